"""What every planner returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd


def relative_gap(objective: float, bound: float) -> float:
    """How far the objective may be from the best possible, as a share of the larger of the two."""
    if not math.isfinite(bound):
        return math.inf
    return max(bound - objective, 0.0) / max(abs(bound), abs(objective), 1.0)


@dataclass(frozen=True)
class Progress:
    stage: str
    seconds: float = 0.0
    objective: float | None = None  # None until a plan keeps every limit
    bound: float | None = None

    @property
    def gap(self) -> float | None:
        return None if self.objective is None or self.bound is None else relative_gap(self.objective, self.bound)


@dataclass(frozen=True, eq=False)
class Schedule:
    """A plan, priced by `price_moves`.

    `objective` is always maximised, and no plan for the same problem can beat `bound`. `npv` is before carbon cost.
    It and `carbon_cost` are discounted; the `cash` and `carbon_cost` columns of the tables are not.
    """

    moves: pd.DataFrame = field(repr=False)
    periods: pd.DataFrame = field(repr=False)
    objective: float
    npv: float
    carbon_cost: float
    penalties: float
    co2e_t: float
    bound: float | None = None
    status: Literal["optimal", "feasible", "interrupted", "given"] = "given"
    seconds: float = 0.0
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict, repr=False)  # equipment and stocks, by name
    notes: tuple[str, ...] = ()

    @property
    def gap(self) -> float | None:
        return None if self.bound is None else relative_gap(self.objective, self.bound)
