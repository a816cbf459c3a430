"""The ``options`` of a run."""

import difflib
import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from . import _arrays
from ._warn import warn

_LEAST_COUNT = {"maxfev": 1, "maxiter": 0, "max_memory": 0, "threads": 1}
_NUMBERS = ("maxtime", "target", "tol", "feasibility_tol")
# SciPy's names for our options.
_ALIASES = {"maxfun": "maxfev", "ftol": "tol", "f_target": "target", "catol": "feasibility_tol"}
# The other options of SciPy's minimizers, which tune the insides of one of them.
_IGNORED = """
    accuracy adaptive barrier_tol c1 c2 direc eps eta factorization_method fatol final_tr_radius
    finite_diff_rel_step gtol hess_inv0 inexact initial_barrier_parameter initial_barrier_tolerance
    initial_constr_penalty initial_simplex initial_tr_radius initial_trust_radius iprint maxCGit
    max_trust_radius maxcor maxls mesg_num minfev norm offset rescale return_all rhobeg scale
    sparse_jacobian stepmx subproblem_maxiter verbose xatol xrtol xtol
"""


@dataclass(frozen=True)
class Options:
    """None leaves the library's default."""

    maxfev: int | None = None
    maxiter: int | None = None
    maxtime: float | None = None
    target: float | None = None
    tol: float | None = None
    feasibility_tol: float | None = None
    max_memory: int | None = None
    threads: int | None = None
    workers: Any = None
    disp: bool | None = None


def read_options(given: Mapping[str, Any] | None, tol: float | None) -> Options:
    values, given = {}, {"tol": tol, **(given or {})}
    ignored = [name for name in given if name in _IGNORED.split()]
    for spelling, value in given.items():
        if spelling not in ignored:
            name = _known_name(spelling)
            if value is not None:
                values[name] = _checked(name, value)
    if ignored:
        warn(f"these options of SciPy's own methods are ignored: {', '.join(ignored)}")
    return Options(**values)


def _known_name(spelling: str) -> str:
    names = [field.name for field in fields(Options)]
    name = _ALIASES.get(spelling, spelling)
    if name in names:
        return name
    hint = "".join(f" Did you mean {c!r}?" for c in difflib.get_close_matches(str(name), names, 1))
    raise ValueError(f"unknown option {name!r}.{hint} The options are {', '.join(names)}.")


def _checked(name: str, value: Any) -> Any:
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
