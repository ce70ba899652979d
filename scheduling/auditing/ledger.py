"""The moves and the inputs as plain Python objects."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...formats.errors import suggest
from ...formats.table import Table
from ...geometry import Units
from ...routing import Hauls, Truck
from ..economics import Destination, Stockpile
from ..problem import Problem

STATED = ("haul_km", "cash", "co2e_t", "carbon_cost")  # checked if the moves give them
TOLERANCE = 1e-6  # relative, on tonnes, grades and caps


@dataclass(frozen=True)
class Violation:
    kind: str
    message: str
    period: int | None = None
    unit: Any = None

    def __str__(self) -> str:
        return f"{self.kind}: {self.message}"


@dataclass
class Move:
    period: int
    source: Any
    destination: Destination
    tonnes: float
    stated: dict[str, float]
    ramp: str = ""
    site: str | None = None  # the crusher's, as stated; then as the crusher's check finds it, and "" for none
    pile: Stockpile | None = None  # that it is reclaimed from
    grades: dict[str, float] = field(default_factory=dict)  # of reclaim, or of a unit in one orebody
    truck: Truck | None = None  # its shovel's own; set by the shovel check
    haul: dict[str, float] | None = None  # set by the road check
    co2e_t: float = 0.0  # set by the check of the accounts

    def __str__(self) -> str:
        return (
            f"{'stockpile' if self.pile else 'unit'} {self.source} to {self.destination.name} in period {self.period}"
        )

    def goes_to(self, names: Any) -> bool:
        return self.destination.name in names or self.destination.feeds in names


def in_period(setting: Any, period: int, default: float) -> float:
    if setting is None:
        return default
    values = list(setting) if hasattr(setting, "__len__") else [setting]
    return float(values[min(period, len(values)) - 1])


def exceeds(amount: float, limit: float) -> bool:
    return amount > limit + TOLERANCE * max(abs(limit), 1e-3)


class Ledger:
    """`moves` are all of them, and `by_unit` those out of the ground."""

    def __init__(self, problem: Problem, moves: pd.DataFrame, tables: Mapping[str, pd.DataFrame]) -> None:
        self.problem, self.tables = problem, tables
        self.crushers, self.shovels = tables.get("crushers"), tables.get("shovels")
        self.first_period = problem.actuals.first_period if problem.actuals else 1
        self.piles = {each.name: each for each in problem.destinations if isinstance(each, Stockpile)}
        self.geometry = problem.units if isinstance(problem.units, Units) else None
        self._units = Table(self.geometry.table if self.geometry is not None else problem.units, "the units")
        self.units: list[Any] = self._units.frame["unit"].tolist()
        self._columns: dict[tuple[str, bool], dict[Any, Any]] = {}
        self.destinations = {each.name: each for each in problem.destinations}
        self.moves: list[Move] = []
        self.unreadable: list[Violation] = []
        self.explained = 0
        file = moves.attrs.get("source")  # a table read from a file has its lines as its index
        self._read(Table(moves, file, moves.index.to_numpy()) if file else Table(moves, "the moves"))
        self.by_unit: dict[Any, list[Move]] = defaultdict(list)
        for move in (move for move in self.moves if not move.pile):
            self.by_unit[move.source].append(move)
        self.started = {unit: min(move.period for move in own) for unit, own in self.by_unit.items()}
        self.finished = {
            unit: max(move.period for move in own)
            for unit, own in self.by_unit.items()
            if not exceeds(self.value("tonnes", unit), math.fsum(move.tonnes for move in own))
        }
        for unit in problem.actuals.finished if problem.actuals else ():
            earlier = [move.period for move in self.by_unit.get(unit, ()) if move.period < self.first_period]
            self.finished[unit] = max(earlier, default=self.first_period - 1)
            self.started[unit] = min(earlier, default=self.first_period - 1)
        # A unit that the actuals began is judged from when the plan takes it up.
        planned = [move for move in self.moves if not move.pile and move.period >= self.first_period]
        self.taken_up = {move.source: move.period for move in sorted(planned, key=lambda move: -move.period)}
        dug = [*self.started.items(), *((move.source, move.period) for move in self.moves if not move.pile)]
        as_mined = pd.DataFrame(dug, columns=["source", "period"])
        self.hauls = self._past_hauls = problem.hauls
        if isinstance(problem.hauls, Hauls):
            self.hauls = problem.hauls.as_mined(as_mined)
            self._past_hauls = problem.hauls.as_mined(as_mined[as_mined["period"] < self.first_period])

    def hauls_in(self, period: int) -> Any:
        return self._past_hauls if period < self.first_period else self.hauls

    def value(self, column: str, unit: Any) -> float:
        return float(self._column(column, False)[unit])

    def grade(self, column: str, move: Move) -> float:
        return move.grades[column] if move.pile or move.grades else self.value(column, move.source)

    def has(self, column: str) -> bool:
        return self._units.find([column]) is not None

    def label(self, column: str, unit: Any) -> str:
        return str(self._column(column, True)[unit])

    def _column(self, name: str, as_text: bool) -> dict[Any, Any]:
        if (name, as_text) not in self._columns:
            values = self._units.labels(name) if as_text else self._units.numbers(name)
            self._columns[name, as_text] = dict(zip(self.units, values.tolist(), strict=True))
        return self._columns[name, as_text]

    def _read(self, table: Table) -> None:
        stated = {name: table.numbers(name) for name in STATED if table.find([name])}
        labels: dict[str, Any] = {name: table.labels(name) for name in ("ramp", "site") if table.find([name])}
        units, periods = self._column("tonnes", False), range(1, self.problem.periods + 1)
        columns = (table.numbers("period"), table.frame[table.column("source")], table.labels("destination"))
        for row, (period, source, name, tonnes) in enumerate(zip(*columns, table.numbers("tonnes"), strict=True)):
            fault = ""
            if source not in units and source not in self.piles:
                fault = f"there is no unit {source}"
            elif name not in self.destinations:
                fault = f"there is no destination '{name}'. {suggest(name, self.destinations)}"
            elif period not in periods:
                fault = f"period {period:g} is outside 1 to {self.problem.periods}"
            elif tonnes < 0:
                fault = f"{tonnes:,.0f} t is negative"
            if fault:
                self.unreadable.append(Violation("row", f"{table.where(row)}: {fault}", unit=source))
            elif tonnes > 0 or units.get(source) == 0:
                figures = {column: float(values[row]) for column, values in stated.items()}
                move = Move(int(period), source, self.destinations[name], float(tonnes), figures)
                move.ramp, move.site = labels.get("ramp", {row: ""})[row], labels.get("site", {row: None})[row]
                move.pile = self.piles.get(source)
                self.moves.append(move)
