"""The lines that ``disp`` prints during a run."""

from typing import Any

_SECONDS_BETWEEN_LINES = 1.0
_COLUMNS = {
    "seconds": ".1f",
    "nit": "d",
    "nfev": "d",
    "fun": ".9g",
    "lower_bound": ".9g",
    "subgradient_norm": ".2e",
    "locality_error": ".2e",
}


class ProgressTable:
    def __init__(self, has_bound: bool) -> None:
        self._columns = [name for name in _COLUMNS if has_bound or name != "lower_bound"]
        self._shown_at: float | None = None

    def __call__(self, fields: dict[str, Any]) -> None:
        if self._shown_at is None:
            print(_line({name: name for name in self._columns}))
        elif fields["seconds"] < self._shown_at + _SECONDS_BETWEEN_LINES:
            return
        self._shown_at = fields["seconds"]
        cells = {
            name: "-" if fields[name] is None else format(fields[name], _COLUMNS[name])
            for name in self._columns
        }
        print(_line(cells) + ("" if fields["feasible"] else "  infeasible"), flush=True)


def _line(cells: dict[str, str]) -> str:
    return " ".join(
        cell.rjust(8 if name in ("seconds", "nit", "nfev") else 16) for name, cell in cells.items()
    )
