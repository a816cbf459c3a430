"""`minimize` with ``jac="numpy"``."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from . import _core
from ._numpy import Recorded
from ._plan import Outcome, Plan
from ._result import OptimizeResult

_HINT = " If the function is plain NumPy, jac='numpy' finds its subgradients at no further call."
# These describe the split's own residuals and terms, which the user has never seen.
_OF_PARTS = ("residuals", "active", "residual_multipliers", "solutions")


def solve_formula(
    plan: Plan, fun: Callable[..., Any], args: tuple[Any, ...], hess: Any
) -> OptimizeResult:
    recorded = Recorded("fun", fun, args, plan.options.max_memory)
    start = np.clip(plan.x0, *plan.feasible.bounds or (plan.x0, plan.x0))
    try:
        split, is_fixed = recorded.split(start), recorded.is_fixed(start)
    except BaseException as error:
        return plan.conclude((None, error))
    # The other methods see no parts, and a branch must be able to call the function again.
    if plan.options.method == "auto" and is_fixed:
        plan.options = replace(plan.options, convex=plan.options.convex or split.is_convex)
        fields, raised = _core.solve_split(plan, split)
    else:
        pair, hess = recorded.value_and_subgradient, hess if callable(hess) else None
        fields, raised = _core.solve(plan, _core.Function("fun", pair, args, True, None, hess))
    if fields is not None:
        fields = {name: value for name, value in fields.items() if name not in _OF_PARTS}
        fields |= {"structure": str(split), "convex": split.is_convex}
        if is_fixed:
            fields["jac"] = recorded.value_and_subgradient(fields["x"])[1]
    return plan.conclude((fields, raised), [recorded])


def with_hint(outcome: Outcome) -> Outcome:
    """Tell a run from values only that has hit a limit of the cheaper way."""
    fields, _ = outcome
    if fields is not None and fields["status"].startswith("max-"):
        fields["message"] += _HINT
    return outcome
