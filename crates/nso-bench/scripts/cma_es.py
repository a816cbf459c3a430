"""CMA-ES on linear fits whose values are noisy, or else rounded to three digits.

Each line of the input is a fit in JSON, and each line of the output tells of its run.
"""

import json
import sys

import cma
import numpy as np


def run(seed, rows, data, is_minimax, noise, calls):
    rows, data, random = np.array(rows), np.array(data), np.random.default_rng(seed)

    def exact(x):
        sizes = np.abs(rows @ x - data)
        return float(sizes.max() if is_minimax else sizes.sum())

    def value(x):
        return exact(x) * (1 + noise * random.normal()) if noise else float(f"{exact(x):.2e}")

    options = {"maxfevals": calls, "seed": seed, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(np.zeros(rows.shape[1]), 1.0, options).optimize(value)
    result = strategy.result
    return {
        "status": "max-evaluations" if "maxfevals" in strategy.stop() else "converged",
        "f": min(exact(result.xbest), exact(result.xfavorite)),
        "evaluations": int(result.evaluations),
    }


if __name__ == "__main__":
    for line in sys.stdin.readlines():
        print(json.dumps(run(**json.loads(line))))
