"""`Residuals`: a loss of residuals as a term of a sum."""

from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays
from ._arrays import Array, Rows
from ._function import describe
from ._identity import Call
from ._loss import read_loss
from ._numpy import Recorded
from ._residuals import Fit, ResidualFunction
from ._rounds import blame, blamed


class Residuals:
    """A term of `minimize_sum`: `weight` times the `loss` of smooth residuals ``fun(x, *args)``.

    The other arguments are those of `minimize_residuals`.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        loss: str = "l1",
        jac: bool | str | Callable[..., Any] | None = None,
        weight: float = 1,
        *,
        quantile: float | None = None,
        delta: float | None = None,
        count: int | None = None,
        size: int | None = None,
    ) -> None:
        self._fun, self._jac, self._loss, self._weight = fun, jac, loss, weight
        self._parameters = {"quantile": quantile, "delta": delta, "count": count, "size": size}

    @classmethod
    def linear(
        cls, A: Any, b: ArrayLike, loss: str = "l1", weight: float = 1, **parameters: Any
    ) -> "Residuals":
        """Return the term of the residuals ``A @ x - b``, which cost no calls.

        `A` is dense or sparse, and one number may stand for all of `b`.
        """
        return cls(_Linear(A, b), loss, None, weight, **parameters)


@dataclass(frozen=True)
class _Linear:
    matrix: Any
    offsets: Any

    def __call__(self, x: Array) -> Any:
        return self.matrix @ x - self.offsets


@dataclass(frozen=True)
class Term:
    """What the Rust half gets: a `fit`, or else a `matrix` and its `offsets`."""

    number: int
    loss: str
    weight: float
    call: Call
    fit: Fit | None = None
    matrix: Rows | None = None
    offsets: Array | None = None
    records: list[Recorded] = field(default_factory=list)


def read_term(
    given: Residuals, number: int, args: tuple[Any, ...], n: int, max_memory: int | None
) -> Term:
    """Any error names the term."""
    try:
        loss, fun = read_loss(given._loss, **given._parameters), given._fun
        weight = _arrays.number(given._weight, "weight")
        if isinstance(fun, _Linear):
            is_matrix = type(fun.matrix) is np.ndarray or _arrays.is_sparse(fun.matrix)
            a = fun.matrix if is_matrix else _arrays.floats(fun.matrix, "A")
            height = a.shape[0] if a.ndim == 2 else 1
            matrix, b = _arrays.rows(a, "A", (height, n)), _arrays.spread(fun.offsets, "b", height)
            call = Call(Residuals.linear, (a, b, loss, weight))
            return Term(number, loss, weight, call, None, matrix, b)
        if not callable(fun):
            raise TypeError(f"fun must be callable, not {fun!r}")
        function = ResidualFunction(fun, given._jac, args, max_memory)
    except Exception as error:
        blame(error, number)
        raise
    calls = SimpleNamespace(
        values=lambda x: blamed(number, function.values, x),
        jacobian=lambda x: blamed(number, function.jacobian, x),
        has_jacobian=function.has_jacobian,
    )
    call = describe(fun, (*args, loss, weight), given._jac)
    return Term(number, loss, weight, call, Fit(calls, loss), records=function.records)
