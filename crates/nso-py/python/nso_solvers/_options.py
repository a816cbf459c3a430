"""The ``options`` of a run."""

import difflib
import math
import os
import sys
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from . import _arrays, _core
from ._warn import warn

_LEAST_COUNT = {"maxfev": 1, "maxiter": 0, "max_memory": 0, "threads": 1}
_NUMBERS = ("maxtime", "target", "tol", "feasibility_tol")
# SciPy's names for our options.
_ALIASES = {
    "maxfun": "maxfev",
    "max_nfev": "maxfev",
    "ftol": "tol",
    "f_target": "target",
    "catol": "feasibility_tol",
}
# The other options of SciPy's minimizers, which tune the insides of one of them.
_IGNORED = """
    accuracy adaptive barrier_tol c1 c2 direc eps eta factorization_method fatol final_tr_radius
    finite_diff_rel_step gtol hess_inv0 inexact initial_barrier_parameter initial_barrier_tolerance
    initial_constr_penalty initial_simplex initial_tr_radius initial_trust_radius iprint maxCGit
    max_trust_radius maxcor maxls mesg_num minfev norm offset rescale return_all rhobeg scale
    sparse_jacobian stepmx subproblem_maxiter verbose xatol xrtol xtol
    diff_step f_scale tr_options tr_solver
"""


@dataclass(frozen=True)
class Options:
    """None leaves the library's default."""

    method: str
    # The method's own, with their values as text.
    settings: list[tuple[str, str]]
    maxfev: int | None = None
    maxiter: int | None = None
    maxtime: float | None = None
    target: float | None = None
    tol: float | None = None
    feasibility_tol: float | None = None
    x_scale: list[float] | None = None
    max_memory: int | None = None
    threads: int | None = None
    workers: Any = None
    checkpoint: Path | None = None
    disp: bool = False
    paper: bool = False
    convex: bool = False
    warm_start: Any = None
    keep: Any = None


_COMMON = [field.name for field in fields(Options) if field.default is not MISSING]


def read_options(
    method: Any, given: Mapping[str, Any] | None, tol: float | None, n: int
) -> Options:
    method = "auto" if method is None else str(method)
    own_names = _core.setting_names(method)
    values: dict[str, Any] = {}
    settings, ignored = [], []
    for spelling, value in {"tol": tol, **(given or {})}.items():
        name = _ALIASES.get(spelling, spelling)
        if name in own_names:
            settings.append((name, ",".join(map(str, np.ravel(value)))))
        elif name in _IGNORED.split():
            ignored.append(name)
        elif name not in _COMMON:
            raise _unknown(name, method, own_names)
        elif name == "x_scale":
            values[name] = _lengths(value, n)
        elif value is not None:
            values[name] = _checked(name, value)
    if ignored:
        warn(f"these options of SciPy's own methods are ignored: {', '.join(ignored)}")
    return Options(method, settings, **values)


def _unknown(name: str, method: str, own_names: list[str]) -> ValueError:
    closest = difflib.get_close_matches(str(name), _COMMON + own_names, 1)
    hint = "".join(f" Did you mean {close!r}?" for close in closest)
    return ValueError(
        f"unknown option {name!r}.{hint} The options are {', '.join(_COMMON)}. "
        f"The method {method} has {', '.join(own_names) or 'none'} of its own."
    )


def _lengths(x_scale: Any, n: int) -> list[float] | None:
    """The "jac" of ``least_squares`` asks for lengths learned from the slopes, as by default."""
    if x_scale is None or (isinstance(x_scale, str) and x_scale == "jac"):
        return None
    lengths: list[float] = _arrays.point(x_scale, "x_scale").tolist()
    return lengths * n if np.ndim(x_scale) == 0 else lengths


def _checked(name: str, value: Any) -> Any:
    if name == "checkpoint":
        if not (isinstance(value, str | os.PathLike) and Path(value).name):
            raise ValueError(f"checkpoint is {value!r}, but it must be the path of a file")
        return Path(value)
    if name in ("paper", "convex") and value not in (True, False):
        raise ValueError(f"{name} is {value!r}, but it must be True or False")
    if name in ("paper", "convex", "disp"):
        return bool(value)
    if name not in _LEAST_COUNT and name not in _NUMBERS:
        return value
    number = _arrays.number(value, name)
    if name == "maxtime" and not number >= 0:
        raise ValueError(f"maxtime is {value}, but it must be 0 or more seconds")
    if name == "tol" and number == 0:
        return sys.float_info.epsilon
    if name in _NUMBERS:
        return number
    least = _LEAST_COUNT[name]
    if not (number >= least and (number.is_integer() or number == math.inf)):
        raise ValueError(f"{name} is {value}, but it must be a whole number, at least {least}")
    return int(min(number, 2**63))
