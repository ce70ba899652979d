"""Belt conveyors: energy and cost per tonne from length and lift."""

from dataclasses import dataclass, field
from typing import Any

from ..formats.errors import require_between
from .trucks import GRAVITY


@dataclass(frozen=True)
class ConveyorRoute:
    """A belt's length along its slope, its net lift, and its 3D line if it has one."""

    length_m: float
    lift_m: float = 0.0
    line: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        require_between("A conveyor's length_m", self.length_m, 0)
        require_between("A conveyor's lift_m", self.lift_m, -self.length_m - 1e-6, self.length_m + 1e-6)


@dataclass(frozen=True)
class Conveyor:
    friction: float = 0.025  # idlers and belt, as a share of the moving weight
    moving_mass_ratio: float = 1.5  # load, belt and rollers over the load alone
    efficiency: float = 0.9
    cost_per_t_km: float = 0.0
    cost_per_t_m_lift: float = 0.0

    def __post_init__(self) -> None:
        require_between("The conveyor's friction", self.friction, 0, 1)
        require_between("The conveyor's moving_mass_ratio", self.moving_mass_ratio, 1)
        require_between("The conveyor's efficiency", self.efficiency, 0, 1, strict=True)
        require_between("The conveyor's cost_per_t_km", self.cost_per_t_km, 0)
        require_between("The conveyor's cost_per_t_m_lift", self.cost_per_t_m_lift, 0)

    def electricity_kwh_per_t(self, length_m: float, lift_m: float) -> float:
        """g·(friction × mass ratio × length + lift) / efficiency. A belt that runs away downhill earns nothing."""
        work_kj = GRAVITY * (self.friction * self.moving_mass_ratio * length_m + lift_m)
        return max(work_kj, 0.0) / 3600 / self.efficiency

    def cost_per_t(self, length_m: float, lift_m: float) -> float:
        return self.cost_per_t_km * length_m / 1000 + self.cost_per_t_m_lift * max(lift_m, 0.0)
