"""A shovel: what it may dig, how fast, and what moving it takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..formats.errors import InputError, require_between
from ..routing import Truck
from .periods import ByPeriod


@dataclass(frozen=True)
class Shovel:
    """It digs one face at a time, and stays until that face is finished.

    `rate_t_per_h` is a number, or a column with a rate for each face. `only` admits faces by their labels, as a
    destination's does. `availability` is the share of each period's hours in which it can dig or move. `truck` is what
    it loads, if not the hauls' own. It starts at the unit `start`, or else wherever it is first needed.

    Under uncertainty it is given an area for each period instead. Only then do `rate_sd_t_per_h`, the standard
    deviation between scenarios, and `move_l_per_km` apply.
    """

    name: str
    rate_t_per_h: float | str
    only: Mapping[str, Sequence[object]] = field(default_factory=dict)
    availability: ByPeriod = 1.0
    truck: Truck | None = None
    move_kmh: float = 1.0
    move_cost_per_km: float = 0.0
    max_faces_per_period: int | None = None
    start: Any = None
    rate_sd_t_per_h: float = 0.0
    move_l_per_km: float = 0.0

    def __post_init__(self) -> None:
        name = f"Shovel '{self.name}'"
        only = {key: [labels] if isinstance(labels, str) else list(labels) for key, labels in self.only.items()}
        object.__setattr__(self, "only", only)
        if not self.name[:1].isalnum():
            raise InputError(f"{name} could be taken for a formula. Start its name with a letter or a digit.")
        if not isinstance(self.rate_t_per_h, str):
            require_between(f"{name}: rate_t_per_h", self.rate_t_per_h, 0, strict=True)
        for share in np.atleast_1d(self.availability):
            require_between(f"{name}: availability (0.8 is 80 %)", share, 0, 1)
        require_between(f"{name}: move_kmh", self.move_kmh, 0, strict=True)
        for amount in ("move_cost_per_km", "rate_sd_t_per_h", "move_l_per_km"):
            require_between(f"{name}: {amount}", getattr(self, amount), 0)
        if self.max_faces_per_period is not None:
            require_between(f"{name}: max_faces_per_period", self.max_faces_per_period, 1)
