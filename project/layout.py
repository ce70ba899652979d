"""From inputs to a pit, pushbacks, units and hauls."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .. import geometry, routing
from ..formats.arrays import Floats, Ints, Mask
from ..formats.errors import InputError, NoRouteError
from ..routing.graph import edge_ends
from ..routing.ramps import roads_reach
from ..scheduling.costing import block_accounts
from .block_input import TONNES
from .crusher_layout import site_points
from .drawings import areas_in, in_metres, surface_in
from .inputs import ORE_OR_WASTE, Inputs

_SHELL_STEPS = np.linspace(0.1, 1.0, 37)
_USUAL_CUTS = 1000
_PANEL_DIAGONAL_M = 400.0
_DESTINATION_PENALTY = 0.05  # in clustering: ore and waste stay apart unless a cut would be a sliver


@dataclass(frozen=True, eq=False)
class Layout:
    pit: geometry.Pit
    pit_by_pit: pd.DataFrame
    shell_factors: Floats  # by block, the first revenue factor at which it is in the pit
    units: geometry.Units
    hauls: routing.Hauls
    notes: list[str]


class _Values:
    """Each block's value at its best destination, as a function of the revenue factor."""

    def __init__(self, inputs: Inputs, hauls: routing.Hauls | None, carbon_price: float) -> None:
        blocks = inputs.blocks
        self.revenue, cost, co2e_t = block_accounts(
            blocks, TONNES, inputs.destinations, inputs.economics, hauls, inputs.emissions
        )
        if len(nowhere := np.flatnonzero(np.isnan(cost).all(axis=1))):
            raise InputError(
                f"{blocks.source.where(*nowhere)}: no destination takes this rock. Add a dump without `only`."
            )
        self.revenue, self.cost = np.nan_to_num(self.revenue), np.nan_to_num(cost + carbon_price * co2e_t, nan=np.inf)

    def __call__(self, factor: float) -> Floats:
        return np.asarray((factor * self.revenue - self.cost).max(axis=1))

    @property
    def best(self) -> Ints:
        return np.asarray((self.revenue - self.cost).argmax(axis=1))

    @property
    def is_ore(self) -> Mask:
        return np.asarray(self.revenue[np.arange(len(self.cost)), self.best] > 0)


def lay_out(inputs: Inputs, announce: Callable[[str], None]) -> Layout:
    settings, blocks = inputs.project.settings, inputs.blocks
    announce("finding the pit")
    with inputs.project._section("pit"):
        precedence = geometry.slope_precedence(blocks, inputs.slope, benches=settings.pit.benches)
    mask, values, shells = _pit(inputs, precedence)
    tonnes = blocks.values(TONNES)
    table = geometry.pit_by_pit(blocks, shells, tonnes=tonnes, ore_t=tonnes * values.is_ore, value=values(1.0))
    announce("forming pushbacks and cuts")
    with inputs.project._section("pushbacks"):
        pushbacks = _pushbacks(inputs, precedence, _filled(shells, mask))
    with inputs.project._section("units"):
        units = _units(inputs, precedence, pushbacks, values)
    announce("routing hauls")
    hauls = route_units(inputs, units)
    if settings.units.order_from_ramp:
        hauls = route_units(inputs, units := geometry.order_from_ramp(units, hauls.entries()[["x", "y", "z"]]))
    units = units.with_precedence(hauls.access_precedence(clear_ramp=settings.units.clear_ramp))
    if settings.crusher and settings.crusher.mode != "trucks":
        announce("finding crusher sites")
        with inputs.project._section("crusher"):
            sites = site_points(settings.crusher, hauls)
        sites |= {name: in_metres(settings, where) for name, where in settings.crusher.sites.items()}
        hauls = route_units(inputs, units, sites)
    notes = [*hauls.notes, *_edge_notes(blocks, mask)]
    return Layout(
        geometry.Pit(float(values(1.0)[mask].sum()), mask),
        table,
        np.array([np.nan, *shells.factors])[shells.numbers],
        units,
        hauls,
        notes,
    )


def _pit(inputs: Inputs, precedence: geometry.Precedence) -> tuple[Mask, _Values, geometry.Shells]:
    """Hauls depend on the pit and the pit on hauls, so they are first taken from the pit with free haulage."""
    settings, blocks = inputs.project.settings, inputs.blocks
    counts_carbon = settings.pit.carbon_cost and settings.objective == "npv_less_carbon"
    carbon_price = float(np.min(inputs.carbon.price)) * counts_carbon
    values, exclude, given = _Values(inputs, None, carbon_price), _excluded(inputs), _given_pit(inputs)

    def optimum() -> Mask:
        if given is not None:
            return given
        mask = geometry.ultimate_pit(
            blocks, values(settings.pit.revenue_factor), slope=precedence, exclude=exclude
        ).mask
        if not mask.any():
            raise InputError(
                f"{inputs.project.file.name}: no pit pays at these prices and costs; the best block is worth "
                f"{values(1.0).max():,.0f}. Check each product's grade_unit, price and per."
            )
        return mask

    mask = optimum()
    if not inputs.stage and (carbon_price or inputs.economics.haul_cost_per_t_km or inputs.economics.truck_cost_per_h):
        loose = _loose_blocks(blocks, mask)
        try:
            hauls = _hauls(inputs, loose, _roads(inputs, loose, inputs.roads, None))
        except NoRouteError:  # drawn roads may suit the final pit and not this larger one
            if any(isinstance(place, str) for place in inputs.places.values()):
                raise
            hauls = _hauls(inputs, loose, _roads(inputs, loose, None, None))
        values = _Values(inputs, hauls, carbon_price)
        mask = optimum()
    factors = (settings.pit.revenue_factor * _SHELL_STEPS).round(6).tolist()
    if given is None:
        return (
            mask,
            values,
            _filled(geometry.nested_shells(blocks, values, factors, slope=precedence, exclude=~mask), mask),
        )
    shells = geometry.nested_shells(blocks, lambda factor: values(factor) * mask, factors, slope=precedence)
    return mask, values, replace(shells, numbers=shells.numbers * mask)


def _filled(shells: geometry.Shells, mask: Mask) -> geometry.Shells:
    return replace(shells, numbers=np.where(shells.mask, shells.numbers, len(shells.factors)) * mask)


def _loose_blocks(blocks: geometry.BlockModel, mask: Mask) -> geometry.Units:
    return geometry.mining_units(blocks, mask, slope=geometry.explicit_precedence(blocks, []), tonnes=TONNES)


def _given_pit(inputs: Inputs) -> Mask | None:
    pit, blocks = inputs.project.settings.pit, inputs.blocks
    with inputs.project._section("pit"):
        if inputs.kept:
            return inputs.kept.numbers > 0
        if inputs.stage:
            if pit.shell or pit.column or pit.exclude or inputs.project.settings.roads.protect:
                raise InputError("[long_term] says what is mined. Remove shell, column, exclude and roads.protect.")
            return inputs.stage.pushbacks > 0
        if pit.shell is None and pit.column is None:
            return None
        if (pit.shell and pit.column) or pit.exclude or inputs.project.settings.roads.protect:
            raise InputError("A given pit is taken as it is. Keep one of shell, column, and exclude or roads.protect.")
        mask = blocks.groups(pit.column) > 0 if pit.shell is None else _inside(inputs, pit.shell)
        if not mask.any():
            raise InputError("No block lies in the given pit. Check that it uses the block model's coordinates.")
        return mask


def _inside(inputs: Inputs, shell: Any) -> Mask:
    return geometry.shell_fractions(inputs.blocks, surface_in(inputs.project.settings, shell)) >= 0.5


def _excluded(inputs: Inputs) -> Mask:
    settings, blocks = inputs.project.settings, inputs.blocks
    excluded = np.zeros(len(blocks), dtype=bool)
    if settings.pit.exclude:
        excluded = geometry.blocks_in_areas(blocks, areas_in(settings, settings.pit.exclude))
        if not excluded.any():
            raise InputError(
                f"{settings.pit.exclude.name} covers no block. Check that it uses the model's coordinates."
            )
    if settings.roads.protect and inputs.roads is not None:
        starts, ends = edge_ends(inputs.roads, list(inputs.roads.edges))
        counts = np.linalg.norm(ends - starts, axis=1) * 2 // min(blocks.grid.size[:2]) + 2
        points = np.vstack([np.linspace(a, b, int(count)) for a, b, count in zip(starts, ends, counts, strict=True)])
        i, j = blocks.grid.indices(points[:, :2]).T
        inside = (i >= 0) & (j >= 0) & (i < blocks.grid.shape[0]) & (j < blocks.grid.shape[1])
        road_m = np.full(blocks.grid.shape[:2], -np.inf)
        np.maximum.at(road_m, (i[inside], j[inside]), points[inside, 2])
        excluded |= blocks.centroids[:, 2] < road_m[blocks.indices[:, 0], blocks.indices[:, 1]]
    return excluded


def _pushbacks(inputs: Inputs, precedence: geometry.Precedence, shells: geometry.Shells) -> Ints:
    settings, blocks, mask = inputs.project.settings, inputs.blocks, shells.mask
    own = settings.pushbacks
    if inputs.kept:
        return inputs.kept.pushbacks
    if sum(map(bool, (own.column, own.shells, own.count))) > 1:
        raise InputError("Pushbacks come from a count, a column or shells. Keep one.")
    if own.column or own.shells:
        stated = own.column or geometry.pushbacks_from_pits(blocks, [_inside(inputs, file) for file in own.shells])
        numbers = blocks.groups(stated) * mask
        if not numbers.any():
            raise InputError("No block of the pit is in any of these pushbacks. Check the column or the coordinates.")
        # What no pushback claims is the last. A block that an earlier one needs out of the way goes with it.
        numbers = np.where(mask & (numbers == 0), numbers.max() + 1, numbers)
        return np.where(mask, precedence._earliest_need(np.where(mask, numbers, np.inf)), 0).astype(np.int64)
    if inputs.stage and not own.count:
        return inputs.stage.pushbacks
    count = own.count
    if count is None:
        is_drawn = inputs.roads is not None and roads_reach(
            inputs.roads, _loose_blocks(blocks, mask), settings.roads.reach_m
        )
        is_given = settings.units.kind == "blocks" or settings.units.polygons or settings.units.column
        is_fixed = is_given or settings.ramps.generate is False
        count = 1 if is_drawn or is_fixed else int(np.clip(settings.periods // 3, 1, 6))
    return geometry.choose_pushbacks(
        blocks, shells, count, slope=precedence, tonnes=TONNES, min_width_m=own.min_width_m
    )


def _units(inputs: Inputs, precedence: geometry.Precedence, pushbacks: Ints, values: _Values) -> geometry.Units:
    own, blocks = inputs.project.settings.units, inputs.blocks
    labels: dict[str, Any] = {name: name for name in [*inputs.labels, *([own.rock] if own.rock else [])]}
    within, crusher = pushbacks, inputs.project.settings.crusher
    if inputs.shovels and not inputs.project.settings.uncertainty:
        labels[ORE_OR_WASTE] = np.where(values.is_ore, "ore", "waste")
    if diagonal_m := own.panel_diagonal_m or (_PANEL_DIAGONAL_M if crusher and crusher.max_sites else None):
        within = labels["panel"] = geometry.cluster_panels(blocks, pushbacks, diagonal_m=diagonal_m)
    if sum(map(bool, (own.kind == "blocks", own.column, own.polygons))) > 1:
        raise InputError("Units are blocks, or cuts from a column, or cuts from polygons. Keep one.")
    if inputs.kept:
        numbers: Any = inputs.kept.numbers
    elif own.kind == "blocks":
        numbers = pushbacks > 0
    elif own.column:
        numbers = blocks.groups(own.column) * (pushbacks > 0)
        if len(bare := np.flatnonzero((pushbacks > 0) & (numbers == 0))):
            raise InputError(
                f"{blocks.source.where(*bare)}: this block is in the pit but has no {own.column}. "
                f'Number it, or mine only the numbered blocks with pit.column = "{own.column}".'
            )
    elif own.polygons:
        numbers = geometry.cuts_from_polygons(blocks, areas_in(inputs.project.settings, own.polygons), pushbacks > 0)
    else:
        for name in inputs.labels:  # rock that may not go to the same places never shares a cut
            codes, distinct = pd.factorize(blocks.labels(name), sort=True)
            within = np.where(within > 0, within * len(distinct) + codes, 0)
        usual = int(np.clip(round((pushbacks > 0).sum() / _USUAL_CUTS), 4, 200))
        numbers = geometry.cluster_cuts(
            blocks,
            within,
            target_blocks=own.target_blocks or int(np.clip(usual, own.min_blocks or 1, own.max_blocks or np.inf)),
            min_blocks=own.min_blocks,
            max_blocks=own.max_blocks,
            grade=values(1.0) / blocks.values(TONNES),
            rock=values.best.astype(str) + " " + blocks.labels(own.rock) if own.rock else values.best,
            rock_penalty=_DESTINATION_PENALTY,
        )
    access = inputs.project.settings.access
    slope = precedence if access is None or access.slope_rule else 90.0
    grades = [*inputs.grades, *(column for columns in inputs.realisations.values() for column in columns)]
    return geometry.mining_units(
        blocks, numbers, slope=slope, tonnes=TONNES, grades=grades, pushbacks=pushbacks, labels=labels
    )


def route_units(inputs: Inputs, units: geometry.Units, sites: dict[str, Any] | None = None) -> routing.Hauls:
    generate = inputs.project.settings.ramps.generate
    if generate is None and inputs.stage and inputs.roads is inputs.stage.roads:
        generate = False
    return _hauls(inputs, units, _roads(inputs, units, inputs.roads, generate), sites)


def _roads(inputs: Inputs, units: geometry.Units, drawn: nx.DiGraph | None, generate: bool | None) -> nx.DiGraph:
    settings = inputs.project.settings
    with inputs.project._section("destinations"):
        if generate is not False:
            options: dict[str, Any] = {
                "design": inputs.design,
                "exits": [in_metres(settings, each) for each in settings.ramps.exits],
                "reach_m": settings.roads.reach_m,
            }
            return routing.lay_ramps(units, inputs.places, roads=drawn, **options)
    if drawn is None:
        raise InputError(f"{inputs.project.file.name}: with ramps.generate = false, roads.file must name the roads.")
    return drawn


def _hauls(
    inputs: Inputs, units: geometry.Units, roads: nx.DiGraph, sites: dict[str, Any] | None = None
) -> routing.Hauls:
    own, factors = inputs.project.settings.roads, inputs.emissions
    with inputs.project._section("roads"):
        return routing.find_hauls(
            roads,
            units,
            inputs.places,
            sites=sites,
            truck=inputs.truck,
            by=own.by,
            reach_m=own.reach_m,
            diesel_kg_per_l=factors.diesel_kg_per_l,
            grid_kg_per_kwh=float(np.mean(factors.grid_kg_per_kwh)),
        )


def _edge_notes(blocks: geometry.BlockModel, mask: Mask) -> list[str]:
    ij = blocks.indices[mask, :2]
    if ((ij == 0) | (ij == np.array(blocks.grid.shape[:2]) - 1)).any():
        return ["The pit reaches the side of the block model, so rock beyond it is not costed. Extend the model."]
    return []
