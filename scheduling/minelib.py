"""Solve MineLib instances."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..formats.arrays import Mask
from ..formats.errors import require_between
from ..formats.minelib import Instance, read_minelib
from ..formats.text import FilePath
from ..geometry.closure import Arcs, ClosureSolver
from .engine.formulation import Formulation
from .engine.incumbent import Settings
from .engine.model import Model, Row
from .engine.search import search
from .schedule import Progress


@dataclass(frozen=True, eq=False)
class MineLibResult:
    """`blocks` has `block`, `period` and `destination` for each mined block, all counted from 0 as in MineLib."""

    blocks: pd.DataFrame = field(repr=False)
    objective: float
    bound: float | None
    seconds: float


def solve_minelib(
    path: FilePath,
    *,
    time_limit_s: float = 120.0,
    seed: int = 0,
    solver: str = "cbc",
    progress: Callable[[Progress], None] | None = None,
) -> MineLibResult:
    """Solve a .upit exactly, or schedule a .cpit or .pcpsp. The time limit includes reading the files."""
    require_between("The time limit", time_limit_s, 0, strict=True)
    began = time.perf_counter()
    instance = read_minelib(path)
    if instance.kind == "upit":
        blocks = np.flatnonzero(_ultimate_pit(instance))
        value = float(instance.values[blocks].sum())
        table = pd.DataFrame({"block": blocks, "period": 0, "destination": 0})
        return MineLibResult(table, value, value, time.perf_counter() - began)
    model, kept = minelib_model(instance)
    if not kept.any():
        return MineLibResult(
            pd.DataFrame(columns=["block", "period", "destination"]), 0, 0, time.perf_counter() - began
        )
    seconds = max(time_limit_s - (time.perf_counter() - began), 0.2 * time_limit_s)
    outcome = search(model, Settings(seconds, seed, solver, progress=progress))
    unit, period, destination = np.nonzero(outcome.flows)
    table = pd.DataFrame({"block": np.flatnonzero(kept)[unit], "period": period, "destination": destination})
    bound = float(outcome.bound) if np.isfinite(outcome.bound) else None
    return MineLibResult(table, outcome.objective, bound, time.perf_counter() - began)


def minelib_model(instance: Instance) -> tuple[Model, Mask]:
    """The model, and the blocks that it holds."""
    # With capacities alone, mining less breaks nothing, and nothing outside the ultimate pit can pay.
    only_capacities = (instance.usage >= 0).all() and (instance.limits[..., 0] <= 0).all()
    kept = _ultimate_pit(instance) if only_capacities else np.ones(len(instance.values), dtype=bool)
    discount = (1 + instance.discount_rate) ** -np.arange(float(instance.periods))
    profit = instance.values[kept][:, None, :] * discount[:, None]
    model = Formulation(profit, np.isfinite(profit), discount, whole=True)
    model.add_arcs((kept.cumsum() - 1)[instance.arcs[kept[instance.arcs[:, 0]]]])
    for resource, usage in enumerate(instance.usage[:, kept]):
        for period, (low, high) in enumerate(instance.limits[resource], start=1):
            name = f"resource {resource} (periods counted from 1)"
            model.add_row(Row(name, period, "", is_lower=True), usage, low)
            model.add_row(Row(name, period, "", is_lower=False), usage, high)
    return model.finish(), kept


def _ultimate_pit(instance: Instance) -> Mask:
    values = instance.values.max(axis=1)
    values = np.maximum(values, -1 - np.maximum(values, 0).sum())
    return ClosureSolver(Arcs.from_pairs(len(values), *instance.arcs.T)).solve(values)
