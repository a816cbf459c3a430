"""SciPy's bounds and constraints, recognized by their attributes so that SciPy is not needed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _arrays
from ._arrays import Array, Rows


@dataclass(frozen=True)
class Linear:
    """lower <= rows @ x <= upper."""

    rows: Rows
    lower: Array
    upper: Array


class Nonlinear:
    """lower <= fun(x) <= upper, with its calls counted.

    Only a call tells how many values there are. That call is made at the start point, and its
    answer is kept for the run, so it costs nothing.
    """

    def __init__(
        self, name: str, x0: Array, fun: Any, jac: Any, limits: tuple[Any, Any], sign: float = 1.0
    ) -> None:
        if not callable(fun):
            raise ValueError(f"the function of {name} must be callable, not {fun!r}")
        self._name, self._fun, self._jac = name, fun, jac
        self.has_jacobian = callable(jac)
        # From the library's multipliers to SciPy's for this form of constraint.
        self.sign = sign
        self.nfev = self.njev = 0
        first = self._call(x0.copy())
        self._kept: tuple[Array, Array] | None = x0, first
        self.lower, self.upper = _limits(*limits, name, first.size)

    def values(self, x: Array) -> Array:
        kept, self._kept = self._kept, None
        if kept is not None and np.array_equal(kept[0], x):
            return kept[1]
        return _arrays.shaped(self._call(x), self._name, [self.lower.size])

    def jacobian(self, x: Array) -> Rows:
        self.njev += 1
        what, shape = f"the Jacobian of {self._name}", (self.lower.size, x.size)
        return _arrays.rows(self._jac(x), what, shape)

    def _call(self, x: Array) -> Array:
        self.nfev += 1
        return _arrays.floats(self._fun(x), self._name).ravel()


@dataclass(frozen=True)
class FeasibleSet:
    bounds: tuple[Array, Array] | None
    # In the order given.
    constraints: list[Linear | Nonlinear]

    def result_fields(self, multipliers: tuple[Array, Array, Array] | None) -> dict[str, Any]:
        """Return what a result says about the constraints.

        `multipliers` are the library's: of the bounds, the linear rows and the nonlinear rows.
        """
        fields: dict[str, Any] = {}
        if self.constraints:
            for count in ("nfev", "njev"):
                fields[f"constr_{count}"] = [getattr(c, count, 0) for c in self.constraints]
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
                part = constraint.sign * part
            parts.append(part)
        # Adding zero turns -0.0 into 0.0.
        return np.concatenate(parts) + 0.0


def read_feasible_set(bounds: Any, constraints: Any, x0: Array) -> FeasibleSet:
    box = None if bounds is None else _read_bounds(bounds, x0.size)
    inside = x0 if box is None else np.clip(x0, *box)
    if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
        constraints = [] if constraints is None else [constraints]
    return FeasibleSet(
        box, [_read(given, f"constraint {k}", inside) for k, given in enumerate(constraints)]
    )


def _read(given: Any, name: str, x0: Array) -> Linear | Nonlinear:
    if isinstance(given, Mapping):
        return _read_dict(given, name, x0)
    if hasattr(given, "A"):
        return _read_linear(given, name, x0.size)
    if hasattr(given, "fun"):
        return Nonlinear(name, x0, given.fun, given.jac, (given.lb, given.ub))
    raise ValueError(
        f"{name} must be a LinearConstraint, a NonlinearConstraint or a dict, not {given!r}"
    )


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


def _read_dict(given: Mapping[str, Any], name: str, x0: Array) -> Nonlinear:
    """In a dict, ``ineq`` means fun(x) >= 0, and its multiplier is then positive."""
    kind, args = str(given.get("type")).lower(), given.get("args", ())
    if kind not in ("eq", "ineq") or "fun" not in given:
        raise ValueError(f"{name} must have a 'fun', and a 'type' that is 'eq' or 'ineq'")
    if unknown := set(given) - {"type", "fun", "jac", "args"}:
        raise ValueError(f"{name} has the unknown key {unknown.pop()!r}")

    def with_args(f: Any) -> Any:
        return (lambda x: f(x, *args)) if callable(f) else f

    limits = 0.0, 0.0 if kind == "eq" else np.inf
    return Nonlinear(name, x0, with_args(given["fun"]), with_args(given.get("jac")), limits, -1.0)
