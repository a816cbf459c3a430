"""SciPy's forms of bounds and constraints, on problems with closed-form answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from objectives import START, Recorded, both, value
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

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
