"""Residuals that a mask hides, which a fit leaves out."""

from typing import Any

import numpy as np

from . import _arrays, _core
from ._arrays import Array, Mask, Rows

_ASPECT = "the masked residuals"


class ResidualMask:
    """The mask at the start says which data are missing.

    Another one later comes from a function's domain, as with ``np.ma.sqrt``. Leaving those
    residuals out would reward the point, so it has failed.
    """

    def __init__(self) -> None:
        # None if all are.
        self.kept: Mask | None = None
        self._is_known = False
        self._checkpoint: _core.Checkpoint | None = None

    def follow(self, checkpoint: _core.Checkpoint, start: Array) -> None:
        """A resumed run makes no call at the `start`, so its `checkpoint` keeps the mask."""
        self._checkpoint, self._start = checkpoint, start
        if stored := checkpoint.aspect(_ASPECT):
            size, bits = stored.removeprefix("#").split()
            packed = np.frombuffer(bytes.fromhex(bits), np.uint8)
            self.kept, self._is_known = np.unpackbits(packed, count=int(size)) == 1, True

    def residuals(self, given: Any, x: Array) -> Array:
        """Return those that count, of what the function gave at `x`."""
        values, mask = _arrays.floats_and_mask(given, "the residuals")
        values, kept = values.ravel(), None if mask is None or not mask.any() else ~mask.ravel()
        if not self._is_known:
            self._learn(kept, x)
        if kept is None and self.kept is None:
            return values
        if kept is not None and self.kept is not None and np.array_equal(kept, self.kept):
            return values[kept]
        has_failed = (kept is not None and not kept.any()) or not np.isfinite(values).all()
        if self.kept is not None and values.size != self.kept.size and not has_failed:
            raise ValueError(
                f"the number of residuals is {values.size}, "
                f"but it must be {self.kept.size}, as at the start"
            )
        return np.array([np.nan])

    def rows(self, given: Any, what: str, shape: tuple[int, int]) -> Rows:
        """Return the rows that count of a matrix with one for each residual, masked or not."""
        shape = shape if self.kept is None else (self.kept.size, shape[1])
        return _arrays.rows(given, what, shape, self.kept)

    def restore(self, fields: dict[str, Any]) -> None:
        """Put the masked residuals back into a result, so that its indices are the user's."""
        for name in ("residuals", "active", "residual_multipliers"):
            if self.kept is not None and fields.get(name) is not None:
                whole = np.zeros(self.kept.size, fields[name].dtype)
                whole[self.kept] = fields[name]
                fields[name] = np.ma.array(whole, mask=~self.kept) if name == "residuals" else whole

    def _learn(self, kept: Mask | None, x: Array) -> None:
        self._is_known = True
        if kept is None or (self._checkpoint and not np.array_equal(x, self._start)):
            return
        if not kept.any():
            raise ValueError("every residual is masked at the start point")
        self.kept = kept
        if self._checkpoint:
            self._checkpoint.identify(_ASPECT, f"#{kept.size} {np.packbits(kept).tobytes().hex()}")
