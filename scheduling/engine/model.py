"""Precedence-constrained scheduling in arrays: what every part of the engine works on.

A plan is `flows[unit, period, destination]`, the share of each unit moved. Periods count from 0 here, and period
number `periods` stands for "never".
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...formats.arrays import Array, Floats, Ints, Mask
from ...geometry.dag import mining_order
from ...geometry.jit import kernel


class Row(NamedTuple):
    """Names one side of a limit. A lower limit is stored negated, so that every row reads "at most"."""

    name: str
    period: int | None  # from 1; None for the whole horizon
    unit: str
    is_lower: bool


class Score(NamedTuple):
    """Compares as a tuple: a plan that breaks hard limits by less is better, whatever its objective."""

    soundness: float  # minus the total breach; 0 if there is none
    objective: float


class Adjacency(NamedTuple):
    starts: Ints
    others: Ints
    lags: Ints


@dataclass(frozen=True, eq=False)
class Model:
    profit: Floats  # [unit, period, destination], discounted, for the whole unit
    allowed: Mask  # the same shape
    arcs: Ints  # rows of (unit, requires, lag): `requires` is finished `lag` periods before `unit` starts, or earlier
    matrix: sparse.csc_array  # [row, flattened flow], each row scaled so that a typical unit counts about 1
    limits: Floats
    costs: Floats  # for each unit over a row's limit; infinite if it is hard, negative if excess is the cheaper side
    scales: Floats  # one scaled unit of each row, in the row's own terms
    rows: list[Row] = field(repr=False)
    discount: Floats
    whole: bool  # each unit goes in one period to one destination
    constant: float
    latest: Ints  # the period by which each unit is finished; "never" if it may stay in the ground
    least: Floats  # the least share of each unit that a period may take
    loose: Mask  # not rock but a stockpile's parcel: any share may move, and only the LPs and MILPs choose it
    ramps: int = 1  # the destinations repeat once for each ramp, and a unit takes one ramp in a period
    is_relaxed: bool = False  # a unit may start once as much is mined of those above it

    @property
    def shape(self) -> tuple[int, int, int]:
        units, periods, destinations = self.profit.shape
        return units, periods, destinations

    @cached_property
    def hard(self) -> Mask:
        return np.isinf(self.costs)

    @cached_property
    def is_capacity(self) -> Mask:
        """The hard rows that mining can only fill."""
        return self.hard & (self.matrix.min(axis=1).toarray().reshape(-1) >= 0) if self.rows else self.hard

    @cached_property
    def money(self) -> float:
        """The size of a typical unit's profit or loss, by which objectives are scaled for the solver."""
        best = np.where(self.allowed, self.profit, -np.inf).max(axis=(1, 2))[~self.loose]
        return float(np.abs(best[np.isfinite(best)]).mean() or 1.0) if np.isfinite(best).any() else 1.0

    @cached_property
    def order(self) -> Ints:
        return mining_order(np.arange(self.shape[0]), self.arcs[:, :2])

    @cached_property
    def above(self) -> Adjacency:
        return _adjacency(self.shape[0], self.arcs)

    @cached_property
    def below(self) -> Adjacency:
        return _adjacency(self.shape[0], self.arcs[:, [1, 0, 2]])

    @cached_property
    def earliest(self) -> Ints:
        """The first period in which each unit could start; "never" if there is none."""
        usable = np.asarray(self.allowed.any(axis=2))
        first = np.where(usable.any(axis=1), usable.argmax(axis=1), self.shape[1])
        return np.asarray(np.minimum(delayed(self.order, *self.above, first), self.shape[1]))

    @property
    def overdue(self) -> Ints:
        """Units that are due before they can start. The model has no plan if there is one."""
        return np.flatnonzero((self.latest < self.shape[1]) & (self.latest < self.earliest))

    @cached_property
    def columns(self) -> tuple[Ints, Ints, Floats]:
        """The matrix by flow, in the types that the compiled code takes."""
        return self.matrix.indptr.astype(np.int64), self.matrix.indices.astype(np.int32), self.matrix.data

    def excess(self, flows: Floats) -> Floats:
        """How far each row is over its limit, less what rounding can explain for a hard one."""
        over = self.matrix @ flows.reshape(-1) - self.limits
        tolerance = (1e-11 if self.whole else 3e-7) * np.maximum(np.abs(self.limits), 1)
        return np.asarray(np.where(over > tolerance * self.hard, over, 0.0))

    def score(self, flows: Floats) -> Score:
        excess = self.excess(flows)
        penalty = float(excess[~self.hard] @ self.costs[~self.hard])
        gain = float(np.einsum("ijk,ijk->", self.profit, flows))
        return Score(-float(excess[self.hard].sum()), self.constant + gain - penalty)

    def spans(self, flows: Floats) -> tuple[Ints, Ints]:
        """The period in which each unit starts, and the one in which it is finished."""
        active = np.asarray(flows.any(axis=2))
        periods = self.shape[1]
        start = np.where(active.any(axis=1), active.argmax(axis=1), periods)
        done = np.einsum("ijk->i", flows) > 1 - 1e-9
        return start, np.where(done, periods - 1 - active[:, ::-1].argmax(axis=1), periods)

    def expected_periods(self, flows: Floats) -> Floats:
        """Each unit's mean period, counting what is left in the ground as "never"."""
        shares, periods = flows.sum(axis=2), self.shape[1]
        return np.asarray(shares @ np.arange(periods) + periods * (1 - shares.sum(axis=1)))

    def is_ordered(self, flows: Floats) -> bool:
        """Whether every rule holds that is not a row: precedence, deadlines, least shares and ramps."""
        start, finish = self.spans(flows)
        needed = delayed_by(*self.above, finish)
        is_in_turn = ((start >= needed) | (start == self.shape[1])).all() and (finish <= self.latest).all()
        if self.least.any() and (((shares := flows.sum(axis=2)) > 0) & (shares < self.least[:, None] - 1e-7)).any():
            return False
        if self.ramps > 1 and (self.by_ramp(flows).any(axis=3).sum(axis=2) > 1).any():
            return False
        return bool(is_in_turn and np.einsum("ijk->i", flows).max() < 1 + 1e-9 and flows.min() >= 0)

    def by_ramp(self, array: Array) -> Array:
        """[unit, period, column] as [unit, period, ramp, destination]."""
        return array.reshape(*self.shape[:2], self.ramps, -1)

    def flows_of(self, periods: Ints, destinations: Ints) -> Floats:
        flows = np.zeros(self.shape)
        mined = np.flatnonzero(periods < self.shape[1])
        flows[mined, periods[mined], destinations[mined]] = 1.0
        return flows

    def priced(self, duals: Floats) -> Floats:
        """Profit less what each flow's use of the rows is worth, with minus infinity where it is not allowed."""
        return np.where(self.allowed, self.profit - (duals @ self.matrix).reshape(self.shape), -np.inf)


def _adjacency(count: int, arcs: Ints) -> Adjacency:
    arcs = arcs[np.argsort(arcs[:, 0], kind="stable")]
    starts = np.searchsorted(arcs[:, 0], np.arange(count + 1))
    return Adjacency(starts.astype(np.int64), arcs[:, 1].astype(np.int32), arcs[:, 2].astype(np.int8))


@kernel
def delayed(order: Ints, starts: Ints, others: Ints, lags: Ints, periods: Ints) -> Ints:
    """Each period raised to that of all that the unit waits for, plus the lags on the way."""
    periods = periods.copy()
    for unit in order:
        for arc in range(starts[unit], starts[unit + 1]):
            periods[unit] = max(periods[unit], periods[others[arc]] + lags[arc])
    return periods


@kernel
def delayed_by(starts: Ints, others: Ints, lags: Ints, periods: Ints) -> Ints:
    """For each unit, the latest period plus lag among its direct neighbours; far below zero if it has none."""
    latest = np.full(len(periods), -(2**30), dtype=np.int64)
    for unit in range(len(periods)):
        for arc in range(starts[unit], starts[unit + 1]):
            latest[unit] = max(latest[unit], periods[others[arc]] + lags[arc])
    return latest


def describe_breaches(model: Model, breach: Floats) -> list[str]:
    """A line for each row that is breached by these scaled amounts."""
    lines = []
    for at in np.flatnonzero(breach > 1e-9):
        row, amount = model.rows[at], breach[at] * model.scales[at]
        when = f"in period {row.period}" if row.period else "over the whole plan"
        size = f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"
        lines.append(
            f"  {row.name} {'falls short' if row.is_lower else 'is exceeded'} {when} by {size} {row.unit}".rstrip()
        )
    return lines if len(lines) <= 12 else [*lines[:10], f"  and {len(lines) - 10} more"]
