"""One haul between two places."""

from dataclasses import dataclass, field
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from ..formats.errors import InputError, NoRouteError, place, require_between, suggest
from .findings import grade_pct, no_route
from .graph import Node, editable, is_open, nearest_on_road, node_at, positions
from .search import CLIMB, DIESEL_KG_PER_L, GRID_KG_PER_KWH, Criterion, Network, criterion_weights
from .trucks import Truck, truck_preset


@dataclass(frozen=True, eq=False)
class Route:
    """One way, by one truck. `rise_m` is the net change of height and `climb_m` the sum of the uphill parts.

    `profile` has a row for each point passed, with the figures of the piece of road that ends there.
    """

    length_m: float
    rise_m: float
    climb_m: float
    minutes: float
    diesel_l: float
    electricity_kwh: float
    co2e_kg: float
    off_road_m: tuple[float, float]  # from each given end to the road, which the figures leave out
    profile: pd.DataFrame = field(repr=False)

    @property
    def line(self) -> Any:
        points = self.profile[["x", "y", "z"]].to_numpy()
        return shapely.LineString(points if len(points) > 1 else points[[0, 0]])


def route(
    roads: nx.DiGraph,
    start: Any,
    end: Any,
    *,
    truck: Truck | None = None,
    loaded: bool = True,
    by: Criterion = "distance",
    period: int | None = None,
    reach_m: float = 50.0,
    diesel_kg_per_l: float = DIESEL_KG_PER_L,
    grid_kg_per_kwh: float = GRID_KG_PER_KWH,
) -> Route:
    """The best way between two nodes, or two points within `reach_m` of a road, over the roads open in `period`."""
    require_between("reach_m", reach_m, 0)
    weights = criterion_weights(by, diesel_kg_per_l, grid_kg_per_kwh)
    roads = editable(roads)
    first, first_gap = join_road(roads, start, "The start", reach_m, period)
    last, last_gap = join_road(roads, end, "The end", reach_m, period)
    network = Network(roads, truck or truck_preset())
    tree = network.tree(last, weights, network.open_in(period), loaded=loaded, inbound=True)
    totals = tree.totals[network.position[first]]
    if not np.isfinite(totals).all():
        names = [f"{node} " * isinstance(node, str) + place(positions(roads, [node])[0]) for node in (first, last)]
        raise no_route(roads, first, last, (names[0], names[1]), period)
    nodes, edges = tree.path(network.position[first])
    length, hours, diesel, electricity, _ = np.vstack([np.zeros(5), network.measures[loaded][edges]]).T
    profile = pd.DataFrame(network.points[nodes], columns=["x", "y", "z"]).assign(
        distance_m=length.cumsum(),
        grade_pct=grade_pct(length, np.append(0, network.rise_m[edges])),
        speed_kmh=length / 1000 / np.maximum(hours, 1e-12),
        minutes=60 * hours,
        diesel_l=diesel,
        electricity_kwh=electricity,
    )
    return Route(
        length_m=float(length.sum()),
        rise_m=float(profile["z"].iloc[-1] - profile["z"].iloc[0]),
        climb_m=float(totals[CLIMB]),
        minutes=float(60 * hours.sum()),
        diesel_l=float(diesel.sum()),
        electricity_kwh=float(electricity.sum()),
        co2e_kg=float(diesel.sum() * diesel_kg_per_l + electricity.sum() * grid_kg_per_kwh),
        off_road_m=(first_gap, last_gap),
        profile=profile,
    )


def join_road(
    roads: nx.DiGraph, where: Any, what: str, reach_m: float, period: int | None = None
) -> tuple[Node, float]:
    """The node for a named place or for the nearest spot on a road, which is added if need be, and the gap to it."""
    if isinstance(where, str | int | np.integer):
        if where not in roads:
            raise InputError(f"{what}, '{where}', is not a place on the roads. {suggest(where, roads)}")
        return where, 0.0
    point = np.asarray(where, dtype=np.float64)
    if point.shape not in ((2,), (3,)) or not np.isfinite(point).all():
        raise InputError(f"{what} is {where}. Give x, y and z, or the name of a place.")
    # Closed roads come last: one that is nearest still counts, and the error then says that it is closed.
    edges = sorted(roads.edges, key=lambda edge: not is_open(roads.edges[edge], period))
    if not edges:
        raise InputError("The road graph has no edges. Give at least one road.")
    edge, share, gap = nearest_on_road(roads, point, edges)
    if gap > reach_m:
        a, b = positions(roads, edges[edge])
        raise NoRouteError(
            f"{what} at {place(point)} is {gap:,.0f} m from the nearest road, at {place(a + share * (b - a))}. "
            f"Check its coordinates, extend the road to within {reach_m:g} m of it, or raise reach_m."
        )
    return node_at(roads, edges[edge], share), gap
