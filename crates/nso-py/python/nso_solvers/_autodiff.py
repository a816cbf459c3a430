"""``jac="jax"`` and ``jac="torch"``: derivatives from the library that a function is written in.

Both classes take NumPy's points and give NumPy's arrays, and compute in float64 between.
"""

import importlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ._arrays import Array
from ._warn import warn


class Differentiated:
    """``fun(x, *args)``, with one value or several. `name` names it in errors."""

    library: str

    def __init__(self, name: str, fun: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self._name, self._fun, self._args = name, fun, args
        try:
            self._module: Any = importlib.import_module(self.library)
        except ModuleNotFoundError as cause:
            advice = f"pip install 'nso-solvers[{self.library}]'"
            raise ImportError(f"jac={self.library!r} needs that package: {advice}") from cause

    def value_and_subgradient(self, x: Array) -> tuple[float, Array]:
        raise NotImplementedError

    def values(self, x: Array) -> Array:
        raise NotImplementedError

    def jacobian(self, x: Array, height: int) -> Array:
        """`height` counts the values. With more of them than x has, forward mode is cheaper."""
        raise NotImplementedError

    def _require_one(self, size: int) -> None:
        if size != 1:
            raise ValueError(
                f"with jac={self.library!r}, {self._name} must return one number, not {size}"
            )

    def _check_precision(self, dtype: Any) -> None:
        if "float" in str(dtype) and "64" not in str(dtype):
            warn(f"{self._name} returns {dtype}, so its result will be coarse; compute in float64")


class _Jax(Differentiated):
    library = "jax"

    def __init__(self, name: str, fun: Callable[..., Any], args: tuple[Any, ...]) -> None:
        super().__init__(name, fun, args)
        jax = self._module
        self._pair = self._compiled(jax.value_and_grad(self._scalar))
        self._values = self._compiled(self._vector)
        self._forward = self._compiled(jax.jacfwd(self._vector))
        self._reverse = self._compiled(jax.jacrev(self._vector))

    def value_and_subgradient(self, x: Array) -> tuple[float, Array]:
        value, subgradient = self._pair(x)
        return float(value), np.asarray(subgradient)

    def values(self, x: Array) -> Array:
        return np.asarray(self._values(x))

    def jacobian(self, x: Array, height: int) -> Array:
        if height > x.size:
            # A function with a custom_vjp has no forward mode.
            with suppress(TypeError):
                return np.asarray(self._forward(x))
        return np.asarray(self._reverse(x))

    def _vector(self, x: Any) -> Any:
        jax = self._module
        given = self._fun(x, *self._args)
        parts = given if isinstance(given, list | tuple) else [given]
        values = jax.numpy.concatenate([jax.numpy.asarray(part).ravel() for part in parts])
        self._check_precision(values.dtype)
        return values.astype(float)

    def _scalar(self, x: Any) -> Any:
        values = self._vector(x)
        self._require_one(values.size)
        return values[0]

    def _compiled(self, function: Callable[[Any], Any]) -> Callable[[Array], Any]:
        """A function that branches on the values of x cannot be compiled, and runs as it is."""
        jax = self._module
        compiled = jax.jit(function)

        def call(x: Array) -> Any:
            nonlocal compiled
            # Unlike JAX's global switch, this leaves the rest of the user's program alone.
            with jax.enable_x64(True):
                if compiled is not None:
                    with suppress(jax.errors.JAXTypeError, jax.errors.JAXIndexError):
                        return compiled(x)
                    compiled = None
                return function(jax.numpy.asarray(x))

        return call


class _Torch(Differentiated):
    library = "torch"
    _has_graph = False

    def value_and_subgradient(self, x: Array) -> tuple[float, Array]:
        torch = self._module
        with torch.inference_mode(False), torch.enable_grad():
            point = torch.tensor(x, requires_grad=True)
            value = self._vector(point)
            self._require_one(value.numel())
            subgradient = None
            if value.requires_grad:
                # Unlike backward(), this leaves the .grad of the user's parameters alone.
                (subgradient,) = torch.autograd.grad(value, point, allow_unused=True)
        self._note_graph(subgradient is not None, value)
        return value.item(), np.zeros_like(x) if subgradient is None else subgradient.numpy()

    def values(self, x: Array) -> Array:
        torch = self._module
        with torch.inference_mode(False), torch.set_grad_enabled(not self._has_graph):
            values = self._vector(torch.tensor(x, requires_grad=not self._has_graph))
        self._note_graph(values.requires_grad, values)
        return np.asarray(values.numpy(force=True))

    def jacobian(self, x: Array, height: int) -> Array:
        torch = self._module
        jacobian = torch.autograd.functional.jacobian
        with torch.inference_mode(False):
            strategy = "forward-mode" if height > x.size else "reverse-mode"
            try:
                rows = jacobian(self._vector, torch.tensor(x), vectorize=True, strategy=strategy)
            except RuntimeError:
                # Some operations have no forward mode, or cannot take all rows at once.
                rows = jacobian(self._vector, torch.tensor(x))
        return np.asarray(rows.numpy(force=True))

    def _vector(self, x: Any) -> Any:
        torch = self._module
        # A leaf cannot be changed in place, and its copy can.
        given = self._fun(x.clone(), *self._args)
        parts = given if isinstance(given, list | tuple) else [given]
        for part in filter(torch.is_tensor, parts):
            self._check_precision(part.dtype)
        return torch.cat([torch.as_tensor(part, dtype=torch.float64).ravel() for part in parts])

    def _note_graph(self, has_graph: bool, values: Any) -> None:
        """A branch may return a constant, but at the start its zero slope looks like a minimum."""
        self._has_graph |= has_graph
        if not self._has_graph and values.isfinite().all():
            raise ValueError(
                f"PyTorch finds no path from x to the value of {self._name}; "
                "detach(), item(), float(), torch.tensor() and NumPy all cut it"
            )


def differentiated(
    jac: Any, name: str, fun: Callable[..., Any], args: tuple[Any, ...]
) -> Differentiated | None:
    """Return None unless `jac` names a library."""
    for kind in (_Jax, _Torch):
        if isinstance(jac, str) and jac == kind.library:
            return kind(name, fun, args)
    return None
