"""The test problems, a fit to real data, and the documented examples."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog
from sklearn.datasets import load_diabetes

from nso_solvers import minimize, problems
from nso_solvers.problems import Problem

PACKAGE = Path(__file__).parents[1]


@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.9])
def test_quantile_regression_matches_linprog(quantile):
    """The unscaled diabetes data of Efron, Hastie, Johnstone and Tibshirani."""
    features, y = load_diabetes(return_X_y=True, scaled=False)
    A = np.column_stack([np.ones(len(y)), features])
    m, n = A.shape

    def pinball(beta):
        residual = y - A @ beta
        weight = np.where(residual > 0, quantile, quantile - 1)
        return weight @ residual, -A.T @ weight

    program = linprog(
        np.r_[np.zeros(n), np.full(m, quantile), np.full(m, 1 - quantile)],
        A_eq=np.hstack([A, np.eye(m), -np.eye(m)]),
        b_eq=y,
        bounds=[(None, None)] * n + [(0, None)] * (2 * m),
    )
    result = minimize(pinball, np.zeros(n), jac=True)
    assert program.success and result.success
    assert result.fun == pytest.approx(program.fun, rel=1e-6)


def test_a_problem_has_its_closed_form_values_after_pickling():
    problem = pickle.loads(pickle.dumps(Problem("maxq", 4)))
    assert problem.x0.tolist() == [1, 2, -3, -4]
    value, subgradient = problem.fun([1, 2, -3, -4])
    assert (value, subgradient.tolist()) == (16, [0, 0, 0, -8])
    assert problem.error(problem.value(problem.x0)) == 16


def test_a_dc_problem_is_the_difference_of_its_components():
    problem = Problem("dc-16-3-2", 5)
    x = problem.perturbed_start(0.5, seed=1)
    assert problem.f1(x)[0] - problem.f2(x)[0] == problem.value(x)


def test_listing_and_mistakes():
    assert len(problems.ids("dc")) == 152
    assert "chained-lq" in problems.ids()
    with pytest.raises(ValueError, match="chained-lq"):
        Problem("chained-lg")
    with pytest.raises(ValueError, match=r"shape \(4,\)"):
        Problem("maxq", 4).fun([1, 2])


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "../../README.md",
        "../../docs/numpy.md",
        "../../docs/python.md",
        "../../docs/fits.md",
        "../../docs/slow-objectives.md",
        "../../docs/subgradients.md",
        "../../docs/subproblems.md",
    ],
)
def test_the_documented_examples(page):
    assert ">>>" in (PACKAGE / page).read_text(encoding="utf-8")
    # In a process of its own, since the manual imports JAX.
    subprocess.run([sys.executable, "-m", "doctest", PACKAGE / page], check=True)
