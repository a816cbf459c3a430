"""From numbers as users have them to contiguous float64. `what` names them in an error."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

_NEVER_MASKED = {float, int, np.float64, np.ndarray}


def floats(given: Any, what: str) -> Array:
    """Return a copy of any shape, with NaN for what is masked.

    Unlike NumPy, refuse None, text and complex numbers.
    """
    array, mask = floats_and_mask(given, what)
    if mask is not None:
        array[mask] = np.nan
    return array


def floats_and_mask(given: Any, what: str) -> tuple[Array, Mask | None]:
    # NumPy cannot read a PyTorch tensor that has a graph.
    given = given.detach() if hasattr(given, "requires_grad") else given
    try:
        data, mask = _unmasked(given)
        array = np.asarray(data.toarray() if hasattr(data, "toarray") else data)
        if array.dtype.kind == "O":
            array = np.reshape([float(entry) for entry in array.flat], array.shape)
        return array.astype(np.float64, order="C", casting="same_kind"), mask
    except (TypeError, ValueError) as cause:
        raise ValueError(f"{what} must be real numbers, not {reprlib.repr(given)}") from cause


def is_masked(given: Any) -> bool:
    return hasattr(given, "filled") and hasattr(given, "mask")


def _unmasked(given: Any) -> tuple[Any, Mask | None]:
    """NumPy's own conversions drop a mask, also inside a list, and expose what lay behind it."""
    if is_masked(given):
        return given.filled(0), np.broadcast_to(given.mask, given.shape)
    if not isinstance(given, list | tuple) or set(map(type, given)) <= _NEVER_MASKED:
        return given, None
    entries = list(map(_unmasked, given))
    if all(mask is None for _, mask in entries):
        return given, None
    masks = [np.zeros(np.shape(data), bool) if mask is None else mask for data, mask in entries]
    return [data for data, _ in entries], np.array(masks)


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


def rows(given: Any, what: str, shape: tuple[int, int], kept: Mask | None = None) -> Rows:
    """Return the `kept` rows of a matrix of this shape. One of SciPy's sparse ones stays sparse."""
    if isinstance(given, Rows):
        return given
    if not is_sparse(given):
        # The library makes its own copy, and a tall matrix takes long to make.
        is_fit = type(given) is np.ndarray and given.dtype == np.float64 and given.shape == shape
        dense = given if is_fit else shaped(given, what, shape)
        dense = dense if kept is None else dense[kept]
        starts = np.arange(len(dense) + 1, dtype=np.uintp) * np.uintp(shape[1])
        return Rows(shape[1], dense.ravel(), starts, None)
    if given.shape != shape and (1, *given.shape) != shape:
        raise wrong_shape(what, shape, given.shape)
    matrix = given.reshape(shape).tocsr(copy=True)
    matrix = matrix if kept is None else matrix[np.flatnonzero(kept)]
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
            f"{what} must be finite, not NaN or inf or masked: {what}[{index}] is {array[index]}"
        )
    return array


def pair(
    given: Any, name: str, verb: str = "return", what: str = "(value, subgradient)"
) -> tuple[Any, Any]:
    """As in SciPy, whatever follows the subgradient is ignored."""
    if not isinstance(given, tuple | list) or len(given) < 2:
        raise ValueError(f"{name} must {verb} {what}, not {reprlib.repr(given)}")
    return given[0], given[1]
