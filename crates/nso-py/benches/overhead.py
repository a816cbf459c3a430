"""Measures what the binding adds to each evaluation. Install a release build, then run this file.

The driver's `oracle_seconds` covers taking the GIL, making the array, the call and reading its
result. The function times itself, and the difference, with the set-up of the run, is the binding's.
"""

import statistics
from time import perf_counter

import numpy as np

from nso_solvers import minimize

SIZES = (10, 1000)
EVALUATIONS = 2000
REPEATS = 15


def microseconds_added(n: int) -> float:
    weights, inside = np.linspace(1, 100, n), 0.0

    def fun(x: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal inside
        started = perf_counter()
        answer = weights @ np.abs(x), weights * np.sign(x)
        inside += perf_counter() - started
        return answer

    x0 = np.random.default_rng(1).normal(size=n)
    started = perf_counter()
    result = minimize(fun, x0, method="lmbm", jac=True, options={"maxfev": EVALUATIONS})
    wall = perf_counter() - started
    solver = result.seconds - result.oracle_seconds
    return float(1e6 * (wall - solver - inside) / result.nfev)


if __name__ == "__main__":
    for n in SIZES:
        added = [microseconds_added(n) for _ in range(REPEATS)]
        print(
            f"n = {n}: the binding adds {statistics.median(added):.2f} us an evaluation "
            f"(median of {REPEATS} runs; {min(added):.2f} to {max(added):.2f})"
        )
