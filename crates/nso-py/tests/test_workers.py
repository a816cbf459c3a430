"""Batches on processes and on a Dask cluster give the answer of a run in series."""

import multiprocessing
import os

import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from objectives import CENTRE, START, fails_in_workers, value

from nso_solvers import minimize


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


def test_a_failing_task_arrives_with_the_best_point(workers):
    with pytest.raises(ZeroDivisionError, match="diverged") as caught:
        run(fails_in_workers, (os.getpid(),), workers)
    assert caught.value.result.fun == value(caught.value.result.x)


def test_no_process_outlives_the_run():
    before = set(multiprocessing.active_children())
    run(value, (), 2)
    assert set(multiprocessing.active_children()) <= before


def test_a_map_that_loses_results_is_an_error():
    with pytest.raises(ValueError, match="fewer results"):
        run(value, (), lambda fun, points: [])
