"""What a term of a sum may be, and say, beyond a value and a subgradient along all variables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Cut(NamedTuple):
    """A term's answer at x, from a subproblem that was solved only to within a `gap`.

    It promises ``value + subgradient @ (y - x) <= term(y)`` for every y, and
    ``term(x) <= value + gap``.
    """

    value: float
    subgradient: ArrayLike
    solution: ArrayLike | None = None
    gap: float = 0.0


class Outside(NamedTuple):
    """A term's answer at an x outside its domain: a feasibility cut.

    It promises ``violation + subgradient @ (y - x) <= 0`` for every y in the domain.
    """

    violation: float
    subgradient: ArrayLike


@dataclass(frozen=True)
class OnVariables:
    variables: Any
    fun: Callable[..., Any]

    def __call__(self, x: NDArray[np.float64], *args: Any) -> Any:
        return self.fun(x[self.variables], *args)


def on_variables(variables: ArrayLike, fun: Callable[..., Any]) -> Callable[..., Any]:
    """Return a term of `minimize_sum` that depends on these `variables` alone.

    `fun` gets ``x[variables]``, and its subgradient has an entry for each of them. The term's time
    and memory then follow their count, and not that of all variables.
    """
    return OnVariables(np.array(variables, ndmin=1), fun)


def read_variables(term: OnVariables, number: int, n: int) -> tuple[Any, Any]:
    """Return its variables in ascending order, and the order of its slopes if that is another."""
    given = term.variables.tolist()
    if not (
        term.variables.ndim == 1
        and term.variables.dtype.kind in "iu"
        and all(-n <= j < n for j in given)
        and len(ascending := sorted({j % n for j in given})) == len(given)
    ):
        raise ValueError(
            f"term {number}: its variables are {given}, but they must be distinct indices below {n}"
        )
    order = None if ascending == given else np.argsort(term.variables % n)
    return np.array(ascending, np.uintp), order
