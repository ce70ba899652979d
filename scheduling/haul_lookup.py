"""A problem's hauls as arrays, whether they come from a road graph or from a table."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ..formats.arrays import Floats, Ints
from ..formats.errors import InputError, suggest
from ..formats.table import Table
from ..routing import Hauls, Truck, truck_preset
from ..routing.hauls import MEASURES
from .economics import Destination


def rows_of(names: pd.Index, table: Table, column: str) -> Ints:
    """The position among `names` of each unit in a column."""
    listed = table.frame[table.column(column)]
    rows = names.get_indexer(listed)
    if len(wrong := np.flatnonzero(rows < 0)):
        raise InputError(f"{table.where(*wrong)}: there is no unit {listed.iloc[wrong[0]]}. Correct or remove the row.")
    return np.asarray(rows, dtype=np.int64)


def columns_of(names: Sequence[str], table: Table, column: str) -> Ints:
    """The position among `names` of each destination or site in a column."""
    labels = table.labels(column)
    columns = pd.Index(names).get_indexer(labels)
    for row in np.flatnonzero(columns < 0)[:1]:
        raise InputError(f"{table.where(row)}: '{labels[row]}' is not a {column}. {suggest(labels[row], names)}")
    return np.asarray(columns, dtype=np.int64)


def require_periods(table: Table, periods: Floats, count: int) -> None:
    for row in np.flatnonzero(~np.isnan(periods) & ~np.isin(periods, range(1, count + 1)))[:1]:
        raise InputError(f"{table.where(row)}: period {periods[row]:g} is not one of 1 to {count}. Correct it.")


class HaulLookup:
    """Measures follow `MEASURES`, and are infinite with no route. `mined` are the hauls as a plan leaves the roads;
    without them, each measure is the least over any road that is ever open.
    """

    def __init__(
        self,
        hauls: Hauls | pd.DataFrame | None,
        units: Table,
        destinations: Sequence[Destination],
        sites: Sequence[str],
        periods: int,
    ) -> None:
        self._hauls, self._units, self._periods = hauls, units.frame.index, periods
        self._destinations = [each.name for each in destinations]
        self.places, self._fed = [*self._destinations, *sites], {each.feeds for each in destinations}
        self._frames: dict[str, pd.DataFrame] = {}

    @property
    def payload_t(self) -> float:
        return (self._hauls.truck if isinstance(self._hauls, Hauls) else truck_preset()).payload_t

    @cached_property
    def ramps(self) -> list[str]:
        if isinstance(self._hauls, Hauls):
            return self._hauls.ramps
        return [] if self._hauls is None else sorted(set(self._listed(None)["ramp"]) - {""})

    def measures(
        self,
        period: int,
        places: Sequence[str] | None = None,
        *,
        mined: Hauls | None = None,
        ramp: str | None = None,
        truck: Truck | None = None,
    ) -> Floats:
        """[unit, place, measure], to these destinations and sites, or to all destinations."""
        places = self._destinations if places is None else list(places)
        result = np.full((len(self._units), len(places), len(MEASURES)), np.inf)
        if isinstance(self._hauls, Hauls):
            known = [name for name in places if name in self._hauls.destinations]
            least = mined is None and self._hauls.depend_on_plan
            found = (
                (mined or self._hauls).with_truck(truck).measures(period, least=least, destinations=known, ramp=ramp)
            )
            result[:, [places.index(name) for name in known]] = found
        elif self._hauls is None:
            result[:, [name not in self._fed for name in places]] = 0
        else:
            listed = self._listed(truck)
            listed = listed[listed["period"].isna() | (listed["period"] == period)]
            listed = listed.sort_values("period").drop_duplicates(["row", "place", "ramp"])
            listed = listed[listed["place"].isin(places) & (listed["ramp"].isin([ramp, ""]) | (ramp is None))]
            best = listed.sort_index().sort_values("length_m", kind="stable").drop_duplicates(["row", "place"])
            result[best["row"], pd.Index(places).get_indexer(best["place"])] = best[list(MEASURES)]
        return result

    def reclaim(self, pile: str, plant: str, period: int, *, mined: Hauls | None = None) -> Floats:
        """From a stockpile. Without a road graph, its rehandling cost has to cover the haul."""
        if not isinstance(self._hauls, Hauls):
            return np.zeros(len(MEASURES))
        if not {pile, plant} <= set(self._hauls.destinations):
            return np.full(len(MEASURES), np.inf)
        return (mined or self._hauls).between(pile, plant, period, least=mined is None and self._hauls.depend_on_plan)

    def _listed(self, truck: Truck | None) -> pd.DataFrame:
        if repr(truck) not in self._frames:
            self._frames[repr(truck)] = self._checked(truck or truck_preset())
        return self._frames[repr(truck)]

    def _checked(self, truck: Truck) -> pd.DataFrame:
        """The haul frame. Times and fuel that it leaves out are this truck's on an even grade."""
        table = Table(self._hauls, "the hauls")

        def amounts(name: str) -> Floats:
            values = table.numbers(name)
            for row in np.flatnonzero(values < 0)[:1]:
                raise InputError(f"{table.where(row)}: {name} is {values[row]:g}. Give a number of at least 0.")
            return values

        places, length = np.array(self.places)[columns_of(self.places, table, "destination")], amounts("length_m")
        rise = table.numbers("rise_m") if "rise_m" in table.frame else 0 * length
        for row in np.flatnonzero(np.abs(rise) > length)[:1]:
            raise InputError(f"{table.where(row)}: the haul rises more than its length. Give both in metres.")
        legs = np.add(truck.travel(length, rise, loaded=True), truck.travel(length, -rise, loaded=False))
        legs += np.array(truck.standing(truck.stop_minutes / 60))[:, None]
        usual = [length, 60 * legs[0], *(legs[1:] / truck.payload_t * ("electricity_kwh_per_t" not in table.frame))]
        periods = table.numbers("period", allow_missing=True) if "period" in table.frame else np.nan * length
        require_periods(table, periods, self._periods)
        keys = {"row": rows_of(self._units, table, "unit"), "place": places, "period": periods}
        listed = pd.DataFrame(keys | {"ramp": table.labels("ramp") if "ramp" in table.frame else ""})
        for row in np.flatnonzero(listed.duplicated() & (listed["ramp"] == ""))[:1]:
            raise InputError(f"{table.where(row)}: this unit and destination are listed twice. Keep one haul for each.")
        listed = listed.assign(
            **{name: amounts(name) if name in table.frame else usual[at] for at, name in enumerate(MEASURES)}
        )
        # One road can pass a bench twice.
        return listed.sort_values("length_m", kind="stable").drop_duplicates(["row", "place", "period", "ramp"])
