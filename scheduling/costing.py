"""Cash, energy and CO2e for one tonne moved: the one place where they are worked out for planning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..formats.arrays import Floats, Ints, Mask
from ..formats.errors import InputError, suggest
from ..formats.table import Table, label_text
from ..geometry import BlockModel
from ..geometry.blocks import PerBlock
from ..routing import Hauls
from .economics import GRADE_UNITS, PRICE_UNITS, Destination, Economics, Stockpile
from .emissions import ACTIVITIES, Emissions
from .periods import by_period

COSTS = ("mining_cost", "haul_cost", "conveying_cost", "processing_cost", "tipping_cost", "rehandling_cost")


class Belt(NamedTuple):
    """What the in-pit crusher and its conveyor add to each tonne."""

    cost_per_t: float
    electricity_kwh_per_t: float


@dataclass(frozen=True)
class Costing:
    destinations: Sequence[Destination]
    economics: Economics
    emissions: Emissions
    periods: int

    def __post_init__(self) -> None:
        names = [each.name for each in self.destinations]
        if not names or len(set(names)) < len(names):
            raise InputError("Give at least one destination, and each a name of its own.")
        plants = [each.name for each in self.destinations if each.is_plant]
        products = [product.name for product in self.economics.products]
        for each in self.destinations:
            if each.feeds and each.feeds not in plants:
                raise InputError(
                    f"'{each.name}' feeds '{each.feeds}', which is not a plant. {suggest(each.feeds, plants)}"
                )
            takers = [other.name for other in self.destinations if other.kind in ("plant", "crusher")]
            for name in set(each.plants if isinstance(each, Stockpile) else ()) - set(takers):
                raise InputError(
                    f"'{each.name}' is reclaimed to '{name}', which is not a plant. {suggest(name, takers)}"
                )
            for name in each.recovery.keys() - set(products):
                raise InputError(f"'{each.name}' recovers '{name}', which is not a product. {suggest(name, products)}")

    def chain(self, destination: Destination) -> list[Destination]:
        """The destination, and the plant that it feeds."""
        return [destination, *(each for each in self.destinations if each.name == destination.feeds)]

    def reaching(self, names: Sequence[str]) -> Mask:
        """Which destinations count toward a limit on these; all of them if none is named."""
        known = [each.name for each in self.destinations]
        for name in set(names) - set(known):
            raise InputError(f"A limit names '{name}', which is not a destination. {suggest(name, known)}")
        return np.array([not names or each.name in names or each.feeds in names for each in self.destinations])

    def admits(self, material: Table, destination: Destination) -> Mask:
        """A stockpile is mixed, so it takes only what all of its plants do."""
        admitted = np.ones(len(material.frame), dtype=bool)
        onward = destination.plants if isinstance(destination, Stockpile) else ()
        for plant in (each for each in self.destinations if each.name in onward):
            admitted &= self.admits(material, plant)
        for column, labels in (rule for each in self.chain(destination) for rule in each.only.items()):
            admitted &= np.isin(material.labels(column), [label_text(label) for label in labels])
        return admitted

    def grade(self, material: Table, column: str, unit: str | None = None) -> Floats:
        """A grade column that is complete and physically possible."""
        values = material.numbers(column)
        wrong = np.flatnonzero((values < 0) | (values * GRADE_UNITS.get(unit or "", 0) > 1))
        if len(wrong):
            value = values[wrong[0]]
            raise InputError(
                f"{material.where(*wrong)}: {column} = {value:g} cannot be a grade{f' in {unit}' * bool(unit)}. "
                f'If it means "no value", list it in blocks.missing = [{value:g}]; otherwise check the grade_unit.'
            )
        return values

    def per_tonne(
        self,
        material: Table,
        rows: Any,
        destination: Destination,
        period: Ints | int,
        haul: Floats,
        payload_t: float | Floats,
        *,
        belt: Belt | None = None,
        pile: Stockpile | None = None,
    ) -> dict[str, Floats]:
        """Rates for `material[rows]`, with periods from 0. `haul[..., i]` follows `routing.hauls.MEASURES`.

        The material is mined, unless it is reclaimed from a `pile`.
        """
        economics, factors, chain = self.economics, self.emissions, self.chain(destination)
        length_km, truck_hours = haul[..., 0] / 1000, haul[..., 1] / 60 / payload_t
        rates: dict[str, Any] = {"revenue": 0.0}
        for product in economics.products:
            grade = self.grade(material, product.grade, product.grade_unit)[rows]
            recovered = grade * GRADE_UNITS[product.grade_unit] * chain[-1].recovery.get(product.name, 0.0)
            price = by_period(product.price, self.periods, f"The price of {product.name}")[period]
            rates[f"product_{product.name}_t"] = recovered
            rates["revenue"] = rates["revenue"] + recovered * PRICE_UNITS[product.per] * (price - product.selling_cost)
        mining = 0.0 if pile else economics.mining_cost_per_t
        rates["mining_cost"] = self.grade(material, mining)[rows] if isinstance(mining, str) else mining
        rates["haul_cost"] = economics.haul_cost_per_t_km * length_km + economics.truck_cost_per_h * truck_hours
        rates["conveying_cost"] = belt.cost_per_t if belt else 0.0
        is_treated = chain[-1].is_plant
        rates["processing_cost"] = sum(each.cost_per_t for each in chain) * is_treated
        rates["tipping_cost"] = destination.cost_per_t * (not is_treated)
        rehandling = pile.rehandling_cost_per_t if pile else 0.0
        rates["rehandling_cost"] = (
            rehandling.get(destination.name, 0) if isinstance(rehandling, Mapping) else rehandling
        )
        rates["cash"] = rates["revenue"] - sum(rates[name] for name in COSTS)

        activities = ("rehandling",) if pile else ("drilling", "loading", "ancillary")
        diesel_l: dict[str, Any] = {name: getattr(factors, f"{name}_l_per_t") for name in activities}
        diesel_l["hauling"] = haul[..., 2]
        power_kwh: dict[str, Any] = {
            "hauling": haul[..., 3],
            "conveying": belt.electricity_kwh_per_t if belt else 0.0,
            # Stockpiled rock's crushing is counted once, when it reaches the plant.
            "crushing": factors.crushing_kwh_per_t * (is_treated or (belt is not None and destination.kind == "dump")),
            "processing": sum(each.electricity_kwh_per_t for each in chain),
        }
        grid = by_period(factors.grid_kg_per_kwh, self.periods, "grid_kg_per_kwh")[period]
        kg = {
            name: diesel_l.get(name, 0) * factors.diesel_kg_per_l + power_kwh.get(name, 0) * grid for name in ACTIVITIES
        }
        kg["blasting"] = factors.powder_factor_kg_per_t * factors.explosive_kg_per_kg * (pile is None)
        if factors.haul_kg_per_t_km is not None:
            kg["hauling"] = factors.haul_kg_per_t_km * length_km
            diesel_l["hauling"], power_kwh["hauling"] = kg["hauling"] / (factors.diesel_kg_per_l or np.inf), 0.0
        rates |= {"co2e_t": sum(kg.values()) / 1000, **{f"co2e_{name}_t": kg[name] / 1000 for name in ACTIVITIES}}
        rates |= {"diesel_l": sum(diesel_l.values()), "electricity_kwh": sum(power_kwh.values())}
        return rates | {"truck_hours": truck_hours}


def block_values(
    blocks: BlockModel,
    tonnes: PerBlock,
    destinations: Sequence[Destination],
    economics: Economics,
    *,
    hauls: Hauls | None = None,
    emissions: Emissions | None = None,
    carbon_price: float = 0.0,
    revenue_factor: float = 1.0,
) -> pd.DataFrame:
    """Each block's value less carbon cost, with a column per destination; NaN where it may not go.

    `.max(axis=1)` is the value for `ultimate_pit`. Prices that vary by period are taken at their highest and the
    grid factor at its lowest, so that the pit holds all that could pay. With `hauls`, a block takes its unit's haul,
    and a block in no unit takes the longest.
    """
    revenue, cost, co2e_t = block_accounts(blocks, tonnes, destinations, economics, hauls, emissions or Emissions())
    values = revenue_factor * revenue - cost - carbon_price * co2e_t
    return pd.DataFrame(values, columns=[each.name for each in destinations], index=blocks.source.frame.index)


def block_accounts(
    blocks: BlockModel,
    tonnes: PerBlock,
    destinations: Sequence[Destination],
    economics: Economics,
    hauls: Hauls | None,
    emissions: Emissions,
) -> tuple[Floats, Floats, Floats]:
    """Revenue, cost and CO2e as [block, destination]."""
    products = [replace(product, price=float(np.max(product.price))) for product in economics.products]
    cleanest = replace(emissions, grid_kg_per_kwh=float(np.min(emissions.grid_kg_per_kwh)))
    costing = Costing(destinations, replace(economics, products=products), cleanest, 1)
    block_t = blocks.amounts(tonnes)
    measures = None if hauls is None else hauls.measures(None)
    accounts = np.full((3, len(blocks), len(destinations)), np.nan)
    for column, destination in enumerate(destinations):
        haul, payload_t = np.zeros(4), 1.0
        if isinstance(destination, Stockpile):
            continue
        if hauls is not None and measures is not None:
            if destination.name not in hauls.destinations:
                continue
            by_unit = measures[:, hauls.destinations.index(destination.name)]
            haul, payload_t = np.vstack([by_unit, by_unit.max(axis=0)])[hauls.units.positions], hauls.truck.payload_t
        elif any(each.feeds == destination.name for each in destinations):
            continue
        rates = costing.per_tonne(blocks.source, slice(None), destination, 0, haul, payload_t)
        weights = np.where(costing.admits(blocks.source, destination), block_t, np.nan)
        for at, rate in enumerate((rates["revenue"], rates["revenue"] - rates["cash"], rates["co2e_t"])):
            accounts[at, :, column] = rate * weights
    return accounts[0], accounts[1], accounts[2]
