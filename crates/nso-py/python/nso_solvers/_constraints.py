"""SciPy's bounds and constraints, recognized by their attributes so that SciPy is not needed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from . import _arrays
from ._arrays import Array, Rows
from ._function import means_differences
from ._numpy import Recorded
from ._vector import VectorFunction, WithRelativeStep
from ._warn import warn

Box: TypeAlias = tuple[Array, Array]


@dataclass(frozen=True)
class Linear:
    """lower <= rows @ x <= upper."""

    rows: Rows
    lower: Array
    upper: Array
    # If the user gave a function that has turned out to be linear: it, and the sign of its form.
    recorded: Recorded | None = None
    sign: float = 1.0


@dataclass(frozen=True)
class Nonlinear:
    """lower <= function(x) <= upper."""

    function: VectorFunction
    lower: Array
    upper: Array
    # From the library's multipliers to SciPy's for this form of constraint.
    sign: float = 1.0


@dataclass(frozen=True)
class FeasibleSet:
    bounds: Box | None
    # In the order given.
    constraints: list[Linear | Nonlinear]

    def functions(self) -> list[VectorFunction]:
        return [c.function for c in self.constraints if isinstance(c, Nonlinear)]

    def records(self) -> list[Recorded]:
        owners = [c if isinstance(c, Linear) else c.function for c in self.constraints]
        return [owner.recorded for owner in owners if owner.recorded]

    def result_fields(self, multipliers: tuple[Array, Array, Array] | None) -> dict[str, Any]:
        """Return what a result says about the constraints.

        `multipliers` are the library's: of the bounds, the linear rows and the nonlinear rows.
        """
        fields: dict[str, Any] = {}
        if self.constraints:
            functions = [getattr(c, "function", None) for c in self.constraints]
            for count in ("nfev", "njev"):
                fields[f"constr_{count}"] = [getattr(f, count, 0) for f in functions]
            fields["multipliers"] = multipliers and self._in_given_order(*multipliers[1:])
        if self.bounds is not None:
            # The library forgets bounds that are all infinite.
            is_free = np.isinf(self.bounds).all()
            of_bounds = multipliers and multipliers[0]
            fields["bound_multipliers"] = np.zeros_like(self.bounds[0]) if is_free else of_bounds
        return fields

    def _in_given_order(self, linear: Array, nonlinear: Array) -> Array:
        parts = []
        for constraint in self.constraints:
            if isinstance(constraint, Linear):
                part, linear = np.split(linear, [constraint.lower.size])
            else:
                part, nonlinear = np.split(nonlinear, [constraint.lower.size])
            parts.append(constraint.sign * part)
        # Adding zero turns -0.0 into 0.0.
        return np.concatenate(parts) + 0.0


def read_feasible_set(
    bounds: Any, constraints: Any, x0: Array, sizes: list[int], max_memory: int | None
) -> FeasibleSet:
    """`sizes` has the number of values of each constraint, or is empty if they are not known."""
    box = None if bounds is None else _read_bounds(bounds, x0.size)
    inside = x0 if box is None else np.clip(x0, *box)
    if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
        constraints = [] if constraints is None else [constraints]
    known = dict(enumerate(sizes))
    read = [
        _read(given, f"constraint {k}", inside, box, known.get(k), max_memory)
        for k, given in enumerate(constraints)
    ]
    return FeasibleSet(box, [_as_linear(constraint, inside) or constraint for constraint in read])


def _as_linear(constraint: Linear | Nonlinear, x0: Array) -> Linear | None:
    if isinstance(constraint, Linear) or not (recorded := constraint.function.recorded):
        return None
    if not (linear := recorded.as_linear(x0)):
        return None
    rows, b = linear
    return Linear(rows, constraint.lower + b, constraint.upper + b, recorded, constraint.sign)


def _read(
    given: Any, name: str, x0: Array, box: Box | None, size: int | None, max_memory: int | None
) -> Linear | Nonlinear:
    if isinstance(given, Mapping):
        return _read_dict(given, name, x0, size, max_memory)
    if np.any(getattr(given, "keep_feasible", False)):
        warn(f"keep_feasible of {name} is ignored: only bounds hold at every call")
    if hasattr(given, "A"):
        return _read_linear(given, name, x0.size)
    if hasattr(given, "fun"):
        return _read_nonlinear(given, name, x0, box, size, max_memory)
    raise ValueError(
        f"{name} must be a LinearConstraint, a NonlinearConstraint or a dict, not {given!r}"
    )


def _read_bounds(bounds: Any, n: int) -> Box:
    if hasattr(bounds, "lb"):
        lower, upper = bounds.lb, bounds.ub
    else:
        try:
            ends = [(_limit(low), _limit(high)) for low, high in bounds]
            lower, upper = zip(*ends, strict=True)
        except (TypeError, ValueError) as cause:
            raise ValueError("bounds must be a Bounds, or a (low, high) pair a variable") from cause
    return _limits(lower, upper, "bounds", n, nan_is_open=True)


def _limit(given: Any) -> Any:
    if _arrays.is_masked(given):
        return _arrays.number(given, "a bound")
    return np.asarray(given).item()


def _limits(lower: Any, upper: Any, name: str, length: int, nan_is_open: bool = False) -> Box:
    """None is an open end, and NumPy turns it into NaN in an array of floats."""

    def side(given: Any, which: str, open_end: float) -> Array:
        entries = np.array(given, object) if isinstance(given, list | tuple) else np.asarray(given)
        if entries.dtype.kind == "O":
            given = [open_end if limit is None else limit for limit in entries.flat]
        limits = _arrays.spread(given, f"the {which} limits of {name}", length)
        return np.where(np.isnan(limits) & nan_is_open, open_end, limits)

    low, high = side(lower, "lower", -np.inf), side(upper, "upper", np.inf)
    has_room = (low <= high) & (low < np.inf) & (high > -np.inf)
    if not has_room.all():
        i = has_room.argmin()
        raise ValueError(f"entry {i} of {name} has the lower limit {low[i]} and upper {high[i]}")
    return low, high


def _read_linear(given: Any, name: str, n: int) -> Linear:
    what = f"the matrix of {name}"
    matrix = given.A if _arrays.is_sparse(given.A) else _arrays.floats(given.A, what)
    height = matrix.shape[0] if matrix.ndim > 1 else 1
    rows = _arrays.rows(matrix, what, (height, n))
    if not np.isfinite(rows.entries).all():
        k = np.isfinite(rows.entries).argmin()
        row = np.searchsorted(rows.starts, k, side="right") - 1
        raise ValueError(f"{what} must be finite, but has {rows.entries[k]} in row {row}")
    return Linear(rows, *_limits(given.lb, given.ub, name, height))


def _read_nonlinear(
    given: Any, name: str, x0: Array, box: Box | None, size: int | None, max_memory: int | None
) -> Nonlinear:
    step = getattr(given, "finite_diff_rel_step", None)
    function = (
        WithRelativeStep(name, given.fun, step, box, x0, size)
        if step is not None and means_differences(given.jac)
        else VectorFunction(name, given.fun, given.jac, (), x0, size, max_memory)
    )
    return Nonlinear(function, *_limits(given.lb, given.ub, name, function.size))


def _read_dict(
    given: Mapping[str, Any], name: str, x0: Array, size: int | None, max_memory: int | None
) -> Nonlinear:
    """In a dict, ``ineq`` means fun(x) >= 0, and its multiplier is then positive."""
    kind = str(given.get("type")).lower()
    if kind not in ("eq", "ineq") or "fun" not in given:
        raise ValueError(f"{name} must have a 'fun', and a 'type' that is 'eq' or 'ineq'")
    args = given.get("args", ())
    args = tuple(args) if isinstance(args, Iterable) else (args,)
    function = VectorFunction(name, given["fun"], given.get("jac"), args, x0, size, max_memory)
    upper = 0.0 if kind == "eq" else np.inf
    return Nonlinear(function, *_limits(0.0, upper, name, function.size), sign=-1.0)
