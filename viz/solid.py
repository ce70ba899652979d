"""The rock as a raster of cells, and its outer faces. Only those need drawing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..formats.arrays import Array, Floats, Ints, Mask, as_point
from ..geometry import Grid
from .results import Results

NEVER = np.iinfo(np.int16).max
_MARGIN, _REACH = 0.2, 0.5  # of the pit's width: the ground shown around it, and how far that goes to take in a place

Plane = tuple[Sequence[float], Sequence[float]]
"""A point, and the normal that points to the side that is cut away."""


@dataclass(frozen=True, eq=False)
class Faces:
    points: Floats  # world coordinates
    quads: Ints  # anticlockwise, seen from outside
    behind: Ints  # the flat index of each face's own cell
    before: Ints  # and of the cell that it looks into


@dataclass(frozen=True, eq=False)
class Solid:
    """Cells are [k, j, i], with a layer of air all round."""

    grid: Grid
    gone: Array  # the period in which each cell is finished; 0 for air, and NEVER for rock that stays
    rows: Ints  # its row in the block schedule, or -1

    @property
    def floors(self) -> Floats:
        return np.array([self.grid.floor_m(level) for level in range(len(self.gone))])

    def holds(self, points: Floats) -> Mask:
        """Which points lie over the ground that is drawn."""
        cells = self.grid.indices(points[:, :2])
        return np.asarray(((cells >= 1) & (cells < np.array(self.grid.shape[:2]) - 1)).all(axis=1))

    def kept(self, bench_range: tuple[float, float] | None, section: Plane | None) -> Mask:
        """The cells with floors in this range, and with centres behind this plane."""
        kept = np.ones(self.gone.shape, dtype=bool)
        if bench_range is not None:
            kept[(self.floors < bench_range[0] - 1e-6) | (self.floors > bench_range[1] + 1e-6)] = False
        if section is not None:
            point, normal = np.array(section, dtype=np.float64)
            across = (self.grid.column_centres() - point[:2]) @ normal[:2]
            kept &= across + ((self.floors + self.grid.size[2] / 2 - point[2]) * normal[2])[:, None, None] <= 1e-6
        return kept

    def faces(self, levels: Array) -> Faces:
        """A face wherever `levels` steps down from one cell to the next, looking toward the lower."""
        corners, behind, before, shape = [], [], [], self.gone.shape
        strides, lattice = np.array([1, shape[2], shape[1] * shape[2]]), levels.reshape(-1)
        for axis, step in enumerate(strides):
            u, v = strides[(axis + 1) % 3], strides[(axis + 2) % 3]
            for sign, steps_down in ((1, np.greater), (-1, np.less)):
                first = np.flatnonzero(steps_down(lattice[:-step], lattice[step:]))
                corners.append(first[:, None] + step + np.array([0, u, u + v, v])[::sign])
                behind.append(first + step * (sign < 0))
                before.append(first + step * (sign > 0))
        used, quads = np.unique(np.concatenate(corners), return_inverse=True)
        points = self.grid.to_world(np.column_stack(np.unravel_index(used, shape)[::-1]) * np.array(self.grid.size))
        return Faces(points, quads.reshape(-1, 4), np.concatenate(behind), np.concatenate(before))

    def axes_of(self, faces: Faces) -> Ints:
        """0, 1 or 2 for a face that looks along the grid's x, y or z."""
        steps = np.abs(faces.before - faces.behind)
        return np.asarray((steps > 1).astype(np.int64) + (steps > self.gone.shape[2]))

    def surface_m(self, points: Floats, period: int) -> tuple[Floats, Floats]:
        """The lowest and the highest top of rock at the end of a period, in each point's column and those around it."""
        from scipy import ndimage

        tops = ((self.gone > period) * np.arange(1, len(self.gone) + 1, dtype=np.int16)[:, None, None]).max(axis=0)
        i, j = self.grid.indices(points[:, :2]).clip(0, np.array(self.grid.shape[:2]) - 1).T
        return self.floors[ndimage.minimum_filter(tops, 3)[j, i]], self.floors[ndimage.maximum_filter(tops, 3)[j, i]]

    def blocks_of(self, faces: Faces, period: int) -> Ints:
        """The row that each face stands for: its own cell's or, on a finished wall, the last taken from it; else -1."""
        gone, rows = self.gone.reshape(-1), self.rows.reshape(-1)
        is_wall = (gone[faces.behind] == NEVER) & (rows[faces.before] >= 0) & (gone[faces.before] <= period)
        return np.where(is_wall, rows[faces.before], rows[faces.behind])

    def coarser(self) -> "Solid":
        """Every other column, at twice the width."""
        gone, rows = (
            np.pad(each[:, 1:-1:2, 1:-1:2], ((0, 0), (1, 1), (1, 1)), constant_values=fill)
            for each, fill in ((self.gone, 0), (self.rows, -1))
        )
        size = np.array(self.grid.size)
        corner = as_point(self.grid.to_world(size * [-1, -1, 0]))
        return Solid(
            replace(self.grid, origin=corner, size=as_point(size * [2, 2, 1]), shape=gone.shape[::-1]), gone, rows
        )


def solid_of(results: Results) -> Solid:
    grid, blocks, ground = results.grid, results.tables["block_schedule"], results.tables["ground"]
    cells = grid.indices(blocks[["x", "y", "z"]].to_numpy())
    tops = np.zeros(grid.shape[1::-1], dtype=np.int32)
    i, j = grid.indices(ground[["x", "y"]].to_numpy()).T
    tops[j, i] = np.rint((ground["z"] - grid.origin[2]) / grid.size[2])
    least, most = cells[:, :2].min(axis=0), cells[:, :2].max(axis=0)
    across = np.sqrt(((most - least + 1) * grid.size[:2]).prod()) / np.array(grid.size[:2])
    # The ground is carried on level past the model's edge, to give nearby roads and destinations somewhere to stand.
    around = grid.indices(results.layers["destinations"].get_coordinates().to_numpy())
    near = np.vstack(
        [least, most, around[((around > least - _REACH * across) & (around < most + _REACH * across)).all(axis=1)]]
    )
    low, high = (
        (near.min(axis=0) - _MARGIN * across - 2).astype(int),
        (near.max(axis=0) + _MARGIN * across + 3).astype(int),
    )
    tops = _filled(tops)[np.ix_(*(np.arange(low[axis], high[axis]).clip(0, grid.shape[axis] - 1) for axis in (1, 0)))]
    low = np.append(low, min(cells[:, 2].min(), tops.min()) - 1)
    levels = np.arange(low[2], tops.max())[:, None, None]
    gone, low = np.pad(np.where(levels < tops, np.int16(NEVER), np.int16(0)), 1), low - 1
    rows, at = np.full(gone.shape, -1, dtype=np.int32), tuple((cells - low).T[::-1])
    is_done = blocks["mined_share"].to_numpy() > 1 - 1e-6
    gone[at], rows[at] = np.where(is_done, blocks["period"].fillna(0).to_numpy(np.int64), NEVER), np.arange(len(blocks))
    own = replace(grid, origin=as_point(grid.to_world(low * np.array(grid.size))), shape=gone.shape[::-1])
    return Solid(own, gone, rows)


def _filled(tops: Ints) -> Ints:
    """Columns with no block take the height of the nearest that has one."""
    from scipy import ndimage

    return np.asarray(
        tops[tuple(ndimage.distance_transform_edt(tops == 0, return_distances=False, return_indices=True))]
    )
