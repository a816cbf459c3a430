"""The ``options`` of a run."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from . import _arrays

_LEAST_COUNT = {"maxfev": 1, "maxiter": 0, "max_memory": 0, "threads": 1}
_NUMBERS = ("maxtime", "target", "tol", "feasibility_tol")
# L-BFGS-B's name for maxfev.
_ALIASES = {"maxfun": "maxfev"}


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
    values = {}
    for spelling, value in {"tol": tol, **(given or {})}.items():
        name = _known_name(spelling)
        if value is not None:
            values[name] = _checked(name, value)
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
    if name in _NUMBERS:
        return number
    least = _LEAST_COUNT[name]
    if not (number >= least and (number.is_integer() or number == math.inf)):
        raise ValueError(f"{name} is {value}, but it must be a whole number, at least {least}")
    return int(min(number, 2**63))
