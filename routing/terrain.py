"""Surface roads: over the ground under a grade limit, and round the pit."""

import math

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

from ..formats.arrays import Floats, Ints, Mask
from ..geometry import BlockModel
from .benches import AROUND, Benches

_MOST_CELLS_ACROSS = 260
_DIRECTIONS = [(a, b) for a in range(4) for b in range(-3, 4) if math.gcd(a, b) == 1 and (a, b) > (0, 0)]
_IN_PIT = 1e4  # cost factor; finite, so that a road can still leave the rim


def ground_elevation(blocks: BlockModel, xy: Floats) -> Floats:
    """The top of the block model, with its steps smoothed away, carried on level past its edges."""
    tops = blocks.top_levels()
    tops = tops[tuple(ndimage.distance_transform_edt(tops == 0, return_distances=False, return_indices=True))]
    grid = blocks.grid
    smooth = ndimage.gaussian_filter(tops * grid.size[2], 4 * grid.size[2] / np.array(grid.size[1::-1]), mode="nearest")
    cells = grid.to_local(xy) / grid.size[:2] - 0.5
    heights = ndimage.map_coordinates(smooth, [cells[..., 1], cells[..., 0]], order=1, mode="nearest")
    return np.asarray(grid.origin[2] + heights)


class Terrain:
    """A raster of the ground that covers the pit and the given places, and rises or dips to meet each of them."""

    def __init__(self, benches: Benches, places: Floats, max_grade: float) -> None:
        self._benches, self._max_grade = benches, max_grade
        pit = benches.grid.column_centres()[benches.footprint(benches.pushbacks[-1])]
        spread = np.concatenate([pit, places[:, :2]])
        margin = 200 + 0.15 * np.ptp(spread, axis=0).max()
        self._corner, extent = spread.min(axis=0) - margin, np.ptp(spread, axis=0) + 2 * margin
        self._step = max(min(*benches.grid.size[:2], 25.0), extent.max() / _MOST_CELLS_ACROSS)
        axes = (self._corner[axis] + np.arange(0, extent[axis] + self._step, self._step) for axis in (0, 1))
        self._xy = np.stack(np.meshgrid(*axes), axis=-1)
        self._z = ground_elevation(benches.units.blocks, self._xy)
        for point in places:
            lift = point[2] - self._at(self._z, point[None, :2])[0]
            room = max(np.linalg.norm(pit - point[:2], axis=1).min(), 3 * self._step)
            radius = max(min(abs(lift) / (0.7 * max_grade), room), self._step)
            self._z += lift * np.maximum(1 - np.linalg.norm(self._xy - point[:2], axis=-1) / radius, 0)

    def roads_from(
        self, start: Floats, ends: Floats, pushback: int, *, nearest_only: bool
    ) -> list[tuple[int, Floats | None]]:
        """Points from `start` to each end, or to the easiest one, by the end's row; None if the grade is too much."""
        blocked = self._blocked(pushback)
        roads: dict[int, Floats | None] = {}
        too_steep = np.abs(ends[:, 2] - start[2]) > self._max_grade * np.linalg.norm(ends[:, :2] - start[:2], axis=1)
        # A road that cannot make its height is searched again under a tighter limit, which makes it wind more.
        for limit in self._max_grade * np.array([1.0, 0.7, 0.45]):
            costs, before = csgraph.dijkstra(self._graph(blocked, limit), False, self._cell(start), True)
            cells = [self._cell(end) for end in ends]
            for row in [int(np.lexsort((costs[cells], too_steep))[0])] if nearest_only else range(len(ends)):
                path = [cells[row]]
                while before[path[-1]] >= 0:
                    path.append(int(before[path[-1]]))
                plan = np.vstack([start[:2], self._xy.reshape(-1, 2)[path[-2:0:-1]], ends[row, :2]])
                if roads.get(row) is None:
                    roads[row] = self._profile(self._straightened(plan, blocked, limit), start[2], ends[row, 2])
            found = [(row, road) for row, road in roads.items() if road is not None]
            if len(found) == (1 if nearest_only else len(ends)):
                return [*found]
        return list(roads.items())

    def _blocked(self, pushback: int) -> Floats:
        """1 over the pit, and a little beside it, so that roads keep back from the crest where they can."""
        footprint, grid = self._benches.footprint(pushback), self._benches.grid
        cells = np.moveaxis(grid.indices(self._xy)[..., ::-1], -1, 0)
        over: Mask = ndimage.map_coordinates(ndimage.binary_dilation(footprint, AROUND), cells, order=0)
        inner: Mask = ndimage.map_coordinates(footprint, cells, order=0)
        return np.asarray(inner + over * 20 / _IN_PIT + ndimage.binary_dilation(over, AROUND) * 2 / _IN_PIT)

    def _graph(self, blocked: Floats, limit: float) -> sparse.csr_array:
        ny, nx = self._z.shape
        j, i = np.indices((ny, nx), dtype=np.int32).reshape(2, -1)
        joins = []
        for a, b in _DIRECTIONS:
            inside = (i + a < nx) & (j + b >= 0) & (j + b < ny)
            i0, j0, length = i[inside], j[inside], self._step * math.hypot(a, b)
            passed = [blocked[j0 + round(b * t), i0 + round(a * t)] for t in (0, 0.34, 0.66, 1)]
            cost = self._cost(length, self._z[j0 + b, i0 + a] - self._z[j0, i0], np.mean(passed, axis=0), limit)
            joins.append((cost, j0 * nx + i0, (j0 + b) * nx + i0 + a))
        costs, starts, ends = (np.concatenate(each) for each in zip(*joins, strict=True))
        return sparse.csr_array((costs, (starts, ends)), shape=(nx * ny,) * 2)

    @staticmethod
    def _cost(length: Floats | float, rise: Floats, blocked: Floats, limit: float) -> Floats:
        """Metres of road, with each metre of climb as five, and each that needs earthworks as forty."""
        excess = np.maximum(np.abs(rise) - limit * length, 0)
        return np.asarray(length * (1 + _IN_PIT * blocked) + 5 * np.abs(rise) + 40 * excess)

    def _straightened(self, plan: Floats, blocked: Floats, limit: float) -> Floats:
        def cost(line: Floats) -> float:
            points = self._sampled(line, self._step / 2)
            lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
            middles = self._at(blocked, (points[1:] + points[:-1]) / 2)
            return float(self._cost(lengths, np.diff(self._at(self._z, points)), middles, limit).sum())

        kept = [0]
        while kept[-1] < len(plan) - 1:
            here = kept[-1]
            onward = range(min(here + 30, len(plan) - 1), here, -1)
            kept.append(next(to for to in onward if cost(plan[[here, to]]) <= 1.0001 * cost(plan[here : to + 1])))
        return plan[kept]

    def _profile(self, plan: Floats, start_z: float, end_z: float) -> Floats | None:
        """Follow the ground, with cut and fill wherever it is steeper than the limit."""
        points = self._sampled(plan, 2 * self._step)
        rise = self._max_grade * np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
        if abs(end_z - start_z) > rise[-1] + 1e-6:
            return None
        ground, apart = self._at(self._z, points), np.abs(rise[:, None] - rise)
        z = ((ground + apart).min(axis=1) + (ground - apart).max(axis=1)) / 2
        z = np.clip(np.clip(z, start_z - rise, start_z + rise), end_z - apart[-1], end_z + apart[-1])
        return np.column_stack([points, z])

    @staticmethod
    def _sampled(line: Floats, spacing: float) -> Floats:
        counts: Ints = np.maximum(np.ceil(np.linalg.norm(np.diff(line, axis=0), axis=1) / spacing), 1).astype(int)
        parts = [np.linspace(a, b, n, endpoint=False) for a, b, n in zip(line, line[1:], counts, strict=False)]
        return np.vstack([*parts, line[-1]])

    def _at(self, raster: Floats, xy: Floats) -> Floats:
        cells = (xy - self._corner) / self._step
        return np.asarray(ndimage.map_coordinates(raster, cells.T[::-1], order=1, mode="nearest"))

    def _cell(self, point: Floats) -> int:
        i, j = np.clip(np.rint((point[:2] - self._corner) / self._step), 0, np.array(self._z.shape[::-1]) - 1)
        return int(j * self._z.shape[1] + i)
