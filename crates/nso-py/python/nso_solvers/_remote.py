"""A function that runs in a worker, and its exceptions on their way back."""

import os
import pickle
import sys
import traceback
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any


class WorkerError(RuntimeError):
    """Stands for an exception that cannot leave its worker, with its name and traceback."""


class _Stopped(WorkerError):
    """Has a StopIteration as its second argument, which any map would take for its own end."""

    def __str__(self) -> str:
        return str(self.args[0])


def original(error: BaseException) -> BaseException:
    """Return the StopIteration that `error` carries, or else `error` itself."""
    if not isinstance(error, _Stopped):
        return error
    stop: BaseException = error.args[1]
    stop.__cause__ = error
    return stop


@dataclass(frozen=True)
class Remote:
    """``fun(x, *args)`` as a function of x that can be pickled."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    # Whether its exceptions go through the standard pickle, and not perhaps Dask's cloudpickle.
    is_plainly_pickled: bool = False
    caller: int = field(default_factory=os.getpid)
    # Dask answers a task that it has seen from memory, even with an old exception.
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __call__(self, x: Any) -> Any:
        try:
            return self.fun(x, *self.args)
        except Exception as error:
            can_return = os.getpid() == self.caller or self._survives_pickling(error)
            if can_return and not isinstance(error, StopIteration):
                raise
            text = f"{type(error).__name__}: {error}\n\nIn the worker:\n{traceback.format_exc()}"
            stand_in = _Stopped(text, error) if can_return else WorkerError(text)
        # Out here it has no context, which Dask would pickle too.
        raise stand_in

    def _survives_pickling(self, error: Exception) -> bool:
        pickler = pickle if self.is_plainly_pickled else sys.modules.get("cloudpickle", pickle)
        try:
            pickle.loads(pickler.dumps(error))
        except Exception:
            return False
        return True
