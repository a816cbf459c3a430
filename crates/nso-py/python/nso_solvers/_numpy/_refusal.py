"""Errors for what cannot be recorded, which name the user's own line."""

import linecache
import sysconfig
from collections.abc import Iterable
from types import FrameType

_LIBRARIES = ("nso_solvers.", "numpy", "scipy", "pandas", "sklearn")

USE_NUMPY = (
    "Use NumPy's functions on x, such as np.exp for math.exp. Leave out float() and item(), and "
    "make an array that is to be filled within the function, with np.zeros_like(x, shape=...). "
    "No compiled code but NumPy's and scipy.special's can be followed"
)
GIVE_UP = "Write it with other operations, or leave jac out to work from values only"


class Refusal(TypeError):
    """An `operation` that cannot be recorded, and what to write instead."""

    def __init__(self, operation: str, advice: str = GIVE_UP) -> None:
        super().__init__(f"jac='numpy' cannot follow {operation}. {advice}.")


def _is_library(frame: FrameType) -> bool:
    """Whether this is not code that the user could change."""
    path = frame.f_code.co_filename
    is_standard = path.startswith(sysconfig.get_path("stdlib")) and "-packages" not in path
    return is_standard or frame.f_globals.get("__name__", "").startswith(_LIBRARIES)


def located(message: str, name: str, trail: Iterable[tuple[FrameType, int]]) -> TypeError:
    """`trail` leads from the outermost frame to the operation."""
    places = [(frame.f_code.co_filename, line) for frame, line in trail if not _is_library(frame)]
    if not places:
        return TypeError(f"{message}\n  in {name}")
    path, line = places[-1]
    text = linecache.getline(path, line).strip()
    return TypeError(f"{message}\n  in {name}, at line {line} of {path}: {text}".rstrip(": "))
