"""The state that JAX keeps for the whole process.

JAX remembers what it has made of a NumPy array, in whichever precision came first, for as long as a
cached trace holds that. Using the array in the other precision then fails, or rounds it. So the
caches are cleared between work in the user's float32 and work in our float64.
"""

import importlib
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import numpy as np

# Whether the caches are ours, while the user's default is float32.
_caches_hold_float64 = False


def _module() -> Any:
    return sys.modules.get("jax")


def float64() -> AbstractContextManager[Any]:
    """For work that may trace. Unlike JAX's global switch, it leaves the user's default alone."""
    global _caches_hold_float64
    jax = _module()
    if not (_caches_hold_float64 or jax.config.jax_enable_x64):
        jax.clear_caches()
        _caches_hold_float64 = True
    context: AbstractContextManager[Any] = jax.enable_x64(True)
    return context


def forget_float64() -> None:
    global _caches_hold_float64
    if _caches_hold_float64:
        _module().clear_caches()
        _caches_hold_float64 = False


@contextmanager
def briefly_float64() -> Iterator[None]:
    """For compiling. What is compiled ahead of time holds no trace."""
    is_needed_later = _caches_hold_float64
    try:
        with float64():
            yield
    finally:
        if not is_needed_later:
            forget_float64()


def in_present_precision(
    function: Callable[[Any], Any],
) -> Callable[[Any], Any]:
    """For a callback between uncompiled calls, which would be far slower without their caches."""

    def call(argument: Any) -> Any:
        if not _caches_hold_float64:
            return function(argument)
        with float64():
            return function(argument)

    return call


def is_running() -> bool:
    """Whether JAX has started its threads. It has no public way to say, so doubt means yes."""
    bridge = sys.modules.get("jax._src.xla_bridge")
    return _module() is not None and getattr(bridge, "backends_are_initialized", lambda: True)()


def settings() -> dict[str, Any]:
    """Return those that bear on the numbers, for a fresh process to `adopt`."""
    names = "enable_x64 platforms default_matmul_precision default_prng_impl threefry_partitionable"
    return {name: getattr(_module().config, f"jax_{name}", None) for name in names.split()}


def adopt(settings: dict[str, Any]) -> None:
    config = importlib.import_module("jax").config
    for name, value in settings.items():
        # Another version may lack it.
        with suppress(AttributeError):
            config.update(f"jax_{name}", value)


def as_numpy(answer: Any) -> Any:
    """For the way back, since JAX's own arrays take the precision of the thread that unpickles."""
    jax = _module()
    return jax.tree.map(
        lambda leaf: np.asarray(leaf) if isinstance(leaf, jax.Array) else leaf, answer
    )
