"""Triangulated surfaces: their heights, their contours, and the rock above and below them."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..formats.arrays import Floats, Ints
from ..formats.errors import InputError, place
from ..formats.meshes import mesh_from, triangles_of
from .blocks import BlockModel
from .grid import turn

_SAMPLES = 4  # per block edge, in plan; heights are exact


def surface_elevation(surface: Any, xy: ArrayLike, *, lowest: bool = False) -> Floats:
    """The mesh's elevation at each (x, y), or NaN where it has none. Of several, the highest unless `lowest`."""
    points, triangles = triangles_of(surface)
    corners = points[triangles]
    sides = corners[:, 1:] - corners[:, :1]
    areas = sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]
    has_area = np.abs(areas) > 1e-10
    corners, sides, areas = corners[has_area], sides[has_area], areas[has_area]
    low, high = corners.min(axis=1) - 1e-6, corners.max(axis=1) + 1e-6
    tree = shapely.STRtree(shapely.box(low[:, 0], low[:, 1], high[:, 0], high[:, 1]))
    wanted = np.asarray(xy, dtype=np.float64)
    flat = wanted.reshape(-1, wanted.shape[-1])[:, :2]
    heights = np.full(len(flat), np.nan)
    for start in range(0, len(flat), 100_000):
        at, triangle = tree.query(shapely.points(flat[start : start + 100_000]))
        offset, side = flat[start + at] - corners[triangle, 0, :2], sides[triangle]
        u = (offset[:, 0] * side[:, 1, 1] - offset[:, 1] * side[:, 1, 0]) / areas[triangle]
        v = (offset[:, 1] * side[:, 0, 0] - offset[:, 0] * side[:, 0, 1]) / areas[triangle]
        inside = (u > -1e-7) & (v > -1e-7) & (u + v < 1 + 1e-7)
        z = corners[triangle, 0, 2] + u * side[:, 0, 2] + v * side[:, 1, 2]
        (np.fmin if lowest else np.fmax).at(heights, start + at[inside], z[inside])
    return heights.reshape(wanted.shape[:-1])


def shell_fractions(blocks: BlockModel, shell: Any, *, topography: Any = None) -> Floats:
    """The share of each block's rock that lies inside a designed pit: above the shell, and within it in plan.

    With `topography`, the air above that surface counts as neither rock nor pit. `fractions >= 0.5` is the usual mask.
    """
    floor = np.nan_to_num(_heights(blocks, shell, lowest=True), nan=np.inf)
    ground = np.inf if topography is None else _ground(blocks, topography)
    rock = _share_between(blocks, np.full_like(floor, -np.inf), ground)
    return np.asarray(np.divide(_share_between(blocks, floor, ground), rock, out=np.zeros_like(rock), where=rock > 0))


def clip_to_topography(blocks: BlockModel, topography: Any, *, totals: Sequence[str] = ()) -> BlockModel:
    """Drop the blocks above the ground, whether air or already mined.

    The rest gain a `rock_fraction` column, and the columns in `totals`, such as tonnes and value, are scaled by it.
    """
    ground = _ground(blocks, topography)
    fraction = _share_between(blocks, np.full_like(ground, -np.inf), ground)
    if not fraction.any():
        raise InputError("The topography lies below every block. Check that both use the same elevations.")
    scaled = {blocks.source.column(name): blocks.values(name, allow_missing=True) * fraction for name in totals}
    return blocks.assign(rock_fraction=fraction, **scaled).select(fraction > 1e-9)


def _footprints(blocks: BlockModel) -> tuple[Ints, Ints]:
    """One row for each distinct outline in plan, and which of them each block has."""
    if blocks.sub_sizes is None:
        keys = blocks.cells % (blocks.grid.shape[0] * blocks.grid.shape[1])
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    else:
        plans = np.round(np.column_stack([blocks.centroids[:, :2], blocks.sub_sizes[:, :2]]), 3)
        _, first, inverse = np.unique(plans, axis=0, return_index=True, return_inverse=True)
    return first, inverse.reshape(-1)


def _heights(blocks: BlockModel, surface: Any, *, lowest: bool) -> Floats:
    """The surface's elevation at points spread over each footprint."""
    first, _ = _footprints(blocks)
    sizes = np.array([blocks.grid.size]) if blocks.sub_sizes is None else blocks.sub_sizes[first]
    # A sheared lattice: no two points share an x or a y, so a wall along either axis is resolved to 1/16.
    a, b = np.divmod(np.arange(_SAMPLES**2), _SAMPLES)
    spread = (np.column_stack([a * _SAMPLES + b, b * _SAMPLES + _SAMPLES - 1 - a]) + 0.5) / _SAMPLES**2 - 0.5
    points = blocks.centroids[first, None, :2] + turn(spread * sizes[:, None, :2], blocks.grid.rotation_deg)
    return surface_elevation(surface, points, lowest=lowest)


def _ground(blocks: BlockModel, topography: Any) -> Floats:
    heights = _heights(blocks, topography, lowest=False)
    bare = np.isnan(heights).all(axis=1)
    if bare.any():
        first = blocks.centroids[_footprints(blocks)[0][bare.argmax()], :2]
        raise InputError(
            f"The topography does not cover {bare.sum():,} of {len(heights):,} columns of blocks, the first "
            f"at {place(first)}. Extend the surface, and check that both use the same coordinates."
        )
    return np.where(np.isnan(heights), np.nanmean(heights, axis=1, keepdims=True), heights)


def _share_between(blocks: BlockModel, floor: Floats, ceiling: Floats | float) -> Floats:
    _, footprint = _footprints(blocks)
    height = blocks.grid.size[2] if blocks.sub_sizes is None else blocks.sub_sizes[:, 2]
    bottom = blocks.centroids[:, 2] - height / 2
    share = np.zeros(len(blocks))
    for low, high in zip(floor.T, np.broadcast_to(ceiling, floor.shape).T, strict=True):
        share += np.maximum(np.minimum(high[footprint], bottom + height) - np.maximum(low[footprint], bottom), 0)
    return np.asarray(np.round(share / height / floor.shape[1], 9))


def pit_surface(blocks: BlockModel, pit: Any = None, *, with_ground: bool = False) -> Any:
    """The pit's floor and walls as a PyVista mesh, through the middle of each column of blocks.

    `with_ground` extends it over the unmined ground to the model's edge. With no pit, it is that ground alone.
    """
    mined = np.zeros(len(blocks), dtype=bool) if pit is None else blocks.selection(pit)
    grid = blocks.grid
    levels, dug = blocks.top_levels(), blocks.top_levels(mined) > 0
    present = levels > 0
    np.minimum.at(levels, (blocks.indices[mined, 1], blocks.indices[mined, 0]), blocks.indices[mined, 2])
    # A rim of points on the model's edge lets the surface cover the outer half of the outer columns.
    levels, dug, present = np.pad(levels, 1, "edge"), np.pad(dug, 1, "edge"), np.pad(present, 1, "edge")
    u, v = (np.clip(np.arange(grid.shape[a] + 2) - 0.5, 0, grid.shape[a]) * grid.size[a] for a in (0, 1))
    points = grid.to_world(np.stack([*np.meshgrid(u, v), levels * grid.size[2]], axis=-1)).reshape(-1, 3)
    number = np.arange(levels.size).reshape(levels.shape)
    quads = np.stack([number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]], axis=-1).reshape(-1, 4)
    keep = present.reshape(-1)[quads].all(axis=1)
    if pit is not None and not with_ground:
        keep &= dug.reshape(-1)[quads].any(axis=1)
    quads = quads[keep]
    if not len(quads):
        raise InputError("The pit is empty, so it has no surface.")
    # Split along the more level diagonal, so that walls run straight across the grid.
    z = points[quads, 2]
    quads = np.where((np.abs(z[:, 0] - z[:, 2]) > np.abs(z[:, 1] - z[:, 3]))[:, None], np.roll(quads, 1, axis=1), quads)
    return mesh_from(points, np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]]))


def shell_polygons(shell: Any, benches: Sequence[float], *, height_m: float, crs: Any = None) -> gpd.GeoDataFrame:
    """The inside of a pit shell at mid-height of each bench, named and placed by the elevation of its floor."""
    points, triangles = triangles_of(shell)
    edges = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]], axis=2)
    distinct, uses = np.unique(edges.reshape(-1, 2), axis=0, return_counts=True)
    rim = shapely.linestrings(points[distinct[uses == 1], :2])
    rows = []
    for floor_m in sorted(benches, reverse=True):
        z = floor_m + height_m / 2
        below = points[:, 2] < z
        crossing = points[edges[below[edges[..., 0]] != below[edges[..., 1]]]]
        along = (z - crossing[:, 0, 2]) / (crossing[:, 1, 2] - crossing[:, 0, 2])
        ends = crossing[:, 0, :2] + along[:, None] * (crossing[:, 1, :2] - crossing[:, 0, :2])
        lines = shapely.union_all(np.append(rim, shapely.linestrings(ends.reshape(-1, 2, 2))), grid_size=1e-3)
        faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
        inside = surface_elevation(shell, shapely.get_coordinates(shapely.point_on_surface(faces)), lowest=True) < z
        if inside.any():
            shape = shapely.simplify(shapely.union_all(faces[inside]), 2e-3)
            rows.append((float(floor_m), shape.area, shapely.force_3d(shape, floor_m)))
    return gpd.GeoDataFrame(rows, columns=["bench", "area_m2", "geometry"], geometry="geometry", crs=crs)
