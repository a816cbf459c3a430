"""Warnings that point at the user's own line."""

import inspect
import warnings


def warn(message: str) -> None:
    """The way here may lead through this package and SciPy, at any depth."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("nso_solvers.", "scipy.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)
