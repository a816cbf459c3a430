"""``jac="numpy"`` on typed objectives: its error, and its CPU time beside CVXPY's and NumPy's.

Needs CVXPY. Arguments select the cases whose names contain one of them.
"""

import sys
import time
from statistics import geometric_mean

import cvxpy as cp
import numpy as np
from typed_objectives import CASES

from nso_solvers import minimize
from nso_solvers._numpy import Recorded

MAX_SECONDS = 10


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def by_cvxpy(case):
    model = case.model(cp.Variable(len(case.x0)))
    objective, constraints = model if isinstance(model, tuple) else (model, [])
    return cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)


def cost_in_values(case, x):
    """Return the time of a value with its subgradient, over that of the function itself."""
    pair = Recorded("fun", case.fun, ()).value_and_subgradient
    # Two points in turn, since the record keeps its latest values.
    points = [x + 1e-3, x + 2e-3] * 10
    seconds = [
        min(timed(lambda f=f: [f(point) for point in points])[1] for _ in range(3))
        for f in (pair, case.fun)
    ]
    return seconds[0] / seconds[1]


def run(name):
    case = CASES[name](np.random.default_rng(0))
    options = {"maxtime": MAX_SECONDS}
    result, ours = timed(
        lambda: minimize(case.fun, case.x0, jac="numpy", options=options, **case.more)
    )
    best, theirs = timed(lambda: by_cvxpy(case)) if case.model else (case.best, np.nan)
    error, cost = (result.fun - best) / (1 + abs(best)), cost_in_values(case, result.x)
    print(
        f"{name:34} {result.x.size:6} {result.status:10} {error:8.0e} {result.nfev:7} {ours:7.3f} "
        f"{ours / theirs:7.2f} {cost:6.2f} {np.sum(result.x == 0):5}  {result.structure}",
        flush=True,
    )
    return error, ours / theirs, cost


if __name__ == "__main__":
    print(f"{'':39} n status        error   calls seconds  /CVXPY /value zeros  structure")
    names = [name for name in CASES if any(part in name for part in sys.argv[1:] or [""])]
    errors, ratios, costs = np.array([run(name) for name in names]).T
    print(f"{np.sum(errors <= 1e-6)} of {len(names)} reach 1e-6")
    print(f"a value with its subgradient costs {geometric_mean(costs):.2f} values")
    if (ratios := ratios[np.isfinite(ratios)]).size:
        print(f"time over CVXPY's: {geometric_mean(ratios):.2f}, and at most {ratios.max():.1f}")
