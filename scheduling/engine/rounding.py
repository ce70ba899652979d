"""A first plan: take units in order, and put each in the first period that has room."""

import numpy as np

from ...formats.arrays import Floats, Ints, Mask
from ...geometry.closure import Arcs, ClosureSolver
from ...geometry.jit import kernel
from .model import Model


def round_flows(model: Model, flows: Floats, duals: Floats, *, split: bool) -> Floats:
    """Fill periods in order of each unit's expected period under these fractional flows."""
    periods = model.shape[1]
    shares = flows.sum(axis=2)
    expected = np.round(shares @ np.arange(periods) + periods * (1 - shares.sum(axis=1)), 7)
    order = model.order[np.argsort(expected[model.order], kind="stable")]
    wanted = flows.sum(axis=1)
    preference = np.where(model.allowed, wanted[:, None, :] * 1e3 * model.money + model.priced(duals), -np.inf)
    return fill(model, order[expected[order] < periods - 1e-6], preference, split=split)


def fill(model: Model, order: Ints, preference: Floats, *, split: bool) -> Floats:
    """Only capacities are minded here. Whatever would be mined at a loss in the end is left in the ground."""
    is_capacity = model.hard & (model.matrix.min(axis=1).toarray().reshape(-1) >= 0) if len(model.rows) else model.hard
    room = np.where(is_capacity, model.limits, np.inf)
    choices = np.where(model.allowed.any(axis=2), preference.argmax(axis=2), -1)
    flows = _fill(order.astype(np.int64), choices, *model.above, *model.columns, room, model.shape[2], split)
    values = np.einsum("ijk,ijk->i", model.profit, flows)
    keep: Mask = ClosureSolver(Arcs.from_pairs(len(values), model.arcs[:, 0], model.arcs[:, 1])).solve(values)
    return max(flows, flows * keep[:, None, None], key=model.score)


@kernel
def _fill(
    order: Ints,
    choices: Ints,
    above_starts: Ints,
    above: Ints,
    lags: Ints,
    starts: Ints,
    rows: Ints,
    amounts: Floats,
    room: Floats,
    destinations: int,
    split: bool,
) -> Floats:
    count, periods = choices.shape
    flows = np.zeros((count, periods, destinations))
    finish = np.full(count, periods, dtype=np.int64)
    for unit in order:
        first, left = 0, 1.0
        for arc in range(above_starts[unit], above_starts[unit + 1]):
            first = max(first, finish[above[arc]] + lags[arc])
        for period in range(first, periods):
            if choices[unit, period] < 0:
                continue
            flow = (unit * periods + period) * destinations + choices[unit, period]
            share = left
            for at in range(starts[flow], starts[flow + 1]):
                if amounts[at] > 0:
                    share = min(share, room[rows[at]] / amounts[at])
            if share < left and (not split or share < 1e-3):
                continue
            for at in range(starts[flow], starts[flow + 1]):
                room[rows[at]] -= share * amounts[at]
            flows[unit, period, choices[unit, period]] = share
            left -= share
            if left <= 0:
                finish[unit] = period
                break
    return flows
