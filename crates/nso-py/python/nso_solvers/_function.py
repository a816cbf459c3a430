"""SciPy's ways to give a function and its derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import _core
from ._workers import Batch

_DIFFERENCE_SCHEMES = ("2-point", "3-point", "cs")


def as_tuple(args: Any) -> tuple[Any, ...]:
    return args if isinstance(args, tuple) else (args,)


def read_function(
    name: str,
    fun: Callable[..., Any],
    args: Any,
    jac: Any,
    hess: Any = None,
    batch: Batch | None = None,
) -> _core.Function:
    if not callable(fun):
        raise TypeError(f"{name} must be callable, not {fun!r}")
    if not (callable(jac) or jac is None or _is_flag(jac) or _names_differences(jac)):
        raise ValueError(f"jac is {jac!r}, but it must be True, a callable or None")
    if not (callable(hess) or hess is None or _names_differences(hess)):
        raise ValueError(f"hess is {hess!r}, but it must be a callable or None")
    returns_pair = _is_flag(jac) and bool(jac)
    jac, hess = (given if callable(given) else None for given in (jac, hess))
    return _core.Function(name, fun, as_tuple(args), returns_pair, jac, hess, batch)


def _is_flag(given: Any) -> bool:
    return isinstance(given, int | np.bool_)


def _names_differences(given: Any) -> bool:
    return isinstance(given, str) and given in _DIFFERENCE_SCHEMES
