"""The methods as plug-ins for ``scipy.optimize.minimize``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ._minimize import minimize


def scipy_method(name: str = "auto") -> Callable[..., Any]:
    """Return the method `name` in the form that SciPy's ``method`` argument takes.

    SciPy's other arguments then mean what they do in `minimize`, and the result is SciPy's own
    ``OptimizeResult``. It also serves as the local method of ``shgo``, ``basinhopping`` and
    ``dual_annealing``.
    """
    return _CustomMethod(name)


@dataclass(frozen=True)
class _CustomMethod:
    name: str

    def __call__(self, fun: Any, x0: Any, args: Any = (), jac: Any = None, **keywords: Any) -> Any:
        from scipy.optimize import OptimizeResult

        # For jac=True SciPy splits the function through a cache, which costs more than a cheap
        # function does and hides calls from the counts.
        if type(fun).__name__ == "MemoizeJac" and jac == fun.derivative:
            fun, jac = fun.fun, True
        # SciPy passes the options among its arguments.
        names = {"hess", "hessp", "bounds", "constraints", "callback"} & set(keywords)
        arguments = {name: keywords.pop(name) for name in names}
        return OptimizeResult(
            minimize(fun, x0, args, self.name, jac, **arguments, options=keywords)
        )

    def lower(self) -> str:
        """``shgo`` takes its method for a string, and looks this word up to see what it accepts."""
        return "_custom"
