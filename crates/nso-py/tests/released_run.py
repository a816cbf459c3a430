"""The problem of ``released.nso``, which 0.1.0 wrote with ``maxfev=4``. Neither may change."""

from pathlib import Path

import numpy as np
import scipy.sparse

from nso_solvers import minimize

START = [5.0, -3.0]
points = []


def distance(x, centre, weights, folder):
    points.append(x.tolist())
    return abs(weights @ (x - centre)).sum()


def slope(x, centre, weights, folder):
    return weights.T @ np.sign(weights @ (x - centre))


def room(x):
    return 0.5 - x[0]


def solve(options, weight=2.0):
    """The minimum is 0.5, at (0.5, 2)."""
    args = np.array([1.0, 2.0]), scipy.sparse.csr_array(np.diag([1, weight])), Path("data")
    limit = {"type": "ineq", "fun": room}
    return minimize(distance, START, args, jac=slope, constraints=limit, options=options)
