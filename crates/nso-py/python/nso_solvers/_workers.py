"""The ``workers`` option: who evaluates the probes of a difference or a discrete gradient."""

import os
import signal
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

from ._arrays import Array

# A callable from points to their results in order, and the most points to give it at once.
Batch: TypeAlias = tuple[Callable[[list[Array]], Iterable[Any]], int]

# Enough to even out unequal calls, and few enough that limits are noticed soon.
_POINTS_PER_PROCESS = 8
# A map-like callable may have a whole cluster behind it, so only memory limits its batches.
_MOST_ENTRIES = 2**23


@dataclass(frozen=True)
class _WithArgs:
    """``fun(x, *args)`` as a function of x that can be pickled."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]

    def __call__(self, x: Array) -> Any:
        return self.fun(x, *self.args)


def open_batch(
    workers: Any, fun: Callable[..., Any], args: tuple[Any, ...], n: int, stack: ExitStack
) -> Batch | None:
    """Return None for evaluation in series. Processes live until `stack` closes."""
    call = _WithArgs(fun, args)
    if callable(workers):
        return (lambda points: map(_awaited, workers(call, points))), max(2, _MOST_ENTRIES // n)
    if workers is None or workers == 1:
        return None
    if not isinstance(workers, Integral) or not (int(workers) > 1 or workers == -1):
        raise ValueError(
            f"workers is {workers!r}, but it must be a positive number of processes, "
            "-1 for one a core, or a map-like callable"
        )
    count = (os.cpu_count() or 1) if workers == -1 else int(workers)
    # The function and its data go to each process once, not with every point.
    pool = ProcessPoolExecutor(count, initializer=_install, initargs=(call,))
    stack.callback(pool.shutdown, cancel_futures=True)
    return (lambda points: pool.map(_call_installed, points)), _POINTS_PER_PROCESS * count


def _awaited(item: Any) -> Any:
    """Dask's ``Client.map`` gives futures, where other maps give results."""
    return item.result() if hasattr(item, "result") else item


# Set only in the pool's processes.
_installed: _WithArgs


def _install(call: _WithArgs) -> None:
    global _installed
    _installed = call
    # Ctrl-C reaches the workers too. They end at once, and leave the traceback to the caller.
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _call_installed(x: Array) -> Any:
    return _installed(x)
