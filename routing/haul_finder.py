"""Join units, destinations and sites to the roads, ready for hauls to be searched."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from ..formats.errors import InputError, NoRouteError, place, require_between
from ..geometry import Units
from .benches import Benches
from .entries import Leg, bench_entries, bench_legs, refine_near_pit, road_reach
from .graph import editable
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
    _require_entries(benches, legs, reach_m)
    stranded = {int(unit) for leg in legs if leg.floor[2] for unit in leg.units}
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


def _require_entries(benches: Benches, legs: list[Leg], reach_m: float) -> None:
    missed = np.ones(len(benches.units), dtype=bool)
    for leg in legs:
        missed[leg.units] = False
    if missed.any():
        unit = benches.units.table[missed].nlargest(1, "bench").iloc[0]
        raise NoRouteError(
            f"No road comes within {reach_m:g} m of the bench at {unit['bench']:g} m in pushback "
            f"{unit['pushback']:.0f}, near {place(unit[['x', 'y']])}; {missed.sum():,} units are cut off in all. "
            "Extend the ramp to that bench, or let one be laid (ramps.generate = true)."
        )
