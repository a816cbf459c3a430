"""Rules for products of vectors and matrices, and for other linear maps."""

import math
from functools import partial, reduce
from string import ascii_letters
from typing import Any

import numpy as np

from .. import _arrays
from .._arrays import Rows
from ._elementwise import bilinear, by_parts
from ._refusal import Refusal
from ._rules import RULES, rule
from ._stand_in import Tensor, data, escape, flat, graph, lift, numbered, plain, wrap


def _factor(given: Any) -> Any:
    """Data stay as they are, so that they become a matrix of the record and not its slots."""
    if _arrays.is_sparse(given):
        return given
    array = data(given)
    return lift(given) if array is None else array


def _is_data(factor: Any) -> bool:
    return isinstance(factor, np.ndarray) or _arrays.is_sparse(factor)


def _transform(rows: Rows, a: Any) -> Any:
    """Apply a matrix along the last axis."""
    shape = (*a.shape[:-1], len(rows.starts) - 1)
    if not (a.size and shape[-1]):
        return wrap(np.zeros(shape, np.intp))
    return wrap(numbered(graph().transform(rows, flat(a.slots)), shape))


def _by_matrix(matrix: Any, a: Any) -> Any:
    """A vector as the `matrix` leaves no axis."""
    height = matrix.shape[0] if matrix.ndim == 2 else 1
    product = _transform(_arrays.rows(matrix, "a matrix", (height, a.shape[-1])), a)
    return product if matrix.ndim == 2 else product[..., 0]


def _real_matmul(a: Any, b: Any) -> Any:
    if _is_data(a) and a.ndim <= 2:
        product = _by_matrix(a, lift(b) if b.ndim == 1 else np.swapaxes(lift(b), -1, -2))
        return np.swapaxes(product, -1, -2) if a.ndim == 2 and b.ndim > 1 else product
    if _is_data(b) and b.ndim <= 2:
        return _by_matrix(b.T, lift(a))
    a, b = lift(a), lift(b)
    if b.ndim == 1:
        return np.sum(a * b, -1)
    rows = a if a.ndim == 1 else a[..., None, :]
    columns = np.swapaxes(b, -1, -2)
    return np.sum(rows * (columns if a.ndim == 1 else columns[..., None, :, :]), -1)


@rule("matmul linalg.matmul")
def _matmul(a: Any, b: Any) -> Any:
    a, b = _factor(a), _factor(b)
    if not (a.ndim and b.ndim and a.shape[-1] == b.shape[-min(b.ndim, 2)]):
        raise ValueError(f"there is no product of the shapes {a.shape} and {b.shape}")
    return bilinear(_real_matmul, a, b)


@rule("tensordot")
def _tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    a, b = _factor(a), _factor(b)
    pair = axes if np.iterable(axes) else (range(-axes, 0), range(axes))
    of_a, of_b = (list(np.atleast_1d(part)) for part in pair)
    a = np.moveaxis(a, of_a, list(range(-len(of_a), 0)))
    b = np.moveaxis(b, of_b, list(range(len(of_b))))
    left, right = a.shape[: a.ndim - len(of_a)], b.shape[len(of_b) :]
    product = _matmul(a.reshape(math.prod(left), -1), b.reshape(-1, math.prod(right)))
    return product.reshape(left + right)


@rule("dot")
def _dot(a: Any, b: Any) -> Any:
    a, b = _factor(a), _factor(b)
    if not (a.ndim and b.ndim):
        return lift(a) * b
    return _matmul(a, b) if b.ndim <= 2 else _tensordot(a, b, (-1, -2))


@rule("inner")
def _inner(a: Any, b: Any) -> Any:
    a, b = _factor(a), _factor(b)
    return _tensordot(a, b, (-1, -1)) if a.ndim and b.ndim else lift(a) * b


RULES["vdot"] = lambda a, b: _matmul(np.conj(_factor(a)).ravel(), _factor(b).ravel())
RULES["vecdot"] = lambda a, b, axis=-1: np.sum(np.conj(lift(a)) * b, axis)
RULES["outer"] = RULES["linalg.outer"] = lambda a, b: lift(a).reshape(-1, 1) * lift(b).reshape(-1)
RULES["matvec"] = lambda a, b: _matmul(a, lift(b)[..., None])[..., 0]
RULES["linalg.multi_dot"] = lambda arrays: reduce(np.dot, arrays)


@rule("kron")
def _kron(a: Any, b: Any) -> Any:
    a, b = lift(a), lift(b)
    ones = [np.ones(factor.shape, np.intp) for factor in (a, b)]
    return wrap(np.kron(a.slots, ones[1])) * wrap(np.kron(ones[0], b.slots))


@rule("cross")
def _cross(a: Any, b: Any) -> Any:
    a, b = lift(a), lift(b)
    if a.shape[-1] == b.shape[-1] == 2:
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    after, before = [1, 2, 0], [2, 0, 1]
    return a[..., after] * b[..., before] - a[..., before] * b[..., after]


@rule("einsum")
def _einsum(subscripts: Any, *operands: Any, optimize: Any = False) -> Any:
    if not isinstance(subscripts, str):
        raise Refusal("np.einsum with lists of axes", "Give the subscripts as a string")
    factors = list(map(_factor, operands))
    inputs, output = _read_subscripts(subscripts, [factor.ndim for factor in factors])
    terms = [_without_repeats(*term) for term in zip(factors, inputs, strict=True)]
    # Starting from one that depends on x keeps every partial product in the record.
    product, letters = terms.pop(next(k for k, term in enumerate(terms) if not _is_data(term[0])))
    while terms:
        nearest = max(range(len(terms)), key=lambda k: len(set(terms[k][1]) & set(letters)))
        factor, others = terms.pop(nearest)
        needed = output + "".join(term[1] for term in terms)
        product, letters = _contract(product, letters, factor, others, needed)
    return _contract(product, letters, None, "", output)[0]


def _read_subscripts(subscripts: str, ranks: list[int]) -> tuple[list[str], str]:
    """Return the letters of each operand and of the result, with no ellipsis."""
    given, arrow, output = subscripts.replace(" ", "").partition("->")
    spare = "".join(letter for letter in ascii_letters if letter not in subscripts)
    widths = [
        rank - len(term.replace("...", ""))
        for term, rank in zip(given.split(","), ranks, strict=True)
    ]
    dots = spare[: max(widths)]
    terms = zip(given.split(","), widths, strict=True)
    inputs = [term.replace("...", dots[len(dots) - width :]) for term, width in terms]
    single = sorted(letter for letter in given if letter.isalpha() and given.count(letter) == 1)
    return inputs, output.replace("...", dots) if arrow else dots + "".join(single)


def _without_repeats(a: Any, letters: str) -> tuple[Any, str]:
    distinct = "".join(dict.fromkeys(letters))
    diagonal = partial(np.einsum, f"{letters}->{distinct}")
    return np.asarray(diagonal(a)) if _is_data(a) else wrap(diagonal(a.slots)), distinct


def _contract(a: Any, of_a: str, b: Any, of_b: str, needed: str) -> tuple[Any, str]:
    """Multiply by `b` if it is given, and sum over the letters that are not `needed`."""
    shared = [letter for letter in of_a if letter in of_b]
    axes = [of_a.index(letter) for letter in shared], [of_b.index(letter) for letter in shared]
    fits = all(a.shape[i] == b.shape[j] for i, j in zip(*axes, strict=True))
    if shared and fits and not set(shared) & set(needed):
        return _tensordot(a, b, axes), "".join(k for k in of_a + of_b if k not in shared)
    kept = "".join(letter for letter in dict.fromkeys(needed) if letter in of_a + of_b)
    order = "".join(dict.fromkeys(kept + of_a + of_b))

    def aligned(factor: Any, letters: str) -> Any:
        moved = factor.transpose([letters.index(k) for k in order if k in letters])
        return moved.reshape([factor.shape[letters.index(k)] if k in letters else 1 for k in order])

    product = aligned(a, of_a) if b is None else aligned(a, of_a) * aligned(b, of_b)
    return np.sum(product, tuple(range(len(kept), len(order)))), kept


def _sum_into(places: Any, count: int, a: Any) -> Any:
    """Return the sums of the entries of `a` that have each of so many `places`."""
    starts = np.append(0, np.bincount(places, minlength=count).cumsum()).astype(np.uintp)
    columns = np.argsort(places, kind="stable").astype(np.uintp)
    return by_parts(partial(_transform, Rows(a.size, np.ones(a.size), starts, columns)), a)


@rule("bincount")
def _bincount(x: Any, weights: Any = None, minlength: int = 0) -> Any:
    return _sum_into(np.asarray(x), minlength, lift(weights))


@rule("add.at")
def _add_at(a: Any, indices: Any, b: Any) -> None:
    if not isinstance(a, Tensor):
        escape()
    places = np.arange(a.size).reshape(a.shape)[plain(indices)]
    shares = np.broadcast_to(lift(b), places.shape).ravel()
    a += _sum_into(places.ravel(), a.size, shares).reshape(a.shape)


RULES["subtract.at"] = lambda a, indices, b: _add_at(a, indices, -lift(b))


@rule("convolve")
def _convolve(a: Any, v: Any, mode: str = "full") -> Any:
    long, short = sorted((_factor(a), _factor(v)), key=len, reverse=True)
    k = len(short)
    margins = {"full": (k - 1, k - 1), "same": (k // 2, (k - 1) // 2), "valid": (0, 0)}[mode]
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(long, margins), k)
    return _matmul(windows, short[::-1])


@rule("correlate")
def _correlate(a: Any, v: Any, mode: str = "valid") -> Any:
    a, v = _factor(a), np.conj(_factor(v))
    return _convolve(a, v[::-1], mode) if len(a) >= len(v) else _convolve(a[::-1], v, mode)[::-1]


# A transform is recorded as its matrix, which grows with the square of this.
_LONGEST_TRANSFORM = 2048


def _fourier(name: str, a: Any, n: int | None = None, axis: int = -1, norm: Any = None) -> Any:
    a = np.moveaxis(lift(a), axis, -1)
    if a.shape[-1] * (n or a.shape[-1]) > _LONGEST_TRANSFORM**2:
        raise Refusal(f"a Fourier transform of more than {_LONGEST_TRANSFORM} points")
    transform, units = partial(getattr(np.fft, name), n=n, norm=norm), np.eye(a.shape[-1])
    if name == "irfft":
        return np.moveaxis(a.real @ transform(units) + a.imag @ transform(1j * units), -1, axis)
    return np.moveaxis(a @ transform(units), -1, axis)


RULES.update({f"fft.{name}": partial(_fourier, name) for name in ("fft", "ifft", "rfft", "irfft")})
