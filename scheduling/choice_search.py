"""What the searches share that fix some choices, plan for the rest, and judge the plan as it is priced."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from ..formats.arrays import Floats
from .builder import Builder, Setup
from .engine.incumbent import Incumbent, Settings
from .engine.model import Model, Score, describe_breaches
from .engine.search import Outcome, Search, give_up, proof_from
from .engine.solver import Solver
from .engine.subproblem import Subproblem
from .schedule import Schedule
from .site_search import SiteSearch

Detail = TypeVar("Detail")


@dataclass(frozen=True, eq=False)
class Candidate(Generic[Detail]):
    setup: Setup
    flows: Floats
    detail: Detail  # whatever else a search needs to take the plan up again
    schedule: Schedule | None = None  # None if it breaks its model's limits
    breaches: tuple[str, ...] = ()


class ChoiceSearch(Generic[Detail]):
    def __init__(self, builder: Builder, settings: Settings) -> None:
        self._builder, self._problem, self._proof = builder, builder.problem, list[str]()
        self._best: Incumbent[Candidate[Detail] | None] = Incumbent(settings, None, Score(-np.inf, -np.inf))
        self._sites = SiteSearch(builder, builder.siting, self._best) if builder.siting else None
        self._root = self._sites.root if self._sites else builder.relaxed()
        builder.require_time(self._root)

    def _run(self, *jobs: Callable[[Solver], None]) -> tuple[Setup, Outcome, Schedule]:
        best = self._best
        best.run(*jobs)
        found = best.plan
        if found is None or found.schedule is None or not best.is_feasible:
            give_up(best, self._proof, list(found.breaches) if found else [])
        outcome = Outcome(found.flows, best.score.objective, best.bound, np.empty(0), best.interrupted)
        return found.setup, outcome, found.schedule

    def _take_bound(self, root: Search) -> None:
        self._best.offer_bound(root.best.bound)
        if root.proof:
            self._proof = root.proof
            self._best.stop.set()

    def _prove_infeasible(self, model: Model, elastic: Subproblem, solver: Solver, otherwise: str) -> None:
        """The whole MILP has no plan. Its elastic form says which limits are to blame."""
        nearest = solver.solve(elastic.program, 0.5 * self._best.left).values
        lines = [] if nearest is None else describe_breaches(model, model.excess(elastic.plan(nearest)) * model.hard)
        if nearest is None or lines:
            self._proof = proof_from(lines or [f"  {otherwise}"], "In the nearest plan found")
            self._best.stop.set()

    def _offer(
        self, setup: Setup, model: Model, flows: Floats, detail: Detail, work: pd.DataFrame | None = None
    ) -> tuple[Score, Schedule | None]:
        builder, schedule = self._builder, None
        if (score := model.score(flows)).soundness < 0:
            breaches = describe_breaches(model, model.excess(flows) * model.hard)
        else:
            schedule = builder.priced(flows, setup.sites, work)
            breaches = builder.flaws(schedule)
            score = Score(-1.0 * len(breaches), schedule.objective)
            if builder.over_caps(schedule).any():
                builder.widen_margins(setup, flows, schedule)
        self._best.offer(Candidate(setup, flows, detail, schedule, tuple(breaches)), score)
        return score, schedule
