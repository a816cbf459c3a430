"""Losses of linear residuals beside the solvers that are made for them, in CPU seconds.

usage: specialists.py [tall] [mixed] [nonlinear] [sparse]

Needs CVXPY and scikit-learn, and for `tall` R with quantreg.
"""

import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import sparse

from nso_solvers import Residuals, minimize, minimize_residuals, minimize_sum, on_variables

ONE_THREAD = {"threads": 1}
TALL = [(30_000, 2), (30_000, 20), (300_000, 10), (10_000, 200), (100_000, 5), (1_000_000, 5)]
QUANTREG = """
a <- commandArgs(TRUE); m <- as.integer(a[2]); n <- as.integer(a[3]); tau <- as.numeric(a[4])
data <- matrix(readBin(a[1], "double", m * (n + 1)), m, byrow = TRUE)
x <- data[, 1:n]; y <- data[, n + 1]; loadNamespace("quantreg") -> ignored
for (method in c("fn", "pfn")) {
  seconds <- system.time(fit <- suppressWarnings(quantreg::rq.fit(x, y, tau, method)))[[1]]
  r <- y - x %*% fit$coefficients
  cat(seconds, format(sum(r * (tau - (r < 0))), digits = 17), "\n")
}
"""


def timed(work):
    """Return its result, and the least time of the runs that fit into a second."""
    seconds = []
    while sum(seconds) < 1 and len(seconds) < 5:
        start, result = time.process_time(), work()
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def by_quantreg(a, y, tau):
    """Return the time of its faster method, and the lower loss."""
    with tempfile.TemporaryDirectory() as folder:
        np.c_[a, y].tofile(data := Path(folder, "data"))
        command = ["Rscript", "-e", QUANTREG, data, *map(str, [*a.shape, tau])]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return np.array(printed.split(), float).reshape(-1, 2).min(0)


def tall_data(rows, n):
    rng = np.random.default_rng(0)
    a = np.c_[np.ones(rows), rng.normal(size=(rows, n - 1))]
    return a, a @ rng.normal(size=n) + rng.standard_t(3, rows)


def black_box(a, y, loss):
    def fun(x):
        r = y - a @ x
        if loss == "max-abs":
            worst = abs(r).argmax()
            return abs(r[worst]), -np.sign(r[worst]) * a[worst]
        slopes = np.sign(r) if loss == "l1" else 0.8 - (r < 0)
        return slopes @ r, -(slopes @ a)

    return minimize(fun, np.zeros(a.shape[1]), jac=True, options=ONE_THREAD)


def tall_ways(a, y, loss):
    given, x0, slopes = {"quantile": 0.8} if loss == "quantile" else {}, np.zeros(a.shape[1]), -a

    def fit(jac):
        return minimize_residuals(
            lambda x: y - a @ x, x0, (), loss, jac, options=ONE_THREAD, **given
        )

    return [
        lambda: minimize_sum([Residuals.linear(slopes, -y, loss, **given)], x0, options=ONE_THREAD),
        lambda: fit(lambda x: slopes),
        lambda: fit(None),
    ]


def megabytes_of_tall_fit(rows):
    way = tall_ways(*tall_data(rows, 5), "quantile")[1]
    return megabytes_of(way)[1]


def megabytes_of(work):
    before, result = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, work()
    return result, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024


def in_a_new_process(function, size):
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        return pool.submit(function, size).result()


def tall():
    for rows in (100_000, 1_000_000):
        print(f"{rows} x 5 takes {in_a_new_process(megabytes_of_tall_fit, rows):.0f} MB")
    print(f"{'':24} linear Jacobian  values black box quantreg  excess")
    for rows, n in TALL:
        a, y = tall_data(rows, n)
        for loss, tau, factor in [("l1", 0.5, 2), ("quantile", 0.8, 1), ("max-abs", None, 1)]:
            results, ours = zip(*map(timed, tall_ways(a, y, loss)), strict=True)
            plain, plain_seconds = timed(lambda a=a, y=y, loss=loss: black_box(a, y, loss))
            seconds, least = by_quantreg(a, y, tau) if tau else (np.nan, plain.fun)
            excess = max(result.fun for result in results) / (factor * least) - 1
            cells = (f"{each:8.3f}" for each in [*ours, plain_seconds, seconds])
            calls = [result.nfev for result in results]
            print(f"{loss:8} {rows:8} x {n:3}", *cells, f"{excess:8.0e}", calls, flush=True)


def lasso(rng, cp, rows, n):
    a = rng.normal(size=(rows, n))
    y = a[:, :10] @ rng.normal(size=10) + 0.5 * rng.normal(size=rows)
    weight, x = 0.1 * abs(y @ a).max(), cp.Variable(n)
    terms = [Residuals.linear(a, y, "squares"), Residuals.linear(sparse.eye(n), 0, "l1", weight)]
    return terms, x, lambda: cp.sum_squares(a @ x - y) / 2 + weight * cp.norm1(x), (a, y, weight)


def support_vectors(rng, cp, rows=5000, n=50):
    a, x = rng.normal(size=(rows, n)), cp.Variable(n)
    a *= np.sign(a @ rng.normal(size=n) + 2 * rng.normal(size=rows))[:, None]
    terms = [Residuals.linear(-a, -1, "hinge"), Residuals.linear(sparse.eye(n), 0, "squares")]
    return terms, x, lambda: cp.sum(cp.pos(1 - a @ x)) + cp.sum_squares(x) / 2


def group_lasso(rng, cp, rows=500, n=500, size=5):
    a, x = rng.normal(size=(rows, n)), cp.Variable(n)
    y = a[:, :25] @ rng.normal(size=25) + rng.normal(size=rows)
    terms = [Residuals.linear(a, y, "squares")]
    terms.append(Residuals.linear(sparse.eye(n), 0, "norm", 150, size=size))
    norms = cp.norm(cp.reshape(x, (size, n // size), "F"), 2, 0)
    return terms, x, lambda: cp.sum_squares(a @ x - y) / 2 + 150 * cp.sum(norms)


def trend(rng, cp, n=100_000):
    y = np.cumsum(np.repeat(rng.normal(size=n // 500), 500)) / 50 + rng.normal(size=n)
    bends, x = sparse.diags([1.0, -2, 1], [0, 1, 2], (n - 2, n)), cp.Variable(n)
    terms = [Residuals.linear(sparse.eye(n), y, "squares"), Residuals.linear(bends, 0, "l1", 100)]
    return terms, x, lambda: cp.sum_squares(x - y) / 2 + 100 * cp.norm1(bends @ x)


def total_variation(rng, cp, side=256):
    n, blocks = side * side, np.kron(rng.random((8, 8)), np.ones((side // 8, side // 8)))
    y, x = blocks.ravel() + 0.1 * rng.normal(size=n), cp.Variable(n)
    rise, same = sparse.diags([-1.0, 1], [0, 1], (side - 1, side)), sparse.eye(side - 1, side)
    across, down = sparse.kron(same, rise), sparse.kron(rise, same)
    pairs = sparse.hstack([across, down]).reshape(-1, n)
    terms = [Residuals.linear(sparse.eye(n), y, "squares")]
    terms.append(Residuals.linear(pairs, 0, "norm", 0.1, size=2))
    norms = cp.norm(cp.vstack([across @ x, down @ x]), 2, 0)
    return terms, x, lambda: cp.sum_squares(x - y) / 2 + 0.1 * cp.sum(norms)


def value_at_risk(rng, cp, days=2000, n=100):
    losses = -0.01 * (rng.standard_t(4, (days, n)) + rng.normal(size=(days, 1)) + 0.1)
    terms, x = [Residuals.linear(losses, 0, "largest", 1 / 100, count=100)], cp.Variable(n)
    return terms, x, lambda: cp.sum_largest(losses @ x, 100) / 100


def rebalancing(rng, cp, n=1000, factors=20):
    loads, own = 0.1 * rng.normal(size=(factors, n)), sparse.diags(rng.uniform(0.1, 0.3, n))
    risks, gains = sparse.vstack([loads, own]), 0.01 * rng.normal(size=n)
    held, x = rng.dirichlet(np.ones(n)), cp.Variable(n)
    terms = [Residuals.linear(risks, 0, "squares", 10), Residuals.linear([-gains], 0, "max")]
    terms.append(Residuals.linear(sparse.eye(n), held, "l1", 0.005))
    return terms, x, lambda: 5 * cp.sum_squares(risks @ x) - gains @ x + 0.005 * cp.norm1(x - held)


def mixed():
    import cvxpy as cp
    from scipy.optimize import Bounds, LinearConstraint
    from sklearn.linear_model import Lasso

    cases = {"wide lasso": (lasso, 200, 2000), "tall lasso": (lasso, 5000, 200)}
    for case in (support_vectors, group_lasso, trend, total_variation, value_at_risk, rebalancing):
        cases[case.__name__] = (case,)
    print(f"{'':16} status       excess  seconds    CVXPY")
    for name, (case, *sizes) in cases.items():
        terms, x, objective, *data = case(np.random.default_rng(0), cp, *sizes)
        given, rules = {"x0": np.zeros(x.size), "options": ONE_THREAD}, []
        if case in (value_at_risk, rebalancing):
            given |= {
                "bounds": Bounds(0, 1),
                "constraints": LinearConstraint(np.ones(x.size), 1, 1),
            }
            rules = [x >= 0, x <= 1, cp.sum(x) == 1]
        result, ours = timed(lambda terms=terms, given=given: minimize_sum(terms, **given))
        least, theirs = timed(
            lambda f=objective, rules=rules: cp.Problem(cp.Minimize(f()), rules).solve(cp.CLARABEL)
        )
        excess = (result.fun - least) / abs(least)
        print(f"{name:16} {result.status:10} {excess:8.0e} {ours:8.3f} {theirs:8.3f}", flush=True)
        for a, y, weight in data:
            model = Lasso(weight / len(y), fit_intercept=False, tol=1e-10, max_iter=10**5)
            _, seconds = timed(lambda model=model, a=a, y=y: model.fit(a, y))
            is_same = np.array_equal(model.coef_ == 0, result.x == 0)
            print(f"  scikit-learn takes {seconds:.3f}; the same zeros: {is_same}")


def nonlinear(rows=200, n=30):
    """A logistic response with few active features."""
    rng = np.random.default_rng(0)
    a = rng.normal(size=(rows, n))
    y = np.tanh(a[:, :5] @ rng.normal(size=5) / 2) + 0.05 * rng.normal(size=rows)

    def pair(x):
        return np.tanh(a @ x) - y, a / np.cosh(a @ x)[:, None] ** 2

    def whole(x):
        r, jacobian = pair(x)
        return r @ r / 2 + abs(x).sum(), r @ jacobian + np.sign(x)

    for has_slopes in (True, False):
        cut = (lambda f: f) if has_slopes else (lambda f: lambda x: f(x)[0])
        fit = Residuals(cut(pair), "squares", has_slopes or None)
        apart = minimize_sum([fit, Residuals.linear(sparse.eye(n), 0, "l1")], np.zeros(n))
        plain = minimize(cut(whole), np.zeros(n), jac=has_slopes or None)
        excess = apart.fun / plain.fun - 1
        print(f"slopes: {has_slopes}; {apart.nfev} calls against {plain.nfev}; excess {excess:.0e}")


def rounds_of_sparse_terms(n, rounds=10):
    """n terms |aᵀx - b|, each on five variables that are drawn at random."""
    rng = np.random.default_rng(0)

    def term(a, b):
        return lambda x: (abs(r := a @ x - b), np.sign(r) * a)

    terms = [
        on_variables(rng.choice(n, 5, replace=False), term(rng.normal(size=5), rng.normal()))
        for _ in range(n)
    ]
    options, start = ONE_THREAD | {"maxfev": rounds}, time.process_time()
    result, grown = megabytes_of(lambda: minimize_sum(terms, np.zeros(n), options=options))
    return (time.process_time() - start) / result.nfev, grown


def sparse_terms():
    for n in (10_000, 100_000):
        seconds, grown = in_a_new_process(rounds_of_sparse_terms, n)
        print(f"{n} terms: {seconds:.2f} s a round, {grown:.0f} MB", flush=True)


if __name__ == "__main__":
    parts = {"tall": tall, "mixed": mixed, "nonlinear": nonlinear, "sparse": sparse_terms}
    for name in sys.argv[1:] or parts:
        parts[name]()
