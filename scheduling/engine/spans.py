"""Improve a plan of split units by LPs alone.

Give each unit a span of periods that ends no later than the spans of those below it start, and precedence needs no
binaries. Each step draws new spans around the plan, so it can shift most units at once and blend them exactly.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...formats.arrays import Floats, Ints
from .draft import ZERO
from .model import Model, delayed, delayed_by
from .polish import by_present_ramps, on_best_ramps
from .solver import Solver
from .subproblem import Freedom, Subproblem

_MOST_UNITS = 600  # free in one step; a larger plan is taken a few periods at a time
_DIVES = 4
_WORTHWHILE = 2e-5  # the share of the objective that a step must gain


class SpanSearch:
    """Least shares are ignored until `finish`."""

    def __init__(self, model: Model, solver: Solver, rng: np.random.Generator) -> None:
        self._model, self._solver, self._rng = model, solver, rng
        self._free = replace(model, least=0 * model.least)
        self._is_covered = np.diff(model.above.starts) > 0

    def from_guide(self, guide: Floats, seconds: float) -> Floats | None:
        """A plan that keeps precedence, from fractional flows that need not."""
        model, mined_by = self._model, guide.sum(axis=2).cumsum(axis=1)
        early, middle, late = ((mined_by < share).sum(axis=1) for share in (0.1, self._rng.uniform(0.35, 0.65), 0.9))
        reach = int(model.shape[0] <= _MOST_UNITS)
        first = np.where(self._is_covered, middle, early - reach).clip(model.earliest, model.latest)
        first = np.minimum(delayed(model.order, *model.above, first), model.shape[1])
        return self._solve(guide, np.arange(len(first)), first, np.maximum(late + reach, first), seconds)

    def descend(self, flows: Floats, seconds: float, should_stop: Callable[[], bool]) -> Floats:
        """Step until a few in a row gain little."""
        model, until, idle = self._model, time.perf_counter() + seconds, 0
        score, patience = model.score(flows), 2 * int(np.ceil(model.shape[0] / _MOST_UNITS))
        while idle < patience and (left := until - time.perf_counter()) > 0 and not should_stop():
            found, idle = self._step(flows, max(left, 2.0)), idle + 1
            if found is not None and (now := model.score(found)) > score:
                if now.soundness > 0.98 * score.soundness or now.objective - score.objective > _WORTHWHILE * abs(
                    score.objective
                ):
                    idle = 0
                flows, score = found, now
        return flows

    def finish(self, flows: Floats, seconds: float) -> Floats | None:
        return flows if self._model.is_ordered(flows) else self.reblend(flows, seconds)

    def reblend(self, flows: Floats, seconds: float) -> Floats | None:
        """The best shares within the periods that each unit now spans. Those below the least are rounded in turn."""
        model, (start, finish) = self._model, self._model.spans(flows)
        ends = (np.where(model.loose, 0, start), np.where(model.loose, model.shape[1], finish))
        milp = Subproblem(
            model, flows, Freedom(np.arange(len(start)), *ends), elastic=True, allowed=by_present_ramps(model, flows)
        )
        program = replace(milp.program, integer=np.zeros(len(milp.program.gains), dtype=bool))
        least, is_open = model.least[:, None], milp.is_worked != ZERO
        for attempt in range(_DIVES):
            shares = flows.sum(axis=2)
            rank = np.argsort(np.argsort(-shares, axis=1), axis=1)
            is_kept = (shares > 0) & ((shares >= least / 2) | (rank == 0)) & ((rank + 1) * least <= 1)
            is_settled = is_open & (((shares > 0) & (shares < least - 1e-7)) | (attempt == _DIVES - 1))
            columns = milp.is_worked[is_settled] - 2
            program.lower[columns] = program.upper[columns] = is_kept[is_settled]
            if (values := self._solver.solve(program, seconds).values) is None:
                return None
            if model.is_ordered(flows := on_best_ramps(model, milp.plan(values))):
                return flows
        return None

    def _step(self, flows: Floats, seconds: float) -> Floats | None:
        model, rng = self._model, self._rng
        start, finish = model.spans(flows)
        sooner, later = rng.choice([1, 1, 2, 3], (2, len(start)))
        soonest = np.maximum(delayed_by(*model.above, finish), np.maximum(start - sooner, model.earliest))
        first = np.where(~self._is_covered | (rng.random(len(start)) < 0.5), np.minimum(soonest, start), start)
        is_free = np.ones(len(start), dtype=bool)
        if len(start) > _MOST_UNITS:
            broken = [
                model.rows[at].period
                for at in np.flatnonzero(model.hard * model.excess(flows))
                if model.rows[at].period
            ]
            middle = int(rng.choice(np.array(broken) - 1 if broken else start))
            distance = np.maximum(start - middle, middle - finish).clip(min=0) + 2 * rng.random(len(start))
            is_free = (distance <= np.sort(distance)[_MOST_UNITS]) | model.loose
        return self._solve(flows, np.flatnonzero(is_free), np.where(is_free, first, start), finish + later, seconds)

    def _solve(self, flows: Floats, units: Ints, first: Ints, last: Ints, seconds: float) -> Floats | None:
        model, periods = self._model, self._model.shape[1]
        # A unit that is never started holds nothing back.
        needed = -delayed_by(*model.below, np.where(first < periods, -first, -(2**20)))
        first, last = (
            np.where(model.loose, 0, first),
            np.where(model.loose, periods, np.minimum(last, needed).clip(max=periods)),
        )
        freedom = Freedom(units, first[units], last[units])
        lp = Subproblem(self._free, flows, freedom, elastic=True, allowed=by_present_ramps(model, flows))
        values = self._solver.solve(lp.program, seconds).values
        plan = None if values is None else on_best_ramps(model, lp.plan(values))
        return plan if plan is not None and self._free.is_ordered(plan) else None
