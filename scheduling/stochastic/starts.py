"""One start of the search: build or rebuild a plan, anneal it, and descend until no move gains."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...formats.arrays import Ints
from .arrays import Mine
from .construction import margins, plain_plan, rebuilt, trimmed
from .menu import balanced, decision_moves, unit_moves
from .move_kernel import FEW_UNITS, SHIFT
from .state import NO_UNITS, State

_BUILD_TRIES, _REBUILD_TRIES = 2500, 1200  # for each unit
_REBUILDS, _LONGEST_WINDOW = 2, 4
_STEPS = 40
_HEAT, _COOLING = 3.0, 0.08  # the first heat over the scale, and the last over the first
_LENIENCE, _STRICT_FROM = 0.1, 0.7  # the share of the penalties counted at first, and when all is
_LEAST_TRIES = 20_000
_HOP_TRIES, _HOP_HEAT = 30_000, 0.2
_MOST_PASSES = 30


@dataclass(frozen=True, eq=False)
class Start:
    """Its result depends on these fields alone, unless it is cut short."""

    seed: tuple[int, int]
    greed: float
    elite: Ints | None  # the plan to rebuild some periods of


@dataclass(frozen=True, eq=False)
class Found:
    plan: Ints
    breach: float
    objective: float
    is_whole: bool = True  # not cut short

    @property
    def rank(self) -> tuple[float, float]:
        return -self.breach, self.objective


def judged(mine: Mine, plan: Ints) -> Found:
    state = State(mine, plan)
    return Found(state.plan, state.breach, state.objective)


def run_start(mine: Mine, start: Start, seconds: float, is_stopped: Callable[[], bool] = bool) -> Found:
    return _Run(mine, start, seconds, is_stopped).result()


class _Run:
    def __init__(self, mine: Mine, start: Start, seconds: float, is_stopped: Callable[[], bool]) -> None:
        self._mine, self._start, self._rng = mine, start, np.random.default_rng(start.seed)
        self._is_stopped, self._deadline, self._is_cut = is_stopped, time.perf_counter() + seconds, False
        self._values, self._by_class = margins(mine)
        sizes, smoothness = np.abs(self._values), mine.ground.smoothness
        usual = float(sizes.clip(max=np.quantile(sizes, 0.95)).mean())
        # About what one unit's move gains or loses.
        self._scale = max(2 * smoothness, usual * (1 if len(sizes) < FEW_UNITS else 0.1 * (not smoothness))) or 1.0
        per_t = mine.fleet.shovel_penalty + mine.fleet.truck_penalty
        penalties = float(mine.flow.penalties @ mine.flow.target_sizes + per_t * mine.rock.tonnes.mean())
        self._forbidding = 1000 * (self._scale + usual + penalties)

    def _is_over(self) -> bool:
        self._is_cut = self._is_cut or time.perf_counter() > self._deadline or self._is_stopped()
        return self._is_cut

    def result(self) -> Found:
        mine, rng, last = self._mine, self._rng, self._mine.shape.last_period
        if self._start.elite is None:
            best = self._improved(plain_plan(mine, self._by_class), 0, last, _BUILD_TRIES, rebuild=True)
        else:
            best = judged(mine, self._start.elite)
            for _ in range(_REBUILDS):
                length = min(int(rng.integers(2, _LONGEST_WINDOW + 1)), last + 1)
                first = int(np.clip(rng.integers(-1, last + 3 - length), 0, last + 1 - length))
                tried = self._improved(best.plan, first, first + length - 1, _REBUILD_TRIES, rebuild=rng.random() < 0.6)
                best = max(best, tried, key=lambda each: each.rank)
        if mine.shape.policy_at < FEW_UNITS:
            best = self._hopped(best)
        if last == mine.shape.periods:
            best = max([best, *self._trims(best.plan)], key=lambda each: each.rank)
        return replace(best, is_whole=not self._is_cut)

    def _hopped(self, best: Found) -> Found:
        """Where one unit is much of a period, a move pays only once the other decisions have followed it.

        So kick the plan, let them follow, and go on from there unless it is much worse.
        """
        mine, rng, window = self._mine, self._rng, (0, self._mine.shape.last_period)
        state, units, here = State(mine, best.plan), np.arange(mine.shape.policy_at), best
        moves = decision_moves(mine, *window)
        sample, least_gain = balanced(moves, rng), 1e-9 * self._forbidding
        shifts = np.array([(SHIFT, period, unit, 0, 0) for unit in units for period in range(window[1] + 1)])
        every = np.vstack([shifts, moves])
        state.weigh(1, 1, self._forbidding)
        for _ in range(1 + min(_HOP_TRIES // len(every), len(every))):
            if self._is_over():
                break
            state.anneal(
                sample, units, window, 1e6 * self._forbidding, int(rng.integers(2, 7)), int(rng.integers(2**31))
            )
            state.try_each(rng.permutation(moves), least_gain)
            state.anneal(sample, units, window, least_gain, len(every), int(rng.integers(2**31)))
            while state.try_each(every, least_gain)[1]:
                pass
            tried = Found(state.plan.copy(), state.breach, state.objective)
            if tried.rank > (-here.breach, here.objective - rng.exponential(_HOP_HEAT * self._scale)):
                here, best = tried, max(best, tried, key=lambda each: each.rank)
            else:
                state.plan[:] = here.plan
                state.recompute()
        return judged(mine, best.plan)

    def _trims(self, plan: Ints) -> Iterator[Found]:
        """A toll stands for what a unit's value leaves out, such as the fleet and carbon. The highest mines nothing."""
        mine = self._mine
        per_t = float(np.abs(self._values).sum() / max(mine.rock.tonnes.sum(), 1e-9))
        for toll in (0, per_t * 10 ** self._rng.uniform(-2, 0.3), 1e6 * (1 + per_t)):
            if not np.array_equal(less := trimmed(mine, plan, self._values, toll), plan):
                state = State(mine, less)
                state.weigh(1, 1, self._forbidding)
                self._descend(state, decision_moves(mine, 0, mine.shape.periods), np.arange(mine.shape.policy_at), 3)
                yield judged(mine, state.plan)

    def _improved(self, plan: Ints, first: int, last: int, tries_per_unit: int, *, rebuild: bool) -> Found:
        mine, rng = self._mine, self._rng
        periods = plan[: mine.shape.policy_at]
        units = np.flatnonzero((periods >= first) & (periods <= last))
        state = State(mine, rebuilt(mine, plan, first, last, self._values, self._start.greed, rng) if rebuild else plan)
        heat, lenience = _HEAT * self._scale * 2 ** rng.uniform(-0.7, 0.7), _LENIENCE ** rng.uniform(0.7, 1.3)
        moves = decision_moves(mine, first, last)
        state.weigh(lenience, lenience, lenience * heat)
        self._descend(state, moves, NO_UNITS, 2)
        sample, tries = balanced(moves, rng), max(tries_per_unit * len(units), _LEAST_TRIES) // _STEPS
        for done in np.linspace(0, 1, _STEPS) if len(units) else ():
            weight = lenience ** max(1 - done / _STRICT_FROM, 0)
            state.weigh(weight, weight**1.3, heat * weight * 30**done)
            # Out of time it cools fast, since a plan left hot would be ragged.
            count = tries // 30 if self._is_over() else tries
            state.anneal(sample, units, (first, last), heat * _COOLING**done, count, int(rng.integers(2**31)))
        state.weigh(1, 1, self._forbidding)
        self._descend(state, decision_moves(mine, max(first - 1, 0), last + 1), units, _MOST_PASSES)
        return judged(mine, state.plan)

    def _descend(self, state: State, moves: Ints, units: Ints, passes: int) -> None:
        for _ in range(passes):
            every = np.vstack([moves, unit_moves(self._mine, state.plan, units)])
            if not state.try_each(every, 1e-9 * self._forbidding)[1] or self._is_over():
                break
