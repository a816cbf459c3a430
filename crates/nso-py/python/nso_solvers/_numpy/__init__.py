"""``jac="numpy"``: a function is called with a stand-in array, which records what it does.

The stand-in holds no numbers, only the slots of the library's record in which they lie. NumPy
itself indexes, reshapes and joins these slots, and the other modules here lower the rest of NumPy
onto the library's few operations.
"""

# Importing these enters their rules.
from . import _elementwise, _linalg, _looks, _products, _reductions, _shapes  # noqa: F401
from ._recorded import Recorded, means_numpy

__all__ = ["Recorded", "means_numpy"]
