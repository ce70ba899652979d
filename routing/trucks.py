"""Haul trucks: speed, time and energy on a stretch of road."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..formats.arrays import Floats
from ..formats.errors import InputError, require_between, suggest

GRAVITY = 9.81
_KJ_PER_KWH = 3600.0


class Travel(NamedTuple):
    """Totals for one truck on each stretch. `hours` is infinite where it cannot climb."""

    hours: Floats
    diesel_l: Floats
    electricity_kwh: Floats


@dataclass(frozen=True)
class Truck:
    """A truck in steady motion: it runs at the speed its power, retarder and the limits allow, with no acceleration.

    A "trolley" truck is a diesel one that draws its pulling power from the line on trolley roads.
    """

    name: str
    empty_t: float
    payload_t: float
    power_kw: float
    max_speed_kmh: float
    efficiency: float = 0.75  # power at the wheels over `power_kw`
    drive: Literal["diesel", "trolley", "battery"] = "diesel"
    rimpull: tuple[tuple[float, float], ...] = ()  # (km/h, kN), used instead of power
    retarder_kw: float | None = None  # default: `power_kw`
    loaded_limit_kmh: float | None = None
    empty_limit_kmh: float | None = None
    rolling_resistance_pct: float = 2.0  # where the road states none
    diesel_l_per_kwh: float = 0.21  # per kWh of engine work, on top of idling
    idle_l_per_h: float | None = None  # default: 0.01 L/h for each kW
    stop_minutes: float = 5.0  # spotting, loading and tipping, per cycle
    trolley_kw: float | None = None  # at the wheels; default: 1.8 times the engine's
    electric_efficiency: float = 0.85  # from the grid to the wheels
    regeneration: float = 0.6  # the share of braking work that a battery gets back
    auxiliary_kw: float = 60.0  # a battery truck's draw besides traction

    def __post_init__(self) -> None:
        may_be_zero = ("rolling_resistance_pct", "idle_l_per_h", "stop_minutes", "regeneration", "auxiliary_kw")
        shares = ("efficiency", "electric_efficiency", "regeneration")
        for name in (each.name for each in fields(self)):
            if isinstance(value := getattr(self, name), int | float):
                high = 1 if name in shares else math.inf
                require_between(f"The truck's {name}", value, 0, high, strict=name not in may_be_zero)
        if self.drive not in ("diesel", "trolley", "battery"):
            raise InputError(f"'{self.drive}' is not a drive. {suggest(self.drive, ['diesel', 'trolley', 'battery'])}")
        if self.rimpull:
            speeds, forces = np.array(self.rimpull, dtype=np.float64).T
            if speeds[0] < 0 or forces[-1] <= 0 or (np.diff(speeds) <= 0).any() or (np.diff(forces) >= 0).any():
                raise InputError("A rimpull table is rows of (km/h, kN), with speed rising and force falling.")

    def mass_t(self, loaded: bool) -> float:
        return self.empty_t + self.payload_t * loaded

    def travel(
        self,
        length_m: ArrayLike,
        rise_m: ArrayLike,
        *,
        loaded: bool,
        speed_limit_kmh: ArrayLike = math.nan,
        rolling_resistance_pct: ArrayLike = math.nan,
        trolley: ArrayLike = False,
    ) -> Travel:
        """Work at the wheels is m·g·(rise + rolling resistance × length). NaN means that the road states nothing."""
        length, rise, limit, rolling = (
            np.asarray(each, dtype=np.float64) for each in (length_m, rise_m, speed_limit_kmh, rolling_resistance_pct)
        )
        rolling = np.where(np.isnan(rolling), self.rolling_resistance_pct, rolling) / 100
        work_kj = self.mass_t(loaded) * GRAVITY * (rise + rolling * length)
        force_kn = work_kj / np.maximum(length, 1e-9)
        on_line = np.asarray(trolley, dtype=bool) & (self.drive == "trolley")
        own_limit = (self.loaded_limit_kmh if loaded else self.empty_limit_kmh) or math.inf
        speed = np.fmin(np.minimum(self._free_speed(force_kn, on_line), min(self.max_speed_kmh, own_limit)), limit)
        stalled = speed <= 0
        hours = length / 1000 / np.where(stalled, 1, speed)
        pulling, braking = np.maximum(work_kj, 0) / _KJ_PER_KWH, np.maximum(-work_kj, 0) / _KJ_PER_KWH
        electric = on_line | (self.drive == "battery")
        idling = self.standing(1.0)
        diesel = np.where(electric, 0, pulling / self.efficiency * self.diesel_l_per_kwh) + idling.diesel_l * hours
        electricity = np.where(electric, pulling / self.electric_efficiency, 0) + idling.electricity_kwh * hours
        return Travel(np.where(stalled, np.inf, hours), diesel, electricity - self._recovered_share * braking)

    def standing(self, hours: float) -> Travel:
        idle = 0.01 * self.power_kw if self.idle_l_per_h is None else self.idle_l_per_h
        rates = (0.0, self.auxiliary_kw) if self.drive == "battery" else (idle, 0.0)
        return Travel(np.array(hours), np.array(hours * rates[0]), np.array(hours * rates[1]))

    @property
    def _recovered_share(self) -> float:
        return self.regeneration if self.drive == "battery" else 0.0

    def _free_speed(self, force_kn: Floats, on_line: Any) -> Floats:
        size = np.maximum(np.abs(force_kn), 1e-9)
        wheel_kw = self.power_kw * self.efficiency
        pulling = 3.6 * wheel_kw / size
        if self.rimpull:
            speeds, forces = np.array(self.rimpull[::-1], dtype=np.float64).T
            pulling = np.interp(size, forces, speeds, right=0.0)
        pulling = np.where(on_line, 3.6 * (self.trolley_kw or 1.8 * wheel_kw) / size, pulling)
        return np.where(force_kn > 0, pulling, 3.6 * (self.retarder_kw or self.power_kw) / size)


_PRESETS = {
    # The maker's sheet: 249.5 t gross, net power.
    "cat-785c": Truck("cat-785c", empty_t=113.5, payload_t=136.0, power_kw=1005, max_speed_kmh=54.8),
    # Second-hand figures: 386 t gross, gross power. The efficiency gives its quoted 12.9 km/h at 10 % resistance.
    "cat-793f": Truck("cat-793f", empty_t=159.2, payload_t=226.8, power_kw=1976, max_speed_kmh=60, efficiency=0.687),
}
DEFAULT_TRUCK = "cat-793f"


def truck_preset(name: str = DEFAULT_TRUCK, /, **changes: Any) -> Truck:
    """ "cat-785c" or "cat-793f", with any fields changed: `truck_preset("cat-793f", drive="trolley")`."""
    key = "cat-" + "".join(filter(str.isalnum, name.lower())).removeprefix("cat")
    if key not in _PRESETS:
        raise InputError(f"'{name}' is not a truck preset. {suggest(name, _PRESETS)}")
    return replace(_PRESETS[key], **changes)


def trucks_needed(rate_t_per_h: float, cycle_minutes: float, payload_t: float, *, utilisation: float = 1.0) -> int:
    """Whole trucks to keep up a rate: rate × cycle / (payload × utilisation), rounded up."""
    require_between("rate_t_per_h", rate_t_per_h, 0)
    require_between("cycle_minutes", cycle_minutes, 0)
    require_between("payload_t", payload_t, 0, strict=True)
    require_between("utilisation", utilisation, 0, 1, strict=True)
    return math.ceil(rate_t_per_h * cycle_minutes / 60 / (payload_t * utilisation) - 1e-9)
