"""Processes of our own, which end with the run however it ends."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from multiprocessing.connection import wait
from typing import Any

from ._remote import Remote


class Pool:
    def __init__(self, count: int, call: Remote) -> None:
        self._alarm, self._sound_alarm = multiprocessing.Pipe(duplex=False)
        # The function and its data go to each process once, not with every job.
        self._executor = ProcessPoolExecutor(
            count, initializer=_install, initargs=(call, self._alarm)
        )

    def submit(self, jobs: list[Any]) -> list[Future[Any]]:
        return [self._executor.submit(_call_installed, job) for job in jobs]

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        # After an ordinary exception the calls that have begun may finish and clean up.
        if isinstance(error, KeyboardInterrupt):
            self._sound_alarm.send(None)
        self._executor.shutdown(cancel_futures=True)
        self._alarm.close()
        self._sound_alarm.close()


# Set only in the pool's processes.
_installed: Callable[[Any], Any]


def _install(call: Remote, alarm: Any) -> None:
    global _installed
    _installed = call
    # Ctrl-C reaches the workers too. They end at once, and leave the traceback to the caller.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_exit_when_abandoned, args=(alarm,), daemon=True).start()


def _exit_when_abandoned(alarm: Any) -> None:
    """The executor cannot end a busy process, and one whose caller is killed would wait forever."""
    caller = multiprocessing.parent_process()
    assert caller is not None
    wait([alarm, caller.sentinel])
    os._exit(1)


def _call_installed(job: Any) -> Any:
    return _installed(job)
