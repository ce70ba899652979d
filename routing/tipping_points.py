"""Join destinations and in-pit sites to the roads."""

from typing import Any

import networkx as nx
import numpy as np

from ..formats.errors import InputError, NoRouteError, place
from .benches import STAYS, Benches
from .entries import Entry, floor_of
from .graph import Node, add_edge, add_node, add_road, positions
from .ramps import destination_point
from .routes import join_road

OWN_BENCH = "bench"  # stands for the ramp, where a unit drives straight to a site on its own floor


def add_destination(roads: nx.DiGraph, benches: Benches, name: str, where: Any, reach_m: float) -> Node:
    """A node of its own, on a spur from the nearest road."""
    point = destination_point(benches, roads, name, where)
    on_road, _ = join_road(roads, where, f"Destination '{name}'", reach_m)
    if not isinstance(where, str) and len(where) == 2:
        point[2] = positions(roads, [on_road])[0, 2]
    node = add_node(roads, point)
    roads.nodes[node]["destination"] = name
    add_edge(roads, on_road, node, kind="spur", name=name)
    add_edge(roads, node, on_road, kind="spur", name=name)
    return node


def is_in_pit(benches: Benches, where: Any) -> bool:
    """Whether a point lies over or in ground that is mined."""
    if isinstance(where, str):
        return False
    cell = benches.grid.indices(np.array(where, dtype=np.float64)[:2])
    is_inside = bool(((cell >= 0) & (cell < benches.grid.shape[:2])).all())
    return is_inside and bool(benches.footprint(benches.pushbacks[-1])[cell[1], cell[0]])


def add_site(
    roads: nx.DiGraph, benches: Benches, entries: dict[int, list[Entry]], name: str, where: Any, reach_m: float
) -> tuple[int, Entry]:
    """A node on a bench floor, with a level spur to each road that reaches that floor."""
    point, grid = np.array(where, dtype=np.float64), benches.grid
    if point.shape != (3,) or not np.isfinite(point).all():
        raise InputError(f"Site '{name}' is at {where}. Give its x, y and z.")
    (i, j), level = grid.indices(point[:2]), grid.level(point[2])
    if not all(0 <= at < count for at, count in zip((i, j, level), grid.shape, strict=True)) or (
        benches.stage[level, j, i] == STAYS
    ):
        raise InputError(
            f"Site '{name}' at {place(point)} is not on a bench of the pit. Give a point on a bench floor."
        )
    point[2] = grid.floor_m(level)
    node = add_node(roads, point)
    roads.nodes[node]["destination"] = name
    for pushback in (each for each in benches.pushbacks if each >= benches.stage[level, j, i]):
        floor = floor_of(benches, pushback, level, False)
        if not len(floor.xy) or floor.nearest_cells(point[None])[0][0] > reach_m:
            continue
        reach = floor.reach(point[None])
        for entry in entries.get(level, ()):
            gaps, cells = floor.nearest_cells(entry.points)
            distances = np.where(gaps <= reach_m, gaps + reach.distance_m[cells], np.inf)
            if np.isfinite(distances.min()):
                best = int(distances.argmin())
                way = floor.path(reach, int(cells[best]))[1:]
                way = np.column_stack([way, np.full(len(way), point[2])])
                tags = {"site": name, "pushback": pushback, "bench": point[2], "serves": tuple(entry.points[best, :2])}
                add_road(roads, entry.nodes[best], way, node, kind="spur", name=name, **tags)
    if not roads.degree[node]:
        raise NoRouteError(f"No road reaches site '{name}' at {place(point)}. Extend a ramp to its bench, or move it.")
    return level, Entry(OWN_BENCH, [node], point[None])
