"""Coordinates in a table, as people name and measure them."""

from collections.abc import Sequence

import numpy as np

from .arrays import Floats
from .errors import InputError
from .measures import METRES, factor
from .table import Table

_CENTRES = ("{}c", "centroid_{}", "{}centroid", "{}centre", "{}center", "centre_{}", "center_{}", "{}world", "{}")
_FURTHER = ("mid_{}", "{}mid", "{}coord", "coord_{}", "{}loc")
_WORDS = {
    "x": ("easting", "east", "este", "leste"),
    "y": ("northing", "north", "norte"),
    "z": ("elevation", "elev", "rl", "cota", "elevacion", "elevación"),
}
SPELLINGS = {
    **{axis: [*(each.format(axis) for each in (*_CENTRES, *_FURTHER)), *_WORDS[axis]] for axis in "xyz"},
    **{f"d{a}": [f"d{a}", f"{a}inc", f"dim_{a}", f"{a}dim", f"size_{a}", f"{a}size", f"{a}length"] for a in "xyz"},
    **{
        f"i{axis}": [f"i{axis}", f"{axis}index", f"index_{axis}", letter]
        for axis, letter in zip("xyz", "ijk", strict=True)
    },
}


def find_role(table: Table, role: str) -> str | None:
    """The column for one of `SPELLINGS`, with or without a unit on the end of its name."""
    return table.find(f"{name}{unit}" for unit in ("", "_m", "_ft", "_feet") for name in SPELLINGS[role])


def coordinate_columns(table: Table) -> list[str] | None:
    """The table's x, y and z columns, if it has all three under their usual names."""
    names = [name for axis in "xyz" if (name := find_role(table, axis))]
    return names if len(names) == 3 else None


def unit_of_lengths(table: Table, names: Sequence[str], stated: str | None) -> str:
    """The one unit of these columns: as stated, or as any of them is marked, or else metres."""
    marked = {unit: name for name in names if (unit := table.unit_of(name)) in METRES}
    factor(stated or "m", METRES, "length_unit")
    if len(marked) > 1:
        mixed = " and ".join(f"'{name}' in {unit}" for unit, name in marked.items())
        raise InputError(f"{table.name} has {mixed}. Convert them to one unit.")
    for unit, name in marked.items():
        if stated and abs(METRES[stated] / METRES[unit] - 1) > 1e-3:
            raise InputError(f"{table.name}: '{name}' is marked {unit}, but length_unit is {stated}. Correct one.")
    return stated or next(iter(marked), "m")


def table_points(table: Table, length_unit: str | None = None) -> Floats:
    """Rows of x, y and z in metres."""
    names = [find_role(table, axis) or table.column(axis) for axis in "xyz"]
    points = np.column_stack([table.numbers(name) for name in names])
    if len(far := np.flatnonzero((np.abs(points) > 1e9).any(axis=1))):
        raise InputError(f"{table.where(*far)}: a coordinate is beyond any map. Correct or remove the row.")
    return points * METRES[unit_of_lengths(table, names, length_unit)]
