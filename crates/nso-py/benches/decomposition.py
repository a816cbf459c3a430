"""`minimize_sum` on public instances, beside cutting planes in a box. Needs highspy.

usage: decomposition.py FOLDER [INSTANCE:WAY ...]

FOLDER holds the files that `CASES` names. A way is one of `WAYS`. Seconds are CPU time outside the
terms, and an error is relative to the optimum.
"""

import dataclasses
import sys
import time
from functools import partial
from pathlib import Path

import instances
import numpy as np
from instances import Program
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult

import nso_solvers as nso

LIMITS = {"maxfev": 1000, "maxtime": 200, "threads": 1}
CASES = {
    "d05100": ("d05100", instances.assignment),
    "d10200": ("d10200", instances.assignment),
    "e20400": ("e20400", instances.assignment),
    "d05100-gap": ("d05100", partial(instances.assignment, gap=0.01)),
    "d05100-greedy": ("d05100", partial(instances.assignment, pack=instances.greedy_packing)),
    "scp42": ("scp42.txt", instances.covering),
    "scpnrg1": ("scpnrg1.txt", instances.covering),
    "20term": ("20", partial(instances.benders, count=50)),
    "ssn": ("ssn", partial(instances.benders, count=50)),
    "storm": ("storm", partial(instances.benders, count=50)),
    "fxm2_6": ("fxm2_6", partial(instances.benders, count=6, from_zero=True)),
    "sslp-dual": ("sslp_10_50_500", partial(instances.scenario_dual, count=500)),
    "20term-dual": ("20", partial(instances.scenario_dual, count=50)),
    "ssn-dual": ("ssn", partial(instances.scenario_dual, count=50)),
}


def as_sum(problem, **options):
    return nso.minimize_sum(problem.terms, problem.x0, **problem.feasible, options=LIMITS | options)


def as_black_box(problem):
    def total(x):
        answers = [term(x) for term in problem.terms]
        return sum(a[0] for a in answers), sum(a[1] for a in answers)

    return nso.minimize(total, problem.x0, jac=True, **problem.feasible, options=LIMITS)


def in_a_box(problem):
    """The trust region method of Linderoth and Wright, with a cut for each term in each round."""
    n, count = problem.x0.size, len(problem.terms)
    bounds = problem.feasible.get("bounds", Bounds())
    rows = problem.feasible.get("constraints", LinearConstraint(np.zeros((0, n))))
    matrix = sparse.hstack([sparse.csr_array(rows.A), sparse.csr_array((rows.A.shape[0], count))])
    costs = np.r_[np.zeros(n), np.ones(count)]
    # A term that has only been outside has no cut yet.
    master = Program(costs, matrix, (rows.lb, rows.ub), (-1e9, np.inf))
    x = centre = problem.x0
    radius, lowest, predicted = 1.0, np.inf, np.inf
    for rounds in range(1, LIMITS["maxfev"] + 1):  # noqa: B007
        f = 0
        for k, answer in enumerate(term(x) for term in problem.terms):
            is_outside = isinstance(answer, nso.Outside)
            f += np.inf if is_outside else answer[0]
            row = np.r_[answer[1], -np.eye(count)[k] * (not is_outside)]
            kept = np.flatnonzero(row)
            master.highs.addRow(-np.inf, answer[1] @ x - answer[0], kept.size, kept, row[kept])
        ratio = (lowest - f) / predicted if lowest < np.inf else 0.25
        if ratio >= 0.5 and abs(x - centre).max() > 0.99 * radius:
            radius *= 2
        elif -np.inf < ratio < -3:
            radius /= 1.5
        if ratio >= 1e-4:
            centre, lowest = x, f
        box = np.maximum(bounds.lb, centre - radius), np.minimum(bounds.ub, centre + radius)
        master.highs.changeColsBounds(n, np.arange(n), *box)
        while (least := master.solve()) == np.inf and radius < 1e9:
            radius *= 2
            box = np.maximum(bounds.lb, centre - radius), np.minimum(bounds.ub, centre + radius)
            master.highs.changeColsBounds(n, np.arange(n), *box)
        x, predicted = master.point()[:n], lowest - least
        if predicted <= 1e-7 * (1 + abs(least)):
            break
    return OptimizeResult(fun=lowest, nfev=rounds, status="")


def by_hedging(problem, weight=0.01):
    """Rockafellar and Wets' progressive hedging. The terms only measure its prices."""
    stages, start = problem.stages, time.process_time()
    n, size = stages.n, stages.costs.size
    programs = list(map(stages.alone, stages.sides))
    prices, mean, values = np.zeros((stages.count, n)), np.zeros(n), []
    while len(values) < LIMITS["maxfev"] and time.process_time() < start + LIMITS["maxtime"]:
        for program, own in zip(programs, prices, strict=True):
            if len(values) == 1:
                starts, squares = np.minimum(np.arange(size + 1), n), np.full(n, weight)
                program.highs.passHessian(size, n, 1, starts, np.arange(n), squares)
            program.set_costs(stages.costs[:n] + own - weight * mean)
            program.solve()
        plans = np.array([program.point()[:n] for program in programs])
        mean = plans.mean(0)
        prices += weight * (plans - mean)
        values.append(sum(term(prices.ravel())[0] for term in problem.terms))
    return OptimizeResult(fun=min(values), nfev=len(values), status="")


WAYS = {
    "sum": as_sum,
    "convex": partial(as_sum, convex=True),
    "black-box": as_black_box,
    "box": in_a_box,
    "hedging": by_hedging,
}


class Meter:
    """The terms of a problem, with their time and the value of each round."""

    def __init__(self, problem):
        self.seconds, self.values = 0.0, []
        terms = [self._metered(term, k) for k, term in enumerate(problem.terms)]
        self.problem = dataclasses.replace(problem, terms=terms)

    def _metered(self, term, k):
        if hasattr(term, "variables"):
            return nso.on_variables(term.variables, self._metered(term.fun, k))

        def metered(x):
            start, answer = time.process_time(), term(x)
            self.values += [0.0] * (k == 0)
            self.values[-1] += np.inf if hasattr(answer, "violation") else answer[0]
            self.values[-1] += getattr(answer, "gap", 0)
            self.seconds += time.process_time() - start
            return answer

        return metered


def show(label, problem, way):
    meter, start = Meter(problem), time.process_time()
    result = way(meter.problem)
    own, size = time.process_time() - start - meter.seconds, abs(problem.optimum)
    # The start may violate the rows.
    errors = (np.array(meter.values[1:]) - problem.optimum) / size
    rounds = [np.argmax(errors <= e) + 2 if any(errors <= e) else "-" for e in (1e-3, 1e-4, 1e-6)]
    gap = (result.fun - result.get("lower_bound", -np.inf)) / size
    print(
        f"{label:26} {result.status:15} {(result.fun - problem.optimum) / size:8.1e} {gap:8.1e}",
        *(f"{count:>5}" for count in [*rounds, result.nfev]),
        f"{own:8.3f}",
        flush=True,
    )
    return result


def branch(path):
    """A restart at the optimum, and a child that bars the most doubtful pair of agent and job."""
    root = instances.assignment(path)
    solved = show("root", root, WAYS["convex"])
    warm = partial(as_sum, convex=True, warm_start=solved)
    show("restart", dataclasses.replace(root, x0=solved.x), warm)
    shares = np.array(solved.solutions)
    agent, job = np.unravel_index(abs(shares - 0.5).argmin(), shares.shape)
    child = instances.assignment(path, barred=[(agent, job)])
    child.optimum = in_a_box(dataclasses.replace(child, x0=solved.x)).fun
    show("child, cold", child, WAYS["convex"])
    child.x0 = solved.x
    show("child, from the root's x", child, WAYS["convex"])
    show("child, warm", child, partial(warm, keep=lambda k, chosen: k != agent or not chosen[job]))


if __name__ == "__main__":
    folder, wanted = Path(sys.argv[1]), sys.argv[2:] or [f"{name}:convex" for name in CASES]
    print(f"{'':26} {'status':15}    error   proved  1e-3  1e-4  1e-6  stop  seconds")
    for label in wanted:
        name, way = label.split(":")
        file, read = CASES[name]
        if way == "branch":
            branch(folder / file)
        else:
            show(label, read(folder / file), WAYS[way])
