"""`minimize_sum`, and its workers."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

from nso_solvers import minimize_sum

AGENTS, JOBS = 6, 30
RANDOM = np.random.default_rng(1)
COSTS, LOADS = RANDOM.uniform(10, 50, (JOBS, AGENTS)), RANDOM.uniform(5, 25, (JOBS, AGENTS))
CAPACITY = 0.7 * LOADS.sum(axis=0) / AGENTS


class Job:
    """A term of the negative dual of a generalized assignment. It logs its arrivals."""

    def __init__(self, number, log=None, fails_above=np.inf):
        self.number, self.log, self.fails_above = number, log, fails_above

    def __call__(self, prices):
        if prices.max() > self.fails_above:
            raise OSError("no licence")
        costs, loads = COSTS[self.number], LOADS[self.number]
        choice = np.eye(AGENTS)[np.argmin(costs + prices * loads)]
        slope = CAPACITY / JOBS - loads * choice
        return prices @ slope - costs @ choice, slope, choice.reshape(2, -1)

    def __setstate__(self, state):
        self.__dict__.update(state)
        if self.log:
            with open(self.log, "a") as log:
                print(self.number, os.getpid(), file=log)


def solve(terms, **given):
    return minimize_sum(terms, np.zeros(AGENTS), [(0, None)] * AGENTS, **given)


def test_the_dual_and_the_recovered_primal_are_those_of_the_linear_program():
    rows = np.hstack([np.diag(loads) for loads in LOADS])
    each_job_once = np.kron(np.eye(JOBS), np.ones(AGENTS))
    program = linprog(COSTS.ravel(), rows, CAPACITY, each_job_once, np.ones(JOBS))
    result = solve(map(Job, range(JOBS)))
    assert result.status == "converged" and result.nfev <= 30
    assert_allclose([-result.fun, *result.x], [program.fun, *-program.ineqlin.marginals], atol=1e-6)
    assert_allclose(result.solutions, program.x.reshape(JOBS, 2, -1), atol=1e-6)


def test_a_solution_may_be_a_number_or_absent():
    terms = [lambda x, c: (abs(x - c), np.sign(x - c), 7), lambda x, c: (0.0, [0.0])]
    result = minimize_sum(terms, [0.0], args=(2,))
    assert result.solutions == [7, None]
    assert_allclose(result.x, 2)


@contextmanager
def dask_client(count=2, **more):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1} | more
    with LocalCluster(n_workers=count, **settings) as cluster, Client(cluster) as it:
        yield it


@contextmanager
def plain_map():
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        yield pool.map


@contextmanager
def two_processes():
    yield 2


def spawned_executor():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize(
    "open_workers", [two_processes, ThreadPoolExecutor, spawned_executor, plain_map, dask_client]
)
def test_all_workers_give_one_result_and_get_each_term_once(open_workers, tmp_path):
    alone, log = solve(map(Job, range(JOBS))), tmp_path / "arrivals"
    log.touch()
    with open_workers() as workers:
        shared = solve([Job(k, log) for k in range(JOBS)], workers=workers)
        with pytest.raises(OSError, match="term 3: no licence") as raised:
            solve([Job(k, fails_above=0.5 if k == 3 else 99) for k in range(JOBS)], workers=workers)
    assert_array_equal([*shared.x, shared.nfev], [*alone.x, alone.nfev])
    assert_array_equal(shared.solutions, alone.solutions)
    arrivals = [
        line for line in log.read_text().splitlines() if line.split()[1] != str(os.getpid())
    ]
    assert len(arrivals) == len(set(arrivals))
    assert raised.value.term == 3 and np.isfinite(raised.value.result.fun)


class Fatal(Job):
    """Kills its worker, once, when the run is under way."""

    def __call__(self, prices):
        if prices.any():
            with suppress(FileExistsError):
                self.marker.mkdir()
                os.kill(os.getpid(), signal.SIGKILL)
        return super().__call__(prices)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="there is no SIGKILL")
def test_dask_gets_the_terms_again_when_a_worker_dies_and_when_all_restart(tmp_path):
    terms = list(map(Job, range(JOBS)))
    alone, terms[7] = solve(terms), Fatal(7)
    terms[7].marker = tmp_path / "died"
    with dask_client() as client:

        def restart(intermediate_result):
            if intermediate_result.nit == 3:
                client.restart()

        shared = solve(terms, workers=client, callback=restart)
    assert terms[7].marker.exists() and shared.nit > 3
    assert_array_equal([*shared.x, shared.nfev], [*alone.x, alone.nfev])


def test_an_adaptive_cluster_may_start_without_workers():
    terms = list(map(Job, range(3)))
    with dask_client(0, processes=False, protocol="tcp://") as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=100)
        assert_array_equal(solve(terms, workers=client).x, solve(terms).x)


def exhausted(x):
    return next(iter(()))


@pytest.mark.parametrize("workers", [None, 2, map, ThreadPoolExecutor(2)])
def test_a_term_that_raises_stop_iteration_raises_it_to_the_caller(workers):
    with pytest.raises(StopIteration) as raised:
        solve([Job(0), exhausted], workers=workers)
    assert raised.value.term == 1


def test_the_terms_of_a_round_run_at_once():
    both = threading.Barrier(2, timeout=60)

    def term(x):
        both.wait()
        return abs(x - 1), np.sign(x - 1)

    with ThreadPoolExecutor(2) as threads:
        assert_allclose(minimize_sum([term, term], [0], options={"workers": threads}).x, 1)


def test_a_checkpoint_keeps_the_solutions(tmp_path):
    terms, options = list(map(Job, range(JOBS))), {"checkpoint": tmp_path / "run.nso"}
    solve(terms, options=options | {"maxfev": 5})
    assert_array_equal(solve(terms, options=options).solutions, solve(terms).solutions)


@pytest.mark.parametrize(
    ("term", "kind", "cause"),
    [
        (None, TypeError, "term 1 must be callable"),
        (lambda x: 1.0, ValueError, r"term 1 must return \(value, subgradient\)"),
        (lambda x: (1.0, [1.0]), ValueError, r"the subgradient of term 1 must have shape \(6,\)"),
        (lambda x: (np.inf, None), ValueError, "term 1 is NaN or infinite at the start"),
        (lambda x: (0.0, 0 * x, "a plan"), ValueError, "the solution of term 1 must be real"),
        (lambda x: (0.0, 0 * x, x[x > 0]), ValueError, "the length of the solution of term 1 is"),
        (lambda x: {}["key"], KeyError, "raised by term 1"),
    ],
)
def test_a_bad_term_is_named(term, kind, cause):
    with pytest.raises(kind, match=cause):
        solve([Job(0), term, *map(Job, range(1, JOBS))])


def test_there_must_be_a_term():
    with pytest.raises(ValueError, match="the number of terms is 0"):
        solve([], workers=2)
