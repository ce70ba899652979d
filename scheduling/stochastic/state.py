"""A plan whose objective is kept up to date as it changes."""

import numpy as np

from ...formats.arrays import Ints
from .arrays import BREACH, FIRST_STOCK, FLEET_SCORE, FLOW_SCORE, FOOTPRINT, KEPT, LENGTH, ON_TRIAL, Books, Mine, Trial
from .move_kernel import RESCORE, try_moves

NO_UNITS = np.empty(0, dtype=np.int64)
ALWAYS = -1e300  # as the least gain that a move must show


class State:
    def __init__(self, mine: Mine, plan: Ints) -> None:
        shape, self.mine, self.plan = mine.shape, mine, plan.astype(np.int64)
        totals = np.zeros((shape.periods, shape.area_t_at + len(mine.bounds.max_shovels)))
        scratch = np.zeros((1 + shape.trucks, max(shape.orebodies, mine.fleet.shovel_t_per_h.shape[2])))
        journal = np.zeros((2 * shape.policy_at + 6 * shape.periods + 8, 3), dtype=np.int64)
        self._trial = Trial(self.plan, journal, np.zeros(2, dtype=np.int64), np.zeros(2))
        self._books = Books(totals, totals.copy(), np.zeros(shape.periods, dtype=np.int64), np.ones(3), scratch)
        self.recompute()

    @property
    def objective(self) -> float:
        """Under the weights in force, and without the cost of breaches."""
        return float(self._trial.money[KEPT] + self._books.totals[:, [FLOW_SCORE, FLEET_SCORE]].sum())

    @property
    def breach(self) -> float:
        """How far the plan is from keeping its hard limits, roughly in units; 0 if it keeps them."""
        breach, footprint_t = self._books.totals[:, [BREACH, FOOTPRINT]].sum(axis=0)
        over = (
            max(1 - self.mine.flow.total_cap_t / footprint_t, 0) * self.mine.shape.policy_at if footprint_t > 0 else 0
        )
        return float(breach + over + (over > 0))

    def recompute(self) -> None:
        """All totals from the plan alone, as a trial that brings every unit in from never being mined."""
        (shape, ground), trial, units = self.mine[:2], self._trial, np.arange(self.mine.shape.policy_at)
        own, beside = np.repeat(self.plan[units], np.diff(ground.beside_at)), self.plan[ground.beside]
        self._books.totals[:], trial.money[KEPT], trial.counts[LENGTH] = 0, 0, len(units)
        trial.money[ON_TRIAL] = -ground.smoothness * ground.discount[own[own != beside]].sum()
        trial.journal[: len(units)] = np.column_stack([units, np.full(len(units), shape.periods), self.plan[units]])
        self.weigh(*self._books.weights)

    def weigh(self, targets: float, shovels: float, breach_cost: float) -> None:
        """Count only these shares of the penalties on targets and on shovels, so a search can pass through them."""
        books = self._books
        books.weights[:], books.saved_cells[:] = (targets, shovels, breach_cost), books.totals.shape[1]
        self._trial.counts[FIRST_STOCK] = 0
        self.try_each(np.array([[RESCORE, 0, 0, 0, 0]]), ALWAYS)

    def try_each(self, moves: Ints, least_gain: float) -> tuple[int, int]:
        """Returns how many were scored, and how many kept."""
        window = (0, self.mine.shape.last_period)
        return try_moves(*self.mine[:6], self._trial, self._books, moves, NO_UNITS, window, least_gain, len(moves), 0)

    def anneal(self, moves: Ints, units: Ints, window: tuple[int, int], heat: float, tries: int, seed: int) -> int:
        """Returns how many moves were scored."""
        return try_moves(*self.mine[:6], self._trial, self._books, moves, units, window, heat, tries, seed)[0]
