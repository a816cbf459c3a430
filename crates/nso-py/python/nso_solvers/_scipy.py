"""The methods as plug-ins for ``scipy.optimize.minimize``."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from ._minimize import minimize


def scipy_method(name: str = "auto") -> Callable[..., Any]:
    """Return the method `name` in the form that SciPy's ``method`` argument takes.

    SciPy's other arguments then mean what they do in `minimize`, and the result is SciPy's own
    ``OptimizeResult``.
    """
    return partial(_custom_method, name)


def _custom_method(
    name: str,
    fun: Any,
    x0: Any,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Any = None,
    **options: Any,
) -> Any:
    from scipy.optimize import OptimizeResult

    if hessp is not None:
        warnings.warn(f"{name} does not use hessp", RuntimeWarning, stacklevel=3)
    # For jac=True SciPy splits the function through a cache, which costs more than a cheap
    # function does and hides calls from the counts.
    if type(fun).__name__ == "MemoizeJac" and jac == fun.derivative:
        fun, jac = fun.fun, True
    return OptimizeResult(
        minimize(fun, x0, args, name, jac, bounds, constraints, None, callback, options, hess=hess)
    )
