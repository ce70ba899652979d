"""Move a block model onto another grid without losing tonnes or metal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..formats.arrays import Floats, Ints, as_point
from ..formats.errors import InputError, place
from ..formats.table import Table
from .block_positions import three_numbers
from .block_reader import MOST_CELLS
from .blocks import BlockModel, PerBlock
from .grid import Grid
from .grid_fit import tolerance


def reblock(
    blocks: BlockModel,
    size: Sequence[float] | None = None,
    *,
    tonnes: PerBlock,
    grades: Sequence[str] = (),
    totals: Sequence[str] = (),
    labels: Sequence[str] = (),
) -> BlockModel:
    """A regular model with cells of any `size` from the same origin; by default the parent cells.

    Each block is shared among the cells it overlaps, by volume. The result has `x`, `y`, `z`, `tonnes`, `fill` (the
    share of the cell that is rock), `totals` summed, `grades` averaged by tonnes, and for each of `labels` the value
    with the most tonnes. Blank grades hold no metal, and stay blank where a whole cell has none.
    """
    old = blocks.grid
    new_size = np.array(old.size) if size is None else three_numbers("size", size, positive=True)
    shape = np.ceil(np.array(old.shape) * old.size / new_size - 1e-9)
    if shape.prod() > MOST_CELLS:
        raise InputError(f"Cells of {place(new_size)} m make a grid past the limit of {MOST_CELLS:,}. Use larger ones.")
    for name in (*grades, *totals, *labels):
        if name in ("x", "y", "z", "tonnes", "fill"):
            raise InputError(f"'{name}' is the name of a column that every reblocked model has. Rename yours.")
    nx, ny, nz = (int(count) for count in shape)
    grid = Grid(old.origin, as_point(new_size), (nx, ny, nz), old.rotation_deg)
    rows, cells, shares = _overlaps(blocks, grid)
    occupied, cell = np.unique(cells, return_inverse=True)
    indices = np.column_stack(np.unravel_index(occupied, (nz, ny, nx))[::-1]).astype(np.int32)

    def total(values: Floats) -> Floats:
        return np.asarray(np.bincount(cell, values[rows] * shares))

    block_t, volumes = blocks.amounts(tonnes), blocks.volumes_m3
    frame = pd.DataFrame(grid.centres(indices), columns=["x", "y", "z"])
    frame["tonnes"], frame["fill"] = total(block_t), total(volumes) / grid.cell_volume_m3
    weights = np.where(frame["tonnes"].to_numpy()[cell] > 0, block_t[rows], volumes[rows]) * shares
    for name in totals:
        frame[name] = total(blocks.values(name))
    for name in grades:
        values = blocks.grade(name)[rows]
        mean = np.bincount(cell, np.nan_to_num(values) * weights) / np.bincount(cell, weights)
        frame[name] = np.where(np.bincount(cell, ~np.isnan(values)) > 0, mean, np.nan)
    for name in labels:
        frame[name] = commonest(cell, blocks.source.frame[blocks.source.column(name)].to_numpy()[rows], weights)
    source = Table(frame, f"{blocks.source.name} (reblocked)")
    return replace(
        blocks, source=source, grid=grid, indices=indices, coordinate_columns=("x", "y", "z"), sub_sizes=None
    )


def commonest(groups: Ints, values: np.ndarray, weights: Floats) -> np.ndarray:
    """For each group from 0 up, the value that has the most weight."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    keys, inverse = np.unique(groups.astype(np.int64) * len(distinct) + codes, return_inverse=True)
    keys = keys[np.lexsort((np.bincount(inverse, weights), keys // len(distinct)))]
    return np.asarray(distinct[keys[np.diff(keys // len(distinct), append=-1) != 0] % len(distinct)])


def _overlaps(blocks: BlockModel, grid: Grid) -> tuple[Ints, Ints, Floats]:
    """Rows of (block, flat cell, share of the block's volume), splitting along one axis at a time."""
    sizes = np.broadcast_to(blocks.grid.size, (len(blocks), 3)) if blocks.sub_sizes is None else blocks.sub_sizes
    centres = grid.to_local(blocks.centroids)
    rows, cells, shares = np.arange(len(blocks)), np.zeros(len(blocks), dtype=np.int64), np.ones(len(blocks))
    for axis in (2, 1, 0):
        step = grid.size[axis]
        low, high = ((centres[:, axis] + sign * sizes[:, axis] / 2) / step for sign in (-1, 1))
        # Rounded coordinates must not leave slivers in the next cell.
        slack = (np.minimum(tolerance(step), 0.2 * sizes[:, axis]) if blocks.is_sub_blocked else 1e-6) / step
        low, high = (np.where(np.abs(edge - np.rint(edge)) < slack, np.rint(edge), edge) for edge in (low, high))
        counts = (np.ceil(high) - np.floor(low)).astype(np.int64)[rows]
        part = np.repeat(np.arange(len(rows)), counts)
        rows = rows[part]
        index = np.floor(low[rows]).astype(np.int64) + np.arange(len(part)) - (counts.cumsum() - counts)[part]
        overlap = np.minimum(high[rows], index + 1) - np.maximum(low[rows], index)
        cells = cells[part] * grid.shape[axis] + np.clip(index, 0, grid.shape[axis] - 1)
        shares = shares[part] * overlap / (high - low)[rows]
    return rows, cells, shares
