"""A plan under uncertainty as a Schedule: the mean over its scenarios, and the risk around that."""

import numpy as np
import pandas as pd

from ...formats.arrays import Floats, Ints
from ..economics import Stockpile
from ..move_pricing import UNROUTED, hauls_as_mined
from ..period_totals import LEADING, period_totals
from ..periods import by_period
from ..problem import Problem
from ..schedule import Schedule
from ..uncertainty import PARTS
from .decisions import Decisions, decision_tables
from .outcomes import IS_CASH, IS_PENALTY, Outcomes, part_weights
from .rates import CO2E, DIESEL, HOURS, Rates
from .tables import area_table, class_table, risk_table, scenario_tables, stock_table


def rates_as_mined(problem: Problem, plan: Decisions) -> Rates:
    dug = pd.DataFrame({"source": problem.names, "period": plan.periods + 1, "tonnes": problem.tonnes})
    return Rates(problem, hauls_as_mined(problem, dug[plan.periods < problem.periods]))


def outcomes_of(problem: Problem, plan: Decisions) -> Outcomes:
    return Outcomes(rates_as_mined(problem, plan), plan, problem._scenarios.orebodies)


def as_schedule(outcomes: Outcomes) -> Schedule:
    problem, plan, parts = outcomes.rates.problem, outcomes.plan, outcomes.parts.mean(axis=2)
    moves = _mean_moves(outcomes)
    periods = period_totals(problem, moves, np.empty(0, dtype=np.int64))
    part = dict(zip(PARTS, parts, strict=True))
    periods["cash"], periods["penalties"] = parts[IS_CASH].sum(axis=0), 0 - parts[IS_PENALTY].sum(axis=0)
    periods["carbon_cost"] = 0 - part["carbon"]
    tables = decision_tables(problem, plan)
    if problem.shovels:
        periods["shovel_move_cost"] = 0 - part["shovel_moves"]
        periods["co2e_shovel_moves_t"] = outcomes.shovel_moves[:, CO2E]
        periods[["diesel_l", "co2e_t"]] += outcomes.shovel_moves[:, [DIESEL, CO2E]]
        tables["shovels"]["move_km"], tables["areas"] = outcomes.moves_km.ravel(), area_table(outcomes)
    if problem.fleet:
        periods["fleet_cost"], periods["trucks_needed"] = 0 - part["truck_operation"], plan.trucks.sum(axis=1)
        tables["trucks"]["truck_hours"] = outcomes.by_truck[..., HOURS].mean(axis=(1, 2)).ravel()
        tables["trucks"]["shortfall_h"] = outcomes.truck_shortfall_h.mean(axis=1).ravel()
    if problem.stockpiles:
        tables["stockpiles"] = stock_table(outcomes)
    cells = (outcomes.when * plan.policy.shape[1] + outcomes.classes).ravel()
    weights = np.tile(problem.tonnes[outcomes.rows], len(outcomes.classes)) / len(outcomes.classes)
    tables["policy"]["tonnes"] = np.bincount(cells, weights, plan.policy.size)
    discounted = parts * periods["discount_factor"].to_numpy()
    counted = discounted * part_weights(problem.objective)[:, None] + 0.0
    tables["objective"] = pd.DataFrame({"period": problem.period_numbers, **dict(zip(PARTS, counted, strict=True))})
    tables |= {"grade_classes": class_table(problem), "risk": risk_table(outcomes), **scenario_tables(problem)}
    unrouted = int(outcomes.is_unrouted.sum())
    return Schedule(
        moves,
        periods,
        objective=float(counted.sum()),
        npv=float(discounted[IS_CASH].sum()),
        carbon_cost=float(0 - discounted[-1].sum()),
        penalties=float(0 - discounted[IS_PENALTY].sum()),
        co2e_t=float(periods["co2e_t"].sum()),
        tables=tables,
        notes=(f"{unrouted:,} {UNROUTED}",) * bool(unrouted),
    )


def _mean_moves(outcomes: Outcomes) -> pd.DataFrame:
    """A unit has a row for each place that it goes to in some orebody, at its mean grade in those orebodies."""
    rates, problem = outcomes.rates, outcomes.rates.problem
    hauls = np.einsum("udmk,um->udk", outcomes.hauls, rates.scenarios.trip_shares.mean(axis=0))

    def priced(
        rows: Ints, when: Ints, end: int, tonnes: Floats, grades: Floats, haul: Floats, pile: Stockpile | None = None
    ) -> pd.DataFrame:
        amounts = {name: rate * tonnes for name, rate in rates.per_tonne(rows, grades, end, when, haul, pile).items()}
        keys = {"period": when + 1, "source": pile.name if pile else problem.names[rows], "tonnes": tonnes}
        price = by_period(problem.carbon.price, problem.periods, "The carbon price")[when]
        return pd.DataFrame(
            keys | {"destination": problem.destinations[end].name, "haul_km": haul[:, 0] / 1000}
        ).assign(
            carbon_cost=price * amounts["co2e_t"],
            **amounts,
            **{f"grade_{name}": values for name, values in zip(problem.grades, grades.T, strict=True)},
        )

    parts = []
    for end in range(len(problem.destinations)):
        own = (outcomes.sent == end).any(axis=0)
        goes, rows = outcomes.sent[:, own] == end, outcomes.rows[own]
        grades = (outcomes.grades[:, own] * goes[..., None]).sum(axis=0) / goes.sum(axis=0)[:, None]
        parts.append(
            priced(rows, outcomes.when[own], end, problem.tonnes[rows] * goes.mean(axis=0), grades, hauls[rows, end])
        )
    for link, (pile, end) in enumerate(rates.link_ends):
        amounts = outcomes.reclaimed[:, :, link].mean(axis=1)
        when = np.flatnonzero(amounts[:, 0] > 0)
        tonnes, grades = amounts[when, 0], amounts[when, 1:] / amounts[when, :1]
        parts.append(
            priced(0 * when, when, end, tonnes, grades, outcomes.reclaim_hauls[when, link], problem.stockpiles[pile])
        )
    moves = pd.concat([part for part in parts if len(part)] or parts[:1]).sort_values("period", kind="stable")
    return moves[[*LEADING, *(name for name in moves if name not in LEADING)]].reset_index(drop=True)
