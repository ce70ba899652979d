"""The tables that explain a plan under uncertainty."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...formats.arrays import Floats
from ..mixing import Stocks
from ..problem import Problem
from ..uncertainty import PARTS
from .decisions import by_period_table
from .outcomes import IS_CASH, IS_PENALTY, Outcomes

_PERCENTILES = (10, 50, 90)


def risk_table(outcomes: Outcomes) -> pd.DataFrame:
    """Each measure over the joint scenarios that it depends on. Profit is cash less carbon cost, before penalties."""
    problem, parts = outcomes.rates.problem, outcomes.parts.mean(axis=2)
    measures: dict[str, Floats] = {
        f"to_{each.name}_t": outcomes.received[..., problem._costing.reaching([each.name]), 0].sum(axis=2)
        for each in problem.destinations
    }
    fleet = (parts[IS_CASH].sum(axis=0) - parts[0])[:, None, None, None]
    measures |= {"profit": outcomes.margin[..., None] + fleet - outcomes.carbon_cost, "co2e_t": outcomes.co2e_t}
    tables = []
    for name, values in measures.items():
        flat = values.reshape(problem.periods, -1)
        table = pd.DataFrame({"period": problem.period_numbers, "measure": name, "mean": flat.mean(axis=1)})
        for prefix, series in (("", flat), ("cumulative_", flat.cumsum(axis=0))):
            # This definition is the same however often each scenario is repeated, so the other kinds can be left out.
            levels = np.percentile(series, _PERCENTILES, axis=1, method="averaged_inverted_cdf")
            table[[f"{prefix}p{each}" for each in _PERCENTILES]] = levels.T
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def validation_table(cases: Mapping[tuple[str, str], Outcomes]) -> pd.DataFrame:
    """A row for each plan in each orebody, discounted. `cases` are by (plan, which orebodies)."""
    tables = []
    for (plan, orebodies), outcomes in cases.items():
        problem, count = outcomes.rates.problem, len(outcomes.sent)
        parts = np.einsum("pts,t->ps", outcomes.parts, problem.economics.discount_factors(problem.periods))
        first = 1 + len(problem._scenarios.orebodies) * (orebodies == "held out")
        figures = {
            "orebody": pd.array([None] if orebodies == "average" else range(first, first + count), dtype="Int64"),
            "objective": outcomes.objectives,
            "npv": parts[IS_CASH].sum(axis=0),
            "penalties": 0 - parts[IS_PENALTY].sum(axis=0),
            "co2e_t": outcomes.co2e_t.mean(axis=(2, 3)).sum(axis=0),
            "hard_limits_broken": sum((where for _, where in outcomes.breaches), np.zeros(count, dtype=int)),
        }
        tables.append(
            pd.DataFrame({"plan": plan, "orebodies": orebodies} | figures | dict(zip(PARTS, parts, strict=True)))
        )
    return pd.concat(tables, ignore_index=True)


def class_table(problem: Problem) -> pd.DataFrame:
    """With a single grade, each class is the range from one cut-off to the next."""
    classes, names = problem._scenarios.classes, np.array([each.name for each in problem.destinations])
    groups = len(classes.group_takers)
    table = pd.DataFrame({"grade_class": np.arange(len(classes)) + 1})
    table["may_go_to"] = [", ".join(names[takers]) for takers in classes.takers]
    for grade, centres in zip(problem.grades, classes.centres.T, strict=True):
        table[f"centre_{grade}"] = np.tile(centres, groups)
        if len(problem.grades) == 1:
            cut_offs = ((np.sqrt(centres[1:]) + np.sqrt(centres[:-1])) / 2) ** 2
            table[f"from_{grade}"] = np.tile(np.append(0, cut_offs), groups)
            table[f"to_{grade}"] = np.tile(np.append(cut_offs, np.nan), groups)
    return table


def area_table(outcomes: Outcomes) -> pd.DataFrame:
    areas = outcomes.rates.scenarios.areas
    table = by_period_table(outcomes.area_t, {"area": areas}, "tonnes")
    table["shovels"] = np.eye(len(areas), dtype=int)[outcomes.plan.areas].sum(axis=1).ravel()
    return table.assign(shortfall_t=outcomes.shovel_shortfall_t.mean(axis=1).ravel())


def stock_table(outcomes: Outcomes) -> pd.DataFrame:
    rates, closing = outcomes.rates, outcomes.stocks.mean(axis=1).swapaxes(0, 1)
    opening = np.concatenate([rates.opening_stocks[:, None], closing[:, :-1]], axis=1)
    in_t = outcomes.fed[:, :, rates.pile_columns, 0].mean(axis=1).T
    out_t = np.eye(len(closing))[rates.link_ends[:, 0]].T @ outcomes.reclaimed[..., 0].mean(axis=1).T
    grades = [each[..., 1:] / np.maximum(each[..., :1], 1e-300) for each in (opening, closing)]
    return Stocks(opening[..., 0], grades[0], in_t, out_t, closing[..., 0], grades[1]).table(rates.problem)


def scenario_tables(problem: Problem) -> dict[str, pd.DataFrame]:
    """The scenarios in force, in the form in which they can be supplied."""
    scenarios, tables = problem._scenarios, {}

    def long(values: Floats, column: str, **keys: object) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([range(1, len(values) + 1), *keys.values()], names=["scenario", *keys])
        return pd.DataFrame({column: values.ravel()}, index).reset_index()

    shovels, trucks = ([each.name for each in kind] for kind in (problem.shovels, problem.fleet))
    kinds = (
        ("rate_t_per_h", scenarios.shovel_t_per_h, shovels),
        ("availability", scenarios.truck_availability, trucks),
    )
    if parts := [
        long(values, column, name=names, period=problem.period_numbers) for column, values, names in kinds if names
    ]:
        tables["equipment_scenarios"] = pd.concat(parts, ignore_index=True)
    by_area = scenarios.trip_shares[:, np.unique(scenarios.area_of, return_index=True)[1]]
    if trucks and np.array_equal(by_area[:, scenarios.area_of], scenarios.trip_shares):
        tables["trip_share_scenarios"] = long(by_area, "share", area=scenarios.areas, truck=trucks)
    elif trucks:
        tables["trip_share_scenarios"] = long(scenarios.trip_shares, "share", unit=problem.names, truck=trucks)
    return tables
