"""Who watches a run: ``disp``, and a callback in one of SciPy's three forms."""

import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

from . import _jax
from ._options import Options
from ._progress import ProgressTable
from ._result import new_result

# Takes the fields of the run so far, and says whether it goes on.
Observer: TypeAlias = Callable[[dict[str, Any]], bool]


def read_observer(
    callback: Callable[..., Any] | None,
    options: Options,
    tidy: Callable[[dict[str, Any]], None] | None,
) -> Observer | None:
    goes_on = None if callback is None else _read_callback(callback)
    show = ProgressTable(options.convex) if options.disp else None

    def observe(fields: dict[str, Any]) -> bool:
        if tidy:
            tidy(fields)
        if show:
            show(fields)
        return goes_on is None or goes_on(fields)

    return observe if goes_on or show else None


def _read_callback(callback: Callable[..., Any]) -> Observer:
    """The callback's parameters choose what it gets."""
    try:
        parameters = inspect.signature(callback).parameters
    except ValueError:  # Some built-in functions have no signature.
        parameters = inspect.Signature().parameters
    wants_result = set(parameters) == {"intermediate_result"}
    required = [p for p in parameters.values() if p.default is p.empty]
    wants_state = sum(p.kind <= p.POSITIONAL_OR_KEYWORD for p in required) == 2

    @_jax.in_present_precision
    def goes_on(fields: dict[str, Any]) -> bool:
        try:
            if wants_result:
                callback(intermediate_result=new_result(fields))
            elif wants_state:
                # This is trust-constr's form, which stops the run by returning True.
                return not callback(fields["x"].copy(), new_result(fields))
            else:
                callback(fields["x"])
        except StopIteration:
            return False
        return True

    return goes_on
