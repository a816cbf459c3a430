"""Problems as people type them: with ties, poles, noise under rows, and tiny coefficients."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, linprog

from nso_solvers import minimize, minimize_residuals, minimize_sum

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def at_least_zero(fun):
    return {"type": "ineq", "fun": fun}


def zero(fun):
    return {"type": "eq", "fun": fun}


def assert_reaches(result, least, tolerance=1e-6):
    assert result.status == "converged", result.message
    assert abs(result.fun - least) <= tolerance * (1 + abs(least))


@pytest.mark.parametrize("n", [2, 5, 40])
def test_pieces_that_tie_at_the_start(n):
    assert_reaches(minimize(lambda x: max((x - 1) ** 2), np.zeros(n)), 0)
    assert_reaches(minimize(lambda x: -np.log(min(x)), np.full(n, 0.5), bounds=[(0, 1)] * n), 0)
    idle = at_least_zero(lambda x: 100 - abs(x).sum())
    assert_reaches(minimize(lambda x: max(abs(x - 2)), np.ones(n), constraints=idle), 0)


@pytest.mark.parametrize(
    "method", ["lmbm", "ldgbm", "bfgs", "r-algorithm", "proximal-bundle", "dgm", "bundle-newton"]
)
def test_the_published_methods_leave_a_tie(method):
    assert minimize(lambda x: max((x - 1) ** 2), [0, 0], method=method).fun < 1e-6


BUDGET = at_least_zero(lambda x: 1 - x[0] - 2 * x[1])


@pytest.mark.parametrize(
    "limits",
    [
        {"bounds": [(0, None)] * 2, "constraints": BUDGET},
        {"bounds": [(0, None)] * 2, "constraints": LinearConstraint([1, 2], ub=1)},
        {"constraints": [at_least_zero(lambda x: x), BUDGET]},
        {"constraints": LinearConstraint([[1, 2], [-1, 0], [0, -1]], ub=[1, 0, 0])},
    ],
)
def test_a_pole_beside_an_infeasible_start(limits):
    assert_reaches(minimize(lambda x: np.sum(1 / x), [10, 10], **limits), 3 + 2 * np.sqrt(2))


@pytest.mark.parametrize(
    "row", [zero(lambda x: x @ [1, 2, 3] - 1), LinearConstraint([1, 2, 3], 1, 1)]
)
def test_an_infinite_slope_on_a_bound(row):
    def fun(x):
        return -np.sqrt(x.min()), np.where(np.arange(3) == x.argmin(), -0.5 / np.sqrt(x.min()), 0)

    result = minimize(fun, np.ones(3), jac=True, bounds=[(0, None)] * 3, constraints=row)
    assert_reaches(result, -1 / np.sqrt(6))


def test_rows_that_can_be_met_are_not_infeasible_where_f_is_undefined():
    row = LinearConstraint([1, 1], ub=-1)
    result = minimize(lambda x: -np.log(x).sum(), [1, 1], constraints=row)
    assert result.status == "stalled" and "can be met" in result.message


@pytest.mark.parametrize(
    ("noise", "limits"),
    [
        (1e-3, {"constraints": zero(lambda x: x.sum() - 1)}),
        (1e-3, {"constraints": LinearConstraint(np.ones(5), 1, 1)}),
        (1e-2, {"bounds": [(0, 1)] * 5}),
    ],
)
def test_noise_within_the_feasible_set(noise, limits):
    centre = np.array([0.5, 0.3, 0.1, 0.1, 0])
    for seed in range(20):
        random = np.random.default_rng(seed)
        result = minimize(
            lambda x, random: 1 + abs(x - centre).sum() + noise * random.normal(),
            np.full(5, 0.2),
            (random,),
            **limits,
        )
        assert result.status == "noise-limited"
        assert abs(result.x - centre).sum() <= 10 * noise


def test_tiny_coefficients():
    height = np.linspace(0, 50000, 7)
    density = np.exp(-7 * height / 50000)
    start = np.polyfit(height, density, 5)
    result = minimize(lambda c: abs(np.polyval(c, height) / density - 1).max(), start)

    rows, level = np.vander(height / 50000, 6) / density[:, None], np.ones((7, 1))
    sides = np.block([[rows, -level], [-rows, -level]]), np.r_[np.ones(7), -np.ones(7)]
    assert_reaches(result, linprog(np.eye(7)[6], *sides, bounds=(None, None)).fun)


def test_a_huge_coefficient_in_a_residual():
    result = minimize_residuals(lambda c: [1e20 * c[0] - 1, c[1] - 1], [0, 0], loss="max-abs")
    assert_reaches(result, 0)


@pytest.mark.parametrize("options", [{"target": -4499}, {"maxfev": 6}])
def test_an_early_stop_has_the_best_solutions_so_far(options):
    def plant(cost):
        def term(price):
            output = 100.0 if price[0] > cost else 0.0
            return price[0] * (output - 250 / 3) - cost * output, [output - 250 / 3], output

        return term

    plants = [plant(10), plant(20), plant(30)]
    result = minimize_sum(plants, [0.0], bounds=[(0, None)], options=options)
    assert_allclose(result.solutions, [100, 100, 50], atol=1)


def test_a_search_under_constraints_that_are_not_convex_says_that_it_was_local():
    circles = [zero(lambda x: x @ x - 1), zero(lambda x: (x - 3) @ (x - 3) - 1)]
    result = minimize(np.sum, [0.1, 0.2], constraints=circles)
    assert result.status == "infeasible" and "local" in result.message


def test_a_long_short_portfolio_from_a_start_near_zero():
    returns = np.array([0.1, 0.05, -0.02, 0.07])
    constraints = [
        zero(lambda w: abs(w).sum() - 1),
        zero(np.sum),
        at_least_zero(lambda w: 0.4 - abs(w).max()),
    ]
    result = minimize(lambda w: -returns @ w, np.full(4, 1e-3), constraints=constraints)
    assert result.success and result.fun <= -0.01


def test_a_battery_whose_limits_are_a_minimum_and_a_maximum():
    hours = np.arange(96) / 4
    price, powers = 50 + 30 * np.sin(hours / 24 * 4 * np.pi) + hours, [(-1, 1)] * 96
    charge = np.tril(np.ones((96, 96))) / 4
    constraints = [
        at_least_zero(lambda p: min(2 + charge @ p)),
        at_least_zero(lambda p: 4 - max(2 + charge @ p)),
    ]
    result = minimize(lambda p: price @ p, np.zeros(96), bounds=powers, constraints=constraints)
    least = linprog(price, np.vstack([charge, -charge]), np.full(192, 2), bounds=powers).fun
    assert_reaches(result, least)
    assert result.nfev < 100_000
