"""A run whose caller makes the evaluations."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _core
from ._arrays import Array
from ._options import read_options
from ._plan import Plan
from ._result import OptimizeResult


class AskTell:
    """A run that asks you for its evaluations. It visits the same points as `minimize`.

    An answer is the value; with ``jac=True`` it is (value, subgradient), and with ``dc=True`` a
    pair of those, for f1 and f2. NaN or infinity alone says that a point is too far. The other
    arguments are those of `minimize`, without ``workers``. The run calls the constraints itself.
    """

    def __init__(
        self,
        x0: ArrayLike,
        method: str | None = "auto",
        jac: bool | None = None,
        *,
        dc: bool = False,
        bounds: Any = None,
        constraints: Any = (),
        tol: float | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        x0 = _arrays.point(x0, "x0")
        settings = read_options(method, options, tol, x0.size)
        if jac not in (True, False, None):
            raise ValueError(f"jac is {jac!r}, but for ask and tell it must be True or None")
        if settings.workers not in (None, 1):
            raise ValueError("ask and tell has no workers: share out the points of ask() yourself")
        self._jac, self._dc = bool(jac), bool(dc)
        self._plan = Plan(x0, [], bounds, constraints, settings)
        try:
            self._run: _core.AskTell | None = _core.AskTell(self._plan, self._jac, self._dc)
        except BaseException:
            self._plan.close()
            raise
        self._result: OptimizeResult | None = None
        self._unanswered = 0
        if self.done:
            self.stop()

    @property
    def done(self) -> bool:
        """Whether the run has ended, for whatever reason."""
        return self._run is None or self._run.is_done()

    @property
    def result(self) -> OptimizeResult:
        """The result of a run that is `done`."""
        if not self.done:
            raise ValueError("the run is not done: go on with ask() and tell(), or stop() it")
        return self.stop()

    def ask(self) -> list[Array]:
        """Return all points that can be evaluated at once: the same until told, none once done."""
        points = [] if self._run is None else self._run.ask()
        self._unanswered = len(points)
        return points

    def tell(self, answers: Iterable[Any]) -> None:
        """Give an answer for each point asked, in their order. If they are refused, tell again."""
        if self._run is None or not self._unanswered:
            cause = "the run is done" if self.done else "call ask() before each tell()"
            raise ValueError(f"no point waits for an answer: {cause}")
        listed = list(answers) if np.iterable(answers) else None
        if listed is None or len(listed) != self._unanswered:
            given = repr(answers) if listed is None else f"of {len(listed)}"
            raise ValueError(
                f"tell takes a list of {self._unanswered}, one answer for each point, not {given}"
            )
        told = [self._read(answer, f"answer {k}") for k, answer in enumerate(listed)]
        # Before the method works, since a Ctrl-C meanwhile is raised once it has moved on.
        self._unanswered = 0
        self._run.tell(told)
        if self.done:
            self.stop()

    def stop(self) -> OptimizeResult:
        """End the run if it is not done, and return its result."""
        run, self._run = self._run, None
        if run is not None:
            try:
                self._result = self._plan.conclude(run.finish())
            except BaseException as error:
                self._result = getattr(error, "result", None)
                raise
            finally:
                self._plan.close()
        if not isinstance(self._result, OptimizeResult):
            raise ValueError("the run ended before it had a point with a finite value")
        return self._result

    def _read(self, answer: Any, name: str) -> Any:
        is_number = isinstance(answer, float | np.floating) or getattr(answer, "size", 0) == 1
        is_too_far = is_number and not math.isfinite(_arrays.number(answer, name))
        if is_too_far or not (self._jac or self._dc):
            return _arrays.value(answer, name)
        if not self._dc:
            return self._read_pair(answer, name)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise ValueError(f"{name} must be two of (value, subgradient), for f1 and f2")
        return tuple(self._read_pair(part, f"f{k + 1} of {name}") for k, part in enumerate(answer))

    def _read_pair(self, given: Any, name: str) -> tuple[float, Array]:
        value, subgradient = _arrays.pair(given, name, "be")
        value, n = _arrays.number(value, f"the value of {name}"), self._plan.x0.size
        # Beyond its domain a function may have no subgradient to give.
        if not math.isfinite(value):
            return value, np.full(n, np.nan)
        return value, _arrays.shaped(subgradient, f"the subgradient of {name}", [n])
