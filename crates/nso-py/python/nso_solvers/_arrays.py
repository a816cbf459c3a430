"""From numbers as users have them to contiguous float64. `what` names them in an error."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]


def floats(given: Any, what: str) -> Array:
    """Return a copy of any shape. Unlike NumPy, refuse None, text and complex numbers."""
    # NumPy cannot read a PyTorch tensor that has a graph.
    given = given.detach() if hasattr(given, "requires_grad") else given
    try:
        array = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
        if array.dtype.kind == "O":
            array = np.reshape([float(entry) for entry in array.flat], array.shape)
        return array.astype(np.float64, order="C", casting="same_kind")
    except (TypeError, ValueError) as cause:
        raise ValueError(f"{what} must be real numbers, not {reprlib.repr(given)}") from cause


def number(given: Any, what: str) -> float:
    array = floats(given, what)
    if array.size != 1:
        raise ValueError(f"{what} must be one number, but has shape {array.shape}")
    return float(array.item())


def value(given: Any, what: str) -> float:
    """Return what an objective gave as its value."""
    if isinstance(given, tuple) and len(given) >= 2:
        raise ValueError(f"{what} must be one number; for (value, subgradient), pass jac=True")
    return number(given, what)


def wrong_shape(what: str, wanted: Sequence[int], given: Sequence[int]) -> ValueError:
    return ValueError(f"{what} must have shape {wanted}, but has shape {given}")


def shaped(given: Any, what: str, shape: Sequence[int]) -> Array:
    """Return an array of this shape. Axes of length 1 may be added or left out."""
    array, shape = floats(given, what), tuple(shape)
    if array.squeeze().shape != tuple(n for n in shape if n != 1):
        raise wrong_shape(what, shape, array.shape)
    return array.reshape(shape)


@dataclass(frozen=True)
class Rows:
    """A matrix whose row i is ``entries[starts[i]:starts[i + 1]]``."""

    width: int
    entries: Array
    starts: NDArray[np.uintp]
    # The column of each entry, or None if every row has them all.
    columns: NDArray[np.uintp] | None


def is_sparse(given: Any) -> bool:
    return hasattr(given, "tocsr")


def rows(given: Any, what: str, shape: tuple[int, int]) -> Rows:
    """Return a matrix of this shape. One of SciPy's sparse matrices stays sparse."""
    if not is_sparse(given):
        starts = np.arange(shape[0] + 1, dtype=np.uintp) * np.uintp(shape[1])
        return Rows(shape[1], shaped(given, what, shape).ravel(), starts, None)
    if given.shape != shape and (1, *given.shape) != shape:
        raise wrong_shape(what, shape, given.shape)
    matrix = given.reshape(shape).tocsr(copy=True)
    # This also sorts the columns.
    matrix.sum_duplicates()
    starts, columns = matrix.indptr.astype(np.uintp), matrix.indices.astype(np.uintp)
    return Rows(shape[1], floats(matrix.data[: starts[-1]], what), starts, columns)


def spread(given: Any, what: str, length: int) -> Array:
    """Return a vector, where one number stands for all its entries."""
    array = floats(given, what)
    return np.full(length, array.item()) if array.size == 1 else shaped(array, what, [length])


def point(given: Any, what: str) -> Array:
    array = np.atleast_1d(floats(given, what))
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{what} must be a vector with entries, but has shape {array.shape}")
    if not np.isfinite(array).all():
        index = np.isfinite(array).argmin()
        raise ValueError(
            f"{what} must be finite, not NaN or inf: {what}[{index}] is {array[index]}"
        )
    return array


def pair(
    given: Any, name: str, verb: str = "return", what: str = "(value, subgradient)"
) -> tuple[Any, Any]:
    """As in SciPy, whatever follows the subgradient is ignored."""
    if not isinstance(given, tuple | list) or len(given) < 2:
        raise ValueError(f"{name} must {verb} {what}, not {reprlib.repr(given)}")
    return given[0], given[1]
