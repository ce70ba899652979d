"""How a unit can be reached on its bench: from a side, from above, or in turn from the ramp."""

from collections.abc import Sequence

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..formats.errors import InputError, require_between, suggest
from .units import Units

SIDES = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}
_WALL = -1


def bench_neighbours(units: Units) -> nx.Graph:
    """Units joined where they share a side on a bench, with `length_m` between their centres."""
    pairs = units.beside([(1, 0, 0), (0, 1, 0)])
    pairs = pairs[pairs[:, 1] >= 0]
    names, xy = units.table["unit"].to_numpy(), units.table[["x", "y"]].to_numpy()
    lengths = np.linalg.norm(xy[pairs[:, 0]] - xy[pairs[:, 1]], axis=1)
    graph = nx.Graph()
    graph.add_nodes_from(names.tolist())
    graph.add_weighted_edges_from(zip(*names[pairs].T.tolist(), lengths.tolist(), strict=True), weight="length_m")
    return graph


def access_sets(units: Units, *, margin_blocks: int = 1, sides: Sequence[str] = tuple(SIDES)) -> pd.DataFrame:
    """The ways into each unit: rows of `unit`, `access` and `requires`, a tuple of units to be finished first.

    A unit may start once those directly over it are finished and one of its ways is clear. A "drop" cut needs all
    over its footprint grown by the margin. A side cut needs its neighbours on that side, named along the grid's
    axes. A way that would need rock outside the units, such as the pit wall, is not listed.
    """
    require_between("margin_blocks", margin_blocks, 0, 20)
    for side in sides:
        if side not in SIDES:
            raise InputError(f"'{side}' is not a side. {suggest(side, SIDES)}")
    reach = range(-margin_blocks, margin_blocks + 1)
    ways = {"drop": [(a, b, 1) for a in reach for b in reach], **{side: [(*SIDES[side], 0)] for side in sides}}
    names, rows = units.table["unit"].to_numpy(), []
    for access, offsets in ways.items():
        pairs = units.beside(offsets)
        needs = np.split(pairs[:, 1], np.searchsorted(pairs[:, 0], np.arange(1, len(units))))
        for name, need in zip(names, needs, strict=True):
            # From above, standing rock in the margin is the wall that the slope rule already allows for.
            if access == "drop" or _WALL not in need:
                rows.append((name, access, tuple(names[need[need >= 0]].tolist())))
    frame = pd.DataFrame(rows, columns=["unit", "access", "requires"])
    return frame.sort_values("unit", kind="stable", ignore_index=True)


def order_from_ramp(units: Units, entries: ArrayLike) -> Units:
    """Add precedence so that each bench of each pushback is dug outward from the ramp.

    `entries` are points (x, y, z) on the ramp. Each connected piece of bench starts at its unit nearest to one,
    and every other unit requires the neighbour that is next on its shortest way there.
    """
    points = np.asarray(entries, dtype=np.float64)
    if points.ndim != 2 or points.shape[1] != 3 or not len(points) or not np.isfinite(points).all():
        raise InputError("Ramp entries must be rows of x, y and z. Give at least one.")
    table = units.table.set_index("unit")
    graph = bench_neighbours(units)
    pushback = table["pushback"].to_dict()
    graph.remove_edges_from([(a, b) for a, b in graph.edges if pushback[a] != pushback[b]])
    # Height counts a hundredfold, so that a unit looks for the ramp on its own floor.
    weight = np.array([1, 1, 100])
    gaps = cKDTree(points * weight).query(table[["x", "y", "bench"]].to_numpy() * weight)[0]
    gap = dict(zip(table.index, gaps, strict=True))
    starts = {min(sorted(piece), key=gap.__getitem__) for piece in nx.connected_components(graph)}
    paths = nx.multi_source_dijkstra_path(graph, starts, weight="length_m")
    extra = [(path[-1], path[-2]) for path in paths.values() if len(path) > 1]
    return units.with_precedence(pd.DataFrame(extra, columns=["unit", "requires"]))
