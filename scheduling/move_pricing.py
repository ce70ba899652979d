"""Each move's grades, haul, cash and CO2e."""

from typing import Any

import numpy as np
import pandas as pd

from ..formats.arrays import Floats, Ints
from ..formats.table import Table
from ..routing import Hauls
from .haul_lookup import columns_of, require_periods, rows_of
from .mixing import mix
from .period_totals import LEADING
from .periods import by_period
from .problem import Problem

UNROUTED = "moves have no road in their period, so their haulage is understated."


def hauls_as_mined(problem: Problem, moves: pd.DataFrame) -> Hauls | None:
    if not isinstance(problem.hauls, Hauls):
        return None
    is_weightless = moves["source"].isin(problem.names[problem.tonnes == 0])
    dug = moves.loc[(moves["tonnes"] > 0) | is_weightless, ["source", "period"]]
    if problem.actuals and (gone := [unit for unit in problem.actuals.finished if unit not in set(dug["source"])]):
        dug = pd.concat([dug, pd.DataFrame({"source": gone, "period": problem.actuals.first_period - 1})])
    return problem.hauls.as_mined(dug)


class MovePricing:
    """A table of moves as arrays. Periods count from 0, and `pile` is -1 for rock."""

    def __init__(
        self, problem: Problem, table: Table, crushers: pd.DataFrame | None, work: pd.DataFrame | None
    ) -> None:
        self._problem, self._table, self._lookup = problem, table, problem._haul_lookup
        self._names = [each.name for each in problem.destinations]
        periods, self._tonnes = table.numbers("period"), table.numbers("tonnes")
        require_periods(table, periods, problem.periods)
        self._when, self._sent = periods.astype(np.int64) - 1, columns_of(self._names, table, "destination")
        sources, piles = table.frame[table.column("source")], [pile.name for pile in problem.stockpiles]
        self._pile = pd.Index(piles, dtype=object).get_indexer(sources) if piles else np.full(len(sources), -1)
        self._is_rock, self._rows = self._pile < 0, np.zeros(len(sources), dtype=np.int64)
        self._rows[self._is_rock] = rows_of(problem.names, table.take(self._is_rock), "source")
        self._shovel = np.full(len(sources), -1)
        self._first = problem.actuals.first_period - 1 if problem.actuals else 0
        self._is_past = self._when < self._first
        if work is not None:
            owners = work.sort_values("period", kind="stable").drop_duplicates("unit").set_index("unit")["shovel"]
            self._shovel = pd.Index(problem._shovel_fleet.names).get_indexer(owners.reindex(problem.names))[self._rows]
            self._shovel[self._is_past] = -1
        self._trucks = [*(each.truck for each in problem.shovels), None]
        feeds = problem.crusher.feeds if problem.crusher else ()
        is_fed = np.isin(self._names, feeds)[self._sent] & self._is_rock
        self.sites = self._sites(is_fed, crushers)
        self._site = self.sites[self._when] * is_fed
        if problem.crusher and table.find(["site"]):  # a real month may have used two sites
            own = np.flatnonzero(is_fed & self._is_past)
            self._site[own] = pd.Index(problem.crusher.site_names).get_indexer(table.labels("site")[own]).clip(min=0)
        self._grades = np.zeros((len(sources), len(problem.grades)))
        for column, values in enumerate(problem.grades.values()):
            self._grades[:, column] = values[self._rows]
        in_t, out_t = np.zeros((2, len(piles), problem.periods))
        in_metal = np.zeros((*in_t.shape, len(problem.grades)))
        onto = pd.Index(piles, dtype=object).get_indexer(self._names)[self._sent]
        tipped, taken = (onto >= 0) & self._is_rock, ~self._is_rock
        np.add.at(in_t, (onto[tipped], self._when[tipped]), self._tonnes[tipped])
        np.add.at(in_metal, (onto[tipped], self._when[tipped]), (self._tonnes[:, None] * self._grades)[tipped])
        np.add.at(out_t, (self._pile[taken], self._when[taken]), self._tonnes[taken])
        self.stocks = mix(problem, in_t, in_metal, out_t)
        self._grades[taken] = self.stocks.opening_grades[self._pile[taken], self._when[taken]]

    def _sites(self, is_fed: Any, crushers: pd.DataFrame | None) -> Ints:
        """Through a period that says nothing of it, the crusher stays where it was."""
        problem, crusher = self._problem, self._problem.crusher
        if crusher is None:
            return np.zeros(problem.periods, dtype=np.int64)
        stated = np.full(problem.periods, -1)
        table = self._table.take(is_fed) if crushers is None else Table(crushers, "the crusher's sites")
        if crushers is not None or table.find(["site"]):
            periods, names = table.numbers("period"), table.labels("site")
            require_periods(table, periods, problem.periods)
            when, sites = periods.astype(np.int64) - 1, np.zeros(len(names), dtype=np.int64)
            sites[names != ""] = columns_of(crusher.site_names, table.take(names != ""), "site")
            stated[when[::-1]] = sites[::-1]
            was_used = (when < self._first) & (sites > 0)  # an actual period ends at the last site that it names
            stated[when[was_used]] = sites[was_used]
        elif problem.actuals is None and crusher.fixed_sites and "any" not in crusher.fixed_sites:
            stated[: len(crusher.fixed_sites)] = [crusher.site_names.index(name) for name in crusher.fixed_sites]
        known = np.append(crusher._first_site, stated)
        return np.asarray(known[np.maximum.accumulate(np.where(known >= 0, np.arange(len(known)), 0))][1:])

    def moves(self) -> tuple[pd.DataFrame, int]:
        problem, crusher = self._problem, self._problem.crusher
        sources = pd.Series(problem.names[self._rows])
        if not self._is_rock.all():
            piles = np.array([pile.name for pile in problem.stockpiles], dtype=object)
            sources = sources.astype(object).where(self._is_rock, piles[self._pile])
        frame = pd.DataFrame({"period": self._when + 1, "source": sources, "tonnes": self._tonnes})
        frame["destination"] = np.array(self._names, dtype=object)[self._sent]
        mined, ramps = hauls_as_mined(problem, frame), np.full(len(frame), "", dtype=object)
        if problem.one_ramp:
            frame["ramp"] = ramps = self._ramps(mined)
        if problem.shovels:
            frame["shovel"] = np.array([*problem._shovel_fleet.names, ""], dtype=object)[self._shovel]
        if crusher:
            frame["site"] = np.array(["", *crusher.site_names[1:]], dtype=object)[self._site]
        haul = self._hauls(np.arange(len(frame)), self._when, ramps, mined)
        if len(past := np.flatnonzero(self._is_past)):  # what is planned cannot change the roads that were driven
            haul[past] = self._hauls(past, self._when, ramps, hauls_as_mined(problem, frame[self._is_past]))
        if len(lost := np.flatnonzero(np.isinf(haul[:, 0]))):
            at_any_time = (np.full(len(frame), period) for period in range(problem.periods))
            least = np.min([self._hauls(lost, when, 0 * ramps, None) for when in at_any_time], axis=0)
            haul[lost] = np.where(np.isinf(least), 0, least)
        grades: dict[str, Floats] = dict(zip(problem.grades, self._grades.T, strict=True))
        amounts = self._amounts(grades, haul)
        price = by_period(problem.carbon.price, problem.periods, "The carbon price")[self._when]
        frame = frame.assign(haul_km=haul[:, 0] / 1000, carbon_cost=price * amounts["co2e_t"], **amounts)
        frame = frame.assign(**{f"grade_{name}": values for name, values in grades.items()})
        unrouted = int((~self._is_past[lost]).sum())
        return frame[[*LEADING, *(name for name in frame if name not in LEADING)]], unrouted

    def _hauls(self, chosen: Ints, when: Ints, ramps: Any, mined: Hauls | None) -> Floats:
        problem, haul = self._problem, np.zeros((len(chosen), 4))
        places = [*self._names, *(problem.crusher.site_names[1:] if problem.crusher else ())]
        place = np.where(self._site > 0, len(self._names) - 1 + self._site, self._sent)[chosen]
        keys = pd.DataFrame({"when": when[chosen], "place": place, "ramp": ramps[chosen], "pile": self._pile[chosen]})
        keys["shovel"] = self._shovel[chosen]
        for (period, column, ramp, pile, shovel), at in keys.groupby(list(keys)).indices.items():
            if pile >= 0:
                haul[at] = self._lookup.reclaim(problem.stockpiles[pile].name, places[column], period + 1, mined=mined)
            else:
                measures = self._lookup.measures(
                    period + 1, [places[column]], mined=mined, ramp=ramp or None, truck=self._trucks[shovel]
                )
                haul[at] = measures[self._rows[chosen[at]], 0]
        return haul

    def _ramps(self, mined: Hauls | None) -> Any:
        problem, table, names = self._problem, self._table, self._lookup.ramps
        ramps = table.labels("ramp").copy() if table.find(["ramp"]) else np.full(len(self._rows), "", dtype=object)
        ramps[~self._is_rock] = ""
        visits = self._rows * problem.periods + self._when
        stated = pd.Series(ramps).where(ramps != "").groupby(visits).transform("first").fillna("").to_numpy()
        ramps = np.where((ramps == "") & self._is_rock, stated, ramps)
        blank = np.flatnonzero((ramps == "") & self._is_rock)
        if not len(blank) or not names:
            return ramps
        when, rows = self._when[blank], self._rows[blank]
        visit = np.unique(visits[blank], return_inverse=True)[1]
        price = by_period(problem.carbon.price, problem.periods, "The carbon price")[when] * (
            problem.objective != "npv"
        )
        costs = []
        for name in names:
            haul = self._hauls(blank, self._when, np.full(len(ramps), name, dtype=object), mined)
            is_lost, haul = np.isinf(haul[:, 0]), np.where(np.isinf(haul), 0, haul)
            rates = problem._costing.per_tonne(
                problem._material, rows, problem.destinations[0], when, haul, self._lookup.payload_t
            )
            # A trace of length settles ties, as when haulage is free.
            cost = rates["haul_cost"] * (problem.objective != "least_carbon") + price * rates["co2e_hauling_t"]
            cost = (cost + 1e-12 * haul[:, 0]) * self._tonnes[blank]
            costs.append(np.bincount(visit, np.where(is_lost, 1e30, cost)))
        ramps[blank] = np.array(names, dtype=object)[np.argmin(costs, axis=0)][visit]
        return ramps

    def _amounts(self, grades: dict[str, Floats], haul: Floats) -> dict[str, Floats]:
        problem, material = self._problem, pd.DataFrame(grades, index=range(len(haul)))
        if isinstance(cost := problem.economics.mining_cost_per_t, str):
            material[cost] = problem._costing.grade(problem._material, cost)[self._rows]
        keys = pd.DataFrame({"sent": self._sent, "site": self._site, "pile": self._pile})
        groups = keys.groupby(list(keys)).indices or {(0, 0, -1): np.arange(0)}
        payloads_t = np.array([truck.payload_t if truck else self._lookup.payload_t for truck in self._trucks])
        amounts: dict[str, Floats] = {}
        for (column, site, pile), at in groups.items():
            rates = problem._costing.per_tonne(
                Table(material, "the moves"),
                at,
                problem.destinations[column],
                self._when[at],
                haul[at],
                payloads_t[self._shovel[at]],
                belt=problem.crusher._belt(site, self._names[column]) if problem.crusher and site else None,
                pile=problem.stockpiles[pile] if pile >= 0 else None,
            )
            for name, rate in rates.items():
                amounts.setdefault(name, np.zeros(len(haul)))[at] = rate * self._tonnes[at]
        return amounts
