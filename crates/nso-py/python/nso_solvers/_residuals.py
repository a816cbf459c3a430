"""`minimize_residuals`."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _core
from ._arrays import Array, Rows
from ._autodiff import differentiated
from ._function import describe, returns_derivative
from ._least_squares import read_args, read_bounds, read_method
from ._loss import read_loss
from ._mask import ResidualMask
from ._numpy import Recorded
from ._options import read_options
from ._plan import Plan
from ._result import OptimizeResult
from ._workers import Batch, open_batch

# The options that ``least_squares`` takes as keywords.
_KEYWORDS = "max_nfev x_scale workers ftol xtol gtol verbose diff_step f_scale tr_solver tr_options"


def minimize_residuals(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    loss: str = "l1",
    jac: bool | str | Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    quantile: float | None = None,
    delta: float | None = None,
    count: int | None = None,
    size: int | None = None,
    method: str | None = "auto",
    kwargs: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    **more: Any,
) -> OptimizeResult:
    """Minimize a loss of smooth residuals, as ``scipy.optimize.least_squares`` does their squares.

    Parameters
    ----------
    fun
        ``fun(x, *args)`` returns the residuals r, as many at every call. Those that are masked
        at the start are left out, and a point with another mask has failed.
    loss
        "l1" for sum(abs(r)), "max-abs" for max(abs(r)), "max" for max(r), "quantile" for
        sum(maximum(quantile * r, (quantile - 1) * r)), "squares" for sum(r**2) / 2, "huber",
        "hinge" for sum(maximum(r, 0)), "largest" or "norm".
    jac
        A callable that returns the Jacobian, dense or sparse, with a row for each residual; True
        if `fun` returns (residuals, Jacobian); "numpy", "jax" or "torch"; or None for differences.
    bounds
        As in `minimize`, or (lower, upper) as in ``least_squares``.
    quantile
        Between 0 and 1; 0.5 by default. With r = data - model, that share of the data ends up
        below the model.
    delta
        Where "huber" turns from squares to absolute values; 1 by default.
    count
        "largest" is the sum of so many of the largest residuals; 1 by default.
    size
        "norm" adds up the Euclidean norms of each so many residuals in turn; all by default.
    method
        Any method but "auto" sees only the loss, and takes far more evaluations.
    kwargs
        Keyword arguments of `fun` and `jac`.
    jac_sparsity
        A dense or sparse matrix that is zero where the Jacobian always is. Without `jac`, variables
        that share no residual are then differenced by one call.
    **more
        ``max_nfev``, ``x_scale`` and the other keywords of ``least_squares``, taken as `options`.

    Everything else is as in `minimize`.

    Returns
    -------
    OptimizeResult
        Its ``fun`` is the loss. It also has the ``residuals`` at ``x``, a mask of the ``active``
        ones, which are at zero or at the maximum, and their ``residual_multipliers``.
    """
    for name in more.keys() - _KEYWORDS.split():
        raise TypeError(f"minimize_residuals() got an unexpected keyword argument {name!r}")
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {fun!r}")
    x0, options = _arrays.point(x0, "x0"), {**more, **(options or {})}
    pattern = options.pop("jac_sparsity", jac_sparsity)
    settings = read_options(read_method(method), options, tol, x0.size)
    args = read_args(fun, args, kwargs or {})
    if kwargs:
        fun, jac = partial(fun, **kwargs), partial(jac, **kwargs) if callable(jac) else jac
    function = ResidualFunction(fun, jac, args, settings.max_memory)
    if function.has_jacobian and settings.workers not in (None, 1):
        raise ValueError("workers serve differences, and these residuals have a Jacobian")
    loss = read_loss(loss, quantile=quantile, delta=delta, count=count, size=size)
    sparsity = None
    if pattern is not None and not function.has_jacobian:
        sparsity = partial(function.sparsity, pattern, x0.size)
    with ExitStack() as stack:
        batch = open_batch(settings.workers, fun, args, x0.size, stack)
        batch = batch and (partial(function.of_batch, batch[0]), batch[1])
        calls, bounds = [describe(fun, args, jac)], read_bounds(bounds, x0)
        plan = Plan(x0, calls, bounds, constraints, settings, callback)
        stack.callback(plan.close)
        if plan.checkpoint:
            function.mask.follow(plan.checkpoint, np.clip(x0, *plan.feasible.bounds or (x0, x0)))
        residuals = Fit(function, loss, sparsity, batch)
        fields, raised = _core.solve_residuals(plan, residuals)
        function.mask.restore(fields or {})
        return plan.conclude((fields, raised), function.records)


class ResidualFunction:
    """The user's residuals and their Jacobian, in any of the ways to give one."""

    def __init__(self, fun: Any, jac: Any, args: tuple[Any, ...], max_memory: int | None) -> None:
        self.mask = ResidualMask()
        self._fun: Callable[[Array], Any] = lambda x: fun(x, *args)
        self._jac: Callable[[Array], Any] = lambda x: jac(x, *args)
        self._count, self._is_pair, self.has_jacobian = 0, False, True
        if automatic := differentiated(jac, "fun", fun, args, max_memory):
            self._fun, self._jac = automatic.values, lambda x: automatic.jacobian(x, self._count)
        else:
            self._is_pair = returns_derivative(jac)
            self.has_jacobian = self._is_pair or callable(jac)
        self.records = [automatic] if isinstance(automatic, Recorded) else []

    def values(self, x: Array) -> Array:
        given = self._fun(x.copy())
        if self._is_pair:
            given, jacobian = _arrays.pair(given, "fun", what="(residuals, Jacobian)")
            self._jac = lambda _: jacobian
        residuals = self.mask.residuals(given, x)
        self._count = residuals.size
        return residuals

    def of_batch(
        self, batch: Callable[[list[Array]], Iterator[tuple[int, Any]]], points: list[Array]
    ) -> Iterator[tuple[int, Array]]:
        return ((k, self.mask.residuals(given, points[k])) for k, given in batch(points))

    def jacobian(self, x: Array) -> Rows:
        return self.mask.rows(self._jac(x), "the Jacobian", (self._count, x.size))

    def sparsity(self, pattern: Any, n: int) -> Rows:
        if not _arrays.is_sparse(pattern):
            pattern = np.atleast_2d(_arrays.floats(pattern, "jac_sparsity"))
        return self.mask.rows(pattern, "jac_sparsity", (pattern.shape[0], n))


@dataclass(frozen=True)
class Fit:
    """What the Rust half gets."""

    function: Any
    loss: str
    sparsity: Callable[[], Rows] | None = None
    batch: Batch | None = None
