"""Road attributes as people name and spell them."""

from typing import Any

import numpy as np

from ..formats.errors import InputError
from ..formats.measures import KMH
from ..formats.table import Table

_YES = ("1", "true", "t", "yes", "y", "x", "si", "sí")
_NO = ("", "0", "false", "f", "no", "n")
_FLAGS = {"closed": ("closed", "is_closed"), "trolley": ("trolley", "trolley_line"), "built": ("built", "exists")}
_NUMBERS = {
    # Shapefiles cut names to ten letters.
    "speed_limit_kmh": (("speed_limit_kmh", "speed_limit", "speed_limi", "maxspeed", "max_speed", "speed"), 1, 200),
    "rolling_resistance_pct": (("rolling_resistance_pct", "rolling_resistance", "rolling_re", "rr"), 0.001, 30),
    "opens": (("opens", "first_period", "first_peri", "open_period"), 1, 1e6),
    "closes": (("closes", "last_period", "last_perio"), 0, 1e6),
}
_DIRECTIONS = {
    **dict.fromkeys((*_YES, "ft", "forward"), 1),
    **dict.fromkeys((*_NO, "b", "both"), 0),
    **dict.fromkeys(("-1", "tf", "reverse", "backward"), -1),
}


def road_attributes(table: Table) -> list[dict[str, Any]]:
    """For each row, the attributes that it states."""
    rows: list[dict[str, Any]] = [{} for _ in range(len(table.frame))]
    for key, (spellings, low, high) in _NUMBERS.items():
        units = ("", "_kmh", "_km/h", "_kph", "_mph") if key == "speed_limit_kmh" else ("",)
        if (column := table.find(name + unit for name in spellings for unit in units)) is None:
            continue
        values = table.numbers(column, allow_missing=True) * KMH.get(table.unit_of(column) or "", 1)
        # GIS programs fill empty number fields with zero.
        values = np.where((values == 0) & (low > 0), np.nan, values)
        for row in np.flatnonzero(~np.isnan(values)):
            value = float(values[row])
            if not low <= value <= high or (key in ("opens", "closes") and value % 1):
                kind = "a whole period" if key in ("opens", "closes") else f"a number from {low:g} to {high:g}"
                raise InputError(f"{table.where(row)}: {column} is {value:g}. Give {kind}, or leave it empty.")
            # No road rolls at under 0.3 %, so such a figure is a fraction.
            rows[row][key] = 100 * value if key == "rolling_resistance_pct" and value < 0.3 else value
    for key, spellings in _FLAGS.items():
        flags = _coded(table, spellings, {**dict.fromkeys(_YES, 1), **dict.fromkeys(_NO, 0)})
        for row in np.flatnonzero(flags or []):
            rows[row][key] = True
    if column := table.find(("name", "road", "road_name", "layer")):
        for data, name in zip(rows, table.labels(column), strict=True):
            data.update({"name": name} if name else {})
    return rows


def road_directions(table: Table) -> list[int] | None:
    """1 for one way as drawn, -1 for one way against it, 0 for both; None if the table does not say."""
    return _coded(table, ("oneway", "is_oneway"), _DIRECTIONS)


def _coded(table: Table, spellings: tuple[str, ...], codes: dict[str, int]) -> list[int] | None:
    column = table.find(spellings)
    if column is None:
        return None
    words = [word.lower() for word in table.labels(column)]
    for row, word in enumerate(words):
        if word not in codes:
            raise InputError(f"{table.where(row)}: {column} is '{word}'. Give yes or no.")
    return [codes[word] for word in words]
