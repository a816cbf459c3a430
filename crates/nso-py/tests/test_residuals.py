"""`minimize_residuals`."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, linprog

from nso_solvers import minimize_residuals


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def rosenbrock_jacobian(x):
    return [[-20 * x[0], 10], [-1, 0]]


def least_loss(a, b, loss, tau, bounds):
    """Of b - a @ x, by a linear program."""
    (m, n), tight = a.shape, {"primal_feasibility_tolerance": 1e-10}
    levels = np.eye(m) if loss in ("l1", "quantile") else np.ones((m, 1))
    factors = {"max": [1], "quantile": [tau, tau - 1]}.get(loss, [1, -1])
    rows = np.vstack([np.hstack([-factor * a, -levels]) for factor in factors])
    limits = np.concatenate([-factor * b for factor in factors])
    k = levels.shape[1]
    free = [bounds] * n + [(None, None)] * k
    return linprog(np.r_[np.zeros(n), np.ones(k)], rows, limits, bounds=free, options=tight).fun


@pytest.mark.parametrize("loss", ["l1", "max-abs", "max", "quantile"])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array, None])
@pytest.mark.parametrize("bounds", [(None, None), (-0.5, 0.5)])
def test_linear_fits_agree_with_a_linear_program(loss, form, bounds):
    for seed in range(3):
        random = np.random.default_rng(seed)
        a = random.normal(size=(80, 8)) * 10 ** random.uniform(-2, 2, 8)
        b = a @ random.normal(size=8) + random.standard_cauchy(80)
        result = minimize_residuals(
            lambda x, a, b: b - a @ x,
            np.zeros(8),
            (a, b),
            loss,
            form and (lambda x, a, b: form(-a)),
            [bounds] * 8,
            quantile=0.8 if loss == "quantile" else None,
        )
        assert result.status == "converged"
        assert_allclose(result.fun, least_loss(a, b, loss, 0.8, bounds), rtol=1e-9)
        assert_array_equal(result.residuals, b - a @ result.x)
        stationarity = result.bound_multipliers - a.T @ result.residual_multipliers
        assert_allclose(stationarity / abs(a).sum(axis=0), 0, atol=1e-7 if form else 1e-4)
        if bounds[0] is None:
            assert result.active.sum() == 8 + loss.startswith("max")


def test_every_way_to_give_the_jacobian_takes_the_same_steps():
    apart = minimize_residuals(rosenbrock, [-1.2, 1], jac=rosenbrock_jacobian)
    pair = minimize_residuals(
        lambda x: (rosenbrock(x), rosenbrock_jacobian(x)), [-1.2, 1], jac=True
    )
    assert apart.fun < 1e-12 and apart.nfev == apart.njev == pair.nfev
    assert_array_equal(apart.x, pair.x)


def test_workers_and_a_checkpoint_change_nothing(tmp_path):
    whole = minimize_residuals(rosenbrock, [-1.2, 1])
    options = {"workers": 2, "checkpoint": tmp_path / "run.nso"}
    minimize_residuals(rosenbrock, [-1.2, 1], options=options | {"maxfev": 20})
    resumed = minimize_residuals(rosenbrock, [-1.2, 1], options=options)
    assert whole.fun < 1e-9 and whole.nfev == resumed.nfev
    assert_array_equal(whole.x, resumed.x)
    with pytest.raises(ValueError, match="differs in the loss"):
        minimize_residuals(rosenbrock, [-1.2, 1], loss="max-abs", options=options)


@pytest.mark.parametrize(
    ("bounds", "x"),
    [
        (Bounds([0, 1], [2, 3]), [2, 3]),
        (([0, 1], [2, 3]), [2, 3]),
        ([(0, 1), (2, 3)], [1, 3]),
        ((0, 2), [2, 2]),
        ((-np.inf, [2, 3]), [2, 3]),
        (((0, 0), (2, 2)), [2, 2]),
        ([(None, 2), (0, None)], [2, 9]),
    ],
)
@pytest.mark.filterwarnings("ignore:bounds=.* is read as")
def test_bounds_may_be_written_as_for_least_squares(bounds, x):
    assert_allclose(minimize_residuals(lambda x: x - 9, [1, 1], bounds=bounds).x, x)


def test_bounds_that_hold_the_start_only_in_the_other_reading_are_a_warning():
    with pytest.warns(RuntimeWarning, match=r"read as a \(low, high\) pair.* \(lower, upper\)"):
        result = minimize_residuals(lambda x: x - 5, [1, 1], bounds=[(-10, 0), (10, 20)])
    assert_allclose(result.x, [0, 10])


def line(p, t, y, *, shift=0):
    return p[0] + p[1] * t - y - shift


T = np.arange(5.0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "given",
    [
        {"args": [T, 1 + 2 * T]},
        {"args": np.array([T, 1 + 2 * T])},
        {"fun": lambda p, data: line(p, *data), "args": [T, 1 + 2 * T]},
        {"args": (T, 2 * T), "kwargs": {"shift": 1}, "workers": 2},
        {"args": (T,), "kwargs": {"y": 1 + 2 * T}, "jac": lambda p, t, y: np.c_[t**0, t]},
        {"x_scale": 10.0},
        {"x_scale": "jac"},
        {"options": {"x_scale": 0.1, "jac_sparsity": np.ones((5, 2)), "max_nfev": None}},
    ],
)
def test_the_arguments_of_least_squares_are_accepted(given):
    result = minimize_residuals(**{"fun": line, "x0": [0, 0], "args": (T, 1 + 2 * T)} | given)
    assert_allclose(result.x, [1, 2])


def test_max_nfev_is_a_limit_and_what_tunes_least_squares_is_ignored():
    with pytest.warns(RuntimeWarning, match="ignored") as warned:
        result = minimize_residuals(rosenbrock, [-1.2, 1], max_nfev=7, xtol=1e-9, method="trf")
    assert (result.status, result.nfev, len(warned)) == ("max-evaluations", 7, 2)
    with pytest.raises(TypeError, match="max_nfevs"):
        minimize_residuals(rosenbrock, [-1.2, 1], max_nfevs=7)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.lil_matrix])
def test_jac_sparsity_saves_differences(form):
    """Each variable has two readings of its cube, and one of its rise over the variable before."""
    n = 200
    truth = 1 + np.arange(n) / n

    def readings(x):
        cubes = x**3 - truth**3
        return np.r_[cubes, cubes + (np.arange(n) % 10 == 0), np.diff(x - truth)]

    pattern = form(np.vstack([np.eye(n), np.eye(n), np.diff(np.eye(n), axis=0)]) != 0)
    result = minimize_residuals(readings, np.ones(n), jac_sparsity=pattern)
    assert result.status == "converged" and result.nfev < n
    assert_allclose(result.x, truth)


def test_constraints_have_their_own_multipliers():
    total = {"type": "eq", "fun": lambda x: x.sum() - 1}
    result = minimize_residuals(lambda x: x - [3, 4], [0, 0], loss="max-abs", constraints=total)
    assert_allclose([*result.x, *result.multipliers], [0, 1, -0.5], atol=1e-6)
    assert_allclose(result.residual_multipliers, [-0.5, -0.5], atol=1e-6)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"loss": "cubes"}, "no loss .cubes.; the losses are l1, max-abs, max, quantile"),
        ({"loss": "quantile", "quantile": 1}, "quantile is 1, but it must be above 0 and below 1"),
        ({"quantile": 0.3}, "quantile is given, but the loss is 'l1'"),
        ({"jac": lambda x: np.ones((3, 2))}, r"Jacobian must have shape \(2, 2\), but has shape"),
        ({"jac": True}, r"must return \(residuals, Jacobian\)"),
        ({"bounds": ((0, 1), (1.5, 3)), "x0": [9, 9]}, "may be .lower, upper. or a pair"),
        ({"jac_sparsity": np.ones((2, 3))}, r"jac_sparsity must have shape \(2, 2\)"),
        ({"jac_sparsity": np.ones((3, 2))}, r"pattern is \(3, 2\), but it must be \(2, 2\)"),
        ({"fun": lambda x: []}, "the number of residuals is 0"),
        ({"fun": lambda x: [1, np.nan]}, "residual 1 is NaN"),
    ],
)
def test_bad_input_is_named(given, cause):
    with pytest.raises(ValueError, match=cause):
        minimize_residuals(**{"fun": rosenbrock, "x0": [-1.2, 1]} | given)


def test_residuals_that_change_their_number_end_the_run_with_its_best_point():
    with pytest.raises(ValueError, match="number of residuals is 1, but it must be 2") as raised:
        minimize_residuals(lambda x: (x - [3, 30])[: 1 + int(x[1] < 10)], [0, 0])
    assert raised.value.result.fun < 33 and raised.value.result.residuals.size == 2


def test_one_nan_in_place_of_the_residuals_is_a_point_too_far():
    result = minimize_residuals(lambda x: np.log(x) + [5, 5] if x[0] > 0 else np.nan, [1.0])
    assert_allclose(result.x, np.exp(-5))
