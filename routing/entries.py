"""Where trucks leave each bench for the roads, and how far each unit is from those places."""

from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx
import numpy as np

from ..formats.arrays import Floats, Ints
from .benches import Benches, Floor
from .graph import Node, edge_ends, positions, split_road

SAME_FLOOR_M = 1.0


@dataclass(frozen=True, eq=False)
class Entry:
    """The nodes at which one road touches one bench. A truck joins the road at the nearest of them."""

    name: str
    nodes: list[Node]
    points: Floats


@dataclass(frozen=True, eq=False)
class Leg:
    """The drives from some units to one entry."""

    entry: Entry
    floor: tuple[int, int, bool]  # the pushback, the level, and whether the drive has to cross the void
    units: Ints
    source: Ints  # which of the entry's nodes each unit drives to
    distance_m: Floats


def refine_near_pit(roads: nx.DiGraph, benches: Benches, reach_m: float) -> None:
    """Give drawn roads a node at each bench floor and at least one per cell, so that trucks can join them there."""
    grid = benches.grid
    rank = {node: at for at, node in enumerate(roads)}
    edges = [
        (a, b)
        for a, b, kind in roads.edges(data="kind")
        if not kind and (rank[a] < rank[b] or not roads.has_edge(b, a))
    ]
    starts, ends = (grid.to_local(each) for each in edge_ends(roads, edges))
    low, high, extent = np.minimum(starts, ends), np.maximum(starts, ends), np.array(grid.shape) * grid.size
    counts = np.ceil(np.linalg.norm((ends - starts)[:, :2], axis=1) / max(grid.size[:2]) - 1e-9)
    first, last = np.ceil(low[:, 2] / grid.size[2] + 1e-6), np.floor(high[:, 2] / grid.size[2] - 1e-6)
    near = ((high > -reach_m) & (low < extent + reach_m)).all(axis=1)
    for at in np.flatnonzero(near & ((counts > 1) | (first <= last))):
        floors = np.arange(max(first[at], 0), min(last[at], grid.shape[2]) + 1) * grid.size[2]
        at_floors = (floors - starts[at, 2]) / (ends[at, 2] - starts[at, 2] or 1)
        even = np.arange(1, counts[at]) / counts[at]
        if len(at_floors):
            even = even[np.abs(even[:, None] - at_floors).min(axis=1) > 0.2 / max(counts[at], 1)]
        split_road(roads, *edges[at], np.sort(np.append(even, at_floors)).tolist())


def bench_entries(roads: nx.DiGraph, benches: Benches) -> dict[int, list[Entry]]:
    """By level, each separate stretch of road that comes within half a bench of its floor.

    A generated ramp counts only for the bench that it was laid for, since its other parts open at other times.
    """
    grid, nodes = benches.grid, list(roads)
    points = positions(roads, nodes)
    heights = (points[:, 2] - grid.origin[2]) / grid.size[2]
    levels = np.ceil(heights - 0.5 - 1e-9).astype(np.int64).tolist()
    misses = np.abs(heights - levels) * grid.size[2]
    index = {node: at for at, node in enumerate(nodes)}
    stretches = nx.Graph()
    for a, b, data in roads.edges(data=True):
        kind = data.get("kind")
        if not data.get("closed") and kind not in ("link", "spur"):
            served = grid.level(data["bench"]) if kind in ("ramp", "bench", "hill") else None
            road = (data["name"], data["pushback"]) if kind else None
            ends = [(at, road) for at in (index[a], index[b]) if served in (None, levels[at])]
            stretches.add_nodes_from(ends, name=data.get("name") or "road")
            if len(ends) == 2 and levels[index[a]] == levels[index[b]]:
                stretches.add_edge(*ends)
    entries: dict[int, list[Entry]] = {}
    for stretch in nx.connected_components(stretches):
        rows = np.array(sorted(at for at, _ in stretch))
        # A road is met at the floor itself, though a drawn one may wander a little above and below it.
        road = next(iter(stretch))[1]
        rows = rows[misses[rows] <= misses[rows].min() + (1e-6 if road else SAME_FLOOR_M)]
        name = stretches.nodes[rows[0], road]["name"]
        entries.setdefault(levels[rows[0]], []).append(Entry(name, [nodes[row] for row in rows], points[rows]))
    return entries


def floor_of(benches: Benches, pushback: int, level: int, over_void: bool) -> Floor:
    cells = benches.drivable(pushback, level)
    return Floor(benches.grid, cells | benches.dug(pushback, level) if over_void else cells)


def bench_legs(benches: Benches, entries: dict[int, list[Entry]], reach_m: float, pushback: int) -> Iterator[Leg]:
    """Every entry that each unit of a pushback can drive to. The void is crossed only by units with no other way."""
    members = np.flatnonzero(benches.pushback_of == pushback)
    cells = benches.unit_cells[members]
    for level in np.unique(cells[:, 2]).tolist():
        waiting = np.flatnonzero(cells[:, 2] == level)
        for over_void in (False, True):
            if not len(waiting) or level not in entries:
                break
            floor, served = floor_of(benches, pushback, level, over_void), np.zeros(len(waiting), dtype=bool)
            starts = floor.nearest_cells(benches.grid.centres(cells[waiting, :2]))[1]
            for entry in entries[level]:
                close = np.flatnonzero(floor.nearest_cells(entry.points)[0] <= reach_m)
                if not len(close):
                    continue
                near = Entry(entry.name, [entry.nodes[at] for at in close], entry.points[close])
                reach = floor.reach(near.points)
                joined = np.isfinite(reach.distance_m[starts])
                served |= joined
                if joined.any():
                    at = starts[joined]
                    key = (pushback, level, over_void)
                    yield Leg(near, key, members[waiting[joined]], reach.source[at], reach.distance_m[at])
            waiting = waiting[~served]


def road_reach(benches: Benches, reach_m: float) -> float:
    """How far a road may lie from the middle of the nearest open cell."""
    return reach_m + float(np.hypot(*benches.grid.size[:2])) / 2
