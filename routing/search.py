"""Shortest paths for a truck over a road graph, with every measure totalled along them."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import networkx as nx
import numpy as np

from ..formats.arrays import Floats, Ints, Mask
from ..formats.errors import InputError, suggest
from .graph import Node, positions
from .trucks import GRAVITY, Truck

Criterion: TypeAlias = Literal["distance", "time", "fuel", "co2e"]

DIESEL_KG_PER_L = 2.7
GRID_KG_PER_KWH = 0.5
LENGTH, HOURS, DIESEL, ELECTRICITY, CLIMB = range(5)
_KWH_PER_L = 10.74  # diesel's heat, which lets "fuel" weigh litres against electricity


def criterion_weights(by: str, diesel_kg_per_l: float, grid_kg_per_kwh: float) -> Floats:
    """What a unit of each measure counts for. A trace of length settles ties."""
    weights = {
        "distance": (1, 0, 0, 0, 0),
        "time": (1e-12, 1, 0, 0, 0),
        "fuel": (1e-10, 0, 1, 1 / _KWH_PER_L, 0),
        "co2e": (1e-10, 0, diesel_kg_per_l, grid_kg_per_kwh, 0),
    }
    if by not in weights:
        raise InputError(f"Routes cannot be chosen by '{by}'. {suggest(by, weights)}")
    return np.array(weights[by], dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Tree:
    """Best paths between one root and every node, by node position."""

    totals: Floats  # [node, measure]; infinite where there is no path
    edges: Ints  # each node's edge on the root's side; -1 at the root
    onward: Ints  # the node at that edge's other end

    def path(self, node: int) -> tuple[list[int], list[int]]:
        """The nodes and edges from `node` to the root."""
        nodes = [node]
        while self.edges[nodes[-1]] >= 0:
            nodes.append(int(self.onward[nodes[-1]]))
        return nodes, self.edges[nodes[:-1]].tolist()


class Network:
    """A road graph with one truck's figures on each edge, loaded and empty."""

    def __init__(self, roads: nx.DiGraph, truck: Truck) -> None:
        self.roads, self.truck = roads, truck
        self.nodes: list[Node] = list(roads)
        self.position = {node: at for at, node in enumerate(self.nodes)}
        self.points = positions(roads)
        self.edges: list[tuple[Node, Node]] = list(roads.edges)
        data = [each for _, _, each in roads.edges(data=True)]

        def column(key: str, default: float) -> Floats:
            return np.array([each.get(key, default) for each in data], dtype=np.float64)

        length, self.rise_m = column("length_m", np.nan), column("rise_m", np.nan)
        if not (length >= 0).all():
            raise InputError(f"Road {self.edges[int(np.argmin(length >= 0))]} has a negative or blank length_m.")
        self.opens = np.where(column("closed", 0) != 0, np.inf, column("opens", 1))
        self.closes = column("closes", np.finfo(np.float64).max)
        stated = {key: column(key, np.nan) for key in ("speed_limit_kmh", "rolling_resistance_pct")}
        self.measures = {
            loaded: np.column_stack(
                [
                    length,
                    *truck.travel(length, self.rise_m, loaded=loaded, trolley=column("trolley", 0) != 0, **stated),
                    np.maximum(self.rise_m, 0),
                ]
            )
            for loaded in (True, False)
        }
        self._graph = nx.DiGraph()
        self._graph.add_nodes_from(range(len(self.nodes)))
        self._graph.add_edges_from(
            (self.position[a], self.position[b], {"edge": at}) for at, (a, b) in enumerate(self.edges)
        )
        self._reversed = self._graph.reverse()

    def open_in(self, period: int | None) -> Mask:
        return self.opens <= self.closes if period is None else (self.opens <= period) & (period <= self.closes)

    def tree(self, root: Node, weights: Floats, usable: Mask, *, loaded: bool, inbound: bool) -> Tree:
        """One networkx search, for paths toward the root or away from it."""
        measures = self.measures[loaded]
        usable = usable & np.isfinite(measures[:, HOURS])
        costs = np.where(usable[:, None], measures, 0) @ weights
        # Regeneration makes some costs negative. Taking out the energy of height, which is the same by any route,
        # leaves none below zero.
        stored_kwh = self.truck._recovered_share * self.truck.mass_t(loaded) * GRAVITY * self.rise_m / 3600
        costs = np.maximum(costs - weights[ELECTRICITY] * stored_kwh, 0)
        cost_of = [cost if is_usable else None for cost, is_usable in zip(costs.tolist(), usable, strict=True)]
        graph = self._reversed if inbound else self._graph
        before, reached = nx.dijkstra_predecessor_and_distance(
            graph, self.position[root], weight=lambda _a, _b, data: cost_of[data["edge"]]
        )
        edges, onward = np.full(len(self.nodes), -1), np.arange(len(self.nodes))
        for node in list(reached)[1:]:
            onward[node] = before[node][0]
            edges[node] = graph[before[node][0]][node]["edge"]
        totals = np.zeros((len(self.nodes), measures.shape[1]))
        totals[edges >= 0] = measures[edges[edges >= 0]]
        ancestor = onward
        while (ancestor[ancestor] != ancestor).any():  # doubling the stride sums all paths in a few array steps
            totals, ancestor = totals + totals[ancestor], ancestor[ancestor]
        totals[ancestor != self.position[root]] = np.inf
        return Tree(totals, edges, onward)
