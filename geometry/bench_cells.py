"""The cells of one bench, with their neighbours, as clustering needs them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..formats.arrays import Floats, Ints
from .blocks import BlockModel

# Anticlockwise from east, so the even ones share a side.
RING = np.array([(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)])


@dataclass(frozen=True, eq=False)
class BenchCells:
    level: int
    rows: Ints  # the blocks on this bench
    cell_of_row: Ints
    ij: Ints
    xy: Floats  # local metres
    neighbours: Ints  # [cell, direction] within the same group; -1 for none

    def pieces(self, labels: Ints | None = None) -> Ints:
        """Number from 0 the sets of cells that are joined side to side and share a label."""
        cell, direction = np.nonzero(self.neighbours[:, ::2] >= 0)
        other = self.neighbours[cell, 2 * direction]
        if labels is not None:
            cell, other = cell[labels[cell] == labels[other]], other[labels[cell] == labels[other]]
        joins = sparse.coo_array((np.ones(len(cell)), (cell, other)), shape=(len(self.ij),) * 2)
        return np.asarray(csgraph.connected_components(joins, directed=False)[1], dtype=np.int64)


def bench_cells(blocks: BlockModel, groups: Ints) -> Iterator[BenchCells]:
    """Each bench that has grouped blocks, from the bottom up."""
    nx, ny, _ = blocks.grid.shape
    chosen = np.flatnonzero(groups > 0)
    chosen = chosen[np.argsort(blocks.cells[chosen], kind="stable")]
    for rows in np.split(chosen, np.flatnonzero(np.diff(blocks.indices[chosen, 2])) + 1) if len(chosen) else ():
        _, first, cell_of_row = np.unique(blocks.cells[rows], return_index=True, return_inverse=True)
        ij = blocks.indices[rows[first], :2].astype(np.int64)
        numbers = np.full((ny + 2, nx + 2), -1, dtype=np.int64)
        numbers[ij[:, 1] + 1, ij[:, 0] + 1] = np.arange(len(ij))
        neighbours = numbers[ij[:, 1, None] + 1 + RING[:, 1], ij[:, 0, None] + 1 + RING[:, 0]]
        group = groups[rows[first]]
        neighbours[group[neighbours] != group[:, None]] = -1
        xy = (ij + 0.5) * np.array(blocks.grid.size[:2])
        yield BenchCells(int(blocks.indices[rows[0], 2]), rows, cell_of_row, ij, xy, neighbours)


def number_from_top(blocks: BlockModel, labels: Ints, groups: Ints) -> Ints:
    """Renumber positive labels from 1: by group, then from the top bench down. The row order plays no part."""
    rows = np.flatnonzero(labels > 0)
    rows = rows[np.lexsort((blocks.cells[rows], -blocks.indices[rows, 2], groups[rows]))]
    _, first, inverse = np.unique(labels[rows], return_index=True, return_inverse=True)
    numbers = np.zeros(len(blocks), dtype=np.int64)
    numbers[rows] = np.argsort(np.argsort(first))[inverse] + 1
    return numbers
