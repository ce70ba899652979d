"""Everything that a planner is asked, checked once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any, Literal

import networkx as nx
import numpy as np
import pandas as pd

from ..formats.arrays import Floats, Ints
from ..formats.errors import InputError, require_between, suggest
from ..formats.tables import Table, usual_spelling
from ..geometry import Units
from ..geometry.dag import mining_order
from ..routing import Hauls, truck_preset
from ..routing.hauls import MEASURES
from .costing import Costing
from .economics import Destination, Economics
from .emissions import CarbonPolicy, Emissions
from .limits import Flows, GradeWindow, Limit, Rule, record_rules
from .periods import by_period

OBJECTIVES = ("npv_less_carbon", "npv", "least_carbon")
MOST_PERIODS = 600
_MOST_CHOICES = 150_000_000
_KNOWN_COLUMNS = ("unit", "tonnes", "requires", "destination", "period", "rise_m", *MEASURES)


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """`units` is a `geometry.Units`, or a frame of `unit`, `tonnes` and grades.

    `precedence` is a frame of `unit` and `requires`, or a DAG with edges in mining order; `Units` bring their own.
    `hauls` is a `routing.Hauls`, or a frame like its `table()` with an optional `period`. A pair that the frame leaves
    out cannot be hauled, and with no hauls at all, haulage is free. A unit may be split between periods and
    destinations unless `whole_units`. `constraints(model, flows)` may add linear python-mip constraints.
    `trust_final_wall` stops the audit from checking a designed wall against the slope rule.
    """

    units: Units | pd.DataFrame = field(repr=False)
    destinations: Sequence[Destination]
    economics: Economics
    periods: int
    precedence: pd.DataFrame | nx.DiGraph | None = field(default=None, repr=False)
    hauls: Hauls | pd.DataFrame | None = field(default=None, repr=False)
    limits: Sequence[Limit] = ()
    emissions: Emissions = field(default_factory=Emissions)
    carbon: CarbonPolicy = field(default_factory=CarbonPolicy)
    objective: Literal["npv_less_carbon", "npv", "least_carbon"] = "npv_less_carbon"
    whole_units: bool = False
    max_benches_per_period: int | None = None
    constraints: Callable[[Any, Flows], object] | None = None
    trust_final_wall: bool = False

    def __post_init__(self) -> None:
        require_between("periods", self.periods, 1, MOST_PERIODS)
        if not isinstance(self.periods, Integral):
            raise InputError(f"periods is {self.periods}. Give a whole number.")
        for name in ("destinations", "limits"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        for name in ("units", "precedence", "hauls"):
            if isinstance(frame := getattr(self, name), pd.DataFrame):
                object.__setattr__(self, name, usual_spelling(frame, _KNOWN_COLUMNS))
        if self.objective not in OBJECTIVES:
            raise InputError(f"'{self.objective}' is not an objective. {suggest(self.objective, OBJECTIVES)}")
        if len(self.names) * self.periods * len(self.destinations) > _MOST_CHOICES:
            raise InputError(
                f"{len(self.names):,} units × {self.periods} periods × {len(self.destinations)} destinations is past "
                f"the limit of {_MOST_CHOICES:,} choices. Schedule cuts, or larger cuts."
            )
        if self.max_benches_per_period is not None:
            require_between("max_benches_per_period", self.max_benches_per_period, 1)
            if not isinstance(self.units, Units):
                raise InputError(
                    "max_benches_per_period needs the units' blocks. Make them with geometry.mining_units."
                )
        if isinstance(self.hauls, Hauls) and not np.array_equal(self.hauls.units.table["unit"], self.names):
            raise InputError("The hauls were found for other units. Call find_hauls with these ones.")
        for name in ("price", "cap_t", "limit_t"):
            by_period(getattr(self.carbon, name), self.periods, f"The carbon {name}", np.inf if name == "cap_t" else 0)
        costing = self.costing
        for limit in self.limits:
            costing.reaching(limit.destinations)
            low, high = self.range_of(limit)
            if (low > high).any():
                period = int(np.argmax(low > high))
                raise InputError(
                    f"The limit on {limit.name} runs from {low[period]:,g} down to {high[period]:,g} in period "
                    f"{period + 1}. Make its minimum no more than its maximum."
                )
        mining_order(self.names.to_numpy(), self.arcs)

    @cached_property
    def material(self) -> Table:
        """The units' table, with errors that name the unit."""
        frame = self.units.table if isinstance(self.units, Units) else self.units
        if "unit" not in frame or frame.empty or frame["unit"].duplicated().any() or frame["unit"].isna().any():
            raise InputError("The units need a `unit` column that names each of them once.")
        return Table(pd.DataFrame(frame).set_index("unit"), "the units")

    @property
    def names(self) -> pd.Index:
        return self.material.frame.index

    @cached_property
    def tonnes(self) -> Floats:
        tonnes = self.material.numbers("tonnes")
        if (tonnes < 0).any():
            raise InputError(f"{self.material.where(*np.flatnonzero(tonnes < 0))}: tonnes is negative. Correct it.")
        return tonnes

    @cached_property
    def costing(self) -> Costing:
        return Costing(self.destinations, self.economics, self.emissions, self.periods)

    @cached_property
    def arcs(self) -> Ints:
        """Rows of (unit, requires), by position."""
        own = self.units.arcs if isinstance(self.units, Units) else np.empty((0, 2), dtype=np.int64)
        if isinstance(self.hauls, Hauls):  # or a plan could use a ramp before it exists
            access = self.names.get_indexer(self.hauls.access_precedence().to_numpy().reshape(-1))
            own = np.vstack([own, access.reshape(-1, 2)])
        if self.precedence is None:
            if not isinstance(self.units, Units):
                raise InputError("Units given as a frame need a `precedence`. Pass an empty frame if there is none.")
            return own
        frame = self.precedence
        if isinstance(frame, nx.DiGraph):
            frame = pd.DataFrame(list(frame.edges), columns=["requires", "unit"])
        if frame.empty:
            return own
        table = Table(frame, "the precedence")
        return np.vstack([own, np.column_stack([self.rows_of(table, column) for column in ("unit", "requires")])])

    @cached_property
    def rules(self) -> list[Rule]:
        rules = record_rules(self.constraints) if self.constraints else []
        for rule in rules:
            for chosen, _ in rule.terms:
                self.costing.reaching(chosen.destinations or ())
                strays = [
                    *(set(chosen.units or ()) - set(self.names)),
                    *(set(chosen.periods or ()) - set(self.numbers)),
                ]
                if strays:
                    raise InputError(
                        f"{rule.name} names {strays[0]}, which is no unit or period. Periods count from 1."
                    )
        return rules

    @property
    def numbers(self) -> range:
        """The periods, from 1."""
        return range(1, self.periods + 1)

    @property
    def payload_t(self) -> float:
        return (self.hauls.truck if isinstance(self.hauls, Hauls) else truck_preset()).payload_t

    def range_of(self, limit: Limit) -> tuple[Floats, Floats]:
        low, high = (limit.min, limit.max) if isinstance(limit, GradeWindow) else (limit.min_t, limit.max_t)
        return (
            by_period(low, self.periods, f"The minimum for {limit.name}"),
            by_period(high, self.periods, f"The maximum for {limit.name}", np.inf),
        )

    def rows_of(self, table: Table, column: str) -> Ints:
        names = table.frame[table.column(column)]
        rows = self.names.get_indexer(names)
        if (rows < 0).any():
            wrong = np.flatnonzero(rows < 0)
            raise InputError(
                f"{table.where(*wrong)}: there is no unit {names.iloc[wrong[0]]}. Correct or remove the row."
            )
        return np.asarray(rows, dtype=np.int64)

    def haul_measures(self, period: int, mined: Hauls | None = None) -> Floats:
        """[unit, destination, measure], infinite with no route: on these roads, or else the least on any."""
        names = [each.name for each in self.destinations]
        result = np.full((len(self.names), len(names), len(MEASURES)), np.inf)
        if isinstance(self.hauls, Hauls):
            found = mined.measures(period) if mined else self.hauls.measures(period, least=self.hauls.depend_on_plan)
            for column, name in enumerate(self.hauls.destinations):
                if name in names:
                    result[:, names.index(name)] = found[:, column]
        elif self.hauls is None:
            result[:, [not any(each.feeds == name for each in self.destinations) for name in names]] = 0
        else:
            rows, columns, periods, values = self._listed_hauls
            for now in (np.isnan(periods), periods == period):
                result[rows[now], columns[now]] = values[now]
        return result

    @cached_property
    def _listed_hauls(self) -> tuple[Ints, Ints, Floats, Floats]:
        """A haul frame as arrays. Times and fuel that it leaves out are those of the default truck on an even grade."""
        table, names = Table(self.hauls, "the hauls"), [each.name for each in self.destinations]
        columns = pd.Index(names).get_indexer(table.labels("destination"))
        for row in np.flatnonzero(columns < 0)[:1]:
            name = table.labels("destination")[row]
            raise InputError(f"{table.where(row)}: '{name}' is not a destination. {suggest(name, names)}")
        length = self.costing.grade(table, "length_m")
        rise = table.numbers("rise_m") if "rise_m" in table.frame else 0 * length
        for row in np.flatnonzero(np.abs(rise) > length)[:1]:
            raise InputError(f"{table.where(row)}: the haul rises more than its length. Give both in metres.")
        truck = truck_preset()
        legs = np.add(truck.travel(length, rise, loaded=True), truck.travel(length, -rise, loaded=False))
        legs += np.array(truck.standing(truck.stop_minutes / 60))[:, None]
        usual = [length, 60 * legs[0], *(legs[1:] / truck.payload_t * ("electricity_kwh_per_t" not in table.frame))]
        values = [
            self.costing.grade(table, name) if name in table.frame else usual[at] for at, name in enumerate(MEASURES)
        ]
        periods = table.numbers("period", allow_missing=True) if "period" in table.frame else np.nan * length
        for row in np.flatnonzero(~np.isnan(periods) & ~np.isin(periods, self.numbers))[:1]:
            raise InputError(f"{table.where(row)}: period {periods[row]:g} is not one of 1 to {self.periods}.")
        rows = self.rows_of(table, "unit")
        for row in np.flatnonzero(pd.DataFrame({"a": rows, "b": columns, "c": periods}).duplicated())[:1]:
            raise InputError(f"{table.where(row)}: this unit and destination are listed twice. Keep one haul for each.")
        return rows, columns, periods, np.column_stack(values)
