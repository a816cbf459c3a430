"""Who evaluates the terms of a sum, and how a term gets there only once."""

import copy
import os
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, pairwise
from typing import Any, TypeAlias

from ._arrays import Array
from ._pool import Pool
from ._remote import Remote
from ._replies import Cut, OnVariables, Outside
from ._workers import numbered_results, process_count

# From x and the terms to spare, to each other term's number and what it returns, as they arrive.
Round: TypeAlias = Callable[[Array, set[int]], Iterable[tuple[int, Any]]]
# The same from x and the numbers of some shares, to the answers of each.
_Dispatch: TypeAlias = Callable[[Array, list[int]], Iterable[list[tuple[int, Any]]]]

# Enough to even out unequal terms, and few enough that cheap ones share the cost of a message.
_SHARES_PER_WORKER = 32
# An executor does not say how many workers it has.
_MOST_SHARES = 256
# The runs whose terms an executor's worker keeps. It is not told when one ends.
_KEPT_RUNS = 4
# Of one round, while Dask cancels its tasks.
_DASK_ATTEMPTS = 4


@dataclass(frozen=True)
class _Share:
    """The terms from number `first` on that go to a worker together."""

    first: int
    funs: list[Callable[..., Any]]
    args: tuple[Any, ...]
    caller: int = field(default_factory=os.getpid)

    def __call__(self, x: Array) -> list[tuple[int, Any]]:
        # Terms may share a buffer for their answers.
        jobs = enumerate(self.funs, self.first)
        return [(term, _own(_call_term((term, fun, x), self.args))) for term, fun in jobs]


def _call_term(job: tuple[int, Callable[..., Any], Array], args: tuple[Any, ...]) -> Any:
    term, fun, x = job
    return blamed(term, fun, x if isinstance(fun, OnVariables) else x.copy(), *args)


def blamed(term: int, fun: Callable[..., Any], *args: Any) -> Any:
    """Call `fun` for a `term`, which its exception names."""
    try:
        return fun(*args)
    except Exception as error:
        blame(error, term)
        raise


def _own(answer: Any) -> Any:
    if isinstance(answer, Cut | Outside):
        return type(answer)(*map(copy.copy, list[Any](answer)))
    return tuple(map(copy.copy, answer)) if isinstance(answer, tuple | list) else answer


def blame(error: Exception, term: int) -> None:
    """The exception stays itself, and names the term in its message if it has a plain one."""
    with suppress(AttributeError):
        if [type(arg) for arg in error.args] == [str] and str(error) == error.args[0]:
            error.args = (f"term {term}: {error.args[0]}",)
        else:
            error.__notes__ = [*getattr(error, "__notes__", []), f"raised by term {term}"]
        error.term = term  # type: ignore[attr-defined]


def open_rounds(
    workers: Any,
    funs: list[Callable[..., Any]],
    args: tuple[Any, ...],
    one_by_one: bool,
    stack: ExitStack,
) -> Round:
    """Processes, and whatever is sent to workers, live until `stack` closes.

    If the terms go `one_by_one`, no finished one waits for others and is lost with them.
    """
    if workers is None or workers == 1 or not funs:
        call = Remote(_call_term, (args,))
        return lambda x, known: (
            (term, call((term, fun, x))) for term, fun in enumerate(funs) if term not in known
        )
    shares: list[_Share] = []

    def split(count: int) -> list[_Share]:
        count = len(funs) if one_by_one else min(count, len(funs))
        ends = pairwise(k * len(funs) // count for k in range(count + 1))
        shares.extend(_Share(first, funs[first:end], args) for first, end in ends)
        return shares

    dispatch = _open_workers(workers, split, stack)
    # Only a checkpoint knows terms, and then each is its own share.
    return lambda x, known: chain.from_iterable(
        dispatch(x, [k for k in range(len(shares)) if k not in known])
    )


def _open_workers(
    workers: Any, split: Callable[[int], list[_Share]], stack: ExitStack
) -> _Dispatch:
    # A bound `map` stands for its executor or client.
    owner = getattr(workers, "__self__", None)
    workers = owner if hasattr(owner, "submit") else workers
    if hasattr(workers, "scatter"):
        threads = sum(workers.nthreads().values())
        return _Dask(workers, split(_SHARES_PER_WORKER * threads or _MOST_SHARES), stack)
    if hasattr(workers, "submit"):
        submit, shares = workers.submit, split(_MOST_SHARES)
        return _Mapping(lambda call, jobs: [submit(call, job) for job in jobs], shares, stack)
    if callable(workers) or hasattr(workers, "map"):
        return _Mapping(getattr(workers, "map", workers), split(_MOST_SHARES), stack)
    count = process_count(workers, "an executor, a Dask client, or a map-like callable")
    call = Remote(_answer, (split(_SHARES_PER_WORKER * count),), is_plainly_pickled=True)
    pool = stack.enter_context(Pool(count, call))
    return lambda x, wanted: (
        answers for _, answers in numbered_results(pool.submit, [(k, x) for k in wanted])
    )


def _answer(job: tuple[int, Array], shares: list[_Share]) -> list[Any]:
    return shares[job[0]](job[1])


class _Dask:
    """Dask runs each task where its share lies.

    A share gets there as the result of a task, and not as scattered data. So the scheduler can make
    it again when a worker dies, and an adaptive cluster sees that it needs workers.
    """

    def __init__(self, client: Any, shares: list[_Share], stack: ExitStack) -> None:
        self._client, self._shares = client, shares
        self._placed: dict[int, Any] = {}
        stack.callback(self._placed.clear)

    def __call__(self, x: Array, wanted: list[int]) -> Iterator[list[Any]]:
        for attempts_left in reversed(range(_DASK_ATTEMPTS)):
            arrived = set()
            try:
                for index, answers in numbered_results(partial(self._submit, x), wanted):
                    arrived.add(wanted[index])
                    yield answers
                return
            except CancelledError:
                # A restart of the whole cluster forgets every task.
                if not attempts_left:
                    raise
                self._placed.clear()
                wanted = [k for k in wanted if k not in arrived]

    def _submit(self, x: Array, wanted: list[int]) -> list[Any]:
        submit = partial(self._client.submit, pure=False)
        for k in wanted:
            if k not in self._placed:
                with warnings.catch_warnings():
                    # Dask would advise scattering.
                    warnings.filterwarnings("ignore", "Sending large graph")
                    self._placed[k] = submit(pickle.loads, _pickle(self._shares[k]))
        return [submit(_call_share, self._placed[k], x) for k in wanted]


def _call_share(share: _Share, x: Array) -> Any:
    return Remote(share, (), caller=share.caller)(x)


# In any process: the shares that it has been given, by run and number.
_kept: dict[str, dict[int, _Share]] = {}


class _Mapping:
    """Workers that take any job. One that lacks the share of its job says so, and is sent it."""

    def __init__(
        self, map: Callable[..., Iterable[Any]], shares: list[_Share], stack: ExitStack
    ) -> None:
        self._map, self._shares, self._run = map, shares, uuid.uuid4().hex
        self._pickled: dict[int, bytes] = {}
        # Threads find them here, and so do processes that are yet to be forked.
        _kept[self._run] = dict(enumerate(shares))
        stack.callback(_kept.pop, self._run, None)

    def __call__(self, x: Array, wanted: list[int]) -> Iterator[list[Any]]:
        submit = partial(self._map, Remote(_answer_if_kept, (self._run, x), True))
        missed = []
        for index, answers in numbered_results(submit, [(k, None) for k in wanted]):
            if answers is None:
                missed.append(wanted[index])
            else:
                yield answers
        for k in missed:
            if k not in self._pickled:
                self._pickled[k] = _pickle(self._shares[k])
        for _, answers in numbered_results(submit, [(k, self._pickled[k]) for k in missed]):
            yield answers


def _pickle(share: _Share) -> bytes:
    """Executors that bring cloudpickle can take closures."""
    pickler = sys.modules.get("cloudpickle", pickle)
    pickled: bytes = pickler.dumps(share)
    return pickled


def _answer_if_kept(job: tuple[int, bytes | None], run: str, x: Array) -> list[Any] | None:
    k, pickled = job
    if pickled is not None and k not in _kept.get(run, {}):
        _kept.setdefault(run, {})[k] = pickle.loads(pickled)
        for old in list(_kept)[:-_KEPT_RUNS]:
            _kept.pop(old, None)
    share = _kept.get(run, {}).get(k)
    return None if share is None else share(x)
