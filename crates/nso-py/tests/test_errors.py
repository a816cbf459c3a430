"""Bad input is named, and an exception loses nothing."""

import signal
import threading
import traceback

import numpy as np
import pytest
from objectives import START, both, subgradient, value
from scipy.optimize import LinearConstraint

from nso_solvers import SubgradientError, check_subgradient, minimize


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"x0": [[1, 2, 3]]}, r"x0 .* shape \(1, 3\)"),
        ({"x0": []}, r"x0 .* shape \(0,\)"),
        ({"x0": [0, np.nan, 0]}, r"x0\[1\] is nan"),
        ({"x0": [0, None, 0]}, "x0 must be real"),
        ({"x0": [1j, 0, 0]}, "x0 must be real"),
        ({"fun": lambda x: (np.nan, x)}, "value at the start point is NaN"),
        ({"fun": lambda x: (1, [0, np.nan, 0])}, "subgradient .* index 1"),
        ({"fun": lambda x: (1, x[:2])}, r"subgradient .* shape \(3,\), but has shape \(2,\)"),
        ({"fun": lambda x: (1, np.outer(x, x))}, r"subgradient .* shape \(3, 3\)"),
        ({"fun": lambda x: (x, x)}, r"value .* shape \(3,\)"),
        ({"fun": lambda x: (None, x)}, "not None"),
        ({"fun": lambda x: (np.complex128(1), x)}, "value of fun must be real"),
        ({"fun": lambda x: (1, list(1j * x))}, "subgradient of fun must be real"),
        ({"fun": lambda x: (1, [1, 2, 3, 4])}, r"subgradient .* shape \(4,\)"),
        ({"fun": value}, r"must return \(value, subgradient\)"),
        ({"jac": None}, "jac=True"),
        ({"jac": "yes"}, "jac is 'yes'"),
        ({"method": "lmbn"}, "lmbm"),
        ({"method": "aggsub"}, "DC pair"),
        ({"method": "bfgs", "options": {"max_memory": 1}}, "max_memory"),
        ({"tol": -1}, "tolerance is -1"),
        ({"options": {"max_iter": 5}}, "'max_iter'. Did you mean 'maxiter'"),
        ({"options": {"maxfev": -1}}, "maxfev is -1"),
        ({"options": {"maxiter": 2.5}}, "maxiter is 2.5"),
        ({"options": {"maxtime": np.nan}}, "maxtime is nan"),
        ({"options": {"workers": 0}}, "workers is 0"),
        ({"bounds": [(0, 1)] * 2}, r"bounds must have shape \(3,\)"),
        ({"bounds": (0, 1)}, "pair"),
        ({"bounds": [(0, 1), (2, 1), (0, 1)]}, "entry 1 of bounds"),
        ({"constraints": {"fun": value}}, "'type'"),
        ({"constraints": [value]}, "constraint 0 must be"),
        ({"constraints": {"type": "eq", "fun": 3}}, "function of constraint 0 must be callable"),
    ],
)
def test_a_value_error_says_which(fault, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(**{"fun": both, "x0": START, "jac": True, **fault})


@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt, StopIteration, SystemExit])
def test_an_exception_arrives_as_itself_with_the_best_point(kind):
    error, values = kind(), []

    def fails_third(x):
        if len(values) == 2:
            raise error
        values.append(value(x))
        return both(x)

    with pytest.raises(kind) as caught:
        minimize(fails_third, START, jac=True)
    assert caught.value is error
    assert traceback.extract_tb(error.__traceback__)[-1].name == "fails_third"
    assert error.result.fun == min(values) == value(error.result.x)
    assert (error.result.nfev, error.result.success) == (3, False)


def test_an_exception_at_the_start_has_no_result():
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(lambda x: 1 / 0, START)
    assert caught.value.result is None


def test_ctrl_c_in_a_callback_keeps_the_best_point():
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(both, START, jac=True, callback=lambda x: signal.raise_signal(signal.SIGINT))
    assert caught.value.result.nit == 1


def test_ctrl_c_is_noticed_while_no_python_code_runs():
    # The first subproblem has thousands of dense rows, and takes far longer than the delay.
    rows = np.random.default_rng(0).normal(size=(3000, 1000))
    timer = threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])

    def fun(x):
        timer.start()
        return x.sum(), np.ones(x.size)

    # Only the start may be evaluated, so without the signal the run ends by itself.
    arguments = {"jac": True, "constraints": LinearConstraint(rows, ub=1e-3)}
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(fun, np.zeros(1000), **arguments, options={"maxfev": 1})
        timer.join()
    assert caught.value.result.status == "stopped"


def test_the_checker_accepts_a_kink_and_names_a_fault():
    check_subgradient(both, [1, -2, 0])
    check_subgradient(value, START, jac=subgradient)
    with pytest.raises(SubgradientError, match="wrong sign"):
        check_subgradient(value, START, jac=lambda x: -subgradient(x))
    with pytest.raises(SubgradientError, match="entry 2"):
        check_subgradient(value, START, jac=lambda x: subgradient(x) * [1, 1, 3])
    with pytest.raises(ZeroDivisionError):
        check_subgradient(lambda x: 1 / 0, START)
