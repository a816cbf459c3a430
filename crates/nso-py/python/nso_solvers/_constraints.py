"""SciPy's bounds and constraints, recognized by their attributes so that SciPy is not needed."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _arrays
from ._arrays import Array
from ._equalities import Equality


@dataclass(frozen=True)
class Nonlinear:
    """lower <= fun(x) <= upper."""

    name: str
    fun: Callable[[Array], Any]
    jac: Callable[[Array], Any] | None
    lower: list[float]
    upper: list[float]


@dataclass
class FeasibleSet:
    bounds: tuple[Array, Array] | None
    rows: list[tuple[Array, float, float]] = field(default_factory=list)
    nonlinear: list[Nonlinear] = field(default_factory=list)
    # These are among the rows too.
    equalities: list[Equality] = field(default_factory=list)


def read_feasible_set(bounds: Any, constraints: Any, x0: Array) -> FeasibleSet:
    feasible = FeasibleSet(None if bounds is None else _read_bounds(bounds, x0.size))
    inside = x0 if feasible.bounds is None else np.clip(x0, *feasible.bounds)
    if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
        constraints = [] if constraints is None else [constraints]
    for index, given in enumerate(constraints):
        name = f"constraint {index}"
        if isinstance(given, Mapping):
            _add_function(feasible, name, inside, *_read_dict(given, name))
        elif hasattr(given, "A"):
            feasible.rows += _read_rows(given, name, x0.size)
        elif hasattr(given, "fun"):
            _add_function(feasible, name, inside, given.fun, given.jac, given.lb, given.ub)
        else:
            raise ValueError(
                f"{name} must be a LinearConstraint, a NonlinearConstraint or a dict, not {given!r}"
            )
    return feasible


def _read_bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    if hasattr(bounds, "lb"):
        return _limits(bounds.lb, bounds.ub, "bounds", n)
    try:
        lower, upper = zip(*[(low, high) for low, high in bounds], strict=True)
    except (TypeError, ValueError) as cause:
        raise ValueError("bounds must be a Bounds, or a (low, high) pair a variable") from cause
    return _limits(lower, upper, "bounds", n)


def _limits(lower: Any, upper: Any, name: str, length: int) -> tuple[Array, Array]:
    def side(given: Any, which: str, open_end: float) -> Array:
        given = np.asarray(given)
        if given.dtype.kind == "O":
            given = [open_end if limit is None else limit for limit in given.flat]
        return _arrays.spread(given, f"the {which} limits of {name}", length)

    low, high = side(lower, "lower", -np.inf), side(upper, "upper", np.inf)
    if not (low <= high).all():
        i = (low <= high).argmin()
        raise ValueError(f"entry {i} of {name} has the lower limit {low[i]} and upper {high[i]}")
    return low, high


def _read_rows(given: Any, name: str, n: int) -> list[tuple[Array, float, float]]:
    what = f"the matrix of {name}"
    matrix = np.atleast_2d(_arrays.floats(given.A, what))
    matrix = _arrays.shaped(matrix, what, [len(matrix), n])
    return list(zip(matrix, *_limits(given.lb, given.ub, name, len(matrix)), strict=True))


def _read_dict(given: Mapping[str, Any], name: str) -> tuple[Any, Any, float, float]:
    """In a dict, ``ineq`` means fun(x) >= 0."""
    kind, args = str(given.get("type")).lower(), given.get("args", ())
    if kind not in ("eq", "ineq") or "fun" not in given:
        raise ValueError(f"{name} must have a 'fun', and a 'type' that is 'eq' or 'ineq'")
    if unknown := set(given) - {"type", "fun", "jac", "args"}:
        raise ValueError(f"{name} has the unknown key {unknown.pop()!r}")
    fun, jac = given["fun"], given.get("jac")
    with_args = (lambda x: jac(x, *args)) if callable(jac) else None
    return (lambda x: fun(x, *args)), with_args, 0.0, 0.0 if kind == "eq" else np.inf


def _add_function(
    feasible: FeasibleSet, name: str, x0: Array, fun: Any, jac: Any, lb: Any, ub: Any
) -> None:
    def values(x: Array) -> Array:
        return _arrays.floats(fun(x.copy()), name).ravel()

    lower, upper = _limits(lb, ub, name, values(x0).size)
    equal = lower == upper
    if equal.any():
        equality = Equality(name, lambda x: values(x)[equal] - lower[equal], x0)
        feasible.equalities.append(equality)
        feasible.rows += equality.rows()
    low, high = np.where(equal, -np.inf, lower), np.where(equal, np.inf, upper)
    if np.isfinite([low, high]).any():
        jac = jac if callable(jac) else None
        feasible.nonlinear.append(Nonlinear(name, values, jac, low.tolist(), high.tolist()))
