"""A loss with its parameter, as the Rust half reads it."""

from typing import Any

from . import _arrays

# Each keyword, and the loss that takes it.
_OWNERS = {"quantile": "quantile", "delta": "huber", "count": "largest", "size": "norm"}


def read_loss(loss: Any, **parameters: Any) -> str:
    """Return text such as ``huber:0.5``."""
    text = str(loss)
    for name, given in parameters.items():
        if given is None:
            continue
        if _OWNERS[name] != str(loss).lower():
            raise ValueError(f"{name} is given, but the loss is '{loss}'")
        number = _arrays.number(given, name)
        is_whole = name in ("count", "size")
        if is_whole and not (number.is_integer() and number >= 1):
            raise ValueError(f"{name} is {given}, but it must be a whole number, 1 or more")
        text += f":{int(number) if is_whole else number}"
    return text
