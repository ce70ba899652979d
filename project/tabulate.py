"""Gather a schedule and its mine into the tables that are written and shown."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .. import geometry, routing, scheduling
from ..formats.arrays import Ints
from ..routing.traffic import RouteBook
from ..scheduling.move_pricing import hauls_as_mined
from ..scheduling.period_totals import Feeds
from ..scheduling.periods import by_period
from ..viz import Results
from .block_input import TONNES
from .crusher_layout import crusher_layers
from .inputs import Inputs
from .layout import Layout
from .summary import summarise

_MOST_UNITS_WITH_PRECEDENCE = 200_000
_MOST_UNIT_POLYGONS = 50_000


def tabulate(
    inputs: Inputs,
    layout: Layout,
    problem: scheduling.Problem,
    schedule: scheduling.Schedule,
    violations: list[scheduling.Violation],
) -> Results:
    units, hauls, settings = problem.units, hauls_as_mined(problem, schedule.moves), inputs.project.settings
    assert isinstance(units, geometry.Units) and hauls is not None
    roads, outcomes = hauls.roads, _unit_outcomes(problem, schedule.moves)
    equipment = crusher_layers(problem, schedule, roads, inputs.blocks.crs)
    idle = set(hauls.destinations) - set(inputs.places) - set(schedule.periods.get("site", ()))
    roads.remove_edges_from(
        [(a, b) for a, b, data in roads.edges(data=True) if data.get("kind") == "spur" and data["name"] in idle]
    )
    blocks = _block_table(inputs, units, outcomes).assign(shell=layout.shell_factors[units.positions >= 0])
    numbers, routes = _routes(problem, hauls, schedule.moves)
    tables = {
        "units": units.table,
        "moves": schedule.moves.assign(route=numbers),
        "routes": routes,
        "periods": schedule.periods,
        "block_schedule": blocks,
    }
    wanted = settings.output.precedence
    if wanted or (wanted is None and len(units) <= _MOST_UNITS_WITH_PRECEDENCE):
        tables["precedence"] = units.precedence
    periods = np.zeros(len(inputs.blocks))
    periods[units.positions >= 0] = blocks["period"].fillna(0).where(blocks["mined_share"] > 1 - 1e-6, 0)
    tables |= {
        "limits": _limit_table(problem, schedule),
        **({} if problem.uncertainty else {"unit_emissions": scheduling.emission_table(problem)}),
        "pit_by_pit": layout.pit_by_pit,
        "ramps": routing.ramp_table(roads, units, width_m=inputs.design.width_m),
        "walls": geometry.steepest_walls(inputs.blocks, periods),
        "ground": _ground(inputs.blocks),
        **schedule.tables,
    }
    layers = {
        "benches": geometry.bench_polygons(inputs.blocks, units._block_pushbacks).rename(columns={"group": "pushback"}),
        "period_benches": geometry.bench_polygons(inputs.blocks, periods).rename(columns={"group": "period"}),
        "outlines": geometry.pit_outlines(inputs.blocks, periods),
        "roads": routing.roads_to_geodataframe(roads),
        "destinations": _places(problem, roads, inputs.blocks.crs),
        **equipment,
    }
    if len(units) <= _MOST_UNIT_POLYGONS:
        layers["units"] = units.to_geodataframe().join(outcomes.drop(columns=units.table.columns, errors="ignore"))
    summary = summarise(
        inputs, layout, problem, schedule, violations, outcomes["mined_share"], has_ramps=len(tables["ramps"]) > 0
    )
    return Results(
        summary, tables, {name: layer for name, layer in layers.items() if len(layer)}, inputs.project.to_toml
    )


def _routes(problem: scheduling.Problem, hauls: routing.Hauls, moves: pd.DataFrame) -> tuple[Ints, pd.DataFrame]:
    """Each move's route, and their points. A mixed fleet is drawn on the routes of its first type."""
    book, numbers = RouteBook(), np.zeros(len(moves), dtype=np.int64)
    trucks = {each.name: each.truck for each in problem.shovels} | {
        "": problem.fleet[0].truck if problem.fleet else None
    }
    keys = moves.reindex(columns=["period", "destination", "site", "ramp", "shovel"], fill_value="")
    for (period, end, site, ramp, shovel), rows in keys.groupby(list(keys)).indices.items():
        own, sources = hauls.with_truck(trucks[shovel]), moves["source"].iloc[rows].to_numpy()
        numbers[rows] = book.add(own, sources, site or end, int(period), ramp or None)
    return numbers, book.table


def _unit_outcomes(problem: scheduling.Problem, moves: pd.DataFrame) -> pd.DataFrame:
    """A row for each unit: when it is last mined, where most of it goes, and its totals."""
    moves = moves[moves["source"].isin(problem.names)].astype({"source": np.int64})
    by_unit = moves.groupby("source")
    sent = moves.groupby(["source", "destination"], as_index=False)["tonnes"].sum().sort_values("tonnes")
    outcomes = pd.DataFrame({"first_period": by_unit["period"].min(), "period": by_unit["period"].max()}).astype(
        "Int64"
    )
    outcomes["destination"] = sent.groupby("source")["destination"].last()
    outcomes = outcomes.join(by_unit[["tonnes", "cash", "co2e_t", "carbon_cost"]].sum())
    outcomes = outcomes.reindex(problem.names)
    outcomes["mined_share"] = (outcomes.pop("tonnes").astype(float).fillna(0) / problem.tonnes).round(9)
    if problem.actuals:
        gone = outcomes.index.isin(problem.actuals.finished)
        outcomes.loc[gone, "mined_share"] = 1.0
        outcomes.loc[gone & outcomes["period"].isna(), ["first_period", "period"]] = problem.actuals.first_period - 1
    return outcomes.reset_index(drop=True)


def _block_table(inputs: Inputs, units: geometry.Units, outcomes: pd.DataFrame) -> pd.DataFrame:
    """Each block carries its share, by tonnes, of its unit's totals."""
    blocks, rows = inputs.blocks, np.flatnonzero(units.positions >= 0)
    own = units.positions[rows]
    table = pd.DataFrame(blocks.centroids[rows].round(4), columns=["x", "y", "z"])
    table = table.assign(unit=units.numbers[rows], pushback=units.table["pushback"].to_numpy()[own])
    table = table.assign(**{name: blocks.values(name)[rows] for name in (TONNES, *inputs.grades)})
    shared = outcomes.iloc[own].reset_index(drop=True)
    for name in ("cash", "co2e_t", "carbon_cost"):
        shared[name] = shared[name].astype(float) * table[TONNES] / units.table["tonnes"].to_numpy()[own]
    return table.drop(columns=shared.columns, errors="ignore").join(shared)


def _limit_table(problem: scheduling.Problem, schedule: scheduling.Schedule) -> pd.DataFrame:
    """Each limit in each period, with the amount planned and whether it binds, to within 1 %."""
    feeds, parts = Feeds(problem, schedule.moves), []

    def add(name: str, kind: str, amount: Any, low: Any, high: Any) -> None:
        binds = (amount >= 0.99 * high) | ((low > 0) & (amount <= 1.01 * low))
        bounds = {"min": np.where(low > 0, low, np.nan), "max": np.where(np.isfinite(high), high, np.nan)}
        parts.append(
            pd.DataFrame(
                {
                    "limit": name,
                    "kind": kind,
                    "period": problem.period_numbers,
                    "amount": amount,
                    **bounds,
                    "binds": binds,
                }
            )
        )

    for limit in problem.limits:
        kind = "grade" if isinstance(limit, scheduling.GradeWindow) else "tonnes"
        add(limit.name, kind, feeds.amount(limit), *problem._range_of(limit))
        if problem.uncertainty and kind == "tonnes" and limit.destinations:
            risk = schedule.tables["risk"].query("measure == @measure", local_dict={"measure": f"to_{limit.name}_t"})
            for amount in (risk[key].to_numpy() for key in ("p10", "p90") if len(risk)):
                add(limit.name, kind, amount, *problem._range_of(limit))  # only whether it binds is kept
    for pile in (each for each in problem.stockpiles if each.capacity_t is not None):
        closing_t = schedule.tables["stockpiles"].query("stockpile == @pile.name")["closing_t"].to_numpy()
        add(f"{pile.name} stock", "stock", closing_t, 0 * closing_t, 0 * closing_t + pile.capacity_t)
    if problem.carbon.cap_t is not None:
        caps = by_period(problem.carbon.cap_t, problem.periods, "cap_t", np.inf)
        add("carbon", "co2e_t", schedule.periods["co2e_t"].to_numpy(), 0 * np.array(problem.period_numbers), caps)
    if problem.carbon.total_cap_t is not None:
        so_far_t = schedule.periods["co2e_t"].cumsum().to_numpy()
        add("total carbon", "total_co2e_t", so_far_t, 0 * so_far_t, 0 * so_far_t + problem.carbon.total_cap_t)
    if problem.carbon.limit_t is not None:
        levels = by_period(problem.carbon.limit_t, problem.periods, "limit_t")
        add("carbon limit", "co2e_t", schedule.periods["co2e_t"].to_numpy(), 0 * levels, levels)
    columns = ["limit", "kind", "period", "amount", "min", "max", "binds"]
    if not parts:
        return pd.DataFrame(columns=columns)
    # Two limits on one amount, such as a minimum and a maximum with different penalties, make one row.
    merged = pd.concat(parts).groupby(columns[:3], sort=False, as_index=False)
    return merged.agg({"amount": "first", "min": "max", "max": "min", "binds": "any"})


def _ground(blocks: geometry.BlockModel) -> pd.DataFrame:
    tops = blocks.top_levels()
    table = pd.DataFrame(blocks.grid.column_centres()[tops > 0].round(4), columns=["x", "y"])
    return table.assign(z=blocks.grid.origin[2] + tops[tops > 0] * blocks.grid.size[2])


def _places(problem: scheduling.Problem, roads: Any, crs: Any) -> gpd.GeoDataFrame:
    kinds = {each.name: each.kind for each in problem.destinations}
    rows = [
        (data["destination"], kinds[data["destination"]], shapely.Point(data["x"], data["y"], data["z"]))
        for _, data in roads.nodes(data=True)
        if data.get("destination") in kinds
    ]
    return gpd.GeoDataFrame(rows, columns=["name", "kind", "geometry"], geometry="geometry", crs=crs)
