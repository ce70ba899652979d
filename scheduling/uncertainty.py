"""What is not known about a mining complex, and the fleet that has to cope with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..formats.errors import InputError, require_between, require_whole
from ..routing import Truck
from .periods import ByPeriod

MOST_OREBODIES, MOST_DRAWS, MOST_JOINT_SCENARIOS = 1000, 1000, 2_000_000
PARTS = (
    "revenue_less_costs",
    "target_deviations",
    "shovel_shortfall",
    "shovel_moves",
    "truck_shortfall",
    "truck_operation",
    "smoothness",
    "carbon",
)


@dataclass(frozen=True)
class TruckType:
    """The plan puts from `min_count` to `max_count` of these to work in each period, at `cost_per_h` for every hour.

    `trip_share` is this type's share of the tonnes, relative to the other types'. `availability` is the share of the
    period's hours that a truck can spend on its cycle. Each `_sd` is a standard deviation between scenarios.
    """

    name: str
    truck: Truck
    max_count: int
    min_count: int = 0
    cost_per_h: float = 0.0
    availability: ByPeriod = 0.85
    availability_sd: float = 0.0
    trip_share: float = 1.0
    trip_share_sd: float = 0.0

    def __post_init__(self) -> None:
        name = f"Truck type '{self.name}'"
        if not self.name[:1].isalnum():
            raise InputError(f"{name} could be taken for a formula. Start its name with a letter or a digit.")
        require_whole(f"{name}: max_count", self.max_count, 0, 1000)
        require_whole(f"{name}: min_count", self.min_count, 0, self.max_count)
        require_between(f"{name}: cost_per_h", self.cost_per_h, 0)
        for share in np.atleast_1d(self.availability):
            require_between(f"{name}: availability (0.8 is 80 %)", share, 0, 1)
        require_between(f"{name}: availability_sd", self.availability_sd, 0, 0.5)
        require_between(f"{name}: trip_share", self.trip_share, 0, strict=True)
        require_between(f"{name}: trip_share_sd", self.trip_share_sd, 0, self.trip_share)


@dataclass(frozen=True, eq=False, kw_only=True)
class Uncertainty:
    """Equally likely scenarios of four independent kinds, and what it costs to miss a target in one.

    `orebodies` lists, for each uncertain grade, the units' column for each realisation. The last `held_out` of them are
    kept from the search, and only score its plan. The other kinds are a number to draw from `seed`, or are supplied:
    `equipment_scenarios` as a frame of `scenario`, `name`, `rate_t_per_h` or `availability`, and optionally `period`;
    `trip_share_scenarios` as one of `scenario`, `truck`, `share`, and optionally `area` or `unit`;
    `emission_scenarios` as a list of kg CO2e in a litre of diesel.

    `area` is the units' column that says where a shovel has to be to dig them.
    """

    orebodies: Mapping[str, Sequence[str]] = field(default_factory=dict)
    held_out: int = 0
    equipment_scenarios: int | pd.DataFrame = field(default=1, repr=False)
    trip_share_scenarios: int | pd.DataFrame = field(default=1, repr=False)
    emission_scenarios: int | Sequence[float] = 1
    diesel_sd_kg_per_l: float = 0.0
    seed: int = 0
    grade_classes: int = 16
    reclaim_steps: int = 100
    area: str | None = None
    max_shovels_per_area: int | Mapping[Any, int] | None = None
    shovel_penalty_per_t: float = 10.0
    truck_penalty_per_t_h: float = 10.0
    smoothness_penalty: float = 0.0

    def __post_init__(self) -> None:
        for grade, columns in self.orebodies.items():
            if isinstance(columns, str) or not len(columns) or len(set(columns)) < len(columns):
                raise InputError(f"The orebodies of {grade} must be a list of columns, each named once.")
            if len(columns) != self.orebody_count:
                raise InputError(
                    f"{grade} has {len(columns)} realisations and {next(iter(self.orebodies))} has "
                    f"{self.orebody_count}. Give every uncertain grade the same number, in the same order."
                )
        require_whole("The number of realisations", self.orebody_count, 1, MOST_OREBODIES)
        require_whole("held_out", self.held_out, 0, self.orebody_count - 1)
        for name in ("equipment_scenarios", "trip_share_scenarios", "emission_scenarios"):
            value = getattr(self, name)
            if np.ndim(value) == 0 or not (name == "emission_scenarios" or isinstance(value, pd.DataFrame)):
                require_whole(name, value, 1, MOST_DRAWS)
        if not isinstance(factors := self.emission_scenarios, Integral):
            require_whole("The number of emission_scenarios", np.size(factors), 1, MOST_DRAWS)
            for factor in np.ravel(factors):
                require_between("Each of the emission_scenarios, in kg CO2e per litre,", factor, 0)
        require_whole("The scenarios' seed", self.seed, 0)
        require_whole("grade_classes", self.grade_classes, 1, 200)
        require_whole("reclaim_steps", self.reclaim_steps, 1, 1000)
        most = self.max_shovels_per_area
        for count in most.values() if isinstance(most, Mapping) else [most or 0]:
            require_whole("max_shovels_per_area", count, 0)
        for name in ("diesel_sd_kg_per_l", "shovel_penalty_per_t", "truck_penalty_per_t_h", "smoothness_penalty"):
            require_between(name, getattr(self, name), 0)

    @property
    def orebody_count(self) -> int:
        return len(next(iter(self.orebodies.values()), [None]))
