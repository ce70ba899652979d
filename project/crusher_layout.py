"""The project's in-pit crusher: its sites before planning, and its stays and conveyors after."""

from itertools import groupby
from typing import Any

import geopandas as gpd
import networkx as nx
import shapely

from .. import routing, scheduling
from ..formats.errors import InputError, NoRouteError, first_few, suggest
from ..scheduling.crushers import TRUCKS
from . import settings
from .inputs import Inputs

_NOT_RULES = ("feeds", "mode", "sites", "max_sites", "pad_m", "final_floors", "conveyor", "fixed")


def _feeds(own: settings.Crusher, hauls: routing.Hauls) -> list[str]:
    feeds = [own.feeds] if isinstance(own.feeds, str) else own.feeds
    for name in (name for name in feeds or [""] if name not in hauls.destinations):
        raise InputError(
            f"It feeds '{name}', which is no destination with a position. {suggest(name, hauls.destinations)}"
        )
    return feeds


def site_points(own: settings.Crusher, hauls: routing.Hauls) -> dict[str, Any]:
    """The candidates. A stated site takes the place of one of the same name."""
    plant = _feeds(own, hauls)[0]
    options: dict[str, Any] = {"pad_m": own.pad_m, "max_sites": own.max_sites, "final_floors": own.final_floors}
    found = routing.candidate_sites(hauls, plant, **options) if own.max_sites else {}
    if not found and not own.sites:
        raise InputError("There is no site for it. Add sites, raise max_sites, or lower pad_m.")
    return dict(found)


def crusher_of(inputs: Inputs, hauls: routing.Hauls) -> tuple[scheduling.InPitCrusher | None, list[str]]:
    own = inputs.project.settings.crusher
    if own is None or own.mode == "trucks":
        return None, []
    feeds, sites, unreached = _feeds(own, hauls), [], []
    for name in (name for name in hauls.destinations if name not in inputs.places):
        try:
            sites.append(
                scheduling.crusher_site(hauls, name, feeds, pad_m=own.pad_m, whole_panel=name not in own.sites)
            )
        except NoRouteError:
            if name in own.sites:
                raise
            unreached.append(name)
    belt = own.conveyor.given("cost_per_t_bench")
    if own.conveyor.cost_per_t_bench:
        by_bench = own.conveyor.cost_per_t_bench / inputs.blocks.grid.size[2]
        belt["cost_per_t_m_lift"] = belt.get("cost_per_t_m_lift", 0) + by_bench
    rules: dict[str, Any] = own.given(*_NOT_RULES) | (
        {"max_moves": 0, **own.fixed.given()} if own.mode == "fixed" else {}
    )
    crusher = scheduling.InPitCrusher(feeds=feeds, sites=sites, conveyor=routing.Conveyor(**belt), **rules)
    return crusher, [f"No conveyor can reach {first_few(unreached)}, so the crusher is not put there."] * bool(
        unreached
    )


def crusher_layers(
    problem: scheduling.Problem, schedule: scheduling.Schedule, roads: nx.DiGraph, crs: Any
) -> dict[str, gpd.GeoDataFrame]:
    """A point for each stay, and a line for each of its conveyors, from period `opens` to period `closes`."""
    if problem.crusher is None:
        return {}
    sites = {site.name: site for site in problem.crusher.sites}
    nodes = {data["destination"]: data for _, data in roads.nodes(data=True) if "destination" in data}
    stays, belts, moves = [], [], schedule.moves
    for name, run in groupby(problem.period_numbers, lambda period: schedule.periods["site"].iloc[period - 1]):
        if name == TRUCKS:
            continue
        periods = list(run)
        fed = moves[(moves["site"] == name) & moves["period"].isin(periods)]
        stay = {"site": name, "opens": periods[0], "closes": periods[-1]}
        point = shapely.Point([nodes[name][axis] for axis in "xyz"])
        stays.append(stay | {"tonnes": fed["tonnes"].sum(), "geometry": point})
        for end in problem.crusher.feeds:
            route, tonnes = sites[name].route_to(end), fed.loc[fed["destination"] == end, "tonnes"].sum()
            figures = {"destination": end, "tonnes": tonnes, "length_m": route.length_m, "lift_m": route.lift_m}
            belts.append(stay | figures | {"geometry": route.line})
    layers = {"crusher_sites": stays, "conveyors": belts}
    return {name: gpd.GeoDataFrame(rows, geometry="geometry", crs=crs) for name, rows in layers.items() if rows}


def crusher_summary(problem: scheduling.Problem, schedule: scheduling.Schedule) -> dict[str, Any]:
    crusher = problem.crusher
    if crusher is None:
        return {}
    sites = schedule.periods["site"].tolist()
    first = 1 if crusher.committed else next((at + 1 for at, name in enumerate(sites) if name != TRUCKS), None)
    facts = {"sites": sites, "candidates": crusher.site_names[1:], "capital_cost": crusher.capital_cost}
    return {"crusher": facts | {"bought_in": None if crusher.installed_at else first}}
