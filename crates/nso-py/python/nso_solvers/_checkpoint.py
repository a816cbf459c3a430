"""The ``checkpoint`` option: opening the file for one problem, and the sizes beside it."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from weakref import WeakSet

from . import _core
from ._identity import Call, Fingerprints
from ._name import problem_name
from ._warn import warn

_SIZES_FORMAT = 1

_open: WeakSet[_core.Checkpoint] = WeakSet()


def _close_inherited() -> None:
    """A forked worker may outlive a killed run, and must not keep its file locked."""
    for checkpoint in _open:
        checkpoint.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_inherited)


def open_checkpoint(path: Path, calls: Sequence[Call]) -> _core.Checkpoint:
    """Refuse a file that belongs to other functions than those of these `calls`."""
    prints = Fingerprints()
    aspects, captured = prints.of_calls(calls), prints.of_captured_data(calls)
    if prints.incomparable:
        warn(
            f"the checkpoint cannot compare an argument of type {', '.join(prints.incomparable)}; "
            f"if that changes the problem from run to run, delete {path}"
        )
    checkpoint = _core.Checkpoint(path, problem_name((call.fun, call.args) for call in calls))
    _open.add(checkpoint)
    try:
        for aspect, value in aspects.items():
            checkpoint.identify(aspect, value)
        try:
            checkpoint.identify("the data that its functions capture", captured)
        except ValueError:
            # It may as well be a work array or a time limit, so it is no reason to refuse.
            warn(
                f"the functions capture other numbers than when {path} was written. Its answers "
                "are used all the same; if the problem has changed, delete the file"
            )
    except BaseException:
        checkpoint.close()
        raise
    return checkpoint


def is_begun(checkpoint: Path) -> bool:
    return checkpoint.exists() and checkpoint.stat().st_size > 0


def _sizes_file(checkpoint: Path) -> Path:
    return checkpoint.with_name(f"{checkpoint.name}.sizes")


def stored_sizes(checkpoint: Path) -> list[int]:
    """How many values each constraint has. Without this, a resumed run calls each to find out."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        stored = json.loads(_sizes_file(checkpoint).read_text())
        if is_begun(checkpoint) and stored["format"] == _SIZES_FORMAT:
            return [int(size) for size in stored["sizes"]]
    return []


def store_sizes(checkpoint: Path, sizes: list[int]) -> None:
    """An older checkpoint may be another problem's. A bad path is reported when it is opened."""
    with suppress(OSError):
        if not is_begun(checkpoint):
            stored = {"format": _SIZES_FORMAT, "sizes": sizes}
            _sizes_file(checkpoint).write_text(json.dumps(stored))
