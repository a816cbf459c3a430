"""The examples that draw their result."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.signal
from numpy.testing import assert_allclose

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")

    def run(name):
        names = runpy.run_path(f"{EXAMPLES}/{name}.py")
        assert names["result"].status == "converged"
        assert "<svg" in (tmp_path / f"{name}.svg").read_text()
        return names

    return run


def test_the_robust_fit_ignores_the_outliers(run):
    names = run("robust_fit")
    assert_allclose(names["result"].x[:3], names["truth"][:3], rtol=0.02)


def test_the_filter_is_that_of_parks_and_mcclellan(run):
    result = run("minimax_filter")["result"]
    taps = scipy.signal.remez(31, [0, 0.1, 0.16, 0.5], [1, 0], weight=[1, 10], grid_density=100)
    assert_allclose(result.x, np.r_[taps[15], 2 * taps[16:]], atol=1e-4)
    assert result.active.sum() >= 17


def test_the_schedule_meets_the_demand_at_the_cost_of_the_dual(run):
    names = run("unit_commitment")
    assert names["shortfall"] <= 1e-4 and abs(names["gap"]) <= 1e-5


def test_the_bounds_of_benders_enclose_the_optimum_of_the_whole_program(run):
    names = run("benders")
    count, result = names["SCENARIOS"], names["result"]
    each, plants = np.eye(count), np.tile(np.eye(names["PLANTS"]), (count, 1))
    sent, received = (np.kron(each, names[name]) for name in ("sent", "received"))
    whole = scipy.optimize.linprog(
        np.r_[names["building"], np.tile(names["shipping"], count) / count],
        np.c_[-plants, sent],
        np.zeros(len(sent)),
        np.c_[np.zeros((len(received), plants.shape[1])), received],
        names["demands"].ravel(),
        (0, 200),
    )
    assert_allclose([result.lower_bound, result.fun], whole.fun, rtol=2e-7)
    assert all(state.lower_bound <= whole.fun * (1 + 1e-9) for state in names["history"])
