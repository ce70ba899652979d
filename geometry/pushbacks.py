"""Pushbacks: nested stages of a pit, numbered from 1 in mining order."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import ndimage

from ..formats.arrays import Floats, Ints, Mask
from ..formats.errors import require_between
from .blocks import BlockModel, PerBlock
from .precedence import Precedence, as_precedence
from .shells import Shells
from .slopes import Slope

_SHELL_LEEWAY = 0.15  # a whole shell is preferred when it misses the tonnage by less than this share of a pushback


def pushbacks_from_pits(blocks: BlockModel, pits: Sequence[Any]) -> Ints:
    """Number each block by the first of these pits or masks that holds it; 0 if none does."""
    numbers = np.zeros(len(blocks), dtype=np.int64)
    for number, pit in enumerate(pits, start=1):
        numbers[blocks.selection(pit) & (numbers == 0)] = number
    return numbers


def choose_pushbacks(
    blocks: BlockModel,
    shells: Shells,
    count: int,
    *,
    slope: Slope | Precedence,
    benches: int | None = None,
    tonnes: PerBlock = 1.0,
    min_width_m: float = 0.0,
) -> Ints:
    """Up to `count` pushbacks of about even tonnage that fill the largest shell, as a number for each block.

    Walls follow the shells. A shell too large for one pushback is split by a wall that sweeps across it.
    A strip narrower than `min_width_m` is mined with the pushback inside it, and a floor that narrow is left for
    the one outside it. The final pit never changes, so its own floor may be narrower.
    """
    require_between("The number of pushbacks", count, 1, 100)
    require_between("min_width_m", min_width_m, 0)
    precedence = as_precedence(blocks, slope, benches)
    weights = np.where(shells.mask, blocks.amounts(tonnes), 0.0)
    numbers = np.where(shells.mask, count, 0)
    if not weights.any():
        return np.minimum(numbers, 1)
    sweep = _sweep_order(blocks, shells, precedence, weights)
    order = np.argsort(sweep)[: shells.mask.sum()]
    mined_t = weights[order].cumsum()
    shell_ends = np.flatnonzero(np.diff(shells.numbers[order]))
    workable = _Workable(blocks, precedence, min_width_m)
    outer = shells.mask
    for number in range(count - 1, 0, -1):
        share = weights[outer].sum() / (number + 1)

        @cache
        def stage(last: int, outer: Mask = outer) -> Mask:
            return workable.stage((sweep <= sweep[order[last]]) & outer, outer)

        def excess(last: int, wanted: float = number * share, stage: Callable[[int], Mask] = stage) -> float:
            return float(weights[stage(last)].sum() - wanted)

        inner = stage(_best_stop(excess, mined_t, shell_ends, share))
        if weights[inner].sum() > (number + 0.75) * share:
            continue  # what is left outside is too little to be a pushback
        numbers[inner], outer = number, inner
    return np.where(numbers > 0, np.searchsorted(np.unique(numbers[numbers > 0]), numbers) + 1, 0)


def _best_stop(excess: Callable[[int], float], mined_t: Floats, shell_ends: Ints, share: float) -> int:
    low, high = 0, len(mined_t) - 1
    while high - low > 1 and mined_t[high] - mined_t[low] > 0.02 * share:
        middle = (low + high) // 2
        low, high = (low, middle) if excess(middle) > 0 else (middle, high)
    after = int(np.searchsorted(shell_ends, low))
    whole = [int(end) for end in shell_ends[max(0, after - 1) : after + 1]]
    close = [end for end in whole if abs(excess(end)) < _SHELL_LEEWAY * share]
    return min(close or [low, high, *whole], key=lambda last: abs(excess(last)))


def _sweep_order(blocks: BlockModel, shells: Shells, precedence: Precedence, weights: Floats) -> Floats:
    """A key for each block such that the blocks up to any key form a pit: by shell, then along the pit's long axis."""
    plan = (blocks.indices[:, :2] * blocks.grid.size[:2])[shells.mask]
    plan = plan - plan.mean(axis=0)
    along = plan @ np.linalg.eigh(plan.T @ plan)[1][:, -1]
    numbers = shells.numbers[shells.mask]
    # Start from the end nearer to the inner, richer shells.
    if np.dot(along * weights[shells.mask], numbers - numbers.mean()) < 0:
        along = -along
    keys = np.full(len(blocks), np.inf)
    keys[shells.mask] = numbers + 0.99 * (along - along.min()) / max(float(np.ptp(along)), 1.0)
    return np.where(shells.mask, precedence._earliest_need(keys), np.inf)


class _Workable:
    """Reshapes one stage of a pit so that it, and the ring left around it, can be dug."""

    def __init__(self, blocks: BlockModel, precedence: Precedence, width_m: float) -> None:
        self._blocks, self._precedence = blocks, precedence
        self._air = ~blocks.raster(np.ones(len(blocks), dtype=bool), False)
        ni, nj = (max(1, int(np.ceil(width_m / size - 1e-6))) for size in blocks.grid.size[:2])
        u, v = np.meshgrid((np.arange(ni) + 0.5) / ni - 0.5, (np.arange(nj) + 0.5) / nj - 0.5)
        self._disc = np.hypot(u, v) <= 0.5

    def stage(self, inner: Mask, outer: Mask) -> Mask:
        if self._disc.size == 1:
            return inner
        blocks = self._blocks
        cells = blocks.raster(inner, False)
        cramped = np.stack([self._narrow(cells[level], level) for level in range(len(cells))])
        # A narrow floor waits, unless something wide below it needs it out of the way.
        inner = self._precedence.required_by(inner & ~cramped.reshape(-1)[blocks.cells]) & outer
        ring = blocks.raster(outer & ~inner, False)
        # Upward, because taking a strip widens the benches above it and never those below.
        for level in range(len(ring)):
            stage = blocks.raster(inner, False)[level]
            strips, _ = ndimage.label(self._narrow(ring[level] & ~stage, level), np.ones((3, 3)))
            beside = np.unique(strips[ndimage.binary_dilation(stage)])
            taken = np.isin(strips, beside[beside > 0])
            if taken.any():
                rows = (blocks.indices[:, 2] == level) & taken[blocks.indices[:, 1], blocks.indices[:, 0]]
                inner = inner | (self._precedence.required_by(rows) & outer)
        return inner

    def _narrow(self, cells: Mask, level: int) -> Mask:
        """Cells that a disc of the mining width cannot come beside. It may overhang open air."""
        if not cells.any():
            return cells
        swept = ndimage.binary_opening(cells | self._air[level], self._disc) & cells
        return np.asarray(cells & ~ndimage.binary_dilation(swept))
