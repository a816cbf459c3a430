"""Lagrangian duals, and how the cost of keeping parts apart grows with their number.

Each run prints one line of JSON. Arguments name the problems to run. With `--list` it prints their
names, each of which is a kind, the number of variables and the number of parts.
"""

import json
import multiprocessing
import resource
import sys
import time
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import nso_solvers

SIZES = ("24-100", "96-200")
NAMES = [
    *(f"{kind}-{size}" for kind in ("commitment", "assignment") for size in SIZES),
    *(f"assignment-24-{terms}" for terms in (1000, 10_000)),
    *(f"{loss}-20-{count}" for loss in ("l1", "max-abs") for count in (10_000, 100_000)),
    "slow-6-20",
]
SOLVED, SLOW_TERM_SECONDS = 1e-6, 0.02


class Assignment:
    """Each job goes to one agent, within the agents' capacities."""

    def __init__(self, agents, jobs):
        random = np.random.default_rng(101)
        self.costs = random.uniform(10, 50, (jobs, agents))
        self.loads = random.uniform(5, 25, (jobs, agents))
        self.limits = 0.7 * self.loads.sum(axis=0) / agents

    def best(self, job, prices):
        """Return the cost of the part's best choice, and what that adds to each coupling row."""
        agent, used = np.argmin(self.costs[job] + prices * self.loads[job]), np.zeros(prices.size)
        used[agent] = self.loads[job, agent]
        return self.costs[job, agent], used

    def least_cost(self):
        jobs, agents = self.costs.shape
        rows = sparse.hstack([sparse.diags(loads) for loads in self.loads])
        once = sparse.kron(sparse.eye(jobs), np.ones((1, agents)))
        return linprog(
            self.costs.ravel(), rows, self.limits, once, np.ones(jobs), method="highs-ipm"
        ).fun


class Commitment:
    """Plants that cost money to start and to keep running meet a demand in each period."""

    def __init__(self, periods, plants):
        random = np.random.default_rng(101)
        self.size, self.fuel = random.uniform([50, 10], [450, 40], (plants, 2)).T
        self.running, self.start = self.size * random.uniform([1, 5], [5, 25], (plants, 2)).T
        shape = 0.55 + 0.2 * np.sin(np.arange(periods) * np.pi / 12)
        self.limits = -self.size.sum() * (shape + random.uniform(0, 0.05, periods))

    def best(self, k, prices):
        output = self.size[k] * np.where(prices > self.fuel[k], 1, 0.3)
        off, on = (0.0, 0), (-np.inf, 0)
        # Each state is a profit, and the periods on as the bits of a number.
        for t, gain in enumerate(((prices - self.fuel[k]) * output - self.running[k]).tolist()):
            profit, bits = max(on, (off[0] - self.start[k], off[1]))
            off, on = max(off, on), (profit + gain, bits | 1 << t)
        profit, bits = max(off, on)
        output *= [bits >> t & 1 for t in range(prices.size)]
        return prices @ output - profit, -output

    def least_cost(self):
        """The variables are: on, started, and the output above the least."""
        periods, plants = self.limits.size, self.size.size
        same, each = sparse.eye(periods * plants), np.ones(periods)
        rise = sparse.kron(sparse.eye(plants), sparse.eye(periods) - sparse.eye(periods, k=-1))
        supply = sparse.kron(self.size[None], sparse.eye(periods))
        blocks = [[-0.3 * supply, None, -supply], [rise, -same, None], [-0.7 * same, None, same]]
        costs = [self.running + 0.3 * self.size * self.fuel, self.start, self.size * self.fuel]
        limits = np.r_[self.limits, np.zeros(2 * periods * plants)]
        return linprog(
            np.kron(np.ravel(costs), each), sparse.bmat(blocks), limits, bounds=(0, 1)
        ).fun


class Term:
    """Of the negative dual, with an equal share of the limits."""

    def __init__(self, problem, number, count, seconds):
        self.problem, self.number, self.seconds = problem, number, seconds
        self.share = problem.limits / count

    def __call__(self, prices):
        if self.seconds:
            time.sleep(self.seconds)
        cost, used = self.problem.best(self.number, prices)
        return prices @ (self.share - used) - cost, self.share - used, used


def measured(solve):
    """Return a result, with the solver's own seconds and the growth of the process."""
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    result = solve()
    grown = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1e3
    record = {"status": result.status, "f": result.fun, "evaluations": result.nfev}
    return result, record | {"seconds": result.seconds - result.oracle_seconds, "megabytes": grown}


def dual_runs(kind, n, count):
    problem = (Commitment if kind == "commitment" else Assignment)(n, count)
    seconds = SLOW_TERM_SECONDS * (kind == "slow")
    terms, records = [Term(problem, k, count, seconds) for k in range(count)], {}
    variants = {"sum": {}, "sum-2-workers": {"workers": 2}} if seconds else {"sum": {}}
    if not seconds and count <= 200:
        variants["auto"] = {}

    def whole(prices):
        answers = [term(prices) for term in terms]
        return sum(answer[0] for answer in answers), sum(answer[1] for answer in answers)

    for variant, workers in variants.items():
        history, began = [], time.perf_counter()
        given = {"x0": np.zeros(n), "bounds": [(0, None)] * n, "options": {"maxfev": 3000}}
        given["callback"] = lambda _, now, history=history: history.append((now.nfev, now.fun))
        if variant == "auto":
            _, record = measured(partial(nso_solvers.minimize, whole, jac=True, **given))
        else:
            result, record = measured(partial(nso_solvers.minimize_sum, terms, **given, **workers))
            record["violation"] = max(0, (sum(result.solutions) - problem.limits).max())
        if seconds:
            record["seconds"] = time.perf_counter() - began
        records[variant] = record, history
    optimum = -problem.least_cost()
    for variant, (record, history) in records.items():
        solved = (count for count, f in history if f - optimum <= SOLVED * (1 + abs(optimum)))
        yield variant, record | {"optimum": optimum, "evaluations_to_optimum": next(solved, None)}


def fit_runs(loss, n, count):
    random = np.random.default_rng(101)
    a = random.normal(size=(count, n))
    b = a @ random.normal(size=n) + random.laplace(size=count)
    fit = partial(nso_solvers.minimize_residuals, lambda x: (a @ x - b, a), np.zeros(n))
    yield "residuals", measured(partial(fit, loss=loss, jac=True))[1]


def print_runs(name):
    kind, n, count = name.rsplit("-", 2)
    runs = fit_runs if kind in ("l1", "max-abs") else dual_runs
    for variant, record in runs(kind, int(n), int(count)):
        key = {"format": 1, "part": "structure", "problem": name, "variant": variant}
        print(json.dumps(key | record), flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["--list"]:
        print(*NAMES, sep="\n")
    else:
        # One after another for the clock, and each in a new process for the memory.
        for name in sys.argv[1:]:
            process = multiprocessing.get_context("fork").Process(target=print_runs, args=(name,))
            process.start()
            process.join()
            if process.exitcode:
                sys.exit(process.exitcode)
