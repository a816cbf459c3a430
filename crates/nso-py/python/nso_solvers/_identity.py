"""What tells the functions and arguments of one problem from another's, in any process.

Stored files hold these digests. To change how one is made, give its aspect a new name.
"""

import copyreg
import dataclasses
import dis
import hashlib
import os
import random
import sysconfig
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ._arrays import is_masked, is_sparse

_SCALARS = (type(None), bool, int, float, complex, str, bytes)
_STANDARD = (sysconfig.get_path("stdlib"), "<frozen")
# Using one of these changes it.
_FLEETING = (np.random.Generator, np.random.RandomState, random.Random, Iterator)


@dataclasses.dataclass(frozen=True)
class Call:
    """``fun(x, *args)``, and how its derivatives are given."""

    fun: Any
    args: tuple[Any, ...]
    jac: Any = None
    hess: Any = None


class Fingerprints:
    """Digests by content, which for most objects is what pickle would store.

    Pickle's own bytes will not do: they depend on which objects are shared, on the order of sets,
    and on caches inside sparse matrices and frames.
    """

    def __init__(self) -> None:
        # The names of the types that were left out.
        self.incomparable: dict[str, None] = {}
        # By address, with the object so that no other takes its place.
        self._known: dict[int, tuple[str, Any]] = {}
        self._is_inside_object = False

    def of_calls(self, calls: Sequence[Call]) -> dict[str, str]:
        """Return the aspects in which a checkpoint must agree."""
        aspects: dict[str, list[Any]] = {
            "its functions or their defaults": [_outline(call.fun) for call in calls],
            "the args of its functions": [call.args for call in calls],
            "a jac": [_outline(call.jac) for call in calls],
        }
        # A Hessian may be added along with a method that needs it.
        if hessians := [_outline(call.hess) for call in calls if callable(call.hess)]:
            aspects["its hess"] = hessians
        return {aspect: f"#{self._of(listed)}" for aspect, listed in aspects.items()}

    def of_captured_data(self, calls: Sequence[Call]) -> str:
        seen: dict[int, Any] = {}
        functions = [given for call in calls for given in (call.fun, call.jac, call.hess)]
        reported = dict(self.incomparable)
        digest = self._of([list(_captured_data(given, seen)) for given in functions])
        self.incomparable = reported
        return f"#{digest}"

    def _of(self, given: Any) -> str:
        given = given.item() if isinstance(given, np.generic) else given
        if isinstance(given, (*_SCALARS, np.generic)):
            return repr(given)
        if id(given) not in self._known:
            self._known[id(given)] = "a cycle", given
            try:
                digest = hashlib.sha256(",".join(self._parts(given)).encode()).hexdigest()[:32]
            except Exception:
                del self._known[id(given)]
                # An object that holds a lock or a socket is a handle, whose other parts vary too.
                if self._is_inside_object:
                    raise
                self.incomparable[type(given).__qualname__] = None
                return "?"
            self._known[id(given)] = digest, given
        return self._known[id(given)][0]

    def _parts(self, given: Any) -> Iterable[str]:
        if isinstance(given, _FLEETING) or type(given) is object:
            raise TypeError("it has no lasting content")
        if isinstance(given, tuple | list):
            is_flat = set(map(type, given)).issubset(_SCALARS)
            return ["list", *map(repr if is_flat else self._of, given)]
        if isinstance(given, Mapping) and not is_sparse(given):
            return ["dict", *sorted(map(self._of, given.items()))]
        if isinstance(given, set | frozenset):
            return ["set", *sorted(map(self._of, given))]
        if (content := _content(given)) is not None:
            return [self._of(content)]
        was_inside, self._is_inside_object = self._is_inside_object, True
        try:
            return [self._of(_state(given))]
        finally:
            self._is_inside_object = was_inside


def _content(given: Any) -> Any:
    """Return simpler objects that stand for a kind that is known here, or else None."""
    if isinstance(given, type):
        return "class", given.__qualname__
    if isinstance(given, ModuleType):
        return "module", given.__name__
    if isinstance(given, os.PathLike):
        return "path", os.fspath(given)
    if isinstance(given, CodeType):
        return given.co_code, given.co_names, given.co_consts
    if isinstance(given, FunctionType):
        # An upgrade of a package leaves its functions what they were.
        own = given.__module__ if _is_installed(given) else (given.__code__, _defaults(given))
        held = [value for value in _cells(given) if _is_data(value) or _is_function(value)]
        return given.__qualname__, own, held
    if callable(given) and hasattr(given, "__wrapped__"):
        return (given.__wrapped__,)
    if dataclasses.is_dataclass(given):
        fields = [field.name for field in dataclasses.fields(given) if field.compare]
        return type(given), {name: getattr(given, name, None) for name in fields}
    if is_sparse(given):
        matrix = given.tocsr(copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        places = [indices.astype(np.int64) for indices in (matrix.indptr, matrix.indices)]
        return matrix.shape, places, matrix.data
    if is_masked(given):
        return np.asarray(given.mask), np.asarray(given.filled(0))
    if hasattr(given, "__array__"):
        array = np.asarray(given.detach().cpu() if hasattr(given, "requires_grad") else given)
        if array.dtype.hasobject:
            entries = array.ravel().tolist()
        else:
            entries = [str(array.dtype), hashlib.sha256(array.tobytes()).digest()]
        labels = [getattr(given, axis, None) for axis in ("index", "columns")]
        return array.shape, entries, [list(axis) for axis in labels if isinstance(axis, Iterable)]
    return None


def _state(given: Any) -> Any:
    """Return what pickle would store."""
    reduce = copyreg.dispatch_table.get(type(given))
    state = reduce(given) if reduce else given.__reduce_ex__(4)
    if isinstance(state, str):
        return getattr(given, "__module__", None), state
    make, *rest = state
    rest = [list(part) if isinstance(part, Iterator) else part for part in rest]
    return getattr(make, "__qualname__", None), rest


def _outline(given: Any) -> Any:
    """A named function may be mended after a crash and stay the same, so its code is left out."""
    if not callable(given):
        return given
    if isinstance(given, partial):
        return _outline(given.func), given.args, given.keywords
    if isinstance(given, MethodType):
        return _outline(given.__func__)
    name = getattr(given, "__qualname__", getattr(given, "__name__", type(given).__qualname__))
    outline = [name, _outline(getattr(given, "__wrapped__", None))]
    if isinstance(given, FunctionType) and not _is_installed(given):
        outline += [_defaults(given), given.__code__.co_name == "<lambda>" and given.__code__]
    return outline


def _captured_data(given: Any, seen: dict[int, Any]) -> Iterator[Any]:
    """Yield the numbers and arrays that a callable reads from its surroundings or its object."""
    if _is_data(given):
        yield given
    elif callable(given) and not isinstance(given, type) and id(given) not in seen:
        seen[id(given)] = given
        for value in _surroundings(given):
            yield from _captured_data(value, seen)


def _surroundings(given: Any) -> list[Any]:
    if isinstance(given, partial):
        return [given.func]
    if hasattr(given, "__wrapped__"):
        return [given.__wrapped__]
    if isinstance(given, FunctionType):
        if _is_installed(given):
            return []
        names = _names(given.__code__, "LOAD_GLOBAL") - _names(given.__code__, "STORE_GLOBAL")
        return [*_cells(given), *(given.__globals__.get(name) for name in sorted(names))]
    method = given if isinstance(given, MethodType) else given.__call__
    if not isinstance(getattr(method, "__func__", None), FunctionType):
        return []
    attributes = getattr(method.__self__, "__dict__", {})
    read = attributes.keys() - _names(method.__code__, "STORE_ATTR")
    return [method.__func__, *(attributes[name] for name in sorted(read))]


def _cells(function: FunctionType) -> list[Any]:
    """Return the values in its closure, except those that it assigns, such as a counter."""
    code, values = function.__code__, []
    assigned = _names(code, "STORE_DEREF")
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The cell is empty.
            values += [] if name in assigned else [cell.cell_contents]
    return values


# The terms of a sum share their code.
@lru_cache(64)
def _names(code: CodeType, operation: str) -> frozenset[str]:
    steps = dis.get_instructions(code)
    names = frozenset(step.argval for step in steps if step.opname == operation)
    nested = [inner for inner in code.co_consts if isinstance(inner, CodeType)]
    return names.union(*(_names(inner, operation) for inner in nested))


def _defaults(function: FunctionType) -> Any:
    return function.__defaults__, function.__kwdefaults__


def _is_installed(function: FunctionType) -> bool:
    path = function.__code__.co_filename
    is_in_package = path.startswith(_STANDARD) or "site-packages" in path or "dist-packages" in path
    return is_in_package and function.__code__.co_name != "<lambda>"


def _is_function(given: Any) -> bool:
    return isinstance(given, FunctionType | partial | np.ufunc) or hasattr(given, "__wrapped__")


def _is_data(given: Any) -> bool:
    """Lists, dicts and other objects are as likely a log or a cache. A mapped file may be huge."""
    if isinstance(given, tuple):
        return all(map(_is_data, given))
    kind = type(given)
    is_array = any(hasattr(kind, mark) for mark in ("__dlpack__", "iloc", "tocsr"))
    return isinstance(given, int | float | np.number) or (is_array and kind is not np.memmap)
