"""The table from the names of NumPy's functions to the rules that record them."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from ._refusal import GIVE_UP, Refusal

Rule: TypeAlias = Callable[..., Any]
_R = TypeVar("_R", bound=Rule)

# By names such as "sum", "linalg.norm" and "add.reduce". SciPy's ufuncs have their bare names too.
RULES: dict[str, Rule] = {}

_INSTEAD = {
    "linalg.eig": "For a symmetric matrix, use np.linalg.eigvalsh",
    "linalg.eigvals": "For a symmetric matrix, use np.linalg.eigvalsh",
    "linalg.eigh": "For the eigenvalues alone, use np.linalg.eigvalsh",
    "linalg.cholesky": "Use np.linalg.solve and np.linalg.slogdet",
    "linalg.lstsq": "Use np.linalg.solve on the normal equations",
    "linalg.pinv": "Use np.linalg.solve on the normal equations",
}


def rule(names: str) -> Callable[[_R], _R]:
    """Enter a rule for each of these `names`, which spaces divide."""

    def enter(function: _R) -> _R:
        RULES.update(dict.fromkeys(names.split(), function))
        return function

    return enter


def find(name: str) -> Rule:
    if name not in RULES:
        raise Refusal(f"the function {name}", _INSTEAD.get(name, GIVE_UP))
    return RULES[name]
