"""Crusher panels: k-medoids on each bench of each pushback."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from ..formats.arrays import Floats, Ints
from ..formats.errors import require_between
from .bench_cells import BenchCells, bench_cells, number_from_top
from .blocks import BlockModel


def cluster_panels(blocks: BlockModel, within: Any, *, diagonal_m: float = 400.0) -> Ints:
    """A panel number for each block, from 1; 0 outside `within`, which is a pit or a pushback number per block.

    Each connected piece of a bench gets as many panels as it has room for squares of this diagonal, and at least one.
    Distances run inside the piece, so that no panel straddles the void.
    """
    require_between("diagonal_m", diagonal_m, 0, strict=True)
    groups = blocks.groups(within)
    cells_per_panel = max(1.0, diagonal_m**2 / 2 / (blocks.grid.size[0] * blocks.grid.size[1]))
    labels, used = np.zeros(len(blocks), dtype=np.int64), 0
    for bench in bench_cells(blocks, groups):
        panels = bench.pieces()
        sizes = np.bincount(panels)
        steps, next_panel = _steps(bench), len(sizes)
        for piece in np.flatnonzero(sizes >= 2 * cells_per_panel):
            cells = np.flatnonzero(panels == piece)
            count = int(len(cells) / cells_per_panel + 1e-9)
            panels[cells] = next_panel + _k_medoids(steps[cells][:, cells], bench.xy[cells], count)
            next_panel += count
        labels[bench.rows] = used + 1 + _joined_up(bench, panels)[bench.cell_of_row]
        used += next_panel
    return number_from_top(blocks, labels, groups)


def _steps(bench: BenchCells) -> sparse.csr_array:
    """Steps between neighbouring cells. A diagonal step needs both of the cells beside it."""
    present = bench.neighbours >= 0
    present[:, 1::2] &= present[:, ::2] & np.roll(present[:, ::2], -1, axis=1)
    cell, direction = np.nonzero(present)
    other = bench.neighbours[cell, direction]
    lengths = np.linalg.norm(bench.xy[cell] - bench.xy[other], axis=1)
    return sparse.csr_array((lengths, (cell.astype(np.int32), other.astype(np.int32))), shape=(len(bench.xy),) * 2)


def _k_medoids(steps: sparse.csr_array, xy: Floats, count: int) -> Ints:
    medoids = [int(np.linalg.norm(xy - xy.mean(axis=0), axis=1).argmax())]
    nearest = csgraph.dijkstra(steps, indices=medoids[0])
    while len(medoids) < count:
        medoids.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, csgraph.dijkstra(steps, indices=medoids[-1], limit=nearest.max()))
    for _ in range(50):
        sources = csgraph.dijkstra(steps, indices=medoids, min_only=True, return_predecessors=True)[2]
        labels = np.unique(sources, return_inverse=True)[1]
        members = np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
        moved = [_medoid(cells, xy) for cells in members]
        if set(moved) == set(medoids):
            break
        medoids = moved
    return np.asarray(labels)


def _medoid(cells: Ints, xy: Floats) -> int:
    central = cells[np.argsort(np.linalg.norm(xy[cells] - xy[cells].mean(axis=0), axis=1), kind="stable")[:64]]
    return int(central[cdist(xy[central], xy[cells]).sum(axis=1).argmin()])


def _joined_up(bench: BenchCells, panels: Ints) -> Ints:
    """Cells that touch their panel only at a corner join a panel beside them."""
    pieces = bench.pieces(panels)
    sizes = np.bincount(pieces)
    largest_first = np.argsort(-sizes[pieces], kind="stable")
    main = pieces[largest_first[np.unique(panels[largest_first], return_index=True)[1]]]
    panels = np.where(np.isin(pieces, main), panels, -1)
    while (loose := np.flatnonzero(panels < 0)).size:
        sides = bench.neighbours[loose, ::2]
        panels[loose] = np.where(sides >= 0, panels[sides], -1).max(axis=1)
    return panels
