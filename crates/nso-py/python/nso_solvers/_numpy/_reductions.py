"""Rules for the functions that work along axes."""

import math
from functools import partial
from typing import Any

import numpy as np

from ._elementwise import by_parts, truth
from ._refusal import Refusal
from ._rules import RULES, Rule, rule
from ._stand_in import data, lift, record, wrap


def axes_of(a: Any, axis: Any) -> tuple[int, ...]:
    every = tuple(range(a.ndim))
    return every if axis is None else tuple(every[k] for k in np.atleast_1d(axis))


def grouped(function: Rule, a: Any, axis: Any, keepdims: bool) -> Any:
    """Apply a `function` that removes the last axis, into which the given ones are merged."""
    a = lift(a)
    axes = axes_of(a, axis)
    others = [k for k in range(a.ndim) if k not in axes]
    shape = [*(a.shape[k] for k in others), math.prod(a.shape[k] for k in axes)]
    result = function(a.transpose([*others, *axes]).reshape(shape))
    lead = result.shape[: result.ndim - len(others)]
    kept = tuple(1 if k in axes else length for k, length in enumerate(a.shape))
    return result.reshape(lead + kept) if keepdims else result


def reduce_last(name: str, a: Any) -> Any:
    if a.shape[-1]:
        return record(name, [a.slots], a.shape[:-1], a.shape[-1])
    if name == "max":
        raise ValueError("there is no maximum or minimum of no entries")
    return lift(np.full(a.shape[:-1], -np.inf if name == "logsumexp" else 0.0))


def _along(name: str, a: Any, axis: int | None) -> Any:
    """Record an operation that keeps the shape."""
    a, axis = (lift(a).ravel(), 0) if axis is None else (lift(a), axis)
    slots = np.moveaxis(a.slots, axis, -1)
    return np.moveaxis(record(name, [slots], slots.shape, slots.shape[-1]), -1, axis)


@rule("sum")
def _sum(a: Any, axis: Any = None, *, keepdims: bool = False, where: Any = None) -> Any:
    a = a if where is None else RULES["where"](where, a, 0.0)
    return grouped(partial(by_parts, partial(reduce_last, "sum")), a, axis, keepdims)


@rule("max amax")
def _max(a: Any, axis: Any = None, *, keepdims: bool = False, initial: Any = None) -> Any:
    def largest(groups: Any) -> Any:
        if initial is not None:
            groups = np.insert(groups, 0, initial, axis=-1)
        return wrap(reduce_last("max", groups).slots, groups.is_bool)

    return grouped(largest, a, axis, keepdims)


@rule("min amin")
def _min(a: Any, axis: Any = None, *, keepdims: bool = False, initial: Any = None) -> Any:
    return -_max(-lift(a), axis, keepdims=keepdims, initial=None if initial is None else -initial)


@rule("prod")
def _prod(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    def product(groups: Any) -> Any:
        if groups.is_complex or not groups.shape[-1]:
            return math.prod(np.moveaxis(groups, -1, 0), start=lift(np.ones(groups.shape[:-1])))
        return np.cumprod(groups, -1)[..., -1]

    return grouped(product, a, axis, keepdims)


@rule("any")
def _any(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _sum(truth(a), axis, keepdims=keepdims) > 0


@rule("all")
def _all(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return ~_any(~truth(a), axis, keepdims=keepdims)


def _count(a: Any, axis: Any) -> int:
    return math.prod(a.shape[k] for k in axes_of(a, axis))


@rule("mean")
def _mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _sum(a, axis, keepdims=keepdims) / _count(a, axis)


@rule("average")
def _average(a: Any, axis: Any = None, weights: Any = None, *, keepdims: bool = False) -> Any:
    if weights is None:
        return _mean(a, axis, keepdims=keepdims)
    a, weights = lift(a), lift(weights)
    if weights.shape != a.shape:
        weights = np.moveaxis(np.broadcast_to(weights, np.moveaxis(a, axis, -1).shape), -1, axis)
    return _sum(a * weights, axis, keepdims=keepdims) / _sum(weights, axis, keepdims=keepdims)


@rule("var")
def _var(a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Any:
    deviations = a - _mean(a, axis, keepdims=True)
    return _sum(abs(deviations) ** 2, axis, keepdims=keepdims) / (_count(a, axis) - ddof)


@rule("std")
def _std(a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Any:
    return np.sqrt(_var(a, axis, ddof=ddof, keepdims=keepdims))


@rule("cov")
def _cov(m: Any, y: Any = None, rowvar: bool = True, *, ddof: float = 1) -> Any:
    parts = [lift(part) for part in (m, y) if part is not None]
    rows = np.vstack([part if rowvar else part.T for part in parts])
    rows = rows - _mean(rows, 1, keepdims=True)
    return np.squeeze(rows @ rows.conj().T) / (rows.shape[1] - ddof)


@rule("apply_along_axis")
def _apply_along_axis(func1d: Rule, axis: int, arr: Any, *args: Any, **kwargs: Any) -> Any:
    rows, axis = np.moveaxis(lift(arr), axis, -1), axis % np.ndim(arr)
    results = lift([func1d(rows[k], *args, **kwargs) for k in np.ndindex(rows.shape[:-1])])
    results = results.reshape(rows.shape[:-1] + results.shape[1:])
    added = range(rows.ndim - 1, results.ndim)
    return np.moveaxis(results, added, range(axis, axis + len(added)))


@rule("ptp")
def _ptp(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _max(a, axis, keepdims=keepdims) - _min(a, axis, keepdims=keepdims)


def _without_nan(function: Rule, neutral: float, a: Any, *args: Any, **kwargs: Any) -> Any:
    return function(np.where(np.isnan(a), neutral, a), *args, **kwargs)


@rule("nanmean")
def _nanmean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return np.nansum(a, axis, keepdims=keepdims) / _sum(~np.isnan(a), axis, keepdims=keepdims)


@rule("logsumexp")
def _logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: bool = False) -> Any:
    if b is None:
        return grouped(partial(reduce_last, "logsumexp"), a, axis, keepdims)
    a, b = np.broadcast_arrays(lift(a), b)
    shift = _logsumexp(a, axis, keepdims=True)
    value = np.log(_sum(b * np.exp(a - shift), axis, keepdims=True)) + shift
    return value if keepdims else np.squeeze(value, axes_of(a, axis))


@rule("log_softmax")
def _log_softmax(x: Any, axis: Any = None) -> Any:
    return lift(x) - _logsumexp(x, axis, keepdims=True)


@rule("softmax")
def _softmax(x: Any, axis: Any = None) -> Any:
    return np.exp(_log_softmax(x, axis))


@rule("cumsum")
def _cumsum(a: Any, axis: int | None = None) -> Any:
    return by_parts(lambda part: _along("accumulate_add", part, axis), a)


@rule("cumprod")
def _cumprod(a: Any, axis: int | None = None) -> Any:
    return _along("accumulate_multiply", a, axis)


@rule("sort")
def _sort(a: Any, axis: int | None = -1, kind: Any = None, *, stable: Any = None) -> Any:
    return _along("sort", a, axis)


@rule("partition")
def _partition(a: Any, kth: Any, axis: int | None = -1) -> Any:
    """NumPy leaves the order within the parts open."""
    return _sort(a, axis)


@rule("quantile")
def _quantile(
    a: Any, q: Any, axis: Any = None, *, method: str = "linear", keepdims: bool = False
) -> Any:
    if (shares := data(q)) is None:
        raise Refusal("a quantile whose share depends on x", "Use np.interp on np.sort")

    def between(groups: Any) -> Any:
        # NumPy's own quantile of the ranks says where each one lies.
        ranks = np.arange(groups.shape[-1], dtype=float)
        places = np.quantile(ranks, shares, method=method)  # type: ignore[call-overload]
        below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
        ordered = np.moveaxis(_sort(groups), -1, 0)
        part = np.reshape(places - below, shares.shape + (1,) * (groups.ndim - 1))
        # NaN is sorted last, and must spoil the quantile as it does in NumPy.
        spoiler = 0 * np.sign(ordered[-1])
        return ordered[below] + part * (ordered[above] - ordered[below]) + spoiler

    return grouped(between, a, axis, keepdims)


@rule("percentile")
def _percentile(a: Any, q: Any, *args: Any, **kwargs: Any) -> Any:
    return _quantile(a, np.divide(q, 100), *args, **kwargs)


@rule("median")
def _median(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _quantile(a, 0.5, axis, keepdims=keepdims)


@rule("diff")
def _diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    a = np.moveaxis(lift(a), axis, 0)

    def edge(given: Any) -> Any:
        given = lift(given)
        return np.moveaxis(given, axis, 0) if given.ndim else np.broadcast_to(given, a[:1].shape)

    before, after = ([] if end is None else [edge(end)] for end in (prepend, append))
    a = np.concatenate([*before, a, *after])
    for _ in range(n):
        a = a[1:] - a[:-1]
    return np.moveaxis(a, 0, axis)


@rule("ediff1d")
def _ediff1d(ary: Any) -> Any:
    return _diff(np.ravel(ary))


@rule("gradient")
def _gradient(f: Any, *steps: Any, axis: Any = None) -> Any:
    axes, slopes = axes_of(f, axis), []
    if any(map(np.ndim, steps)):
        raise Refusal("np.gradient on coordinates", "Give the step, or use np.diff")
    steps = steps if len(steps) > 1 else (steps or (1.0,)) * len(axes)
    for k, step in zip(axes, steps, strict=True):
        a = np.moveaxis(f, k, 0)
        rises = np.concatenate([a[1:2] - a[:1], (a[2:] - a[:-2]) / 2, a[-1:] - a[-2:-1]])
        slopes.append(np.moveaxis(rises / step, 0, k))
    return slopes[0] if len(slopes) == 1 else tuple(slopes)


@rule("trapezoid trapz")
def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    y = np.moveaxis(lift(y), axis, -1)
    if x is not None:
        dx = _diff(x if np.ndim(x) == 1 else np.moveaxis(lift(x), axis, -1))
    return _sum(dx * (y[..., 1:] + y[..., :-1]) / 2, -1)


@rule("trace")
def _trace(a: Any, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Any:
    return _sum(np.diagonal(a, offset, axis1, axis2), -1)


def _from_first_axis(function: Rule) -> Rule:
    """That is the default of a ufunc's methods."""
    return lambda a, axis=0, **kwargs: function(a, axis, **kwargs)


for _name, _neutral in [("sum", 0.0), ("max", -np.inf), ("min", np.inf)]:
    RULES[f"nan{_name}"] = partial(_without_nan, RULES[_name], _neutral)
_REDUCERS: dict[str, Rule] = {
    "add": _sum,
    "multiply": _prod,
    "maximum": _max,
    "minimum": _min,
    "logaddexp": _logsumexp,
}
for _name, _reducer in _REDUCERS.items():
    RULES[f"{_name}.reduce"] = _from_first_axis(_reducer)
    RULES[f"{_name}.accumulate"] = _from_first_axis(partial(_along, f"accumulate_{_name}"))
