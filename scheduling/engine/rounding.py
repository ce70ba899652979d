"""A first plan: take units in order, and put each in the first period that has room."""

import numpy as np

from ...formats.arrays import Floats, Ints, Mask
from ...geometry.closure import Arcs, ClosureSolver
from ...geometry.jit import kernel
from .model import Model


def round_flows(model: Model, flows: Floats, duals: Floats, *, split: bool, trim: bool = True) -> Floats:
    """Fill periods in order of each unit's expected period under these fractional flows."""
    periods = model.shape[1]
    expected = np.round(model.expected_periods(flows), 7)
    order = model.order[np.argsort(expected[model.order], kind="stable")]
    wanted = flows.sum(axis=1)
    preference = np.where(model.allowed, wanted[:, None, :] * 1e3 * model.money + model.priced(duals), -np.inf)
    reclaimed = flows * model.loose[:, None, None]
    return fill(model, order[expected[order] < periods - 1e-6], preference, split=split, reclaimed=reclaimed, trim=trim)


def fill(
    model: Model, order: Ints, preference: Floats, *, split: bool, reclaimed: Floats | None = None, trim: bool = True
) -> Floats:
    """Only capacities are minded here. With `trim`, what would be mined at a loss in the end is left in the ground."""
    used = 0 if reclaimed is None else model.matrix @ reclaimed.ravel()
    room = np.where(model.is_capacity, model.limits - used, np.inf)
    choices = np.where(model.allowed.any(axis=2), preference.argmax(axis=2), -1)
    least = np.maximum(model.least, 1e-3) if split else np.ones(len(choices))
    rock = order[~model.loose[order]].astype(np.int64)
    flows = _fill(rock, choices, *model.above, *model.columns, room, model.shape[2], least)
    flows = meet_deadlines(model, flows if reclaimed is None else flows + reclaimed, preference)
    if not trim:
        return flows
    values = np.einsum("ijk,ijk->i", model.profit, flows)
    values[model.latest < model.shape[1]] = np.abs(values).sum() + 1
    keep: Mask = ClosureSolver(Arcs.from_pairs(len(values), model.arcs[:, 0], model.arcs[:, 1])).solve(values)
    return max(flows, flows * keep[:, None, None], key=model.score)


def meet_deadlines(model: Model, flows: Floats, preference: Floats) -> Floats:
    """Late units go whole in their last period, whatever that does to the rows."""
    late = np.flatnonzero(model.spans(flows)[1] > model.latest)
    flows = flows.copy()
    flows[late] = 0
    flows[late, model.latest[late], preference[late, model.latest[late]].argmax(axis=1)] = 1
    return flows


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
    least: Floats,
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
            if share < left:
                share = min(share, left - least[unit])
                if share < least[unit]:
                    continue
            for at in range(starts[flow], starts[flow + 1]):
                room[rows[at]] -= share * amounts[at]
            flows[unit, period, choices[unit, period]] = share
            left -= share
            if left <= 0:
                finish[unit] = period
                break
    return flows
