"""Measure the walls that a pit or a schedule leaves, without using any precedence arcs."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from ..formats.arrays import Floats, Ints, Mask
from .blocks import BlockModel
from .jit import kernel
from .slopes import Slope, cone_height, cone_levels, cone_offsets, slope_zones

_WALL_COLUMNS = ["period", "angle_deg", "azimuth_deg", "height_m", "x", "y", "z", "crest_x", "crest_y", "crest_z"]


def steepest_walls(blocks: BlockModel, mined: Any, *, min_height_m: float = 0.0) -> pd.DataFrame:
    """The steepest line from the centre of a mined block up to the centre of one left standing.

    `mined` is a pit, or a period for each block; there is a row for the end of each period that leaves a wall.
    An undercut reads 90°. Raise `min_height_m` to see the overall wall instead of its steepest few benches.
    """
    periods, grid = blocks.groups(mined), blocks.grid
    least = max(1, int(np.ceil(min_height_m / grid.size[2] - 1e-9)))
    rows = []
    for period in np.unique(periods[periods > 0]):
        gone = (periods > 0) & (periods <= period)
        floors, standing = _floors(blocks, gone), blocks.raster(~gone, False)
        steepest: tuple[float, Any] = (-1.0, None)
        for level in range(int(floors.min()) + least, grid.shape[2]):
            if not standing[level].any():
                continue
            gaps, nearest = ndimage.distance_transform_edt(~standing[level], grid.size[1::-1], return_indices=True)
            angles = np.where(level - floors >= least, np.arctan2((level - floors) * grid.size[2], gaps), -1.0)
            j, i = np.unravel_index(angles.argmax(), angles.shape)
            if angles[j, i] > steepest[0]:
                steepest = angles[j, i], [(i, j, floors[j, i]), (nearest[1, j, i], nearest[0, j, i], level)]
        if steepest[1]:
            toe, crest = grid.centres(np.array(steepest[1]))
            east, north, height = crest - toe
            azimuth = np.degrees(np.arctan2(east, north)) % 360
            rows.append((period, np.degrees(steepest[0]), azimuth, height, *toe, *crest))
    return pd.DataFrame(rows, columns=_WALL_COLUMNS)


def slope_breaches(
    blocks: BlockModel, started: Floats, finished: Floats, slope: Slope, benches: int | None
) -> list[tuple[int, Floats, Floats]]:
    """(period, mined centre, standing centre) for each column dug under rock that is inside its cone.

    `started` and `finished` give each block's period, or infinity. Across a change of zone, only the steepest
    zone's cone is enforced.
    """
    rules, zones = slope_zones(blocks, slope)
    height = cone_height(blocks.grid, benches)
    cones = cone_levels(rules, blocks.grid, height)
    zones = np.zeros(blocks.grid.shape[::-1], dtype=np.int16) if zones is None else zones
    offsets = cone_offsets(cones.min(axis=0), height)
    breaches, checked = [], _floors(blocks, np.zeros(len(blocks), dtype=bool))
    for period in np.unique(started[np.isfinite(started)]):
        floors, standing = _floors(blocks, started <= period), blocks.raster(finished > period, False)
        columns = np.argwhere(floors < checked)
        tops = blocks.top_levels(finished > period)
        found = _first_blockers(columns, floors, tops, standing, zones, cones, cones.max(axis=0), offsets, height)
        for (j, i), blocker in zip(columns[found[:, 2] >= 0], found[found[:, 2] >= 0], strict=True):
            toe, crest = blocks.grid.centres(np.array([(i, j, floors[j, i]), blocker]))
            breaches.append((int(period), toe, crest))
        checked = floors
    return breaches


def _floors(blocks: BlockModel, gone: Mask) -> Ints:
    """The lowest mined level in each column [j, i]; the number of levels where nothing is mined."""
    floors = np.full(blocks.grid.shape[1::-1], blocks.grid.shape[2], dtype=np.int64)
    i, j, k = blocks.indices[gone].T
    np.minimum.at(floors, (j, i), k)
    return floors


@kernel
def _first_blockers(
    columns: Ints,
    floors: Ints,
    tops: Ints,
    standing: Mask,
    zones: Ints,
    cones: Ints,
    steepest: Ints,
    offsets: Ints,
    height: int,
) -> Ints:
    found = np.full((len(columns), 3), -1, dtype=np.int64)
    rj, ri = steepest.shape[0] // 2, steepest.shape[1] // 2
    highest = tops.max()
    for at in range(len(columns)):
        j, i = columns[at, 0], columns[at, 1]
        k = floors[j, i]
        zone = zones[k, j, i]
        for row in range(len(offsets)):
            di, dj = offsets[row, 0], offsets[row, 1]
            if k + offsets[row, 2] >= highest or found[at, 2] >= 0:
                break
            if not (0 <= i + di < tops.shape[1] and 0 <= j + dj < tops.shape[0]):
                continue
            for level in range(k + cones[zone, dj + rj, di + ri], min(tops[j + dj, i + di], k + height + 1)):
                if not standing[level, j + dj, i + di]:
                    continue
                between = zones[k:level, min(j, j + dj) : max(j, j + dj) + 1, min(i, i + di) : max(i, i + di) + 1]
                if level - k >= steepest[dj + rj, di + ri] or level == k + 1 or between.min() == zone == between.max():
                    found[at, 0], found[at, 1], found[at, 2] = i + di, j + dj, level
                    break
    return found
