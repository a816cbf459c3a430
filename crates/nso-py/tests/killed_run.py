"""A run for `test_checkpoint.py` to kill: ``killed_run.py FOLDER VARIANT FUSE``.

Each call is logged as it ends, and the call that makes the log FUSE lines long sends SIGKILL.
"""

import json
import os
import signal
import sys
from pathlib import Path

import numpy as np

from nso_solvers import minimize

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


if __name__ == "__main__":
    result = minimize(
        fun,
        np.ones(6),
        jac=VARIANT == "subgradients",
        constraints={"type": "ineq", "fun": ball},
        options={"checkpoint": FOLDER / "run.nso", "workers": 2 if VARIANT == "workers" else 1},
    )
    print(json.dumps([result.status, result.x.tolist(), result.fun, result.nfev, result.nit]))
