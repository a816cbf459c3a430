"""``jac="numpy"`` as its users meet it."""

import math
import threading

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.special import huber, logsumexp

from nso_solvers import check_subgradient, minimize, minimize_residuals, minimize_sum

rng = np.random.default_rng(0)
A, y, c = rng.normal(size=(20, 6)), rng.normal(size=20), rng.normal(size=6)


def least_absolute_deviations():
    unit = np.eye(len(y))
    bounds = [(None, None)] * 6 + [(0, None)] * 40
    costs = np.r_[np.zeros(6), np.ones(40)]
    return scipy.optimize.linprog(costs, A_eq=np.c_[A, unit, -unit], b_eq=y, bounds=bounds).fun


@pytest.mark.parametrize("method", ["auto", "proximal-bundle"])
def test_a_fit_reaches_the_optimum_of_its_linear_program(method):
    calls = []

    def fun(w, target):
        calls.append(w)
        return np.abs(A @ w - target).sum()

    result = minimize(fun, np.zeros(6), args=(y,), jac="numpy", method=method)
    assert result.success and result.fun == pytest.approx(least_absolute_deviations(), rel=1e-6)
    assert result.jac.shape == (6,) and "residuals" not in result
    # One to record, and a check at each end.
    assert len(calls) == 3


def test_a_lasso_of_orthogonal_columns_is_a_soft_threshold():
    Q = np.linalg.qr(A)[0]
    result = minimize(lambda w: np.sum((Q @ w - y) ** 2) + np.abs(w).sum(), c, jac="numpy")
    expected = np.sign(Q.T @ y) * np.maximum(abs(Q.T @ y) - 0.5, 0)
    assert 0 < np.count_nonzero(expected) < 6
    assert_allclose(result.x, expected, atol=1e-4)
    assert np.array_equal(result.x == 0, expected == 0)


@pytest.mark.parametrize(
    ("fun", "structure", "convex"),
    [
        (
            lambda w: np.sum((A @ w - y) ** 2) + 8 * np.abs(w).sum(),
            "squares of 20 linear residuals + l1 of 6 variables",
            True,
        ),
        (lambda w: np.max(2 * abs(A @ w - y)), "max-abs of 20 linear residuals", True),
        (lambda w: np.clip(1 - A @ w, 0, None).mean(), "hinge of 20 linear residuals", True),
        (lambda w: np.maximum(0, y - A.dot(w)).sum(), "hinge of 20 linear residuals", True),
        (lambda w: np.max([w[0] ** 2, w[1] - 1, 3]), "max of 3 residuals", True),
        (lambda w: np.sort(A @ w - y)[-3:].sum(), "the 3 largest of 20 linear residuals", True),
        (lambda w: huber(1, A @ w - y).sum(), "huber of 20 linear residuals", True),
        (lambda w: np.sqrt(w[:3] ** 2 + w[3:] ** 2).sum(), "norms of each 2 of 6 variables", True),
        (lambda w: sum(abs(a - 1) for a in w), "l1 of 6 linear residuals", True),
        (lambda w: abs(np.sin(w)).sum() + c @ w, "l1 of 6 residuals + a linear function", False),
        (lambda w: 0.5 * w @ (A.T @ A) @ w, "squares of 6 linear residuals", True),
        (lambda w: w @ w + max(abs(w).sum(), 1), "a black box", True),
        (lambda w: sum(max(a - 1, 0) for a in w), "hinge of 6 linear residuals", True),
        (lambda w: np.where(w < 1, 1 - w, 0).sum(), "hinge of 6 linear residuals", True),
        (lambda w: np.where(w < 1, 2 - w, 0).sum(), "a black box", False),
        (lambda w: np.where(w > 0, -w, 0).sum(), "a black box", False),
        (lambda w: max(w, key=abs), "a black box with branches", False),
        (lambda w: w @ w + logsumexp(w), "a smooth function", True),
        (lambda w: logsumexp(A @ w), "a smooth function", True),
        (lambda w: np.linalg.norm(w.reshape(2, 3), "nuc"), "a black box", True),
        (lambda w: -abs(w).sum(), "a black box", False),
        (lambda w: np.median(A @ w), "a black box", False),
        (lambda w: max(w), "max of 6 variables", True),
    ],
)
def test_the_result_says_what_was_found(fun, structure, convex):
    result = minimize(fun, c, jac="numpy", options={"maxfev": 1})
    assert (result.structure, result.convex) == (structure, convex)
    assert result.fun == pytest.approx(fun(c))


def test_a_large_dense_matrix_stays_in_the_black_box():
    M = np.random.default_rng(1).normal(size=(400, 100))
    fun, options = lambda w: abs(M @ w - 1).sum(), {"maxfev": 1}
    assert minimize(fun, np.ones(100), jac="numpy", options=options).structure == "a black box"


def test_a_branch_is_recorded_again_where_it_turns():
    def fun(x):
        return max(abs(x[0] - 1), (x[1] + 2) ** 2) + (x[2] if x[2] > 0 else -2 * x[2])

    assert_allclose(minimize(fun, [9, 3, -4], jac="numpy").x, [1, -2, 0], atol=2e-3)
    check_subgradient(fun, [1.0, -2.0, 0.0], jac="numpy")


@pytest.mark.parametrize("size", [np.abs, np.linalg.norm])
def test_a_start_on_a_ridge_is_left(size):
    result = minimize(lambda x: np.sum((size(x) - 1) ** 2), [0.0, 0.0], jac="numpy")
    assert result.fun < 1e-8


def test_no_call_is_made_outside_the_bounds():
    def fun(x):
        assert x[0] >= 1
        return x[0] - 2 * np.log(x[0])

    assert_allclose(minimize(fun, [-1.0], jac="numpy", bounds=[(1, 5)]).x, 2, atol=1e-3)


def test_a_linear_constraint_is_recognized_and_keeps_its_sign():
    constraints = [
        {"type": "ineq", "fun": lambda x: x.sum() - 2, "jac": "numpy"},
        scipy.optimize.NonlinearConstraint(lambda x: x[0] ** 2, 0, 0.25, jac="numpy"),
    ]
    result = minimize(lambda x: x @ x, [0, 0], jac="numpy", constraints=constraints)
    assert_allclose(result.x, [0.5, 1.5], atol=1e-5)
    assert_allclose(result.multipliers, [3, 2], atol=1e-2)
    assert result.constr_nfev[0] == 0 < result.constr_nfev[1]


def test_a_checkpoint_resumes_to_the_same_answer(tmp_path):
    def run(**options):
        budget = {"type": "ineq", "fun": lambda w: 1 - w.sum(), "jac": "numpy"}
        return minimize(first_half, c, jac="numpy", constraints=budget, options=options)

    assert run(checkpoint=tmp_path / "run", maxfev=2).status == "max-evaluations"
    assert np.array_equal(run(checkpoint=tmp_path / "run").x, run().x)


def test_residuals_get_their_jacobian():
    t = np.linspace(0, 2, 15)
    data = 3 * np.exp(-1.5 * t) + 5 * (np.arange(15) == 7)
    result = minimize_residuals(lambda p: p[0] * np.exp(-p[1] * t) - data, [1, 1], jac="numpy")
    assert_allclose(result.x, [3, 1.5], atol=1e-6)
    assert result.njev > 0 and result.active.sum() == 14


def deviations(w, rows):
    return np.abs(A[rows] @ w - y[rows]).sum()


def first_half(w):
    return deviations(w, slice(10))


def second_half(w):
    return deviations(w, slice(10, None))


@pytest.mark.parametrize("workers", [None, 2])
def test_terms_return_their_value_alone(workers):
    result = minimize_sum([first_half, second_half], np.zeros(6), jac="numpy", workers=workers)
    assert result.fun == pytest.approx(least_absolute_deviations(), rel=1e-6)


BUFFER = np.zeros(2)


def fills_a_plain_array(x):
    BUFFER[0] = x[0]
    return BUFFER.sum()


def swallows_the_error(x):
    try:
        return float(x[0])
    except TypeError:
        return 1.0


@pytest.mark.parametrize(
    ("fun", "line", "words"),
    [
        (lambda x: float(x[0]), "float(x[0])", "plain number"),
        (lambda x: math.exp(x[0]), "math.exp", "np.exp for math.exp"),
        (fills_a_plain_array, "BUFFER[0] = x[0]", "np.zeros_like"),
        (swallows_the_error, "return float(x[0])", "plain number"),
        (lambda x: np.linalg.eigvals(np.diag(x)).max(), "eigvals", "use np.linalg.eigvalsh"),
        (lambda x: scipy.special.j0(x).sum(), "j0", "the function j0"),
        (lambda x: scipy.linalg.expm(np.diag(x)).sum(), "expm", "No compiled code"),
        (
            lambda x: scipy.linalg.svdvals(np.diag(x))[0],
            "svdvals",
            "use np.linalg for scipy.linalg",
        ),
        (lambda x: (x * np.ma.array([1, 2], mask=[0, 1])).sum(), "np.ma", "MaskedArray"),
    ],
)
def test_what_cannot_be_followed_is_an_error_with_the_line(fun, line, words):
    with pytest.raises(TypeError) as raised:
        minimize(fun, [1.0, 2.0], jac="numpy")
    message, place = str(raised.value).rsplit("\n", 1)
    assert words in message and line in place and __file__ in place


def test_the_users_own_error_is_raised_as_it_is():
    with pytest.raises(IndexError, match="out of bounds") as raised:
        minimize(lambda x: x[5], [1.0, 2.0], jac="numpy")
    assert raised.value.result is None
    with pytest.raises(ValueError, match="must return one number, not 2"):
        minimize(lambda x: x, [1.0, 2.0], jac="numpy")


def test_randomness_is_caught():
    noise = np.random.default_rng(0)
    with pytest.raises(ValueError, match="must depend on x alone"):
        minimize(lambda x: abs(x - 1e-6 * noise.normal()).sum(), [1.0], jac="numpy")


@pytest.mark.parametrize("role", ["objective", "constraint", "residuals", "term"])
def test_a_state_that_shows_only_later_is_caught(role):
    calls = []

    def drifting(x):
        calls.append(x)
        return (x[0] - 1 - (len(calls) > 2)) ** 2 - 0.25

    constraint = {"type": "eq", "fun": drifting, "jac": "numpy"}
    runs = {
        "objective": lambda: minimize(drifting, [0.0], jac="numpy"),
        "constraint": lambda: minimize(lambda x: x @ x, [0.0], jac="numpy", constraints=constraint),
        "residuals": lambda: minimize_residuals(drifting, [0.0], jac="numpy"),
        "term": lambda: minimize_sum([drifting], [0.0], jac="numpy"),
    }
    with pytest.raises(ValueError, match="must depend on x alone") as raised:
        runs[role]()
    assert raised.value.result.nfev > 0


def test_numpy_and_scipy_work_as_ever_during_and_after_a_recording():
    code, module, answers = logsumexp.__code__, np, []

    def fun(x):
        thread = threading.Thread(target=lambda: answers.append(logsumexp(np.zeros(2))))
        thread.start()
        thread.join()
        return logsumexp(np.append(x, -x))

    assert minimize(fun, [1.0], jac="numpy").fun == pytest.approx(np.log(2))
    assert answers == [np.log(2)] * 3 and logsumexp.__code__ is code and np is module


def test_a_long_loop_works_or_is_refused_within_its_memory():
    def fun(x):
        level = x[0]
        for _ in range(50_000):
            level = 0.5 * level + x[1]
        return abs(level - 4) + abs(x[0])

    assert_allclose(minimize(fun, [1, 1], jac="numpy").x, [0, 2], atol=1e-6)
    with pytest.raises(MemoryError, match="max_memory, which is 1000000 bytes"):
        minimize(fun, [1, 1], jac="numpy", options={"max_memory": 1e6})


def test_a_run_from_values_that_hits_a_limit_mentions_it():
    def fun(w):
        return np.abs(A @ w - y).sum()

    assert "jac='numpy'" in minimize(fun, c, options={"maxfev": 9}).message
    assert "numpy" not in minimize(fun, c, jac="numpy", options={"maxfev": 2}).message
