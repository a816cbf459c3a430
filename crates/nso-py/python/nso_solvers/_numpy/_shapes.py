"""Rules for the functions that only move entries. NumPy runs them on the slots."""

from contextlib import suppress
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from ._refusal import Refusal
from ._rules import RULES, Rule, rule
from ._stand_in import lift, plain, wrap

_OF_ONE = """
    reshape ravel transpose matrix_transpose swapaxes moveaxis rollaxis squeeze expand_dims flip
    fliplr flipud roll rot90 tile repeat take take_along_axis diag diagonal diagflat tril triu
    broadcast_to delete copy resize split array_split hsplit vsplit unstack fft.fftshift
    fft.ifftshift lib.stride_tricks.sliding_window_view
"""
_OF_A_LIST = "concatenate stack hstack vstack dstack column_stack"
_OF_EACH = "atleast_1d atleast_2d atleast_3d broadcast_arrays meshgrid"


def _wrapped(slots: Any, is_bool: bool = False) -> Any:
    if isinstance(slots, list | tuple):
        return type(slots)(wrap(part, is_bool) for part in slots)
    return wrap(slots, is_bool)


def _of_one(function: Rule, a: Any, *args: Any, **kwargs: Any) -> Any:
    a, settings = lift(a), {name: plain(value) for name, value in kwargs.items()}
    return _wrapped(function(a.slots, *plain(args), **settings), a.is_bool)


def _of_a_list(function: Rule, arrays: Any, *args: Any, **kwargs: Any) -> Any:
    parts = [lift(part) for part in arrays]
    slots = function([part.slots for part in parts], *args, **kwargs)
    return wrap(slots, all(part.is_bool for part in parts))


def _of_each(function: Rule, *arrays: Any, **kwargs: Any) -> Any:
    parts = [lift(part) for part in arrays]
    moved = _wrapped(function(*(part.slots for part in parts), **kwargs))
    for result, part in zip(
        moved if isinstance(moved, list | tuple) else [moved], parts, strict=True
    ):
        result.is_bool = part.is_bool
    return moved


for _names, _way in [(_OF_ONE, _of_one), (_OF_A_LIST, _of_a_list), (_OF_EACH, _of_each)]:
    for _name in _names.split():
        # An older NumPy lacks some, and so never asks for them.
        with suppress(AttributeError):
            RULES[_name] = partial(_way, attrgetter(_name)(np))

RULES.update(
    shape=lambda a: a.shape,
    ndim=lambda a: a.ndim,
    size=lambda a, axis=None: np.size(a.slots, axis),
    iscomplexobj=lambda a: a.is_complex,
    isrealobj=lambda a: not a.is_complex,
    result_type=lambda *given: np.result_type(*(getattr(a, "dtype", a) for a in given)),
)


@rule("append")
def _append(arr: Any, values: Any, axis: int | None = None) -> Any:
    return _of_a_list(lambda pair: np.append(pair[0], pair[1], axis), [arr, values])


@rule("insert")
def _insert(arr: Any, obj: Any, values: Any, axis: int | None = None) -> Any:
    return _of_a_list(lambda pair: np.insert(pair[0], plain(obj), pair[1], axis), [arr, values])


@rule("block")
def _block(arrays: Any) -> Any:
    def slots(part: Any) -> Any:
        return list(map(slots, part)) if isinstance(part, list) else lift(part).slots

    return wrap(np.block(slots(arrays)))


@rule("pad")
def _pad(array: Any, pad_width: Any, mode: Any = "constant", constant_values: Any = 0) -> Any:
    if mode == "constant":
        return _of_one(np.pad, array, pad_width, constant_values=lift(constant_values).slots)
    if mode not in ("edge", "reflect", "symmetric", "wrap"):
        raise Refusal(f"np.pad in the mode {mode!r}", "Use np.concatenate")
    return _of_one(np.pad, array, pad_width, mode)


@rule("full_like")
def _full_like(a: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    dtype, shape = np.dtype(dtype or a.number_type), a.shape if shape is None else shape
    if dtype.kind in "iu":
        return np.full(shape, fill_value, dtype)
    return wrap(np.full(shape, lift(fill_value).astype(dtype).slots), dtype.kind == "b")


@rule("zeros_like empty_like")
def _zeros_like(a: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    return _full_like(a, 0, dtype, shape=shape)


@rule("ones_like")
def _ones_like(a: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    return _full_like(a, 1, dtype, shape=shape)


# NumPy asks for these when they are given ``like=x``.
@rule("array asarray")
def _array(given: Any) -> Any:
    return np.copy(lift(given))


@rule("zeros empty")
def _zeros(shape: Any, dtype: Any = float) -> Any:
    return _full_like(None, 0, dtype, shape=shape)


@rule("fill_diagonal")
def _fill_diagonal(a: Any, val: Any) -> None:
    np.fill_diagonal(a.slots, lift(val).slots)
