"""The road graph: a networkx DiGraph whose nodes have x, y and z and whose edges are straight.

Edges have `length_m` and `rise_m`, and may have `name`, `closed`, `opens` and `closes` (the first and last period of
use), `speed_limit_kmh`, `rolling_resistance_pct`, `trolley` and `built`. Generated ones have `kind` too.
"""

from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import geopandas as gpd
import networkx as nx
import numpy as np
import shapely

from ..formats.arrays import Floats
from ..formats.errors import InputError

Node: TypeAlias = Hashable
CARRIED = "carried"  # marks the edges taken from one period of a longer plan, which stand throughout

_SHOWN = (
    "name", "kind", "pushback", "bench", "opens", "closes", "closed", "built", "trolley", "speed_limit_kmh",
    "rolling_resistance_pct",
)  # fmt: skip


def positions(roads: nx.DiGraph, nodes: Iterable[Node] | None = None) -> Floats:
    data = roads.nodes
    try:
        rows = [(data[node]["x"], data[node]["y"], data[node]["z"]) for node in (data if nodes is None else nodes)]
    except KeyError as error:
        raise InputError(f"A road node has no {error}. Give every node x, y and z, in metres.") from None
    return np.array(rows, dtype=np.float64).reshape(-1, 3)


def edge_ends(roads: nx.DiGraph, edges: Sequence[tuple[Node, Node]]) -> tuple[Floats, Floats]:
    return positions(roads, (edge[0] for edge in edges)), positions(roads, (edge[1] for edge in edges))


def editable(roads: nx.DiGraph | None) -> nx.DiGraph:
    """A copy to build on, with any missing length or rise filled in from the nodes."""
    if roads is not None and (not isinstance(roads, nx.DiGraph) or roads.is_multigraph()):
        raise InputError(f"Roads must be a networkx DiGraph, not {type(roads).__name__}. Make one with read_roads.")
    copy = nx.DiGraph() if roads is None else roads.copy()
    copy.graph["notes"] = list(copy.graph.get("notes", ()))
    copy.graph["next_node"] = 1 + max((node for node in copy if isinstance(node, int | np.integer)), default=-1)
    edges = [(a, b) for a, b, data in copy.edges(data=True) if "length_m" not in data or "rise_m" not in data]
    for edge, start, end in zip(edges, *edge_ends(copy, edges), strict=True):
        copy.edges[edge].setdefault("length_m", float(np.linalg.norm(end - start)))
        copy.edges[edge].setdefault("rise_m", float(end[2] - start[2]))
    return copy


def add_node(roads: nx.DiGraph, point: Iterable[float]) -> Node:
    node: int = roads.graph["next_node"]
    roads.graph["next_node"] += 1
    roads.add_node(node, **dict(zip("xyz", map(float, point), strict=True)))
    return node


def add_edge(roads: nx.DiGraph, start: Node, end: Node, **attributes: Any) -> None:
    """A second road between the same two nodes gets a node halfway, so that neither is lost."""
    a, b = positions(roads, (start, end))
    data = {"length_m": float(np.linalg.norm(b - a)), "rise_m": float(b[2] - a[2]), **attributes}
    if not roads.has_edge(start, end):
        roads.add_edge(start, end, **data)
    elif roads.edges[start, end] != data:
        middle = add_node(roads, (a + b) / 2)
        roads.add_edges_from([(start, middle), (middle, end)], **_share_of(data, 0.5))


def add_road(roads: nx.DiGraph, start: Node, points: Floats, end: Node | None = None, **attributes: Any) -> Node:
    """A two-way road from `start` through `points`, and on to `end` if given. Returns its last node."""
    nodes, last = [start], positions(roads, [start])[0]
    for point in points:
        if np.linalg.norm(point - last) > 1e-3:
            nodes.append(add_node(roads, point))
            last = point
    if end is not None and end != nodes[-1]:
        nodes.append(end)
    for a, b in pairwise(nodes):
        add_edge(roads, a, b, **attributes)
        add_edge(roads, b, a, **attributes)
    return nodes[-1]


def split_road(roads: nx.DiGraph, start: Node, end: Node, shares: Sequence[float]) -> list[Node]:
    """Put nodes at these rising shares of the way along an edge and its reverse."""
    a, b = positions(roads, (start, end))
    added = [add_node(roads, a + share * (b - a)) for share in shares]
    nodes, parts = [start, *added, end], np.diff([0, *shares, 1])
    for step in (1, -1):
        edge = (start, end)[::step]
        if roads.has_edge(*edge):
            data = roads.edges[edge]
            roads.remove_edge(*edge)
            for piece, part in zip(pairwise(nodes[::step]), parts[::step], strict=True):
                roads.add_edge(*piece, **_share_of(data, float(part)))
    return added


def _share_of(data: dict[str, Any], share: float) -> dict[str, Any]:
    return {**data, "length_m": data["length_m"] * share, "rise_m": data["rise_m"] * share}


def nearest_on_road(roads: nx.DiGraph, point: Floats, edges: Sequence[tuple[Node, Node]]) -> tuple[int, float, float]:
    """Which edge passes nearest in 3D (in plan, for an x and y alone), the share of the way along it, and the gap."""
    starts, ends = (each[:, : len(point)] for each in edge_ends(roads, edges))
    along = ends - starts
    shares = np.clip(((point - starts) * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-12), 0, 1)
    gaps = np.linalg.norm(starts + shares[:, None] * along - point, axis=1)
    best = int(gaps.argmin())
    return best, float(shares[best]), float(gaps[best])


def node_at(roads: nx.DiGraph, edge: tuple[Node, Node], share: float) -> Node:
    """The node at this share of an edge, made if there is none."""
    if min(share, 1 - share) * roads.edges[edge]["length_m"] < 1e-3:
        return edge[round(share)]
    return split_road(roads, *edge, [share])[0]


def is_open(data: dict[str, Any], period: int | None) -> bool:
    """With no period, whether the road is ever open."""
    opens, closes = data.get("opens", 1), data.get("closes", np.inf)
    return bool(not data.get("closed") and (opens <= closes if period is None else opens <= period <= closes))


def roads_to_geodataframe(roads: nx.DiGraph) -> gpd.GeoDataFrame:
    """3D lines with their attributes, which `read_roads` reads back. Runs of like edges become one line."""

    def style(a: Node, b: Node) -> tuple[Any, ...] | None:
        return tuple(roads.edges[a, b].get(key) for key in _SHOWN) if roads.has_edge(a, b) else None

    groups: dict[tuple[Any, ...], list[tuple[Node, Node]]] = {}
    rank = {node: at for at, node in enumerate(roads)}
    for a, b in roads.edges:
        oneway = style(a, b) != style(b, a)
        if oneway or rank[a] < rank[b]:
            groups.setdefault((*(style(a, b) or ()), oneway), []).append((a, b))
    rows = [
        (*key, shapely.LineString(positions(roads, run)))
        for key, edges in groups.items()
        for run in _runs(roads, edges, directed=key[-1])
    ]
    columns = [*_SHOWN, "oneway", "geometry"]
    frame = gpd.GeoDataFrame(rows, columns=columns, geometry="geometry", crs=roads.graph.get("crs"))
    return frame.dropna(axis=1, how="all") if rows else frame


def _runs(roads: nx.DiGraph, edges: list[tuple[Node, Node]], *, directed: bool) -> Iterable[list[Node]]:
    left = nx.DiGraph(edges) if directed else nx.Graph(edges)
    passing = {n for n, degree in left.degree if degree == 2 and len({*roads.succ[n], *roads.pred[n]}) == 2}
    for start in sorted(left, key=passing.__contains__):
        while left[start]:
            run = [start]
            while left[run[-1]] and (len(run) == 1 or run[-1] in passing):
                run.append(next(iter(left[run[-1]])))
                left.remove_edge(run[-2], run[-1])
            yield run
