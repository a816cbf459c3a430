"""The same call made again goes on from its checkpoint."""

import json
import os
import shutil
import signal
import subprocess
import sys
from collections import Counter
from concurrent.futures import Future
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from objectives import CENTRE, START, Recorded, both, value

from nso_solvers import AskTell, minimize, minimize_dc, minimize_residuals, minimize_sum

KILLS = 20


def run_child(folder, variant, fuse=10**9):
    """Reading the output to its end also waits for the workers of a killed run."""
    folder.mkdir(exist_ok=True)
    script = Path(__file__).with_name("killed_run.py")
    child = subprocess.run(
        [sys.executable, script, folder, variant, str(fuse)], capture_output=True
    )
    assert child.returncode in (0, -signal.SIGKILL), child.stderr.decode()
    return child.stdout and json.loads(child.stdout), (folder / "calls").read_text().splitlines()


# The workers may finish a whole batch before a slow caller has read any of it.
@pytest.mark.parametrize(
    ("variant", "in_flight"), [("subgradients", 1), ("values", 1), ("workers", 6)]
)
@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGKILL")
def test_a_run_killed_again_and_again_ends_like_an_unbroken_one(tmp_path, variant, in_flight):
    unbroken, needed = run_child(tmp_path / "unbroken", variant)
    # The first call of a constraint is part of the first evaluation, which ends at the second call.
    moments = np.random.default_rng(0).choice(range(3, len(needed)), KILLS, replace=False)
    repeats = 0
    for moment in sorted(moments):
        printed, calls = run_child(tmp_path / "broken", variant, moment + repeats)
        earlier, repeats = repeats, (Counter(calls) - Counter(needed)).total()
        assert not printed and repeats - earlier <= in_flight
    resumed, calls = run_child(tmp_path / "broken", variant)
    assert resumed == unbroken and unbroken[0] == "converged"
    assert set(calls) == set(needed) and len(calls) - len(needed) - repeats <= in_flight
    assert run_child(tmp_path / "broken", variant) == (resumed, calls)


@pytest.mark.parametrize("variant", ["fit", "sum"])
@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGKILL")
def test_a_killed_fit_or_sum_repeats_only_the_calls_in_flight(tmp_path, variant):
    unbroken, needed = run_child(tmp_path / "unbroken", variant)
    for moment in (21, 60):
        before = len(run_child(tmp_path / "broken", variant, moment)[1])
        assert moment <= before
    resumed, calls = run_child(tmp_path / "broken", variant)
    # At each kill, a worker may have one answer on its way and be at the next.
    assert resumed == unbroken and len(calls) - len(needed) <= 2 * 4


@pytest.fixture
def stored(tmp_path):
    return {"checkpoint": tmp_path / "run.nso"}


def test_a_higher_limit_goes_on_and_repeats_nothing(stored):
    whole, parts = Recorded(value), Recorded(value)
    unbroken = minimize(whole, START)
    assert minimize(parts, START, options=stored | {"maxfev": 20}).status == "max-evaluations"
    resumed = minimize(parts, START, options={"checkpoint": str(stored["checkpoint"])})
    assert_array_equal(parts.points, whole.points)
    assert (resumed.fun, resumed.nfev) == (unbroken.fun, unbroken.nfev)


def test_a_dc_pair_is_replayed(stored):
    f1, f2 = Recorded(lambda x: (x @ x, 2 * x)), Recorded(both)
    first = minimize_dc(f1, f2, START, options=stored)
    assert minimize_dc(f1, f2, START, options=stored).fun == first.fun
    assert (len(f1.points), len(f2.points)) == (first.nfev1, first.nfev2)


def test_a_result_that_overtakes_a_slow_one_is_kept(stored):
    batches = []

    def last_then_failure(function, points):
        batches.append(points)
        futures = [Future() for _ in points]
        yield from futures[:-1]
        futures[-1].set_result(function(points[-1]))
        # The first fails only after the last has been seen to be done.
        watch = futures[-1].add_done_callback
        futures[-1].add_done_callback = lambda note: (
            watch(note),
            futures[0].set_exception(OSError()),
        )
        yield futures[-1]

    fun = Recorded(value)
    with pytest.raises(OSError):
        minimize(fun, START, method="ldgbm", options=stored | {"workers": last_then_failure})
    minimize(fun, START, method="ldgbm", options=stored | {"workers": map, "maxfev": 30})
    assert sum(np.array_equal(x, batches[0][-1]) for x in fun.points) == 1


def inside(x):
    return 9 - x @ x


def other(x, centre):
    return value(x, -centre)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"x0": [0, 0, 0]}, "the start"),
        ({"x0": [0], "args": CENTRE}, "number of variables"),
        ({"fun": other}, "its name"),
        ({"args": CENTRE + 1}, "its name"),
        ({"fun": partial(value, centre=CENTRE + 1), "args": ()}, "its name"),
        ({"bounds": [(-9, 9)] * 3}, "the bounds"),
        ({"constraints": {"type": "eq", "fun": inside}}, "nonlinear constraints"),
        ({"constraints": {"type": "ineq", "fun": np.cos}}, "its name"),
    ],
)
def test_another_problems_file_is_refused_by_name_and_left_whole(stored, change, cause):
    constraints = {"type": "ineq", "fun": inside}
    call = {"fun": value, "x0": START, "args": CENTRE, "constraints": constraints}
    minimize(**call, options=stored)
    files = {file: file.read_bytes() for file in stored["checkpoint"].parent.iterdir()}
    with pytest.raises(ValueError, match=f"run.nso .*{cause}"):
        minimize(**call | change, options=stored)
    assert all(file.read_bytes() == content for file, content in files.items())


def test_lambdas_are_told_apart_by_their_code(stored):
    first = minimize(lambda x: abs(x - 1), [0], options=stored)
    assert minimize(lambda x: abs(x - 1), [0], options=stored).nfev == first.nfev
    for another in (lambda x: abs(x - 2), lambda x: abs(x + 1), lambda x: max(x - 1)):
        with pytest.raises(ValueError, match="its name"):
            minimize(another, [0], options=stored)


def test_the_sizes_of_a_deleted_checkpoint_are_not_used(stored):
    minimize(value, START, constraints={"type": "ineq", "fun": inside}, options=stored)
    stored["checkpoint"].unlink()
    result = minimize(value, START, constraints={"type": "ineq", "fun": abs}, options=stored)
    assert result.multipliers.size == 3


@pytest.mark.parametrize("faulty", [1, 2, 4])
@pytest.mark.parametrize("is_sum", [False, True])
def test_one_answer_of_the_wrong_length_is_not_stored(stored, faulty, is_sum):
    points = []

    def fun(x):
        points.append(x)
        vector = (x - CENTRE)[len(points) == faulty :]
        return (*both(x), vector) if is_sum else vector

    solve = partial(minimize_sum, [fun]) if is_sum else partial(minimize_residuals, fun)
    with pytest.raises(ValueError, match="as at the start"):
        solve(START, options=stored)
    result = solve(START, options=stored)
    # Of two answers that disagree, either may be the wrong one.
    assert result.fun < 1e-6 and len(points) == result.nfev + (2 if faulty <= 2 else 1)


@pytest.mark.parametrize("faulty", [1, 2, 4])
def test_one_constraint_of_the_wrong_length_is_not_stored(stored, faulty):
    points = []

    def below(x):
        points.append(x)
        return (CENTRE - 1 - x)[len(points) == faulty :]

    solve = partial(minimize, value, START, constraints={"type": "ineq", "fun": below})
    with pytest.raises(ValueError, match="constraint 0 must have shape"):
        solve(options=stored)
    assert solve(options=stored).fun == pytest.approx(3, abs=1e-5)


def test_a_second_run_in_this_process_is_refused_until_the_first_has_ended(stored):
    first = AskTell(START, options=stored)
    first.tell([value(x) for x in first.ask()])
    with pytest.raises(ValueError, match="another run in this one"):
        AskTell(START, options=stored)
    first.stop()
    assert AskTell(START, options=stored).stop().fun == value(np.array(START))


def test_a_copy_of_the_file_does_not_let_another_process_in(stored):
    script = (
        "import sys, nso_solvers; nso_solvers.AskTell([0], options={'checkpoint': sys.argv[1]})"
    )
    errors = []

    def back_up(x):
        shutil.copy(stored["checkpoint"], f"{stored['checkpoint']}.copy")
        command = [sys.executable, "-c", script, stored["checkpoint"]]
        errors.append(subprocess.run(command, capture_output=True, text=True).stderr)
        raise StopIteration

    minimize(value, START, callback=back_up, options=stored)
    assert "another process is using it" in errors[0]


ORPHAN = """
import os, sys, nso_solvers
run = nso_solvers.AskTell([0], options={"checkpoint": sys.argv[1]})
run.tell([7.0 for _ in run.ask()])
if os.fork() == 0:
    print(flush=True)
    sys.stdin.read()
os._exit(0)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_worker_that_outlives_its_run_holds_no_lock(stored):
    command = [sys.executable, "-c", ORPHAN, stored["checkpoint"]]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        parent.stdout.readline(), parent.wait()
        assert AskTell([0], options=stored).stop().fun == 7


def test_a_bad_path_is_named_before_any_call(tmp_path):
    with pytest.raises(ValueError, match="absent"):
        minimize(pytest.fail, START, options={"checkpoint": tmp_path / "absent" / "run.nso"})
