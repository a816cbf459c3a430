"""Who evaluates the terms of a sum, and how a term gets there only once."""

import copy
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, pairwise
from typing import Any, TypeAlias

from ._arrays import Array
from ._pool import Pool
from ._remote import Remote
from ._workers import numbered_results, process_count

# From x to what each term returns, in order.
Round: TypeAlias = Callable[[Array], Iterable[Any]]

# Enough to even out unequal terms, and few enough that cheap ones share the cost of a message.
_SHARES_PER_WORKER = 32
# An executor does not say how many workers it has.
_MOST_SHARES = 256
# The runs whose terms an executor's worker keeps. It is not told when one ends.
_KEPT_RUNS = 4


@dataclass(frozen=True)
class _Share:
    """The terms from number `first` on that go to a worker together."""

    first: int
    funs: list[Callable[..., Any]]
    args: tuple[Any, ...]
    caller: int = field(default_factory=os.getpid)

    def answers(self, x: Array) -> Iterator[Any]:
        for term, fun in enumerate(self.funs, self.first):
            try:
                answer = fun(x.copy(), *self.args)
            except Exception as error:
                _blame(error, term)
                raise
            yield answer

    def __call__(self, x: Array) -> list[Any]:
        # Terms may share a buffer for their answers.
        return [_own(answer) for answer in self.answers(x)]


def _own(answer: Any) -> Any:
    return tuple(map(copy.copy, answer)) if isinstance(answer, tuple | list) else answer


def _blame(error: Exception, term: int) -> None:
    """The exception stays itself, and names the term in its message if it has a plain one."""
    with suppress(AttributeError):
        if [type(arg) for arg in error.args] == [str] and str(error) == error.args[0]:
            error.args = (f"term {term}: {error.args[0]}",)
        else:
            error.__notes__ = [*getattr(error, "__notes__", []), f"raised by term {term}"]
        error.term = term  # type: ignore[attr-defined]


def open_rounds(
    workers: Any, funs: list[Callable[..., Any]], args: tuple[Any, ...], stack: ExitStack
) -> Round:
    """Processes, and whatever is sent to workers, live until `stack` closes."""

    def split(count: int) -> list[_Share]:
        count = min(count, len(funs))
        ends = pairwise(k * len(funs) // count for k in range(count + 1))
        return [_Share(first, funs[first:end], args) for first, end in ends]

    # A bound `map` stands for its executor or client.
    owner = getattr(workers, "__self__", None)
    workers = owner if hasattr(owner, "submit") else workers
    if workers is None or workers == 1 or not funs:
        return _Share(0, funs, args).answers
    if hasattr(workers, "scatter"):
        threads = sum(workers.nthreads().values())
        return _on_dask(workers, split(_SHARES_PER_WORKER * threads or _MOST_SHARES), stack)
    if hasattr(workers, "submit"):
        submit = workers.submit
        mapping = _Mapping(lambda call, jobs: [submit(call, job) for job in jobs], stack)
        return mapping.round_of(split(_MOST_SHARES))
    if callable(workers) or hasattr(workers, "map"):
        return _Mapping(getattr(workers, "map", workers), stack).round_of(split(_MOST_SHARES))
    count = process_count(workers, "an executor, a Dask client, or a map-like callable")
    shares = split(_SHARES_PER_WORKER * count)
    pool = stack.enter_context(Pool(count, Remote(_answer, (shares,), is_plainly_pickled=True)))
    return lambda x: chain(*_in_order(pool.submit, [(k, x) for k in range(len(shares))]))


def _answer(job: tuple[int, Array], shares: list[_Share]) -> list[Any]:
    return shares[job[0]](job[1])


def _in_order(submit: Callable[[list[Any]], Iterable[Any]], jobs: list[Any]) -> list[Any]:
    results = dict(numbered_results(submit, jobs))
    return [results[k] for k in range(len(jobs))]


def _on_dask(client: Any, shares: list[_Share], stack: ExitStack) -> Round:
    """Dask runs each task where its share lies."""
    placed = client.scatter(shares, hash=False)
    stack.callback(placed.clear)

    def submit(x: Array, placed: list[Any]) -> list[Any]:
        return [client.submit(_call_share, share, x, pure=False) for share in placed]

    return lambda x: chain(*_in_order(partial(submit, x), placed))


def _call_share(share: _Share, x: Array) -> Any:
    return Remote(share, (), caller=share.caller)(x)


# In any process: the shares that it has been given, by run and number.
_kept: dict[str, dict[int, _Share]] = {}


class _Mapping:
    """Workers that take any job. One that lacks the share of its job says so, and is sent it."""

    def __init__(self, map: Callable[..., Iterable[Any]], stack: ExitStack) -> None:
        self._map, self._run = map, uuid.uuid4().hex
        self._pickled: dict[int, bytes] = {}
        stack.callback(_kept.pop, self._run, None)

    def round_of(self, shares: list[_Share]) -> Round:
        # Threads find them here, and so do processes that are yet to be forked.
        _kept[self._run] = dict(enumerate(shares))
        return partial(self._round, shares)

    def _round(self, shares: list[_Share], x: Array) -> Iterable[Any]:
        submit = partial(self._map, Remote(_answer_if_kept, (self._run, x), True))
        answers = _in_order(submit, [(k, None) for k in range(len(shares))])
        missed = [k for k, answer in enumerate(answers) if answer is None]
        for k in missed:
            if k not in self._pickled:
                self._pickled[k] = _pickle(shares[k])
        again = _in_order(submit, [(k, self._pickled[k]) for k in missed]) if missed else []
        for k, answer in zip(missed, again, strict=True):
            answers[k] = answer
        return chain(*answers)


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
