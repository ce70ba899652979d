"""What a planner should look at in a road network, and why two places are not joined."""

from collections.abc import Collection, Iterator
from typing import Any

import geopandas as gpd
import networkx as nx
import numpy as np
import shapely
from scipy.spatial import cKDTree

from ..formats.arrays import Floats
from ..formats.errors import NoRouteError, place
from .graph import Node, edge_ends, editable, is_open, nearest_on_road, positions

_Finding = tuple[str, Any, str]


def open_roads(roads: nx.DiGraph, period: int | None = None) -> nx.DiGraph:
    """The edges that are open in a period, or ever, with their nodes."""
    return roads.edge_subgraph((a, b) for a, b, data in roads.edges(data=True) if is_open(data, period)).copy()


def road_parts(roads: nx.DiGraph) -> list[set[Node]]:
    """The separate parts of the open network, largest first."""
    return sorted(nx.weakly_connected_components(open_roads(roads)), key=len, reverse=True)


def road_findings(roads: nx.DiGraph, *, max_gradient_pct: float = 12.0) -> gpd.GeoDataFrame:
    """Points with a `kind` and a `detail`: each repair, separate part, dead end, one-way trap and over-steep piece."""
    roads = editable(roads)
    usable = open_roads(roads)
    plain = usable.to_undirected(as_view=True)
    rows: list[_Finding] = [*roads.graph.get("repairs", ()), *_separate_parts(roads), *_traps(usable)]
    rows += [("dead end", _at(roads, node), _name(node)) for node in usable if len(plain[node]) == 1]
    rows += [("no road", _at(roads, node), _name(node)) for node in nx.isolates(roads)]
    edges = list(plain.edges)
    for edge, start, end in zip(edges, *edge_ends(roads, edges), strict=True):
        data = plain.edges[edge]
        grade = abs(grade_pct(data["length_m"], data["rise_m"]))
        if grade > max_gradient_pct + 1e-6:
            rows.append(("steep", (start + end) / 2, f"{min(grade, 999):.1f} % over {data['length_m']:.1f} m"))
    points = np.array([row[1] for row in rows], dtype=np.float64).reshape(-1, 3)
    table = {"kind": [row[0] for row in rows], "detail": [row[2] for row in rows]}
    table |= dict(zip("xyz", points.T, strict=True))
    return gpd.GeoDataFrame(table, geometry=shapely.points(points), crs=roads.graph.get("crs"))


def grade_pct(length_m: Any, rise_m: Any) -> Any:
    """Rise over distance in plan, where `length_m` is along the slope."""
    return 100 * rise_m / np.sqrt(np.maximum(np.square(length_m) - np.square(rise_m), 1e-12))


def _at(roads: nx.DiGraph, node: Node) -> Floats:
    return np.asarray(positions(roads, [node])[0])


def _name(node: Node) -> str:
    return node if isinstance(node, str) else ""


def _separate_parts(roads: nx.DiGraph) -> Iterator[_Finding]:
    parts = road_parts(roads)
    main = cKDTree(positions(roads, parts[0])) if parts else None
    for number, part in enumerate(parts[1:], start=2):
        points = positions(roads, sorted(part, key=str))
        gaps = main.query(points)[0] if main else np.zeros(1)
        yield (
            "separate part",
            points[gaps.argmin()],
            f"part {number}: {len(part):,} nodes, {gaps.min():.1f} m from part 1",
        )


def _traps(usable: nx.DiGraph) -> Iterator[_Finding]:
    groups = nx.condensation(usable)
    for part in nx.weakly_connected_components(groups):
        main = max(part, key=lambda group: len(groups.nodes[group]["members"]))
        for group in sorted(part - {main}):
            if not (groups.succ[group] and groups.pred[group]):
                node = min(groups.nodes[group]["members"], key=str)
                way = "in" if groups.succ[group] else "out"
                yield "one-way trap", _at(usable, node), f"{_name(node)} has no way {way}".strip()


def no_route(roads: nx.DiGraph, start: Node, end: Node, names: tuple[str, str], period: int | None) -> NoRouteError:
    """An error that names both ends and what lies between them."""
    usable = open_roads(roads, period)
    usable.add_nodes_from((node, roads.nodes[node]) for node in (start, end))
    opening = f"No route from {names[0]} to {names[1]}" + (f" in period {period}." if period else ".")
    if nx.has_path(usable, start, end):
        return NoRouteError(f"{opening} The truck cannot climb the only road there. Flatten it, or check its rimpull.")
    reached, reaching = nx.descendants(usable, start) | {start}, nx.ancestors(usable, end) | {end}
    plain = roads.to_undirected(as_view=True)
    if nx.has_path(plain, start, end):
        # The way that breaks the fewest rules shows which road is in the way.
        path = nx.shortest_path(plain, start, end, lambda a, b, _: 1e-6 if usable.has_edge(a, b) else 1)
        a, b = next(edge for edge in nx.utils.pairwise(path) if not usable.has_edge(*edge))
        fault = "is not open" if roads.has_edge(a, b) else "is one-way against the truck"
        where = place(positions(roads, [a, b]).mean(axis=0))
        return NoRouteError(f"{opening} The road at {where} {fault}. Open it, or add another road.")
    gap, here, there = min(
        _nearest_gap(usable, reached, reaching), _nearest_gap(usable, reaching, reached), key=lambda found: found[0]
    )
    return NoRouteError(
        f"{opening} The nearest gap is {gap:,.1f} m, between {place(here)} and {place(there)}. "
        "Join the roads there, or raise snap_m."
    )


def _nearest_gap(roads: nx.DiGraph, nodes: Collection[Node], others: Collection[Node]) -> tuple[float, Floats, Floats]:
    points, targets = positions(roads, nodes), positions(roads, others)
    gaps, nearest = cKDTree(targets).query(points)
    best = (float(gaps.min()), points[gaps.argmin()], targets[nearest[gaps.argmin()]])
    edges = list(roads.subgraph(others).edges)
    # A dead end may stop just short of the middle of a long edge.
    ends = [at for at, node in enumerate(nodes) if roads.degree[node] <= 2]
    for at in sorted(ends, key=gaps.__getitem__)[:20] if edges else ():
        edge, share, gap = nearest_on_road(roads, points[at], edges)
        if gap < best[0]:
            a, b = positions(roads, edges[edge])
            best = (gap, points[at], a + share * (b - a))
    return best
