"""Rules for the functions that turn values into indices, and so must look at them."""

from functools import partial
from typing import Any

import numpy as np

from ._elementwise import truth
from ._rules import RULES, Rule
from ._stand_in import plain

_OF_VALUES = "argmax argmin argsort argpartition nanargmax nanargmin searchsorted digitize"
# These hold wherever the same entries are zero.
_OF_TRUTH = "nonzero flatnonzero argwhere count_nonzero"


def _of_values(function: Rule, *args: Any, **kwargs: Any) -> Any:
    return function(*plain(args), **kwargs)


def _of_truth(function: Rule, a: Any, *args: Any, **kwargs: Any) -> Any:
    return function(plain(truth(a)), *args, **kwargs)


for _names, _way in [(_OF_VALUES, _of_values), (_OF_TRUTH, _of_truth)]:
    RULES.update({name: partial(_way, getattr(np, name)) for name in _names.split()})
