"""A function with several values, and the ways to give its Jacobian."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from . import _arrays
from ._arrays import Array, Rows
from ._autodiff import differentiated
from ._function import describe
from ._numpy import Recorded


class VectorFunction:
    """``fun(x, *args)`` with its answers checked and its calls counted.

    `jac` is a callable or names a library; anything else leaves the values to be differenced.
    Only a call tells how many values there are. That call is made at the start point, and its
    answer is kept for the run, so it costs nothing. A known `size` spares it.
    """

    def __init__(
        self,
        name: str,
        fun: Any,
        jac: Any,
        args: tuple[Any, ...],
        x0: Array,
        size: int | None = None,
        max_memory: int | None = None,
    ) -> None:
        if not callable(fun):
            raise ValueError(f"the function of {name} must be callable, not {fun!r}")
        self._name, self.call = name, describe(fun, args, jac)
        self._fun: Callable[[Array], Any] = lambda x: fun(x, *args)
        self._jac: Callable[[Array], Any] = lambda x: jac(x, *args)
        if automatic := differentiated(jac, name, fun, args, max_memory):
            self._fun, self._jac = automatic.values, lambda x: automatic.jacobian(x, self.size)
        self.recorded = automatic if isinstance(automatic, Recorded) else None
        self.has_jacobian = callable(jac) or automatic is not None
        self.nfev = self.njev = 0
        self._kept: tuple[Array, Array] | None = None
        # Whether its first two calls disagree in size, so that either may be the wrong one.
        self.has_doubtful_size, self._was_measured = False, size is None
        if size is None:
            self._kept = x0, self._call(x0.copy())
            size = self._kept[1].size
        self.size: int = size

    def values(self, x: Array) -> Array:
        kept, self._kept = self._kept, None
        if kept is not None and np.array_equal(kept[0], x):
            return kept[1]
        values = self._call(x)
        if values.size != self.size:
            self.has_doubtful_size = self._was_measured and self.nfev == 2
            raise _arrays.wrong_shape(self._name, (self.size,), values.shape)
        return values

    def jacobian(self, x: Array) -> Rows:
        self.njev += 1
        what, shape = f"the Jacobian of {self._name}", (self.size, x.size)
        return _arrays.rows(self._jac(x), what, shape)

    def _call(self, x: Array) -> Array:
        self.nfev += 1
        return _arrays.floats(self._fun(x), self._name).ravel()


class WithRelativeStep(VectorFunction):
    """Differenced by SciPy with the user's own step, which the library would choose itself."""

    def __init__(
        self,
        name: str,
        fun: Any,
        step: Any,
        box: tuple[Array, Array] | None,
        x0: Array,
        size: int | None,
    ) -> None:
        self._step = _arrays.spread(step, f"finite_diff_rel_step of {name}", x0.size)
        if not (np.isfinite(self._step) & (self._step > 0)).all():
            raise ValueError(f"finite_diff_rel_step of {name} is {step}, but it must be positive")
        super().__init__(name, fun, None, (), x0, size)
        self._box = box or (np.full_like(x0, -np.inf), np.full_like(x0, np.inf))
        self.has_jacobian, self.call = True, replace(self.call, jac=self._step)

    def values(self, x: Array) -> Array:
        self._latest = super().values(x)
        return self._latest

    def jacobian(self, x: Array) -> Rows:
        from scipy.optimize import approx_fprime

        def probe(y: Array) -> Array:
            y = np.clip(y, *self._box)
            return self._latest if np.array_equal(x, y) else VectorFunction.values(self, y)

        step = self._step * np.maximum(1, abs(x))
        below, above = x - self._box[0], self._box[1] - x
        step = np.where(above >= np.minimum(step, below), step.clip(0, above), -step.clip(0, below))
        return _arrays.rows(approx_fprime(x, probe, step), self._name, (self.size, x.size))
