"""A problem's scenarios as arrays, drawn from their seed or read from the tables supplied."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from ..formats.arrays import Floats, Ints, Mask
from ..formats.errors import InputError, suggest
from ..formats.table import Table, label_text
from .economics import GRADE_UNITS, PRICE_UNITS
from .grade_classes import GradeClasses, find_classes
from .haul_lookup import columns_of, require_periods, rows_of
from .limits import GradeWindow
from .periods import by_period
from .uncertainty import MOST_JOINT_SCENARIOS, Uncertainty

if TYPE_CHECKING:
    from .problem import Problem

_MOST_UNIT_SCENARIOS = 50_000_000


@dataclass(frozen=True, eq=False)
class Scenarios:
    orebodies: Floats  # [orebody, unit, grade], for the problem's grades
    held_out: Floats
    shovel_t_per_h: Floats  # [equipment scenario, shovel, period]
    truck_availability: Floats  # [equipment scenario, truck type, period]
    trip_shares: Floats  # [trip-share scenario, unit, truck type]; with no types, the hauls' own truck takes all
    diesel_kg_per_l: Floats
    areas: list[str]
    area_of: Ints
    max_shovels: Ints  # by area
    classes: GradeClasses

    @property
    def counts(self) -> dict[str, int]:
        kinds = (self.orebodies, self.shovel_t_per_h, self.trip_shares, self.diesel_kg_per_l)
        return dict(zip(("orebodies", "equipment", "trip_shares", "emission_factors"), map(len, kinds), strict=True))


def scenarios_of(problem: "Problem", own: Uncertainty) -> Scenarios:
    units, columns = problem._material, {each.grade: each.grade_unit for each in problem.economics.products}
    for grade in own.orebodies.keys() - problem.grades.keys():
        raise InputError(
            f"There are orebodies of '{grade}', which is neither sold nor limited. {suggest(grade, problem.grades)}"
        )
    if not problem.grades:
        raise InputError("A plan under uncertainty sorts rock by its grade. Give at least one product.")
    if len(problem.names) * own.orebody_count * len(problem.grades) > _MOST_UNIT_SCENARIOS:
        raise InputError(
            f"{len(problem.names):,} units × {own.orebody_count} orebodies × {len(problem.grades)} grades is past the "
            f"limit of {_MOST_UNIT_SCENARIOS:,}. Schedule cuts, or use fewer realisations."
        )
    grades = np.empty((own.orebody_count, len(problem.names), len(problem.grades)))
    for at, grade in enumerate(problem.grades):
        named = own.orebodies.get(grade, [grade])
        grades[..., at] = [problem._costing.grade(units, column, columns.get(grade)) for column in named]
    seen, held_out = np.split(grades, [len(grades) - own.held_out])
    labels = units.labels(own.area) if own.area else np.full(len(problem.names), "all", dtype=object)
    for row in np.flatnonzero(labels == "")[:1]:
        raise InputError(f"{units.where(row)}: {own.area} is empty. Give every unit an area.")
    area_of, names = pd.factorize(labels, sort=True)
    areas, streams = list(names), np.random.default_rng(own.seed).spawn(3)
    factors = own.emission_scenarios
    if isinstance(factors, Integral):
        drawn = problem.emissions.diesel_kg_per_l + own.diesel_sd_kg_per_l * _draws(streams[2], int(factors))
        factors = drawn.clip(min=0).tolist()
    scenarios = Scenarios(
        seen,
        held_out,
        *_equipment(problem, own.equipment_scenarios, streams[0]),
        _trip_shares(problem, own.trip_share_scenarios, streams[1], areas, area_of),
        np.ravel(factors).astype(np.float64),
        areas,
        area_of,
        _max_shovels(own.max_shovels_per_area, areas, len(problem.shovels)),
        find_classes(seen, _takers(problem), own.grade_classes, _grade_weights(problem, seen)),
    )
    if (joint := np.prod([*scenarios.counts.values()])) > MOST_JOINT_SCENARIOS:
        raise InputError(f"{joint:,} joint scenarios are past the limit of {MOST_JOINT_SCENARIOS:,}. Use fewer.")
    return scenarios


def _draws(rng: np.random.Generator, count: int, *shape: int) -> Floats:
    """Standard normals, one from each of `count` equally likely strata and centred, so that a few go a long way."""
    strata = rng.random((count, *shape)).argsort(axis=0)
    normals = special.ndtri((strata + rng.uniform(0.05, 0.95, strata.shape)) / count)
    return np.asarray(normals - normals.mean(axis=0))


def _equipment(problem: "Problem", given: Any, rng: np.random.Generator) -> tuple[Floats, Floats]:
    shovels, trucks, periods = problem.shovels, problem.fleet, problem.periods
    means = [np.full(periods, each.rate_t_per_h) for each in shovels]
    means += [by_period(each.availability, periods, f"The availability of '{each.name}'") for each in trucks]
    usual, most = np.reshape(means, (-1, periods)), np.repeat([np.inf, 1.0], [len(shovels), len(trucks)])
    if isinstance(given, Integral):
        spreads = np.array([*(each.rate_sd_t_per_h for each in shovels), *(each.availability_sd for each in trucks)])
        values = usual + spreads[:, None] * (usual > 0) * _draws(rng, int(given), *usual.shape)
        values = values.clip(0, most[:, None])
    else:
        table = _supplied(given, "the equipment scenarios")
        machine = columns_of([*(each.name for each in shovels), *(each.name for each in trucks)], table, "name")
        stated = np.empty(len(machine))
        for column, own in (("rate_t_per_h", machine < len(shovels)), ("availability", machine >= len(shovels))):
            stated[own] = table.take(own).numbers(column) if own.any() else 0
        for row in np.flatnonzero((stated < 0) | (stated > most[machine]))[:1]:
            raise InputError(f"{table.where(row)}: {stated[row]:g} is neither t/h for a shovel nor a truck's 0 to 1.")
        when = table.numbers("period", allow_missing=True) if table.find(["period"]) else np.nan * stated
        require_periods(table, when, periods)
        scenario = _numbered(table, machine, when)
        values, is_dated = np.tile(usual, (scenario.max() + 1, 1, 1)), ~np.isnan(when)
        values[scenario[~is_dated], machine[~is_dated]] = stated[~is_dated, None]
        values[scenario[is_dated], machine[is_dated], when[is_dated].astype(int) - 1] = stated[is_dated]
    return values[:, : len(shovels)], values[:, len(shovels) :]


def _trip_shares(problem: "Problem", given: Any, rng: np.random.Generator, areas: list[str], area_of: Ints) -> Floats:
    trucks, count = problem.fleet, len(area_of)
    if isinstance(given, Integral):
        means, spreads = np.array([(each.trip_share, each.trip_share_sd) for each in trucks] or [(1, 0)]).T
        weights = np.maximum(means + spreads * _draws(rng, int(given), len(areas), len(means)), 1e-9 * means)
        return np.asarray((weights / weights.sum(axis=2, keepdims=True))[:, area_of])
    table = _supplied(given, "the trip shares")
    truck, shares = columns_of([each.name for each in trucks], table, "truck"), table.numbers("share")
    for row in np.flatnonzero((shares < 0) | (shares > 1))[:1]:
        raise InputError(f"{table.where(row)}: the share is {shares[row]:g}. Give it from 0 to 1.")
    names: Sequence[Any]
    if table.find(["unit"]):
        names, place, place_of = problem.names, rows_of(problem.names, table, "unit"), np.arange(count)
    elif table.find(["area"]):
        names, place, place_of = areas, columns_of(areas, table, "area"), area_of
    else:
        names, place, place_of = ["the mine"], 0 * truck, 0 * area_of
    scenario = _numbered(table, truck, place)
    stated = np.zeros((scenario.max() + 1, len(names), len(trucks)))
    stated[scenario, place, truck] = shares
    for at, where in np.argwhere(np.abs(stated.sum(axis=2) - 1) > 0.011)[:1]:
        raise InputError(
            f"{table.name}: in scenario {table.labels('scenario')[scenario == at][0]}, the shares for {names[where]} "
            f"add up to {stated[at, where].sum():g}. Make them add up to 1."
        )
    return np.asarray((stated / stated.sum(axis=2, keepdims=True))[:, place_of])


def _supplied(frame: pd.DataFrame, name: str) -> Table:
    """A table read from a file has its lines as its index."""
    file = frame.attrs.get("source")
    if frame.empty:
        raise InputError(f"{file or name}: there are no rows. Give at least one scenario.")
    return Table(frame, file, frame.index.to_numpy()) if file else Table(frame, name)


def _numbered(table: Table, *keys: Any) -> Ints:
    scenario = pd.factorize(table.labels("scenario"))[0]
    for row in np.flatnonzero(pd.DataFrame(dict(enumerate([scenario, *keys]))).duplicated())[:1]:
        raise InputError(f"{table.where(row)}: this scenario has such a row already. Keep one.")
    return np.asarray(scenario)


def _max_shovels(most: int | Mapping[Any, int] | None, areas: list[str], shovels: int) -> Ints:
    if isinstance(most, Mapping):
        named = {label_text(area): count for area, count in most.items()}
        for area in named.keys() - set(areas):
            raise InputError(f"max_shovels_per_area names '{area}', which is no area. {suggest(area, areas)}")
        counts = np.array([named.get(area, shovels) for area in areas])
    else:
        counts = np.full(len(areas), shovels if most is None else most)
    if counts.sum() < shovels:
        raise InputError(f"The areas have room for {counts.sum()} of {shovels} shovels. Raise max_shovels_per_area.")
    return counts


def _grade_weights(problem: "Problem", grades: Floats) -> Floats:
    """A product counts by how much its value varies. Grades that are only limited share a third of the largest such
    weight, and get next to none if no unit is outside their windows.
    """
    names, weights = list(problem.grades), np.zeros(len(problem.grades))
    for each in problem.economics.products:
        per_grade = GRADE_UNITS[each.grade_unit] * PRICE_UNITS[each.per] * np.max(each.price)
        weights[names.index(each.grade)] += per_grade * grades[..., names.index(each.grade)].std()
    weights = np.sqrt(weights / weights.max()) if weights.any() else weights
    limited = set()
    for window in (each for each in problem.limits if isinstance(each, GradeWindow)):
        (low, high), values = problem._range_of(window), grades[..., names.index(window.grade)]
        limited |= {names.index(window.grade)} if values.min() < low.max() or values.max() > high.min() else set()
    for at in limited:
        weights[at] = max(weights[at], 1 / 3 / np.sqrt(len(limited)))
    return np.maximum(weights, 1e-4)


def _takers(problem: "Problem") -> Mask:
    """[unit, destination]: it admits the rock, and a road leads there in some period."""
    lengths = [problem._haul_lookup.measures(period)[..., 0] for period in problem.period_numbers]
    takers = np.column_stack([problem._costing.admits(problem._material, each) for each in problem.destinations])
    takers &= np.isfinite(lengths).any(axis=0)
    for row in np.flatnonzero(~takers.any(axis=1))[:1]:
        raise InputError(f"{problem._material.where(row)}: no destination takes this rock. Add a dump that does.")
    return takers
