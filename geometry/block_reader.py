"""From a table of centroids to a checked block model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..formats.arrays import Floats, Ints, Mask, as_point
from ..formats.crs import metric_crs
from ..formats.errors import InputError, place
from ..formats.missing import blank_codes, code_notes
from ..formats.table import Table
from ..formats.table_reader import read_table
from ..formats.text import FilePath
from .block_positions import Positions, positions_of
from .blocks import BlockModel
from .grid import Grid, turn
from .grid_fit import Lattice, fit_lattice, tolerance

MOST_CELLS = 200_000_000
_LEAST_VOID_CELLS = 100  # between a model and a few rows, for those to count as mistyped


class RepeatedBlocksError(InputError):
    blocks: BlockModel


def read_blocks(
    source: FilePath | pd.DataFrame | Table,
    *,
    columns: Mapping[str, str] | None = None,
    size: Sequence[float] | None = None,
    origin: Sequence[float] | None = None,
    rotation_deg: float | None = None,
    shape: Sequence[int] | None = None,
    first_index: int | None = None,
    length_unit: str | None = None,
    depth_below: float | None = None,
    off_grid: Literal["error", "drop"] = "error",
    missing: Sequence[float] = (),
    layer: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    crs: Any = None,
) -> BlockModel:
    """Read blocks from a file or a frame, and infer the grid that they lie on. The model is in metres.

    `columns` names x, y and z, dx, dy and dz (for sub-blocks), or ix, iy and iz, where the usual names do not apply.
    `size` (of a parent cell), `origin` (a corner of any cell) and `rotation_deg` (anticlockwise from east) replace
    what would be inferred. Blocks with indices, which count from `first_index`, need the size and the first block's
    corner. Blocks with neither need the grid's `shape` too. Lengths are in `length_unit`, such as "ft". With
    `depth_below`, z is a depth below that elevation. `missing` lists codes such as -99 that mean "no value".
    `layer` is a workbook's sheet or an OMF element.
    """
    if off_grid not in ("error", "drop"):
        raise InputError(f'off_grid is {off_grid!r}. Give "error" or "drop".')
    table = source if isinstance(source, Table) else read_table(source, layer=layer, decimal=decimal, encoding=encoding)
    if table.frame.empty:
        raise InputError(f"{table.name} has no rows. Give at least one block.")
    given: dict[str, Any] = {"size": size, "origin": origin, "rotation_deg": rotation_deg, "shape": shape}
    stated = replace(table.grid, **{key: value for key, value in given.items() if value is not None})
    found = positions_of(table, stated, columns or {}, first_index, length_unit, depth_below)
    table, points, sizes = blank_codes(found.table, missing, keep=found.read_columns), found.points, found.sizes
    notes = [*table.notes, *code_notes(table, found.read_columns)]
    x, y, z = found.names
    if stated.is_irregular:
        grid, sizes = _level_grid(found)
        notes.append(
            "The model is tilted or unevenly spaced. Its blocks keep their centres and volumes, as sub-blocks "
            "of a level grid. For an exact plan, export it on a level, even one."
        )
        indices = grid.indices(points).astype(np.int32)
        return BlockModel(table, grid, indices, (x, y, z), sizes, metric_crs(crs), tuple(notes))
    lattice, sizes, size_is_known = _lattice(found, notes)
    indices, errors = _locate(lattice, points, sizes)
    stray = np.asarray((errors > [tolerance(each) for each in lattice.size]).any(axis=1))
    if stray.any() and (off_grid == "error" or stray.mean() > 0.5):
        raise InputError(_stray_message(table, found.names, points, errors, stray, lattice))
    stray[~stray] = far = _far_rows(indices[~stray])
    if far.any() and off_grid == "error":
        raise InputError(
            f"{table.where(*np.flatnonzero(stray))}: the block at {place(points[stray][0])} lies far from all the "
            'others. Correct the row, or set blocks.off_grid = "drop" (--off-grid drop).'
        )
    if stray.any():
        notes.append(f"Dropped as off the grid: {table.where(*np.flatnonzero(stray))}.")
        table, points, indices = table.take(~stray), points[~stray], indices[~stray]
        sizes = None if sizes is None else sizes[~stray]
    grid = _bounded_grid(table, lattice, points, indices)
    indices = (indices - indices.min(axis=0)).astype(np.int32)
    blocks = BlockModel(table, grid, indices, (x, y, z), sizes, metric_crs(crs), tuple(notes), size_is_known)
    _refuse_overlaps(blocks, points)
    return blocks


def _lattice(found: Positions, notes: list[str]) -> tuple[Lattice, Floats | None, bool]:
    """With the sub-blocks' sizes, if it has any, and whether the parent's size is known."""
    points, sizes, parent = found.points, found.sizes, found.size
    if parent is None and sizes is not None:
        parent = sizes.max(axis=0)
    if sizes is not None and parent is not None and np.allclose(sizes, parent, atol=2e-3):
        sizes = None
    if sizes is None or parent is None:
        lattice = fit_lattice(points, parent, found.rotation_deg)
    else:
        lattice = _parent_lattice(points, sizes, parent, found.rotation_deg)
    if is_flat := bool(np.isnan(lattice.size).any()):
        guess = float(np.nanmin(lattice.size)) if np.isfinite(lattice.size).any() else 1.0
        lattice = replace(lattice, size=np.nan_to_num(lattice.size, nan=guess))
        notes.append(f"The model is one block thick, so its blocks were taken to be {guess:g} m in that direction.")
    if found.origin is not None:
        lattice = replace(lattice, anchor=found.origin + turn(lattice.size / 2, lattice.rotation_deg))
    return lattice, sizes, found.size_is_known and not is_flat


def _level_grid(found: Positions) -> tuple[Grid, Floats]:
    """One that holds every block of an irregular model whole, and the blocks' sizes."""
    assert found.size is not None
    sizes = np.tile(found.size, (len(found.points), 1)) if found.sizes is None else found.sizes
    lattice = Lattice(found.points[0], found.size, found.rotation_deg or 0.0)
    offsets = lattice.offsets(found.points)
    ends = np.rint(np.vstack([offsets - 0.499 * sizes, offsets + 0.499 * sizes]) / found.size).astype(np.int64)
    return _bounded_grid(
        found.table.take(np.tile(np.arange(len(sizes)), 2)), lattice, np.tile(found.points, (2, 1)), ends
    ), sizes


def _far_rows(indices: Ints) -> Mask:
    """A few rows that are on the grid, but further from the rest than those span: a mistyped digit, most likely."""
    few, far = min(3 + len(indices) // 1000, len(indices) // 10), np.zeros(len(indices), dtype=bool)
    for values in indices.T if few and np.ptp(indices, axis=0).max() > _LEAST_VOID_CELLS else ():
        low, high = np.partition(values, (few, len(values) - 1 - few))[[few, -1 - few]]
        reach = max(2 * (high - low), _LEAST_VOID_CELLS)
        far |= (values < low - reach) | (values > high + reach)
    return far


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
    if table.grid.size:
        faults.append(f"The file's header gives blocks of {place(table.grid.size)}.")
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
        error = RepeatedBlocksError(
            f"{blocks.source.where(*rows)}: the block at {place(points[rows[0]])} is listed {len(rows)} times."
            f"{more} Keep one row for each block."
        )
        error.blocks = blocks
        raise error
    if blocks.is_sub_blocked:
        parents = pd.factorize(blocks.cells)[0]
        fill = np.bincount(parents, blocks.volumes_m3) / blocks.grid.cell_volume_m3
        if fill.max() > 1.002:
            rows = np.flatnonzero(parents == fill.argmax())
            raise InputError(
                f"{blocks.source.where(*rows)}: these sub-blocks overlap; they fill {fill.max():.1%} of their "
                "parent. Remove the repeated rows, or correct their sizes."
            )
