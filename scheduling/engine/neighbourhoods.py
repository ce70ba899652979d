"""Which units to set free for the next small MILP."""

import numpy as np

from ...formats.arrays import Floats, Ints
from .model import Adjacency, Model
from .subproblem import Freedom, arcs_of

_LAYERS = 4


def near_boundaries(
    model: Model, flows: Floats, values: Floats, window: tuple[int, int], size: int, rng: np.random.Generator
) -> Freedom:
    """About `size` units of these periods: all of them if they fit, or else those that could most cheaply cross a
    boundary. `values` are priced profits [unit, period, destination]. The period after the last active one is "never".
    """
    periods = model.shape[1]
    start, finish = model.spans(flows)
    never = last_active(start, finish, periods) + 1
    start, finish = np.minimum(start, never), np.minimum(finish, never)
    low, high = window
    members = np.flatnonzero((finish >= low) & (start <= high) & (model.earliest < periods) & ~model.loose)
    if len(members) * (high - low) <= size:
        units, first, last = members, np.minimum(start[members], low), np.maximum(finish[members], high)
    else:
        best = np.column_stack([values[members].max(axis=2)[:, :never], np.zeros(len(members))])
        rows = np.arange(len(members))
        early, late = start[members], finish[members]
        with np.errstate(invalid="ignore"):
            rise_loss = best[rows, early] - best[rows, np.maximum(early - 1, 0)]
            sink_loss = best[rows, late] - best[rows, np.minimum(late + 1, never)]
        scale = model.discount[np.minimum(early, periods - 1)]
        rising = _peel(
            model.above, members, early, finish, np.where(early > low, rise_loss / scale, np.inf), size // 2, rng
        )
        sinking = _peel(
            model.below, members, late, start, np.where(late < high, sink_loss / scale, np.inf), size // 2, rng
        )
        chosen = rising | sinking | (early < late)
        if model.shape[2] > 1:
            options = np.sort(values[members, np.minimum(early, periods - 1)], axis=1)
            with np.errstate(invalid="ignore"):
                margin = np.where(early < never, (options[:, -1] - options[:, -2]) / scale, np.inf)
            # A split unit takes no binary to change its destination, so many more of those fit.
            closest = np.argsort(margin * rng.exponential(size=len(margin)))[: size // 4 if model.whole else 3 * size]
            chosen[closest[np.isfinite(margin[closest])]] = True
            chosen |= (flows[members].sum(axis=1) > 0).sum(axis=1) > 1
        units, first, last = members[chosen], (early - rising)[chosen], (late + sinking)[chosen]
    return _with_parcels(model, Freedom(units, first, np.where(last >= never, periods, last)))


def destinations_only(model: Model, flows: Floats) -> Freedom:
    """Every unit, within the periods that it has now."""
    start, finish = model.spans(flows)
    units = np.flatnonzero((start < model.shape[1]) & ~model.loose)
    return _with_parcels(model, Freedom(units, start[units], finish[units]))


def _with_parcels(model: Model, freedom: Freedom) -> Freedom:
    parcels = np.flatnonzero(model.loose)
    ends = (np.append(freedom.first, 0 * parcels), np.append(freedom.last, 0 * parcels + model.shape[1]))
    return Freedom(np.append(freedom.units, parcels), *ends)


def last_active(start: Ints, finish: Ints, periods: int) -> int:
    return int(max(start[start < periods].max(initial=0), finish[finish < periods].max(initial=0)))


def _peel(
    adjacency: Adjacency, members: Ints, own: Ints, theirs: Ints, loss: Floats, size: int, rng: np.random.Generator
) -> np.ndarray:
    """Layer by layer, the cheapest members to move of those that only the chosen ones hold in place."""
    unit, other, _ = arcs_of(adjacency, members)
    holds = theirs[other] == own[unit]
    unit, other = unit[holds], other[holds]
    loss = np.nan_to_num(loss, nan=np.inf, posinf=np.inf, neginf=-1e300)
    spread = np.median(np.abs(loss[np.isfinite(loss)])) if np.isfinite(loss).any() else 0.0
    keys = loss + rng.uniform(0.1, 1.5) * spread * rng.normal(size=len(loss))
    freed = np.zeros(len(theirs), dtype=bool)
    for layer in range(_LAYERS):
        is_held = np.bincount(unit, ~freed[other], len(members)) > 0
        ready = np.flatnonzero(~is_held & ~freed[members] & np.isfinite(keys))
        freed[members[ready[np.argsort(keys[ready])[: (size - freed.sum()) // (_LAYERS - layer) + 1]]]] = True
    return freed[members]
