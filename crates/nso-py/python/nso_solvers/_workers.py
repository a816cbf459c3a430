"""The ``workers`` option: who evaluates the probes of a difference or a discrete gradient."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from numbers import Integral
from queue import SimpleQueue
from typing import Any, TypeAlias

from ._arrays import Array
from ._pool import Pool
from ._remote import Remote

# A callable from points to their numbered results, and the most points to give it at once.
Batch: TypeAlias = tuple[Callable[[list[Array]], Iterator[tuple[int, Any]]], int]

# Enough to even out unequal calls, and few enough that limits are noticed soon.
_POINTS_PER_PROCESS = 8
# A map-like callable may have a whole cluster behind it, so only memory limits its batches.
_MOST_ENTRIES = 2**23


def open_batch(
    workers: Any, fun: Callable[..., Any], args: tuple[Any, ...], n: int, stack: ExitStack
) -> Batch | None:
    """Return None for evaluation in series. Processes live until `stack` closes."""
    if callable(workers):
        batch = partial(numbered_results, lambda points: workers(Remote(fun, args), points))
        return batch, max(2, _MOST_ENTRIES // n)
    if workers is None or workers == 1:
        return None
    count = process_count(workers, "or a map-like callable")
    pool = stack.enter_context(Pool(count, Remote(fun, args, is_plainly_pickled=True)))
    return partial(numbered_results, pool.submit), _POINTS_PER_PROCESS * count


def process_count(workers: Any, others: str) -> int:
    """`others` says what else the option may be."""
    if not isinstance(workers, Integral) or not (int(workers) > 1 or workers == -1):
        raise ValueError(
            f"workers is {workers!r}, but it must be a positive number of processes, "
            f"-1 for one a core, {others}"
        )
    return (os.cpu_count() or 1) if workers == -1 else int(workers)


def numbered_results(
    submit: Callable[[list[Any]], Iterable[Any]], points: list[Any]
) -> Iterator[tuple[int, Any]]:
    """Yield each result as it arrives, so that a checkpoint keeps it. A map may give futures."""
    if not points:
        return
    futures: list[Any] = []
    finished: SimpleQueue[tuple[int, Any]] = SimpleQueue()
    index = -1
    try:
        for index, item in zip(range(len(points)), submit(points), strict=False):
            if hasattr(item, "add_done_callback"):
                futures.append(item)
                item.add_done_callback(lambda done, index=index: finished.put((index, done)))
            else:
                yield index, item.result() if hasattr(item, "result") else item
        if index + 1 < len(points):
            raise ValueError(f"workers gave fewer results than the {len(points)} points")
        for _ in futures:
            index, future = finished.get()
            yield index, future.result()
    except BaseException:
        # From the back, so that a worker set free does not begin the next in line.
        for future in reversed(futures):
            future.cancel()
        raise
