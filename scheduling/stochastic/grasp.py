"""Reactive GRASP: many starts, whose greediness adapts, and which share a pool of elite plans.

Start n is set up from the results of starts up to n − `parallel_starts`, and results are taken in order. So the plan
after any number of starts is the same however many workers there are, and however fast each is.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...formats.arrays import Ints
from ..workers import Workers
from .arrays import Mine
from .starts import Found, Start, judged, run_start

GREEDS = (0.0, 0.05, 0.1, 0.2, 0.4)
_POOL_SIZE = 5
_FIRST_BUILDS, _BUILD_SHARE = 8, 0.1  # starts from nothing: how many at first, and their share later
_LEAST_DIFFERENCE = 0.05  # the share of units by whose periods two elite plans differ
_GRACE_S = 30.0  # for a start on a cluster to come back once time is up


@dataclass(frozen=True)
class Effort:
    seconds: float
    seed: int
    starts: int | None
    parallel_starts: int


class Grasp:
    def __init__(self, mine: Mine, effort: Effort) -> None:
        self.mine, self._effort = mine, effort
        self.pool: list[Found] = []
        self.starts, self.interrupted = 0, False  # finished, and counted
        self._built: list[list[float]] = [[] for _ in GREEDS]

    @property
    def greed_odds(self) -> Any:
        """Each greediness by the mean rank of the plans that were built with it. An untried one counts as the best."""
        every = np.sort(np.concatenate(self._built))
        ranks = [(np.searchsorted(every, own).mean() + 1) / len(every) if own else 1.0 for own in self._built]
        return np.square(ranks) / np.square(ranks).sum()

    def run(self, workers: Workers, report: Callable[[], None]) -> None:
        """Until the starts are done, time is up or the user presses Ctrl-C. There is always one plan by then."""
        effort, deadline = self._effort, time.perf_counter() + self._effort.seconds
        shared, stops = workers.share(self.mine), () if workers.is_remote else (workers.stop.is_set,)
        running: dict[int, tuple[Start, Any]] = {}
        try:
            while self.starts != effort.starts:
                left_s = deadline - time.perf_counter()
                for number in range(self.starts + len(running), self.starts + effort.parallel_starts):
                    if (left_s > 0 or not number) and number < (effort.starts or np.inf):
                        start = self._set_up(number)
                        running[number] = start, None
                for number, (start, future) in running.items():
                    if (
                        future is None
                        and sum(bool(each and not each.done()) for _, each in running.values()) < workers.count
                    ):
                        running[number] = start, workers.submit(run_start, shared, start, max(left_s, 0), *stops)
                if not running or (self.pool and left_s < -_GRACE_S):
                    break
                start, future = running[self.starts]
                if future is None or not future.done():
                    workers.pause()
                elif (found := future.result()).is_whole:
                    self._take(start, found)
                    del running[self.starts - 1]
                else:
                    self.pool = self.pool or [found]
                    break
                report()
        except KeyboardInterrupt:
            if not self.pool:
                raise
            self.interrupted = True

    def _set_up(self, number: int) -> Start:
        rng = np.random.default_rng([self._effort.seed, number, 1])
        greed = GREEDS[rng.choice(len(GREEDS), p=self.greed_odds)]
        elite = None
        if self.pool and number >= _FIRST_BUILDS and rng.random() > _BUILD_SHARE:
            elite = self.pool[min(rng.geometric(0.6), len(self.pool)) - 1].plan
        return Start((self._effort.seed, number), greed, elite)

    def _take(self, start: Start, found: Found) -> None:
        if start.elite is None:
            self._built[GREEDS.index(start.greed)].append(found.objective)
        offered = [found]
        # While this start ran, another may have improved other periods of the same plan.
        for member in self.pool if start.elite is not None else ():
            both = np.where(found.plan != start.elite, found.plan, member.plan)
            if (member.plan != start.elite).any() and self._is_sound(both):
                offered.append(judged(self.mine, both))
        count, pool = self.mine.shape.policy_at, list[Found]()
        for each in sorted([*self.pool, *offered], key=lambda each: each.rank, reverse=True):
            if all(np.mean(each.plan[:count] != kept.plan[:count]) >= _LEAST_DIFFERENCE for kept in pool):
                pool.append(each)
        self.pool, self.starts = pool[:_POOL_SIZE], self.starts + 1

    def _is_sound(self, plan: Ints) -> bool:
        shape, ground, bounds = self.mine.shape, self.mine.ground, self.mine.bounds
        steps = plan[shape.reclaim_at : shape.areas_at].reshape(shape.periods, -1)
        areas = plan[shape.areas_at : shape.trucks_at].reshape(shape.periods, -1)
        return bool(
            (np.repeat(plan[: shape.policy_at], np.diff(ground.above_at)) >= plan[ground.above]).all()
            and (steps @ (bounds.pile_of[:, None] == bounds.pile_of) <= shape.reclaim_steps).all()
            and (np.eye(len(bounds.max_shovels))[areas].sum(axis=1) <= bounds.max_shovels).all()
        )
