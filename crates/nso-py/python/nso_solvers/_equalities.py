"""Equalities given as functions, such as ``{"type": "eq", "fun": lambda x: x.sum() - 1}``.

The methods take only linear equalities, so the rows are read off the function. It is compared with
them at a few points before the run, and at the result.
"""

from collections.abc import Callable

import numpy as np

from ._arrays import Array

_TRIALS = 4
_RELATIVE_MISFIT = 1e-9


class Equality:
    """residual(x) = 0. Raises ValueError unless the residual is affine."""

    def __init__(self, name: str, residual: Callable[[Array], Array], x0: Array) -> None:
        self._name, self._residual = name, residual
        steps = np.maximum(1.0, np.abs(x0))
        at_start = residual(x0)
        self._matrix = np.empty((at_start.size, x0.size))
        for i, step in enumerate(steps):
            moved = x0.copy()
            moved[i] += step
            self._matrix[:, i] = (residual(moved) - at_start) / step
        self._right_side = self._matrix @ x0 - at_start
        self._size = np.abs(self._matrix) @ steps + np.abs(at_start)
        for noise in np.random.default_rng(0).normal(size=(_TRIALS, x0.size)):
            self.confirm_linear_at(x0 + 2 * steps * noise)

    def rows(self) -> list[tuple[Array, float, float]]:
        return list(zip(self._matrix, self._right_side, self._right_side, strict=True))

    def confirm_linear_at(self, x: Array) -> None:
        misfit = np.abs(self._residual(x) - (self._matrix @ x - self._right_side))
        if not (misfit <= _RELATIVE_MISFIT * (self._size + np.abs(self._matrix) @ np.abs(x))).all():
            raise ValueError(
                f"{self._name} is a nonlinear equality, which no method takes. Add a large "
                "multiple of its absolute value to the objective: that penalty is exact."
            )
