"""The two ways in: our own `minimize`, and SciPy's with our method."""

import pytest
import scipy.optimize

from nso_solvers import minimize, scipy_method


def through_scipy(fun, x0, method="auto", **keywords):
    result = scipy.optimize.minimize(fun, x0, method=scipy_method(method), **keywords)
    assert isinstance(result, scipy.optimize.OptimizeResult)
    return result


either_way = pytest.mark.parametrize("solve", [minimize, through_scipy])
