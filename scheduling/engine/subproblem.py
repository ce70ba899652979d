"""The MILP over some of the units, each within a range of periods, with the rest of a plan held fixed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...formats.arrays import Floats, Ints, Mask
from .draft import ONE, ZERO, Draft, with_constants
from .model import Adjacency, Model

_BREACH_PRICE = 1e3  # in typical unit profits


@dataclass(frozen=True, eq=False)
class Freedom:
    """Each of these units may be mined from period `first` to period `last`; "never" lets it stay in the ground."""

    units: Ints
    first: Ints
    last: Ints

    @classmethod
    def total(cls, model: Model) -> "Freedom":
        count, periods, _ = model.shape
        return cls(np.arange(count), model.earliest, np.full(count, periods))


def arcs_of(adjacency: Adjacency, units: Ints) -> tuple[Ints, Ints, Ints]:
    """(position in `units`, neighbour, lag) for each of their arcs."""
    counts = adjacency.starts[units + 1] - adjacency.starts[units]
    at = np.repeat(adjacency.starts[units] - counts.cumsum() + counts, counts) + np.arange(counts.sum())
    return np.repeat(np.arange(len(units)), counts), adjacency.others[at], adjacency.lags[at].astype(np.int64)


class Subproblem:
    """Columns are the share of a unit mined by each period, then the share sent to each destination but its first.

    With `elastic`, hard rows may be breached at a high price. `allowed` narrows the model's flows, and `extend` may
    add to the draft. Each open flow has its `unit` (a position among the free ones), `period` and `column`.
    """

    def __init__(
        self,
        model: Model,
        flows: Floats,
        freedom: Freedom,
        *,
        elastic: bool = False,
        allowed: Mask | None = None,
        extend: Callable[["Subproblem"], None] | None = None,
    ) -> None:
        self.model, self.units, self.draft, self._flows = model, freedom.units, Draft(), flows
        self._is_whole = model.whole & ~model.loose[self.units]
        self.mined_by = self._add_progress(*self._within_fixed_neighbours(freedom))
        self._add_precedence()
        self._flow_ids, self._to_flows = self._add_flows(model.allowed if allowed is None else allowed)
        unit, self.period, self.column = np.unravel_index(self._flow_ids, model.shape)
        self.unit = self._local[unit]
        self._add_least_shares()
        self._add_one_ramp()
        self._add_limits(elastic)
        if extend:
            extend(self)
        self.program, self.offset = self.draft.finish(model.money)

    @property
    def start(self) -> Floats:
        return self.draft.start

    def totals(self, rows: Ints, weights: ArrayLike, count: int) -> sparse.csr_array:
        """A term for the draft: the open flows times their weights, each summed into its row, or none if that is -1."""
        at = np.flatnonzero(rows >= 0)
        sums = sparse.csr_array((np.broadcast_to(weights, rows.shape)[at], (rows[at], at)), shape=(count, len(rows)))
        return sums @ self._to_flows

    def shares(self, values: Floats) -> Floats:
        """Each open flow in a solution."""
        return np.asarray(self._to_flows @ with_constants(values)[: self._to_flows.shape[1]])

    def plan(self, values: Floats) -> Floats:
        """The whole plan for a solution, with the solver's dust swept away."""
        shares, flows = self.shares(values), self._flows.copy()
        flows[self.units] = 0
        swept = np.where(shares > 1e-6, shares, 0)
        flows.reshape(-1)[self._flow_ids] = np.where(self._is_whole[self.unit], np.rint(shares), swept)
        totals = flows[self.units].sum(axis=(1, 2))
        flows[self.units] /= np.where(totals > 1 - 5e-6, totals, 1.0)[:, None, None]
        return flows

    def _within_fixed_neighbours(self, freedom: Freedom) -> tuple[Ints, Ints]:
        model, periods = self.model, self.model.shape[1]
        start, finish = model.spans(self._flows)
        self._local = np.full(model.shape[0], -1)
        self._local[self.units] = np.arange(len(self.units))
        first = np.maximum(freedom.first, model.earliest[self.units])
        last = np.minimum(freedom.last, model.latest[self.units])
        unit, other, lag = arcs_of(model.above, self.units)
        np.maximum.at(first, unit, np.where(self._local[other] < 0, finish[other] + lag, 0))
        unit, other, lag = arcs_of(model.below, self.units)
        np.minimum.at(
            last, unit, np.where((self._local[other] < 0) & (start[other] < periods), start[other] - lag, periods)
        )
        return first, last

    def _add_progress(self, first: Ints, last: Ints) -> Ints:
        """The column for each unit's share mined by each period."""
        period = np.arange(self.model.shape[1])
        mined_by = np.where(period >= last[:, None], ONE, ZERO)
        is_open = (period >= first[:, None]) & (period < last[:, None])
        self._progress = self._flows[self.units].sum(axis=2).cumsum(axis=1)
        is_whole = np.broadcast_to(self._is_whole[:, None], is_open.shape)
        mined_by[is_open] = self.draft.columns(self._progress[is_open], integer=is_whole[is_open])
        return mined_by

    def _add_precedence(self) -> None:
        mined_by = self.started = started = self.mined_by
        unit, other, lag = arcs_of(self.model.above, self.units)
        unit, other, lag = (each[self._local[other] >= 0] for each in (unit, self._local[other], lag))
        then = np.arange(mined_by.shape[1]) - lag[:, None]
        needed = np.where(then >= 0, mined_by[other[:, None], then], ZERO)
        if not self.model.whole and not self.model.is_relaxed:
            # A split unit needs a binary "has started", wherever something above it might be unfinished.
            waits = np.zeros(mined_by.shape, dtype=bool)
            np.logical_or.at(waits, unit, needed != ONE)
            waits &= mined_by > ONE
            self.started = started = mined_by.copy()
            started[waits] = self.draft.columns(self._progress[waits] > 0, integer=True)
            self.draft.in_order(mined_by[waits], started[waits])
        self.draft.in_order(started[unit], needed)

    def _add_flows(self, open_flows: Mask) -> tuple[Ints, sparse.csr_array]:
        """Each open flow as a sum of columns. The first destination takes what the others leave."""
        (_, periods, destinations), mined_by = self.model.shape, self.mined_by
        before = np.column_stack([np.full(len(mined_by), ZERO), mined_by[:, :-1]])
        unit, period = np.nonzero(mined_by != before)
        now, before = mined_by[unit, period], before[unit, period]
        allowed = open_flows[self.units[unit], period]
        shut = ~allowed.any(axis=1)
        self.draft.in_order(before, now)
        self.draft.in_order(now[shut], before[shut])
        ids = (self.units[unit] * periods + period) * destinations
        cells, main = np.flatnonzero(~shut), allowed.argmax(axis=1)
        extra_cell, extra = np.nonzero(allowed & (np.arange(destinations) != main[:, None]))
        extra_ids = ids[extra_cell] + extra
        columns = self.draft.columns(self._flows.reshape(-1)[extra_ids], integer=self._is_whole[unit[extra_cell]])
        rest, own = np.searchsorted(cells, extra_cell), np.arange(len(cells))
        rows = np.concatenate([own, own, rest, len(cells) + np.arange(len(columns))])
        signs = np.repeat([1.0, -1.0, -1.0, 1.0], [len(cells), len(cells), len(columns), len(columns)])
        at = np.concatenate([now[cells], before[cells], columns, columns])
        to_flows = sparse.csr_array((signs, (rows, at)), shape=(len(cells) + len(columns), self.draft.width))
        self.draft.at_most(0, -to_flows[np.unique(rest)])
        return np.concatenate([ids[cells] + main[cells], extra_ids]), to_flows

    def _add_least_shares(self) -> None:
        least = self.model.least[self.units] * ~self._is_whole
        unit, period = np.nonzero((least > 0)[:, None] & (self.mined_by > ZERO))
        now, before = self.mined_by[unit, period], np.where(period > 0, self.mined_by[unit, period - 1], ZERO)
        unit, period, now, before = (each[(now > ONE) | (before > ONE)] for each in (unit, period, now, before))
        is_worked = self.draft.columns(self._flows[self.units[unit], period].any(axis=1), integer=True)
        self.is_worked = np.full(self.mined_by.shape, ZERO)
        self.is_worked[unit, period] = is_worked
        self.draft.at_most(0, (1, now), (-1, before), (-1, is_worked))
        self.draft.at_most(0, (-1, now), (1, before), (least[unit], is_worked))

    def _add_one_ramp(self) -> None:
        ramps, (_, periods, columns) = self.model.ramps, self.model.shape
        if ramps == 1 or self.model.whole:
            return
        keys = (self.unit * periods + self.period) * ramps + self.column // (columns // ramps)
        ways, way_of_flow = np.unique(keys, return_inverse=True)
        _, cell, rivals = np.unique(ways // ramps, return_inverse=True, return_counts=True)
        is_rival = rivals[cell] > 1
        is_taken = np.bincount(way_of_flow, self._flows.reshape(-1)[self._flow_ids], len(ways)) > 0
        taken = self.draft.columns(is_taken[is_rival], integer=True)
        rows = np.where(is_rival, is_rival.cumsum() - 1, -1)[way_of_flow]
        self.draft.at_most(0, self.totals(rows, 1.0, len(taken)), (-1, taken))
        size = (len(rivals), self.draft.width)
        self.draft.at_most(1, sparse.csr_array((np.ones(len(taken)), (cell[is_rival], taken)), shape=size))

    def _add_limits(self, elastic: bool) -> None:
        model, draft, fixed = self.model, self.draft, self._flows.copy()
        fixed[self.units] = 0
        room = model.limits - model.matrix @ fixed.reshape(-1)
        usage = (model.matrix[:, self._flow_ids] @ self._to_flows).tocsr()
        over = model.matrix @ self._flows.reshape(-1) - model.limits
        # What the plan already uses, within tolerance, stays available, so that it remains a solution.
        room += np.where(model.hard & (model.excess(self._flows) == 0), np.maximum(over, 0), 0)
        excess = np.full(len(room), ZERO)
        is_soft = (~model.hard | elastic) & (model.costs != 0)
        excess[is_soft] = draft.columns(np.maximum(over[is_soft], 0), upper=np.inf)
        draft.earn(-np.where(model.hard, _BREACH_PRICE * model.money, model.costs), excess)
        convex, concave = np.flatnonzero(model.costs > 0), np.flatnonzero(model.costs < 0)
        draft.at_most(room[convex], usage[convex], (-1, excess[convex]))
        # Where excess is the cheaper side, it counts only if a binary says that the row really is over.
        reach = abs(usage[concave]).sum(axis=1) + np.abs(room[concave])
        is_over = draft.columns(over[concave] > 0, integer=True)
        draft.at_most(reach - room[concave], -usage[concave], (1, excess[concave]), (reach, is_over))
        draft.at_most(0, (1, excess[concave]), (-reach, is_over))
        draft.earn(model.profit.reshape(-1)[self._flow_ids] @ self._to_flows, np.arange(self._to_flows.shape[1]))
        draft.earn(model.constant + float(np.einsum("ijk,ijk->", model.profit, fixed)), ONE)
