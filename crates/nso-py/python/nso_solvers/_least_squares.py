"""The habits of ``scipy.optimize.least_squares``, where they differ from those of ``minimize``."""

import inspect
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from . import _arrays
from ._arrays import Array
from ._function import as_tuple
from ._warn import warn


def read_method(method: Any) -> Any:
    if method in ("trf", "dogbox", "lm"):
        warn(f"method={method!r} is ignored: it is for squares, and 'auto' runs instead")
        return "auto"
    return method


def read_args(fun: Callable[..., Any], args: Any, kwargs: Mapping[str, Any]) -> tuple[Any, ...]:
    """A list is one argument, as in ``minimize``, unless `fun` takes it only unpacked."""

    def takes(*given: Any) -> bool:
        try:
            inspect.signature(fun).bind("x", *given, **kwargs)
        except (TypeError, ValueError):
            return False
        return True

    is_sequence = isinstance(args, list) or (isinstance(args, np.ndarray) and args.ndim > 0)
    return tuple(args) if is_sequence and not takes(args) and takes(*args) else as_tuple(args)


def read_bounds(bounds: Any, x0: Array) -> Any:
    """Return the (lower, upper) of ``least_squares`` as an object like SciPy's ``Bounds``."""
    if hasattr(bounds, "lb") or not hasattr(bounds, "__len__") or len(bounds) != 2:
        return bounds
    first, second = bounds
    is_square = x0.size == np.size(first) == np.size(second) == 2
    return bounds if is_square and _are_pairs(bounds, x0) else SimpleNamespace(lb=first, ub=second)


def _are_pairs(bounds: Any, x0: Array) -> bool:
    """For two variables, whether the rows of these limits belong to a variable each."""
    if any(limit is None for row in bounds for limit in row):
        return True
    rows = _arrays.floats(bounds, "bounds")
    readings = {True: rows.T, False: rows}
    valid = [key for key, (low, high) in readings.items() if (low <= high).all()]
    roomy = [key for key in valid if (readings[key][0] < readings[key][1]).all()]
    around = [key for key in valid if (x0 == np.clip(x0, *readings[key])).all()]
    # People write pairs as a list of tuples, and the other form as a tuple of lists or arrays.
    is_list, has_tuples = isinstance(bounds, list), isinstance(bounds[0], tuple)
    usual = [is_list] if isinstance(bounds, list | tuple) and is_list == has_tuples else []
    for candidates in (valid, [key for key in usual if key in roomy], around, usual):
        if len(candidates) == 1:
            if around == [not candidates[0]]:
                _warn_of_other_reading(bounds, candidates[0])
            return candidates[0]
    if valid and not np.array_equal(rows, rows.T):
        raise ValueError(
            f"bounds is {bounds!r}, which may be (lower, upper) or a pair for each variable; "
            "pass scipy.optimize.Bounds(lower, upper)"
        )
    return True


def _warn_of_other_reading(bounds: Any, are_pairs: bool) -> None:
    readings = {True: "a (low, high) pair for each variable", False: "(lower, upper)"}
    warn(
        f"bounds={bounds!r} is read as {readings[are_pairs]}, though the start lies inside only if "
        f"it is {readings[not are_pairs]}; pass scipy.optimize.Bounds(lower, upper) to say which"
    )
