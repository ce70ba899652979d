"""A tighter bound for split units, whose relaxation mines a thin slice of a whole pushback at once.

Take a capacity summed up to period t, and a unit v whose share mined by then is s. If v has started, all above it is
gone, and whatever lies below it must fit in what is left. Multiplying the capacity by s makes that linear:

    use by those below v + Σ (s × most use − unused part) over those above + Σ (use + (s − 1) × most use) over others
        <= s × capacity

Any term of the last two sums may be left out. These extend the hourglass cuts of Rivera Letelier and others.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...formats.arrays import Floats, Mask
from .bound import Relaxation, relax
from .model import Model, Row
from .solver import Solver

_MOST_UNITS = 2500
_GROUP = 200  # a cut is the mean of up to this many units' own, each of which the relaxation could step round
_MOST_NEW = 40
_CLOSE = 1e-3  # each relaxation is solved to within this share


class Cut(NamedTuple):
    violation: float
    row: sparse.csr_array
    limit: float


def tighten(model: Model, relaxation: Relaxation, solver: Solver) -> Iterator[float]:
    """Valid bounds, one for each step of each relaxation, until no cut is violated."""
    if model.whole or model.shape[0] > _MOST_UNITS:
        return
    above, capacities, own = _ancestors(model), list(_capacities(model)), len(model.rows)
    tight, is_open = model, model.allowed.reshape(1, -1)
    while True:
        found = [cut for each in capacities for cut in _violated(relaxation.flows, above, *each)]
        cuts = sorted(found, key=lambda cut: -cut.violation)[:_MOST_NEW]
        if not cuts:
            return
        slack = tight.limits - tight.matrix @ relaxation.flows.ravel()
        kept = np.flatnonzero((np.arange(len(slack)) < own) | (slack < 0.05))
        matrix = sparse.vstack([tight.matrix.tocsr()[kept], *(cut.row.multiply(is_open) for cut in cuts)], format="csc")
        matrix.eliminate_zeros()
        tight = replace(
            model,
            matrix=matrix,
            limits=np.append(tight.limits[kept], [cut.limit for cut in cuts]),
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
    rows, first, is_capacity = model.matrix.tocsr(), int(model.earliest.min()), model.is_capacity
    for name in dict.fromkeys(row.name for row, wanted in zip(model.rows, is_capacity, strict=True) if wanted):
        at_period = {row.period: at for at, row in enumerate(model.rows) if row.name == name and is_capacity[at]}
        usage, total, scale = np.zeros(model.shape), 0.0, model.scales[next(iter(at_period.values()))]
        for period in range(first, model.shape[1]):
            if (at := at_period.get(period + 1)) is not None:
                usage = usage + rows[[at]].toarray().reshape(model.shape) * model.scales[at] / scale
                total += model.limits[at] * model.scales[at] / scale
                yield period, usage[:, : period + 1].copy(), total


def _violated(flows: Floats, above: Mask, period: int, usage: Floats, total: float) -> Iterator[Cut]:
    """For the units that break it most."""
    so_far, most = flows[:, : period + 1], usage.max(axis=(1, 2))
    mined, used = so_far.sum(axis=(1, 2)), (so_far * usage).sum(axis=(1, 2))
    units = np.flatnonzero((mined > 1e-3) & (mined < 1 - 1e-3))
    share, is_above, is_below = mined[units, None], above[units], above[:, units].T
    terms = np.where(is_below, used, used + most * (share - np.where(is_above, mined, 1)))
    terms[np.arange(len(units)), units] = 0
    counts = terms > 1e-9
    violations = (terms * counts).sum(axis=1) - share[:, 0] * total
    group = np.argsort(-violations)[: min((violations > 0.05).sum(), _GROUP)]
    if not (size := len(group)):
        return
    is_used, is_over = (counts | is_below)[group], (counts & is_above)[group]
    row = np.zeros(flows.shape)
    row[:, : period + 1] = usage * is_used.mean(axis=0)[:, None, None] - (most * is_over.mean(axis=0))[:, None, None]
    row[units[group], : period + 1] += (((counts & ~is_below)[group] @ most - total) / size)[:, None, None]
    limit = float(((counts & ~is_above & ~is_below)[group] @ most).mean())
    yield Cut(float(violations[group].mean()) / np.sqrt(total + 1), sparse.csr_array(row.reshape(1, -1)), limit)
