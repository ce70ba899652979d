"""What is sold, where rock can go, and what each step costs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..formats.arrays import Floats
from ..formats.errors import InputError, require_between, suggest
from .periods import ByPeriod

GRADE_UNITS = {"%": 1e-2, "ppm": 1e-6, "g/t": 1e-6, "ppb": 1e-9, "oz/ton": 31.1034768 / 907_184.74, "fraction": 1.0}
PRICE_UNITS = {"t": 1.0, "kg": 1e3, "g": 1e6, "lb": 1e3 / 0.45359237, "oz": 1e6 / 31.1034768}  # how many in a tonne
KINDS = ("plant", "crusher", "dump", "stockpile")


@dataclass(frozen=True)
class Product:
    """A metal or mineral whose grade is in column `grade`. `price` and `selling_cost` are per `per`; "oz" is troy."""

    name: str
    grade: str
    price: ByPeriod
    grade_unit: str = "%"
    per: str = "t"
    selling_cost: float = 0.0

    def __post_init__(self) -> None:
        for value, known in ((self.grade_unit, GRADE_UNITS), (self.per, PRICE_UNITS)):
            if value not in known:
                raise InputError(f"Product '{self.name}' has the unit '{value}'. {suggest(value, known)}")
        require_between(f"The selling_cost of '{self.name}'", self.selling_cost, 0)


@dataclass(frozen=True)
class Destination:
    """Where trucks tip. A plant recovers products and a dump does not.

    A crusher that `feeds` a plant adds its own cost and electricity to the plant's, and counts toward the plant's
    limits; one that feeds nothing is a plant itself. `only` admits units by their labels: {"rock": ["oxide"]}.
    """

    name: str
    kind: Literal["plant", "crusher", "dump", "stockpile"] = "plant"
    cost_per_t: float = 0.0
    recovery: Mapping[str, float] = field(default_factory=dict)  # by product, from 0 to 1
    electricity_kwh_per_t: float = 0.0  # besides crushing
    feeds: str | None = None
    only: Mapping[str, Sequence[object]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        name = f"Destination '{self.name}'"
        only = {key: [labels] if isinstance(labels, str) else list(labels) for key, labels in self.only.items()}
        object.__setattr__(self, "only", only)
        if self.kind not in KINDS:
            raise InputError(f"{name} is of kind '{self.kind}'. {suggest(self.kind, KINDS)}")
        if (self.kind == "stockpile") != isinstance(self, Stockpile):
            raise InputError(f"{name} is of kind '{self.kind}'. Make stockpiles, and only them, with Stockpile(...).")
        if not self.name or not self.name[0].isalpha():
            raise InputError(f"{name} could be taken for a unit or a formula. Start its name with a letter.")
        require_between(f"{name}: cost_per_t", self.cost_per_t, 0)
        require_between(f"{name}: electricity_kwh_per_t", self.electricity_kwh_per_t, 0)
        for product, share in self.recovery.items():
            require_between(f"{name}: the recovery of {product}", share, 0, 1)
        if self.feeds and self.kind != "crusher":
            raise InputError(f'{name} feeds a plant, which only a crusher can. Set kind = "crusher".')
        if self.is_plant and not self.recovery:
            raise InputError(f'{name} recovers nothing. Give its recovery by product, or set kind = "dump".')
        if self.recovery and not self.is_plant:
            raise InputError(f"{name} has a recovery, which only a plant can. Remove it.")

    @property
    def is_plant(self) -> bool:
        return self.kind == "plant" or (self.kind == "crusher" and not self.feeds)


@dataclass(frozen=True, kw_only=True)
class Stockpile(Destination):
    """Rock tipped here is mixed, and can go on to one of `plants` from the next period. What is left has no value.

    `reclaim_grades` are the first guess at what comes out; plans are priced and checked on what really does.
    `rehandling_cost_per_t` is one number, or one for each plant. Limit what goes in with a `GradeWindow`.
    """

    kind: Literal["stockpile"] = "stockpile"
    plants: Sequence[str]
    capacity_t: float | None = None
    opening_t: float = 0.0
    opening_grades: Mapping[str, float] = field(default_factory=dict)
    reclaim_grades: Mapping[str, float] = field(default_factory=dict)
    max_reclaim_t: ByPeriod | None = None
    rehandling_cost_per_t: float | Mapping[str, float] = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        name = f"Stockpile '{self.name}'"
        object.__setattr__(self, "plants", (self.plants,) if isinstance(self.plants, str) else tuple(self.plants))
        if not self.plants:
            raise InputError(f"{name} has no plants. Name those that it can be reclaimed to.")
        require_between(f"{name}: capacity_t", self.capacity_t or 0, 0)
        most_t = np.inf if self.capacity_t is None else self.capacity_t
        require_between(f"{name}: opening_t", self.opening_t, 0, most_t)
        for grade, value in (*self.opening_grades.items(), *self.reclaim_grades.items()):
            require_between(f"{name}: its grade of {grade}", value, 0)
        costs = self.rehandling_cost_per_t
        if isinstance(costs, Mapping) and set(costs) != set(self.plants):
            raise InputError(
                f"{name}: give a rehandling_cost_per_t for each of {', '.join(self.plants)}, and no other."
            )
        for cost in costs.values() if isinstance(costs, Mapping) else [costs]:
            require_between(f"{name}: rehandling_cost_per_t", cost, 0)


@dataclass(frozen=True)
class Economics:
    """Money is in one currency throughout. Haulage is paid by loaded tonne-kilometre, by truck hour, or both."""

    products: Sequence[Product]
    mining_cost_per_t: float | str = 0.0  # or a column
    haul_cost_per_t_km: float = 0.0
    truck_cost_per_h: float = 0.0
    discount_rate: float = 0.1  # a year
    discount_at: Literal["start", "end"] = "end"
    period_months: float = 12.0
    hours_per_day: float = 24.0
    truck_utilisation: float = 0.65  # the share of those hours that a truck spends on its cycle

    def __post_init__(self) -> None:
        object.__setattr__(self, "products", tuple(self.products))
        for name in ("mining_cost_per_t", "haul_cost_per_t_km", "truck_cost_per_h"):
            if not isinstance(cost := getattr(self, name), str):
                require_between(name, cost, 0)
        require_between("discount_rate (0.1 is 10 %)", self.discount_rate, 0, 0.99)
        require_between("period_months", self.period_months, 0, strict=True)
        require_between("hours_per_day", self.hours_per_day, 0, 24, strict=True)
        require_between("truck_utilisation", self.truck_utilisation, 0, 1, strict=True)
        if self.discount_at not in ("start", "end"):
            raise InputError(f'discount_at is \'{self.discount_at}\'. Give "start" or "end".')
        if len({product.name for product in self.products}) < len(self.products):
            raise InputError("Two products have the same name. Rename one.")

    def discount_factors(self, periods: int) -> Floats:
        years = (np.arange(periods) + (self.discount_at == "end")) * self.period_months / 12
        return np.asarray((1 + self.discount_rate) ** -years)

    @property
    def days_per_period(self) -> float:
        return 365 * self.period_months / 12

    @property
    def hours_per_period(self) -> float:
        return self.days_per_period * self.hours_per_day
