"""Where a table's blocks are, in metres: from coordinates, from indices, or from the order of its rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..formats.arrays import Floats
from ..formats.errors import InputError, place, require_whole, suggest
from ..formats.measures import METRES
from ..formats.points import SPELLINGS, find_role, unit_of_lengths
from ..formats.table import StatedGrid, Table
from .grid import turn

_IN_METRES = ["x_m", "y_m", "z_m"]


@dataclass(frozen=True, eq=False)
class Positions:
    """`table` has the centres in metres as its columns `names`. `size` and `origin` are None unless stated."""

    table: Table
    names: list[str]
    points: Floats
    sizes: Floats | None
    size: Floats | None
    origin: Floats | None
    rotation_deg: float | None
    size_is_known: bool
    length_unit: str
    read_columns: list[str]  # of the file, that say where blocks are


def three_numbers(name: str, values: Sequence[float], *, positive: bool = False) -> Floats:
    triple = np.asarray(values, dtype=np.float64)
    if triple.shape != (3,) or not np.isfinite(triple).all() or (positive and (triple <= 0).any()):
        raise InputError(f"{name} is {values}. Give three {'positive ' * positive}numbers, for x, y and z.")
    return triple


def positions_of(
    table: Table,
    stated: StatedGrid,
    columns: Mapping[str, str],
    first_index: int | None,
    length_unit: str | None,
    depth_below: float | None,
) -> Positions:
    for role in columns.keys() - SPELLINGS.keys():
        raise InputError(f"columns has an unknown role '{role}'. {suggest(role, SPELLINGS)}")
    size = None if stated.size is None else three_numbers("size", stated.size, positive=True)
    origin = None if stated.origin is None else three_numbers("origin", stated.origin)
    found = {role: table.column(columns[role]) if role in columns else find_role(table, role) for role in SPELLINGS}
    if depth_below is not None and not found["z"]:
        found["z"] = table.find(("depth", "profundidad"))
    names, index_names = (_all_three(table, found, prefix, is_wanted=False) for prefix in ("", "i"))
    size_names = _all_three(table, found, "d", is_wanted=any(found[f"d{axis}"] for axis in "xyz"))
    is_known, rotation_deg, notes = True, stated.rotation_deg, list(table.notes)
    if names and not columns.keys() & {"ix", "iy", "iz"}:
        points = np.column_stack([table.numbers(name) for name in names])
        if "depth" in names[2].lower() and depth_below is None:
            raise InputError(
                f"{table.name}: '{names[2]}' is a depth. Set depth_below to the elevation that it is from."
            )
    else:
        names, rotation_deg, is_known = [], rotation_deg or 0.0, size is not None
        if index_names:
            if size is None or origin is None:
                raise InputError(
                    f"{table.name} has indices ({', '.join(index_names)}) and no coordinates. State the block size, "
                    "and the origin, which is the outer corner of the first block."
                )
            cells = _indices(table, index_names, first_index, notes)
        else:
            cells = _in_order(table, stated.shape, found)
            notes.append("The rows were placed by their order: x fastest, then y, and z upward.")
            notes += ["No block size is stated, so blocks were taken as cubes of 1."] * (size is None)
        size, origin = np.ones(3) if size is None else size, np.zeros(3) if origin is None else origin
        points = origin + turn((cells + 0.5) * size, rotation_deg)
    unit = unit_of_lengths(table, [*names, *size_names], length_unit)
    scale, sizes = METRES[unit], _row_sizes(table, size_names)
    notes += [note for name in names for note in table.doubts_of_unit(name, METRES, unit)][:1]
    notes += [f"Lengths were converted from {unit} to metres."] * (scale != 1)
    if depth_below is not None:
        points[:, 2] = depth_below - points[:, 2]
        origin = None if origin is None else np.append(origin[:2], depth_below - origin[2])
    if len(far := np.flatnonzero(~(np.abs(points) <= 1e9).all(axis=1))):
        raise InputError(f"{table.where(*far)}: a coordinate is beyond any map. Correct or remove the row.")
    read_columns, points = [*names, *size_names, *index_names], points * scale
    if not names or scale != 1 or depth_below is not None:
        names = _IN_METRES
        table = replace(table, frame=table.frame.assign(**dict(zip(names, points.T, strict=True))))
    sizes, size, origin = (None if each is None else each * scale for each in (sizes, size, origin))
    table = replace(table, notes=tuple(notes))
    return Positions(table, names, points, sizes, size, origin, rotation_deg, is_known, unit, [*read_columns, *names])


def _all_three(table: Table, found: Mapping[str, str | None], prefix: str, *, is_wanted: bool) -> list[str]:
    names = [name for axis in "xyz" if (name := found[prefix + axis])]
    for role in (prefix + axis for axis in "xyz" if is_wanted and not found[prefix + axis]):
        is_depth = role == "z" and table.find(["depth"])
        raise InputError(
            f"{table.name} has no column for {role} among: {', '.join(table.frame.columns[:20])}. "
            + ("To use its depths, set depth_below to the elevation that they are from." if is_depth else "")
            + f'Rename the column to {role.upper()}, or set blocks.columns.{role} = "its name".' * (not is_depth)
        )
    return names if len(names) == 3 else []


def _indices(table: Table, names: list[str], first: int | None, notes: list[str]) -> Floats:
    indices = np.column_stack([table.numbers(name) for name in names])
    if first is None:
        if indices.min() > 0 and (indices.min(axis=0) != 1).any():
            raise InputError(f"{table.name}: its indices could count from 0 or from 1. State first_index.")
        first = int(indices.min() > 0)
        notes.append(f"The indices were taken to count from {first}.")
    require_whole("first_index", first, 0, 1)
    if len(wrong := np.flatnonzero(((indices % 1 != 0) | (indices < first)).any(axis=1))):
        raise InputError(
            f"{table.where(*wrong)}: {place(indices[wrong[0]])} are no indices. Give whole numbers from {first}."
        )
    return indices - first


def _in_order(table: Table, shape: Sequence[int] | None, found: Mapping[str, str | None]) -> Floats:
    if shape is None:
        _all_three(table, found, "", is_wanted=table.frame.shape[1] > 2)
        raise InputError(
            f"{table.name} has {len(table.frame):,} rows and no coordinates. If it lists a whole grid, x fastest and "
            "z upward, state its shape (--shape NX,NY,NZ) and its block size."
        )
    counts = [int(each) for each in three_numbers("shape", shape, positive=True)]
    if counts != list(shape) or math.prod(counts) != len(table.frame):
        raise InputError(
            f"{table.name} has {len(table.frame):,} rows, but a grid of {place(shape)} has {math.prod(shape):,.0f} "
            "blocks. Correct the shape, or copy the file again."
        )
    return np.indices(counts[::-1], dtype=np.float64).reshape(3, -1)[::-1].T


def _row_sizes(table: Table, names: list[str]) -> Floats | None:
    if not names:
        return None
    sizes = np.column_stack([table.numbers(name) for name in names])
    if len(flat := np.flatnonzero(((sizes <= 0) | (sizes > 1e6)).any(axis=1))):
        raise InputError(f"{table.where(*flat)}: the block's size is {place(sizes[flat[0]])}. Sizes must be positive.")
    return sizes
