"""A method's own settings, and watching a run."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from objectives import CENTRE, START, Recorded, both
from ways import either_way

from nso_solvers import _progress, minimize, problems


@either_way
def test_a_setting_reaches_its_method(solve):
    fun = Recorded(both)
    solve(fun, START, method="r-algorithm", jac=True, options={"first_step": 0.125, "maxfev": 2})
    assert np.linalg.norm(fun.points[1] - START) == pytest.approx(0.125)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("lmbm", {"paper": True}),
        ("lmbm", {"pairs": (2, np.int64(3))}),
        ("proximal-bundle", {"max_cuts": 3.0}),
        ("proximal-bundle", {"learn_scaling": np.False_}),
        ("subgradient", {"step_length": "harmonic:0.5"}),
    ],
)
def test_each_kind_of_value_changes_the_run(method, options):
    problem = problems.Problem("chained-lq", 10)

    def end(options):
        options = options | {"maxfev": 60}
        return minimize(problem.fun, problem.x0, method=method, jac=True, options=options).fun

    assert end(options) != end({}) == end({"paper": False})


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("proximal-bundle", {"maxcuts": 9}, "mean 'max_cuts'.* has max_cuts, distance_weight"),
        ("auto", {"max_cuts": 9}, "are maxfev, .* auto has none of its own"),
        ("proximal-bundle", {"max_cuts": 2.5}, "max_cuts .*2.5.* whole number"),
        ("r-algorithm", {"dilation": -1}, "dilation is -1"),
        ("lmbm", {"paper": "no"}, "paper is 'no'"),
        ("auto", {"checkpoint": True}, "checkpoint is True"),
    ],
)
def test_a_bad_option_is_named(method, options, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(both, START, method=method, jac=True, options=options)


@either_way
def test_a_callback_gets_numbers_that_bound_the_error(solve):
    states = []
    solve(
        both,
        START,
        jac=True,
        callback=lambda intermediate_result: states.append(intermediate_result),
    )
    for state in states:
        gain = state.subgradient_norm * np.linalg.norm(state.x - CENTRE) + state.locality_error
        assert state.fun <= gain + 1e-12
    assert states[0].subgradient_norm > 0


def test_disp_prints_while_the_run_goes_on(capsys, monkeypatch):
    monkeypatch.setattr(_progress, "_SECONDS_BETWEEN_LINES", 0)
    seen = []

    def callback(intermediate_result):
        seen.append((capsys.readouterr().out.splitlines(), intermediate_result))

    minimize(both, START, jac=True, callback=callback, options={"disp": True})
    header = seen[0][0][0].split()
    for lines, state in seen:
        shown = [float(cell) for cell in lines[-1].split()]
        assert_allclose(shown[1:], [state[name] for name in header[1:]], rtol=1e-2)


def test_disp_skips_lines_that_come_too_soon(capsys, monkeypatch):
    monkeypatch.setattr(_progress, "_SECONDS_BETWEEN_LINES", np.inf)
    result = minimize(both, START, jac=True, options={"disp": True})
    assert result.nit > 1
    assert capsys.readouterr().out.splitlines()[2].split()[0] == "message:"
