"""A masked value is NaN, and a fit leaves out the residuals that are masked at its start."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from objectives import Recorded

from nso_solvers import AskTell, minimize, minimize_residuals, minimize_sum

Y = np.ma.masked_equal([-999, 1.0, -999], -999)


def root(x):
    return np.ma.sqrt(x[0]) + 1


def root_with_slope(x):
    return root(x), 0.5 / np.ma.sqrt(np.ma.masked_less_equal(x, 0))


@pytest.mark.parametrize(
    "given",
    [
        {"fun": root},
        {"fun": root, "options": {"workers": map}},
        {"fun": lambda x: np.ma.sqrt(x) + 1},
        {"fun": lambda x: [root(x)]},
        {"fun": root_with_slope, "jac": True},
    ],
)
def test_a_masked_value_is_too_far(given):
    result = minimize(x0=[5, 0][: 1 + ("options" in given)], **given)
    assert result.x[0] >= 0 and result.fun == pytest.approx(1, abs=1e-3)


def test_so_is_a_masked_term_constraint_or_told_answer():
    assert minimize_sum([root_with_slope], [5]).fun == pytest.approx(1, abs=1e-3)
    below_nine = {"type": "ineq", "fun": lambda x: 3 - np.ma.sqrt(x)}
    result = minimize(lambda x: abs(x[0] + 1), [5], constraints=below_nine)
    assert result.x[0] >= 0 and result.fun == pytest.approx(1, abs=1e-3)
    for jac, fun in [(None, root), (True, root_with_slope)]:
        run = AskTell([5], jac=jac)
        while not run.done:
            run.tell([fun(x) if x[0] >= 0 else np.ma.masked for x in run.ask()])
        assert run.result.fun == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("solve", "cause"),
    [
        (lambda: minimize(root, [-1]), "value at the start point is NaN"),
        (lambda: minimize(root, Y), r"masked: x0\[0\]"),
        (lambda: minimize(lambda x: (1.0, Y), [0, 0, 0], jac=True), "NaN at index 0"),
        (lambda: minimize(lambda x: (1.0, list(Y)), [0, 0, 0], jac=True), "NaN at index 0"),
        (lambda: minimize_residuals(lambda p: p - Y[::2], [0]), "every residual is masked"),
        (
            lambda: minimize_residuals(lambda p: p - Y.data, [0], jac=lambda p: Y),
            "row 0 of the Jac",
        ),
    ],
)
def test_what_is_masked_at_the_start_is_named(solve, cause):
    with pytest.raises(ValueError, match=cause):
        solve()


@pytest.mark.parametrize(
    "bounds",
    [np.ma.column_stack([Y, Y]), list(zip(Y, Y, strict=True)), SimpleNamespace(lb=Y, ub=Y)],
)
def test_a_masked_bound_is_none(bounds):
    for solve, fun in [
        (minimize, lambda x: abs(x - 4).sum()),
        (minimize_residuals, lambda x: x - 4),
    ]:
        assert_allclose(solve(fun, [0, 0, 0], bounds=bounds).x, [4, 1, 4], atol=1e-5)


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"loss": "max-abs"},
        {"fun": lambda p: [p[0] - y for y in Y]},
        {"fun": lambda p: [p - Y[:1], p - Y[1:2], p - Y[2:]]},
        {"jac": lambda p: [[np.nan], [1], [7]]},
        {"jac": lambda p: 1 + 0 * Y},
        {"jac": lambda p: scipy.sparse.csr_array([[5], [1], [7]])},
        {"jac_sparsity": [[0], [1], [0]]},
    ],
)
def test_masked_residuals_are_left_out_and_keep_their_places(given):
    result = minimize_residuals(**{"fun": lambda p: p - Y, "x0": [0]} | given)
    assert result.status == "converged" and result.x == pytest.approx(1)
    assert_array_equal(result.residuals.mask, Y.mask)
    assert_array_equal(result.active, ~Y.mask)
    assert not result.residual_multipliers[Y.mask].any()


def test_a_masked_residual_is_no_zero_under_a_maximum():
    assert minimize_residuals(lambda p: p * p - Y, [3], loss="max").fun == pytest.approx(-1)


def logarithms(p):
    """Where p[0] <= 0, the mask would hide the largest residual."""
    return np.ma.concatenate([np.ma.log(p[:1]) + 6, p[1] - Y])


@pytest.mark.parametrize("more", [{}, {"workers": map}, {"jac_sparsity": np.eye(2)[[0, 1, 1, 1]]}])
def test_a_mask_that_changes_is_a_failed_point_also_after_resuming(tmp_path, more):
    whole, parts = Recorded(logarithms), Recorded(logarithms)
    unbroken = minimize_residuals(whole, [1, 0], **more)
    assert_allclose(unbroken.x, [np.exp(-6), 1])
    outside = [k for k, p in enumerate(whole.points) if p[0] <= 0]
    for limit in (outside[0], None, None):
        options = {"checkpoint": tmp_path / "run.nso", "maxfev": limit}
        resumed = minimize_residuals(parts, [1, 0], options=options, **more)
    assert_array_equal(parts.points, whole.points)
    assert resumed.residuals.tolist() == unbroken.residuals.tolist()
