"""The MILP over some of the units, each within a range of periods, with the rest of a plan held fixed."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...formats.arrays import Floats, Ints
from .model import Adjacency, Model
from .solver import Program

_ZERO, _ONE = 0, 1  # the first two columns are constants, and are dropped from the program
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

    With `elastic`, hard rows may be breached at a high price.
    """

    def __init__(self, model: Model, flows: Floats, freedom: Freedom, *, elastic: bool = False) -> None:
        self._model, self._flows, self._units = model, flows, freedom.units
        self._start, self._integer, self._upper = [np.array([0.0, 1.0])], [np.zeros(2, bool)], [np.ones(2)]
        self._rows: list[tuple[Ints, Ints, Floats]] = []
        self._row_count = 0
        self._first, self._last = self._within_fixed_neighbours(freedom)
        mined_by = self._add_progress()
        self._add_precedence(mined_by)
        self._flow_ids, self._to_flows = self._add_flows(mined_by)
        self.program, self.offset = self._add_limits(elastic)

    @property
    def start(self) -> Floats:
        return np.concatenate(self._start)[2:]

    def plan(self, values: Floats) -> Floats:
        """The whole plan for a solution, with the solver's dust swept away."""
        shares = self._to_flows @ np.concatenate([[0.0, 1.0], values])[: self._to_flows.shape[1]]
        flows = self._flows.copy()
        flows[self._units] = 0
        flows.reshape(-1)[self._flow_ids] = np.rint(shares) if self._model.whole else np.where(shares > 1e-6, shares, 0)
        totals = flows[self._units].sum(axis=(1, 2))
        flows[self._units] /= np.where(totals > 1 - 5e-6, totals, 1.0)[:, None, None]
        return flows

    def _columns(self, start: Floats, *, integer: bool, upper: float = 1.0) -> Ints:
        first = sum(map(len, self._start))
        self._start.append(start)
        self._integer.append(np.full(len(start), integer))
        self._upper.append(np.full(len(start), upper))
        return np.arange(first, first + len(start))

    def _at_most(self, lesser: Ints, greater: Ints) -> None:
        needed = (lesser != _ZERO) & (greater != _ONE) & (lesser != greater)
        rows = self._row_count + np.arange(needed.sum())
        self._rows += [(rows, lesser[needed], np.ones(len(rows))), (rows, greater[needed], -np.ones(len(rows)))]
        self._row_count += len(rows)

    def _within_fixed_neighbours(self, freedom: Freedom) -> tuple[Ints, Ints]:
        model, periods = self._model, self._model.shape[1]
        start, finish = model.spans(self._flows)
        self._local = np.full(model.shape[0], -1)
        self._local[self._units] = np.arange(len(self._units))
        first, last = np.maximum(freedom.first, model.earliest[self._units]), freedom.last.copy()
        unit, other, lag = arcs_of(model.above, self._units)
        np.maximum.at(first, unit, np.where(self._local[other] < 0, finish[other] + lag, 0))
        unit, other, lag = arcs_of(model.below, self._units)
        np.minimum.at(
            last, unit, np.where((self._local[other] < 0) & (start[other] < periods), start[other] - lag, periods)
        )
        return first, last

    def _add_progress(self) -> Ints:
        """The column for each unit's share mined by each period."""
        period = np.arange(self._model.shape[1])
        mined_by = np.where(period >= self._last[:, None], _ONE, _ZERO)
        is_open = (period >= self._first[:, None]) & (period < self._last[:, None])
        self._progress = self._flows[self._units].sum(axis=2).cumsum(axis=1)
        mined_by[is_open] = self._columns(self._progress[is_open], integer=self._model.whole)
        return mined_by

    def _add_precedence(self, mined_by: Ints) -> None:
        unit, other, lag = arcs_of(self._model.above, self._units)
        unit, other, lag = (each[self._local[other] >= 0] for each in (unit, self._local[other], lag))
        then = np.arange(mined_by.shape[1]) - lag[:, None]
        needed = np.where(then >= 0, mined_by[other[:, None], then], _ZERO)
        started = mined_by
        if not self._model.whole:
            # A split unit needs a binary "has started", wherever something above it might be unfinished.
            waits = np.zeros(mined_by.shape, dtype=bool)
            np.logical_or.at(waits, unit, needed != _ONE)
            waits &= mined_by > _ONE
            started = mined_by.copy()
            started[waits] = self._columns((self._progress[waits] > 0) * 1.0, integer=True)
            self._at_most(mined_by[waits], started[waits])
        self._at_most(started[unit], needed)

    def _add_flows(self, mined_by: Ints) -> tuple[Ints, sparse.csr_array]:
        """Each open flow as a sum of columns. The first destination takes what the others leave."""
        _, periods, destinations = self._model.shape
        before = np.column_stack([np.full(len(mined_by), _ZERO), mined_by[:, :-1]])
        unit, period = np.nonzero(mined_by != before)
        now, before = mined_by[unit, period], before[unit, period]
        allowed = self._model.allowed[self._units[unit], period]
        shut = ~allowed.any(axis=1)
        self._at_most(before, now)
        self._at_most(now[shut], before[shut])
        ids = (self._units[unit] * periods + period) * destinations
        cells, main = np.flatnonzero(~shut), allowed.argmax(axis=1)
        extra_cell, extra = np.nonzero(allowed & (np.arange(destinations) != main[:, None]))
        extra_ids = ids[extra_cell] + extra
        columns = self._columns(self._flows.reshape(-1)[extra_ids], integer=self._model.whole)
        rest, own = np.searchsorted(cells, extra_cell), np.arange(len(cells))
        parts = [(own, now[cells], 1.0), (own, before[cells], -1.0), (rest, columns, -1.0)]
        parts.append((len(cells) + np.arange(len(columns)), columns, 1.0))
        entries = [(rows, at, np.full(len(rows), sign)) for rows, at, sign in parts]
        to_flows = _matrix(entries, len(cells) + len(columns), sum(map(len, self._start)))
        left_over = to_flows[np.unique(rest)].tocoo()
        self._rows.append((self._row_count + left_over.row, left_over.col, -left_over.data))
        self._row_count += left_over.shape[0]
        return np.concatenate([ids[cells] + main[cells], extra_ids]), to_flows

    def _add_limits(self, elastic: bool) -> tuple[Program, float]:
        model, fixed = self._model, self._flows.copy()
        fixed[self._units] = 0
        room = model.limits - model.matrix @ fixed.reshape(-1)
        usage = (model.matrix[:, self._flow_ids] @ self._to_flows).tocsr()
        reach = abs(usage).sum(axis=1) + np.abs(room)
        over = model.matrix @ self._flows.reshape(-1) - model.limits
        # What the plan already uses, within tolerance, stays available, so that it remains a solution.
        room += np.where(model.hard & (model.excess(self._flows) == 0), np.maximum(over, 0), 0)
        soft = np.flatnonzero((~model.hard | elastic) & (model.costs > 0))
        concave = np.flatnonzero(model.costs < 0)
        excess = self._columns(np.maximum(over[soft], 0), integer=False, upper=np.inf)
        rebate = self._columns(np.maximum(over[concave], 0), integer=False, upper=np.inf)
        is_over = self._columns((over[concave] > 0) * 1.0, integer=True)
        # Where excess is the cheaper side, it counts only if a binary says that the row really is over.
        sign = np.where(model.costs < 0, -1.0, 1.0)
        usage = (sparse.diags_array(sign) @ usage).tocoo()
        base, ones = self._row_count, np.ones(len(concave))
        caps = base + len(room) + np.arange(len(concave))
        self._rows += [(base + usage.row, usage.col, usage.data), (base + soft, excess, -np.ones(len(soft)))]
        self._rows += [(base + concave, rebate, ones), (base + concave, is_over, reach[concave])]
        self._rows += [(caps, rebate, ones), (caps, is_over, -reach[concave])]
        limits = np.concatenate([np.zeros(base), sign * room + reach * (model.costs < 0), 0 * ones])
        count = sum(map(len, self._start))
        matrix = _matrix(self._rows, len(limits), count)
        gains = np.zeros(count)
        gains[: self._to_flows.shape[1]] = model.profit.reshape(-1)[self._flow_ids] @ self._to_flows
        gains[excess] = -np.minimum(model.costs[soft], np.where(model.hard[soft], _BREACH_PRICE * model.money, np.inf))
        gains[rebate] = -model.costs[concave]
        offset = model.constant + float(np.einsum("ijk,ijk->", model.profit, fixed)) + gains[_ONE]
        upper, integer = np.concatenate(self._upper)[2:], np.concatenate(self._integer)[2:]
        limits -= matrix[:, [_ONE]].toarray()[:, 0]
        return Program(gains[2:] / model.money, matrix[:, 2:], limits, np.zeros(count - 2), upper, integer), offset


def _matrix(entries: list[tuple[Ints, Ints, Floats]], rows: int, columns: int) -> sparse.csr_array:
    row, column, value = (np.concatenate(each) for each in zip(*entries, strict=True))
    return sparse.csr_array((value, (row, column)), shape=(rows, columns))
