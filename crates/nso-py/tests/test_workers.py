"""Batches on processes and on a Dask cluster give the answer of a run in series."""

import multiprocessing
import os
import signal
import threading
import traceback
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from objectives import (
    CENTRE,
    START,
    HoldsALock,
    Unreadable,
    fails_in_workers,
    fails_once_in_workers,
    interrupts_and_hangs,
    value,
)

from nso_solvers import minimize, problems


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **settings) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(params=["processes", "dask futures", "dask executor"])
def workers(request):
    if request.param == "processes":
        return 2
    client = request.getfixturevalue("client")
    return client.map if request.param == "dask futures" else client.get_executor().map


def run(fun, args, workers):
    return minimize(fun, START, args, "ldgbm", options={"maxfev": 80, "workers": workers})


def test_the_answer_is_that_of_a_run_in_series(workers):
    shared, alone = run(value, (CENTRE + 1,), workers), run(value, (CENTRE + 1,), None)
    assert_array_equal(shared.x, alone.x)
    assert shared.nfev == alone.nfev


@pytest.mark.parametrize("kind", [ZeroDivisionError, StopIteration])
def test_a_failing_task_arrives_with_its_traceback_and_the_best_point(workers, kind):
    with pytest.raises(kind, match="diverged") as caught:
        run(fails_in_workers, (os.getpid(), kind), workers)
    assert "in fails_in_workers" in "".join(traceback.format_exception(caught.value))
    assert caught.value.result.fun == value(caught.value.result.x)


@pytest.mark.parametrize("kind", [Unreadable, HoldsALock])
def test_an_exception_that_cannot_travel_is_described(workers, kind):
    described = f"(?s)^{kind.__name__}: the simulation diverged.*in fails_in_workers"
    with pytest.raises(RuntimeError, match=described) as caught:
        run(fails_in_workers, (os.getpid(), kind), workers)
    assert caught.value.result.fun == value(caught.value.result.x)


def test_dask_returns_an_exception_of_a_local_class_as_itself(client):
    class Local(Exception):
        pass

    with pytest.raises(Local):
        run(fails_in_workers, (os.getpid(), Local), client.map)


def test_a_thread_returns_any_exception_as_itself():
    def fun(x):
        if threading.current_thread() is not threading.main_thread():
            raise HoldsALock("diverged")
        return value(x)

    with ThreadPoolExecutor(2) as threads, pytest.raises(HoldsALock):
        run(fun, (), threads.map)


def test_a_retry_runs_every_evaluation_again(workers, tmp_path):
    args = os.getpid(), tmp_path / "failed"
    # The exception is kept, as in an except block, and with it the futures of its frames.
    with pytest.raises(OSError, match="disk") as caught:
        run(fails_once_in_workers, args, workers)
    assert_array_equal(run(fails_once_in_workers, args, workers).x, run(value, (), None).x)
    assert caught.value.result.nfev > 0


def test_dask_is_never_given_the_same_task_twice(client):
    futures = []

    def keeping(function, points):
        futures.extend(client.map(function, points))
        return futures[-len(points) :]

    run(value, (), keeping), run(value, (), keeping)
    assert len({future.key for future in futures}) == len(futures) > 0


def test_ctrl_c_cancels_the_queued_calls():
    class Interrupted(Future):
        def result(self):
            signal.raise_signal(signal.SIGINT)

    futures = [Interrupted(), Future(), Future()]
    futures[0].set_result(None)
    with pytest.raises(KeyboardInterrupt):
        minimize(np.sum, np.zeros(3), options={"workers": lambda function, points: futures})
    assert all(future.cancelled() for future in futures[1:])


def test_ctrl_c_does_not_wait_for_busy_processes(tmp_path):
    with pytest.raises(KeyboardInterrupt) as caught:
        run(interrupts_and_hangs, (os.getpid(), tmp_path / "sent"), 2)
    assert caught.value.result.fun <= value(START)


def test_no_process_outlives_the_run():
    before = set(multiprocessing.active_children())
    run(value, (), 2)
    assert set(multiprocessing.active_children()) <= before


def test_a_map_that_loses_results_is_an_error():
    with pytest.raises(ValueError, match="fewer results"):
        run(value, (), lambda fun, points: [])


def solve_a_large_problem():
    """Long enough for the method's own threads."""
    problem = problems.Problem("chained-lq", 300_000)
    return minimize(problem.fun, problem.x0, jac=True, options={"maxfev": 10}).fun


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_process_solves_what_its_parent_has():
    expected = solve_a_large_problem()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        # The limit only turns a hang into a failure.
        assert pool.apply_async(solve_a_large_problem).get(timeout=120) == expected
