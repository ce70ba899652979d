"""From a table of centroids to a checked block model."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..formats.arrays import Floats, Ints, Mask, as_point
from ..formats.crs import metric_crs
from ..formats.errors import InputError, place, suggest
from ..formats.tables import Table, read_table
from ..formats.text import FilePath
from .blocks import BlockModel
from .grid import Grid, turn
from .grid_fit import Lattice, fit_lattice, tolerance

MOST_CELLS = 200_000_000

_SPELLINGS = {
    "x": ("xc", "centroid_x", "xcentre", "xcenter", "xworld", "x", "x_m", "easting", "east", "este", "mid_x"),
    "y": ("yc", "centroid_y", "ycentre", "ycenter", "yworld", "y", "y_m", "northing", "north", "norte", "mid_y"),
    "z": ("zc", "centroid_z", "zcentre", "zcenter", "zworld", "z", "z_m", "elevation", "elev", "rl", "cota", "mid_z"),
    **{f"d{a}": (f"d{a}", f"{a}inc", f"dim_{a}", f"size_{a}", f"{a}size", f"{a}length") for a in "xyz"},
}


def read_blocks(
    source: FilePath | pd.DataFrame | Table,
    *,
    columns: Mapping[str, str] | None = None,
    size: Sequence[float] | None = None,
    origin: Sequence[float] | None = None,
    rotation_deg: float | None = None,
    off_grid: Literal["error", "drop"] = "error",
    missing: Sequence[float] = (),
    decimal: str | None = None,
    crs: Any = None,
) -> BlockModel:
    """Read block centroids, in metres, from a file or a frame, and infer the grid they lie on.

    `columns` names the x, y, z and (for sub-blocks) dx, dy, dz columns where the usual names do not apply.
    `size` (of a parent cell), `origin` (a corner of any cell) and `rotation_deg` (anticlockwise from east) replace
    what would be inferred. `missing` lists codes such as -99 that mean "no value".
    """
    if off_grid not in ("error", "drop"):
        raise InputError(f'off_grid is {off_grid!r}. Give "error" or "drop".')
    table = source if isinstance(source, Table) else read_table(source, decimal=decimal)
    if table.frame.empty:
        raise InputError(f"{table.name} has no rows. Give at least one block.")
    names, size_names = _geometry_columns(table, columns or {})
    table = blank_codes(table, missing, keep=[*names, *size_names])
    points = np.column_stack([table.numbers(name) for name in names])
    _refuse_far_points(table, points)
    sizes = _row_sizes(table, size_names)
    parent = None if size is None else three_numbers("size", size, positive=True)
    if parent is None and sizes is not None:
        parent = sizes.max(axis=0)
    if sizes is not None and parent is not None and np.allclose(sizes, parent, atol=2e-3):
        sizes = None

    if sizes is None or parent is None:
        lattice = fit_lattice(points, parent, rotation_deg)
    else:
        lattice = _parent_lattice(points, sizes, parent, rotation_deg)
    notes = [*table.notes]
    size_is_known = not np.isnan(lattice.size).any()
    if not size_is_known:
        guess = float(np.nanmin(lattice.size)) if np.isfinite(lattice.size).any() else 1.0
        lattice = replace(lattice, size=np.nan_to_num(lattice.size, nan=guess))
        notes.append(f"The model is one block thick, so its blocks were taken to be {guess:g} m in that direction.")
    if origin is not None:
        lattice = replace(
            lattice, anchor=three_numbers("origin", origin) + turn(lattice.size / 2, lattice.rotation_deg)
        )

    indices, errors = _locate(lattice, points, sizes)
    stray = np.asarray((errors > [tolerance(each) for each in lattice.size]).any(axis=1))
    if stray.any():
        if off_grid == "error" or stray.mean() > 0.5:
            raise InputError(_stray_message(table, names, points, errors, stray, lattice))
        notes.append(f"Dropped as off the grid: {table.where(*np.flatnonzero(stray))}.")
        table, points, indices = table.take(~stray), points[~stray], indices[~stray]
        sizes = None if sizes is None else sizes[~stray]
    grid = _bounded_grid(table, lattice, points, indices)
    indices = (indices - indices.min(axis=0)).astype(np.int32)
    x, y, z = names
    blocks = BlockModel(table, grid, indices, (x, y, z), sizes, metric_crs(crs), tuple(notes), size_is_known)
    _refuse_overlaps(blocks, points)
    return blocks


def coordinate_columns(table: Table) -> list[str] | None:
    """The table's x, y and z columns, if it has all three under their usual names."""
    names = [name for axis in "xyz" if (name := table.find(_SPELLINGS[axis]))]
    return names if len(names) == 3 else None


def _geometry_columns(table: Table, stated: Mapping[str, str]) -> tuple[list[str], list[str]]:
    for role in stated:
        if role not in _SPELLINGS:
            raise InputError(f"columns has an unknown role '{role}'. {suggest(role, _SPELLINGS)}")
    found = {
        role: table.column(stated[role]) if role in stated else table.find(_SPELLINGS[role]) for role in _SPELLINGS
    }
    has_sizes = any(found[role] for role in ("dx", "dy", "dz"))
    for role, name in found.items():
        if name is None and (has_sizes or len(role) == 1):
            raise InputError(
                f"{table.name} has no column for {role} among: {', '.join(table.frame.columns[:20])}. "
                f'Rename the column to {role.upper()}, or set blocks.columns.{role} = "its name".'
            )
        if name and re.search(r"(^|[(\[ _])(ft|feet)\b", f"{name} {table.units.get(name, '')}".lower()):
            raise InputError(f"{table.name}: column '{name}' is in feet. Convert the model to metres.")
    names = [name for name in found.values() if name]
    return names[:3], names[3:]


def blank_codes(table: Table, codes: Sequence[float], keep: list[str]) -> Table:
    if not len(codes):
        return table
    frame = table.frame.copy()
    for name in frame.select_dtypes(include="number").columns.difference(keep):
        frame[name] = frame[name].mask(frame[name].isin(codes))
    return replace(table, frame=frame)


def _refuse_far_points(table: Table, points: Floats) -> None:
    far = np.flatnonzero((np.abs(points) > 1e9).any(axis=1))
    if len(far):
        raise InputError(f"{table.where(*far)}: a coordinate is beyond any map. Correct or remove the row.")


def three_numbers(name: str, values: Sequence[float], *, positive: bool = False) -> Floats:
    triple = np.asarray(values, dtype=np.float64)
    if triple.shape != (3,) or not np.isfinite(triple).all() or (positive and (triple <= 0).any()):
        raise InputError(f"{name} is {values}. Give three {'positive ' * positive}numbers, for x, y and z.")
    return triple


def _row_sizes(table: Table, names: list[str]) -> Floats | None:
    if not names:
        return None
    sizes = np.column_stack([table.numbers(name) for name in names])
    flat = np.flatnonzero((sizes <= 0).any(axis=1))
    if len(flat):
        raise InputError(f"{table.where(*flat)}: the block's size is {place(sizes[flat[0]])}. Sizes must be positive.")
    return sizes


def _parent_lattice(points: Floats, sizes: Floats, parent: Floats, rotation_deg: float | None) -> Lattice:
    """Blocks of one plan size give the rotation. Those as long as a parent give its position along that axis."""
    if rotation_deg is None:
        kinds, plans = pd.factorize(np.round(sizes[:, 0], 3) + 1j * np.round(sizes[:, 1], 3))
        counts = np.bincount(kinds)
        kind = np.argmax(np.where(counts >= min(20, counts.max()), plans.real * plans.imag, 0))
        alike = points[kinds == kind] * [1, 1, 0]
        rotation_deg = fit_lattice(alike, sizes[np.argmax(kinds == kind)], None).rotation_deg
    offsets = turn(points - points[0], -rotation_deg)
    centre = np.empty(3)
    for axis in range(3):
        whole = np.abs(sizes[:, axis] - parent[axis]) < 2e-3
        if whole.any():
            centre[axis] = fit_lattice(offsets[whole], parent, 0.0).anchor[axis]
        else:
            centre[axis] = (offsets[:, axis] - sizes[:, axis] / 2).min() + parent[axis] / 2
    return Lattice(points[0] + turn(centre, rotation_deg), parent, rotation_deg)


def _locate(lattice: Lattice, points: Floats, sizes: Floats | None) -> tuple[Ints, Floats]:
    """Each block's cell, and how far the block sticks out of it."""
    offsets = lattice.offsets(points)
    indices = np.rint(offsets / lattice.size)
    offsets -= indices * lattice.size
    errors = np.abs(offsets, out=offsets)
    if sizes is not None:
        errors += (sizes - lattice.size) / 2
    return indices.astype(np.int64), errors


def _stray_message(table: Table, names: list[str], points: Floats, errors: Floats, stray: Mask, grid: Lattice) -> str:
    rows = np.flatnonzero(stray)
    faults = []
    for row in rows[:5]:
        axis = int(np.argmax(errors[row] / grid.size))
        what = place(points[row]) if grid.rotation_deg else f"{names[axis]} = {points[row, axis]:.12g}"
        faults.append(
            f"{table.where(row)}: {what} is {errors[row, axis]:.3g} m off the {grid.size[axis]:g} m grid "
            f"that fits the other {len(stray) - len(rows):,} rows."
        )
    if len(rows) > 5:
        faults.append(f"{len(rows) - 5:,} more rows are off the grid.")
    if stray.mean() <= 0.5:
        faults.append('Correct the row, or set blocks.off_grid = "drop" (--off-grid drop on the command line).')
    if stray.mean() > 0.02:
        faults.append(
            "If the grid is wrong, state blocks.size, blocks.origin and blocks.rotation_deg. "
            "A sub-blocked model needs dX, dY and dZ columns."
        )
    return "\n".join(faults)


def _bounded_grid(table: Table, lattice: Lattice, points: Floats, indices: Ints) -> Grid:
    low = indices.min(axis=0)
    nx, ny, nz = (int(count) for count in indices.max(axis=0) - low + 1)
    if math.prod((nx, ny, nz)) > MOST_CELLS:
        row = int(np.abs(indices - np.median(indices, axis=0)).max(axis=1).argmax())
        raise InputError(
            f"{table.where(row)}: the block at {place(points[row])} stretches the grid to {nx:,} × {ny:,} × {nz:,} "
            f"cells of {place(lattice.size)} m, past the limit of {MOST_CELLS:,}. Correct the row, or trim the model."
        )
    corner = lattice.anchor + turn((low - 0.5) * lattice.size, lattice.rotation_deg)
    return Grid(as_point(np.round(corner, 6) + 0.0), as_point(lattice.size), (nx, ny, nz), lattice.rotation_deg)


def _refuse_overlaps(blocks: BlockModel, points: Floats) -> None:
    if blocks.is_sub_blocked:
        keys = pd.DataFrame(np.round(points, 2)).groupby([0, 1, 2]).ngroup().to_numpy()
    else:
        keys = blocks.cells
    last = np.empty(keys.max() + 1, dtype=np.int32)
    last[keys] = np.arange(len(keys))
    repeats = np.flatnonzero(last[keys] != np.arange(len(keys)))
    if len(repeats):
        rows = np.flatnonzero(keys == keys[repeats[0]])
        more = f" {len(repeats) - len(rows) + 1:,} more rows repeat a block." * (len(repeats) >= len(rows))
        raise InputError(
            f"{blocks.source.where(*rows)}: the block at {place(points[rows[0]])} is listed {len(rows)} times."
            f"{more} Keep one row for each block."
        )
    if blocks.is_sub_blocked:
        parents = pd.factorize(blocks.cells)[0]
        fill = np.bincount(parents, blocks.volumes_m3) / blocks.grid.cell_volume_m3
        if fill.max() > 1.002:
            rows = np.flatnonzero(parents == fill.argmax())
            raise InputError(
                f"{blocks.source.where(*rows)}: these sub-blocks overlap; they fill {fill.max():.1%} of their "
                "parent. Remove the repeated rows, or correct their sizes."
            )
