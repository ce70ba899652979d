"""The linear relaxation by Bienstock and Zuckerberg's method: closures priced by a small master problem.

Each unit's (period, destination) choices are laid in a row. Node (unit, c) is 1 if the unit takes choice c or an
earlier one. The master problem gives one value to each part of a partition of the nodes, and each closure refines
the partition. Every closure gives a valid bound, however early the loop stops.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...formats.arrays import Floats, Ints, Mask
from ...geometry.closure import Arcs, ClosureSolver
from ...geometry.jit import kernel
from .model import Model
from .solver import Answer, Program, Solver

_CONVERGED = 2e-7
_MOST_ROWS_AT_ONCE = 150
_BREACH_PRICE = 1e3  # of a hard row in the master problem, in typical unit profits


@dataclass(frozen=True, eq=False)
class Relaxation:
    bound: float
    flows: Floats
    duals: Floats
    breach: Floats  # of each hard row, by these flows
    converged: bool
    value: float  # of these flows, less the price of that breach


def relax(
    model: Model, solver: Solver, weights: Floats | None = None, start: Relaxation | None = None
) -> Iterator[Relaxation]:
    """Ever better bounds and fractional plans. Hard rows may be breached at a high price, times their `weights`.

    `start` is the solution of a like model, with duals for these rows.
    """
    model = _convex(model)
    count, periods, destinations = model.shape
    prices = np.where(model.hard, _BREACH_PRICE * model.money if weights is None else weights, model.costs)
    pricing = _Pricing(model)
    # Part 0 is held at zero: the nodes before each unit's first possible choice.
    parts = np.cumsum(pricing.open.reshape(count, -1), axis=1, dtype=np.int32).clip(max=1)
    duals, bound, value = np.zeros(len(prices)), np.inf, -np.inf
    values: Floats = np.zeros(2)
    for period in range(1, periods):
        values = _refine(parts, pricing.first_choices(period), values)
    is_active = np.full(len(prices), len(prices) <= _MOST_ROWS_AT_ONCE)
    if start is not None:
        levels = np.round(start.flows.reshape(count, -1).cumsum(axis=1), 8)
        keys = np.unique(levels, return_inverse=True)[1].reshape(parts.shape) * len(values) + parts
        distinct, merged = np.unique(np.append(-1, np.where(parts > 0, keys, -1)), return_inverse=True)
        parts, values = merged[1:].reshape(parts.shape).astype(np.int32), np.zeros(len(distinct))
        duals, is_active = np.minimum(start.duals, prices), is_active | (start.duals > 0)
    while True:
        choices, total = pricing.best_closure(duals)
        bound = min(bound, model.constant + total + float(duals @ model.limits))
        values = _refine(parts, choices, values)
        master = _master(model, parts, len(values), prices)
        answer = _solve_lazily(master, is_active, solver)
        if answer.values is None:
            return
        previous, value = value, model.constant + model.money * float(master.gains @ answer.values)
        values, duals = answer.values[: len(values)], np.minimum(answer.duals[: len(prices)] * model.money, prices)
        flows = np.maximum(np.diff(values[parts], axis=1, prepend=0.0), 0).reshape(count, periods, destinations)
        breach = np.where(model.hard, answer.values[len(values) :], 0.0)
        converged = bound - value <= _CONVERGED * max(abs(bound), model.money)
        yield Relaxation(bound, flows, duals, breach, converged, value)
        if converged:
            return
        if len(values) > 400 and value > previous + 1e-9 * abs(value):
            # Parts that took the same value are merged, which keeps the master small and loses nothing found.
            levels, merged = np.unique(np.round(values[1:], 9), return_inverse=True)
            parts, values = np.append(0, merged + 1).astype(np.int32)[parts], np.append(0, levels)


def _solve_lazily(master: Program, is_active: Mask, solver: Solver) -> Answer:
    """The first rows join the program only once they have been broken, which most grade rows never are."""
    while True:
        kept = np.append(is_active, np.ones(len(master.limits) - len(is_active), dtype=bool))
        answer = solver.solve(replace(master, matrix=master.matrix[kept], limits=master.limits[kept]), 600)
        if answer.status != "optimal" or answer.values is None:
            return Answer(answer.status)
        is_broken = (master.matrix @ answer.values > master.limits + 1e-7) & ~kept
        if not is_broken.any():
            duals = np.zeros(len(kept))
            duals[kept] = answer.duals
            return replace(answer, duals=duals)
        is_active |= is_broken[: len(is_active)]


def unavoidable_breach(model: Model, solver: Solver) -> Iterator[Floats | None]:
    """None at each step, and finally the least breach of the hard rows if even fractional plans cannot avoid one.

    Lower limits and grade windows take the blame before capacities, which mining less would always satisfy.
    """
    is_capacity = (model.matrix.min(axis=1).toarray().reshape(-1) >= 0) & (model.limits >= 0)
    bare = replace(model, profit=np.zeros(model.shape), costs=np.where(model.hard, np.inf, 0.0), constant=0.0)
    # Early periods weigh a little more, so that the breach falls where it cannot be helped.
    timing = np.array([2 - (row.period or 0) / model.shape[1] for row in model.rows])
    for step in relax(bare, solver, np.where(is_capacity, 1000.0, 1.0) * timing):
        if not (step.breach > 1e-7).any():
            return
        yield step.breach if step.bound < -1e-6 and step.converged else None


def _convex(model: Model) -> Model:
    """Rows where excess is the cheaper side, replaced by the chord from no use to the most possible use."""
    concave = np.flatnonzero(model.costs < 0)
    if not len(concave):
        return model
    rows, duals = model.matrix.tocsr(), np.zeros(len(model.costs))
    for row in concave:
        most = max(float(rows[[row]].toarray().reshape(model.shape[0], -1).max(axis=1).sum()), 1e-9)
        duals[row] = model.costs[row] * max(most - model.limits[row], 0) / most
    profit = model.profit - (duals @ model.matrix).reshape(model.shape)
    return replace(model, profit=profit, costs=np.maximum(model.costs, 0))


class _Pricing:
    """The best plan when the rows are only priced: a closure on the graph of units by period."""

    def __init__(self, model: Model) -> None:
        self._model = model
        count, periods, _ = model.shape
        started = np.arange(periods) >= model.earliest[:, None]
        self.open: Mask = model.allowed & started[:, :, None]
        graph = Arcs.over_periods(count, model.arcs[:, 0], model.arcs[:, 1], periods, model.arcs[:, 2])
        self._nodes = np.flatnonzero(started.T).astype(np.int32)
        self._solver = ClosureSolver(graph)

    def first_choices(self, period: int) -> Ints:
        """Each unit's first open choice from this period on."""
        count, periods, destinations = self._model.shape
        later = self.open[:, period:].reshape(count, -1)
        return np.where(later.any(axis=1), period * destinations + later.argmax(axis=1), periods * destinations)

    def best_closure(self, duals: Floats) -> tuple[Ints, float]:
        count, periods, destinations = self._model.shape
        priced = self._model.priced(duals)
        best, values = priced.argmax(axis=2), priced.max(axis=2)
        shut = np.isinf(values)
        values[shut] = barred = -2 * np.where(shut, 0, np.abs(values)).max(axis=1).sum() - 1
        gains = -np.diff(values, axis=1, append=np.where(self._model.latest < periods, barred, 0.0)[:, None])
        mined = np.zeros(periods * count, dtype=bool)
        mined[self._nodes] = self._solver.solve(gains.T.reshape(-1)[self._nodes], self._nodes)
        period = periods - mined.reshape(periods, count).sum(axis=0)
        units = np.flatnonzero(period < periods)
        choices = period * destinations
        choices[units] += best[units, period[units]]
        return choices, float(values[units, period[units]].sum())


def _refine(parts: Ints, choices: Ints, values: Floats) -> Floats:
    """Split every part by a closure, in place. Returns the old values on the new parts."""
    keys = 2 * parts + (np.arange(parts.shape[1], dtype=np.int32) >= choices[:, None])
    used = np.bincount(keys.reshape(-1), minlength=2 * len(values)) > 0
    used[0] = True
    parts[:] = (used.cumsum() - 1).astype(np.int32)[keys]
    return values[np.flatnonzero(used) // 2]


def _master(model: Model, parts: Ints, count: int, prices: Floats) -> Program:
    gains, usage = _part_totals(parts, model.profit.reshape(parts.shape), *model.columns, count, len(prices))
    joined = _part_arcs(parts, *model.above, model.shape[2], count)
    lesser, greater = np.nonzero(joined & ~np.eye(count, dtype=bool))
    steps = np.arange(len(lesser))
    order = sparse.coo_array(
        (np.repeat([1.0, -1.0], len(steps)), (np.tile(steps, 2), np.append(lesser, greater))),
        shape=(len(steps), count + len(prices)),
    )
    usage[np.abs(usage) < 1e-9] = 0
    matrix = sparse.vstack([sparse.csr_array(np.hstack([usage, -np.eye(len(prices))])), order], format="csr")
    upper = np.concatenate([[0], np.ones(count - 1), np.full(len(prices), np.inf)])
    limits = np.append(model.limits, np.zeros(len(steps)))
    lower = np.zeros(len(upper))
    lower[parts[model.latest < model.shape[1], -1]] = 1
    return Program(np.append(gains, -prices) / model.money, matrix, limits, lower, upper, upper < 0)


@kernel
def _part_totals(
    parts: Ints, profit: Floats, starts: Ints, rows: Ints, amounts: Floats, count: int, row_count: int
) -> tuple[Floats, Floats]:
    """A choice's share is its node less the one before, so it matters only where the two lie in different parts."""
    gains, usage = np.zeros(count), np.zeros((row_count, count))
    for unit in range(parts.shape[0]):
        before = 0
        for choice in range(parts.shape[1]):
            part = parts[unit, choice]
            if part != before:
                gains[part] += profit[unit, choice]
                gains[before] -= profit[unit, choice]
                flow = unit * parts.shape[1] + choice
                for at in range(starts[flow], starts[flow + 1]):
                    usage[rows[at], part] += amounts[at]
                    usage[rows[at], before] -= amounts[at]
            before = part
    return gains, usage


@kernel
def _part_arcs(parts: Ints, starts: Ints, others: Ints, lags: Ints, destinations: int, count: int) -> Mask:
    """[a, b] is set if part a may not exceed part b."""
    joined = np.zeros((count, count), dtype=np.bool_)
    for unit in range(parts.shape[0]):
        for choice in range(parts.shape[1] - 1):
            joined[parts[unit, choice], parts[unit, choice + 1]] = True
        for arc in range(starts[unit], starts[unit + 1]):
            back = lags[arc] * destinations
            for choice in range(back + destinations - 1, parts.shape[1], destinations):
                joined[parts[unit, choice], parts[others[arc], choice - back]] = True
    joined[0] = False
    return joined
