"""Nonsmooth optimization with the interface of ``scipy.optimize.minimize``."""

from . import problems
from ._ask_tell import AskTell
from ._check import SubgradientError, check_subgradient
from ._core import VERSION as __version__
from ._fits import Residuals
from ._minimize import methods, minimize, minimize_dc
from ._replies import Cut, Outside, on_variables
from ._residuals import minimize_residuals
from ._result import OptimizeResult
from ._scipy import scipy_method
from ._sum import minimize_sum

__all__ = [
    "AskTell",
    "Cut",
    "OptimizeResult",
    "Outside",
    "Residuals",
    "SubgradientError",
    "__version__",
    "check_subgradient",
    "methods",
    "minimize",
    "minimize_dc",
    "minimize_residuals",
    "minimize_sum",
    "on_variables",
    "problems",
    "scipy_method",
]
