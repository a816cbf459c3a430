"""The name of a checkpoint's problem.

Stored files hold it, so it must never change. What it cannot tell apart is left to `_identity`.
"""

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from numbers import Number
from types import CodeType
from typing import Any

import numpy as np

# The terms of a long sum share a digest.
_MOST_NAMES = 20


def problem_name(calls: Iterable[tuple[Any, tuple[Any, ...]]]) -> str:
    """Name these functions with their arguments, in the same way in any process."""
    names = [_call_name(fun, args) for fun, args in calls]
    if len(names) > _MOST_NAMES:
        names[1:] = [f"and {len(names) - 1} more #{_digest(names)}"]
    return ", ".join(names)


def _call_name(fun: Any, args: tuple[Any, ...]) -> str:
    if isinstance(fun, partial):
        return _call_name(fun.func, (*fun.args, *args, fun.keywords))
    name: str = getattr(fun, "__qualname__", type(fun).__qualname__)
    # Lambdas share their name. A named function may be mended after a crash, and stay the same.
    if name.endswith("<lambda>") and hasattr(fun, "__code__"):
        name += f" #{_digest(fun.__code__)}"
    return f"{name}(x, args #{_digest(args)})" if args else f"{name}(x)"


def _digest(given: Any) -> str:
    return hashlib.sha256(_fingerprint(given)).hexdigest()[:16]


def _fingerprint(given: Any) -> bytes:
    """Other objects may have an address or a state that differs from run to run."""
    if isinstance(given, Number | str):
        return str(given).encode()
    if isinstance(given, tuple | list):
        return b"(%b)" % b",".join(map(_fingerprint, given))
    if isinstance(given, Mapping):
        return b"{%b}" % b",".join(sorted(map(_fingerprint, given.items())))
    if isinstance(given, CodeType):
        return given.co_code + _fingerprint((given.co_names, given.co_consts))
    if hasattr(given, "__array__"):
        with suppress(TypeError, ValueError, RuntimeError):
            array = np.ascontiguousarray(given)
            if not array.dtype.hasobject:
                return hashlib.sha256(array.tobytes()).digest()
    return b"?"
