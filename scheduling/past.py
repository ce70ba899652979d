"""Where the actuals leave a problem. With none, it is at its start."""

import numpy as np
import pandas as pd

from ..formats.arrays import Floats, Ints, Mask
from ..geometry.dag import mining_order
from .accounting import price_moves
from .haul_lookup import columns_of, rows_of
from .limits import Selection
from .period_totals import objective_of
from .problem import Problem

_DUST = 1e-6  # the share of a unit that may be left, and the unit still count as finished


class Past:
    def __init__(self, problem: Problem) -> None:
        self._problem, actuals, count = problem, problem.actuals, len(problem.names)
        self.periods = actuals.first_period - 1 if actuals else 0
        self.left_t: Floats = problem.tonnes
        self.is_started: Mask = np.zeros(count, dtype=bool)
        self.is_done: Mask = np.zeros(count, dtype=bool)
        self.arcs: Ints = problem.arcs
        self.objective = self.co2e_t = 0.0
        self.moves = pd.DataFrame()
        self.sites: Ints = np.empty(0, dtype=np.int64)
        if actuals is None:
            return
        table = actuals.table
        columns_of([each.name for each in problem.destinations], table, "destination")
        rock = table.take(~table.frame["source"].isin([pile.name for pile in problem.stockpiles]).to_numpy())
        rows = rows_of(problem.names, rock, "source")
        mined_t = np.bincount(rows, rock.numbers("tonnes"), count)
        self.is_started = (mined_t > 0) | (np.isin(np.arange(count), rows) & (problem.tonnes == 0))
        self.is_done = self.is_started & (mined_t >= problem.tonnes * (1 - _DUST))
        self.is_done[problem._positions(actuals.finished, "The finished units")] = True
        self.is_started |= self.is_done
        self.left_t = np.where(self.is_done, 0, problem.tonnes - mined_t)
        self.arcs = _around_finished(problem.arcs, self.is_done)
        priced = price_moves(problem, actuals.moves)
        self.moves, self.co2e_t = priced.moves, priced.co2e_t
        self.objective = float(objective_of(problem, priced.periods)[: self.periods].sum())
        if problem.crusher:
            self.sites = pd.Index(problem.crusher.site_names).get_indexer(priced.periods["site"][: self.periods])

    def selected(self, chosen: Selection) -> float:
        """What the actuals count for in one of the user's constraints."""
        problem, moves = self._problem, self.moves
        if moves.empty:
            return 0.0
        rows = problem.names.get_indexer(moves["source"])
        counts = moves["source"].isin(problem.names if chosen.units is None else chosen.units) | chosen.counts_reclaim
        counts &= moves["period"].isin(problem.period_numbers if chosen.periods is None else chosen.periods)
        sent = pd.Index([each.name for each in problem.destinations]).get_indexer(moves["destination"])
        counts &= problem._costing.reaching(chosen.destinations or ())[sent] & (chosen.destinations != ())
        if chosen.weight and chosen.counts_reclaim:
            counts = counts * moves[f"grade_{chosen.weight}"]
        elif chosen.weight:
            counts = counts * problem._material.numbers(chosen.weight)[rows]
        return float((moves["tonnes"] * counts).sum())


def _around_finished(arcs: Ints, is_done: Mask) -> Ints:
    """The arcs among unfinished units. One that was left standing over a finished unit still holds up those below."""
    needs: list[set[int]] = [set() for _ in is_done]
    for unit, other in arcs.tolist():
        needs[unit].add(other)
    for unit in mining_order(np.arange(len(is_done)), arcs).tolist():
        needs[unit] = {each for other in needs[unit] for each in (needs[other] if is_done[other] else [other])}
    pairs = [(unit, other) for unit in np.flatnonzero(~is_done).tolist() for other in sorted(needs[unit])]
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)
