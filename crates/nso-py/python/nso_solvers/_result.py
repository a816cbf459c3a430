"""The result of a run."""

from typing import Any

import numpy as np

from ._arrays import Array


class OptimizeResult(dict[str, Any]):
    """A dict whose keys are also attributes, like SciPy's class of the same name.

    Attributes
    ----------
    x, fun
        The best point evaluated (the best feasible one under constraints) and its value.
    success
        Whether `status` is ``converged``, ``critical`` or ``target-reached``.
    status, message
        Why the run ended, as a name and in plain words.
    method
        The method's name.
    nit, nfev, njev, nhev
        Iterations, and evaluations of the function, its subgradient and its Hessian.
    maxcv
        The largest constraint violation at `x`.
    subgradient_norm, locality_error
        The numbers of the stationarity test, or None if the method has none.
    seconds, oracle_seconds
        The time of the run, and the part of it spent in the function.
    """

    x: Array
    fun: float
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
