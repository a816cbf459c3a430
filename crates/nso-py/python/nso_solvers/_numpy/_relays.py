"""What NumPy's protocols miss: the making of arrays, `max` and `min`, and a little of SciPy.

While a recording runs, relays take their places. A relay passes on unchanged any call that has
nothing to do with a recording, such as one from another thread.
"""

import builtins
import sys
import threading
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from ._rules import RULES
from ._stand_in import RECORDING, StandIn, has_stand_in, lift

_OF_SCIPY = ("logsumexp", "softmax", "log_softmax")
_TAKE_LISTS = "array asarray asanyarray ascontiguousarray max amax min amin sort median"
_MAKERS = "zeros ones empty full eye zeros_like ones_like empty_like full_like"

_lock = threading.Lock()
# How many recordings need each relay.
_users: Counter[Hashable] = Counter()
_originals: dict[str, FunctionType] = {}


@contextmanager
def _swapped(
    key: Hashable, put: Callable[[Any], None], relay: Any, original: Any
) -> Iterator[None]:
    def count(change: int) -> None:
        with _lock:
            _users[key] += change
            put(relay if _users[key] else original)
            if not _users[key]:
                del _users[key]

    count(1)
    try:
        yield
    finally:
        count(-1)


def _take_list(name: str, *args: Any, **kwargs: Any) -> Any:
    """NumPy would make an array of objects, which much of it cannot take."""
    if not (RECORDING.get(None) and args and has_stand_in(args[0])):
        return getattr(np, name)(*args, **kwargs)
    if "array" in name:
        return _as_array(name == "array", *args, **kwargs)
    return getattr(np, name)(lift(args[0]), *args[1:], **kwargs)


def _as_array(
    copies: bool, given: Any, dtype: Any = None, *, copy: Any = ..., ndmin: int = 0
) -> Any:
    array: StandIn = lift(given)
    array = array.astype(dtype or array.number_type, copy=copies and copy not in (False, None))
    return array.reshape((1,) * (ndmin - array.ndim) + array.shape)


def _make(name: str, *args: Any, **kwargs: Any) -> Any:
    array, recording = getattr(np, name)(*args, **kwargs), RECORDING.get(None)
    is_plain = type(array) is np.ndarray and array.dtype in (float, complex)
    if not (recording and recording.fills_arrays and is_plain):
        return array
    return lift(np.zeros_like(array) if "empty" in name else array)


def _extreme(name: str, *args: Any, **kwargs: Any) -> Any:
    """Python's own would look at the values, and so hide the kink."""
    if kwargs or not args or RECORDING.get(None) is None:
        return getattr(builtins, name)(*args, **kwargs)
    if len(args) == 1 and isinstance(args[0], StandIn) and args[0].ndim == 1:
        return getattr(np, name)(args[0])
    entries = list(args[0] if len(args) == 1 else args)
    are_numbers = all(getattr(e, "ndim", None) == 0 or isinstance(e, int | float) for e in entries)
    if not (are_numbers and has_stand_in(entries)):
        return getattr(builtins, name)(entries)
    if len(entries) == 2:
        return getattr(np, f"{name}imum")(*entries)
    return getattr(np, name)(lift(entries))


_EXTREMES = {name: partial(_extreme, name) for name in ("max", "min")}


def _shadow(names: dict[str, Any], name: str, relay: Any) -> None:
    if relay is None:
        names.pop(name, None)
    else:
        names[name] = relay


class _NumPy(ModuleType):
    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)


_NUMPY = _NumPy("numpy")
for _names, _relay in [(_TAKE_LISTS, _take_list), (_MAKERS, _make)]:
    vars(_NUMPY).update({name: partial(_relay, name) for name in _names.split()})


def call_scipy(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    given = [*args, *kwargs.values()]
    objects = [list(a.flat) for a in given if isinstance(a, np.ndarray) and a.dtype == object]
    return (RULES if has_stand_in(given + objects) else _originals)[name](*args, **kwargs)


def _scipy_relay(*args: Any, **kwargs: Any) -> Any:
    """Users hold SciPy's functions under any name, so this becomes their code, in their module."""
    import sys

    from nso_solvers._numpy._relays import call_scipy

    return call_scipy(sys._getframe().f_code.co_name, args, kwargs)


def _original(name: str, function: FunctionType) -> FunctionType:
    copy = FunctionType(function.__code__, function.__globals__, None, function.__defaults__)
    copy.__kwdefaults__ = function.__kwdefaults__
    return _originals.setdefault(name, copy)


def _globals(fun: Any) -> dict[str, Any]:
    """Return those of the module in which `fun` was written."""
    while isinstance(fun, partial) or hasattr(fun, "__wrapped__"):
        fun = fun.func if isinstance(fun, partial) else fun.__wrapped__
    function = fun if hasattr(fun, "__globals__") else type(fun).__call__
    return getattr(function, "__globals__", {})


@contextmanager
def relayed(fun: Callable[..., Any]) -> Iterator[None]:
    with ExitStack() as stack:
        names = _globals(fun)
        for name in ("np", "numpy"):
            if names.get(name) is np or names.get(name) is _NUMPY:
                put = partial(names.__setitem__, name)
                stack.enter_context(_swapped((id(names), name), put, _NUMPY, np))
        for name, extreme in _EXTREMES.items():
            if names.get(name, extreme) is extreme:
                put = partial(_shadow, names, name)
                stack.enter_context(_swapped((id(names), name), put, extreme, None))
        for name in _OF_SCIPY:
            function = getattr(sys.modules.get("scipy.special"), name, None)
            if isinstance(function, FunctionType) and not function.__closure__:
                relay = _scipy_relay.__code__.replace(co_name=name)
                put, code = (
                    partial(setattr, function, "__code__"),
                    _original(name, function).__code__,
                )
                stack.enter_context(_swapped(name, put, relay, code))
        yield
