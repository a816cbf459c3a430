"""A run for `test_checkpoint.py` to kill: ``killed_run.py FOLDER VARIANT FUSE``.

Each call is logged as it ends, and the call that makes the log FUSE lines long sends SIGKILL.
"""

import json
import os
import signal
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

from nso_solvers import minimize, minimize_residuals, minimize_sum

FOLDER, VARIANT, FUSE = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])
CALLER = int(os.environ.setdefault("KILLED_RUN_CALLER", str(os.getpid())))
CENTRE = np.linspace(-2, 3, 6)


def logged(name, x, answer):
    with open(FOLDER / "calls", "a") as log:
        log.write(f"{name} {x.tobytes().hex()}\n")
    if len((FOLDER / "calls").read_text().splitlines()) >= FUSE:
        os.kill(CALLER, signal.SIGKILL)
    return answer


def fun(x):
    value = np.abs(x - CENTRE).sum() + np.abs(x).max()
    slope = np.sign(x - CENTRE) + np.sign(x) * (np.arange(6) == np.abs(x).argmax())
    return logged("fun", x, (value, slope) if VARIANT == "subgradients" else value)


def ball(x):
    return logged("ball", x, [4 - x @ x, x[0] + 0.5])


def slowly(name, x, answer):
    """The caller can keep up with its workers."""
    time.sleep(0.01)
    return logged(name, x, answer)


def residuals(x):
    return slowly("fit", x, x - 1)


def term(k, x):
    return slowly(k, x, (abs(x[0] - k), np.sign(x - k), k))


def solve():
    workers = 1 if VARIANT in ("subgradients", "values") else 2
    options = {"checkpoint": FOLDER / "run.nso", "workers": workers}
    if VARIANT == "fit":
        return minimize_residuals(residuals, np.zeros(32), options=options | {"maxfev": 70})
    if VARIANT == "sum":
        terms = [partial(term, k) for k in range(33)]
        return minimize_sum(terms, [0], options=options | {"maxfev": 2})
    constraints = {"type": "ineq", "fun": ball}
    jac = VARIANT == "subgradients"
    return minimize(fun, np.ones(6), jac=jac, constraints=constraints, options=options)


if __name__ == "__main__":
    result = solve()
    print(json.dumps([result.status, result.x.tolist(), result.fun, result.nfev, result.nit]))
