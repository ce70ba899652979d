"""What a plan under uncertainty settles for all scenarios alike, as arrays and as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...formats.arrays import Array, Floats, Ints
from ...formats.errors import InputError
from ...formats.table import Table
from ..haul_lookup import columns_of, require_periods, rows_of
from ..problem import Problem


@dataclass(frozen=True, eq=False)
class Decisions:
    """Periods count from 0. A unit that is never mined has the period after the last."""

    periods: Ints  # by unit
    policy: Ints  # the destination by [period, class]
    reclaim: Floats  # the share of the opening stock, by [period, link]
    areas: Ints  # [period, shovel]
    trucks: Ints  # [period, truck type]


def links_of(problem: Problem) -> list[tuple[str, str]]:
    """Each stockpile with each of its plants."""
    return [(pile.name, plant) for pile in problem.stockpiles for plant in pile.plants]


def by_period_table(values: Array, keys: Mapping[str, Sequence[Any]], column: str) -> pd.DataFrame:
    """[period, key] as a long table."""
    periods, width = values.shape
    named = {name: np.tile(np.array(each, dtype=object), periods) for name, each in keys.items()}
    return pd.DataFrame({"period": np.repeat(np.arange(periods) + 1, width), **named, column: values.ravel()})


def decision_tables(problem: Problem, plan: Decisions) -> dict[str, pd.DataFrame]:
    names, areas = (
        np.array(each, dtype=object) for each in ([end.name for end in problem.destinations], problem._scenarios.areas)
    )
    policy = by_period_table(names[plan.policy], {"grade_class": range(1, plan.policy.shape[1] + 1)}, "destination")
    tables = {"policy": policy.astype({"grade_class": int})}
    if links := links_of(problem):
        piles, plants = zip(*links, strict=True)
        tables["reclaim"] = by_period_table(plan.reclaim, {"stockpile": piles, "destination": plants}, "share")
    if problem.shovels:
        shovels = [each.name for each in problem.shovels]
        tables["shovels"] = by_period_table(areas[plan.areas], {"shovel": shovels}, "area")
    if problem.fleet:
        tables["trucks"] = by_period_table(plan.trucks, {"truck": [each.name for each in problem.fleet]}, "count")
    return tables


def read_decisions(problem: Problem, moves: pd.DataFrame, tables: Mapping[str, pd.DataFrame]) -> Decisions:
    """A unit that the moves spread over periods is taken in its last."""
    mined = Table(moves[~moves["source"].isin([pile.name for pile in problem.stockpiles])], "the moves")
    require_periods(mined, mined.numbers("period"), problem.periods)
    periods = np.full(len(problem.names), -1)
    np.maximum.at(periods, rows_of(problem.names, mined, "source"), mined.numbers("period").astype(np.int64) - 1)

    def read(name: str, keys: list[str], known: Sequence[Any], column: str, choices: Any = None) -> Array:
        if not len(known):
            return np.zeros((problem.periods, 0), dtype=np.int64)
        if name not in tables:
            raise InputError(f"A plan under uncertainty needs its {name} table. Pass the schedule's `tables`.")
        table = Table(tables[name], f"the {name} table")
        require_periods(table, when := table.numbers("period"), problem.periods)
        labels = [" to ".join(parts) for parts in zip(*map(table.labels, keys), strict=True)]
        key = columns_of(known, Table(pd.DataFrame({keys[0]: labels}, table.frame.index), table.name), keys[0])
        cells = (when.astype(np.int64) - 1) * len(known) + key
        counts = np.bincount(cells, minlength=problem.periods * len(known))
        for cell in np.flatnonzero(counts != 1)[:1]:
            raise InputError(
                f"The {name} table has {counts[cell]} rows for {keys[0]} {known[cell % len(known)]} in period "
                f"{cell // len(known) + 1}. Give exactly one."
            )
        values = table.numbers(column) if choices is None else columns_of(choices, table, column)
        return np.asarray(values[np.argsort(cells)].reshape(problem.periods, -1))

    classes = [str(number + 1) for number in range(len(problem._scenarios.classes))]
    return Decisions(
        np.where(periods < 0, problem.periods, periods),
        read("policy", ["grade_class"], classes, "destination", [each.name for each in problem.destinations]),
        read("reclaim", ["stockpile", "destination"], [" to ".join(link) for link in links_of(problem)], "share"),
        read("shovels", ["shovel"], [each.name for each in problem.shovels], "area", problem._scenarios.areas),
        read("trucks", ["truck"], [each.name for each in problem.fleet], "count"),
    )
