"""Every limit on tonnes, grades and stocks, as one-sided rows over a period's amounts in one orebody."""

from dataclasses import dataclass

import numpy as np

from ...formats.arrays import Array, Floats
from ..limits import GradeWindow
from ..periods import by_period
from .rates import Rates


@dataclass(frozen=True, eq=False)
class Targets:
    """A row's excess is weights · amounts − level, where that is positive.

    Amounts run over the closing stocks, the reclaim by link, and what is mined to each destination. Each has its
    tonnes, and then tonnes × each grade.
    """

    names: list[str]
    weights: Floats  # [period, row, place, amount]
    levels: Floats  # [period, row]
    penalties: Floats  # by row; 0 for a hard one, which has to hold in every orebody


def targets_of(rates: Rates) -> Targets:
    problem, (from_pile, to_plant) = rates.problem, rates.link_ends.T
    piles, links, periods = len(problem.stockpiles), len(from_pile), problem.periods
    shape = (periods, piles + links + len(problem.destinations), 1 + len(problem.grades))
    rows: list[tuple[str, Floats, Floats, float]] = []

    def add(name: str, places: Array, sign: int, level: Floats, penalty: float | None, grade: int = 0) -> None:
        binds = np.isfinite(level) & ((level > 0) | (sign > 0))
        if binds.any():
            weights, level = np.zeros(shape), np.where(binds, level, 0)
            weights[:, :, grade] = sign * binds[:, None] * places
            if grade:
                weights[:, :, 0] = -sign * level[:, None] * places
            rows.append((name, weights, sign * level * (not grade), penalty or 0.0))

    for limit in problem.limits:
        reached = problem._costing.reaching(limit.destinations)
        places = np.concatenate([np.zeros(piles), reached[to_plant] * bool(limit.destinations), reached])
        for sign, word, level in zip((-1, 1), ("minimum", "maximum"), problem._range_of(limit), strict=True):
            name = f"the {word} for {limit.name}"
            if isinstance(limit, GradeWindow):
                add(name, places, sign, level, limit.penalty, 1 + list(problem.grades).index(limit.grade))
            else:
                add(name, places, sign, level, limit.penalty_per_t)
    for at, pile in enumerate(problem.stockpiles):
        room_t, rate_t = (by_period(each, periods, pile.name, np.inf) for each in (pile.capacity_t, pile.max_reclaim_t))
        add(f"the capacity of {pile.name}", np.eye(shape[1])[at], 1, room_t, None)
        add(
            f"the reclaim rate of {pile.name}",
            (from_pile == at) @ np.eye(shape[1])[piles : piles + links],
            1,
            rate_t,
            None,
        )
    return Targets(
        [row[0] for row in rows],
        np.reshape([row[1] for row in rows], (len(rows), *shape)).swapaxes(0, 1),
        np.reshape([row[2] for row in rows], (len(rows), periods)).T,
        np.array([row[3] for row in rows], dtype=np.float64),
    )
