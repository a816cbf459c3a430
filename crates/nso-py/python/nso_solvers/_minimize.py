"""`minimize` and `minimize_dc`."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _core
from ._formula import solve_formula, with_hint
from ._function import as_tuple, describe, is_hessian_estimate, means_differences, read_function
from ._numpy import means_numpy
from ._options import read_options
from ._plan import Plan
from ._result import OptimizeResult
from ._warn import warn
from ._workers import open_batch


def methods() -> dict[str, str]:
    """Return the name of each method, with a line about it."""
    return dict(_core.methods())


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    method: str | None = "auto",
    jac: bool | str | Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *too_many: NoReturn,
    hess: Any = None,
    hessp: Any = None,
) -> OptimizeResult:
    """Minimize a function that may have kinks.

    Parameters
    ----------
    fun
        ``fun(x, *args)``. The array is its own to keep or change. NaN, infinity or a masked value
        means that the point is too far, and the method backs off.
    x0
        The start.
    args
        Further arguments of `fun`, `jac` and `hess`.
    method
        One of `methods()`.
    jac
        True if `fun` returns (value, subgradient), a callable that returns the subgradient,
        "numpy", "jax" or "torch" if `fun` is written in that library, or None to work from values
        only. With "numpy" the result also has the ``structure`` that was found.
        At a kink, the gradient of any active piece will do.
    bounds
        A ``scipy.optimize.Bounds``, or a (low, high) pair for each variable, with None for no
        bound. No function is ever called outside them.
    constraints
        One or several of ``LinearConstraint``, ``NonlinearConstraint`` and SciPy's dicts.
        Inequalities and equalities may be nonlinear, have kinks and have several values. Matrices
        and Jacobians may be sparse. A ``jac`` may name a library; without one a constraint
        is differenced. The start need not be feasible.
    tol
        The relative accuracy wanted in the value; 1e-7 by default. 0 goes as far as rounding does.
    callback
        ``callback(xk)``, ``callback(intermediate_result)`` or ``callback(xk, state)``, called
        after each iteration with the best point so far. Raising StopIteration ends the run.
    options
        ``maxfev``, ``maxiter``, ``maxtime`` (seconds), ``target`` (stop at this value),
        ``feasibility_tol``, ``max_memory`` (bytes), ``threads`` (for the method's own work),
        ``disp`` (print progress), ``checkpoint`` (a file from which the same call goes on),
        ``convex`` (your word that `fun` is, for an earlier stop and a ``lower_bound``),
        ``paper`` (the parameters of the method's paper), the method's own settings such as
        ``max_cuts``, and ``workers``: a number of processes or a map-like callable, for the
        probes of a run from values only.
    hess
        ``hess(x, *args)``, the Hessian of the active piece, for ``bundle-newton``.
    hessp
        Ignored, with a warning. Unlike in SciPy, this and `hess` are passed by name only.

    Returns
    -------
    OptimizeResult
        The best point evaluated, and why the run ended.

    Raises
    ------
    ValueError
        For a wrong shape, an unknown option or method, or a NaN at the start.
    BaseException
        Whatever a callable raises, KeyboardInterrupt too. Its attribute ``result`` holds the
        run so far, or None if no point had been evaluated.
    """
    if too_many or _has_scipys_order(bounds, constraints, tol, callback):
        raise ValueError(
            "after jac the arguments are bounds, constraints, tol (one number), callback and "
            "options; SciPy has hess and hessp there first, so pass all of these by name"
        )
    if hessp is not None:
        warn("hessp is ignored: no method uses it")
    x0, args = _arrays.point(x0, "x0"), as_tuple(args)
    settings = read_options(method, options, tol, x0.size)
    with ExitStack() as stack:
        batch = open_batch(settings.workers, fun, args, x0.size, stack)
        function = read_function("fun", fun, args, jac, hess, batch)
        plan = Plan(x0, [describe(fun, args, jac, hess)], bounds, constraints, settings, callback)
        stack.callback(plan.close)
        if means_numpy(jac):
            return solve_formula(plan, fun, args, hess)
        outcome = _core.solve(plan, function)
        return plan.conclude(with_hint(outcome) if means_differences(jac) else outcome)


def minimize_dc(
    f1: Callable[..., Any],
    f2: Callable[..., Any],
    x0: ArrayLike,
    method: str | None = "auto",
    *,
    args: Any = (),
    jac: bool | str = True,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimize f1 - f2, where both are convex and return (value, subgradient).

    With `jac` as "jax" or "torch", both return their value alone. Everything else is as in
    `minimize`, except that there are no ``workers``. The result also has ``nfev1`` and ``nfev2``,
    the calls of each function.
    """
    x0, args = _arrays.point(x0, "x0"), as_tuple(args)
    settings = read_options(method, options, tol, x0.size)
    if settings.workers not in (None, 1):
        raise ValueError("workers serve runs from values only, and a DC pair has subgradients")
    if jac not in (True, "jax", "torch"):
        raise ValueError(f"jac is {jac!r}, but for a DC pair it must be True, 'jax' or 'torch'")
    pair = read_function("f1", f1, args, jac), read_function("f2", f2, args, jac)
    calls = [describe(f1, args, jac), describe(f2, args, jac)]
    with closing(Plan(x0, calls, bounds, constraints, settings, callback)) as plan:
        return plan.conclude(_core.solve(plan, *pair))


def _has_scipys_order(bounds: Any, constraints: Any, tol: Any, callback: Any) -> bool:
    """Whether these look like SciPy's hess, hessp, bounds and constraints."""
    return (
        callable(bounds)
        or is_hessian_estimate(bounds)
        or (callable(constraints) and not hasattr(constraints, "lb"))
        or hasattr(tol, "lb")
        or np.ndim(np.asarray(tol, dtype=object)) > 1
        or not (callback is None or callable(callback))
    )
