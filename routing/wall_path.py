"""The line of a ramp along the wall of one bench."""

import math

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import cKDTree

from ..formats.arrays import Floats, Mask
from ..geometry import Grid
from ..geometry.designs import smoothed
from ..geometry.polygons import cell_polygons
from .benches import AROUND


class WallPath:
    """A closed line just inside the edge of one hole in a bench, and the stretches of it that have a wall."""

    def __init__(self, grid: Grid, hole: Mask, rock: Mask, width_m: float, ramp_length_m: float) -> None:
        cell_m = max(grid.size[:2])
        filled = ndimage.binary_fill_holes(hole)
        ij = np.argwhere(filled)[:, ::-1]
        shape = cell_polygons(grid, ij, np.zeros(len(ij), dtype=np.int64))[0].buffer(0.1 * cell_m)
        shape = smoothed(shape, 1.5 * cell_m)
        inset = shape.buffer(-min(width_m, cell_m) / 2 - 0.1 * cell_m)
        ring = max(shapely.get_parts(shape if inset.is_empty else inset), key=lambda part: part.area).exterior
        # Round a small hole the ramp would pass under itself, so it swings wider, into the wall.
        if ring.length < 1.25 * ramp_length_m:
            ring = ring.convex_hull.buffer((1.25 * ramp_length_m - ring.convex_hull.length) / math.tau).exterior
        ring = ring if ring.is_ccw else ring.reverse()
        count = max(24, math.ceil(ring.length / min(cell_m, ramp_length_m / 8)))
        self.points = shapely.get_coordinates(ring.interpolate(np.arange(count) / count, normalized=True))
        self._spacing, self._length = ring.length / count, ramp_length_m
        edge = ndimage.binary_dilation(filled, AROUND) & ~filled
        nearest = cKDTree(grid.column_centres()[edge]).query(self.points)[1]
        self._walled = _long_runs(rock[edge][nearest], max(3, int(0.5 * ramp_length_m / self._spacing)))

    def nearest(self, xy: Floats) -> int:
        return int(np.where(self._walled, np.linalg.norm(self.points - xy[:2], axis=1), np.inf).argmin())

    def walk(self, start: Floats, direction: int) -> tuple[Floats, int]:
        """One bench's length of ramp from `start`, easing onto the line. It turns back where the wall ends.

        Returns the points after `start` with the share of the length at each, and the final direction.
        """
        at = self.nearest(start)
        offset = start[:2] - self.points[at]
        easing_m = min(max(2.5 * float(np.linalg.norm(offset)), self._spacing), 0.6 * self._length)
        points, along, steps = [start[:2]], [0.0], 0
        while along[-1] < self._length:
            if not self._walled[(at + direction) % len(self.points)]:
                direction = -direction
            at, steps = (at + direction) % len(self.points), steps + 1
            points.append(self.points[at] + offset * max(0.0, 1 - steps * self._spacing / easing_m))
            along.append(along[-1] + float(np.linalg.norm(points[-1] - points[-2])))
        points[-1] += (points[-2] - points[-1]) * (along[-1] - self._length) / (along[-1] - along[-2])
        return np.column_stack([points, np.minimum(np.array(along) / self._length, 1)])[1:], direction


def _long_runs(walled: Mask, least: int) -> Mask:
    """Stretches of wall long enough to carry a ramp; the whole ring if there is none."""
    tiled = ndimage.binary_opening(ndimage.binary_closing(np.tile(walled, 3), np.ones(3)), np.ones(least))
    runs: Mask = tiled[len(walled) : 2 * len(walled)]
    return runs if runs.sum() >= 3 else np.ones(len(walled), dtype=bool)
