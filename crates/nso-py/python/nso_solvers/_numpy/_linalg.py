"""Rules for ``np.linalg``."""

from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ._elementwise import compose
from ._reductions import axes_of, grouped, reduce_last
from ._refusal import Refusal
from ._rules import Rule, rule
from ._stand_in import lift, record


def _each_matrix(function: Rule, *stacks: Any) -> Any:
    """Apply a `function` of matrices to stacks of them."""
    lead = np.broadcast_shapes(*(stack.shape[:-2] for stack in stacks))
    stacks = tuple(np.broadcast_to(stack, lead + stack.shape[-2:]) for stack in stacks)
    results = np.stack([function(*(stack[k] for stack in stacks)) for k in np.ndindex(lead)])
    return results.reshape(lead + results.shape[1:])


def _as_real(a: Any) -> Any:
    """Return the real matrix that acts on the stacked parts of a vector as `a` does on it."""
    return np.block([[a.real, -a.imag], [a.imag, a.real]])


def _spectrum(name: str, a: Any) -> Any:
    if a.is_complex:
        # The real matrix has each value twice, and only the mean of the two has the right slope.
        return _spectrum(name, _as_real(a)).reshape(-1, 2).mean(axis=1)
    return record(name, [a.slots], (min(a.shape),), len(a))


@rule("linalg.eigvalsh")
def _eigvalsh(a: Any, UPLO: str = "L") -> Any:
    a = lift(a)
    mirrored, is_lower = np.swapaxes(a, -1, -2).conj(), np.tri(a.shape[-1], dtype=bool)
    whole = np.where(is_lower if UPLO.upper() == "L" else is_lower.T, a, mirrored)
    whole = np.where(is_lower & is_lower.T, a.real, whole)
    return _each_matrix(partial(_spectrum, "eigvalsh"), whole)


@rule("linalg.svdvals")
def _svdvals(a: Any) -> Any:
    return _each_matrix(partial(_spectrum, "svdvals"), lift(a))


@rule("linalg.svd")
def _svd(a: Any, full_matrices: bool = True, compute_uv: bool = True) -> Any:
    if compute_uv:
        raise Refusal("singular vectors", "For the singular values alone, pass compute_uv=False")
    return _svdvals(a)


def _solve_one(a: Any, b: Any) -> Any:
    if a.is_complex or b.is_complex:
        return compose(*np.split(_solve_one(_as_real(a), np.vstack([b.real, b.imag])), 2))
    return record("solve", [a.slots, b.slots], b.shape, len(a))


@rule("linalg.solve")
def _solve(a: Any, b: Any) -> Any:
    a, b = lift(a), lift(b)
    return _solve(a, b[:, None])[..., 0] if b.ndim == 1 else _each_matrix(_solve_one, a, b)


@rule("linalg.inv")
def _inv(a: Any) -> Any:
    return _solve(a, np.eye(a.shape[-1]))


class _Slogdet(NamedTuple):
    sign: Any
    logabsdet: Any


@rule("linalg.slogdet")
def _slogdet(a: Any) -> _Slogdet:
    pairs = _each_matrix(lambda one: record("slogdet", [one.slots], (2,), len(one)), lift(a))
    return _Slogdet(pairs[..., 0], pairs[..., 1])


@rule("linalg.det")
def _det(a: Any) -> Any:
    # These have a slope at a singular matrix too, where the logarithm has none.
    if a.shape[-2:] == (2, 2):
        return a[..., 0, 0] * a[..., 1, 1] - a[..., 0, 1] * a[..., 1, 0]
    if a.shape[-2:] == (3, 3):
        return np.sum(a[..., 0, :] * np.cross(a[..., 1, :], a[..., 2, :]), -1)
    sign, logarithm = _slogdet(a)
    return sign * np.exp(logarithm)


@rule("linalg.matrix_power")
def _matrix_power(a: Any, n: int) -> Any:
    identity = lift(np.broadcast_to(np.eye(a.shape[-1]), a.shape))
    return reduce(np.matmul, [a if n >= 0 else _inv(a)] * abs(n), identity)


def _vector_norm(order: Any, a: Any) -> Any:
    if order in (None, 2, "fro"):
        return reduce_last("norm", np.concatenate([a.real, a.imag], -1) if a.is_complex else a)
    if order in (np.inf, -np.inf):
        return abs(a).max(-1) if order > 0 else abs(a).min(-1)
    if order in (0, 1):
        return np.sum(abs(a) if order else a != 0, -1)
    return np.sum(abs(a) ** order, -1) ** (1 / order)


def _matrix_norm(order: Any, a: Any) -> Any:
    if order == "nuc":
        return _svdvals(a).sum(-1)
    if abs(order) == 2:
        return _svdvals(a)[..., 0 if order > 0 else -1]
    sums = abs(a).sum(-2 if abs(order) == 1 else -1)
    return sums.max(-1) if order > 0 else sums.min(-1)


@rule("linalg.norm")
def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    axes = axes_of(x, axis)
    if len(axes) != 2 or ord in (None, "fro"):
        return grouped(partial(_vector_norm, ord), x, axis, keepdims)
    norms = _matrix_norm(ord, np.moveaxis(x, axes, (-2, -1)))
    return np.expand_dims(norms, axes) if keepdims else norms


@rule("linalg.vector_norm")
def _any_vector_norm(x: Any, *, axis: Any = None, keepdims: bool = False, ord: Any = 2) -> Any:
    return grouped(partial(_vector_norm, ord), x, axis, keepdims)


@rule("linalg.matrix_norm")
def _any_matrix_norm(x: Any, *, keepdims: bool = False, ord: Any = "fro") -> Any:
    return _norm(x, ord, (-2, -1), keepdims)
