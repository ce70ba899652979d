"""Price any schedule in cash and CO2e."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..formats.arrays import Ints
from ..formats.table import Table
from ..routing import Hauls
from .move_pricing import UNROUTED, MovePricing
from .period_totals import objective_of, period_totals
from .problem import Problem
from .schedule import Schedule
from .stochastic.decisions import read_decisions
from .stochastic.pricing import as_schedule, outcomes_of


def price_moves(problem: Problem, moves: pd.DataFrame, *, tables: Mapping[str, pd.DataFrame] | None = None) -> Schedule:
    """Price a table of `period`, `source`, `destination` and `tonnes` on the roads as that table leaves them.

    A source is a unit or a stockpile. Under `one_ramp`, a unit with no `ramp` takes the cheapest for its period.
    `tables` are the plan's other decisions, as in `Schedule.tables`. "crushers" has `period` and `site`; without it
    the moves' `site` is used. "shovels" has `period`, `shovel`, `unit` and `tonnes`, in the order of its `start_h` or
    else of its rows. With uncertainty the moves give only each unit's period, and "policy", "reclaim", "shovels" and
    "trucks" give the rest.

    This does not check the plan: `audit` does. A move with no road in its period is priced on the best road of any
    period, or on none if there is none, and a note says so.
    """
    given = tables or {}
    if problem.uncertainty:
        return as_schedule(outcomes_of(problem, read_decisions(problem, moves, given)))
    crushers, shovels = given.get("crushers"), given.get("shovels")
    work = problem._shovel_fleet.priced_work(shovels) if problem.shovels and shovels is not None else None
    pricing = MovePricing(problem, Table(moves.reset_index(drop=True), "the moves"), crushers, work)
    priced, unrouted = pricing.moves()
    periods = period_totals(problem, priced, pricing.sites)
    tables = {"stockpiles": pricing.stocks.table(problem)} if problem.stockpiles else {}
    if work is not None:
        tables = {
            "shovels": work,
            "shovel_use": problem._shovel_fleet.use_table(work),
            "trucks": problem._shovel_fleet.truck_table(priced),
        }
        periods["shovel_move_cost"] = np.bincount(work["period"] - 1, work["move_cost"], problem.periods)
        periods["cash"] -= periods["shovel_move_cost"]
        by_type = tables["trucks"].groupby("period")["trucks_needed"].sum().to_numpy()
        periods["trucks_needed"] = np.maximum(periods["trucks_needed"], by_type)
    discount = periods["discount_factor"].to_numpy()
    npv, carbon_cost, penalties = (float(periods[name] @ discount) for name in ("cash", "carbon_cost", "penalties"))
    if problem.crusher:
        tables["crushers"] = _crusher_table(problem, pricing.sites)
    objective, notes = float(objective_of(problem, periods).sum()), (f"{unrouted:,} {UNROUTED}",) * bool(unrouted)
    co2e_t = float(priced["co2e_t"].sum())
    return Schedule(priced, periods, objective, npv, carbon_cost, penalties, co2e_t, tables=tables, notes=notes)


def emission_table(problem: Problem, period: int = 1) -> pd.DataFrame:
    """What each whole unit would emit and burn, by activity, if trucked to each destination that it can reach."""
    lookup, parts = problem._haul_lookup, []
    measures = lookup.measures(period, mined=problem.hauls if isinstance(problem.hauls, Hauls) else None)
    for column, destination in enumerate(problem.destinations):
        rows = np.flatnonzero(np.isfinite(measures[:, column, 0]))
        haul = measures[rows, column]
        rates = problem._costing.per_tonne(problem._material, rows, destination, period - 1, haul, lookup.payload_t)
        names = [name for name in rates if name.startswith("co2e") or name in ("diesel_l", "electricity_kwh")]
        names = [name for name in names if name not in ("co2e_conveying_t", "co2e_rehandling_t")]
        totals = {name: rates[name] * problem.tonnes[rows] for name in names}
        keys = {"unit": problem.names[rows], "destination": destination.name, "haul_km": haul[:, 0] / 1000}
        parts.append(pd.DataFrame(keys | totals))
    return pd.concat(parts, ignore_index=True)


def _crusher_table(problem: Problem, sites: Ints) -> pd.DataFrame:
    assert problem.crusher
    names, hosts = problem.crusher.site_names, [(), *(site.hosts for site in problem.crusher.sites)]
    rows = [(at + 1, names[site], unit) for at, site in enumerate(sites) for unit in hosts[site] or [None]]
    return pd.DataFrame(rows, columns=["period", "site", "unit"], dtype=object).astype({"period": int, "site": "str"})
