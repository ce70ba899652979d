"""What summary.json says of a schedule."""

import platform
from dataclasses import asdict
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from .. import geometry, scheduling
from ..scheduling.costing import COSTS
from ..scheduling.emissions import ACTIVITIES
from .block_input import TONNES
from .crusher_layout import crusher_summary
from .inputs import Inputs
from .layout import Layout
from .settings import FORMAT
from .uncertainty import uncertainty_summary

_LIBRARIES = ("pitgraph", "mip", "networkx", "numba", "numpy", "pandas", "shapely")


def summarise(
    inputs: Inputs,
    layout: Layout,
    problem: scheduling.Problem,
    schedule: scheduling.Schedule,
    violations: list[scheduling.Violation],
    mined_shares: pd.Series,
    *,
    has_ramps: bool,
) -> dict[str, Any]:
    units, settings = problem.units, inputs.project.settings
    assert isinstance(units, geometry.Units)
    notes = [*inputs.notes, *layout.notes, *schedule.notes]
    if (left_t := units.table["tonnes"] @ (1 - mined_shares)) > 0.02 * units.table["tonnes"].sum():
        ramps = ", and generated ramps still follow the whole pit's wall. A lower pit.revenue_factor"
        ending = f"{ramps} would size the pit to the plan" if has_ramps else ""
        notes.append(f"The plan leaves {left_t:,.0f} t of the pit in the ground{ending}.")
    activities = [*ACTIVITIES, *(["shovel_moves"] * ("co2e_shovel_moves_t" in schedule.periods))]
    return {
        "format": FORMAT,
        "name": inputs.project.name,
        "status": schedule.status,
        **{key: getattr(schedule, key) for key in ("objective", "bound", "gap")},
        "gap_money": None if schedule.bound is None else schedule.bound - schedule.objective,
        "seconds": round(schedule.seconds, 2),
        "search_seconds": round(schedule.seconds, 2),
        **{key: getattr(schedule, key) for key in ("npv", "co2e_t", "carbon_cost", "penalties")},
        **{key: float(schedule.periods[key].sum()) for key in ("mined_t", "haul_t_km", "diesel_l", "electricity_kwh")},
        "trucks_needed": int(schedule.periods["trucks_needed"].max()),
        "costs": {name.removesuffix("_cost"): float(schedule.periods[name].sum()) for name in _costs(schedule)},
        "co2e_by_activity_t": {name: float(schedule.periods[f"co2e_{name}_t"].sum()) for name in activities},
        **uncertainty_summary(problem, schedule),
        **crusher_summary(problem, schedule),
        **({"long_term": _file_names(settings.long_term.given())} if settings.long_term else {}),
        "products_t": {
            each.name: float(schedule.periods[f"product_{each.name}_t"].sum()) for each in inputs.economics.products
        },
        "violations": [
            {**asdict(each), "unit": None if each.unit is None else _plain(each.unit)} for each in violations
        ],
        "notes": notes,
        "objective_kind": problem.objective,
        "currency": settings.currency,
        "periods": problem.periods,
        "period_months": settings.period_months,
        "hours_per_period": problem.economics.hours_per_period,
        "units": len(units),
        "unit_kind": "blocks" if units.table["blocks"].max() == 1 else "cuts",
        "pit": {
            "value": layout.pit.value,
            "blocks": layout.pit.block_count,
            "tonnes": float(inputs.blocks.values(TONNES)[layout.pit.mask].sum()),
        },
        "destinations": {each.name: each.kind for each in problem.destinations},
        "grades": inputs.grades,
        "grid": asdict(inputs.blocks.grid),
        "assumptions": _assumptions(inputs),
        "seed": settings.search.seed,
        "solver": settings.search.solver,
        "versions": {"python": platform.python_version(), **{name: metadata.version(name) for name in _LIBRARIES}},
    }


def _plain(name: Any) -> Any:
    return name.item() if isinstance(name, np.generic) else name


def _costs(schedule: scheduling.Schedule) -> list[str]:
    return [
        name
        for name in (*COSTS, "capital_cost", "relocation_cost", "shovel_move_cost", "fleet_cost", "carbon_cost")
        if name in schedule.periods
    ]


def _file_names(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _file_names(each) for key, each in value.items()}
    return [*map(_file_names, value)] if isinstance(value, list) else getattr(value, "name", value)


def _assumptions(inputs: Inputs) -> dict[str, Any]:
    """The values in force, defaults and presets included."""
    settings = inputs.project.settings
    economics = {key: value for key, value in asdict(inputs.economics).items() if key != "products"}
    sections = {
        "Economics": economics,
        **{f"Product: {name}": each.model_dump() for name, each in settings.products.items()},
        **{f"Destination: {name}": each.model_dump(exclude_none=True) for name, each in settings.destinations.items()},
        "Pit": _file_names(settings.pit.given()),
        "Mining": settings.mining.given(),
        "Access": settings.access.given() if settings.access else {},
        "Crusher": settings.crusher.model_dump(exclude_none=True) if settings.crusher else {},
        **{f"Shovel: {name}": each.model_dump(exclude_none=True) for name, each in settings.shovels.items()},
        **{f"Trucks: {name}": each.model_dump(exclude_none=True) for name, each in settings.fleet.items()},
        "Uncertainty": _file_names(settings.uncertainty.given()) if settings.uncertainty else {},
        "Carbon": asdict(inputs.carbon),
        "Emission factors": asdict(inputs.emissions),
        "Truck": asdict(inputs.truck),
        "Ramps": asdict(inputs.design),
    }
    return {
        name: {key: value for key, value in each.items() if value not in (None, {}, (), [])}
        for name, each in sections.items()
        if each
    }
