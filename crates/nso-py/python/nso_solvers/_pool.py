"""Processes of our own, which end with the run however it ends."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from multiprocessing.connection import wait
from typing import Any

from . import _jax
from ._remote import Remote
from ._warn import warn


class Pool:
    def __init__(self, count: int, call: Remote) -> None:
        self._count, self._call = count, call
        self._alarm, self._sound_alarm = multiprocessing.Pipe(duplex=False)
        self._executor: Executor | None = None
        self._has_started = False
        self._futures: list[Future[Any]] = []

    def submit(self, jobs: list[Any]) -> Iterable[Any]:
        """Return futures, or the results if no processes can be had."""
        # Not before, since the call at the start point may be what starts JAX.
        if not self._has_started:
            self._executor, self._has_started = self._start(), True
        if self._executor is None:
            return map(self._call, jobs)
        self._futures = [self._executor.submit(_call_installed, job) for job in jobs]
        return self._futures

    def _start(self) -> Executor | None:
        """The function and its data go to each process once, not with every job."""
        if not _jax.is_running():
            setup = self._call, self._alarm
            return ProcessPoolExecutor(self._count, initializer=_install, initargs=setup)
        # JAX hangs in a forked process. Unlike Python's fresh processes, loky's take closures, and
        # do not run the user's script again.
        try:
            import cloudpickle
            import loky

            fresh = _jax.settings(), cloudpickle.dumps(self._call), self._alarm
        except Exception as cause:
            warn(
                "the calls run one by one: JAX does not survive a fork, and fresh processes need "
                f"pip install 'nso-solvers[jax]' and functions that can be pickled ({cause})"
            )
            return None
        executor: Executor = loky.ProcessPoolExecutor(
            self._count, initializer=_install_afresh, initargs=fresh
        )
        return executor

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        # After an ordinary exception the calls that have begun may finish and clean up.
        if isinstance(error, KeyboardInterrupt):
            self._sound_alarm.send(None)
        for future in reversed(self._futures):
            future.cancel()
        if self._executor is not None:
            self._executor.shutdown()
        self._alarm.close()
        self._sound_alarm.close()


# Set only in the pool's processes.
_installed: Callable[[Any], Any]


def _install(call: Callable[[Any], Any], alarm: Any) -> None:
    global _installed
    _installed = call
    # Ctrl-C reaches the workers too. They end at once, and leave the traceback to the caller.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_exit_when_abandoned, args=(alarm,), daemon=True).start()


def _install_afresh(settings: dict[str, Any], pickled: bytes, alarm: Any) -> None:
    # First, or the function's float64 arrays would arrive as float32.
    _jax.adopt(settings)
    call = pickle.loads(pickled)
    _install(lambda job: _jax.as_numpy(call(job)), alarm)


def _exit_when_abandoned(alarm: Any) -> None:
    """The executor cannot end a busy process, and one whose caller is killed would wait forever."""
    caller = multiprocessing.parent_process()
    # A fresh process may have no sentinel, but it sees the alarm's other end close.
    sentinel = getattr(caller, "sentinel", None)
    wait([alarm] if sentinel is None else [alarm, sentinel])
    os._exit(1)


def _call_installed(job: Any) -> Any:
    return _installed(job)
