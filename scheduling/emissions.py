"""Greenhouse gas factors for each activity, and what a tonne of CO2e costs."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..formats.errors import InputError, require_between, suggest
from ..routing.search import DIESEL_KG_PER_L, GRID_KG_PER_KWH
from .periods import ByPeriod

ACTIVITIES = (
    "drilling",
    "blasting",
    "loading",
    "hauling",
    "conveying",
    "ancillary",
    "crushing",
    "processing",
    "rehandling",
)


def bond_kwh_per_t(work_index_kwh_per_t: float, feed_um: float, product_um: float) -> float:
    """Bond's law, for the sizes that 80 % of the feed and of the product pass."""
    return 10 * work_index_kwh_per_t * (1 / math.sqrt(product_um) - 1 / math.sqrt(feed_um))


@dataclass(frozen=True)
class Emissions:
    """Litres and kWh for each tonne of rock, and the kg of CO2e in each.

    The default amounts per tonne follow Mirzehi and Moradi Afrapoli's iron mine. Haulage comes from the haul table,
    unless `haul_kg_per_t_km` replaces it with a flat rate.
    """

    diesel_kg_per_l: float = DIESEL_KG_PER_L
    grid_kg_per_kwh: ByPeriod = GRID_KG_PER_KWH
    drilling_l_per_t: float = 40 * 0.0085 / 33  # L/h × m/t ÷ m/h
    powder_factor_kg_per_t: float = 0.56 / 3  # powder factor ÷ density
    explosive_kg_per_kg: float = 0.66 * 0.18 + 0.34 * 0.137  # ANFO and emulsion
    loading_l_per_t: float = 0.18
    ancillary_l_per_t: float = 0.26
    rehandling_l_per_t: float = 0.18
    crushing_kwh_per_t: float = bond_kwh_per_t(17.325, 75_000, 15_000)
    haul_kg_per_t_km: float | None = None

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)):
            if isinstance(value := getattr(self, name), int | float):
                require_between(name, value, 0)


# The paper's equation 4: a 166 t truck with 92.2 t aboard climbs at 10 % all the way, against 3 % both ways.
_PAPER_HAUL_MJ_PER_T_KM = 9.81 * (92.2 * 0.10 + 0.03 * (2 * 166 - 92.2)) / 92.2
_PAPER = Emissions(diesel_kg_per_l=2.64, grid_kg_per_kwh=0.56 * 3.6, haul_kg_per_t_km=0.61 * _PAPER_HAUL_MJ_PER_T_KM)
# That paper gives kg per tonne. Its mining figure stands under loading, and its processing figure under crushing.
_RAHNEMA = Emissions(
    drilling_l_per_t=0,
    powder_factor_kg_per_t=0,
    loading_l_per_t=0.537 / DIESEL_KG_PER_L,
    ancillary_l_per_t=0.0686 / DIESEL_KG_PER_L,
    crushing_kwh_per_t=0.69 / GRID_KG_PER_KWH,
    haul_kg_per_t_km=0.223,
)
_PRESETS = {
    "default": Emissions(),
    "mirzehi": _PAPER,
    "mirzehi-per-kwh": replace(_PAPER, grid_kg_per_kwh=0.56),
    "rahnema": _RAHNEMA,
}


def emissions_preset(name: str = "default", **changes: Any) -> Emissions:
    """ "mirzehi" and "rahnema" have those papers' factors. "mirzehi-per-kwh" reads its 0.56 per kWh, not per MJ."""
    if name not in _PRESETS:
        raise InputError(f"'{name}' is not an emissions preset. {suggest(name, _PRESETS)}")
    return replace(_PRESETS[name], **changes)


@dataclass(frozen=True)
class CarbonPolicy:
    """`price` is paid on every tonne of CO2e, and caps are hard.

    Each period's excess over `limit_t` also pays `penalty_per_t`, and its saving below earns `reward_per_t`.
    """

    price: ByPeriod = 0.0
    cap_t: ByPeriod | None = None
    total_cap_t: float | None = None
    limit_t: ByPeriod | None = None
    penalty_per_t: float = 0.0
    reward_per_t: float = 0.0

    def __post_init__(self) -> None:
        for name in ("total_cap_t", "penalty_per_t", "reward_per_t"):
            require_between(f"The carbon policy's {name}", getattr(self, name) or 0, 0)
        if (self.limit_t is None) == bool(self.penalty_per_t or self.reward_per_t):
            raise InputError(
                "A carbon limit_t goes with a penalty_per_t or a reward_per_t. For a hard limit, use cap_t."
            )


_PATH_YEARS = (2025, 2030, 2040, 2050)
_PRICE_PATHS = {"advanced": (75, 130, 205, 250), "emerging": (45, 90, 160, 200), "developing": (3, 15, 35, 55)}


def carbon_price_path(name: str, start_year: float, periods: int, *, period_months: float = 12.0) -> list[float]:
    """US$ per tonne at the start of each period, on one of the IEA's 2021 paths, level outside 2025 to 2050.

    The paths are for "advanced" economies, selected "emerging" ones, and other "developing" ones.
    """
    if name not in _PRICE_PATHS:
        raise InputError(f"'{name}' is not a carbon price path. {suggest(name, _PRICE_PATHS)}")
    years = start_year + np.arange(periods) * period_months / 12
    return [float(price) for price in np.interp(years, _PATH_YEARS, _PRICE_PATHS[name])]
