"""Where a truck can drive on each bench while a given pushback is being dug."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from ..formats.arrays import Floats, Ints, Mask, as_point
from ..geometry import Grid, Units

AIR, STAYS = 0, np.iinfo(np.int32).max
AROUND = np.ones((3, 3), dtype=bool)
_MARGIN = 3
# Half of sixteen directions, each with the cells that it passes between.
_STEPS = [((1, 0), ()), ((0, 1), ()), ((1, 1), ()), ((1, -1), ())] + [
    step for s in (1, -1) for step in (((2, s), ((1, 0), (1, s))), ((1, 2 * s), ((0, s), (1, s))))
]


class Benches:
    """The pit and a margin around it, as the pushback that removes each cell [k, j, i]."""

    def __init__(self, units: Units) -> None:
        self.units = units
        grid, inside = units.blocks.grid, units.blocks.indices[units.positions >= 0]
        low, high = inside[:, :2].min(axis=0), inside[:, :2].max(axis=0) + 1 + 2 * _MARGIN
        raster = np.pad(units.raster(), ((0, 0), (_MARGIN, _MARGIN), (_MARGIN, _MARGIN)), mode="edge")
        # Past the model's edge the ground is taken to carry on level, and to stay.
        outside = np.pad(np.zeros(grid.shape[1::-1], dtype=bool), _MARGIN, constant_values=True)
        raster[(raster >= 0) & outside] = -1
        self.unit_at: Ints = raster[:, low[1] : high[1], low[0] : high[0]].copy()
        self.pushback_of: Ints = units.table["pushback"].to_numpy()
        self.stage: Ints = np.append(self.pushback_of, [AIR, STAYS]).astype(np.int32)[self.unit_at]
        nz, ny, nx = self.stage.shape
        corner = grid.to_world(np.append((low - _MARGIN) * np.array(grid.size[:2]), 0))
        self.grid: Grid = replace(grid, origin=as_point(corner), shape=(nx, ny, nz))
        self.tops: Ints = ((self.stage != AIR) * np.arange(1, nz + 1, dtype=np.int32)[:, None, None]).max(axis=0)
        self.pushbacks: list[int] = np.unique(self.pushback_of).tolist()
        self._pieces: dict[tuple[int, int], Ints] = {}

    @cached_property
    def unit_cells(self) -> Ints:
        """The (i, j, k) that each unit is hauled from: its cell nearest its centre, on its lowest bench."""
        k, j, i = np.nonzero(self.unit_at >= 0)
        unit, cells = self.unit_at[k, j, i], np.column_stack([i, j, k])
        centres = self.units.table[["x", "y"]].to_numpy()
        order = np.lexsort((np.linalg.norm(self.grid.centres(cells[:, :2]) - centres[unit], axis=1).round(2), k, unit))
        # A sub-block that shares its cell with another unit is not in the raster, so start from the table.
        found = np.column_stack([self.grid.indices(centres), self.units.levels])
        first = order[np.diff(unit[order], prepend=-1) != 0]
        found[unit[first]] = cells[first]
        return found

    def dug(self, pushback: int, level: int) -> Mask:
        return np.asarray((self.stage[level] != AIR) & (self.stage[level] <= pushback))

    def footprint(self, pushback: int) -> Mask:
        return np.asarray(((self.stage != AIR) & (self.stage <= pushback)).any(axis=0))

    def passed(self, starts: Floats, ends: Floats) -> Mask:
        """The columns [j, i] that these straight pieces run over."""
        lengths = np.linalg.norm((ends - starts)[:, :2], axis=1)
        passed = np.zeros(self.stage.shape[1:], dtype=bool)
        for share in np.linspace(0, 1, max(9, int(2 * lengths.max(initial=0) / min(self.grid.size[:2])) + 2)):
            cells = self.grid.indices((starts + share * (ends - starts))[:, :2])
            i, j = np.clip(cells, 0, np.array(passed.shape[::-1]) - 1).T
            passed[j, i] = True
        return passed

    def pieces(self, pushback: int, level: int) -> Ints:
        """The separate holes in a bench once this pushback is done, numbered from 1."""
        if (pushback, level) not in self._pieces:
            self._pieces[pushback, level] = ndimage.label(self.dug(pushback, level), AROUND)[0]
        return self._pieces[pushback, level]

    def drivable(self, pushback: int, level: int) -> Mask:
        """The pushback's own floor, other open ground at that height, and the berm along the wall.

        Later pushbacks are wall. Where an earlier one has gone deeper, there is a void.
        """
        stage, dug = self.stage[level], self.dug(pushback, level)
        has_floor = self.stage[level - 1] >= pushback if level else dug
        berm = dug & ~ndimage.binary_erosion(dug, AROUND)
        return np.asarray((stage == pushback) | berm | ((stage <= pushback) & has_floor))


@dataclass(frozen=True, eq=False)
class Reach:
    """For each cell of a floor: the distance to the nearest of some points, which point, and the next cell that way."""

    distance_m: Floats
    source: Ints
    onward: Ints


class Floor:
    """Shortest drives over the open cells of one bench: exact in the open, and within 3 % around a corner."""

    def __init__(self, grid: Grid, cells: Mask) -> None:
        self._grid = grid
        self.ij = np.argwhere(cells)[:, ::-1]
        self.xy = grid.centres(self.ij)
        self.number = np.full(cells.shape, -1, dtype=np.int32)
        self.number[cells] = np.arange(len(self.ij))
        padded, (i, j) = np.pad(self.number, 2, constant_values=-1), (self.ij + 2).T
        joins = []
        for (di, dj), passed in _STEPS:
            clear = padded[j + dj, i + di] >= 0
            for a, b in passed:
                clear &= padded[j + b, i + a] >= 0
            here = np.flatnonzero(clear).astype(np.int32)
            joins.append((np.full(len(here), self._length(di, dj)), here, padded[j[here] + dj, i[here] + di]))
        self._lengths, self._from, self._to = (np.concatenate(each) for each in zip(*joins, strict=True))
        self._tree = cKDTree(self.xy, balanced_tree=False, compact_nodes=False)

    def nearest_cells(self, points: Floats) -> tuple[Floats, Ints]:
        gaps, cells = self._tree.query(points[:, :2])
        return gaps, cells

    def reach(self, points: Floats) -> Reach:
        count = len(self.xy)
        gaps, starts = self.nearest_cells(points)
        sources = np.arange(count, count + len(points), dtype=np.int32)
        ends = (np.append(self._from, sources), np.append(self._to, starts.astype(np.int32)))
        graph = sparse.csr_array((np.append(self._lengths, gaps + 1e-9), ends), shape=(count + len(points),) * 2)
        distance, onward, source = (
            each[:count] for each in csgraph.dijkstra(graph, False, sources, return_predecessors=True, min_only=True)
        )
        source = np.where(np.isfinite(distance), source - count, 0)
        # Where the steps are as short as steps can be, nothing is in the way and the truck drives straight.
        is_clear = distance <= gaps[source] + self._open_steps(self.ij - self.ij[starts[source]]) + 1e-6
        distance = np.where(is_clear, np.linalg.norm(self.xy - points[source, :2], axis=1), distance)
        return Reach(distance, source, np.where(is_clear | (onward >= count), -1, onward))

    def path(self, reach: Reach, cell: int) -> Floats:
        """The (x, y) passed from a cell toward its nearest point, without that point."""
        cells = [cell]
        while reach.onward[cells[-1]] >= 0:
            cells.append(int(reach.onward[cells[-1]]))
        return self.xy[cells]

    def _length(self, di: int, dj: int) -> float:
        return float(np.hypot(di * self._grid.size[0], dj * self._grid.size[1]))

    def _open_steps(self, offsets: Ints) -> Floats:
        """The length of the best sixteen-way path over each offset, with nothing in the way."""
        di, dj = np.abs(offsets).T
        long, short, along_i = np.maximum(di, dj), np.minimum(di, dj), di >= dj
        straight = np.where(along_i, self._length(1, 0), self._length(0, 1))
        knight = np.where(along_i, self._length(2, 1), self._length(1, 2))
        knights = np.minimum(short, long - short)
        return np.asarray(
            knights * knight + (long - short - knights) * straight + (short - knights) * self._length(1, 1)
        )
