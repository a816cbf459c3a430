"""SciPy's ways to give a function and its derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import _core
from ._autodiff import differentiated
from ._identity import Call
from ._warn import warn
from ._workers import Batch


def as_tuple(args: Any) -> tuple[Any, ...]:
    return args if isinstance(args, tuple) else (args,)


def means_differences(given: Any) -> bool:
    return given is None or (isinstance(given, str) and given in ("2-point", "3-point", "cs"))


def returns_derivative(jac: Any) -> bool:
    """Whether a `jac` that names no library says that the function returns a pair."""
    is_flag = isinstance(jac, int | np.bool_)
    if not (callable(jac) or is_flag or means_differences(jac)):
        raise ValueError(
            f"jac is {jac!r}, but it must be True, a callable, 'numpy', 'jax', 'torch' or None"
        )
    return is_flag and bool(jac)


def describe(fun: Any, args: tuple[Any, ...], jac: Any, hess: Any = None) -> Call:
    """Return these for a checkpoint, with one spelling for each way to give no function."""
    is_named = callable(jac) or (isinstance(jac, str) and not means_differences(jac))
    return Call(fun, args, jac if is_named else None, hess if callable(hess) else None)


def read_function(
    name: str,
    fun: Callable[..., Any],
    args: Any,
    jac: Any,
    hess: Any = None,
    batch: Batch | None = None,
) -> _core.Function:
    if not callable(fun):
        raise TypeError(f"{name} must be callable, not {fun!r}")
    args, hess = as_tuple(args), _read_hessian(hess)
    if automatic := differentiated(jac, name, fun, args):
        if batch is not None:
            raise ValueError(f"workers serve runs from values only, and jac is {jac!r}")
        pair = automatic.value_and_subgradient
        # It has the arguments already.
        return _core.Function(name, lambda x, *_: pair(x), args, True, None, hess)
    returns_pair = returns_derivative(jac)
    return _core.Function(
        name, fun, args, returns_pair, jac if callable(jac) else None, hess, batch
    )


def is_hessian_estimate(given: Any) -> bool:
    """SciPy's ``BFGS()``, ``SR1()`` and schemes of differences."""
    return hasattr(given, "get_matrix") or (given is not None and means_differences(given))


def _read_hessian(hess: Any) -> Any:
    if is_hessian_estimate(hess):
        shown = repr(hess) if isinstance(hess, str) else f"{type(hess).__name__}()"
        warn(f"hess={shown} is ignored: each method makes its own estimate of the curvature")
        return None
    if not (callable(hess) or hess is None):
        raise ValueError(f"hess is {hess!r}, but it must be a callable or None")
    return hess
