"""Where a crusher could stand, the ground that it takes up, and the way its conveyor runs."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np
import shapely
from scipy import ndimage

from ..formats.arrays import Floats, Ints, Mask
from ..formats.errors import InputError, NoRouteError, place, require_between
from .benches import STAYS
from .conveyors import ConveyorRoute
from .hauls import Hauls
from .tipping_points import is_in_pit

RIM = "rim"
_PERISHABLE_DETOUR = 5.0  # a belt goes this much farther to keep off ground that is to be mined
_HEIGHT_WEIGHT = 10.0  # in thinning sites: a metre down a ramp takes about this much driving


def candidate_sites(
    hauls: Hauls, destination: str, *, pad_m: float = 40.0, max_sites: int = 40, final_floors: bool = True
) -> dict[str, list[float]]:
    """Points for `find_hauls(sites=...)`: one on the rim toward this destination, and others on bench floors.

    Each panel that has room for a round pad `pad_m` across gets one, as near its ramp as the pad fits. So do the
    `final_floors` of the pit. If there are more than `max_sites`, an even spread is kept.
    """
    require_between("pad_m", pad_m, 0, strict=True)
    require_between("max_sites", max_sites, 1)
    found = {**_on_rim(hauls, destination, pad_m), **dict(_on_floors(hauls, pad_m, final_floors))}
    points = np.array(list(found.values())).reshape(-1, 3) * [1, 1, _HEIGHT_WEIGHT]
    gaps, kept = np.full(len(points), np.inf), []
    for _ in range(min(max_sites, len(points))):
        kept.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[kept[-1]], axis=1))
    return {name: point for at, (name, point) in enumerate(found.items()) if at in kept}


def _panels(hauls: Hauls) -> Ints:
    table = hauls.units.table
    if "panel" not in table:
        raise InputError("In-pit sites stand on panels. Give the units labels={'panel': geometry.cluster_panels(...)}.")
    return np.asarray(table["panel"].to_numpy(dtype=np.int64))


def _on_rim(hauls: Hauls, destination: str, pad_m: float) -> dict[str, list[float]]:
    """The first point clear of the final pit, on the way from its floor."""
    benches, table = hauls._benches, hauls.units.table
    deepest = table.sort_values(["pushback", "bench"], ascending=[False, True])["unit"].iloc[0]
    points = shapely.get_coordinates(shapely.segmentize(hauls.line(deepest, destination), 10), include_z=True)
    pit = benches.grid.centres(np.argwhere(benches.footprint(benches.pushbacks[-1]))[:, ::-1])
    gaps = shapely.distance(shapely.points(points[:, :2]), shapely.multipoints(pit))
    clear = np.flatnonzero(gaps > (pad_m + np.hypot(*benches.grid.size[:2])) / 2)
    return {RIM: points[clear[0]].round(3).tolist()} if len(clear) else {}


def _on_floors(hauls: Hauls, pad_m: float, final_floors: bool) -> Iterator[tuple[str, list[float]]]:
    benches, panels, grid = hauls._benches, _panels(hauls), hauls._benches.grid
    stranded = [unit for leg in hauls._legs if leg.floor[2] for unit in leg.units]
    for level in range(grid.shape[2] - 1, 0, -1):
        floor = (benches.unit_at[level] >= 0) & ~np.isin(benches.unit_at[level], stranded)
        beneath = benches.unit_at[level - 1]
        lasting = ndimage.label(floor & (benches.stage[level - 1] == STAYS) & final_floors)[0]
        labels = np.where(floor & (beneath >= 0), panels[np.maximum(beneath, 0)], -lasting)
        floors = 0
        for label in np.unique(labels[labels != 0]).tolist():
            area = labels == label
            room = ndimage.distance_transform_edt(area, sampling=grid.size[1::-1]) - min(grid.size[:2]) / 2
            cells = grid.centres(np.argwhere(room >= pad_m / 2)[:, ::-1])
            ramps = _ramp_points(hauls, int(benches.stage[level][area].max()), level)
            if len(cells) and len(ramps):
                best = cells[np.linalg.norm(cells[:, None] - ramps[:, :2], axis=2).min(axis=1).argmin()]
                floors += label < 0
                name = (
                    f"panel {label}" if label > 0 else f"floor {grid.floor_m(level):g}" + f" ({floors})" * (floors > 1)
                )
                yield name, [*best.round(3).tolist(), grid.floor_m(level)]


def _follows(data: dict[str, Any], pushback: int) -> bool:
    """Whether a belt from this pushback's floor may run along a road. Links cross floors that are being worked."""
    is_own = data.get("pushback", pushback) == pushback or data.get("kind") == "surface"
    is_always_open = not data.get("closed") and data.get("opens", 1) <= 1 and "closes" not in data
    return bool(is_own and is_always_open and data.get("kind") != "link")


def _ramp_points(hauls: Hauls, pushback: int, level: int) -> Floats:
    roads = hauls._network.roads
    points = [
        point
        for leg in hauls._legs
        if leg.floor == (pushback, level, False)
        for node, point in zip(leg.entry.nodes, leg.entry.points, strict=True)
        if any(_follows(data, pushback) for data in roads[node].values())
    ]
    return np.array(points).reshape(-1, 3)


class SiteGround:
    """The units under a site (`hosts`), those in the way of it and its belts (`cover`), and those that carry its belts
    (`supports`), as rows of the unit table. The last two grow as routes are found.
    """

    def __init__(self, hauls: Hauls, site: str, pad_m: float, whole_panel: bool) -> None:
        self._hauls, self._site = hauls, hauls._known([site])[0]
        benches, units = hauls._benches, hauls.units
        self.point: Floats = hauls._network.points[hauls._network.position[hauls._ends[site]]]
        self.hosts = self.cover = self.supports = np.empty(0, dtype=np.int64)
        self._pushback, self._level = benches.pushbacks[-1], benches.grid.level(self.point[2])
        if not is_in_pit(benches, self.point):
            return
        i, j = benches.grid.indices(self.point[:2])
        pad: Mask = np.linalg.norm(benches.grid.column_centres() - self.point[:2], axis=2) <= pad_m / 2
        pad[j, i] = True
        self.cover = _units(benches.unit_at[self._level :, pad])
        if self._level:
            self.hosts = _units(benches.unit_at[self._level - 1, pad])
            if (middle := benches.unit_at[self._level - 1, j, i]) >= 0 and whole_panel:
                self.hosts = np.union1d(self.hosts, np.flatnonzero(_panels(hauls) == _panels(hauls)[middle]))
        above = np.append(units.arcs[np.isin(units.arcs[:, 0], self.hosts), 1], self.cover)
        above = above[units.levels[above] >= self._level]
        self._pushback = int(benches.pushback_of[above].max(initial=benches.pushbacks[0]))

    def route_to(self, destination: str) -> ConveyorRoute:
        """Beside a ramp and then the surface roads, whichever way they run.

        It takes the earliest pushback's ramp that can outlast the hosts, or failing that, the latest that it can reach.
        """
        hauls, network, benches = self._hauls, self._hauls._network, self._hauls._benches
        hosted_by = benches.pushback_of[self.hosts].min(initial=benches.pushbacks[-1])
        found = None
        for pushback in (each for each in benches.pushbacks if each >= self._pushback):
            if (way := self._way(hauls._known([destination])[0], pushback)) is not None:
                found = pushback, *way
                on_roads = way[1][hauls._spur_of[way[1]] == ""]
                if (benches.pushback_of[hauls._life.supports(on_roads)] > hosted_by).all():
                    break
        if found is None:
            raise NoRouteError(
                f"No conveyor can run from site '{self._site}' at {place(self.point)} to '{destination}' along roads "
                "that stay open. Move the site nearer its pushback's ramp, or draw such a road."
            )
        pushback, points, edges = found
        line = shapely.LineString(points)
        along = shapely.get_coordinates(shapely.segmentize(line, min(benches.grid.size[:2]) / 2), include_z=True)
        cells = benches.grid.indices(along + np.array([0, 0, 1e-3]))
        cells = cells[((cells >= 0) & (cells < benches.grid.shape)).all(axis=1)]
        self.supports = np.union1d(self.supports, hauls._life.supports(edges))
        # A centreline grazes the wall that it is cut into, which belongs to a later pushback.
        in_the_way = _units(benches.unit_at[tuple(cells.T[::-1])])
        in_the_way = in_the_way[benches.pushback_of[in_the_way] <= pushback]
        self.cover = np.union1d(self.cover, np.setdiff1d(in_the_way, self.supports))
        length_m = sum(network.roads.edges[network.edges[at]]["length_m"] for at in edges)
        return ConveyorRoute(float(length_m), float(points[-1, 2] - points[0, 2]), line)

    def _way(self, destination: str, pushback: int) -> tuple[Floats, Ints] | None:
        """The points and the edges passed."""
        hauls, network = self._hauls, self._hauls._network
        graph, perishable = nx.Graph(), hauls._life.perishable
        for at, edge in enumerate(network.edges):
            data = network.roads.edges[edge]
            if _follows(data, pushback) and data.get("site", self._site) == self._site:
                graph.add_edge(*edge, at=at, cost=data["length_m"] * (_PERISHABLE_DETOUR if perishable[at] else 1))
        try:
            nodes = nx.shortest_path(graph, hauls._ends[self._site], hauls._ends[destination], "cost")
        except (nx.NetworkXNoPath, nx.NodeNotFound):
            return None
        edges = np.array([graph.edges[pair]["at"] for pair in pairwise(nodes)], dtype=np.int64)
        return network.points[[network.position[node] for node in nodes]], edges


def _units(cells: Ints) -> Ints:
    return np.unique(cells[cells >= 0]).astype(np.int64)
