"""Which calls a checkpoint takes for the same problem."""

import logging
import os
import shutil
import subprocess
import sys
import threading
from dataclasses import dataclass
from functools import partial, wraps
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import released_run
import scipy.sparse
from objectives import START, both, subgradient, value
from scipy.optimize import NonlinearConstraint

from nso_solvers import minimize, minimize_residuals, minimize_sum

pytestmark = pytest.mark.filterwarnings("error")
HERE = Path(__file__).parent


@pytest.fixture
def stored(tmp_path):
    return {"checkpoint": tmp_path / "run.nso", "maxfev": 5}


def assert_only_the_same_resumes(solve, stored, cause):
    first = solve(1)
    written = stored["checkpoint"].read_bytes()
    assert solve(1).fun == first.fun
    with pytest.raises(ValueError, match=f"another problem, which differs in {cause}"):
        solve(2)
    assert stored["checkpoint"].read_bytes() == written


@dataclass
class Model:
    gain: float
    log: object = logging.getLogger("model")


class Node:
    def __init__(self, load):
        self.load, self.parent = np.array([load]), self


def scaled(k):
    return lambda y: k * y


ARGUMENTS = {
    "sparse entries": lambda k: scipy.sparse.csr_array([[0, k]]),
    "sparse places": lambda k: scipy.sparse.coo_matrix(np.eye(3, k=k)),
    "text column": lambda k: pd.DataFrame({"site": ["a", "b"], "y": [1.0, k]}),
    "text in a column": lambda k: pd.DataFrame({"site": ["a" * k, None], "y": [1.0, 2.0]}),
    "column names": lambda k: pd.DataFrame({"y" * k: [1.0]}),
    "dataclass": Model,
    "path": lambda k: Path(f"data-{k}.csv"),
    "function": lambda k: value if k == 1 else both,
    "ufunc": lambda k: np.sin if k == 1 else np.cos,
    "closure": scaled,
    "partial": lambda k: partial(max, k),
    "shape": lambda k: np.zeros((k, 2 // k)),
    "mask": lambda k: np.ma.array([1.0, 1.0], mask=[0, k - 1]),
    "set": lambda k: {"north", "south", k},
    "bytes": bytes,
    "object with a cycle": Node,
    "nested": lambda k: {"runs": [SimpleNamespace(span=range(k))]},
}


def anything(x, *_):
    return value(x)


@pytest.mark.parametrize("make", ARGUMENTS.values(), ids=ARGUMENTS)
def test_other_args_are_refused(stored, make):
    def solve(k):
        return minimize(anything, START, (make(k),), options=stored)

    assert_only_the_same_resumes(solve, stored, "the args")


def test_the_same_args_are_known_in_another_process(stored):
    script = (
        "import sys, test_identity as t; args = tuple(make(1) for make in t.ARGUMENTS.values()); "
        "t.minimize(t.anything, t.START, args, options={'checkpoint': sys.argv[1], 'maxfev': 5})"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    command = [sys.executable, "-c", script, stored["checkpoint"]]
    subprocess.run(command, cwd=HERE, env=environment, check=True)
    written, args = stored["checkpoint"].read_bytes(), [make(1) for make in ARGUMENTS.values()]
    minimize(anything, START, tuple(args), options=stored)
    assert stored["checkpoint"].read_bytes() == written


@pytest.mark.parametrize(
    "handle", [threading.Lock(), np.random.default_rng(), iter(set()), object()]
)
def test_an_argument_that_cannot_be_compared_is_named_and_the_rest_still_counts(stored, handle):
    def solve(k):
        with pytest.warns(RuntimeWarning, match=f"cannot compare .* {type(handle).__name__}"):
            return minimize(anything, START, (Model(k, handle),), options=stored)

    first = solve(1)
    assert solve(1).fun == first.fun
    with pytest.raises(ValueError, match="the args"):
        solve(2)


def with_default(k):
    def fun(x, *, centre=k):
        return value(x, centre)

    return fun


def decorated(fun):
    return wraps(fun)(lambda x: fun(x))


def limit(**given):
    return {"constraints": NonlinearConstraint(np.sum, 0, 9, **given)}


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda k: {"jac": subgradient if k == 1 else np.sign}, "a jac"),
        (lambda k: {"jac": lambda x, k=k: subgradient(x, k)}, "a jac"),
        (lambda k: {"jac": subgradient, "hess": np.diag if k == 1 else np.diagflat}, "its hess"),
        (lambda k: limit(jac=np.ones_like if k == 1 else np.zeros_like), "a jac"),
        (lambda k: limit(finite_diff_rel_step=k / 1000), "a jac"),
        (lambda k: {"fun": lambda x, c=k: value(x, c)}, "its functions or their defaults"),
        (lambda k: {"fun": with_default(k)}, "its functions"),
        (lambda k: {"fun": decorated(with_default(k))}, "its functions"),
        (lambda k: {"fun": partial(lambda x, model: value(x), model=Model(k))}, "its functions"),
    ],
)
def test_other_functions_are_refused(stored, call, cause):
    def solve(k):
        return minimize(**{"fun": value, "x0": START} | call(k), options=stored)

    assert_only_the_same_resumes(solve, stored, cause)


def test_the_defaults_of_any_term_count(stored):
    def solve(k):
        terms = [lambda x, c=c: both(x, c) for c in [*range(30), k]]
        return minimize_sum(terms, START, options=stored)

    assert_only_the_same_resumes(solve, stored, "its functions")


def test_the_kwargs_of_a_fit_count(stored):
    def solve(k):
        return minimize_residuals(
            lambda x, m: x - m.gain, [0], kwargs={"m": Model(k)}, options=stored
        )

    assert_only_the_same_resumes(solve, stored, "its functions")


def test_captured_data_that_differ_are_a_warning_and_a_counter_is_none(stored):
    calls, centre = 0, np.ones(3)

    def fun(x):
        nonlocal calls
        calls += 1
        return value(x, centre)

    minimize(fun, START, options=stored), minimize(fun, START, options=stored)
    centre[0] = 2
    with pytest.warns(RuntimeWarning, match="capture other numbers .* delete the file"):
        minimize(fun, START, options=stored)
    assert calls == 5


def test_a_file_of_the_first_release_resumes_and_then_knows_its_problem_in_full(stored):
    path = Path(shutil.copy(HERE / "released.nso", stored["checkpoint"]))
    shutil.copy(HERE / "released.nso.sizes", f"{path}.sizes")
    old = path.read_bytes()
    result = released_run.solve({"checkpoint": path})
    assert result.success and result.fun == pytest.approx(0.5, abs=1e-6)
    assert released_run.START not in released_run.points and path.read_bytes().startswith(old)
    with pytest.raises(ValueError, match="the args"):
        released_run.solve({"checkpoint": path}, weight=3.0)
