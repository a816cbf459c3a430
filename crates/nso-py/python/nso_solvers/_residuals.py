"""`minimize_residuals`."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _core
from ._arrays import Array, Rows
from ._autodiff import differentiated
from ._function import as_tuple, returns_derivative
from ._options import read_options
from ._plan import Plan
from ._result import OptimizeResult
from ._workers import Batch, open_batch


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
    method: str | None = "auto",
) -> OptimizeResult:
    """Minimize a loss of smooth residuals, as ``scipy.optimize.least_squares`` does their squares.

    Parameters
    ----------
    fun
        ``fun(x, *args)`` returns the residuals r, as many at every call.
    loss
        "l1" for sum(abs(r)), "max-abs" for max(abs(r)), "max" for max(r), or "quantile" for
        sum(maximum(quantile * r, (quantile - 1) * r)).
    jac
        A callable that returns the Jacobian, dense or sparse, with a row for each residual; True
        if `fun` returns (residuals, Jacobian); "jax" or "torch"; or None for differences.
    bounds
        As in `minimize`, or (lower, upper) as in ``least_squares``.
    quantile
        Between 0 and 1; 0.5 by default. With r = data - model, that share of the data ends up
        below the model.
    method
        Any method but "auto" sees only the loss, and takes far more evaluations.

    Everything else is as in `minimize`.

    Returns
    -------
    OptimizeResult
        Its ``fun`` is the loss. It also has the ``residuals`` at ``x``, a mask of the ``active``
        ones, which are at zero or at the maximum, and their ``residual_multipliers``.
    """
    x0, args, settings = _arrays.point(x0, "x0"), as_tuple(args), read_options(method, options, tol)
    function = _Function(fun, jac, args)
    if function.has_jacobian and settings.workers not in (None, 1):
        raise ValueError("workers serve differences, and these residuals have a Jacobian")
    tau = None if quantile is None else _arrays.number(quantile, "quantile")
    with ExitStack() as stack:
        batch = open_batch(settings.workers, fun, args, x0.size, stack)
        batch = batch and (partial(_read_batch, batch[0]), batch[1])
        plan = Plan(x0, [(fun, args)], _read_bounds(bounds, x0), constraints, settings, callback)
        residuals = Residuals(function, str(loss), tau, batch)
        return plan.conclude(_core.solve_residuals(plan, residuals))


class _Function:
    """The user's residuals and their Jacobian, in any of the ways to give one."""

    def __init__(self, fun: Any, jac: Any, args: tuple[Any, ...]) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be callable, not {fun!r}")
        self._fun: Callable[[Array], Any] = lambda x: fun(x, *args)
        self._jac: Callable[[Array], Any] = lambda x: jac(x, *args)
        self._count, self._is_pair, self.has_jacobian = 0, False, True
        if automatic := differentiated(jac, "fun", fun, args):
            self._fun, self._jac = automatic.values, lambda x: automatic.jacobian(x, self._count)
        else:
            self._is_pair = returns_derivative(jac)
            self.has_jacobian = self._is_pair or callable(jac)

    def values(self, x: Array) -> Array:
        given = self._fun(x)
        if self._is_pair:
            given, jacobian = _arrays.pair(given, "fun", what="(residuals, Jacobian)")
            self._jac = lambda _: jacobian
        residuals = _read(given)
        self._count = residuals.size
        return residuals

    def jacobian(self, x: Array) -> Rows:
        return _arrays.rows(self._jac(x), "the Jacobian", (self._count, x.size))


@dataclass(frozen=True)
class Residuals:
    function: _Function
    loss: str
    quantile: float | None
    batch: Batch | None


def _read(given: Any) -> Array:
    return _arrays.floats(given, "the residuals").ravel()


def _read_batch(
    batch: Callable[[list[Array]], Iterator[tuple[int, Any]]], points: list[Array]
) -> Iterator[tuple[int, Array]]:
    return ((index, _read(given)) for index, given in batch(points))


def _read_bounds(bounds: Any, x0: Array) -> Any:
    """Return the (lower, upper) of ``least_squares`` as an object like SciPy's ``Bounds``."""
    if hasattr(bounds, "lb") or not hasattr(bounds, "__len__") or len(bounds) != 2:
        return bounds
    first, second = bounds
    is_square = x0.size == np.size(first) == np.size(second) == 2
    return bounds if is_square and _are_pairs(bounds, x0) else SimpleNamespace(lb=first, ub=second)


def _are_pairs(bounds: Any, x0: Array) -> bool:
    """For two variables, whether the rows of these limits belong to a variable each."""
    if any(limit is None for row in bounds for limit in row):
        return True
    rows = _arrays.floats(bounds, "bounds")
    readings = {True: rows.T, False: rows}
    valid = [key for key, (low, high) in readings.items() if (low <= high).all()]
    roomy = [key for key in valid if (readings[key][0] < readings[key][1]).all()]
    around = [key for key in valid if (x0 == np.clip(x0, *readings[key])).all()]
    # People write pairs as a list of tuples, and the other form as a tuple of lists or arrays.
    is_list, has_tuples = isinstance(bounds, list), isinstance(bounds[0], tuple)
    usual = [is_list] if isinstance(bounds, list | tuple) and is_list == has_tuples else []
    for candidates in (valid, [key for key in usual if key in roomy], around, usual):
        if len(candidates) == 1:
            return candidates[0]
    if valid and not np.array_equal(rows, rows.T):
        raise ValueError(
            f"bounds is {bounds!r}, which may be (lower, upper) or a pair for each variable; "
            "pass scipy.optimize.Bounds(lower, upper)"
        )
    return True
