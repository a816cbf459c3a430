"""Functions with known minima. They have a module so that worker processes can import them."""

import os
import signal
import threading
from contextlib import suppress

import numpy as np

CENTRE = np.array([1.0, -2.0, 3.0])
START = [0.3, 0.1, -0.4]


def value(x, centre=CENTRE):
    return np.abs(x - centre).sum()


def subgradient(x, centre=CENTRE):
    return np.sign(x - centre)


def both(x, centre=CENTRE):
    return value(x, centre), subgradient(x, centre)


def fails_in_workers(x, caller, kind=ZeroDivisionError):
    if os.getpid() != caller:
        raise kind("the simulation diverged")
    return value(x)


def fails_once_in_workers(x, caller, marker):
    if os.getpid() != caller:
        with suppress(FileExistsError):
            marker.mkdir()
            raise OSError("the disk is full")
    return value(x)


def interrupts_and_hangs(x, caller, marker):
    """In a worker, sends the caller one Ctrl-C and never returns."""
    if os.getpid() != caller:
        with suppress(FileExistsError):
            marker.mkdir()
            os.kill(caller, signal.SIGINT)
        threading.Event().wait()
    return value(x)


class Unreadable(Exception):
    """It pickles, but does not unpickle."""

    def __reduce__(self):
        return int, self.args


class HoldsALock(Exception):
    def __init__(self, text):
        super().__init__(text)
        self.lock = threading.Lock()


class Recorded:
    """Keeps every array that it is given, uncopied."""

    def __init__(self, fun):
        self.fun, self.points = fun, []

    def __call__(self, x):
        self.points.append(x)
        return self.fun(x)


def kinked(x):
    """Its minimum is 0, at (1, -2)."""
    return abs(x[0] - 1) + 2 * abs(x[1] + 2)


def kinked_pair(x):
    return kinked(x), np.array([1, 2]) * np.sign(x - [1, -2])
