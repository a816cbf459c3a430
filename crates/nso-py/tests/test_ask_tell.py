"""The caller owns the loop."""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from objectives import CENTRE, START, Recorded, both, value

from nso_solvers import AskTell, methods, minimize, minimize_dc


def complete(run, fun):
    while not run.done:
        run.tell(fun(x) for x in run.ask())
    return run.result


@pytest.mark.parametrize("method", methods())
@pytest.mark.parametrize(("fun", "jac"), [(both, True), (value, None)])
def test_it_visits_the_points_of_minimize(method, fun, jac):
    told, called, options = Recorded(fun), Recorded(fun), {"maxfev": 200}
    if method in ("aggsub", "dca", "pbdc"):
        with pytest.raises(ValueError, match="DC pair"):
            AskTell(START, method, jac)
        return
    result = complete(AskTell(START, method, jac, options=options), told)
    expected = minimize(called, START, method=method, jac=jac, options=options)
    assert_array_equal(told.points, called.points)
    for name in ("x", "status", "nfev"):
        assert_array_equal(result[name], expected[name])


@pytest.mark.parametrize("method", ["auto", "aggsub", "dca", "pbdc"])
def test_a_dc_pair_ends_where_minimize_dc_does(method):
    def square(x):
        return x @ x, 2 * x

    result = complete(AskTell(START, method, dc=True), lambda x: (square(x), both(x)))
    expected = minimize_dc(square, both, START, method)
    assert_array_equal(result.x, expected.x)
    assert (result.nfev1, result.nfev2) == (expected.nfev1, expected.nfev2)


def test_the_probes_of_a_difference_come_together():
    run, sizes = AskTell(np.zeros(12), options={"maxfev": 50}), []
    while points := run.ask():
        sizes.append(len(points))
        run.tell(np.abs(np.array(points) - 1).sum(axis=1))
    assert max(sizes) >= 11


def test_it_calls_the_constraints_itself():
    below = {"type": "ineq", "fun": lambda x: 2 - x[2]}
    result = complete(AskTell(START, bounds=[(-1, 9)] * 3, constraints=below), value)
    assert_allclose([*result.x, *result.multipliers], [1, -1, 2, 1], atol=1e-5)


def test_an_exception_in_a_constraint_comes_from_tell_with_the_best_point():
    run = AskTell(START, constraints={"type": "ineq", "fun": lambda x: 1 / int(x[2] < 0)})
    with pytest.raises(ZeroDivisionError) as caught:
        complete(run, value)
    assert run.done and run.result is caught.value.result
    assert run.result.fun == value(run.result.x)


@pytest.mark.parametrize("too_far", [np.nan, np.inf, (np.inf, None)])
def test_a_point_that_is_too_far_needs_no_subgradient(too_far):
    result = complete(AskTell(START, jac=True), lambda x: both(x) if x[2] < 3.01 else too_far)
    assert result.fun < 1e-4


@pytest.mark.parametrize(
    ("answers", "cause"),
    [
        ([], "list of 1, .* not of 0"),
        (1.5, "list of 1, .* not 1.5"),
        ([1.5], r"answer 0 must be \(value, subgradient\)"),
        ([(1.5, [1, 2])], r"subgradient of answer 0 must have shape \(3,\)"),
        ([(None, [1, 2, 3])], "value of answer 0 must be real"),
    ],
)
def test_a_refused_answer_loses_nothing(answers, cause):
    run = AskTell(START, jac=True)
    run.tell([both(x) for x in run.ask()])
    points = run.ask()
    with pytest.raises(ValueError, match=cause):
        run.tell(answers)
    assert_array_equal(run.ask(), points)
    result, expected = complete(run, both), minimize(both, START, jac=True)
    assert_array_equal([result.x, result.jac], [expected.x, expected.jac])


def test_calls_out_of_turn_are_named():
    run = AskTell(START)
    run.tell([value(x) for x in run.ask()])
    with pytest.raises(ValueError, match=r"call ask\(\) before each tell"):
        run.tell([1.0])
    with pytest.raises(ValueError, match="not done"):
        _ = run.result
    assert_allclose(complete(run, value).x, CENTRE, atol=1e-5)
    assert run.ask() == []
    with pytest.raises(ValueError, match="the run is done"):
        run.tell([1.0])


def test_stop_gives_the_best_point_so_far():
    run = AskTell(START)
    run.tell([value(x) for x in run.ask()])
    result = run.stop()
    assert (result.status, result.fun, result.nfev) == ("stopped", value(START), 1)
    assert run.done and run.result is result


def test_a_dropped_run_goes_on_from_its_checkpoint(tmp_path):
    fun, options = Recorded(value), {"checkpoint": tmp_path / "run.nso"}
    run = AskTell(START, options=options)
    for _ in range(9):
        run.tell([fun(x) for x in run.ask()])
    del run
    result = complete(AskTell(START, options=options), fun)
    assert result.nfev == len(fun.points) == minimize(value, START).nfev


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="threads are listed in /proc")
def test_dropped_runs_leave_no_threads():
    def threads():
        return len(os.listdir("/proc/self/task"))

    before = threads()
    runs = [AskTell(START, constraints={"type": "ineq", "fun": sum}) for _ in range(40)]
    assert threads() > before + 30
    del runs
    # The kernel may list a thread for a moment after it has been joined.
    assert threads() < before + 10
