"""Ways to give a function, and what comes back."""

import pickle
import sys
import threading
import time
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from objectives import CENTRE, START, Recorded, both, subgradient, value
from ways import either_way

from nso_solvers import methods, minimize, minimize_dc


@either_way
@pytest.mark.parametrize(
    ("fun", "jac"), [(both, True), (value, subgradient), (value, None), (value, "2-point")]
)
@pytest.mark.parametrize("args", [(CENTRE + 1,), CENTRE + 1])
def test_each_form_of_jac_and_args(solve, fun, jac, args):
    result = solve(fun, START, args=args, jac=jac)
    assert_allclose(result.x, CENTRE + 1, atol=1e-4)
    assert result.fun == value(result.x, CENTRE + 1)
    assert (result.njev > 0) == (jac in (True, subgradient))


@pytest.mark.parametrize("method", methods())
def test_every_method_is_reachable(method):
    def zero(x):
        return 0, np.zeros(3)

    result = minimize_dc(both, zero, START, method, options={"maxfev": 5000})
    assert result.method == method
    assert result.fun < 1e-2


@pytest.mark.parametrize(
    "x0",
    [[0, 1, 2], (0.5, 1, 2), np.arange(3), np.ones(3, np.float32), np.arange(6.0)[::-2]],
)
def test_starts_as_people_have_them(x0):
    before = np.array(x0)
    assert_allclose(minimize(both, x0, jac=True).x, CENTRE, atol=1e-5)
    assert_array_equal(x0, before)


@pytest.mark.parametrize(
    "dress",
    [
        lambda f, g: [np.array(f), g.tolist()],
        lambda f, g: (np.array([f]), g.astype(int)),
        lambda f, g: (np.longdouble(f), [int(g[0]), np.float32(g[1]), g[2]]),
        lambda f, g: ([f], [[entry] for entry in g]),
        lambda f, g: (Fraction(f), g.astype(np.float32)),
        lambda f, g: (f, np.repeat(g, 2)[::2]),
        lambda f, g: (f, g[::-1].copy()[::-1]),
        lambda f, g: (f, g.astype(">f8")),
        lambda f, g: (f, np.frombuffer(b"\0" + g.tobytes(), offset=1)),
    ],
)
def test_results_as_people_return_them(dress):
    dressed = minimize(lambda x: dress(*both(x)), START, jac=True)
    assert_array_equal(dressed.x, minimize(both, START, jac=True).x)


def test_one_variable_may_be_a_scalar():
    result = minimize(lambda x: (abs(x - 2), float(np.sign(x[0] - 2))), 0, jac=True)
    assert_allclose(result.x, [2], atol=1e-6)


def test_the_array_is_the_users_to_keep_or_change():
    def spoiling(function):
        def spoils(x):
            answer = function(x)
            x[:] = np.nan
            return answer

        return spoils

    kept = Recorded(both)
    result = minimize(kept, START, jac=True)
    assert_array_equal(kept.points[0], START)
    assert result.nfev == result.njev == len(kept.points)
    assert_array_equal(minimize(spoiling(value), START, jac=spoiling(subgradient)).x, result.x)


def test_a_point_outside_the_domain_needs_no_subgradient():
    result = minimize(lambda x: both(x) if x[2] < 3.01 else (np.inf, None), START, jac=True)
    assert result.fun < 1e-4


@either_way
@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"maxfev": 2.0}, "max-evaluations"),
        ({"maxfun": 2}, "max-evaluations"),
        ({"maxiter": 1}, "max-iterations"),
        ({"maxtime": 0}, "max-time"),
        ({"target": 3, "maxiter": np.inf, "maxfev": None}, "target-reached"),
        ({}, "converged"),
    ],
)
def test_statuses(solve, options, status):
    result = solve(both, START, jac=True, tol=1e-8, options=options)
    assert result.status == status
    assert result.success is (status in ("converged", "target-reached"))


@either_way
def test_both_callback_signatures(solve):
    points, states = [], []

    def stop_at_two(intermediate_result):
        states.append(intermediate_result)
        if len(states) == 2:
            raise StopIteration

    assert solve(both, START, jac=True, callback=points.append).nit == len(points)
    result = solve(both, START, jac=True, callback=stop_at_two)
    assert (result.status, result.success, result.nit) == ("stopped", False, 2)
    assert_array_equal(states[1].x, points[1])
    assert states[1].fun == result.fun


@either_way
def test_bundle_newton_uses_the_hessian(solve):
    def bowl(x):
        return (x - CENTRE) @ (x - CENTRE), 2 * (x - CENTRE)

    hess = Recorded(lambda x: 2 * np.eye(3))
    result = solve(bowl, START, method="bundle-newton", jac=True, hess=hess)
    assert result.nhev == len(hess.points) > 0
    assert_allclose(result.x, CENTRE, atol=1e-3)


def test_a_dc_pair_escapes_the_critical_point_at_zero():
    f1, f2 = Recorded(lambda x: (x @ x, 2 * x)), Recorded(lambda x: (2 * abs(x), 2 * np.sign(x)))
    result = minimize_dc(f1, f2, [0])
    assert result.fun == pytest.approx(-1, abs=1e-6)
    assert (result.nfev1, result.nfev2) == (len(f1.points), len(f2.points))


def test_the_result_reads_like_scipys(capsys):
    result = minimize(both, START, jac=True, options={"disp": True})
    assert result["fun"] == result.fun == pickle.loads(pickle.dumps(result)).fun
    assert not hasattr(result, "hess_inv")
    assert "status: converged" in capsys.readouterr().out


def test_other_threads_run_while_the_method_works():
    """With switching off and a function that never lets go of the GIL, only the binding can."""
    ticks, seen, done = [], set(), threading.Event()

    def tick():
        while not done.is_set():
            ticks.append(None)
            time.sleep(1e-4)

    slope = np.ones(50_000)

    def fun(x):
        seen.add(len(ticks))
        return x.item(0), slope

    interval, thread = sys.getswitchinterval(), threading.Thread(target=tick)
    sys.setswitchinterval(1000)
    thread.start()
    try:
        minimize(fun, 0 * slope, method="subgradient", jac=True, options={"maxfev": 500})
    finally:
        sys.setswitchinterval(interval)
        done.set()
        thread.join()
    assert len(seen) > 1


def test_six_printed_digits_are_a_success_with_their_noise():
    result = minimize(lambda x: float(f"{1000 + abs(x[0] - 1) + 2 * abs(x[1] + 2):g}"), [0, 0])
    assert (result.status, result.success, result.fun) == ("noise-limited", True, 1000)
    assert 1e-3 < result.noise < 1e-2


def test_x_scale_gives_a_length_that_no_probe_could_find():
    def fun(x):
        return abs(x[0] / 1e30 - 2) + abs(x[1] - 3)

    result = minimize(fun, [0, 0], options={"x_scale": [1e30, 1]})
    assert result.fun < 1e-6
    assert result.noise is None
    with pytest.raises(ValueError, match="entry 0 of x_scale"):
        minimize(fun, [0, 0], options={"x_scale": [-1, 1]})
