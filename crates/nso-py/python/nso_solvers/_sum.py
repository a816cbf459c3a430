"""`minimize_sum`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _core
from ._arrays import Array
from ._fits import Residuals, read_term
from ._function import as_tuple
from ._identity import Call
from ._numpy import Recorded, means_numpy
from ._options import read_options
from ._plan import Plan
from ._replies import Cut, OnVariables, Outside, read_variables
from ._result import OptimizeResult
from ._rounds import Round, open_rounds
from ._warm_start import shaped_solution


def minimize_sum(
    funs: Iterable[Callable[..., Any] | Residuals],
    x0: ArrayLike,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    args: Any = (),
    workers: Any = None,
    method: str | None = "auto",
    jac: bool | str = True,
) -> OptimizeResult:
    """Minimize a sum of functions, such as the subproblems of a Lagrangian dual.

    Parameters
    ----------
    funs
        Each ``fun(x, *args)`` returns (value, subgradient), or (value, subgradient, solution).
        A solution is a number or an array, of the same shape at every call. An inexact term
        returns a `Cut`, and one that has no value at x returns `Outside`. A term may also be a
        `Residuals`, whose loss the method then knows, or come from `on_variables`.
    options
        Also ``warm_start``: the result of a run on a sum of the same shape, whose cuts still lie
        below the terms. ``keep(term, solution)`` says which of them do.
    workers
        Who evaluates the terms of a round: a number of processes (-1 for one a core), an executor,
        a Dask client, or a map-like callable. The result is the same for all of them, and a term
        is sent to a worker once. It may be given among the `options` too.
    method
        Any method but "auto" sees only the sum, and gives no solutions.
    jac
        "numpy" if each term is plain NumPy code that returns its value alone.

    Everything else is as in `minimize`. One evaluation is a round, which calls every term once.

    Returns
    -------
    OptimizeResult
        It also has ``solutions``: for each term the mean of its solutions under the weights of its
        cuts, or None. Of a dual that has converged, they solve the convexified primal problem.

    Raises
    ------
    BaseException
        Whatever a term raises, with its number in the message and as the attribute ``term``.
    """
    x0, args = _arrays.point(x0, "x0"), as_tuple(args)
    settings = read_options(method, options, tol, x0.size)
    if not isinstance(funs, Iterable):
        raise TypeError(f"funs must be a list of callables, not {funs!r}")
    if not (jac is True or means_numpy(jac)):
        raise ValueError(f"jac is {jac!r}, but for a sum it must be True or 'numpy'")
    fits, records, calls = [], [], []
    black_boxes: dict[int, Callable[..., Any]] = {}
    variables, orders = {}, {}
    for term, fun in enumerate(funs):
        if isinstance(fun, Residuals):
            fits.append(read_term(fun, term, args, x0.size, settings.max_memory))
            records += fits[-1].records
            calls.append(fits[-1].call)
            continue
        few = fun if isinstance(fun, OnVariables) else None
        fun = few.fun if few else fun
        if not callable(fun):
            raise TypeError(f"term {term} must be callable, not {fun!r}")
        calls.append(Call(fun, (*args, few.variables) if few else args))
        if jac is not True:
            seen = few.variables if few else slice(None)
            records.append(Recorded(f"term {term}", fun, args, settings.max_memory, seen))
            fun = records[-1].value_and_subgradient
        if few:
            variables[term], orders[term] = read_variables(few, term, x0.size)
        black_boxes[term] = OnVariables(few.variables, fun) if few else fun
    with ExitStack() as stack:
        workers = settings.workers if workers is None else workers
        # The fits keep their places, so that an error has the user's number.
        places = [black_boxes.get(term, _skip) for term in range(len(calls)) if black_boxes]
        round = open_rounds(workers, places, args, settings.checkpoint is not None, stack)
        terms = _Terms(round, list(black_boxes), len(calls), orders)
        plan = Plan(x0, calls, bounds, constraints, settings, callback, terms.shape_solutions)
        stack.callback(plan.close)
        own_variables = [variables.get(term) for term in black_boxes]
        fields, raised = _core.solve_sum(plan, terms.answers, own_variables, fits)
        if fields is not None:
            terms.shape_solutions(fields)
        return plan.conclude((fields, raised), records)


def _skip(*_: Any) -> None:
    pass


class _Terms:
    """Reads the answers of the terms with these `numbers`, and remembers their solutions' shapes.

    The Rust half counts those terms alone.
    """

    def __init__(
        self, round: Round, numbers: list[int], count: int, orders: dict[int, Any]
    ) -> None:
        self._round, self._numbers, self._orders = round, numbers, orders
        self._places = {term: place for place, term in enumerate(numbers)}
        self._shapes: list[tuple[int, ...] | None] = [None] * count

    def answers(self, x: Array, known: list[int]) -> Iterator[tuple[Any, ...]]:
        for term, answer in self._round(x, {self._numbers[place] for place in known}):
            if term not in self._places:
                continue
            value, subgradient = _arrays.pair(answer, f"term {term}")
            if (order := self._orders.get(term)) is not None and subgradient is not None:
                what = f"the subgradient of term {term}"
                subgradient = _arrays.shaped(subgradient, what, order.shape)[order]
            gap = None if isinstance(answer, Outside) else 0.0
            if isinstance(answer, Cut):
                gap = _arrays.number(answer.gap, f"the gap of term {term}")
            solution = answer[2] if len(answer) > 2 else None
            if solution is not None:
                solution = _arrays.floats(solution, f"the solution of term {term}")
                self._shapes[term], solution = solution.shape, solution.ravel()
            yield self._places[term], value, subgradient, solution, gap

    def shape_solutions(self, fields: dict[str, Any]) -> None:
        """A run that a checkpoint has answered to its end has seen no shapes."""
        means = fields.get("solutions", [np.empty(0)] * len(self._shapes))
        fields["solutions"] = list(map(shaped_solution, means, self._shapes))
