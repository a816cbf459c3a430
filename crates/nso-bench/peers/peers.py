"""Runs the solver named by the first argument on the objective that nso-bench serves on the
standard streams. ../README.md describes the protocol.

Each solver keeps its default tolerances; only its limits are lifted. It is imported when chosen,
because the imports take longer than many runs.
"""

import os
import sys
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
UNLIMITED = 2**31 - 1


class Harness:
    """The objective, its start and its bounds."""

    def __init__(self) -> None:
        # Whatever a solver prints must stay out of the protocol.
        self._requests = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)
        n = int(self._receive(1)[0])
        self.start, self.lower, self.upper = (self._receive(n) for _ in range(3))

    def value(self, x: Vector) -> float:
        self.send(b"V" + x.astype("<f8").tobytes())
        return float(self._receive(1)[0])

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        self.send(b"G" + x.astype("<f8").tobytes())
        return float(self._receive(1)[0]), self._receive(len(x))

    def send(self, message: bytes) -> None:
        self._requests.write(message)
        self._requests.flush()

    def _receive(self, count: int) -> Vector:
        return np.frombuffer(sys.stdin.buffer.read(8 * count), "<f8", count).copy()


def scipy_lbfgsb(harness: Harness) -> bool:
    from scipy.optimize import Bounds, minimize

    result = minimize(
        harness.evaluate,
        harness.start,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(harness.lower, harness.upper),
        options={"maxfun": UNLIMITED, "maxiter": UNLIMITED},
    )
    return bool(result.success)


def scipy_powell(harness: Harness) -> bool:
    from scipy.optimize import minimize

    options = {"maxfev": UNLIMITED, "maxiter": UNLIMITED}
    return bool(minimize(harness.value, harness.start, method="Powell", options=options).success)


def scipy_cobyqa(harness: Harness) -> bool:
    from scipy.optimize import minimize

    options = {"maxfev": UNLIMITED, "maxiter": UNLIMITED}
    return bool(minimize(harness.value, harness.start, method="COBYQA", options=options).success)


def pygranso(harness: Harness) -> bool:
    import torch
    from pygranso.pygranso import pygranso as solve
    from pygranso.pygransoStruct import pygransoStruct

    def functions(variables: Any) -> list[Any]:
        value, subgradient = harness.evaluate(variables.x.detach().numpy().ravel())
        return [value, torch.from_numpy(subgradient).reshape(-1, 1), None, None, None, None]

    options = pygransoStruct()
    options.torch_device, options.globalAD, options.print_level = torch.device("cpu"), False, 0
    options.x0, options.maxit = torch.from_numpy(harness.start).reshape(-1, 1), UNLIMITED
    options.quadprog_info_msg = False
    solution = solve(
        var_spec={"x": [len(harness.start), 1]}, combined_fn=functions, user_opts=options
    )
    return bool(solution.termination_code == 0)


def cma_es(harness: Harness) -> bool:
    import cma

    # CMA-ES has no default step; this is half the size of a typical coordinate.
    step = 0.5 * max(1.0, float(np.sqrt(np.mean(harness.start**2))))
    options = {"seed": 1, "verbose": -9, "maxiter": UNLIMITED}
    strategy = cma.CMAEvolutionStrategy(harness.start, step, options)
    strategy.optimize(harness.value)
    return any(reason in strategy.stop() for reason in ("tolfun", "tolfunhist", "tolx"))


def nomad(harness: Harness) -> bool:
    import PyNomad

    def blackbox(point: Any) -> int:
        value = harness.value(np.array([point.get_coord(i) for i in range(point.size())]))
        point.setBBO(repr(value).encode())
        return int(np.isfinite(value))

    options = ["BB_OUTPUT_TYPE OBJ", "DISPLAY_DEGREE 0", "SEED 1"]
    result = PyNomad.optimize(blackbox, harness.start.tolist(), [], [], options)
    return bool(result["run_flag"] == 1)


SOLVERS = {
    "scipy-lbfgsb": scipy_lbfgsb,
    "scipy-powell": scipy_powell,
    "scipy-cobyqa": scipy_cobyqa,
    "pygranso": pygranso,
    "cma-es": cma_es,
    "nomad": nomad,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    connection = Harness()
    connection.send(b"S" if SOLVERS[sys.argv[1]](connection) else b"F")
