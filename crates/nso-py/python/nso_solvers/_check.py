"""Testing a subgradient against the values."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from . import _arrays, _core, _jax
from ._function import read_function


class SubgradientError(ValueError):
    """A subgradient contradicts the values of its function."""


def check_subgradient(
    fun: Callable[..., Any], x: ArrayLike, args: Any = (), jac: bool | Callable[..., Any] = True
) -> None:
    """Raise `SubgradientError`, naming the fault, unless the subgradient at `x` fits the values.

    Unlike a comparison with finite differences, this accepts any valid subgradient at a kink.
    `fun`, `args` and `jac` are as in `minimize`. It takes about 2 min(n, 1000) evaluations.
    """
    function, x = read_function("fun", fun, args, jac), _arrays.point(x, "x")
    try:
        fault = _core.check_subgradient(function, x)
    finally:
        _jax.forget_float64()
    if fault is not None:
        raise SubgradientError(fault)
