"""Everything that a planner is asked, checked once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import networkx as nx
import numpy as np
import pandas as pd

from ..formats.arrays import Floats, Ints
from ..formats.errors import InputError, require_between, require_whole, suggest
from ..formats.table import Table, usual_spelling
from ..geometry import Units
from ..geometry.dag import mining_order
from ..routing import Hauls
from ..routing.hauls import MEASURES
from .actuals import Actuals
from .costing import Costing
from .crushers import InPitCrusher
from .economics import Destination, Economics, Stockpile
from .emissions import CarbonPolicy, Emissions
from .equipment_checks import check_certain, check_crusher, check_piles, check_uncertain
from .fleet import Fleet
from .haul_lookup import HaulLookup, rows_of
from .limits import Flows, GradeWindow, Limit, Rule, TonnageLimit, record_rules
from .periods import by_period
from .scenarios import Scenarios, scenarios_of
from .shovels import Shovel
from .uncertainty import TruckType, Uncertainty

OBJECTIVES = ("npv_less_carbon", "npv", "least_carbon")
MOST_PERIODS = 600
_MOST_CHOICES = 150_000_000
_KNOWN_COLUMNS = ("unit", "tonnes", "requires", "destination", "period", "ramp", "rise_m", *MEASURES)


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """`units` is a `geometry.Units`, or a frame of `unit`, `tonnes` and grades.

    `precedence` is a frame of `unit` and `requires`, or a DAG with edges in mining order; `Units` bring their own.
    `hauls` is a `routing.Hauls`, or a frame like its `alternatives()` with an optional `period`. A pair that the frame
    leaves out cannot be hauled, and with no hauls at all, haulage is free. A unit may be split between periods and
    destinations unless `whole_units`. `constraints(model, flows)` may add linear python-mip constraints.
    `trust_final_wall` stops the audit from checking a designed wall against the slope rule.

    A period takes none of a unit or at least its `least_fraction`, and with `one_ramp`, all by one ramp. `access` is a
    frame like `geometry.access_sets`: a unit listed there starts only once one of its ways is clear.

    With `uncertainty`, each unit is mined whole in one period, and its grade in each orebody decides where it goes.
    The plan then also chooses the shovels' areas, and how many trucks of each type in `fleet` to run.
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
    mine_all: bool = False
    least_fraction: float = 0.0
    one_ramp: bool = False
    access: pd.DataFrame | None = field(default=None, repr=False)
    crusher: InPitCrusher | None = None
    shovels: Sequence[Shovel] = ()
    actuals: Actuals | None = None
    uncertainty: Uncertainty | None = None
    fleet: Sequence[TruckType] = ()

    def __post_init__(self) -> None:
        require_whole("periods", self.periods, 1, MOST_PERIODS)
        for name in ("destinations", "limits", "shovels", "fleet"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        for name in ("units", "precedence", "hauls", "access"):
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
        costing = self._costing
        for limit in self.limits:
            costing.reaching(limit.destinations)
            low, high = self._range_of(limit)
            if (low > high).any():
                period = int(np.argmax(low > high))
                raise InputError(
                    f"The limit on {limit.name} runs from {low[period]:,g} down to {high[period]:,g} in period "
                    f"{period + 1}. Make its minimum no more than its maximum."
                )
        mining_order(self.names.to_numpy(), self.arcs)
        require_between("least_fraction", self.least_fraction, 0, 1)
        check_piles(self)
        if self.crusher:
            check_crusher(self, self.crusher)
        if self.uncertainty:
            check_uncertain(self, self.uncertainty)
        else:
            check_certain(self)
        if self.actuals:
            require_between("The first period to plan", self.actuals.first_period, 2, self.periods)
            self._positions(self.actuals.finished, "The finished units")

    @cached_property
    def _scenarios(self) -> Scenarios:
        assert self.uncertainty
        return scenarios_of(self, self.uncertainty)

    @cached_property
    def _shovel_fleet(self) -> Fleet:
        return Fleet(self.shovels, self._material, self.hauls, self.economics, self.periods)

    @cached_property
    def _crusher_capacity_t(self) -> Floats:
        """By period: its own, or else the sum of the hard limits of the destinations that it feeds."""
        assert self.crusher
        if self.crusher.max_t is not None:
            return by_period(self.crusher.max_t, self.periods, "The crusher's max_t", np.inf)
        return np.asarray(np.sum([self._capacity_t([name]) for name in self.crusher.feeds], axis=0))

    def _capacity_t(self, destinations: Sequence[str]) -> Floats:
        """By period, the least hard maximum stated for just these destinations, or for mining if none is named."""
        hard = [each for each in self.limits if isinstance(each, TonnageLimit) and each.penalty_per_t is None]
        highs = [self._range_of(each)[1] for each in hard if tuple(each.destinations) == tuple(destinations)]
        return np.asarray(np.min([np.full(self.periods, np.inf), *highs], axis=0))

    @property
    def stockpiles(self) -> list[Stockpile]:
        return [each for each in self.destinations if isinstance(each, Stockpile)]

    @cached_property
    def grades(self) -> dict[str, Floats]:
        """Each column that is sold or limited, and so has to be followed through the stockpiles."""
        grades = {
            each.grade: self._costing.grade(self._material, each.grade, each.grade_unit)
            for each in self.economics.products
        }
        for window in (each for each in self.limits if isinstance(each, GradeWindow)):
            grades[window.grade] = self._costing.grade(self._material, window.grade)
        for chosen in (chosen for rule in self._rules for chosen, _ in rule.terms):
            if chosen.weight and chosen.counts_reclaim:
                grades[chosen.weight] = self._material.numbers(chosen.weight)
        return grades

    @cached_property
    def _haul_lookup(self) -> HaulLookup:
        sites = self.crusher.site_names[1:] if self.crusher else []
        return HaulLookup(self.hauls, self._material, self.destinations, sites, self.periods)

    def _positions(self, units: Sequence[Any], owner: str) -> Ints:
        rows = self.names.get_indexer(pd.Index(list(units), dtype=object))
        if (rows < 0).any():
            raise InputError(f"{owner}: there is no unit {units[int(rows.argmin())]}. Correct or remove it.")
        return np.asarray(rows, dtype=np.int64)

    @cached_property
    def _material(self) -> Table:
        """The units' table, with errors that name the unit."""
        frame = self.units.table if isinstance(self.units, Units) else self.units
        if "unit" not in frame or frame.empty or frame["unit"].duplicated().any() or frame["unit"].isna().any():
            raise InputError("The units need a `unit` column that names each of them once.")
        return Table(pd.DataFrame(frame).set_index("unit"), "the units")

    @property
    def names(self) -> pd.Index:
        return self._material.frame.index

    @cached_property
    def tonnes(self) -> Floats:
        tonnes = self._material.numbers("tonnes")
        if (tonnes < 0).any():
            raise InputError(f"{self._material.where(*np.flatnonzero(tonnes < 0))}: tonnes is negative. Correct it.")
        return tonnes

    @cached_property
    def _costing(self) -> Costing:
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
        return np.vstack(
            [own, np.column_stack([rows_of(self.names, table, column) for column in ("unit", "requires")])]
        )

    @cached_property
    def _rules(self) -> list[Rule]:
        rules = record_rules(self.constraints) if self.constraints else []
        for rule in rules:
            for chosen, _ in rule.terms:
                self._costing.reaching(chosen.destinations or ())
                strays = [
                    *(set(chosen.units or ()) - set(self.names)),
                    *(set(chosen.periods or ()) - set(self.period_numbers)),
                ]
                if strays:
                    raise InputError(
                        f"{rule.name} names {strays[0]}, which is no unit or period. Periods count from 1."
                    )
        return rules

    @property
    def period_numbers(self) -> range:
        return range(1, self.periods + 1)

    def _range_of(self, limit: Limit) -> tuple[Floats, Floats]:
        low, high = (limit.min, limit.max) if isinstance(limit, GradeWindow) else (limit.min_t, limit.max_t)
        return (
            by_period(low, self.periods, f"The minimum for {limit.name}"),
            by_period(high, self.periods, f"The maximum for {limit.name}", np.inf),
        )
