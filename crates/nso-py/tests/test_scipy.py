"""A call written for SciPy keeps working, and so do SciPy's optimizers around ours."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from objectives import Recorded, kinked, kinked_pair
from scipy.optimize import BFGS, SR1, Bounds, LinearConstraint, NonlinearConstraint
from ways import either_way

from nso_solvers import OptimizeResult, minimize, scipy_method

pytestmark = pytest.mark.filterwarnings("error")


def bowl(x):
    return np.cosh(x - [1, -2]).sum()


@either_way
def test_ftol_is_the_tolerance_and_other_options_are_ignored_with_a_warning(solve):
    with pytest.warns(RuntimeWarning, match="ignored: gtol, eps$") as caught:
        result = solve(bowl, [5, 5], options={"ftol": 1e-2, "gtol": 1e-5, "eps": 1e-8})
    assert Path(caught[0].filename).parent == Path(__file__).parent
    assert result.nfev == solve(bowl, [5, 5], tol=1e-2).nfev < solve(bowl, [5, 5]).nfev


@either_way
def test_cobylas_target_and_feasibility_tolerance(solve):
    assert solve(kinked, [0, 0], options={"f_target": 1}).status == "target-reached"
    near = {"constraints": LinearConstraint([1, 0], 1.01), "options": {"catol": 0.1, "target": 0}}
    assert solve(kinked, [1, -2], **near).status == "target-reached"


@either_way
@pytest.mark.parametrize(
    "unused", [{"hess": BFGS()}, {"hess": SR1()}, {"hess": "2-point"}, {"hessp": np.dot}]
)
def test_an_estimate_of_the_hessian_is_ignored_with_a_warning(solve, unused):
    with pytest.warns(RuntimeWarning, match="hess.* is ignored"):
        assert solve(kinked, [0, 0], **unused).fun < 1e-6


def test_keep_feasible_is_ignored_with_a_warning():
    with pytest.warns(RuntimeWarning, match="keep_feasible of constraint 0"):
        minimize(kinked, [0, 0], constraints=LinearConstraint([1, 0], 0, keep_feasible=True))


@either_way
@pytest.mark.parametrize(
    "habit",
    [
        {"hessp": None},
        {"constraints": {"type": "ineq", "fun": lambda x: 5 - x[0], "name": "room"}},
        {"constraints": {"type": "ineq", "fun": lambda x: np.inf}},
        {"constraints": {"type": "ineq", "fun": lambda x: np.inf if x[0] < 0.5 else 5 - x[0]}},
        {"fun": lambda x: (*kinked_pair(x), "extra"), "jac": True},
        {"fun": lambda x: (kinked(x), kinked_pair(x)[1][:, None]), "jac": True},
        {"jac": lambda x: kinked_pair(x)[1][None, :]},
    ],
)
def test_habits_that_change_nothing(solve, habit):
    result = solve(**{"fun": kinked, "x0": [0, 0], **habit})
    assert result.success
    assert_allclose(result.x, [1, -2], atol=1e-5)


@either_way
@pytest.mark.parametrize(
    "bounds",
    [
        np.array([(None, 0.5), (-1, None)], dtype=float),
        [(np.array([-9]), np.array([0.5])), (np.array([-1]), np.array([9]))],
        [(None, np.array([0.5])), (-1, np.array([[9]]))],
        Bounds([np.nan, -1], [0.5, np.nan]),
    ],
)
def test_bounds_with_nan_or_arrays_as_ends(solve, bounds):
    assert_allclose(solve(kinked_pair, [0, 0], jac=True, bounds=bounds).x, [0.5, -1], atol=1e-6)


@either_way
@pytest.mark.parametrize(("fun", "jac"), [(kinked, None), (kinked_pair, True)])
def test_a_tolerance_of_zero_is_as_tight_as_rounding_allows(solve, fun, jac):
    assert solve(fun, [0, 0], jac=jac, tol=0).fun < 1e-13


@pytest.mark.parametrize("upper", [np.inf, 0.505, 0.5])
def test_a_constraint_is_differenced_with_its_own_step_within_the_bounds(upper):
    ball = Recorded(lambda x: x @ x)
    constraint = NonlinearConstraint(ball, 0, 9, finite_diff_rel_step=0.01)
    bounds = [(None, upper), (None, None), (0, 0)]
    result = minimize(lambda x: x[1], [0.5, 2, 0], bounds=bounds, constraints=constraint)
    step = 0.01 if upper == np.inf else -0.01
    assert_allclose(ball.points[:3], [[0.5, 2, 0], [0.5 + step, 2, 0], [0.5, 2.02, 0]])
    assert all(x[0] <= upper and x[2] == 0 for x in ball.points)
    assert result.constr_nfev == [len(ball.points)]
    assert result.fun == pytest.approx(-3, abs=1e-4)


def test_a_step_must_be_positive():
    with pytest.raises(ValueError, match="finite_diff_rel_step of constraint 0 is 0"):
        minimize(kinked, [0, 0], constraints=NonlinearConstraint(sum, 0, 1, finite_diff_rel_step=0))


@pytest.mark.parametrize(
    "after_jac",
    [
        [np.diag],
        [BFGS()],
        [None, np.dot],
        [None, None, [(0, 1), (0, None)]],
        [None, None, ((0, 1), (0, 1))],
        [None, None, Bounds(0, 1)],
        [None, None, None, LinearConstraint([1, 1], 0)],
        [None, None, None, (), 1e-6, None, {"maxiter": 5}],
    ],
)
def test_scipys_order_of_arguments_gets_advice(after_jac):
    with pytest.raises(ValueError, match="pass all of these by name"):
        minimize(kinked, [0, 0], (), "auto", None, *after_jac)


def test_our_own_order_of_arguments():
    points, total = [], LinearConstraint([1, 1], 0)
    arguments = True, [(None, 0.5)] * 2, total, 1e-8, points.append, {"maxiter": 99}
    result = minimize(kinked_pair, [0, 0], (), "auto", *arguments)
    assert_allclose(result.x, [0.5, -0.5], atol=1e-6)
    assert len(points) == result.nit


@either_way
def test_a_callback_in_trust_constrs_form_stops_by_returning_true(solve):
    result = solve(bowl, [5, 5], callback=lambda x, state: state.nit == 2 and bowl(x) == state.fun)
    assert (result.status, result.nit) == ("stopped", 2)


@either_way
def test_jac_is_the_subgradient_given_at_x_and_costs_no_call(solve):
    fun = Recorded(kinked_pair)
    result = solve(fun, [0, 0], jac=True)
    assert_array_equal(result.jac, kinked_pair(result.x)[1])
    assert result.nfev == len(fun.points)


@pytest.mark.parametrize("jac", [None, lambda x: np.sinh(x - [1, -2])])
def test_jac_under_constraints_and_from_values(jac):
    result = minimize(bowl, [0, 0], jac=jac, constraints=LinearConstraint([1, 1], 1))
    assert_allclose(result.jac, np.sinh([1, 1]), atol=1e-3)


BOX = [(-5, 5), (-5, 5)]


@pytest.mark.parametrize(("constraints", "least"), [((), 0), (LinearConstraint([1, 0], 2), 1)])
def test_polishing_differential_evolution(constraints, least):
    arguments = {"maxiter": 2, "rng": 1, "constraints": constraints}
    rough = scipy.optimize.differential_evolution(kinked, BOX, polish=False, **arguments)
    result = scipy.optimize.differential_evolution(kinked, BOX, polish=minimize, **arguments)
    assert result.fun < least + 1e-5 < rough.fun


@pytest.mark.parametrize(
    ("constraints", "least"), [(None, 0), ({"type": "ineq", "fun": lambda x: 0.5 - x[0]}, 0.5)]
)
def test_the_local_method_of_shgo(constraints, least):
    local = {"method": scipy_method()}
    result = scipy.optimize.shgo(kinked, BOX, constraints=constraints, minimizer_kwargs=local)
    assert result.fun == pytest.approx(least, abs=1e-5)


def test_the_local_method_of_basinhopping_and_dual_annealing():
    arguments = {"minimizer_kwargs": {"method": pickle.loads(pickle.dumps(scipy_method()))}}
    assert scipy.optimize.basinhopping(kinked, [0, 0], niter=1, rng=1, **arguments).fun < 1e-5
    assert scipy.optimize.dual_annealing(kinked, BOX, maxiter=1, rng=1, **arguments).fun < 1e-5


def test_a_result_is_also_scipys_and_unpickles_without_it():
    result = minimize(kinked, [0, 0])
    assert isinstance(result, OptimizeResult) and isinstance(result, scipy.optimize.OptimizeResult)
    reader = "import pickle, sys; print(pickle.load(sys.stdin.buffer).nfev, 'scipy' in sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", reader], input=pickle.dumps(result))
    assert printed.decode().split() == [str(result.nfev), "False"]
