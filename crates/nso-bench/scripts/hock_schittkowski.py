"""`auto` and SciPy's SLSQP on the constrained Hock-Schittkowski problems, with derivatives.

The problems come from the package optiprofiler, which ships S2MPJ's translation of CUTEst. Each run
prints one line of JSON. Arguments name the problems to run; without any, all are run. With `--list`
it prints their names.
"""

import json
import re
import sys
import warnings

import numpy as np
import scipy.optimize
from optiprofiler.problem_libs.s2mpj.s2mpj_tools import s2mpj_collect_info, s2mpj_load
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import nso_solvers

# The report states both sets of options. With these, SLSQP reaches 95 of the listed optima.
SLSQP_OPTIONS = {"maxiter": 500, "ftol": 1e-9}
# Over ten times what SLSQP needs on any problem that it solves.
AUTO_OPTIONS = {"maxfev": 2500}


def all_names():
    """Return the problems with linear or nonlinear constraints, in the order of their numbers."""
    names = [row["problem_name"] for row in s2mpj_collect_info() if row["ptype"] in "ln"]
    return sorted(
        (name for name in names if re.fullmatch(r"HS\d+", name)), key=lambda s: int(s[2:])
    )


def constraints_of(p):
    linear = [(p.aeq, p.beq, p.beq), (p.aub, -np.inf, p.bub)]
    nonlinear = [(p.m_nonlinear_eq, p.ceq, 0, p.jceq), (p.m_nonlinear_ub, p.cub, -np.inf, p.jcub)]
    return [LinearConstraint(a, low, high) for a, low, high in linear if len(a)] + [
        NonlinearConstraint(fun, low, 0, jac=jac) for rows, fun, low, jac in nonlinear if rows
    ]


def run(p, method):
    """Return a record whose count, value and violation are measured here, not by the solver."""
    calls = 0

    def fun(x):
        nonlocal calls
        calls += 1
        return p.fun(x)

    given = {"jac": p.grad, "bounds": Bounds(p.xl, p.xu), "constraints": constraints_of(p)}
    if method == "auto":
        try:
            result = nso_solvers.minimize(fun, p.x0, **given, options=AUTO_OPTIONS)
            x, status = result.x, result.status
        except ValueError as refusal:
            print(f"{p.name}: {refusal}", file=sys.stderr)
            x, status = p.x0, "refused"
    else:
        result = scipy.optimize.minimize(fun, p.x0, method="SLSQP", **given, options=SLSQP_OPTIONS)
        x, status = result.x, "converged" if result.success else "stalled"
    f, violation = (float(v) if np.isfinite(v) else None for v in (p.fun(x), p.maxcv(x)))
    return {"status": status, "f": f, "violation": violation, "evaluations": calls}


def main(names):
    warnings.simplefilter("ignore")
    for name in names or all_names():
        problem = s2mpj_load(name)
        for method in ("auto", "scipy-slsqp"):
            key = {"format": 1, "part": "hock-schittkowski", "problem": name, "variant": method}
            print(json.dumps(key | run(problem, method)), flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["--list"]:
        print(*all_names(), sep="\n")
    else:
        main(sys.argv[1:])
