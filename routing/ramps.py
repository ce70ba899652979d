"""Roads where none are drawn: a ramp for each pushback, and surface roads to the destinations."""

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from ..formats.arrays import Floats
from ..formats.errors import InputError, NoRouteError, place
from ..geometry import Units
from .benches import Benches
from .entries import bench_entries, bench_legs, refine_near_pit, road_reach
from .findings import open_roads
from .graph import Node, add_node, add_road, editable, positions
from .ramp_builder import Hole, RampBuilder, RampDesign, hole_tags, level_way
from .routes import join_road
from .terrain import Terrain, ground_elevation

SURFACE_ROAD = "surface road"


def lay_ramps(
    units: Units,
    destinations: Mapping[str, Any],
    *,
    roads: nx.DiGraph | None = None,
    design: RampDesign | None = None,
    exits: Sequence[Sequence[float]] = (),
    reach_m: float = 50.0,
) -> nx.DiGraph:
    """A road graph that reaches every bench of every pushback.

    `destinations` are points (x, y, z), or (x, y) on the ground. Each pushback gets a ramp down its own wall from the
    rim nearest each of `exits`, or from one chosen exit. With drawn `roads`, only the pushbacks that they do not fully
    reach get a ramp, and it joins them. Ramps are centrelines: the rock they displace is not added to the pit, and
    `ramp_table` estimates it.
    """
    design, benches, is_drawn = design or RampDesign(), Benches(units), roads is not None
    roads = editable(roads)
    roads.graph.setdefault("crs", units.blocks.crs)
    places = {name: destination_point(benches, roads, name, where) for name, where in destinations.items()}
    if not places:
        raise InputError("There are no destinations for the roads to lead to. Give at least one.")
    refine_near_pit(roads, benches, reach_m)
    feet = _drawn_feet(roads, benches, road_reach(benches, reach_m)) if is_drawn else {}
    toward = np.array(list(places.values()))
    builders: list[tuple[int, RampBuilder]] = []
    taken = {name for _, _, name in roads.edges(data="name")}
    for pushback in [each for each in benches.pushbacks[::-1] if each not in feet]:
        # Earlier pushbacks leave on the side that the last one does, so that each ramp can take over from the next.
        aims = exits if len(exits) else positions(roads, builders[0][1].exits[:1])[:, :2] if builders else [None]
        for index, point in enumerate(aims):
            name = f"ramp {pushback}" + (chr(ord("a") + index) if len(aims) > 1 else "")
            while name in taken:
                name = f"new {name}"
            builder = RampBuilder(roads, benches, pushback, design, name)
            builder.build(toward if point is None else np.array([point], dtype=np.float64), exact=point is not None)
            feet.setdefault(pushback, []).extend(builder.feet.items())
            builders.append((pushback, builder))
    if builders:
        _link_pushbacks(roads, benches, feet, {pushback for pushback, _ in builders})
        ways_out = [(pushback, node, at == 0) for pushback, each in builders for at, node in enumerate(each.exits)]
        _lay_surface_roads(roads, benches, places, ways_out, design, reach_m if is_drawn else None)
    return roads


def roads_reach(roads: nx.DiGraph, units: Units, reach_m: float) -> bool:
    """Whether every unit can drive to one of these roads on its own bench."""
    roads, benches = editable(roads), Benches(units)
    refine_near_pit(roads, benches, reach_m)
    return len(_drawn_feet(roads, benches, road_reach(benches, reach_m))) == len(benches.pushbacks)


def destination_point(benches: Benches, roads: nx.DiGraph, name: str, where: Any) -> Floats:
    """A destination as x, y and z. It must stand clear of the pit."""
    if isinstance(where, str):
        return np.asarray(positions(roads, [join_road(roads, where, f"Destination '{name}'", 0)[0]])[0])
    point = np.asarray(where, dtype=np.float64)
    if point.shape not in ((2,), (3,)) or not np.isfinite(point).all():
        raise InputError(f"Destination '{name}' is at {where}. Give its x, y and z.")
    i, j = benches.grid.indices(point[:2])
    nx_, ny, _ = benches.grid.shape
    if 0 <= i < nx_ and 0 <= j < ny and benches.footprint(benches.pushbacks[-1])[j, i]:
        raise NoRouteError(
            f"Destination '{name}' at {place(point)} stands on ground that the pit removes. "
            "Move it, or keep the pit away from it with an excluded area."
        )
    distance_m = float(np.linalg.norm(benches.grid.to_local(point[:2])))
    if distance_m > 100_000:
        raise NoRouteError(
            f"Destination '{name}' at {place(point)} is {distance_m / 1000:,.0f} km from the pit. "
            "Give it in the block model's coordinates, x first."
        )
    return point if len(point) == 3 else np.append(point, ground_elevation(benches.units.blocks, point[None]))


def _drawn_feet(roads: nx.DiGraph, benches: Benches, reach_m: float) -> dict[int, list[tuple[Hole, Node]]]:
    """The pushbacks that drawn roads reach in full, with the nodes where they do."""
    entries, feet = bench_entries(roads, benches), {}
    for pushback in benches.pushbacks:
        legs = list(bench_legs(benches, entries, reach_m, pushback))
        missed = benches.pushback_of == pushback
        found = {}
        for leg in legs:
            missed[leg.units] = False
            closest = int(leg.distance_m.argmin())
            i, j, level = benches.unit_cells[leg.units[closest]].tolist()
            found[leg.entry.nodes[leg.source[closest]]] = (level, int(benches.pieces(pushback, level)[j, i]))
        if not missed.any():
            feet[pushback] = [(hole, node) for node, hole in found.items()]
        elif len(reached := benches.units.table["bench"][~missed & (benches.pushback_of == pushback)].unique()) > 1:
            highest = benches.units.table["bench"][missed].max()
            roads.graph["notes"].append(
                f"The drawn roads reach {len(reached)} benches of pushback {pushback} but not all of the one at "
                f"{highest:g} m, so a ramp was laid for it."
            )
    return feet


def _link_pushbacks(
    roads: nx.DiGraph, benches: Benches, feet: dict[int, list[tuple[Hole, Node]]], laid: set[int]
) -> None:
    """Level roads from each ramp to those of later pushbacks, which take over as they mine it away."""
    for inner, outer in ((a, b) for a in feet for b in feet if a < b and laid & {a, b}):
        for (level, piece), start in feet[inner]:
            cell = tuple(np.argwhere(benches.pieces(inner, level) == piece)[0])
            around = (level, int(benches.pieces(outer, level)[cell]))
            for end in (node for hole, node in feet[outer] if hole == around and node != start):
                here, there = positions(roads, [start, end])
                way = level_way(benches, outer, here, there)
                tags = {"leaves": (inner, piece), **hole_tags(benches, outer, around)}
                add_road(roads, start, way[:-1], end, name="link", kind="link", **tags)


def _lay_surface_roads(
    roads: nx.DiGraph,
    benches: Benches,
    places: dict[str, Floats],
    exits: list[tuple[int, Node, bool]],
    design: RampDesign,
    reach_m: float | None,
) -> None:
    """The last pushback's main exits lead to each destination, unless roads are drawn. Others join the nearest."""
    last = benches.pushbacks[-1]
    points = np.array(list(places.values()))
    terrain = Terrain(benches, points, design.surface_gradient_pct / 100)
    ends = [] if reach_m is not None else [add_node(roads, point) for point in points]
    joinable = [] if reach_m is None else _drawn_surface_nodes(roads, benches, places, reach_m)
    for pushback, start, is_main in exits:
        is_direct = bool(ends) and pushback == last and is_main
        targets, here = ends if is_direct else joinable, positions(roads, [start])[0]
        first_new = roads.graph["next_node"]
        for row, way in terrain.roads_from(here, positions(roads, targets), pushback, nearest_only=not is_direct):
            if way is None:
                there = positions(roads, [targets[row]])[0]
                name = f"destination '{list(places)[row]}'" if is_direct else "the road"
                raise NoRouteError(
                    f"No route from the pit's exit at {place(here)} to {name} at {place(there)}: a road cannot gain "
                    f"{abs(there[2] - here[2]):,.0f} m there at {design.surface_gradient_pct:g} %. "
                    "Check the elevation, raise surface_gradient_pct, or draw the road."
                )
            tags = {"name": SURFACE_ROAD, "kind": "surface", "pushback": pushback, "bench": float(here[2])}
            add_road(roads, start, way[1:-1], targets[row], **tags)
        if pushback == last:
            joinable += [start, *range(first_new, roads.graph["next_node"])]


def _drawn_surface_nodes(roads: nx.DiGraph, benches: Benches, places: dict[str, Floats], reach_m: float) -> list[Node]:
    """Drawn nodes outside the pit from which trucks can reach the most destinations and come back."""
    ends = [join_road(roads, point, f"Destination '{name}'", reach_m)[0] for name, point in places.items()]
    usable = open_roads(roads)
    usable.remove_edges_from([(a, b) for a, b, kind in usable.edges(data="kind") if kind])
    part = max(
        nx.strongly_connected_components(usable), key=lambda nodes: (sum(end in nodes for end in ends), len(nodes))
    )
    nodes = [node for node in roads if node in part]
    i, j = np.clip(benches.grid.indices(positions(roads, nodes)[:, :2]), 0, np.array(benches.grid.shape[:2]) - 1).T
    over_pit = benches.footprint(benches.pushbacks[-1])[j, i]
    return [node for node, is_over in zip(nodes, over_pit, strict=True) if not is_over] or nodes
