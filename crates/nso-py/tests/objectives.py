"""Functions with known minima. They have a module so that worker processes can import them."""

import os

import numpy as np

CENTRE = np.array([1.0, -2.0, 3.0])
START = [0.3, 0.1, -0.4]


def value(x, centre=CENTRE):
    return np.abs(x - centre).sum()


def subgradient(x, centre=CENTRE):
    return np.sign(x - centre)


def both(x, centre=CENTRE):
    return value(x, centre), subgradient(x, centre)


def fails_in_workers(x, caller):
    if os.getpid() != caller:
        raise ZeroDivisionError("the simulation diverged")
    return value(x)


class Recorded:
    """Keeps every array that it is given, uncopied."""

    def __init__(self, fun):
        self.fun, self.points = fun, []

    def __call__(self, x):
        self.points.append(x)
        return self.fun(x)
