"""The best plan and bound so far, kept outside the solvers and shared between threads."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from ..schedule import Progress, relative_gap
from .model import Score
from .solver import Solver

Plan = TypeVar("Plan")


@dataclass(frozen=True)
class Settings:
    seconds: float
    seed: int = 0
    solver: str = "cbc"
    gap: float = 1e-6
    progress: Callable[[Progress], None] | None = None


class Incumbent(Generic[Plan]):
    def __init__(self, settings: Settings, plan: Plan, score: Score, parent: "Incumbent[Any] | None" = None) -> None:
        """One with a `parent` is for a part of that search, and ends with it."""
        self.settings, self.plan, self.score, self._parent = settings, plan, score, parent
        self.bound, self.stage, self.interrupted = np.inf, "starting", False
        self.stop = threading.Event()
        self._lock = threading.RLock()
        self._began = time.perf_counter()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def left(self) -> float:
        return self.settings.seconds - self.elapsed

    @property
    def is_feasible(self) -> bool:
        return self.score.soundness == 0

    def is_within(self, gap: float) -> bool:
        return self.is_feasible and relative_gap(self.score.objective, self.bound) <= gap

    def is_over(self) -> bool:
        is_proven = self.is_within(self.settings.gap)
        return self.stop.is_set() or self.left <= 0 or is_proven or bool(self._parent and self._parent.is_over())

    def offer(self, plan: Plan, score: Score) -> bool:
        with self._lock:
            if score <= self.score:
                return False
            self.plan, self.score = plan, score
            return True

    def offer_bound(self, bound: float) -> None:
        with self._lock:
            self.bound = min(self.bound, bound)

    def run(self, *jobs: Callable[[Solver], None]) -> None:
        """Run each job in a thread with its own solver, until all end, time is up, or the user presses Ctrl-C."""
        solvers = [Solver(self.settings.solver) for _ in jobs]
        pool = ThreadPoolExecutor(len(jobs))
        futures = []
        try:
            solvers[0].check()
            futures = [pool.submit(job, solver) for job, solver in zip(jobs, solvers, strict=True)]
            while not self.is_over():
                done, running = wait(futures, 0.1, FIRST_EXCEPTION)
                self.report()
                if not running or any(future.exception() for future in done):
                    break
        except KeyboardInterrupt:
            self.interrupted = True
        finally:
            self.stop.set()
            for solver in solvers:
                solver.close()
            pool.shutdown()
        for future in futures:
            future.result()

    def report(self) -> None:
        if self.settings.progress:
            objective = self.score.objective if self.is_feasible else None
            bound = self.bound if np.isfinite(self.bound) else None
            self.settings.progress(Progress(self.stage, self.elapsed, objective, bound))
