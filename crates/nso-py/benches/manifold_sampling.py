"""L1 fits from values, beside the manifold sampling of ibcdfo. Needs that and optiprofiler.

The fits are those of the benchmark page with at most 10 variables and 40 residuals. A run has
50(n + 1) calls, and its gain is measured against the lowest value of either.
"""

import contextlib
import io
import multiprocessing
import sys
import warnings
from pathlib import Path

import ibcdfo
import numpy as np
from ibcdfo.manifold_sampling.general_nonsmooth_h_funs import h_one_norm

from nso_solvers import minimize_residuals

sys.path.append(str(Path(__file__).parents[2] / "nso-bench/scripts"))
from fits import Recorder, System, all_names

LEFT = [1e-1, 1e-3, 1e-6]
# Its linear programs can hang. A fit where they do is left out.
MAX_SECONDS = 20


def calls_to_gain(name):
    """For each of the two, and each share of the gain that is `LEFT`."""
    warnings.simplefilter("ignore")
    system = System(name)
    x0, ours, theirs = system.x0, Recorder(system, "l1"), Recorder(system, "l1")
    if x0.size > 10 or system.constant.size > 40:
        return None
    most, far = 50 * (x0.size + 1), np.full(x0.size, np.inf)
    minimize_residuals(ours.residuals, x0, options={"maxfev": most})
    # It gives up at a NaN or a huge value, and keeps what it has gained by then.
    with contextlib.suppress(ValueError, AssertionError), contextlib.redirect_stdout(io.StringIO()):
        ibcdfo.run_MSP(h_one_norm, theirs.residuals, x0.copy(), -far, far, most, "linprog")
    lowest = min(ours.history + theirs.history)
    bars = lowest + np.array(LEFT) * (ours.history[0] - lowest)
    return [
        [next((k for k, f in enumerate(fit.history, 1) if f <= bar), np.nan) for bar in bars]
        for fit in (ours, theirs)
    ]


if __name__ == "__main__":
    calls = []
    for name in [name.removesuffix("-l1") for name in all_names() if name.endswith("-l1")]:
        with (
            multiprocessing.get_context("fork").Pool(1) as pool,
            contextlib.suppress(multiprocessing.TimeoutError),
        ):
            calls.append(pool.apply_async(calls_to_gain, [name]).get(MAX_SECONDS))
    ours, theirs = np.array([*filter(None, calls)]).transpose(1, 0, 2)
    print(f"{len(ours)} fits; the share of the gain that is left: {LEFT}")
    print("we reach it on", np.isfinite(ours).sum(0), "and they on", np.isfinite(theirs).sum(0))
    print("our calls over theirs:", np.exp(np.nanmean(np.log(ours / theirs), 0)).round(2))
