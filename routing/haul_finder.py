"""Join units, destinations and sites to the roads, ready for hauls to be searched."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
from scipy.spatial import cKDTree

from ..formats.arrays import Mask
from ..formats.errors import InputError, NoRouteError, place, require_between
from ..geometry import Units
from .benches import Benches
from .entries import Entry, Leg, bench_entries, bench_legs, refine_near_pit, road_reach
from .graph import CARRIED, editable
from .hauls import Hauls
from .search import DIESEL_KG_PER_L, GRID_KG_PER_KWH, Criterion, Network, criterion_weights
from .tipping_points import add_destination, add_site, is_in_pit
from .trucks import Truck, truck_preset


def find_hauls(
    roads: nx.DiGraph,
    units: Units,
    destinations: Mapping[str, Any],
    *,
    sites: Mapping[str, Any] | None = None,
    truck: Truck | None = None,
    by: Criterion = "distance",
    reach_m: float = 50.0,
    diesel_kg_per_l: float = DIESEL_KG_PER_L,
    grid_kg_per_kwh: float = GRID_KG_PER_KWH,
) -> Hauls:
    """Route every unit to every destination: a point or a named node within `reach_m` of a road.

    A truck drives on its own bench, clear of the void and the wall, to the nearest point of each road that comes
    within `reach_m` of that bench. Its loaded and empty legs are routed apart. `sites` are further destinations that
    need not be open to every unit, such as crusher sites. One inside the pit is a point (x, y, z) on a bench floor.
    """
    require_between("reach_m", reach_m, 0)
    weights = criterion_weights(by, diesel_kg_per_l, grid_kg_per_kwh)
    if not destinations:
        raise InputError("There are no destinations to haul to. Give at least one.")
    roads, benches = editable(roads), Benches(units)
    refine_near_pit(roads, benches, reach_m)
    ends = {name: add_destination(roads, benches, name, where, reach_m) for name, where in destinations.items()}
    sites = dict(sites or {})
    for name in sites.keys() & ends.keys():
        raise InputError(f"'{name}' is both a destination and a site. Rename one.")
    entries, reach = bench_entries(roads, benches), road_reach(benches, reach_m)
    legs = [leg for pushback in benches.pushbacks for leg in bench_legs(benches, entries, reach, pushback)]
    stranded = {int(unit) for leg in legs if leg.floor[2] for unit in leg.units}
    if any(carried for _, _, carried in roads.edges(data=CARRIED)):
        legs += _far_legs(roads, benches, entries, legs, reach_m)
    _require_entries(benches, legs, reach_m)
    for name, where in sites.items():
        if not is_in_pit(benches, where):
            ends[name] = add_destination(roads, benches, name, where, reach_m)
            continue
        level, entry = add_site(roads, benches, entries, name, where, reach)
        ends[name] = entry.nodes[0]
        direct = (leg for each in benches.pushbacks for leg in bench_legs(benches, {level: [entry]}, reach, each))
        legs += [replace(leg, entry=entry) for leg in direct if not leg.floor[2]]
    hauls = Hauls(Network(roads, truck or truck_preset()), benches, legs, ends, weights)
    hauls._require_routes(list(destinations))
    if stranded:
        hauls.notes += (
            f"{len(stranded):,} units are cut off by an earlier pushback and are hauled across it on fill.",
        )
    return hauls


def _missed(benches: Benches, legs: list[Leg]) -> Mask:
    missed = np.ones(len(benches.units), dtype=bool)
    for leg in legs:
        missed[leg.units] = False
    return missed


def _far_legs(
    roads: nx.DiGraph, benches: Benches, entries: dict[int, list[Entry]], legs: list[Leg], reach_m: float
) -> list[Leg]:
    """A longer plan lets trucks cross all of a pushback's bench, though one period may dig only a part of it."""
    missed, found = _missed(benches, legs), []
    keys = np.column_stack([benches.pushback_of, benches.unit_cells[:, 2]])
    for pushback, level in np.unique(keys[missed], axis=0).tolist():
        own = np.flatnonzero(missed & (keys == (pushback, level)).all(axis=1))
        for entry in entries.get(level, ()):
            distance_m, source = cKDTree(entry.points[:, :2]).query(benches.grid.centres(benches.unit_cells[own, :2]))
            found.append(Leg(entry, (pushback, level, True), own, source, distance_m))
    if found:
        roads.graph["notes"].append(
            f"The floors of {missed.sum():,} units stop over {reach_m:g} m short of the long-term plan's ramps. They "
            "are hauled straight across the gap. ramps.generate = true lays a ramp down this period's own wall instead."
        )
    return found


def _require_entries(benches: Benches, legs: list[Leg], reach_m: float) -> None:
    if (missed := _missed(benches, legs)).any():
        unit = benches.units.table[missed].nlargest(1, "bench").iloc[0]
        raise NoRouteError(
            f"No road comes within {reach_m:g} m of the bench at {unit['bench']:g} m in pushback "
            f"{unit['pushback']:.0f}, near {place(unit[['x', 'y']])}; {missed.sum():,} units are cut off in all. "
            "Extend the ramp to that bench, or let one be laid (ramps.generate = true)."
        )
