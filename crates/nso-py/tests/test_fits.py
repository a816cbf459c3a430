"""`Residuals` as terms of a sum, against closed forms and SciPy's solvers."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, linprog, lsq_linear

from nso_solvers import Residuals, minimize, minimize_residuals, minimize_sum


def regression(rows, columns, seed=0):
    random = np.random.default_rng(seed)
    a = random.normal(size=(rows, columns))
    return a, a[:, :3] @ [2, -1, 3] + random.normal(size=rows)


@pytest.mark.parametrize("shape", [(40, 400), (300, 20)])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_a_lasso_meets_its_conditions_with_exact_zeros(shape, form):
    (a, b), n, weight = regression(*shape), shape[1], 20
    terms = [
        Residuals.linear(form(a), b, "squares"),
        Residuals.linear(scipy.sparse.eye(n), 0, "l1", weight),
    ]
    result = minimize_sum(terms, np.ones(n))
    assert result.status == "converged" and result.nfev <= 4 and result.solutions == [None, None]
    # Given its support and signs, a lasso is a linear system.
    support = result.x != 0
    kept, signs = a[:, support], np.sign(result.x[support])
    exact = np.linalg.solve(kept.T @ kept, kept.T @ b - weight * signs)
    assert_allclose(result.x[support], exact, atol=1e-4)
    assert support.sum() < n / 2 and abs(a.T @ (kept @ exact - b))[~support].max() < weight


def test_squares_under_bounds_agree_with_scipy():
    a, b = regression(50, 6)
    result = minimize_residuals(lambda x: a @ x - b, np.zeros(6), loss="squares", bounds=(0, 2.5))
    assert_allclose(result.fun, lsq_linear(a, b, (0, 2.5), method="bvls").cost, rtol=1e-8)


def test_a_portfolio_of_least_risk_agrees_with_a_linear_program():
    losses, count = np.random.default_rng(1).integers(-5, 6, size=(200, 8)), 10
    budget = LinearConstraint(np.ones(8), 1, 1)
    risk = Residuals.linear(losses, 0, "largest", 1 / count, count=count)
    result = minimize_sum([risk], np.zeros(8), [(0, None)] * 8, budget)
    least = linprog(
        np.r_[np.zeros(8), 1, np.full(200, 1 / count)],
        np.c_[losses, -np.ones(200), -np.eye(200)],
        np.zeros(200),
        [np.r_[np.ones(8), np.zeros(201)]],
        [1],
        [(0, None)] * 8 + [(None, None)] + [(0, None)] * 200,
    )
    assert result.success
    assert_allclose(result.fun, least.fun, rtol=1e-7)


def least_quantile_loss(a, b, tau):
    """By the dual linear program, which has a row for each variable."""
    dual = linprog(-b, A_eq=a.T, b_eq=np.zeros(a.shape[1]), bounds=(tau - 1, tau))
    return -dual.fun


def tall_data(kind, rows=3000):
    random = np.random.default_rng(2)
    t, group = np.arange(rows), random.integers(0, 4, rows)
    noise = random.standard_t(3, rows)
    return {
        "normal": (np.c_[np.ones(rows), random.normal(size=(rows, 4))], 1000 + noise),
        "ties": (np.eye(4)[group], group + random.integers(0, 3, rows)),
        "dates": (np.c_[np.ones(rows), 738_000 + t], t / 100 + noise),
        "collinear": (np.c_[np.ones(rows), np.eye(4)[group], t == 7], group + noise),
        "mostly exact": (np.c_[np.ones(rows), t % 10], 2.0 * (t % 10) + noise * (t % 5 == 0)),
    }[kind]


@pytest.mark.parametrize("kind", ["normal", "ties", "dates", "collinear", "mostly exact"])
@pytest.mark.parametrize("tau", [0.5, 0.9])
def test_a_tall_fit_agrees_with_its_linear_program(kind, tau):
    (a, b), given = tall_data(kind), {"loss": "quantile", "quantile": tau}
    x0, least = np.zeros(a.shape[1]), least_quantile_loss(a, b, tau)
    for result, most, tolerance in [
        (minimize_sum([Residuals.linear(-a, -b, **given)], x0), 4, 2e-7),
        (minimize_residuals(lambda x: b - a @ x, x0, jac=lambda x: -a, **given), 20, 1e-8),
    ]:
        assert result.status == "converged" and result.nfev <= most
        assert_allclose(result.fun, least, rtol=tolerance)


def test_a_sparse_fit_whose_weights_span_six_decades_takes_a_few_evaluations():
    n, random = 1600, np.random.default_rng(0)
    rises = scipy.sparse.diags([-2.0, 2.0], [0, 1], (n - 1, n))
    weights = 10 ** random.uniform(-3, 3, 2 * n - 1)
    a = scipy.sparse.diags(weights) @ scipy.sparse.vstack([scipy.sparse.eye(n), rises])
    b = weights * np.r_[random.normal(size=n), np.zeros(n - 1)]
    result = minimize_residuals(lambda x: a @ x - b, np.zeros(n), jac=lambda x: a)
    assert result.status == "converged" and result.nfev <= 30
    assert_allclose(result.fun, 2 * least_quantile_loss(a, b, 0.5), rtol=1e-7)


def test_secants_solve_a_system_for_less_than_three_jacobians():
    def broyden_tridiagonal(x):
        return (3 - 2 * x) * x - np.r_[0, x[:-1]] - 2 * np.r_[x[1:], 0] + 1

    result = minimize_residuals(broyden_tridiagonal, -np.ones(30), options={"target": 1e-2})
    assert result.status == "target-reached" and result.nfev < 3 * 30


def test_a_penalized_model_takes_a_quarter_of_the_black_boxes_calls():
    a, _ = regression(60, 12)
    y = np.tanh(a[:, 0] - a[:, 3])
    terms = [
        Residuals(lambda x: np.tanh(a @ x) - y, "squares"),
        Residuals.linear(np.eye(12), 0, weight=0.2),
    ]
    result = minimize_sum(terms, np.zeros(12))
    whole = minimize(lambda x: sum((np.tanh(a @ x) - y) ** 2) / 2 + 0.2 * sum(abs(x)), np.zeros(12))
    assert result.success and result.fun <= whole.fun + 1e-7 and 4 * result.nfev <= whole.nfev
    assert_array_equal(np.flatnonzero(result.x), [0, 3])


def distance_from_one(x):
    return 3 * abs(x[0] - 1), [3 * np.sign(x[0] - 1)], 3 * np.sign(x[0] - 1)


@pytest.mark.parametrize("workers", [None, 2])
def test_a_black_box_keeps_its_number_and_its_solution(workers):
    terms = [Residuals.linear([[1]], 3, "squares"), distance_from_one]
    result = minimize_sum(terms, [0], workers=workers)
    assert result.solutions[0] is None
    assert_allclose([result.x[0], result.solutions[1]], [1, 2], atol=1e-4)


def test_a_checkpoint_refuses_other_data(tmp_path):
    def solve(b):
        options = {"checkpoint": tmp_path / "run.nso"}
        return minimize_sum([Residuals.linear([[1], [1], [1]], b)], [0], options=options)

    assert solve([1, 2, 9]).x[0] == solve([1, 2, 9]).x[0] == pytest.approx(2)
    with pytest.raises(ValueError, match="another problem"):
        solve([1, 5, 9])


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (Residuals.linear(np.eye(3), 0), r"term 1: A must have shape \(3, 2\)"),
        (Residuals.linear(np.eye(2), [1, 2, 3]), "term 1: b must have shape"),
        (Residuals.linear(np.eye(2), 0, weight=-1), "in term 1, the weight is -1"),
        (Residuals.linear(np.ones((3, 2)), 0, "norm", size=2), "in term 1, the size of norm is 2"),
        (Residuals.linear([[1, np.nan]], 0), "in term 1, residual 0 is NaN"),
        (Residuals.linear(np.eye(2), 0, "l3"), "term 1: there is no loss"),
        (Residuals.linear(np.eye(2), 0, delta=1), "term 1: delta is given, but the loss is 'l1'"),
        (Residuals(lambda x: float("one")), "term 1: could not convert"),
        (lambda x: (1, [1]), "the subgradient of term 1"),
    ],
)
def test_a_bad_term_is_named(term, message):
    with pytest.raises(ValueError, match=message):
        minimize_sum([Residuals.linear(np.eye(2), 1, "squares"), term], [0, 0])
