"""The options ``warm_start`` and ``keep``."""

import math
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array


def shaped_solution(flat: Array, shape: tuple[int, ...] | None) -> Any:
    """Return a solution as its term gives it, or None if that gives none."""
    if not flat.size:
        return None
    return flat.reshape(shape)[()] if shape is not None and math.prod(shape) == flat.size else flat


def read_warm_start(result: Any, keep: Callable[..., Any] | None) -> _core.WarmStart | None:
    if result is None:
        if keep is not None:
            raise ValueError("keep chooses among the cuts of a warm_start, and there is none")
        return None
    learned: _core.WarmStart | None = getattr(result, "_learned", None)
    if learned is None:
        raise ValueError(
            f"warm_start is {reprlib.repr(result)}, but it must be a result of minimize_sum with "
            "the default method. A single function may be a sum of one term"
        )
    if keep is None:
        return learned
    if not callable(keep):
        raise TypeError(f"keep must be callable, not {keep!r}")
    shapes = list(map(np.shape, result["solutions"]))
    return learned.keeping(lambda term, flat: keep(term, shaped_solution(flat, shapes[term])))
