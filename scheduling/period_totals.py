"""Priced moves added up by period."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..formats.arrays import Floats, Ints
from .limits import GradeWindow, Limit
from .periods import by_period
from .pieces import count_pieces
from .problem import Problem

LEADING = ["period", "source", "destination", "tonnes", "haul_km", "cash", "co2e_t", "carbon_cost"]


class Feeds:
    """Tonnes and head grades by period, into any destinations."""

    def __init__(self, problem: Problem, moves: pd.DataFrame) -> None:
        self._problem, self._moves, self._when = problem, moves, moves["period"].to_numpy() - 1
        self._sent = pd.Index([each.name for each in problem.destinations]).get_indexer(moves["destination"])
        self.rows = problem.names.get_indexer(moves["source"])  # -1 for a stockpile

    def total(self, values: Any) -> Floats:
        return np.bincount(self._when, values, self._problem.periods).astype(np.float64)

    def tonnes(self, names: Sequence[str], weights: Any = 1.0) -> Floats:
        """What is mined, if no destination is named."""
        counts = self._problem._costing.reaching(names)[self._sent] & ((self.rows >= 0) | bool(names))
        return self.total(self._moves["tonnes"] * counts * weights)

    def grade(self, names: Sequence[str], values: Any) -> Floats:
        """NaN in a period with no feed."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.tonnes(names, values) / self.tonnes(names)

    def amount(self, limit: Limit) -> Floats:
        if isinstance(limit, GradeWindow):
            return self.grade(limit.destinations, self._moves[f"grade_{limit.grade}"])
        return self.tonnes(limit.destinations)

    def outside(self, limit: Limit) -> Floats:
        """How far the amount is outside its limit."""
        amount, (low, high) = self.amount(limit), self._problem._range_of(limit)
        return np.asarray(np.nan_to_num(np.maximum(low - amount, 0) + np.maximum(amount - high, 0)))


def period_totals(problem: Problem, moves: pd.DataFrame, sites: Ints) -> pd.DataFrame:
    feeds, economics = Feeds(problem, moves), problem.economics
    totals: dict[str, Any] = {"period": np.array(problem.period_numbers), "mined_t": feeds.tonnes(())}
    for destination in problem.destinations:
        name = destination.name
        totals[f"to_{name}_t"] = feeds.tonnes([name])
        for grade in problem.grades if destination.is_plant else ():
            values = moves[f"grade_{grade}"]
            totals[f"grade_{name}_{grade}"] = feeds.grade([name], values)
            if stated := {
                pile.name: pile.reclaim_grades[grade] for pile in problem.stockpiles if grade in pile.reclaim_grades
            }:
                planned = moves["source"].map(stated).astype(float).fillna(values)
                totals[f"planned_grade_{name}_{grade}"] = feeds.grade([name], planned)
    totals["haul_t_km"] = feeds.total(moves["tonnes"] * moves["haul_km"])
    summed = [name for name in moves.columns[LEADING.index("cash") :] if name not in ("ramp", "shovel", "site")]
    totals |= {name: feeds.total(moves[name]) for name in summed if not name.startswith("grade_")}
    truck_hours = economics.hours_per_period * economics.truck_utilisation
    totals["trucks_needed"] = np.ceil(totals["truck_hours"] / truck_hours - 1e-9).astype(np.int64)
    if problem.crusher:
        totals["site"] = np.array(problem.crusher.site_names, dtype=object)[sites]
        totals["capital_cost"], totals["relocation_cost"] = problem.crusher._spending(sites)
        totals["cash"] -= totals["capital_cost"] + totals["relocation_cost"]
    policy = problem.carbon
    if policy.limit_t is not None:
        over = totals["co2e_t"] - by_period(policy.limit_t, problem.periods, "The carbon limit_t")
        totals["carbon_cost"] += np.where(over > 0, policy.penalty_per_t, policy.reward_per_t) * over
    totals["penalties"] = np.zeros(problem.periods)
    for limit in problem.limits:
        if isinstance(limit, GradeWindow):
            totals["penalties"] += (limit.penalty or 0) * feeds.outside(limit) * feeds.tonnes(limit.destinations)
        else:
            totals["penalties"] += (limit.penalty_per_t or 0) * feeds.outside(limit)
    totals["discount_factor"] = economics.discount_factors(problem.periods)
    is_rock = feeds.rows >= 0
    return pd.DataFrame(totals | count_pieces(problem, feeds.rows[is_rock], moves["period"].to_numpy()[is_rock] - 1))


def objective_of(problem: Problem, periods: pd.DataFrame) -> Floats:
    """Each period's discounted part of the objective."""
    cash = periods["cash"] * (problem.objective != "least_carbon")
    net = cash - periods["carbon_cost"] * (problem.objective != "npv") - periods["penalties"]
    return np.asarray((net * periods["discount_factor"]).to_numpy())
