"""The search around the engine, for choices that one model cannot hold: crusher sites, access and reclaim grades.

Each round fixes them, lets the engine plan, and judges the plan as it would really be mined and mixed.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..formats.arrays import Floats
from .builder import Builder, Setup
from .choice_search import ChoiceSearch
from .engine.draft import with_constants
from .engine.incumbent import Settings
from .engine.model import Model
from .engine.polish import Polisher
from .engine.search import Outcome, Search
from .engine.solver import Solver
from .engine.spans import SpanSearch
from .engine.subproblem import Freedom, Subproblem
from .limits import GradeWindow
from .schedule import Schedule

_MOST_EXACT_CHOICES = 800  # units × periods × sites up to which the whole MILP is worth a try
_ROUND_S_PER_UNIT = 0.012
_POLISH_SHARE = 0.35
_JUDGE_EVERY_S = 1.5
_CORRECTIONS = 4


class Rounds(ChoiceSearch[None]):
    def __init__(self, builder: Builder, settings: Settings) -> None:
        super().__init__(builder, settings)
        self._bounding = self._search(self._root, settings.seconds)
        # Blends are hard to make from whole units, so annealing those does little for them.
        self._is_blending = not self._problem.whole_units and (
            bool(self._problem.stockpiles) or any(isinstance(each, GradeWindow) for each in self._problem.limits)
        )

    def run(self, start: Schedule | None) -> tuple[Setup, Outcome, Schedule]:
        self._start()
        if start is not None and (flows := self._builder.flows_of(start)) is not None:
            self._resume(flows, start.periods.get("site", ()))
        return self._run(self._lead, self._follow)

    def _start(self) -> None:
        """A greedy plan, so that there may be one to stop on."""
        setup, never = self._builder.plain_setup, np.zeros(len(self._problem.names))
        setup = replace(setup, ways=self._builder.ways.choose(never, never, np.random.default_rng(0)))
        setup = replace(setup, sites=self._sites.cheapest if self._sites else setup.sites)
        if not len((model := self._builder.model(setup)).overdue):
            flows = self._search(model, 1.0).best.plan
            self._judge(self._builder.pinned(setup, flows), flows)

    def _resume(self, flows: Floats, names: Any) -> None:
        setup = self._setup_for(flows, np.random.default_rng(0))
        if self._sites is None:
            self._judge(self._builder.pinned(setup, flows), flows)
            return
        for sites in self._sites.like(list(names), flows):
            self._judge(self._builder.pinned(replace(setup, sites=sites), flows), flows)

    def _search(self, model: Model, seconds: float, seed: int = 0) -> Search:
        return Search(model, replace(self._best.settings, seconds=seconds, seed=seed, gap=1e-6), parent=self._best)

    @property
    def _guide(self) -> Floats | None:
        relaxation = self._bounding.relaxation
        return self._builder.piles.merged(relaxation.flows) if relaxation else None

    def _lead(self, solver: Solver) -> None:
        best, root = self._best, self._bounding
        try:
            best.stage = "bounding"
            root.find_bound(solver, enough=1e-4 * self._is_blending)
        finally:
            root.guided.set()
        self._take_bound(root)
        sites = len(self._builder.siting.accounts) if self._builder.siting else 1
        if len(self._problem.names) * self._problem.periods * sites <= _MOST_EXACT_CHOICES and not best.is_over():
            self._solve_exactly(solver)
        if self._sites:
            self._sites.tighten_bound(solver, (0.2 if self._is_blending else 0.7) * best.left)
        self._improve(solver, 0)

    def _follow(self, solver: Solver) -> None:
        best, rng = self._best, np.random.default_rng(self._best.settings.seed)
        while not self._bounding.guided.wait(0.05) and not best.is_over():
            if best.elapsed > 0.3 * best.settings.seconds:
                break
            # A blend's relaxation is slow to settle, but its first steps are guide enough for a first plan.
            relaxation = self._bounding.relaxation
            if (
                self._is_blending
                and relaxation
                and relaxation.breach.sum() < 0.1 * len(self._problem.names)
                and not best.is_feasible
            ):
                self._round(solver, rng, _ROUND_S_PER_UNIT * len(self._problem.names), 1)
        self._improve(solver, 1)

    def _solve_exactly(self, solver: Solver) -> None:
        builder, best = self._builder, self._best
        best.stage = "solving"
        model, extend, siting = builder.whole()
        whole = Subproblem(model, np.zeros(model.shape), Freedom.total(model), extend=extend)
        answer = solver.solve(whole.program, 0.4 * best.left, gap=0.0, absolute_gap=1e-7)
        if answer.status == "infeasible" and not best.is_feasible:
            elastic = Subproblem(model, np.zeros(model.shape), Freedom.total(model), elastic=True, extend=extend)
            otherwise = "the crusher's rules, the access and the units that must be mined leave no plan at all"
            self._prove_infeasible(model, elastic, solver, otherwise)
        if answer.values is None:
            return
        best.offer_bound(whole.offset + model.money * answer.bound)
        flows, rng = whole.plan(answer.values), np.random.default_rng(0)
        flows = builder.piles.merged(siting.narrowed(flows) if siting else flows)
        setup = self._setup_for(flows, rng)
        setup = replace(setup, sites=siting.sites(with_constants(answer.values))) if siting else setup
        self._settle(setup, flows, solver, rng)

    def _setup_for(self, flows: Floats, rng: np.random.Generator, *, is_fractional: bool = False) -> Setup:
        """The access and the reclaim grades that suit a plan."""
        builder, rock = self._builder, flows[: len(self._problem.names)]
        start, finish = (self._root.expected_periods(rock),) * 2 if is_fractional else self._root.spans(rock)
        stocks, piles = builder.piles.stocks(flows), builder.piles
        reclaim = np.where(stocks.opening_t[..., None] > 1e-6, stocks.opening_grades, piles.first_guess())
        reclaim = reclaim.clip(piles.low[:, None], piles.high[:, None])
        return replace(builder.plain_setup, ways=builder.ways.choose(1.0 * start, 1.0 * finish, rng), reclaim=reclaim)

    def _improve(self, solver: Solver, thread: int) -> None:
        best, rng = self._best, np.random.default_rng([self._best.settings.seed, thread, 2])
        reserve = _POLISH_SHARE * best.settings.seconds
        usual_s = min(max(_ROUND_S_PER_UNIT * len(self._problem.names), 0.5), best.settings.seconds / 5)
        while not best.is_over():
            if best.plan is None or best.left > reserve + usual_s / 2 or (not best.is_feasible and rng.random() < 0.5):
                self._round(solver, rng, min(usual_s, 0.9 * best.left), thread)
            else:
                self._polish(solver, rng)

    def _round(self, solver: Solver, rng: np.random.Generator, seconds: float, thread: int) -> None:
        builder, best, found, guide = self._builder, self._best, self._best.plan, self._guide
        if found and (guide is None or (best.is_feasible and best.elapsed > 2 * seconds and rng.random() < 0.5)):
            reference, setup = found.flows, self._setup_for(found.flows, rng)
        else:
            reference = builder.piles.merged(np.zeros(self._root.shape)) if guide is None else guide
            setup = self._setup_for(reference, rng, is_fractional=True)
        if not best.is_feasible or rng.random() < 0.3:
            setup = replace(setup, reclaim=builder.piles.first_guess())
        elif rng.random() < 0.6:
            setup = replace(setup, reclaim=builder.piles.shifted(setup.reclaim, rng))
        if self._sites and self._is_blending:
            setup = replace(setup, sites=self._sites.guess(reference, rng))
        elif self._sites:
            best.stage = "siting"
            setup = replace(setup, sites=self._sites.choose(setup, reference, solver, rng, 0.4 * seconds))
        if len((model := builder.model(setup)).overdue):
            return
        if self._is_blending and guide is not None:
            best.stage = "blending"
            flows = SpanSearch(model, solver, rng).from_guide(reference, 0.5 * best.left)
            if flows is not None:
                self._descend(setup, flows, solver, rng, seconds)
                return
        best.stage = "annealing"
        search = self._search(model, seconds, seed=int(rng.integers(2**30)))
        search.find_bound(solver, enough=1e-4)
        if not search.proof and (not best.is_feasible or search.best.bound > best.score.objective):
            search.improve(solver, thread)
            self._settle(setup, search.best.plan, solver, rng)

    def _descend(self, setup: Setup, flows: Floats, solver: Solver, rng: np.random.Generator, seconds: float) -> None:
        """LPs from this plan, with its access chosen afresh on the way."""
        best = self._best
        for _ in range(2):
            setup = replace(setup, ways=self._setup_for(flows, rng).ways)
            spans = SpanSearch(self._builder.model(setup, prune=False), solver, rng)
            flows = spans.descend(flows, min(seconds, best.left) / 3, best.is_over)
        if (finished := spans.finish(flows, max(0.5 * best.left, 0.1))) is not None:
            self._settle(setup, finished, solver, rng)

    def _settle(self, setup: Setup, flows: Floats, solver: Solver, rng: np.random.Generator) -> None:
        """Correct the reclaim grades to what the plan really gives, and mend the plan until the two agree."""
        builder, best = self._builder, self._best
        if self._problem.stockpiles:  # as it stands, it may be good enough to stop on
            self._judge(builder.pinned(setup, flows), flows)
        for attempt in range(_CORRECTIONS if self._problem.stockpiles else 0):
            model = builder.model(builder.pinned(setup, flows), prune=False)
            polisher, values = Polisher(model, solver, rng), model.priced(0 * model.limits)
            if model.whole:
                flows = polisher.reroute(flows, max(0.3 * best.left, 0.1))
            elif (blended := SpanSearch(model, solver, rng).reblend(flows, max(best.left, 0.1))) is not None:
                flows = blended
            if attempt and model.score(flows).soundness < 0 and not best.is_over():
                flows = polisher.step(flows, values, best.left)
            if model.score(flows).soundness == 0 or best.is_over():
                break
        setup = builder.pinned(setup, flows)
        if self._judge(setup, flows) and self._sites and not best.is_over():
            for sites in self._sites.better_for(setup.sites, flows):
                self._judge(replace(setup, sites=sites), flows)

    def _judge(self, setup: Setup, flows: Floats) -> bool:
        """Offer a plan, and say whether it keeps every rule."""
        model = self._builder.model(setup, prune=False)
        if not model.is_ordered(flows) or flows[~model.allowed].any():
            return False
        score, schedule = self._offer(setup, model, flows, None)
        if self._sites and schedule:
            self._sites.learn(setup.sites, flows, schedule)
        return score.soundness == 0

    def _polish(self, solver: Solver, rng: np.random.Generator) -> None:
        """Small MILPs on the best plan, with its access chosen afresh and its piles either pinned or let go."""
        builder, best, found = self._builder, self._best, self._best.plan
        assert found is not None
        best.stage = "polishing"
        setup = replace(self._setup_for(found.flows, rng), sites=found.setup.sites)
        is_loose = bool(self._problem.stockpiles) and rng.random() < 0.5
        setup = setup if is_loose else builder.pinned(setup, found.flows)
        if not self._problem.whole_units and rng.random() < (0.85 if self._is_blending else 0.2):
            return self._descend(setup, found.flows, solver, rng, max(_JUDGE_EVERY_S, 0.012 * len(found.flows)))
        model = builder.model(setup, prune=False)
        polisher, flows, values = Polisher(model, solver, rng), found.flows, model.priced(0 * model.limits)
        until = best.elapsed + min(max(_JUDGE_EVERY_S, 0.004 * len(flows)), 0.8 * best.left)
        while True:
            flows = polisher.step(flows, values, best.left)
            if best.elapsed > until or best.is_over():
                break
        if flows is found.flows:
            return None
        if (now := best.plan) is not None and now is not found and np.array_equal(now.setup.sites, setup.sites):
            # The other thread has moved on. Its change and this one may touch different units.
            both = np.where((flows != found.flows).any(axis=(1, 2))[:, None, None], flows, now.flows)
            flows = both if model.is_ordered(both) and model.score(both) > model.score(flows) else flows
        return self._settle(setup, flows, solver, rng)
