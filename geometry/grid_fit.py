"""Infer a grid's rotation, cell size and position from block centroids."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from ..formats.arrays import Floats, Mask
from .grid import turn

_SAME_PLACE_M = 0.02  # coordinates this close are one value, rounded two ways


@dataclass(frozen=True, eq=False)
class Lattice:
    """An unbounded grid. `size` is NaN along an axis that the centroids do not span."""

    anchor: Floats  # world position of one cell's centre
    size: Floats
    rotation_deg: float

    def offsets(self, points: Floats) -> Floats:
        return turn(points - self.anchor, -self.rotation_deg)

    def fits(self, points: Floats) -> Mask:
        offsets = self.offsets(points)
        fits = np.ones(len(points), dtype=bool)
        for axis in range(3):
            fits &= np.abs(misfit(offsets[:, axis], self.size[axis])) <= tolerance(self.size[axis])
        return fits


def tolerance(size: float) -> float:
    """How far a centroid may be from its cell's centre: room for rounding, but none for a mistake."""
    return _SAME_PLACE_M if math.isnan(size) else min(0.1, 0.02 * size)


def misfit(offsets: Floats, size: float) -> Floats:
    return offsets if math.isnan(size) else offsets - np.rint(offsets / size) * size


def fit_lattice(points: Floats, size: Floats | None, rotation_deg: float | None) -> Lattice:
    """The lattice that most of the points lie on. What is stated is kept."""
    if rotation_deg is not None:
        return _fit_at(points, size, rotation_deg)
    upright = _fit_at(points, size, 0.0)
    columns = pd.unique(points[:, 0] + 1j * points[:, 1])
    angle = _neighbour_angle(columns)
    if angle == 0:
        return upright
    # Stated sizes tell x from y, so the grid may be a further quarter turn round.
    angles = [angle] if size is None or size[0] == size[1] else [angle, angle - math.copysign(90, angle)]
    turned = [_fit_at(points, size, _refine_angle(columns, _fit_at(points, size, each))) for each in angles]
    # On a tie in fit, larger cells win: a grid turned by 45° also fits an upright one with half the cells empty.
    return max(
        [upright, *turned],
        key=lambda each: (
            round(float(each.fits(points).mean()), 1),
            round(float(np.nan_to_num(each.size[0] * each.size[1])), 2),
        ),
    )


def _fit_at(points: Floats, size: Floats | None, rotation_deg: float) -> Lattice:
    reference = points[len(points) // 2]
    offsets = turn(points - reference, -rotation_deg)
    axes = [_fit_axis(offsets[:, axis], None if size is None else float(size[axis])) for axis in range(3)]
    phases, sizes = np.array(axes).T
    return Lattice(reference + turn(phases, rotation_deg), sizes, rotation_deg)


def _fit_axis(values: Floats, size: float | None) -> tuple[float, float]:
    """One centre and the spacing along an axis."""
    centres, counts = _distinct(values)
    if size is None and len(centres) == 1:
        return float(centres[0]), math.nan
    step = _commonest_gap(centres, counts) if size is None else size
    phase, on = _best_phase(centres, counts, step)
    index = np.rint((centres[on] - phase) / step)
    if size is None and np.ptp(index) > 0:
        step = float(np.polyfit(index, centres[on], 1, w=np.sqrt(counts[on]))[0])
        # Prefer the round size that a person would have typed, if it moves no centre by more than rounding does.
        step = next((r for n in range(7) if abs((r := round(step, n)) - step) * np.ptp(index) < 2e-3), step)
    return float(np.average(centres[on] - index * step, weights=counts[on])), step


def _distinct(values: Floats) -> tuple[Floats, Floats]:
    """Distinct values and how many rows have each."""
    tally = pd.Series(values).value_counts(sort=False).sort_index()
    exact, counts = tally.index.to_numpy(), tally.to_numpy()
    starts = np.flatnonzero(np.diff(exact, prepend=-np.inf) > _SAME_PLACE_M)
    totals = np.add.reduceat(counts, starts)
    spread = np.add.reduceat((exact - np.repeat(exact[starts], np.diff(starts, append=len(exact)))) * counts, starts)
    return exact[starts] + spread / totals, totals.astype(np.float64)


def _commonest_gap(centres: Floats, counts: Floats) -> float:
    """Gaps between well-filled planes vote, so that a stray row cannot halve the cell size."""
    filled = counts >= 0.05 * np.median(np.repeat(counts, np.ceil(100 * counts / counts.max()).astype(int)))
    if filled.sum() >= 2:
        centres, counts = centres[filled], counts[filled]
    gaps, votes = np.diff(centres), np.minimum(counts[1:], counts[:-1])
    order = np.argsort(gaps)
    gaps, votes = gaps[order], votes[order]
    starts = np.flatnonzero(np.diff(gaps, prepend=-np.inf) > np.minimum(0.11, 0.03 * gaps))
    totals = np.add.reduceat(votes, starts)
    candidates = np.add.reduceat(gaps * votes, starts) / totals
    ranked = candidates[np.argsort(-totals, kind="stable")[:5]]
    shares = [counts[_best_phase(centres, counts, step)[1]].sum() / counts.sum() for step in ranked]
    return float(next((step for step, share in zip(ranked, shares, strict=True) if share >= 0.8), ranked[0]))


def _best_phase(centres: Floats, counts: Floats, step: float) -> tuple[float, Mask]:
    trials = centres[np.argsort(-counts, kind="stable")[:20]]
    fits = [np.abs(misfit(centres - trial, step)) <= 2 * tolerance(step) for trial in trials]
    best = int(np.argmax([counts[fit].sum() for fit in fits]))
    return float(trials[best]), fits[best]


def _neighbour_angle(columns: Floats) -> float:
    """The direction, within ±45° of east, in which columns of blocks have their nearest neighbours."""
    if len(columns) < 4:
        return 0.0
    plan = np.column_stack([columns.real, columns.imag])
    sample = np.arange(0, len(plan), max(1, len(plan) // 20_000))
    distances, nearest = cKDTree(plan).query(plan[sample], k=min(9, len(plan)))
    apart = np.where(distances > _SAME_PLACE_M, distances, np.inf)
    rows, ranks = np.nonzero(np.isfinite(apart) & (apart < 1.02 * apart.min(axis=1, keepdims=True)))
    # The fourth power makes the four directions of a grid's axes coincide.
    votes = (columns[nearest[rows, ranks]] - columns[sample[rows]]) ** 4
    if not len(votes):
        return 0.0
    votes /= np.abs(votes)
    trials = votes[:: max(1, len(votes) // 50)]
    agreeing = max((np.abs(votes - trial) < 0.1 for trial in trials), key=np.count_nonzero)
    angle = math.degrees(np.angle(votes[agreeing].sum())) / 4
    return 0.0 if abs(angle) < 1e-4 else angle


def _refine_angle(columns: Floats, lattice: Lattice) -> float:
    """Least squares over the whole model, which neighbours alone cannot match when coordinates are rounded."""
    if np.isnan(lattice.size[:2]).any():
        return lattice.rotation_deg
    local = turn(np.column_stack([columns.real, columns.imag]) - lattice.anchor[:2], -lattice.rotation_deg)
    ideal = np.rint(local / lattice.size[:2]) * lattice.size[:2]
    near = (np.abs(local - ideal) < 0.05 * lattice.size[:2]).all(axis=1)
    if near.sum() < 3:
        return lattice.rotation_deg
    seen, wanted = ((each[near] - each[near].mean(axis=0)) @ np.array([1, 1j]) for each in (local, ideal))
    angle = lattice.rotation_deg + math.degrees(np.angle(np.vdot(wanted, seen)))
    reach = float(np.abs(wanted).max())
    return next((r for n in range(6) if math.radians(abs((r := round(angle, n)) - angle)) * reach < 1e-3), angle)
