"""Objectives as their users would type them, for ``formulas.py``.

A convex one has the same model for CVXPY. Any other has a least value that is known in closed form,
from the literature, or because the data are exact but for a few outliers.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse
from scipy.optimize import NonlinearConstraint
from scipy.special import expit, gammaln, huber, logsumexp


@dataclass(frozen=True)
class Case:
    fun: Callable[..., Any]
    x0: Any
    # From CVXPY's variable to the objective, or to it and a list of constraints.
    model: Callable[..., Any] | None = None
    best: float | None = None
    # Further arguments of `minimize`.
    more: dict[str, Any] = field(default_factory=dict)


# By "field/name", each from a random generator to its case.
CASES: dict[str, Callable[[np.random.Generator], Case]] = {}


def case(function):
    CASES[function.__name__.replace("__", "/")] = function
    return function


def regression(rng, m, n, used):
    A = rng.normal(size=(m, n))
    return A, A[:, :used] @ rng.normal(size=used) + 0.5 * rng.standard_t(3, m)


def classes(rng, m, n):
    X, score = regression(rng, m, n, 5)
    return X, np.sign(score)


def steps(rng, n):
    return np.repeat(rng.normal(size=10), n // 10) + 0.3 * rng.normal(size=n)


def equal(fun):
    return {"type": "eq", "fun": fun, "jac": "numpy"}


def budget(n):
    return {"bounds": [(0, None)] * n, "constraints": equal(lambda w: w.sum() - 1)}


@case
def statistics__lasso(rng):
    A, y = regression(rng, 200, 600, 10)
    return Case(
        lambda w: np.sum((A @ w - y) ** 2) + 80 * np.abs(w).sum(),
        np.zeros(600),
        lambda w: cp.sum_squares(A @ w - y) + 80 * cp.norm1(w),
    )


@case
def statistics__quantile_regression(rng):
    X, y = regression(rng, 2000, 20, 20)

    def loss(b):
        r = y - X @ b
        return np.mean(np.maximum(0.8 * r, -0.2 * r))

    return Case(loss, np.zeros(20), lambda b: cp.mean(cp.pos(y - X @ b) - 0.2 * (y - X @ b)))


@case
def statistics__group_lasso(rng):
    A, y = regression(rng, 150, 100, 10)
    return Case(
        lambda w: (
            0.5 * np.linalg.norm(A @ w - y) ** 2
            + 30 * np.linalg.norm(w.reshape(20, 5), axis=1).sum()
        ),
        np.zeros(100),
        lambda w: (
            cp.sum_squares(A @ w - y) / 2
            + 30 * cp.sum(cp.norm(cp.reshape(w, (20, 5), "C"), axis=1))
        ),
    )


@case
def statistics__huber_on_a_frame(rng):
    X, y = regression(rng, 500, 2, 2)
    df = pd.DataFrame({"age": X[:, 0], "dose": X[:, 1], "y": y})
    return Case(
        lambda b: huber(1.0, df["y"] - (b[0] + b[1] * df["age"] + b[2] * df.dose)).sum(),
        np.zeros(3),
        lambda b: cp.sum(cp.huber(y - b[0] - X @ b[1:], 1)) / 2,
    )


@case
def statistics__trimmed_squares(rng):
    t = rng.uniform(-1, 1, 60)
    y = 1 + 2 * t + 9 * (np.arange(60) < 10)
    return Case(lambda b: np.sort((y - np.polyval(b, t)) ** 2)[:45].sum(), [0.0, 0.0], best=0.0)


@case
def learning__support_vectors(rng):
    X, y = classes(rng, 1000, 50)

    def loss(p):
        w, b = p[:-1], p[-1]
        return 0.5 * w @ w + np.clip(1 - y * (X @ w + b), 0, None).sum()

    return Case(
        loss,
        np.zeros(51),
        lambda p: (
            cp.sum_squares(p[:-1]) / 2 + cp.sum(cp.pos(1 - cp.multiply(y, X @ p[:-1] + p[-1])))
        ),
    )


@case
def learning__sparse_logistic(rng):
    X, y = classes(rng, 500, 100)
    return Case(
        lambda w: np.log1p(np.exp(-y * X.dot(w))).mean() + 0.02 * np.linalg.norm(w, 1),
        np.zeros(100),
        lambda w: cp.mean(cp.logistic(-cp.multiply(y, X @ w))) + 0.02 * cp.norm1(w),
    )


@case
def learning__softmax(rng):
    X = rng.normal(size=(300, 10))
    labels = np.argmax(X[:, :4] + rng.gumbel(size=(300, 4)), axis=1)

    def loss(w):
        scores = X @ w.reshape(10, 4)
        return np.sum(logsumexp(scores, axis=1) - scores[np.arange(300), labels]) + abs(w).sum()

    def model(w):
        scores = X @ cp.reshape(w, (10, 4), "C")
        right = cp.sum(cp.multiply(scores, np.eye(4)[labels]))
        return cp.sum(cp.log_sum_exp(scores, axis=1)) - right + cp.norm1(w)

    return Case(loss, np.zeros(40), model)


@case
def learning__relu_network(rng):
    X, W, v = rng.normal(size=(200, 4)), rng.normal(size=(4, 3)), np.array([1, -1, 2])
    y = np.maximum(X @ W, 0) @ v

    def loss(p):
        hidden = np.maximum(X @ p[:12].reshape(4, 3), 0)
        return np.mean(np.abs(hidden @ p[12:] - y))

    return Case(loss, np.append(W, v) + 0.3 * rng.normal(size=15), best=0.0)


@case
def signals__total_variation(rng):
    y = steps(rng, 10_000)
    return Case(
        lambda x: 0.5 * np.sum((x - y) ** 2) + 2 * np.sum(np.abs(np.diff(x))),
        y,
        lambda x: cp.sum_squares(x - y) / 2 + 2 * cp.tv(x),
    )


@case
def signals__trend_filter(rng):
    y = np.cumsum(steps(rng, 500)) / 20
    D = scipy.sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(498, 500))
    return Case(
        lambda x: np.square(y - x).sum() + 10 * abs(D @ x).sum(),
        y,
        lambda x: cp.sum_squares(y - x) + 10 * cp.norm1(D @ x),
    )


@case
def signals__complex_filter(rng):
    w = np.r_[np.linspace(0, 1, 80), np.linspace(1.4, np.pi, 140)]
    E, wanted = np.exp(-1j * np.outer(w, np.arange(25))), (w <= 1) * np.exp(-8j * w)
    return Case(
        lambda h: np.max(np.abs(E @ h - wanted)),
        np.zeros(25),
        lambda h: cp.max(cp.abs(E @ h - wanted)),
    )


@case
def signals__phase_retrieval(rng):
    A, truth = rng.normal(size=(400, 50)), rng.normal(size=50)
    b = (A @ truth) ** 2
    return Case(lambda x: np.mean(abs((A @ x) ** 2 - b)), truth + 0.5 * rng.normal(size=50), best=0)


@case
def imaging__denoising(rng):
    image = np.kron(rng.uniform(size=(4, 4)), np.ones((12, 12))) + 0.1 * rng.normal(size=(48, 48))

    def energy(x):
        u = x.reshape(image.shape)
        dx, dy = u[1:, :-1] - u[:-1, :-1], u[:-1, 1:] - u[:-1, :-1]
        return ((u - image) ** 2).sum() + 0.2 * np.sqrt(dx**2 + dy**2).sum()

    def model(x):
        u = cp.reshape(x, image.shape, "C")
        return cp.sum_squares(u - image) + 0.2 * cp.tv(u)

    return Case(energy, image.ravel(), model)


@case
def imaging__matrix_completion(rng):
    M, seen = rng.normal(size=(10, 2)) @ rng.normal(size=(2, 8)), rng.random((10, 8)) < 0.7

    def loss(x):
        X = x.reshape(10, 8)
        return np.sum((X - M)[seen] ** 2) + np.linalg.svd(X, compute_uv=False).sum()

    def model(x):
        X = cp.reshape(x, (10, 8), "C")
        return cp.sum_squares(cp.multiply(seen, X - M)) + cp.normNuc(X)

    return Case(loss, np.zeros(80), model)


@case
def imaging__registration(rng):
    points = rng.normal(size=(40, 2))
    moved = points @ np.array([[0.8, 0.6], [-0.6, 0.8]]) + [1, 2]

    def misfit(p):
        R = np.array([[np.cos(p[0]), -np.sin(p[0])], [np.sin(p[0]), np.cos(p[0])]])
        return np.linalg.norm(points @ R.T + p[1:] - moved, axis=1).sum()

    return Case(misfit, np.zeros(3), best=0.0)


@case
def finance__expected_shortfall(rng):
    R = 0.01 * (rng.standard_t(4, (1000, 30)) + rng.normal(size=(1000, 1)) + 0.1)
    return Case(
        lambda w: np.sort(-R @ w)[-50:].mean(),
        np.full(30, 1 / 30),
        lambda w: (cp.sum_largest(-R @ w, 50) / 50, [w >= 0, cp.sum(w) == 1]),
        more=budget(30),
    )


@case
def finance__transaction_costs(rng):
    F, mu, held = rng.normal(size=(200, 10)), rng.normal(size=200) / 20, np.full(200, 1 / 200)
    S = F @ F.T / 50 + np.diag(rng.uniform(0.5, 1, 200))
    return Case(
        lambda w: w @ S @ w - mu @ w + 0.03 * np.abs(w - held).sum(),
        held,
        lambda w: (
            cp.quad_form(w, S) - mu @ w + 0.03 * cp.norm1(w - held),
            [w >= 0, cp.sum(w) == 1],
        ),
        more=budget(200),
    )


@case
def finance__drawdown(rng):
    R = 0.01 * rng.normal(size=(250, 10)) + 0.0005

    def drawdown(w):
        wealth = np.cumsum(R @ w)
        return np.max(np.maximum.accumulate(wealth) - wealth)

    def model(w):
        wealth = np.cumsum(R, axis=0) @ w
        return cp.max(cp.cummax(wealth) - wealth), [w >= 0, cp.sum(w) == 1]

    return Case(drawdown, np.full(10, 0.1), model, more=budget(10))


@case
def energy__battery(rng):
    hours = np.arange(168)
    load, price = 2 + np.sin(hours / 3.8) + 0.3 * rng.normal(size=168), 1 + (hours % 24 > 16)

    def cost(u):
        grid = load + u
        return price @ np.maximum(grid, 0) + 10 * grid.max() + 0.05 * np.abs(u).sum()

    def model(u):
        bill = price @ cp.pos(load + u) + 10 * cp.max(load + u) + 0.05 * cp.norm1(u)
        return bill, [cp.abs(u) <= 1, cp.cumsum(u) >= -2, cp.cumsum(u) <= 2]

    charge = NonlinearConstraint(lambda u: 2 + np.cumsum(u), 0, 4, jac="numpy")
    return Case(cost, np.zeros(168), model, more={"bounds": [(-1, 1)] * 168, "constraints": charge})


@case
def energy__power_curve(rng):
    wind = rng.uniform(0, 20, 100)
    power = np.clip(0.2 * (wind - 3), 0, 2)
    return Case(
        lambda p: np.abs(np.clip(p[0] * (wind - p[1]), 0, p[2]) - power).sum(),
        [0.1, 2.0, 1.5],
        best=0.0,
    )


@case
def logistics__warehouse(rng):
    towns, demand = rng.uniform(0, 100, (200, 2)), rng.uniform(1, 5, 200)
    return Case(
        lambda x: sum(
            d * np.hypot(x[0] - a, x[1] - b) for d, (a, b) in zip(demand, towns, strict=True)
        ),
        towns[0],
        lambda x: demand @ cp.norm(towns - x[None, :], axis=1),
    )


@case
def logistics__depots(rng):
    # Each depot belongs at the centre of its ring of eight towns.
    centres, angles = np.array([[0, 0], [10, 0], [4, 9]]), np.arange(8) * np.pi / 4
    towns = (centres[:, None] + np.c_[np.cos(angles), np.sin(angles)]).reshape(-1, 2)
    return Case(
        lambda x: np.linalg.norm(towns[:, None] - x.reshape(3, 2), axis=2).min(axis=1).sum(),
        (centres + rng.normal(size=(3, 2))).ravel(),
        best=24.0,
    )


@case
def control__largest_eigenvalue(rng):
    W = np.triu(rng.random((25, 25)) < 0.3, 1)
    L = np.diag((W + W.T).sum(1)) - (W + W.T)
    return Case(
        lambda y: 25 * np.linalg.eigvalsh(L + np.diag(y))[-1] - y.sum(),
        np.zeros(25),
        lambda y: 25 * cp.lambda_max(L + cp.diag(y)) - cp.sum(y),
    )


@case
def control__least_fuel(rng):
    A, B = np.array([[1, 0.1], [0, 1]]), np.array([0.005, 0.1])
    reach = np.column_stack([np.linalg.matrix_power(A, 59 - k) @ B for k in range(60)])

    def cost(u):
        state = np.array([5.0, 0.0])
        for thrust in u:
            state = A @ state + B * thrust
        return 20 * np.linalg.norm(state) + 0.1 * np.sum(abs(u))

    return Case(
        cost,
        np.zeros(60),
        lambda u: (20 * cp.norm(reach @ u + [5, 0]) + 0.1 * cp.norm1(u), [cp.abs(u) <= 1]),
        more={"bounds": [(-1, 1)] * 60},
    )


@case
def engineering__springs(rng):
    # A chain under a load at its end stretches by the sum of 1 / k, least where all k are equal.
    D = np.eye(8) - np.eye(8, k=-1)
    return Case(
        lambda k: np.abs(np.linalg.solve(D.T @ np.diag(k) @ D, np.eye(8)[-1])).max(),
        rng.uniform(0.5, 1.5, 8),
        best=8.0,
        more={"bounds": [(0.1, 5)] * 8, "constraints": equal(lambda k: np.mean(k) - 1)},
    )


@case
def engineering__circle_packing(rng):
    # Five points in a unit square are farthest apart in its corners and its centre.
    i, j = np.triu_indices(5, 1)

    def closeness(x):
        p = x.reshape(-1, 2)
        return -np.min(np.sqrt(((p[i] - p[j]) ** 2).sum(-1)))

    start = [0.2, 0.1, 0.9, 0.3, 0.7, 0.8, 0.1, 0.7, 0.45, 0.4]
    return Case(closeness, start, best=-math.sqrt(0.5), more={"bounds": [(0, 1)] * 10})


@case
def biology__dose_response(rng):
    dose = np.geomspace(0.01, 100, 30)
    effect = 5 + 90 * expit(1.3 * np.log(dose / 2)) + 20 * (np.arange(30) % 10 == 4)

    def misfit(p):
        bottom, top, slope, log_ec50 = p
        return np.abs(
            bottom + (top - bottom) * expit(slope * (np.log(dose) - log_ec50)) - effect
        ).sum()

    return Case(misfit, [0.0, 100.0, 1.0, 0.0], best=60.0)


@case
def biology__epidemic(rng):
    def infected(beta, gamma):
        s, i, curve = 0.99, 0.01, []
        for _ in range(100):
            new = min(beta * s * i, s)
            s, i = s - new, i + new - gamma * i
            curve.append(i)
        return np.array(curve)

    seen = infected(0.35, 0.1)
    return Case(lambda p: np.max(np.abs(infected(*p) - seen)), [0.25, 0.15], best=0.0)


@case
def biology__counts(rng):
    X = rng.normal(size=(300, 20)) / 2
    y = rng.poisson(np.exp(X[:, 0] - X[:, 1]))

    def loss(b):
        eta = np.einsum("ij,j->i", X, b)
        return np.sum(np.exp(eta) - y * eta + gammaln(y + 1)) + 10 * np.abs(b).sum()

    return Case(
        loss,
        np.zeros(20),
        lambda b: cp.sum(cp.exp(X @ b)) - y @ X @ b + gammaln(y + 1).sum() + 10 * cp.norm1(b),
    )


@case
def geophysics__earthquake(rng):
    stations = np.column_stack([rng.uniform(-50, 50, (12, 2)), np.zeros(12)])
    arrivals = 3 + np.linalg.norm(stations - [10, -5, 12], axis=1) / 6

    def misfit(params):
        *source, origin_time = params
        travel = np.array([np.linalg.norm(station - np.array(source)) for station in stations]) / 6
        return np.sum(np.abs(arrivals - origin_time - travel))

    return Case(misfit, [0.0, 0.0, 5.0, 0.0], best=0.0)


@case
def geophysics__deconvolution(rng):
    t = np.linspace(-2, 2, 21)
    wavelet = (1 - 2 * t**2) * np.exp(-(t**2))
    spikes = rng.normal(size=300) * (rng.random(300) < 0.05)
    trace = np.convolve(spikes, wavelet) + 0.02 * rng.normal(size=320)
    return Case(
        lambda r: (
            np.linalg.norm(np.convolve(r, wavelet, mode="full") - trace) ** 2
            + 0.1 * np.linalg.norm(r, ord=1)
        ),
        np.zeros(300),
        lambda r: cp.sum_squares(cp.convolve(wavelet, r) - trace) + 0.1 * cp.norm1(r),
    )


@case
def logistics__newsvendor(rng):
    demand = pd.DataFrame(rng.gamma(4, 10, (200, 8)))
    price, cost = rng.uniform(8, 12, 8), rng.uniform(3, 6, 8)

    def loss(order):
        sold = np.minimum(order[None, :], demand.values)
        return -(sold * price).sum(axis=1).mean() + cost.dot(order)

    return Case(
        loss,
        np.full(8, 10.0),
        lambda q: cost @ q - cp.sum(cp.minimum(q[None, :], demand.values) @ price) / 200,
    )


@case
def logistics__inventory(rng):
    demand = rng.uniform(0, 20, 52)

    def cost(orders):
        stock = np.zeros(53)
        total = 0
        for week in range(52):
            stock[week + 1] = stock[week] + orders[week] - demand[week]
            total += 1.0 * max(stock[week + 1], 0) + 5.0 * max(-stock[week + 1], 0)
        return total

    def model(orders):
        stock = cp.cumsum(orders - demand)
        return cp.sum(cp.pos(stock) + 5 * cp.neg(stock)), [orders >= 0, orders <= 12]

    return Case(cost, np.full(52, 10.0), model, more={"bounds": [(0, 12)] * 52})


@case
def statistics__graphical_lasso(rng):
    S = np.cov(rng.normal(size=(40, 6)) @ (np.eye(6) + 0.5 * np.eye(6, k=1)), rowvar=False)
    upper = np.triu_indices(6)

    def loss(theta):
        P = np.zeros((6, 6))
        P[upper] = theta
        P = P + P.T - np.diag(np.diag(P))
        if np.linalg.eigvalsh(P).min() <= 0:
            return np.inf
        return np.trace(S @ P) - np.linalg.slogdet(P)[1] + 0.1 * np.abs(P).sum()

    def model(_):
        P = cp.Variable((6, 6), symmetric=True)
        return cp.trace(S @ P) - cp.log_det(P) + 0.1 * cp.sum(cp.abs(P))

    return Case(loss, np.eye(6)[upper], model)


@case
def learning__ranking(rng):
    winners, losers = rng.integers(0, 200, (2, 1500))

    def loss(score):
        margins = score[winners] - score[losers]
        return np.where(margins < 1, 1 - margins, 0.0).sum() + 0.5 * np.inner(score, score)

    return Case(
        loss,
        np.zeros(200),
        lambda s: cp.sum(cp.pos(1 - s[winners] + s[losers])) + cp.sum_squares(s) / 2,
    )


@case
def learning__robust_factors(rng):
    U0, V0 = rng.normal(size=(20, 2)), rng.normal(size=(15, 2))
    M = U0 @ V0.T

    def loss(x):
        U, V = np.split(x, [40])
        return np.abs(np.einsum("ik,jk->ij", U.reshape(-1, 2), V.reshape(-1, 2)) - M).mean()

    return Case(loss, rng.normal(size=70), best=0.0)


@case
def control__frequency_response(rng):
    s = 1j * np.logspace(-1, 1.5, 60)
    measured = (2 * s + 3) / (s**2 + 0.8 * s + 4)
    return Case(
        lambda p: np.abs(np.polyval(p[:2], s) / np.polyval([1, p[2], p[3]], s) - measured).max(),
        [1.0, 1.0, 1.0, 3.0],
        best=0.0,
    )


@case
def finance__yield_curve(rng):
    tenors, years = np.array([1, 2, 5, 10, 20.0]), np.arange(1, 21)

    def prices(rates):
        discount = np.exp(-np.interp(years, tenors, rates) * years)
        return np.array([4 * discount[:n].sum() + 100 * discount[n - 1] for n in years])

    quotes = prices([0.02, 0.025, 0.03, 0.034, 0.036])
    return Case(lambda r: max(abs(prices(r) - quotes)), np.full(5, 0.03), best=0.0)


@case
def engineering__antenna_positions(rng):
    angles = np.linspace(0, np.pi, 90)

    def pattern(positions):
        return abs(np.exp(2j * np.pi * np.outer(np.cos(angles), np.r_[0, positions])).sum(1))

    wanted = pattern([0.5, 1.1, 1.5, 2.2])
    return Case(
        lambda d: np.percentile(np.abs(pattern(d) - wanted), 90), [0.45, 1.0, 1.6, 2.1], best=0.0
    )


@case
def statistics__expectile_and_fused_levels(rng):
    y = steps(rng, 300) + 0.2 * rng.normal(size=300)

    def loss(m):
        r = y - m
        return np.mean(np.where(r > 0, 0.9 * r, -0.1 * r)) + 0.01 * np.abs(m[1:] - m[:-1]).sum()

    def model(m):
        return cp.mean(cp.maximum(0.9 * (y - m), 0.1 * (m - y))) + 0.01 * cp.tv(m)

    return Case(loss, np.zeros(300), model)


@case
def statistics__censored_regression(rng):
    X = np.column_stack([np.ones(200), rng.normal(size=(200, 3))])
    y = np.fmax(X @ [0.5, 1, -1, 2], 0)
    return Case(lambda b: np.abs(y - (X @ b).clip(min=0)).mean(), [1.0, 0, 0, 0], best=0.0)


@case
def medicine__radiation_plan(rng):
    dose, tumour = rng.random((120, 30)) ** 4, np.arange(120) < 40

    def harm(beams):
        d = dose.dot(beams)
        return np.ptp(d[tumour]) + 5 * max(0, 60 - d[tumour].min()) + d[~tumour].mean()

    def model(beams):
        d = dose[tumour] @ beams
        spread = cp.max(d) - cp.min(d) + 5 * cp.pos(60 - cp.min(d))
        return spread + cp.mean(dose[~tumour] @ beams), [beams >= 0]

    return Case(harm, np.ones(30), model, more={"bounds": [(0, None)] * 30})


@case
def geometry__smallest_circle(rng):
    xs, ys = rng.normal(size=(2, 50))

    def model(c):
        return cp.max(cp.norm(cp.vstack([xs - c[0], ys - c[1]]), axis=0))

    return Case(
        lambda c: max(np.hypot(x - c[0], y - c[1]) for x, y in zip(xs, ys, strict=True)),
        [0.0, 0.0],
        model,
    )


@case
def geometry__roundness(rng):
    angles = np.linspace(0, 2 * np.pi, 36, endpoint=False)
    points = (3 + 2j) + (5 + 0.1 * np.cos(6 * angles)) * np.exp(1j * angles)

    def zone(centre):
        radii = np.absolute(points - (centre[0] + 1j * centre[1]))
        return radii.max() - radii.min()

    return Case(zone, [2.0, 1.0], best=0.2)


@case
def finance__tracking_with_turnover(rng):
    returns = pd.DataFrame(0.01 * rng.normal(size=(250, 12)))
    index, held = returns.to_numpy() @ rng.dirichlet(np.ones(12)), np.full(12, 1 / 12)
    whole = {"type": "eq", "fun": lambda w: sum(w) - 1, "jac": "numpy"}

    def model(w):
        error = cp.std(returns.values @ w - index) * math.sqrt(250)
        return error + 0.02 * cp.norm1(w - held), [w >= 0, cp.sum(w) == 1]

    return Case(
        lambda w: (
            (returns.values @ w - index).std() * 250**0.5 + 0.02 * np.linalg.norm(w - held, 1)
        ),
        held,
        model,
        more={"bounds": [(0, 1)] * 12, "constraints": whole},
    )


@case
def logistics__project_crashing(rng):
    normal, price = rng.uniform(5, 10, 15), rng.uniform(0.1, 0.6, 15)
    before = [rng.choice(k, min(k, 2), replace=False) if k else [] for k in range(15)]

    def cost(saved, largest=max):
        end = []
        for k, earlier in enumerate(before):
            end.append(largest([0, *(end[j] for j in earlier)]) + normal[k] - saved[k])
        return largest(end) + price @ saved

    def model(saved):
        return cost(saved, lambda ends: cp.max(cp.hstack(ends))), [saved >= 0, saved <= 3]

    return Case(cost, np.zeros(15), model, more={"bounds": [(0, 3)] * 15})


@case
def chemistry__unmixing_with_a_baseline(rng):
    channels = np.linspace(0, 1, 200)
    peaks = np.exp(-(np.subtract.outer(channels, np.linspace(0.1, 0.9, 8)) ** 2) / 0.002)
    spectrum = peaks @ rng.random(8) + 0.3 * channels + 0.02 * rng.laplace(size=200)

    def misfit(p):
        amounts, baseline = p[:8], np.polynomial.polynomial.polyval(channels, p[8:])
        return np.fabs(spectrum - peaks @ amounts - baseline).sum()

    design = np.c_[peaks, np.vander(channels, 3, increasing=True)]
    return Case(misfit, np.zeros(11), lambda p: cp.norm1(spectrum - design @ p))


@case
def control__saturated_gain(rng):
    def run(gains):
        position, speed, path = 1.0, 0.0, []
        for _ in range(40):
            speed += 0.1 * np.clip(-gains[0] * position - gains[1] * speed, -1, 1)
            position += 0.1 * speed
            path.append(position)
        return np.asarray(path)

    seen = run([2.0, 1.5])
    return Case(lambda gains: np.linalg.norm(run(gains) - seen, np.inf), [1.0, 1.0], best=0.0)


@case
def learning__multiclass_margins(rng):
    X = rng.normal(size=(90, 5))
    labels = np.argmax(X[:, :3] + 0.5 * rng.normal(size=(90, 3)), axis=1)
    own = np.eye(3)[labels]

    def loss(w):
        scores = X @ w.reshape(5, 3)
        correct = np.take_along_axis(scores, labels[:, None], axis=1)
        return np.amax(scores - correct + 1 - own, axis=1).mean() + 0.05 * (w**2).sum()

    def model(w):
        scores = X @ cp.reshape(w, (5, 3), "C")
        margins = cp.max(scores + 1 - own, axis=1) - cp.sum(cp.multiply(own, scores), axis=1)
        return cp.mean(margins) + 0.05 * cp.sum_squares(w)

    return Case(loss, np.zeros(15), model)
