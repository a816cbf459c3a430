"""``jac="jax"`` and ``jac="torch"``: derivatives from the library that a function is written in.

Both classes take NumPy's points and give NumPy's arrays, and compute in float64 between.
"""

import importlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from . import _jax
from ._arrays import Array
from ._numpy import Recorded, means_numpy
from ._warn import warn

# How JAX says that it cannot trace or differentiate something.
_JAX_REFUSALS = (TypeError, ValueError, IndexError, NotImplementedError)
_X64_ADVICE = 'keep data as NumPy arrays, or first call jax.config.update("jax_enable_x64", True)'


class Differentiated:
    """``fun(x, *args)``, with one value or several. `name` names it in errors."""

    library: str
    title: str
    # What cuts the path from x, for an error.
    cutters: str
    _has_path = False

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

    def _note_path(self, has_path: bool, is_finite: bool) -> None:
        """A branch may return a constant, but at the start its zero slope looks like a minimum."""
        self._has_path |= has_path
        if not self._has_path and is_finite:
            raise ValueError(
                f"{self.title} finds no path from x to the value of {self._name}; "
                f"{self.cutters} cut it"
            )

    def _check_type(self, dtype: Any) -> None:
        if "complex" in str(dtype):
            raise ValueError(f"{self._name} must return real numbers, not {dtype}")
        if "float" in str(dtype) and "64" not in str(dtype):
            warn(f"{self._name} returns {dtype}, so its result will be coarse; compute in float64")


class _Jax(Differentiated):
    library, title = "jax", "JAX"
    cutters = "item() and stop_gradient() both"

    def __init__(self, name: str, fun: Callable[..., Any], args: tuple[Any, ...]) -> None:
        super().__init__(name, fun, args)
        # By purpose.
        self._compiled: dict[str, Callable[[Array], Any]] = {}
        self._can_compile = True
        # What tracing has shown.
        self._branches = self._calls_item = self._has_met_path = False

    def value_and_subgradient(self, x: Array) -> tuple[float, Array]:
        jax = self._module

        def forward(x: Any) -> Any:
            slope, value = jax.jacfwd(lambda x: (self._scalar(x),) * 2, has_aux=True)(x)
            return value, slope

        value, subgradient = self._run("pair", [jax.value_and_grad(self._scalar), forward], x)
        self._require_path(bool(np.isfinite(value)))
        return float(value), np.asarray(subgradient)

    def values(self, x: Array) -> Array:
        return np.asarray(self._run("values", [self._vector], x))

    def jacobian(self, x: Array, height: int) -> Array:
        modes = [self._module.jacrev(self._traced), self._module.jacfwd(self._traced)]
        jacobian = self._run("jacobian", modes[::-1] if height > x.size else modes, x)
        self._require_path(True)
        return np.asarray(jacobian)

    def _require_path(self, is_finite: bool) -> None:
        # A branch such as max(0, c(x)) may well start out flat, except in the objective itself.
        may_be_flat = self._branches and self._name != "fun"
        self._note_path(self._has_met_path or may_be_flat, is_finite)
        if self._calls_item:
            self._calls_item = False
            warn(f"{self._name} calls item(), so its slopes lack whatever passes through that")

    def _vector(self, x: Any) -> Any:
        jax = self._module
        given = self._fun(x, *self._args)
        parts = given if isinstance(given, list | tuple) else [given]
        values = jax.numpy.concatenate([jax.numpy.asarray(part).ravel() for part in parts])
        self._check_type(values.dtype)
        return values.astype(float)

    def _traced(self, x: Any) -> Any:
        values = self._vector(x)
        # What has a derivative is the same kind of tracer as x.
        self._has_met_path |= type(values) is type(x)
        return values

    def _scalar(self, x: Any) -> Any:
        values = self._traced(x)
        self._require_one(values.size)
        return values[0]

    def _run(self, purpose: str, modes: list[Callable[[Any], Any]], x: Array) -> Any:
        """Call the first of these `modes` that the function allows, compiled if it allows that.

        A ``while_loop`` has no reverse mode, and a ``custom_vjp`` no forward one. A function that
        branches or slices by the values of x cannot be compiled.
        """
        jax = self._module
        if self._can_compile and purpose not in self._compiled:
            self._compile(purpose, modes, x)
        if purpose in self._compiled:
            with jax.enable_x64(True):
                return self._compiled[purpose](x)
        with _jax.float64():
            try:
                return modes[0](jax.numpy.asarray(x))
            except _JAX_REFUSALS as refusal:
                for mode in modes[1:]:
                    with suppress(*_JAX_REFUSALS):
                        return mode(jax.numpy.asarray(x))
                if "float32" in str(refusal) and "float64" in str(refusal):
                    mixed = f"{self._name} mixes float32 with float64; {_X64_ADVICE}"
                    raise TypeError(mixed) from refusal
                raise

    def _compile(self, purpose: str, modes: list[Callable[[Any], Any]], x: Array) -> None:
        jax = self._module
        with _jax.briefly_float64():
            for mode in modes:
                try:
                    traced = jax.jit(mode).trace(x)
                    self._compiled[purpose] = traced.lower().compile()
                except _JAX_REFUSALS as refusal:
                    self._branches |= isinstance(refusal, jax.errors.TracerBoolConversionError)
                    self._calls_item |= "item()" in str(refusal)
                    continue
                is_rounded = _has_rounded_data(traced.jaxpr)
                del traced
                if is_rounded:
                    warn(f"{self._name} uses data that are rounded to float32; {_X64_ADVICE}")
                return
        self._can_compile = False


def _has_rounded_data(closed: Any) -> bool:
    """Whether a jaxpr holds a float32 that fills its last bits, as 0.1 does and 2.5 does not."""
    equations = getattr(closed, "jaxpr", closed).eqns
    literals = [getattr(atom, "val", None) for equation in equations for atom in equation.invars]
    for data in [*getattr(closed, "consts", ()), *literals]:
        is_single = str(getattr(data, "dtype", None)) == "float32"
        if is_single and (np.asarray(data).ravel().view(np.uint32) & 0xFF).any():
            return True
    parameters = [given for equation in equations for given in equation.params.values()]
    return any(_has_rounded_data(inner) for inner in parameters if hasattr(inner, "eqns"))


class _Torch(Differentiated):
    library, title = "torch", "PyTorch"
    cutters = "detach(), item(), float(), torch.tensor() and NumPy all"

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
        self._note_path(subgradient is not None, value.isfinite().all())
        return value.item(), np.zeros_like(x) if subgradient is None else subgradient.numpy()

    def values(self, x: Array) -> Array:
        torch = self._module
        with torch.inference_mode(False), torch.set_grad_enabled(not self._has_path):
            values = self._vector(torch.tensor(x, requires_grad=not self._has_path))
        self._note_path(values.requires_grad, values.isfinite().all())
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
            self._check_type(part.dtype)
        return torch.cat([torch.as_tensor(part, dtype=torch.float64).ravel() for part in parts])


def differentiated(
    jac: Any,
    name: str,
    fun: Callable[..., Any],
    args: tuple[Any, ...],
    max_memory: int | None = None,
) -> Differentiated | Recorded | None:
    """Return None unless `jac` names a library."""
    if means_numpy(jac):
        return Recorded(name, fun, args, max_memory)
    for kind in (_Jax, _Torch):
        if isinstance(jac, str) and jac == kind.library:
            return kind(name, fun, args)
    return None
