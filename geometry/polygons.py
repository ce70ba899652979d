"""Blocks to polygons and back."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..formats.arrays import Array, Ints, Mask
from ..formats.errors import InputError, place
from ..formats.linework import read_areas
from .bench_cells import number_from_top
from .blocks import BlockModel, PerBlock
from .grid import Grid


def cell_polygons(grid: Grid, ij: Ints, labels: Ints) -> Array:
    """The outline of the cells with each label from 0 up, as valid 2D polygons in world coordinates."""
    if not len(labels):
        return np.empty(0, dtype=object)
    order = np.lexsort((ij[:, 0], ij[:, 1], labels))
    label, i, j = labels[order], ij[order, 0], ij[order, 1]
    breaks = np.flatnonzero((np.diff(label) != 0) | (np.diff(j) != 0) | (np.diff(i) > 1)) + 1
    first, last = np.append(0, breaks), np.append(breaks, len(i)) - 1
    # Whole-number corners make the union exact, wherever the grid lies and however it is turned.
    runs = shapely.box(i[first], j[first], i[last] + 1, j[first] + 1)
    shapes = np.empty(label[-1] + 1, dtype=object)
    shapes[:] = [
        each[0] if len(each) == 1 else shapely.union_all(each)
        for each in np.split(runs, np.searchsorted(label[first], np.arange(1, label[-1] + 1)))
    ]
    shapes = shapely.orient_polygons(shapely.simplify(shapes, 0))
    world = shapely.transform(shapes, lambda corners: grid.to_world(corners * grid.size[:2]))
    return np.asarray(world)


def bench_polygons(blocks: BlockModel, within: Any) -> gpd.GeoDataFrame:
    """One polygon, holes included, for each bench of a pit, at the elevation of its floor.

    Given a number per block (pushback, panel, period), there is a row for each `group` on each bench.
    """
    groups = blocks.groups(within)
    rows = np.flatnonzero(groups > 0)
    keys, labels = np.unique(np.column_stack([groups[rows], -blocks.indices[rows, 2]]), axis=0, return_inverse=True)
    floors = np.array([blocks.grid.floor_m(-level) for level in keys[:, 1]], dtype=np.float64)
    shapes = cell_polygons(blocks.grid, blocks.indices[rows], labels.reshape(-1))
    table = {"group": keys[:, 0], "bench": floors, "area_m2": shapely.area(shapes)}
    return gpd.GeoDataFrame(table, geometry=shapely.force_3d(shapes, floors), crs=blocks.crs)


def pit_outlines(blocks: BlockModel, periods: PerBlock) -> gpd.GeoDataFrame:
    """The pit's limit in plan at the end of each period, given each block's period (0 or blank if never mined)."""
    numbers = blocks.groups(periods)
    ends = np.arange(1, numbers.max() + 1)
    shapes = [outline(blocks, (numbers > 0) & (numbers <= end)) for end in ends]
    return gpd.GeoDataFrame({"period": ends, "area_m2": shapely.area(shapes)}, geometry=shapes, crs=blocks.crs)


def outline(blocks: BlockModel, mask: Mask) -> Any:
    ij = np.argwhere(blocks.top_levels(mask).T)
    return cell_polygons(blocks.grid, ij, np.zeros(len(ij), dtype=np.int64))[0] if len(ij) else shapely.Polygon()


def blocks_in_areas(blocks: BlockModel, areas: Any) -> Mask:
    """The blocks, at any depth, whose cell overlaps these polygons in plan: a file, a GeoDataFrame or shapes.

    Pass the result to `ultimate_pit(exclude=...)` for ground that must not be mined.
    """
    shapes = read_areas(areas, crs=blocks.crs).geometry.to_numpy()
    return columns_touching(blocks.grid, shapes)[blocks.indices[:, 1], blocks.indices[:, 0]]


def columns_touching(grid: Grid, shapes: Array) -> Mask:
    """Columns [j, i] that share more than an edge with any of the shapes."""
    touched = np.zeros(grid.shape[1::-1], dtype=bool)
    for shape in shapely.transform(shapes, lambda xy: grid.to_local(xy) / grid.size[:2]):
        low = np.maximum(np.floor(shape.bounds[:2]), 0).astype(int)
        high = np.minimum(np.ceil(shape.bounds[2:]), grid.shape[:2]).astype(int)
        i, j = np.meshgrid(np.arange(low[0], high[0]), np.arange(low[1], high[1]))
        shapely.prepare(shape)
        touched[j, i] |= shapely.intersects(shape, shapely.box(i + 1e-6, j + 1e-6, i + 1 - 1e-6, j + 1 - 1e-6))
    return touched


def cuts_from_polygons(blocks: BlockModel, polygons: Any, within: Any = None) -> Ints:
    """A cut number for each block whose cell centre lies in a drawn polygon; 0 for the rest.

    A polygon belongs to the bench whose floor is nearest its `bench` column or else its elevation, and its cut
    takes the number in its `cut` column if there is one. A polygon with no elevation makes a cut on every bench.
    With `within`, only those blocks are taken, and all of them must be covered.
    """
    frame = read_areas(polygons, crs=blocks.crs).rename(columns=str.lower)
    chosen = blocks.selection(within)
    rows = np.flatnonzero(chosen)
    centres = blocks.grid.centres(blocks.indices[rows])
    levels = np.array([_level(blocks.grid, frame, at) for at in range(len(frame))])
    # The nudge gives a centre on a shared edge to exactly one side.
    found, polygon = shapely.STRtree(frame.geometry.to_numpy()).query(
        shapely.points(centres[:, :2] + [1.3e-6, 0.7e-6]), "intersects"
    )
    on_bench = np.isnan(levels[polygon]) | (levels[polygon] == blocks.indices[rows[found], 2])
    found, polygon = found[on_bench], polygon[on_bench]
    twice = np.flatnonzero(np.diff(found) == 0)
    if len(twice):
        raise InputError(
            f"Cut polygons {polygon[twice[0]] + 1} and {polygon[twice[0] + 1] + 1} (counted from 1) overlap at "
            f"{place(centres[found[twice[0]]])}. Trim one of them."
        )
    if within is not None and len(found) < len(rows):
        missed = np.setdiff1d(np.arange(len(rows)), found)
        raise InputError(
            f"{len(missed):,} blocks to be mined lie in no cut polygon, the first at {place(centres[missed[0]])}. "
            "Extend the polygons to cover them."
        )
    labels = np.zeros(len(blocks), dtype=np.int64)
    if "cut" in frame and not np.isnan(levels).any():
        labels[rows[found]] = _cut_numbers(frame["cut"])[polygon]
        return labels
    labels[rows[found]] = 1 + polygon * blocks.grid.shape[2] + blocks.indices[rows[found], 2]
    return number_from_top(blocks, labels, chosen.astype(np.int64))


def _level(grid: Grid, frame: gpd.GeoDataFrame, at: int) -> float:
    if "bench" in frame:
        floor_m = pd.to_numeric(frame["bench"].iloc[at], errors="coerce")
        if pd.isna(floor_m):
            raise InputError(f"Cut polygon {at + 1} has bench '{frame['bench'].iloc[at]}'. Give its floor's elevation.")
    else:
        floor_m = shapely.get_coordinates(frame.geometry.iloc[at], include_z=True)[:, 2].mean()
    return np.nan if np.isnan(floor_m) else grid.level(float(floor_m))


def _cut_numbers(column: pd.Series) -> Ints:
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    wrong = np.flatnonzero(~(numbers >= 1) | (numbers % 1 != 0) | column.duplicated().to_numpy())
    if len(wrong):
        raise InputError(
            f"Cut polygon {wrong[0] + 1} has cut = '{column.iloc[wrong[0]]}'. "
            "Give each polygon its own whole number from 1, or rename the column."
        )
    return np.asarray(numbers, dtype=np.int64)
