"""Derivatives from JAX and PyTorch. The tests for PyTorch run with ``-m torch``."""

import importlib
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import NonlinearConstraint

from nso_solvers import (
    SubgradientError,
    check_subgradient,
    minimize,
    minimize_dc,
    minimize_residuals,
)

EXAMPLES = Path(__file__).parents[1] / "examples"
JAX = pytest.param("jax", marks=pytest.mark.skipif(sys.version_info < (3, 11), reason="no JAX"))


@pytest.fixture(params=[JAX, pytest.param("torch", marks=pytest.mark.torch)])
def jac(request):
    return request.param


@pytest.fixture
def xp(jac):
    return importlib.import_module("jax.numpy" if jac == "jax" else "torch")


def test_the_example_finds_the_parameters_behind_its_data(jac):
    result = runpy.run_path(f"{EXAMPLES}/fit_with_{jac}.py")["result"]
    assert result.success and result.njev == result.nfev
    assert_allclose(result.x, [2, 0.5, 3] if jac == "jax" else [1, -2, 3, 0.5], atol=1e-5)


def test_the_work_is_in_float64_and_the_librarys_default_stays(jac, xp):
    result = minimize(lambda x, a: xp.exp(a * x).sum(), [0.1], 0.3, jac=jac, options={"maxfev": 1})
    assert_allclose([result.fun, *result.jac], np.exp(0.03) * np.array([1, 0.3]), rtol=1e-15)
    assert xp.ones(1).dtype == xp.float32


def test_residuals_get_their_jacobian(jac, xp):
    def residuals(x):
        return [xp.exp(x[0]) - 2, x[0] * x[1] - 1, (x[1] - 50) / 1000]

    result = minimize_residuals(residuals, [0, 0], jac=jac)
    assert result.success and result.njev == result.nfev <= 20
    assert_allclose(result.x, [np.log(2), 1 / np.log(2)])


def test_a_function_may_branch_and_return_constants(jac):
    def fun(x):
        if x[0] > 1.2:
            return np.inf
        return max(abs(x[0] - 1), abs(x[1] + 2), 0.25)

    assert minimize(fun, [-3, 0], jac=jac).fun == pytest.approx(0.25, abs=1e-6)


def test_constraints_with_few_and_with_many_values(jac, xp):
    def sides(x, radius):
        return [radius - x[0], radius - x[1], radius + x]

    circle = NonlinearConstraint(lambda x: x @ x, 1, 1, jac=jac)
    square = {"type": "ineq", "fun": sides, "args": (0.8,), "jac": jac}
    result = minimize(
        lambda x: -xp.abs(x[0]) - x[1] / 9, [1, 1], jac=jac, constraints=[circle, square]
    )
    assert_allclose(result.x, [0.8, 0.6], atol=1e-6)
    assert result.constr_nfev == result.constr_njev


def test_a_dc_pair(jac):
    result = minimize_dc(lambda x: x @ x, lambda x: 2 * abs(x).sum(), [0.5], jac=jac)
    assert result.fun == pytest.approx(-1, abs=1e-6)


def test_the_checker_finds_where_the_chain_rule_fails(jac, xp):
    def relu(x):
        return xp.where(x > 0, x, 0).sum()

    check_subgradient(lambda x: xp.abs(x).sum() + xp.max(x) + relu(x), [0, 0], jac=jac)
    with pytest.raises(SubgradientError, match="is 0, but the values allow 1 to 1"):
        check_subgradient(lambda x: relu(x) - relu(-x), [0], jac=jac)
    with pytest.raises(SubgradientError, match="not finite"):
        check_subgradient(lambda x: xp.sqrt(x @ x), [0, 0], jac=jac)
    with pytest.raises(SubgradientError, match="not finite"):
        check_subgradient(lambda x: xp.where(x > 0, xp.sqrt(x), -x).sum(), [-1], jac=jac)


def test_mistakes_are_named(jac, monkeypatch):
    with pytest.raises(ValueError, match="fun must return one number, not 2"):
        minimize(abs, [1, 2], jac=jac)
    with pytest.raises(ValueError, match="workers serve runs from values only"):
        minimize(sum, [1, 2], jac=jac, options={"workers": map})
    with pytest.warns(RuntimeWarning, match="fun returns .*float32"):
        single = (lambda x: x.astype("float32")) if jac == "jax" else (lambda x: x.float())
        minimize(lambda x: abs(single(x)), [1], jac=jac)
    monkeypatch.setitem(sys.modules, jac, None)
    with pytest.raises(ImportError, match=rf"nso-solvers\[{jac}\]"):
        minimize(sum, [1, 2], jac=jac)


def test_a_function_with_reverse_mode_only(jac, xp):
    if jac == "jax":
        square = importlib.import_module("jax").custom_vjp(xp.square)
        square.defvjp(lambda x: (x * x, x), lambda x, weight: (2 * x * weight,))
    else:

        class Square(xp.autograd.Function):
            @staticmethod
            def forward(context, x):
                context.x = x.detach()
                return x * x

            @staticmethod
            def backward(context, weight):
                return 2 * context.x * weight

        square = Square.apply
    within = {"type": "ineq", "fun": lambda x: [4 - square(x), 9 - x], "jac": jac}
    assert_allclose(minimize(sum, [1], jac=jac, constraints=within).x, [-2], atol=1e-6)


@pytest.mark.torch
def test_a_cut_graph_is_an_error_and_no_minimum():
    with pytest.raises(ValueError, match="no path from x to the value of fun"):
        minimize(lambda x: x.detach().sum(), [1, 2], jac="torch")
    cut = {"type": "ineq", "fun": lambda x: x[0].item(), "jac": "torch"}
    with pytest.raises(ValueError, match="no path from x to the value of constraint 0"):
        minimize(sum, [1, 2], jac="torch", constraints=cut)


@pytest.mark.torch
@pytest.mark.parametrize("mode", ["no_grad", "inference_mode"])
def test_the_callers_mode_and_parameters_are_left_alone(mode):
    import torch

    centre = torch.tensor([1.0, -2.0], requires_grad=True)

    def fun(x):
        x -= centre
        return x.abs().sum()

    below = {"type": "ineq", "fun": lambda x: 0.5 - x[0], "jac": "torch"}
    with getattr(torch, mode)():
        result = minimize(fun, [0, 0], jac="torch", constraints=below)
    assert_array_equal(result.x.round(5), [0.5, -2])
    assert centre.grad is None
