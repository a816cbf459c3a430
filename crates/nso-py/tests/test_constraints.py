"""SciPy's forms of bounds and constraints, on problems with closed-form answers."""

import tracemalloc

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from objectives import START, Recorded, both, value
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import coo_array, csc_matrix, csr_array, diags_array

from nso_solvers import minimize


def largest(x):
    return x.max(), np.eye(x.size)[x.argmax()]


@pytest.mark.parametrize(("fun", "jac"), [(both, True), (value, None)])
@pytest.mark.parametrize(
    "bounds",
    [
        [(None, 0), (-1, None), (2, 2)],
        np.array([(-np.inf, 0), (-1, np.inf), (2, 2)]),
        Bounds([-np.inf, -1, 2], [0, np.inf, 2]),
        Bounds([-1, -1, 2], [0, 9, 2], keep_feasible=True),
    ],
)
def test_bounds_hold_at_every_call(fun, jac, bounds):
    fun = Recorded(fun)
    assert_allclose(minimize(fun, START, jac=jac, bounds=bounds).x, [0, -1, 2], atol=1e-5)
    assert all(x[0] <= 0 and x[1] >= -1 and x[2] == 2 for x in fun.points)


def test_scalar_bounds_apply_to_all():
    assert_allclose(minimize(both, START, jac=True, bounds=Bounds(0, 2)).x, [1, 0, 2], atol=1e-5)


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([1, 1, 1], 6, 6),
        [LinearConstraint(csr_array([[1, 1, 1], [1, 0, 0]]), [6, -9], np.inf)],
        {"type": "eq", "fun": lambda x, total: x.sum() - total, "args": (6,)},
        ({"type": "ineq", "fun": lambda x: x.sum() - 6, "jac": lambda x: np.ones(3)},),
        NonlinearConstraint(lambda x: [x.sum(), x @ x], [6, -np.inf], [6, 50]),
    ],
)
def test_the_largest_of_three_that_sum_to_six(constraints):
    result = minimize(largest, START, jac=True, constraints=constraints)
    assert_allclose(result.x, [2, 2, 2], atol=1e-5)
    assert result.success


@pytest.mark.parametrize(
    "constraints",
    [
        NonlinearConstraint(lambda x: x @ x, -np.inf, 3, jac=lambda x: 2 * x),
        NonlinearConstraint(lambda x: x @ x, -np.inf, 3),
        NonlinearConstraint(lambda x: x, -1, 5, jac=lambda x: csr_array(np.eye(3))),
        {"type": "ineq", "fun": lambda x: 3 - np.abs(x).sum(), "jac": lambda x: -np.sign(x)},
    ],
)
def test_the_largest_of_three_in_a_ball(constraints):
    result = minimize(largest, [4, 1, 2], jac=True, constraints=constraints)
    assert result.fun == pytest.approx(-1, abs=1e-5)
    assert result.maxcv <= 1e-9


def test_an_empty_feasible_set_is_no_success():
    result = minimize(
        both, START, jac=True, bounds=Bounds(0, 1), constraints=LinearConstraint([1, 1, 1], 4)
    )
    assert (result.status, result.success) == ("infeasible", False)


def test_an_equality_may_have_a_kink():
    # Beyond the kink x0 = 50 - x1, so a unit of x1 costs 1 and gains 2, up to 100.
    bent = {"type": "eq", "fun": lambda x: x[0] + max(x[1] - 50, 0)}
    result = minimize(lambda x: abs(x[0]) + 2 * abs(x[1] - 100), [3, 0], constraints=bent)
    assert_allclose(result.x, [-50, 100], atol=1e-4)


@pytest.mark.parametrize("jac", [None, lambda x: 2 * x, lambda x: coo_array(2 * x)])
def test_a_linear_function_on_a_circle(jac):
    circle = {"type": "eq", "fun": lambda x: x @ x - 1, "jac": jac}
    result = minimize(lambda x: -x.sum(), [1, 0], constraints=circle)
    assert result.success
    assert result.fun == pytest.approx(-np.sqrt(2), abs=1e-6)


@pytest.mark.parametrize("total", [1e7, 1e9])
def test_an_equality_with_a_large_constant_uses_its_jac_and_holds_to_rounding(total):
    jac = Recorded(lambda x: [0.1, 0.7])
    line = {"type": "eq", "fun": lambda x: 0.1 * x[0] + 0.7 * x[1] - total, "jac": jac}
    result = minimize(lambda x: abs(x[0] - x[1]), [0, 0], constraints=line)
    assert result.constr_njev == [len(jac.points)] != [0]
    assert result.maxcv == abs(line["fun"](result.x)) <= 8 * np.spacing(total)
    assert_allclose(result.x, total / 0.8, rtol=1e-6)


@pytest.mark.parametrize("maxfev", [1, None])
@pytest.mark.parametrize(
    "total", [{"type": "eq", "fun": lambda x: x.sum() - 1e9}, LinearConstraint([1, 1], 1e9, 1e9)]
)
def test_maxcv_is_in_the_users_units(total, maxfev):
    options = {"maxfev": maxfev}
    result = minimize(lambda x: abs(x).max(), [0, 0], constraints=total, options=options)
    assert result.maxcv == abs(result.x.sum() - 1e9)
    if maxfev is None:
        assert result.fun == pytest.approx(5e8, rel=1e-6)


def test_a_kinked_equality_is_never_called_outside_the_bounds():
    fun, diamond = Recorded(lambda x: max(x[0], 2 * x[1])), Recorded(lambda x: abs(x).sum() - 1)
    constraints = {"type": "eq", "fun": diamond}
    result = minimize(fun, [0.5, 0.5], bounds=Bounds(0, 1), constraints=constraints)
    assert result.fun == pytest.approx(2 / 3, abs=1e-6)
    assert all(((x >= 0) & (x <= 1)).all() for x in fun.points + diamond.points)


def test_many_pieces_of_a_constraint_may_tie():
    rows = np.array([[0, 1, -3], [-2, -3, 1], [-1, 0, 1], [-3, 0, -3]])
    within = {"type": "ineq", "fun": lambda x: 1 - abs(rows @ x).max()}
    result = minimize(lambda x: -x[1], np.zeros(3), constraints=within)
    assert result.fun == pytest.approx(-8 / 9, abs=1e-6)


def test_every_call_of_a_constraint_is_counted_and_none_is_repeated():
    ball, slope = Recorded(lambda x: x @ x), Recorded(lambda x: 2 * x)
    pair = Recorded(lambda x: x[:2] + 5)
    constraints = [
        NonlinearConstraint(ball, -np.inf, 3, jac=slope),
        LinearConstraint([1, 1, 1], -9, 9),
        {"type": "ineq", "fun": pair},
    ]
    result = minimize(largest, [4, 1, 2], jac=True, constraints=constraints)
    assert result.constr_nfev == [len(ball.points), 0, len(pair.points)]
    assert result.constr_njev == [len(slope.points), 0, 0]
    assert len(ball.points) <= result.nfev
    assert not np.array_equal(*pair.points[:2])


def squares(x):
    return (x - 2) @ (x - 2), 2 * (x - 2)


def test_multipliers_come_in_the_order_given_with_the_sign_of_their_form():
    # Each constraint holds one variable, and the slope there is 2(x - 2).
    constraints = [
        {"type": "ineq", "fun": lambda x: [1 - x[0], x[0] + 9]},
        LinearConstraint(np.eye(7)[1:3], [-np.inf, 4], [0.5, np.inf]),
        {"type": "eq", "fun": lambda x: x[3] - 5},
        NonlinearConstraint(lambda x: x[4] ** 3, -np.inf, 1),
    ]
    bounds = [(None, None)] * 5 + [(None, -2), (7, None)]
    result = minimize(squares, np.zeros(7), jac=True, bounds=bounds, constraints=constraints)
    assert_allclose(result.multipliers, [2, 0, 3, -4, 6, 2 / 3], atol=1e-3)
    assert_allclose(result.bound_multipliers, [0, 0, 0, 0, 0, 8, -10], atol=1e-3)


@pytest.mark.filterwarnings("ignore:delta_grad")
def test_multipliers_agree_with_scipys_solvers():
    def both_solve(method, constraints):
        arguments = {"fun": squares, "x0": [0, 0, 0], "jac": True, "constraints": constraints}
        return minimize(**arguments), scipy.optimize.minimize(**arguments, method=method, tol=1e-9)

    plane, ball = lambda x: x[0] - x[1] - 1, lambda x: 2 - x @ x
    ours, theirs = both_solve(
        "SLSQP", [{"type": "eq", "fun": plane}, {"type": "ineq", "fun": ball}]
    )
    assert_allclose(ours.multipliers, theirs.multipliers, atol=1e-3)
    objects = [LinearConstraint([1, -1, 0], 1, 1), NonlinearConstraint(ball, 0, np.inf)]
    ours, theirs = both_solve("trust-constr", objects)
    assert_allclose(ours.multipliers, np.concatenate(theirs.v), atol=1e-3)


def test_only_a_restricted_result_has_multipliers():
    assert not {"multipliers", "bound_multipliers"} & set(minimize(both, START, jac=True))
    result = minimize(both, START, jac=True, bounds=Bounds(-np.inf, np.inf))
    assert list(result.bound_multipliers) == [0, 0, 0]


@pytest.mark.parametrize(
    "matrix",
    [
        csc_matrix([[1, 0, 1], [0, 0, 0], [0, 1, 0]]),
        # Out of order, and with an entry in two parts.
        coo_array(([1, 0.25, 1, 0.75], ([2, 0, 0, 0], [1, 2, 0, 2])), shape=(3, 3)),
        csr_array(([0.25, 1, 0.75, 1], [2, 0, 2, 1], [0, 3, 3, 4]), shape=(3, 3)),
    ],
)
def test_any_sparse_format_is_read_and_left_as_it_is(matrix):
    before = matrix.data.copy()
    result = minimize(squares, START, jac=True, constraints=LinearConstraint(matrix, ub=1))
    assert_allclose(result.x, [0.5, 1, 0.5], atol=1e-3)
    assert np.array_equal(matrix.data, before)


def isotonic_fit(n):
    y = np.linspace(0, 3, n) + np.random.default_rng(0).normal(size=n)
    rises = diags_array([-np.ones(n - 1), np.ones(n - 1)], offsets=[0, 1], shape=(n - 1, n))
    return y, rises, lambda x: (abs(x - y).sum(), np.sign(x - y))


@pytest.mark.parametrize("is_linear", [True, False])
def test_an_isotonic_fit_agrees_with_linear_programming(is_linear):
    n = 60
    y, rises, fun = isotonic_fit(n)
    # With x = y + above - below.
    rows = scipy.sparse.hstack([-rises, rises])
    optimum = scipy.optimize.linprog(np.ones(2 * n), A_ub=rows, b_ub=rises @ y).fun
    as_function = NonlinearConstraint(lambda x: rises @ x, 0, np.inf, jac=lambda x: rises)
    constraints = LinearConstraint(rises, 0) if is_linear else as_function
    result = minimize(fun, np.zeros(n), jac=True, constraints=constraints)
    assert result.fun == pytest.approx(optimum, rel=1e-6)


def test_a_sparse_matrix_is_never_made_dense():
    n = 20_000
    _, rises, fun = isotonic_fit(n)
    as_function = NonlinearConstraint(lambda x: rises @ x, 0, np.inf, jac=lambda x: rises)
    constraints = [LinearConstraint(rises, 0), as_function]
    tracemalloc.start()
    minimize(fun, np.zeros(n), jac=True, constraints=constraints, options={"maxiter": 0})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # A dense matrix would take 8n bytes a row.
    assert peak < 500 * n


IDLE = LinearConstraint(np.eye(3), -99, 99)


@pytest.mark.parametrize(
    ("faulty", "cause"),
    [
        (LinearConstraint([1, 1], 0, 1), r"matrix of constraint 1 must have shape \(1, 3\)"),
        (LinearConstraint(csr_array(np.eye(2)), 0, 1), r"constraint 1 must have shape \(2, 3\)"),
        (LinearConstraint([[1, 1, 1], [1, np.nan, 1]], 0, 1), "constraint 1 .* nan in row 1"),
        (LinearConstraint([1, 1, 1], np.inf, np.inf), "entry 0 of constraint 1"),
        (NonlinearConstraint(lambda x: x, [0, 0], 1), "lower limits of constraint 1"),
        (NonlinearConstraint(lambda x: [0, np.nan], 0, 1), "entry 1 of nonlinear constraint 1 is"),
        (NonlinearConstraint(lambda x: None, 0, 1), "constraint 1 must be real"),
        (NonlinearConstraint(np.sum, 0, 1, jac=lambda x: [1, 1]), "Jacobian of constraint 1"),
        (NonlinearConstraint(np.sum, 0, 1, jac=lambda x: x * np.nan), "gradient .* constraint 1"),
        (
            NonlinearConstraint(lambda x: x if (x == START).all() else x[:2], 0, 1),
            r"constraint 1 must have shape \(3,\), but has shape \(2,\)",
        ),
    ],
)
def test_an_error_names_the_constraint_by_its_index(faulty, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(both, START, jac=True, constraints=[IDLE, faulty])


@pytest.mark.parametrize(("key", "calls"), [("fun", 0), ("fun", 2), ("jac", 1)])
def test_an_exception_in_a_constraint_arrives_as_itself(key, calls):
    error, seen = LookupError(), []
    constraint = {"type": "ineq", "fun": lambda x: 99 - x.sum(), "jac": lambda x: -np.ones(3)}

    def fails(x, sound=constraint[key]):
        if len(seen) == calls:
            raise error
        seen.append(x)
        return sound(x)

    with pytest.raises(LookupError) as caught:
        minimize(both, START, jac=True, constraints=[IDLE, constraint | {key: fails}])
    assert caught.value is error
    if calls == 0:
        assert error.result is None
    else:
        assert error.result.fun == value(error.result.x)
        assert error.result["constr_nfev" if key == "fun" else "constr_njev"] == [0, calls + 1]
