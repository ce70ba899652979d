"""Collects profits, arcs and limits, and turns them into a `Model`."""

from dataclasses import replace
from itertools import permutations

import numpy as np
from scipy import sparse

from ...formats.arrays import Floats, Ints, Mask
from ...geometry.jit import kernel
from .model import Model, Row

_MOST_UNITS_FOR_CONES = 25_000  # their bit matrix takes units² / 8 bytes


class Formulation:
    def __init__(self, profit: Floats, allowed: Mask, discount: Floats, *, whole: bool) -> None:
        self.allowed = allowed.copy()
        self.profit = np.where(allowed, profit, 0.0)
        self.discount, self.constant, self._whole = discount, 0.0, whole
        count, periods, _ = profit.shape
        self.least, self.loose, self.ramps = np.zeros(count), np.zeros(count, dtype=bool), 1
        self.first_period = 1  # rows of earlier periods are left out
        self._due = np.full(count, periods)
        self._arcs = [np.empty((0, 3), dtype=np.int64)]
        self._rows: list[Row] = []
        self._entries: list[tuple[Ints, Floats]] = []
        self._limits: list[float] = []
        self._costs: list[float] = []

    def add_arcs(self, pairs: Ints, lag: int = 0) -> None:
        self._arcs.append(np.column_stack([pairs.reshape(-1, 2), np.full(len(pairs), lag)]).astype(np.int64))

    def add_deadline(self, units: Ints, period: int) -> None:
        """These units, and so all that they require, are finished by this period, counted from 0."""
        self._due[units] = np.minimum(self._due[units], period)

    def add_row(self, row: Row, usage: Floats, limit: float, cost: float = np.inf) -> None:
        """`usage` is [unit, destination] for a row with a period, and [unit, period, destination] for one without."""
        _, periods, destinations = self.profit.shape
        if not np.isfinite(limit) or not cost or (row.period or periods) < self.first_period:
            return
        if usage.ndim == 2:
            assert row.period is not None
            unit, destination = np.nonzero((usage != 0) & self.allowed[:, row.period - 1])
            flows, values = (unit * periods + row.period - 1) * destinations + destination, usage[unit, destination]
        else:
            flows = np.flatnonzero((usage != 0) & self.allowed)
            values = usage.reshape(-1)[flows]
        sign = -1.0 if row.is_lower else 1.0
        if sign * limit < 0 or (sign * values > 0).any():
            self._rows.append(row)
            self._entries.append((flows, sign * values))
            self._limits.append(sign * limit)
            self._costs.append(cost)

    def delay_deep_units(self, tonnes: Floats, capacity: Floats) -> None:
        """A unit cannot start before there has been time to move all that lies over it. This tightens the bound."""
        if len(tonnes) <= _MOST_UNITS_FOR_CONES and np.isfinite(capacity[self.first_period - 1]):
            model = self.finish(prune=False)
            needed = _cone_totals(model.order, *model.above[:2], tonnes) + tonnes * self._whole
            has_time = needed[:, None] <= capacity.cumsum() * (1 + 1e-6)
            # A unit that is due sooner is left open, so that the capacity is named as the cause.
            self.allowed &= (has_time | (np.arange(len(capacity)) >= model.latest[:, None]) | model.loose[:, None])[
                ..., None
            ]

    def finish(self, *, prune: bool = True) -> Model:
        scales = np.array([np.abs(values).mean() if len(values) else 1.0 for _, values in self._entries])
        starts = np.cumsum([0, *(len(flows) for flows, _ in self._entries)])
        flows = np.concatenate([np.empty(0, dtype=np.int64), *(flows for flows, _ in self._entries)])
        values = np.concatenate([[], *(each[1] / scale for each, scale in zip(self._entries, scales, strict=True))])
        matrix = sparse.csr_array((values, flows, starts), shape=(len(scales), self.profit.size)).tocsc()
        limits, costs = np.array(self._limits) / scales, np.array(self._costs) * scales
        allowed = self.allowed
        if prune and (costs >= 0).all():
            allowed = allowed & ~_outclassed(self.profit, allowed, matrix, self.ramps)
        arcs = np.concatenate(self._arcs)
        model = Model(
            self.profit, allowed, arcs, matrix, limits, costs, scales, self._rows, self.discount, self._whole,
            self.constant, self._due, self.least, self.loose, self.ramps,
        )  # fmt: skip
        if (self._due == allowed.shape[1]).all():
            return model
        latest = _hastened(model.order[::-1].copy(), *model.below, self._due, np.asarray(allowed.any(axis=2)))
        in_time = np.arange(allowed.shape[1]) <= latest[:, None]
        return replace(model, latest=latest, allowed=allowed & in_time[..., None])


def _outclassed(profit: Floats, allowed: Mask, matrix: sparse.csc_array, ramps: int) -> Mask:
    """Flows for which another destination, by the same ramp, pays as much and uses no more of any row."""
    count = profit.shape[2]
    beaten = np.zeros(profit.shape, dtype=bool)
    for worse, better in permutations(range(count), 2):
        if worse * ramps // count != better * ramps // count or not (allowed[..., worse] & allowed[..., better]).any():
            continue
        uses_more = (matrix[:, better::count] > matrix[:, worse::count]).sum(axis=0).reshape(profit.shape[:2]) > 0
        rival = allowed[..., better] & ~beaten[..., better]
        beaten[..., worse] |= rival & ~uses_more & (profit[..., better] >= profit[..., worse])
    return beaten


@kernel
def _hastened(order: Ints, starts: Ints, below: Ints, lags: Ints, due: Ints, is_open: Mask) -> Ints:
    """Each deadline brought forward to suit the units that wait for it, and to an open period; -1 if there is none."""
    periods, latest = is_open.shape[1], due.copy()
    for unit in order:
        for arc in range(starts[unit], starts[unit + 1]):
            if latest[below[arc]] < periods:
                latest[unit] = min(latest[unit], max(latest[below[arc]] - lags[arc], -1))
        while 0 <= latest[unit] < periods and not is_open[unit, latest[unit]]:
            latest[unit] -= 1
    return latest


@kernel
def _cone_totals(order: Ints, starts: Ints, others: Ints, weights: Floats) -> Floats:
    """The weight of all that each unit requires, directly or not."""
    words = (len(order) + 63) // 64
    cones = np.zeros((len(order), words), dtype=np.int64)
    totals = np.zeros(len(order))
    for unit in order:
        for other in others[starts[unit] : starts[unit + 1]]:
            cones[unit, other // 64] |= 1 << (other % 64)
            for word in range(words):
                cones[unit, word] |= cones[other, word]
        for word in range(words):
            if cones[unit, word]:
                for bit in range(64):
                    if cones[unit, word] >> bit & 1:
                        totals[unit] += weights[64 * word + bit]
    return totals
