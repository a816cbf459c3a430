"""A user's function, recorded and then evaluated by the library."""

from collections.abc import Callable
from traceback import walk_tb
from typing import Any

import numpy as np

from .. import _arrays, _core
from .._arrays import Array, Rows
from ._refusal import USE_NUMPY, Refusal, located
from ._relays import relayed
from ._stand_in import AS_NUMBER, RECORDING, Recording, flat, lift, numbered, wrap

_NOT_NUMPY = (
    "It follows NumPy and scipy.special, but no other compiled code: use np.linalg for "
    "scipy.linalg and scipy.special for scipy.stats, or leave jac out to work from values only"
)


def means_numpy(jac: Any) -> bool:
    return isinstance(jac, str) and jac == "numpy"


class Recorded:
    """``fun(x, *args)``, with one value or several. `name` names it in errors.

    It is recorded at the first point, and again wherever it takes another branch.
    """

    def __init__(
        self,
        name: str,
        fun: Callable[..., Any],
        args: tuple[Any, ...],
        max_memory: int | None = None,
        variables: Any = slice(None),
    ) -> None:
        self._name, self._fun, self._args, self._max_memory = name, fun, args, max_memory
        self._variables = variables
        self._formula: _core.Formula | None = None
        self._fills_arrays = False

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker makes a record of its own."""
        return Recorded, (self._name, self._fun, self._args, self._max_memory)

    def values(self, x: Array) -> Array:
        return self._at(x)[1]

    def value_and_subgradient(self, x: Array, *_: Any) -> tuple[float, Array]:
        """It has the further arguments already."""
        formula, values = self._at_one(x)
        return values.item(), formula.subgradient(x)

    def jacobian(self, x: Array, height: int) -> Rows:
        return Rows(*self._at(x)[0].jacobian(x))

    def split(self, x: Array) -> _core.Split:
        return self._at_one(x)[0].split()

    def is_fixed(self, x: Array) -> bool:
        """Whether one record serves for every point."""
        return self._at(x)[0].is_fixed

    def as_linear(self, x: Array) -> tuple[Rows, Array] | None:
        """Return A and b, if the values are Ax - b."""
        linear = self._at(x)[0].as_linear()
        return linear and (Rows(*linear[0]), linear[1])

    def check(self, x: Array) -> None:
        """Raise unless the function itself gives the same at its `variables` of `x`."""
        x = x[self._variables]
        self._compare(*self._at(x), self._real(x))

    def _at_one(self, x: Array) -> tuple[_core.Formula, Array]:
        formula, values = self._at(x)
        if values.size != 1:
            raise ValueError(
                f"with jac='numpy', {self._name} must return one number, not {values.size}"
            )
        return formula, values

    def _at(self, x: Array) -> tuple[_core.Formula, Array]:
        if self._formula is not None and (values := self._formula.values(x)) is not None:
            return self._formula, values
        # Called first, the function raises its own errors in their own form.
        real = self._real(x) if self._formula is None else None
        self._formula = formula = self._record(x)
        values = formula.values(x)
        assert values is not None
        if real is not None:
            self._compare(formula, values, real)
        return formula, values

    def _real(self, x: Array) -> Array:
        return _arrays.floats(
            self._fun(x.copy(), *self._args), f"the value of {self._name}"
        ).ravel()

    def _compare(self, formula: _core.Formula, values: Array, real: Array) -> None:
        if formula.agrees_with(real):
            return
        shown = f"{real.size} values, but its record {values.size}"
        if real.size == values.size:
            k = np.nan_to_num(abs(real - values), nan=np.inf).argmax()
            shown = f"{real[k]}, but its record {values[k]}"
        raise ValueError(
            f"at one point {self._name} gives {shown}. With jac='numpy' it must depend on x alone: "
            "draw random numbers beforehand, keep no state between calls, and take the columns of "
            "pandas with to_numpy() where their index or missing values matter"
        )

    def _record(self, x: Array) -> _core.Formula:
        recording = Recording(_core.Graph(x, self._max_memory), self._fills_arrays)
        token = RECORDING.set(recording)
        try:
            with relayed(self._fun):
                results = lift(self._fun(wrap(numbered(1, x.shape)), *self._args))
        except Exception as error:
            if isinstance(error, MemoryError):
                raise
            failure: Exception | None = error
        else:
            failure = None
        finally:
            RECORDING.reset(token)
        if failure is None and not recording.escapes:
            return recording.graph.finish(flat(results.slots))
        # Arrays stay plain unless that fails, since data are cheaper and compiled code takes them.
        if recording.escapes and not self._fills_arrays:
            self._fills_arrays = True
            return self._record(x)
        self._real(x)
        raise self._explained(failure, recording) from failure

    def _explained(self, failure: Exception | None, recording: Recording) -> TypeError:
        """The function takes a real array, so it is the stand-in that it could not take."""
        if failure is None or recording.escapes:
            return located(str(Refusal(AS_NUMBER, USE_NUMPY)), self._name, recording.escapes[0])
        trail = list(walk_tb(failure.__traceback__))
        if not isinstance(failure, Refusal):
            cause = f"this line ({type(failure).__name__}: {failure})"
            failure = Refusal(cause, _NOT_NUMPY)
        return located(str(failure), self._name, trail)
