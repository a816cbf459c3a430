"""The array that records, and NumPy's protocols for it."""

import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from traceback import walk_stack
from types import FrameType
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _arrays, _core
from ._refusal import USE_NUMPY, Refusal
from ._rules import RULES, find

# Whole numbers, or complex ones whose parts are the slots of the two parts. Slot 0 holds zero, so
# NumPy's own zeros, and its promotion from real to complex, mean the right thing.
Slots: TypeAlias = NDArray[Any]


@dataclass
class Recording:
    graph: _core.Graph
    # Whether ``np.zeros`` and its like give stand-ins, so that values can be assigned to them.
    fills_arrays: bool
    # The ways to each request for a plain number, whose refusal the function may have caught.
    escapes: list[list[tuple[FrameType, int]]] = field(default_factory=list)


RECORDING: ContextVar[Recording] = ContextVar("recording")
AS_NUMBER = "the conversion of a value that depends on x to a plain number"
_PLAIN = (float, int, np.float64)


def graph() -> _core.Graph:
    if (recording := RECORDING.get(None)) is None:
        raise Refusal("a stand-in array outside its call, as in another thread")
    return recording.graph


def escape(*_: Any, **__: Any) -> NoReturn:
    if recording := RECORDING.get(None):
        recording.escapes.append(list(walk_stack(sys._getframe()))[::-1])
    raise Refusal(AS_NUMBER, USE_NUMPY)


def _operator(name: str, is_reflected: bool = False) -> Callable[..., Any]:
    return lambda a, b: RULES[name](b, a) if is_reflected else RULES[name](a, b)


def _method(name: str) -> Callable[..., Any]:
    return lambda *args, **kwargs: RULES[name](*args, **kwargs)


class StandIn:
    """Takes the place of an array or a number that depends on x."""

    __slots__ = ("graph", "is_bool")
    graph: _core.Graph
    is_bool: bool
    # These make arrays and pandas leave an operator to us.
    __array_priority__, __pandas_priority__ = 1000, 5000

    @property
    def slots(self) -> Slots:
        raise NotImplementedError

    shape = property(lambda self: self.slots.shape)
    ndim = property(lambda self: self.slots.ndim)
    size = property(lambda self: self.slots.size)
    T = property(lambda self: RULES["transpose"](self))
    real = property(lambda self: RULES["real"](self))
    imag = property(lambda self: RULES["imag"](self))

    @property
    def is_complex(self) -> bool:
        return self.slots.dtype.kind == "c"

    @property
    def number_type(self) -> type:
        return bool if self.is_bool else complex if self.is_complex else float

    @property
    def dtype(self) -> np.dtype[Any]:
        """An array that is made with this type can take its entries."""
        return np.dtype(bool if self.is_bool else object)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        (out,) = kwargs.pop("out", (None,))
        if method == "outer":
            a, b = map(lift, inputs)
            inputs = a.reshape(a.shape + (1,) * b.ndim), b
        is_plain = method in ("__call__", "outer")
        name = ufunc.__name__ if is_plain else f"{ufunc.__name__}.{method}"
        where = kwargs.pop("where", None) if is_plain and out is not None else None
        result = _call(name, inputs, kwargs)
        if where is not None:
            result = RULES["where"](where, result, out)
        return result if out is None else _store(result, out, out is inputs[0])

    def __array_function__(self, function: Any, _: Any, args: Any, kwargs: Any) -> Any:
        module = function.__module__.removeprefix("numpy").removeprefix(".")
        out = kwargs.pop("out", None)
        result = _call(f"{module}.{function.__name__}".removeprefix("."), args, kwargs)
        return result if out is None else _store(result, out, False)

    def __bool__(self) -> bool:
        return bool(look(self if self.is_bool else self != 0))

    def __int__(self) -> int:
        return int(look(RULES["trunc"](self)))

    def __round__(self, digits: int | None = None) -> Any:
        return int(RULES["rint"](self)) if digits is None else RULES["round"](self, digits)

    def __repr__(self) -> str:
        return f"<stand-in for values of shape {self.shape}>"

    def __format__(self, _: str) -> str:
        return repr(self)

    def __copy__(self, *_: Any) -> Any:
        return RULES["copy"](self)

    __deepcopy__ = __copy__
    __float__ = __complex__ = item = tobytes = __reduce__ = escape

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        return RULES["astype"](self, dtype, copy=copy)

    def reshape(self, *shape: Any, order: Any = "C") -> Any:
        return wrap(self.slots.reshape(*shape, order=order), self.is_bool)

    def transpose(self, *axes: Any) -> Any:
        return wrap(self.slots.transpose(*axes), self.is_bool)

    def flatten(self, order: Any = "C") -> Any:
        return wrap(self.slots.flatten(order), self.is_bool)

    def clip(self, min: Any = None, max: Any = None, lower: Any = None, upper: Any = None) -> Any:
        """`lower` and `upper` are the names in pandas."""
        return RULES["clip"](self, lower if min is None else min, upper if max is None else max)

    def __mul__(self, other: Any) -> Any:
        return RULES["matmul" if _is_old_matrix(other) else "multiply"](self, other)

    def __rmul__(self, other: Any) -> Any:
        return RULES["matmul" if _is_old_matrix(other) else "multiply"](other, self)

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __matmul__, __rmatmul__ = _operator("matmul"), _operator("matmul", True)
    __and__ = __rand__ = _operator("logical_and")
    __or__ = __ror__ = _operator("logical_or")
    __xor__ = __rxor__ = _operator("logical_xor")
    __lt__, __gt__ = _operator("less"), _operator("greater")
    __le__, __ge__ = _operator("less_equal"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")
    __neg__, __pos__, __invert__ = _method("negative"), _method("copy"), _method("logical_not")
    __abs__ = abs = _method("absolute")
    pow = __pow__


_METHODS = """
    all any argmax argmin argsort conj conjugate copy cumprod cumsum diagonal dot max mean min
    median nonzero prod quantile ravel repeat round squeeze std sum swapaxes take trace var
"""
for _name in _METHODS.split():
    setattr(StandIn, _name, _method(_name))


class Scalar(StandIn):
    """It is no sequence, so ``np.array([x[0], x[1]])`` makes an array of these objects."""

    __slots__ = ("slot",)

    def __init__(self, graph: _core.Graph, slot: Any, is_bool: bool = False) -> None:
        self.graph, self.slot, self.is_bool = graph, slot, is_bool

    @property
    def slots(self) -> Slots:
        return np.array(self.slot)

    def __getattr__(self, name: str) -> Any:
        """On an array of objects, a ufunc calls each one's method of the same name."""
        if name in RULES and isinstance(getattr(np, name, None), np.ufunc):
            return lambda *others: RULES[name](self, *others)
        raise AttributeError(f"a stand-in for a number has no {name}")


def _quick(name: str, general: Callable[..., Any], is_reflected: bool) -> Callable[..., Any]:
    """Loops are made of these, so they make no array."""

    def operator(a: Scalar, b: Any) -> Any:
        if type(b) is Scalar and type(b.slot) is int and b.graph is a.graph and not b.is_bool:
            other: float = b.slot
        elif type(b) in _PLAIN and not a.is_bool:
            other = float(b)
        else:
            return general(a, b)
        if type(a.slot) is not int:
            return general(a, b)
        operands = (other, a.slot) if is_reflected else (a.slot, other)
        return Scalar(a.graph, a.graph.scalar(name, *operands), name.startswith("less"))

    return operator


_QUICK = {"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power"}
for _pair, _name in [
    *(((own, f"r{own}"), name) for own, name in _QUICK.items()),
    (("lt", "gt"), "less"),
    (("le", "ge"), "less_equal"),
]:
    for _own, _is_reflected in zip(_pair, (False, True), strict=True):
        _general = getattr(StandIn, f"__{_own}__")
        setattr(Scalar, f"__{_own}__", _quick(_name, _general, _is_reflected))


def _in_place(name: str) -> Callable[..., Any]:
    return lambda a, b: _store(RULES[name](a, b), a, True)


class Tensor(StandIn):
    """A view shares its slots with its base, so assignments reach both as in NumPy."""

    __slots__ = ("_slots",)

    def __init__(self, graph: _core.Graph, slots: Slots, is_bool: bool) -> None:
        self.graph, self._slots, self.is_bool = graph, slots, is_bool

    @property
    def slots(self) -> Slots:
        return self._slots

    # It is read-only, since an assignment would not reach the array.
    flat = property(lambda self: np.broadcast_to(self.flatten(), self.size))
    # With data from pandas, the real values would be a Series.
    values = property(lambda self: self)

    def to_numpy(self) -> "Tensor":
        return self

    def __len__(self) -> int:
        return len(self._slots)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        slots = self._slots[index if type(index) is int else plain(index)]
        if type(slots) is not np.ndarray or not slots.ndim:
            return Scalar(self.graph, slots.item(), self.is_bool)
        return Tensor(self.graph, slots, self.is_bool)

    def __setitem__(self, index: Any, value: Any) -> None:
        value = lift(value)
        if self.is_bool and not value.is_bool:
            value = value != 0
        if value.is_complex and not self.is_complex:
            raise Refusal("a complex value in a real array", "Assign its real part")
        is_mask = isinstance(index, Tensor) and index.is_bool and index.shape == self.shape
        if is_mask and not value.ndim:
            index, value = ..., RULES["where"](index, value, self)
        self._slots[plain(index)] = value.slots

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if self.is_bool:
            return look(self)
        if dtype is not None and np.dtype(dtype).kind != "O":
            escape()
        if sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse"):
            # SciPy leaves a product to the other side only if that is no array.
            return np.empty((), object)
        entries = [Scalar(self.graph, slot) for slot in self._slots.ravel().tolist()]
        return np.fromiter(entries, object, len(entries)).reshape(self.shape).view(_Objects)

    def tolist(self) -> list[Any]:
        return [entry.tolist() if self.ndim > 1 else entry for entry in self]

    def fill(self, value: Any) -> None:
        self[...] = value

    def sort(self, axis: int = -1) -> None:
        self[...] = RULES["sort"](self, axis)

    __iadd__, __isub__ = _in_place("add"), _in_place("subtract")
    __imul__, __itruediv__ = _in_place("multiply"), _in_place("divide")
    __ipow__, __imod__ = _in_place("power"), _in_place("remainder")
    __iand__, __ior__ = _in_place("logical_and"), _in_place("logical_or")


class _Objects(np.ndarray[Any, Any]):
    """An array of stand-ins for numbers, for what has no protocol, such as ``A.dot(x)``.

    Its results have this class too, so the next operation is again one on a whole array.
    """

    __array_priority__ = 999
    __array_ufunc__ = StandIn.__array_ufunc__

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        def whole(given: Any) -> Any:
            if type(given) in (list, tuple):
                return type(given)(map(whole, given))
            return lift(given) if isinstance(given, _Objects) else given

        return function(*whole(args), **{name: whole(value) for name, value in kwargs.items()})


def _of_whole(name: str) -> Callable[..., Any]:
    return lambda objects, *args, **kwargs: getattr(lift(objects), name)(*args, **kwargs)


for _name in [*_METHODS.split(), "clip", "astype"]:
    setattr(_Objects, _name, _of_whole(_name))


def _is_old_matrix(given: Any) -> bool:
    """SciPy's sparse matrices, unlike its sparse arrays, mean a product by ``*``."""
    return _arrays.is_sparse(given) and hasattr(given, "getH") and "array" not in str(type(given))


def _call(name: str, args: Any, kwargs: dict[str, Any]) -> Any:
    if kwargs.get("dtype", ...) in (None, float, object) and not name.endswith("_like"):
        del kwargs["dtype"]
    return find(name)(*args, **kwargs)


def _store(result: Any, out: Any, is_update: bool) -> Any:
    if isinstance(out, Tensor) or out.dtype == object:
        out[...] = result
        return out
    if not (is_update and out.base is None and out.dtype.kind in "fc"):
        escape()
    # `total += x` rebinds the name. Any other name for the array must not see its old values.
    result = lift(result) + np.zeros_like(out)
    out[...] = np.nan
    return result


def wrap(slots: Any, is_bool: bool = False) -> Any:
    if np.ndim(slots):
        return Tensor(graph(), slots, is_bool)
    return Scalar(graph(), slots.item(), is_bool)


def numbered(first: int, shape: tuple[int, ...]) -> Slots:
    """Return the slots of an operation's results."""
    return np.arange(first, first + int(np.prod(shape))).reshape(shape)


def flat(slots: Slots) -> NDArray[np.uintp]:
    if slots.dtype.kind == "c":
        raise Refusal("this operation on complex numbers", "Apply it to their parts")
    return np.ascontiguousarray(slots, np.intp).reshape(-1).view(np.uintp)


def has_stand_in(given: Any) -> bool:
    if isinstance(given, list | tuple):
        return any(map(has_stand_in, given))
    return isinstance(given, StandIn)


def data(given: Any) -> NDArray[Any] | None:
    """Return plain numbers as an array, and None if they depend on x."""
    if has_stand_in(given):
        return None
    if _arrays.is_masked(given) or _arrays.is_sparse(given) or isinstance(given, np.matrix):
        raise Refusal(f"a {type(given).__name__} here", "Give the data as a plain array")
    array = np.asarray(given)
    if array.dtype.kind == "O":
        return None if has_stand_in(array.ravel().tolist()) else array.astype(float)
    return array


def lift(given: Any) -> Any:
    """Return anything that NumPy takes for an array as a stand-in."""
    if isinstance(given, StandIn):
        if given.graph is not graph():
            raise Refusal("a value that was kept from another call", "Keep no state between calls")
        return given
    array = data(given)
    if array is None:
        is_list = isinstance(given, list | tuple)
        parts = [lift(part) for part in (given if is_list else np.asarray(given).flat)]
        slots = np.array([part.slots for part in parts])
        is_bool = all(part.is_bool for part in parts)
        return wrap(slots if is_list else slots.reshape(np.asarray(given).shape), is_bool)
    if array.dtype.kind == "c":
        return wrap(lift(array.real).slots + 1j * lift(array.imag).slots)
    first = graph().constants(array.astype(float, "C", "same_kind").reshape(-1))
    return wrap(numbered(first, array.shape), array.dtype.kind == "b")


def look(given: StandIn) -> NDArray[Any]:
    """Return the values. Wherever they are others, the function is recorded again."""
    return given.graph.look(flat(given.slots)).reshape(given.shape).astype(given.number_type)


def plain(given: Any) -> Any:
    """Return an index or a setting, with a look at whatever in it depends on x."""
    if isinstance(given, StandIn):
        return look(given)
    if type(given) in (list, tuple) and has_stand_in(given):
        return type(given)(map(plain, given))
    return given


def record(name: str, operands: list[Slots], shape: tuple[int, ...], size: int = 1) -> Any:
    """Record one of the library's operations, whose results have this `shape`."""
    if 0 in shape:
        return wrap(np.zeros(shape, np.intp))
    return wrap(numbered(graph().apply(name, size, list(map(flat, operands))), shape))
