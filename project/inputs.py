"""The project's settings as library objects."""

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import networkx as nx

from .. import geometry, routing, scheduling
from ..formats.errors import InputError
from ..geometry.slopes import Slope
from ..routing.terrain import ground_elevation
from ..scheduling.costing import Costing
from ..scheduling.limits import Limit
from .block_input import project_blocks
from .cycle import KeptUnits, Stage, kept_units, stage_of
from .drawings import drawing_unit, in_metres
from .folder import read_results
from .project_file import Project
from .settings import Shovel, Tonnage
from .uncertainty import Columns

ORE_OR_WASTE = "ore_or_waste"  # a label of the units, by where most of each pays best


@dataclass(frozen=True, eq=False)
class Inputs:
    project: Project
    blocks: geometry.BlockModel  # regular, with a `tonnes` column and no blank grades
    grades: list[str]
    labels: list[str]  # columns that decide where rock may go
    slope: Slope
    destinations: list[scheduling.Destination]
    places: dict[str, Any]
    economics: scheduling.Economics
    emissions: scheduling.Emissions
    carbon: scheduling.CarbonPolicy
    limits: list[Limit]
    truck: routing.Truck
    shovels: list[scheduling.Shovel]
    fleet: list[scheduling.TruckType]
    realisations: Columns
    design: routing.RampDesign
    roads: nx.DiGraph | None
    stage: Stage | None  # of a long-term plan, if that is what is to be mined
    kept: KeptUnits | None  # an earlier result's units
    notes: list[str]


def load_inputs(project: Project) -> Inputs:
    """Small settings are checked before large files are read, so that a slip shows at once."""
    settings = project.settings
    _refuse_idle_keys(project)
    with project._section("economics"):
        products = [scheduling.Product(name, **each.given()) for name, each in settings.products.items()]
        calendar: dict[str, Any] = {"period_months": settings.period_months, "hours_per_day": settings.hours_per_day}
        economics = scheduling.Economics(
            products, truck_utilisation=settings.truck.utilisation, **calendar, **settings.economics.given()
        )
    with project._section("emissions"):
        emissions = scheduling.emissions_preset(settings.emissions.preset, **settings.emissions.given("preset"))
    with project._section("destinations"):
        destinations, places, limits = _destinations(project)
        costing = Costing(destinations, economics, emissions, settings.periods)
    with project._section("truck"):
        speeds = dict.fromkeys(("loaded_limit_kmh", "empty_limit_kmh"), settings.truck.speed_limit_kmh)
        truck = routing.truck_preset(
            settings.truck.preset, **speeds | settings.truck.given("preset", "speed_limit_kmh", "utilisation")
        )
    with project._section("shovels"):
        shovels = [_shovel(name, each, truck) for name, each in settings.shovels.items()]
    with project._section("fleet"):
        fleet = [
            scheduling.TruckType(name, _own_truck(each.truck, truck) or truck, **each.given("truck"))
            for name, each in settings.fleet.items()
        ]
    with project._section("ramps"):
        design = routing.RampDesign(**settings.ramps.given("generate", "exits"))
    with project._section("carbon"):
        carbon = _carbon(project)
    with project._section("pit"):
        slope = _slope(project)
    mining_cost = [cost] if isinstance(cost := economics.mining_cost_per_t, str) else []
    rates = [each.rate_t_per_h for each in shovels if isinstance(each.rate_t_per_h, str)]
    windows = [name for each in settings.destinations.values() for name in each.grades]
    grades = list(dict.fromkeys([*(product.grade for product in products), *windows, *mining_cost, *rates]))
    rules = [*(each.only for each in destinations), *(each.only for each in settings.shovels.values())]
    area = [settings.uncertainty.area] if settings.uncertainty and settings.uncertainty.area else []
    labels = list(dict.fromkeys([*(column for only in rules for column in only), *area]))
    blocks, realisations, notes = project_blocks(project, costing, grades, labels)
    roads = stage = kept = None
    if settings.long_term:
        with project._section("long_term"):
            blocks, stage = stage_of(blocks, settings, carbon)
        roads, notes = stage.roads, [*notes, *stage.notes]
    if settings.units.results:
        with project._section("units"):
            kept = kept_units(blocks, read_results(settings.units.results))
    if settings.roads.file:
        options = {
            "crs": blocks.crs,
            "length_unit": drawing_unit(settings),
            **settings.roads.given("file", "reach_m", "by", "protect"),
        }
        with project._section("roads"):
            roads = routing.read_roads(settings.roads.file, surface=partial(ground_elevation, blocks), **options)
    return Inputs(
        project, blocks, grades, labels, slope, destinations, places, economics, emissions, carbon, limits, truck,
        shovels, fleet, realisations, design, roads, stage, kept, notes,
    )  # fmt: skip


def _refuse_idle_keys(project: Project) -> None:
    """Keys that would be ignored, or would mean something else, without another."""
    settings, units = project.settings, project.settings.units
    with project._section("roads"):
        for key in (key for key in ("nodes", "layers", "protect") if getattr(settings.roads, key)):
            if not settings.roads.file:
                raise InputError(f"{key} needs the roads that it is for. Add file, or remove {key}.")
    if settings.actuals and not (units.results or units.column or units.kind == "blocks"):
        raise InputError(
            f"{project.file.name}, [actuals]: cuts are numbered anew when a price or a grade changes. "
            'Add results = "FOLDER" under [units], with the results whose cut numbers the actuals use.'
        )


def _destinations(project: Project) -> tuple[list[scheduling.Destination], dict[str, Any], list[Limit]]:
    settings = project.settings
    limits = _tonnage_limits(settings.mining, [])
    destinations: list[scheduling.Destination] = []
    places = {}
    fed = {each.feeds for each in settings.destinations.values()}
    for name, each in settings.destinations.items():
        given = each.given("position", "grades", *Tonnage.model_fields)
        if each.kind == "stockpile":
            destinations.append(scheduling.Stockpile(name, **{"plants": (), **given}))
        elif strays := given.keys() - {field.name for field in fields(scheduling.Destination)}:
            raise InputError(f"""'{name}' has {min(strays)}, which only a stockpile can. Set kind = "stockpile".""")
        else:
            destinations.append(scheduling.Destination(name, **given))
        limits += _tonnage_limits(each, [name])
        limits += [scheduling.GradeWindow(grade, [name], **window.given()) for grade, window in each.grades.items()]
        if each.position is not None:
            places[name] = in_metres(settings, each.position)
        elif name not in fed:
            raise InputError(f"'{name}' has no position. Add position = [x, y, z], where its trucks tip.")
    return destinations, places, limits


def _tonnage_limits(own: Tonnage, names: list[str]) -> list[Limit]:
    sides = [(own.min_t, own.max_t, own.penalty_per_t)]
    if own.penalty_per_t and own.min_t is None and own.max_t is None:
        raise InputError(f"{' '.join(names) or 'Mining'} has a penalty_per_t but no min_t or max_t. Add one.")
    if own.shortfall_penalty_per_t:
        if own.min_t is None:
            raise InputError(f"{' '.join(names) or 'Mining'} has a shortfall_penalty_per_t but no min_t. Add one.")
        sides = [(own.min_t, None, own.shortfall_penalty_per_t), (None, own.max_t, own.penalty_per_t)]
    return [scheduling.TonnageLimit(low, high, names, cost) for low, high, cost in sides if (low, high) != (None, None)]


def _own_truck(own: Any, usual: routing.Truck) -> routing.Truck | None:
    """The project's truck with these changes. Another preset keeps only what belongs to the site."""
    if own is None or own.preset is None:
        return own and replace(usual, **own.given())
    site = {key: getattr(usual, key) for key in ("loaded_limit_kmh", "empty_limit_kmh", "rolling_resistance_pct")}
    return routing.truck_preset(own.preset, **site | own.given("preset"))


def _shovel(name: str, own: Shovel, usual: routing.Truck) -> scheduling.Shovel:
    only: dict[str, Any] = own.only if own.digs == "any" else {**own.only, ORE_OR_WASTE: [own.digs]}
    return scheduling.Shovel(name, only=only, truck=_own_truck(own.truck, usual), **own.given("digs", "only", "truck"))


def _carbon(project: Project) -> scheduling.CarbonPolicy:
    settings, given = project.settings, project.settings.carbon.given("path", "start_year")
    if settings.carbon.path:
        if "price" in given or settings.carbon.start_year is None:
            raise InputError("A price path needs a start_year, and takes the place of price. Give one or the other.")
        path = (settings.carbon.path, settings.carbon.start_year, settings.periods)
        given["price"] = scheduling.carbon_price_path(*path, period_months=settings.period_months)
    elif settings.carbon.start_year is not None:
        raise InputError("start_year belongs to a price path. Add path, or remove start_year.")
    return scheduling.CarbonPolicy(**given)


def _slope(project: Project) -> Slope:
    pit = project.settings.pit
    if pit.depth_slopes is not None:
        if pit.slope is not None or pit.zone_column:
            raise InputError("depth_slopes takes the place of slope and zone_column. Keep one kind.")
        return geometry.DepthSlopes(pit.depth_slopes)
    if pit.zone_column:
        return geometry.ZoneSlopes(pit.zone_column, pit.zone_slopes, pit.slope)
    if pit.zone_slopes is not None:
        raise InputError("zone_slopes needs zone_column, the column that names each block's zone.")
    if pit.slope is None:
        raise InputError("The slope is missing. Add slope = 45, in degrees.")
    return pit.slope
