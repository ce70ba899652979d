"""Price any schedule in cash and CO2e."""

from typing import Any

import numpy as np
import pandas as pd

from ..formats.arrays import Floats
from ..formats.errors import InputError, suggest
from ..formats.tables import Table
from ..routing import Hauls
from .limits import GradeWindow
from .periods import by_period
from .pieces import count_pieces
from .problem import Problem
from .schedule import Schedule

_LEADING = ["period", "source", "destination", "tonnes", "haul_km", "cash", "co2e_t", "carbon_cost"]


def price_moves(problem: Problem, moves: pd.DataFrame) -> Schedule:
    """Price a table of `period`, `source`, `destination` and `tonnes` on the roads as that table leaves them.

    This does not check the plan: `audit` does. A move with no road in its period is priced on the best road of any
    period, or on none if there is none, and a note says so.
    """
    table = Table(moves.reset_index(drop=True), "the moves")
    priced, unrouted = _priced_rows(problem, table)
    periods = _period_totals(problem, priced)
    discount = periods["discount_factor"].to_numpy()
    npv, carbon_cost, penalties = (float(periods[name] @ discount) for name in ("cash", "carbon_cost", "penalties"))
    objective = npv * (problem.objective != "least_carbon") - carbon_cost * (problem.objective != "npv") - penalties
    notes = (f"{unrouted:,} moves have no road in their period, so their haulage is understated.",) * bool(unrouted)
    return Schedule(priced, periods, objective, npv, carbon_cost, penalties, float(priced["co2e_t"].sum()), notes=notes)


def emission_table(problem: Problem, period: int = 1) -> pd.DataFrame:
    """What each whole unit would emit and burn at each destination it can reach, by activity."""
    hauls = problem.hauls if isinstance(problem.hauls, Hauls) else None
    measures, parts = problem.haul_measures(period, hauls), []
    for column, destination in enumerate(problem.destinations):
        rows = np.flatnonzero(np.isfinite(measures[:, column, 0]))
        haul = measures[rows, column]
        rates = problem.costing.per_tonne(problem.material, rows, destination, period - 1, haul, problem.payload_t)
        names = [name for name in rates if name.startswith("co2e") or name in ("diesel_l", "electricity_kwh")]
        totals = {name: rates[name] * problem.tonnes[rows] for name in names}
        keys = {"unit": problem.names[rows], "destination": destination.name, "haul_km": haul[:, 0] / 1000}
        parts.append(pd.DataFrame(keys | totals))
    return pd.concat(parts, ignore_index=True)


def _priced_rows(problem: Problem, table: Table) -> tuple[pd.DataFrame, int]:
    names = [each.name for each in problem.destinations]
    period, tonnes, rows = table.numbers("period"), table.numbers("tonnes"), problem.rows_of(table, "source")
    columns = pd.Index(names).get_indexer(table.labels("destination"))
    for row in np.flatnonzero(columns < 0)[:1]:
        name = table.labels("destination")[row]
        raise InputError(f"{table.where(row)}: '{name}' is not a destination. {suggest(name, names)}")
    for row in np.flatnonzero(~np.isin(period, problem.numbers))[:1]:
        raise InputError(
            f"{table.where(row)}: period {period[row]:g} is not one of 1 to {problem.periods}. Correct it."
        )
    frame = pd.DataFrame({"period": period.astype(np.int64), "source": problem.names[rows], "tonnes": tonnes})
    frame["destination"] = np.array(names, dtype=object)[columns]
    mined = problem.hauls.as_mined(frame) if isinstance(problem.hauls, Hauls) else None
    haul = np.zeros((len(frame), 4))
    for number in frame["period"].unique().tolist():
        now = np.flatnonzero(period == number)
        haul[now] = problem.haul_measures(number, mined)[rows[now], columns[now]]
    if len(lost := np.flatnonzero(np.isinf(haul[:, 0]))):
        least = np.min([problem.haul_measures(number)[rows[lost], columns[lost]] for number in problem.numbers], axis=0)
        haul[lost] = np.where(np.isinf(least), 0, least)
    amounts: dict[str, Floats] = {}
    for column, destination in enumerate(problem.destinations):
        here = np.flatnonzero(columns == column)
        when = frame["period"].to_numpy()[here] - 1
        rates = problem.costing.per_tonne(
            problem.material, rows[here], destination, when, haul[here], problem.payload_t
        )
        for name, rate in rates.items():
            amounts.setdefault(name, np.zeros(len(frame)))[here] = rate * tonnes[here]
    price = by_period(problem.carbon.price, problem.periods, "The carbon price")[frame["period"] - 1]
    frame = frame.assign(haul_km=haul[:, 0] / 1000, carbon_cost=price * amounts["co2e_t"], **amounts)
    return frame[[*_LEADING, *(name for name in frame if name not in _LEADING)]], len(lost)


def _period_totals(problem: Problem, moves: pd.DataFrame) -> pd.DataFrame:
    when, tonnes = moves["period"].to_numpy() - 1, moves["tonnes"].to_numpy()
    rows = problem.names.get_indexer(moves["source"])
    sent = pd.Index([each.name for each in problem.destinations]).get_indexer(moves["destination"])

    def total(values: Any) -> Floats:
        return np.bincount(when, values, problem.periods).astype(np.float64)

    def fed(names: Any) -> Floats:
        return np.asarray(tonnes * problem.costing.reaching(names)[sent])

    totals: dict[str, Any] = {"period": np.array(problem.numbers), "mined_t": total(tonnes)}
    windows = [limit for limit in problem.limits if isinstance(limit, GradeWindow)]
    grades = dict.fromkeys([*(each.grade for each in problem.economics.products), *(each.grade for each in windows)])
    for destination in problem.destinations:
        feed = fed([destination.name])
        totals[f"to_{destination.name}_t"] = total(feed)
        for grade in grades if destination.is_plant else ():
            with np.errstate(invalid="ignore"):
                totals[f"grade_{destination.name}_{grade}"] = total(
                    feed * problem.material.numbers(grade)[rows]
                ) / total(feed)
    totals["haul_t_km"] = total(tonnes * moves["haul_km"])
    totals |= {name: total(moves[name]) for name in moves.columns[_LEADING.index("cash") :]}
    policy = problem.carbon
    if policy.limit_t is not None:
        over = totals["co2e_t"] - by_period(policy.limit_t, problem.periods, "The carbon limit_t")
        totals["carbon_cost"] += np.where(over > 0, policy.penalty_per_t, policy.reward_per_t) * over
    totals["penalties"] = np.zeros(problem.periods)
    for limit in problem.limits:
        low, high = problem.range_of(limit)
        amount = feed_t = total(fed(limit.destinations))
        penalty = limit.penalty if isinstance(limit, GradeWindow) else limit.penalty_per_t
        if isinstance(limit, GradeWindow):
            amount = total(fed(limit.destinations) * problem.material.numbers(limit.grade)[rows])
            low, high = low * feed_t, np.where(np.isinf(high), np.inf, np.nan_to_num(high, posinf=0) * feed_t)
        totals["penalties"] += (penalty or 0) * (np.maximum(low - amount, 0) + np.maximum(amount - high, 0))
    totals["discount_factor"] = problem.economics.discount_factors(problem.periods)
    return pd.DataFrame(totals | count_pieces(problem, rows, when))
