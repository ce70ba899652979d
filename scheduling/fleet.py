"""A problem's shovels as arrays, and what a table of their work adds to its accounts."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ..formats.arrays import Floats, Ints
from ..formats.errors import InputError
from ..formats.table import Table, label_text
from ..routing import Hauls, Truck, truck_preset
from ..routing.travel import travel_distances
from .economics import Economics
from .haul_lookup import columns_of, require_periods, rows_of
from .periods import by_period
from .shovels import Shovel

MOST_FACES = 3000


class Fleet:
    """Shovels of one `kind` dig the same faces at the same rates into the same trucks."""

    def __init__(
        self, shovels: Sequence[Shovel], units: Table, hauls: object, economics: Economics, periods: int
    ) -> None:
        self.shovels, self.names, self._units, self._hauls = shovels, [each.name for each in shovels], units, hauls
        self._economics = economics
        if len(set(self.names)) < len(self.names):
            raise InputError("Two shovels have the same name. Rename one.")
        if len(units.frame) > MOST_FACES:
            raise InputError(
                f"Shovels can be given up to {MOST_FACES:,} faces, not {len(units.frame):,}. Use larger cuts."
            )
        self.rates = np.column_stack([self._rates(each) for each in shovels])  # [unit, shovel]; 0 where it may not dig
        shares = [by_period(each.availability, periods, f"The availability of '{each.name}'") for each in shovels]
        self.availability = np.array(shares)
        self.available_h = economics.hours_per_period * self.availability
        usual = hauls.truck if isinstance(hauls, Hauls) else truck_preset()
        loaded = [each.truck or usual for each in shovels]
        self.trucks: list[Truck] = [truck for at, truck in enumerate(loaded) if truck not in loaded[:at]]
        self.truck_of = np.array([self.trucks.index(truck) for truck in loaded])
        traits = np.vstack([self.rates, self.truck_of])
        self.kind_of: Ints = np.unique(traits, axis=1, return_inverse=True)[1].ravel()
        for each in (each for each in shovels if each.start is not None and each.start not in units.frame.index):
            raise InputError(f"Shovel '{each.name}' starts at unit {each.start}, which does not exist. Correct it.")

    def _rates(self, shovel: Shovel) -> Floats:
        units, rate = self._units, shovel.rate_t_per_h
        rates = units.numbers(rate).copy() if isinstance(rate, str) else np.full(len(units.frame), float(rate))
        for row in np.flatnonzero(rates < 0)[:1]:
            raise InputError(f"{units.where(row)}: {rate} is {rates[row]:g}. Give t/h, or 0 where it cannot dig.")
        for column, labels in shovel.only.items():
            rates *= np.isin(units.labels(column), [label_text(label) for label in labels])
        if not rates.any():
            raise InputError(f"Shovel '{shovel.name}' may dig no face. Check its `only`, or remove it.")
        return rates

    @property
    def kinds(self) -> Ints:
        """One shovel of each kind."""
        return np.unique(self.kind_of, return_index=True)[1]

    @property
    def truck_names(self) -> list[str]:
        names = [truck.name for truck in self.trucks]
        return [f"{name} ({at + 1})" if names.count(name) > 1 else name for at, name in enumerate(names)]

    @cached_property
    def distances_km(self) -> Floats:
        """[from, unit]. The last rows are the shovels' starts. With no roads, it is the straight line, if any."""
        units = self._units
        if isinstance(self._hauls, Hauls):
            metres = travel_distances(self._hauls)
        else:
            axes = [units.numbers(axis) for axis in "xyz" if units.find([axis])] or [np.zeros(len(units.frame))]
            metres = np.sqrt(sum(np.subtract.outer(axis, axis) ** 2 for axis in axes))
        starts = [
            0 * metres[0] if each.start is None else metres[units.frame.index.get_loc(each.start)]
            for each in self.shovels
        ]
        return np.asarray(np.nan_to_num(np.vstack([metres, starts]), posinf=1e9) / 1000)

    def priced_work(self, work: pd.DataFrame) -> pd.DataFrame:
        """Each shovel's rows in order, with the move that comes before each."""
        table = Table(work, "the shovels' work")
        periods, shovel = table.numbers("period"), columns_of(self.names, table, "shovel")
        require_periods(table, periods, self.availability.shape[1])
        rows, tonnes = rows_of(self._units.frame.index, table, "unit"), table.numbers("tonnes")
        rates = self.rates[rows, shovel]
        priced = pd.DataFrame(
            {"period": periods.astype(np.int64), "shovel": np.array(self.names, dtype=object)[shovel]}
        )
        priced = priced.assign(unit=self._units.frame.index[rows], tonnes=tonnes)
        priced["hours"] = (
            table.numbers("hours") if table.find(["hours"]) else tonnes / np.where(rates > 0, rates, np.inf)
        )
        priced = priced.assign(**{name: table.numbers(name) for name in ("start_h", "end_h") if table.find([name])})
        order = np.lexsort((priced.get("start_h", np.zeros(len(rows))), periods, shovel))
        priced, shovel, rows = priced.iloc[order].reset_index(drop=True), shovel[order], rows[order]
        came_from = np.where(np.diff(shovel, prepend=-1) != 0, len(self.rates) + shovel, np.roll(rows, 1))
        priced["move_km"] = self.distances_km[came_from, rows]
        priced["move_h"] = priced["move_km"] / np.array([each.move_kmh for each in self.shovels])[shovel]
        priced["move_cost"] = priced["move_km"] * np.array([each.move_cost_per_km for each in self.shovels])[shovel]
        return priced

    def use_table(self, work: pd.DataFrame) -> pd.DataFrame:
        """Utilisation is digging hours over available hours."""
        index = pd.MultiIndex.from_product(
            [range(1, self.availability.shape[1] + 1), self.names], names=["period", "shovel"]
        )
        use = work.groupby(["period", "shovel"]).agg(
            faces=("unit", "nunique"), **{name: (name, "sum") for name in ("tonnes", "hours", "move_h", "move_km")}
        )
        use = use.reindex(index, fill_value=0).assign(available_h=self.available_h.T.ravel())
        return use.assign(utilisation=use["hours"] / use["available_h"].where(use["available_h"] > 0)).reset_index()

    def truck_table(self, moves: pd.DataFrame) -> pd.DataFrame:
        economics, periods = self._economics, range(1, self.availability.shape[1] + 1)
        index = pd.MultiIndex.from_product([periods, self.truck_names], names=["period", "truck"])
        truck = moves["shovel"].map(dict(zip(self.names, np.array(self.truck_names)[self.truck_of], strict=True)))
        trucks = moves.groupby(["period", truck.rename("truck")])[["tonnes", "truck_hours", "haul_cost"]].sum()
        trucks = trucks.reindex(index, fill_value=0)
        needed = np.ceil(trucks["truck_hours"] / (economics.hours_per_period * economics.truck_utilisation) - 1e-9)
        return trucks.assign(trucks_needed=needed.astype(np.int64)).reset_index()
