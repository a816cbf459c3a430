"""The test problems of the literature, with their starts and optima."""

from . import _core
from ._core import Problem

__all__ = ["Problem", "ids", "sets"]


def sets() -> list[str]:
    """Return the names of the problem sets."""
    return _core.problem_sets()


def ids(set: str | None = None) -> list[str]:
    """Return the ids that `Problem` takes, of one set or of all."""
    names = sets() if set is None else [set]
    return [id for name in names for id in _core.problem_ids(name)]
