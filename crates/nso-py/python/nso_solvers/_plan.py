"""Everything about a run but its objective, and the way from its outcome to the caller."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

from . import _checkpoint, _core, _jax
from ._arrays import Array
from ._callback import read_observer
from ._constraints import read_feasible_set
from ._identity import Call
from ._numpy import Recorded
from ._options import Options
from ._remote import original
from ._result import OptimizeResult, new_result
from ._warm_start import read_warm_start

# The result's fields if any point was evaluated, and the exception that ended the run if one did.
Outcome: TypeAlias = tuple[dict[str, Any] | None, BaseException | None]


class Plan:
    """A checkpoint knows the problem by its `objectives`. It is open until the plan is closed.

    `tidy` gives the fields of a running run the form that the `callback` is to see.
    """

    def __init__(
        self,
        x0: Array,
        objectives: Sequence[Call],
        bounds: Any,
        constraints: Any,
        options: Options,
        callback: Callable[..., Any] | None = None,
        tidy: Callable[[dict[str, Any]], None] | None = None,
    ) -> None:
        self.x0, self.options = x0, options
        self.checkpoint: _core.Checkpoint | None = None
        self.observer = read_observer(callback, options, tidy)
        self.warm_start = read_warm_start(options.warm_start, options.keep)
        sizes = _checkpoint.stored_sizes(options.checkpoint) if options.checkpoint else []
        try:
            # This calls the constraints, which may raise.
            self.feasible = read_feasible_set(bounds, constraints, x0, sizes, options.max_memory)
        except BaseException as error:
            _attach(error, None)
            self.close()
            raise
        if options.checkpoint:
            self._is_new = not _checkpoint.is_begun(options.checkpoint)
            calls = [function.call for function in self.feasible.functions()]
            if calls:
                sizes = [constraint.lower.size for constraint in self.feasible.constraints]
                _checkpoint.store_sizes(options.checkpoint, sizes)
            self.checkpoint = _checkpoint.open_checkpoint(options.checkpoint, [*objectives, *calls])

    def close(self) -> None:
        """A traceback may keep the plan alive long after its run."""
        checkpoint, self.checkpoint = self.checkpoint, None
        if checkpoint is not None and self.options.checkpoint:
            checkpoint.close()
            # The file would hold every later run to a size that may be wrong.
            if self._is_new and any(f.has_doubtful_size for f in self.feasible.functions()):
                self.options.checkpoint.write_bytes(b"")
        _jax.forget_float64()

    def conclude(self, outcome: Outcome, records: Sequence[Recorded] = ()) -> OptimizeResult:
        """The `records` of the objective, and those of the constraints, are checked at the end."""
        fields, raised = outcome
        result = None
        if fields is not None:
            multipliers, learned = fields.pop("multipliers"), fields.pop("warm_start", None)
            result = new_result(fields | self.feasible.result_fields(multipliers), learned)
        if result is not None and raised is None:
            try:
                for record in [*records, *self.feasible.records()]:
                    record.check(result.x)
            except Exception as error:
                raised = error
        if raised is not None:
            raised = original(raised)
            _attach(raised, result)
            raise raised
        assert result is not None
        if self.options.disp:
            print(result)
        return result


def _attach(error: BaseException, result: OptimizeResult | None) -> None:
    """The result of an enclosing run replaces a nested one's; the user's own attribute stays."""
    if isinstance(getattr(error, "result", None), OptimizeResult | None):
        with suppress(AttributeError):
            error.result = result  # type: ignore[attr-defined]
