"""The project's settings as library objects."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import networkx as nx
import numpy as np

from .. import geometry, routing, scheduling
from ..formats.errors import InputError
from ..geometry.slopes import Slope
from ..routing.terrain import ground_elevation
from ..scheduling.costing import Costing
from ..scheduling.limits import Limit
from .cycle import Stage, stage_of
from .project_file import Project
from .settings import Shovel, Tonnage
from .uncertainty import Columns, with_realisations

TONNES = "tonnes"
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
    notes: list[str]


def load_inputs(project: Project) -> Inputs:
    """Small settings are checked before large files are read, so that a slip shows at once."""
    settings = project.settings
    with project.section("economics"):
        products = [scheduling.Product(name, **each.given()) for name, each in settings.products.items()]
        calendar: dict[str, Any] = {"period_months": settings.period_months, "hours_per_day": settings.hours_per_day}
        economics = scheduling.Economics(
            products, truck_utilisation=settings.truck.utilisation, **calendar, **settings.economics.given()
        )
    with project.section("emissions"):
        emissions = scheduling.emissions_preset(settings.emissions.preset, **settings.emissions.given("preset"))
    with project.section("destinations"):
        destinations, places, limits = _destinations(project)
        costing = Costing(destinations, economics, emissions, settings.periods)
    with project.section("truck"):
        speeds = dict.fromkeys(("loaded_limit_kmh", "empty_limit_kmh"), settings.truck.speed_limit_kmh)
        truck = routing.truck_preset(
            settings.truck.preset, **speeds | settings.truck.given("preset", "speed_limit_kmh", "utilisation")
        )
    with project.section("shovels"):
        shovels = [_shovel(name, each, speeds) for name, each in settings.shovels.items()]
    with project.section("fleet"):
        fleet = [
            scheduling.TruckType(name, _own_truck(each.truck, speeds) or truck, **each.given("truck"))
            for name, each in settings.fleet.items()
        ]
    with project.section("ramps"):
        design = routing.RampDesign(**settings.ramps.given("generate", "exits"))
    with project.section("carbon"):
        carbon = _carbon(project)
    with project.section("pit"):
        slope = _slope(project)
    mining_cost = [cost] if isinstance(cost := economics.mining_cost_per_t, str) else []
    rates = [each.rate_t_per_h for each in shovels if isinstance(each.rate_t_per_h, str)]
    windows = [name for each in settings.destinations.values() for name in each.grades]
    grades = list(dict.fromkeys([*(product.grade for product in products), *windows, *mining_cost, *rates]))
    rules = [*(each.only for each in destinations), *(each.only for each in settings.shovels.values())]
    area = [settings.uncertainty.area] if settings.uncertainty and settings.uncertainty.area else []
    labels = list(dict.fromkeys([*(column for only in rules for column in only), *area]))
    blocks, realisations, notes = _blocks(project, costing, grades, labels)
    roads = stage = None
    if settings.long_term:
        with project.section("long_term"):
            blocks, stage = stage_of(blocks, settings.long_term.results, settings.long_term.period)
        roads = stage.roads
    if settings.roads.file:
        options = {"crs": blocks.crs, **settings.roads.given("file", "reach_m", "by", "protect")}
        with project.section("roads"):
            roads = routing.read_roads(settings.roads.file, surface=partial(ground_elevation, blocks), **options)
    return Inputs(
        project, blocks, grades, labels, slope, destinations, places, economics, emissions, carbon, limits, truck,
        shovels, fleet, realisations, design, roads, stage, notes,
    )  # fmt: skip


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
            places[name] = each.position
        elif name not in fed:
            raise InputError(f"'{name}' has no position. Add position = [x, y, z], where its trucks tip.")
    return destinations, places, limits


def _tonnage_limits(own: Tonnage, names: list[str]) -> list[Limit]:
    sides = [(own.min_t, own.max_t, own.penalty_per_t)]
    if own.shortfall_penalty_per_t:
        if own.min_t is None:
            raise InputError(f"{' '.join(names) or 'Mining'} has a shortfall_penalty_per_t but no min_t. Add one.")
        sides = [(own.min_t, None, own.shortfall_penalty_per_t), (None, own.max_t, own.penalty_per_t)]
    return [scheduling.TonnageLimit(low, high, names, cost) for low, high, cost in sides if (low, high) != (None, None)]


def _own_truck(own: Any, speeds: dict[str, float]) -> routing.Truck | None:
    return routing.truck_preset(own.preset, **speeds | own.given("preset")) if own else None


def _shovel(name: str, own: Shovel, speeds: dict[str, float]) -> scheduling.Shovel:
    only: dict[str, Any] = own.only if own.digs == "any" else {**own.only, ORE_OR_WASTE: [own.digs]}
    return scheduling.Shovel(name, only=only, truck=_own_truck(own.truck, speeds), **own.given("digs", "only", "truck"))


def _carbon(project: Project) -> scheduling.CarbonPolicy:
    settings, given = project.settings, project.settings.carbon.given("path", "start_year")
    if settings.carbon.path:
        if "price" in given or settings.carbon.start_year is None:
            raise InputError("A price path needs a start_year, and takes the place of price. Give one or the other.")
        path = (settings.carbon.path, settings.carbon.start_year, settings.periods)
        given["price"] = scheduling.carbon_price_path(*path, period_months=settings.period_months)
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


def _blocks(
    project: Project, costing: Costing, grades: list[str], labels: list[str]
) -> tuple[geometry.BlockModel, Columns, list[str]]:
    settings, own = project.settings, project.settings.blocks
    blocks = geometry.read_blocks(own.file, **own.given("file", "tonnes", "density", "blank_grades", "topography"))
    notes, realisations = list(blocks.notes), Columns()
    if settings.uncertainty:
        with project.section("uncertainty"):
            blocks, realisations = with_realisations(blocks, settings.uncertainty, own, grades)
    if (own.tonnes is None) == (own.density is None):
        raise InputError(
            f"{project.file.name}, [blocks]: give either tonnes or density (t/m³), as a column or a number."
        )
    if own.tonnes is not None:
        tonnes = blocks.amounts(own.tonnes)
    else:
        density = blocks.amounts(own.density or 0)
        if density.max() > 25:
            raise InputError(
                f"{blocks.source.where(int(density.argmax()))}: the density is {density.max():g}. Give t/m³."
            )
        tonnes = density * blocks.volumes_m3
    if not tonnes.any():
        raise InputError(f"{blocks.source.name}: every block weighs nothing. Check blocks.tonnes or blocks.density.")
    if not tonnes.all():
        notes.append(f"{(tonnes == 0).sum():,} blocks weigh nothing and were taken as air.")
    blocks = blocks.assign(**{TONNES: tonnes}).select(tonnes > 0)
    if own.topography:
        blocks = geometry.clip_to_topography(
            blocks, geometry.read_surface(own.topography, crs=blocks.crs), totals=[TONNES]
        )
    units = {product.grade: product.grade_unit for product in costing.economics.products}
    drawn = {column: units.get(grade) for grade, columns in realisations.items() for column in columns}
    for name, unit in ({name: units.get(name) for name in grades if name not in realisations} | drawn).items():
        values = blocks.values(name, allow_missing=True)
        if len(blank := np.flatnonzero(np.isnan(values))):
            if own.blank_grades == "error" or name == costing.economics.mining_cost_per_t:
                fix = ', or set blocks.blank_grades = "zero"' * (name != costing.economics.mining_cost_per_t)
                raise InputError(f"{blocks.source.where(*blank)}: {name} has no value. Fill it in{fix}.")
            notes.append(f"{name} has no value in {len(blank):,} blocks, and was taken as zero there.")
        blocks = blocks.assign(**{name: np.nan_to_num(values)})
        costing.grade(blocks.source, name, unit)
    for grade, columns in realisations.items() if settings.uncertainty else ():
        assert settings.uncertainty
        seen = columns[: max(len(columns) - settings.uncertainty.held_out, 1)]
        unseen = f", and tested on {columns[len(seen)]} to {columns[-1]}" if len(seen) < len(columns) else ""
        notes.append(f"{grade} is planned on {len(seen)} realisations, {seen[0]} to {seen[-1]}{unseen}.")
        if blocks.source.find([grade]):
            notes.append(f"The model's own {grade} was replaced by the mean of the {len(seen)} orebodies planned for.")
        blocks = blocks.assign(**{grade: np.mean([blocks.values(column) for column in seen], axis=0)})
    for destination in costing.destinations:
        if destination.only and not costing.admits(blocks.source, destination).any():
            raise InputError(
                f"{project.file.name}: no block matches `only` for '{destination.name}'. Check its spelling."
            )
    if blocks.is_sub_blocked:
        others = (
            settings.pit.zone_column,
            settings.pit.column,
            settings.pushbacks.column,
            settings.units.rock,
            settings.units.column,
        )
        kept = list(dict.fromkeys([*labels, *filter(None, others)]))
        blocks = geometry.reblock(blocks, tonnes=TONNES, grades=[*grades, *drawn], labels=kept)
        notes.append("Sub-blocks were merged into their parent cells, keeping tonnes and metal.")
    return blocks, realisations, notes
