"""Fits of CUTEst's nonlinear systems and NIST's data, with residuals kept apart and without.

The problems come from the package optiprofiler, which ships S2MPJ's translation of CUTEst. Each run
prints one line of JSON. Arguments name the fits to run. With `--list` it prints their names.
"""

import json
import multiprocessing
import sys
import warnings
from contextlib import suppress

import numpy as np
import scipy.optimize
from optiprofiler.problem_libs.s2mpj.s2mpj_tools import _import_native_problem, s2mpj_collect_info

import nso_solvers

# The report states these.
LARGEST = {"dim": 30, "m_eq": 250, "m_ub": 0, "mb": 0}
EVALUATIONS, CALLS_FROM_VALUES, SOLVED = 1500, 10_000, 1e-6
LOSSES = {"l1": np.sum, "max-abs": np.max}


def all_names():
    return [
        f"{row['problem_name']}-{loss}"
        for row in s2mpj_collect_info()
        if row["ptype"] == "n" and int(row["isfeasibility"])
        if all(int(row[size]) <= most for size, most in LARGEST.items())
        for loss in LOSSES
    ]


class System:
    """Adds up a problem's elements into its residuals, twenty times as fast as S2MPJ does."""

    def __init__(self, name):
        p = self.problem = getattr(_import_native_problem(name), name)()
        self.x0, self.elements, self.outer = p.x0.ravel(), [], []
        self.linear, self.constant = np.zeros((p.m, p.n)), np.zeros(p.m)
        self.scale, matrix = np.ones(p.m), p.A.toarray() if hasattr(p, "A") else []
        for i, group in enumerate(map(int, p.congrps)):
            if group < len(matrix):
                self.linear[i, : matrix.shape[1]] = matrix[group]
            self.constant[i] = np.ravel(self._of("gconst", group, 0))[0]
            self.scale[i] = self._of("gscale", group, 1) or 1
            elements = self._of("grelt", group, ())
            for e, weight in zip(elements, self._of("grelw", group, [1] * 999), strict=False):
                columns = np.array(list(p.elvar[e]), dtype=int)
                self.elements.append((i, getattr(p, p.elftype[e]), e, columns, weight))
            if (kind := self._of("grftype", group, "TRIVIAL")) != "TRIVIAL":
                self.outer.append((i, getattr(p, kind), group))
        values, jacobian = p.cJx(p.x0)
        for ours, theirs in zip(
            self(self.x0, True), (values.ravel(), jacobian.toarray()), strict=True
        ):
            np.testing.assert_allclose(ours, theirs, atol=1e-9 * abs(theirs).max())

    def _of(self, field, group, default):
        entries = getattr(self.problem, field, ())
        return default if group >= len(entries) or entries[group] is None else entries[group]

    def __call__(self, x, with_jacobian):
        r, jacobian, column = self.linear @ x - self.constant, self.linear.copy(), x[:, None]
        for i, element, e, columns, weight in self.elements:
            value = element(self.problem, 1 + with_jacobian, column[columns], e)
            if with_jacobian:
                value, gradient = value
                np.add.at(jacobian[i], columns, weight * np.ravel(gradient))
            r[i] += weight * np.asarray(value).item()
        for i, function, group in self.outer:
            r[i], slope = function(self.problem, 2, r[i], group)
            jacobian[i] *= slope
        return r / self.scale, jacobian / self.scale[:, None]


class Recorder:
    """The residuals, with the loss at each call."""

    def __init__(self, system, loss):
        self.system, self.loss, self.history = system, loss, []

    def pair(self, x, with_jacobian=True):
        r, jacobian = self.system(x, with_jacobian)
        self.history.append(np.nan_to_num(LOSSES[self.loss](abs(r)), nan=np.inf, posinf=np.inf))
        return r, jacobian

    def residuals(self, x):
        return self.pair(x, False)[0]

    def norm(self, x):
        r, jacobian = self.pair(x)
        rows = slice(None) if self.loss == "l1" else [abs(r).argmax()]
        return self.history[-1], np.sign(r[rows]) @ jacobian[rows]


def on_the_epigraph(fit):
    """SLSQP on levels that bound the residuals from both sides."""
    x0, r0 = fit.system.x0, abs(fit.system(fit.system.x0, False)[0])
    levels = np.eye(r0.size) if fit.loss == "l1" else np.ones((r0.size, 1))
    n, costs = x0.size, np.r_[np.zeros(x0.size), np.ones(levels.shape[1])]

    def slack(z):
        if len(fit.history) >= EVALUATIONS:
            raise TimeoutError
        r = fit.residuals(z[:n])
        return np.r_[levels @ z[n:] - r, levels @ z[n:] + r]

    def slopes(z):
        jacobian = fit.system(z[:n], True)[1]
        return np.block([[-jacobian, levels], [jacobian, levels]])

    start = np.r_[x0, r0 if fit.loss == "l1" else r0.max()]
    given = {"constraints": {"type": "ineq", "fun": slack, "jac": slopes}, "method": "SLSQP"}
    with suppress(TimeoutError):
        result = scipy.optimize.minimize(
            costs.dot, start, jac=lambda z: costs, **given, tol=1e-12, options={"maxiter": 10**6}
        )
        return "converged" if result.success else "stalled"
    return "max-evaluations"


def solve(fit, variant):
    """Return the status."""
    x0, limit = fit.system.x0, {"maxfev": CALLS_FROM_VALUES if "values" in variant else EVALUATIONS}
    match variant:
        case "residuals":
            result = nso_solvers.minimize_residuals(fit.pair, x0, (), fit.loss, True, options=limit)
        case "auto":
            result = nso_solvers.minimize(fit.norm, x0, jac=True, options=limit)
        case "residuals-values":
            result = nso_solvers.minimize_residuals(fit.residuals, x0, (), fit.loss, options=limit)
        case "auto-values":
            loss = LOSSES[fit.loss]
            result = nso_solvers.minimize(lambda x: loss(abs(fit.residuals(x))), x0, options=limit)
        case _:
            return on_the_epigraph(fit)
    return result.status


def runs_of(name):
    warnings.simplefilter("ignore")
    problem, loss = name.split("-", 1)
    system, ended = System(problem), {}
    for variant in ("residuals", "auto", "scipy-slsqp", "residuals-values", "auto-values"):
        fit = Recorder(system, loss)
        ended[variant] = solve(fit, variant), np.array(fit.history)
    best, runs = min(history.min() for _, history in ended.values()), []
    for variant, (status, history) in ended.items():
        solved = np.flatnonzero(history - best <= SOLVED * (1 + best))
        runs.append(
            {"format": 1, "part": "fits", "problem": name, "variant": variant, "status": status}
            | {"f": history.min(), "violation": 0, "optimum": best, "evaluations": history.size}
            | {"evaluations_to_optimum": int(solved[0]) + 1 if solved.size else None}
        )
    return runs


if __name__ == "__main__":
    if sys.argv[1:] == ["--list"]:
        print(*all_names(), sep="\n")
    else:
        # Only counts are measured, so the fits may share the cores.
        with multiprocessing.get_context("fork").Pool() as pool:
            for runs in pool.imap_unordered(runs_of, sys.argv[1:]):
                print(*map(json.dumps, runs), sep="\n", flush=True)
