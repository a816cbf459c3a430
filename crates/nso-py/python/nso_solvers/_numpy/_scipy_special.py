"""The functions of ``scipy.special`` that are no ufuncs, and ask their argument nothing.

Users hold them under any name, so while a recording runs their code is swapped for a relay. That
passes a call without a stand-in, such as one from another thread, on to the original.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from ._rules import RULES
from ._stand_in import has_stand_in

_NAMES = ("logsumexp", "softmax", "log_softmax")
_lock = threading.Lock()
_originals: dict[str, FunctionType] = {}
# By name, how many recordings need each relay.
_users = dict.fromkeys(_NAMES, 0)


def dispatch(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    given = [*args, *kwargs.values()]
    objects = [a.ravel().tolist() for a in given if isinstance(a, np.ndarray) and a.dtype == object]
    return (RULES if has_stand_in(given + objects) else _originals)[name](*args, **kwargs)


def _relay(*args: Any, **kwargs: Any) -> Any:
    """This runs with SciPy's globals, under the name of the function that it stands for."""
    import sys

    from nso_solvers._numpy._scipy_special import dispatch

    return dispatch(sys._getframe().f_code.co_name, args, kwargs)


def _copy(function: FunctionType) -> FunctionType:
    copy = FunctionType(function.__code__, function.__globals__, None, function.__defaults__)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


@contextmanager
def relayed() -> Iterator[None]:
    found = {name: getattr(sys.modules.get("scipy.special"), name, None) for name in _NAMES}
    functions = {
        n: f for n, f in found.items() if isinstance(f, FunctionType) and not f.__closure__
    }

    def count(change: int) -> None:
        with _lock:
            for name, function in functions.items():
                if not _users[name]:
                    _originals[name] = _copy(function)
                _users[name] += change
                relay: CodeType = _relay.__code__.replace(co_name=name)
                function.__code__ = relay if _users[name] else _originals[name].__code__

    count(1)
    try:
        yield
    finally:
        count(-1)
