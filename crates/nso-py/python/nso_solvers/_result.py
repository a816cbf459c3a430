"""The result of a run."""

import sys
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from ._arrays import Array


class OptimizeResult(dict[str, Any]):
    """A dict whose keys are also attributes, like SciPy's class of the same name.

    Attributes
    ----------
    x, fun
        The best point evaluated (the best feasible one under constraints) and its value.
    lower_bound
        With the option ``convex``: a value that the function is proved not to go below in the
        feasible set, or else -inf.
    jac
        A subgradient at `x`, at no further call. Under constraints or from values only, it may be
        the method's own at its last iterate. It is None if the run ended before it had one.
    success
        Whether `status` is ``converged``, ``critical``, ``noise-limited`` or
        ``target-reached``.
    status, message
        Why the run ended, as a name and in plain words.
    method
        The method's name.
    nit, nfev, njev, nhev
        Iterations, and evaluations of the function, its subgradient and its Hessian.
    maxcv
        The largest constraint violation at `x`, in that constraint's own units.
    noise
        The measured standard deviation of the error in a value, or None if that is too small
        to matter.
    constr_nfev, constr_njev
        Under constraints: a list with the calls of each, differences included, and one with the
        calls of each ``jac``. A ``LinearConstraint`` has 0.
    multipliers
        Under constraints: one for each of their values, in the order given, or None if the method
        has none. The sign is SciPy's for each form. For a dict it is SLSQP's, so an active
        ``ineq`` has a positive one. For a ``LinearConstraint`` or ``NonlinearConstraint`` it is
        that of trust-constr's ``v``: positive at the upper limit and negative at the lower.
    bound_multipliers
        Under bounds: one for each variable, positive at its upper bound and negative at its lower.
    residuals, active, residual_multipliers
        Of `minimize_residuals`: the residuals at `x`, a mask of those at zero or at the maximum,
        and the slope of the loss along each. The last is None if the method has none.
    solutions
        Of `minimize_sum`: for each term, the weighted mean of its solutions or None.
    structure, convex
        Of `minimize` with ``jac="numpy"``: what was found, in words, and whether that proves the
        function convex.
    subgradient_norm, locality_error
        The numbers of the stationarity test, or None if the method has none.
    seconds, oracle_seconds
        The time of the run, and the part of it spent in the function and the constraints.
    """

    x: Array
    fun: float
    jac: Array | None
    success: bool
    status: str
    message: str
    nit: int
    nfev: int
    njev: int

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __dir__(self) -> list[str]:
        return list(self)

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        with np.printoptions(threshold=6):
            return "\n".join(f"{name:>{width}}: {value}" for name, value in self.items())

    def __reduce__(self) -> tuple[Any, ...]:
        return new_result, (dict(self), vars(self).get("_learned"))


def new_result(fields: Mapping[str, Any], learned: Any = None) -> OptimizeResult:
    """Return a result that is also SciPy's where that is in use, since its optimizers check.

    What a sum has `learned` for a warm start is no key, since callers store and print those.
    """
    theirs = getattr(sys.modules.get("scipy.optimize"), "OptimizeResult", None)
    result = OptimizeResult(fields) if theirs is None else _also(theirs)(fields)
    vars(result)["_learned"] = learned
    return result


@cache
def _also(theirs: type) -> type[OptimizeResult]:
    return type("OptimizeResult", (OptimizeResult, theirs), {"__doc__": OptimizeResult.__doc__})
