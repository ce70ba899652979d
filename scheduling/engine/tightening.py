"""A tighter bound for split units, whose relaxation mines a thin slice of a whole pushback at once.

Take a capacity summed up to period t, and a unit v whose share mined by then is s. If v has started, all above it is
gone, and whatever lies below it must fit in what is left. Multiplying the capacity by s makes that linear:

    use by those below v + Σ (s × most use − unused part) over those above + Σ (use + (s − 1) × most use) over others
        <= s × capacity

Any term of the last two sums may be left out. These extend the hourglass cuts of Rivera Letelier and others.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...formats.arrays import Floats, Mask
from .bound import Relaxation, relax
from .model import Model, Row
from .solver import Solver

_MOST_UNITS = 2500
_CUTS_PER_CAPACITY = 3  # in each round and period
_MOST_NEW = 40
_CLOSE = 1e-3  # each relaxation is solved to within this share


def tighten(model: Model, relaxation: Relaxation, solver: Solver) -> Iterator[float]:
    """Valid bounds, one for each step of each relaxation, until no cut is violated."""
    if model.whole or model.shape[0] > _MOST_UNITS:
        return
    above, capacities, own = _ancestors(model), list(_capacities(model)), len(model.rows)
    tight = model
    while cuts := sorted(
        (cut for each in capacities for cut in _violated(relaxation.flows, above, *each)), key=lambda cut: -cut[0]
    )[:_MOST_NEW]:
        slack = tight.limits - tight.matrix @ relaxation.flows.ravel()
        kept = np.flatnonzero((np.arange(len(slack)) < own) | (slack < 0.05))
        matrix = sparse.vstack([tight.matrix.tocsr()[kept], *(cut[1] for cut in cuts)], format="csc")
        tight = replace(
            model,
            matrix=matrix,
            limits=np.append(tight.limits[kept], [cut[2] for cut in cuts]),
            costs=np.append(tight.costs[kept], np.full(len(cuts), np.inf)),
            rows=[*model.rows, *[Row("a cut", None, "", False)] * (matrix.shape[0] - own)],
        )
        relaxation = start = replace(relaxation, duals=np.append(relaxation.duals[kept], np.zeros(len(cuts))))
        for relaxation in relax(tight, solver, start=start):
            yield relaxation.bound
            if relaxation.bound - relaxation.value < _CLOSE * abs(relaxation.bound):
                break
        if relaxation is start:  # the solver was stopped
            return


def _ancestors(model: Model) -> Mask:
    above = np.zeros((model.shape[0],) * 2, dtype=bool)
    for unit in model.order:
        direct = model.above.others[model.above.starts[unit] : model.above.starts[unit + 1]]
        above[unit] = above[direct].any(axis=0)
        above[unit, direct] = True
    return above


def _capacities(model: Model) -> Iterator[tuple[int, Floats, float]]:
    """Hard limits that mining can only fill, each summed from the first period: (last period, usage, total)."""
    rows, first = model.matrix.tocsr(), int(model.earliest.min())
    is_capacity = model.hard & (model.matrix.min(axis=1).toarray().ravel() >= 0) if model.rows else model.hard
    for name in dict.fromkeys(row.name for row, wanted in zip(model.rows, is_capacity, strict=True) if wanted):
        at_period = {row.period: at for at, row in enumerate(model.rows) if row.name == name and is_capacity[at]}
        usage, total, scale = np.zeros(model.shape), 0.0, model.scales[next(iter(at_period.values()))]
        for period in range(first, model.shape[1]):
            if (at := at_period.get(period + 1)) is not None:
                usage = usage + rows[[at]].toarray().reshape(model.shape) * model.scales[at] / scale
                total += model.limits[at] * model.scales[at] / scale
                yield period, usage[:, : period + 1].copy(), total


def _violated(
    flows: Floats, above: Mask, period: int, usage: Floats, total: float
) -> Iterator[tuple[float, sparse.csr_array, float]]:
    """(violation, row, limit) for the worst few units."""
    so_far, most = flows[:, : period + 1], usage.max(axis=(1, 2))
    mined, used = so_far.sum(axis=(1, 2)), (so_far * usage).sum(axis=(1, 2))
    units = np.flatnonzero((mined > 1e-3) & (mined < 1 - 1e-3))
    share, is_above, is_below = mined[units, None], above[units], above[:, units].T
    terms = np.where(is_below, used, used + most * (share - np.where(is_above, mined, 1)))
    terms[np.arange(len(units)), units] = 0
    counts = terms > 1e-9
    violations = (terms * counts).sum(axis=1) - share[:, 0] * total
    is_free = np.ones(len(units), dtype=bool)
    for _ in range(_CUTS_PER_CAPACITY):
        if not is_free.any() or violations[at := np.where(is_free, violations, -np.inf).argmax()] < 0.05:
            return
        is_free &= ~(is_above[at, units] | is_below[at, units] | (units == units[at]))
        is_other = counts[at] & ~is_above[at] & ~is_below[at]
        row = np.zeros(flows.shape)
        row[:, : period + 1] = (usage - (most * is_above[at])[:, None, None]) * (counts[at] | is_below[at])[
            :, None, None
        ]
        row[units[at], : period + 1] = most[counts[at] & ~is_below[at]].sum() - total
        yield (
            float(violations[at]) / np.sqrt(total + 1),
            sparse.csr_array(row.reshape(1, -1)),
            float(most[is_other].sum()),
        )
