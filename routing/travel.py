"""How far it is from one unit to another, for a machine that drives between faces."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..formats.arrays import Floats, Ints
from .entries import floor_of
from .hauls import Hauls


def travel_distances(hauls: Hauls, rows: Ints | None = None) -> Floats:
    """Metres as [unit, unit], over a shared bench floor or by any road that is ever open, whichever way it runs.

    `rows` of the unit table keep it to those units.
    """
    rows = np.arange(len(hauls.units)) if rows is None else rows
    network, benches, count = hauls._network, hauls._benches, len(rows)
    position = np.full(len(hauls.units), -1)
    position[rows] = np.arange(count)
    usable = np.flatnonzero(network.open_in(None) & (hauls._spur_of == ""))
    ends = np.array([[network.position[node] for node in network.edges[at]] for at in usable], dtype=np.int32)
    roads = sparse.csr_array(
        (network.measures[True][usable, 0] + 1e-9, ends.reshape(-1, 2).T), shape=(len(network.nodes),) * 2
    )
    nodes, entry = np.unique(hauls._node, return_inverse=True)
    between = csgraph.dijkstra(roads, directed=False, indices=nodes)[:, nodes]
    # An in-pit site's node has no road here, and is no short cut across its bench either.
    is_road = np.isin(hauls._node, ends) & (position[hauls._unit] >= 0)
    unit, entry, bench_m = position[hauls._unit[is_road]], entry[is_road], hauls._bench_m[is_road]
    to_entry = np.full((count, len(nodes)), np.inf)
    np.minimum.at(to_entry, unit, bench_m[:, None] + between[entry])
    distances = np.full((count, count), np.inf)
    np.minimum.at(distances, unit, bench_m[:, None] + to_entry.T[entry])
    cells, pushbacks = benches.unit_cells[rows], benches.pushback_of[rows]
    points = benches.grid.centres(cells[:, :2])
    for pushback, level in {*zip(pushbacks.tolist(), cells[:, 2].tolist(), strict=True)}:
        floor, beside = floor_of(benches, pushback, level, False), np.flatnonzero(cells[:, 2] == level)
        gaps, at = floor.nearest_cells(points[beside])
        beside, at = beside[gaps < 1e-6], at[gaps < 1e-6]
        for row in beside[pushbacks[beside] == pushback]:
            distances[row, beside] = np.minimum(distances[row, beside], floor.reach(points[[row]]).distance_m[at])
    np.fill_diagonal(distances, 0)
    return np.asarray(np.minimum(distances, distances.T))
