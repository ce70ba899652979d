"""The whole search for a plan with shovels."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np

from ...formats.arrays import Floats
from ..builder import Builder, Setup
from ..choice_search import Candidate, ChoiceSearch
from ..engine.incumbent import Settings
from ..engine.model import Model, Score
from ..engine.search import Outcome, Search
from ..engine.solver import Solver
from ..schedule import Schedule, relative_gap
from .dispatch import Dispatcher
from .rolling import roll
from .rota import Crew, Rota
from .timetable import Timetable

_MOST_EXACT_STEPS = 2500  # faces² × shovels × periods up to which the whole MILP is worth a try
_ROLLING_SHARE = 0.3
_ANNEAL_S_PER_FACE = 0.025
_HEATS = (2e-4, 1e-2)  # the range of starting temperatures, in typical face profits
_MILP_S = 1.5


class ShovelSearch(ChoiceSearch[Rota]):
    def __init__(self, builder: Builder, settings: Settings, window: int, step: int) -> None:
        super().__init__(builder, settings)
        self._window, self._step, self._guided = window, step, threading.Event()
        self._guide: Floats = np.zeros(self._root.shape)
        self._rolled: tuple[float, float] | None = None

    def run(self) -> tuple[Setup, Outcome, Schedule]:
        setup, outcome, schedule = self._run(self._lead, self._follow)
        if self._rolled:
            seconds, gap = self._rolled[0], 100 * relative_gap(self._rolled[1], outcome.bound)
            note = (
                f"Windows of {self._window} periods took {seconds:.1f} s, and led to a plan {gap:.2f} % from the bound."
            )
            schedule = replace(schedule, notes=(*schedule.notes, note))
        return setup, outcome, schedule

    def _lead(self, solver: Solver) -> None:
        best, rng = self._best, np.random.default_rng([self._best.settings.seed, 0, 3])
        try:
            best.stage = "bounding"
            root = Search(self._root, replace(best.settings, gap=0.0), None, best)
            root.find_bound(solver)
            self._take_bound(root)
            self._guide = root.relaxation.flows if root.relaxation else root.best.plan
        finally:
            self._guided.set()
        setup = self._setup(solver, rng)
        model, problem = self._builder.model(setup, prune=False), self._problem
        if best.is_over() or len(model.overdue):
            return self._improve(solver, rng)
        is_settled = not self._builder.ways and (
            not self._builder.siting or (self._builder.siting.is_open.sum(axis=1) == 1).all()
        )
        if len(problem.names) ** 2 * len(problem.shovels) * problem.periods <= _MOST_EXACT_STEPS:
            self._solve_exactly(setup, model, solver, is_settled)
        best.stage, began = "rolling", best.elapsed
        flows = (
            None
            if best.is_over()
            else roll(model, solver, self._window, self._step, _ROLLING_SHARE * best.left, best.is_over)
        )
        if flows is not None and not best.is_over():
            seconds, objective = best.elapsed - began, self._allocate(setup, flows, None, solver, rng)
            self._rolled = (seconds, objective) if np.isfinite(objective) else None
        if self._sites:
            self._sites.tighten_bound(solver, 0.2 * best.left)
        return self._improve(solver, rng)

    def _follow(self, solver: Solver) -> None:
        while not self._guided.wait(0.05) and not self._best.is_over():
            pass
        self._improve(solver, np.random.default_rng([self._best.settings.seed, 1, 3]))

    def _setup(self, solver: Solver, rng: np.random.Generator) -> Setup:
        expected = self._root.expected_periods(self._guide)
        setup = replace(self._builder.plain_setup, ways=self._builder.ways.choose(expected, expected, rng))
        return replace(setup, sites=self._sites.choose(setup, self._guide, solver, rng, 1.0)) if self._sites else setup

    def _solve_exactly(self, setup: Setup, model: Model, solver: Solver, is_settled: bool) -> None:
        """It proves something only if `is_settled`: the setup is the only one there is."""
        best, crew = self._best, Crew(self._builder, model)
        best.stage, is_settled = "solving", is_settled and not self._builder.margins.any()
        whole = Timetable(model, crew)
        answer = solver.solve(whole.milp.program, 0.5 * best.left, absolute_gap=1e-7)
        if answer.values is not None:
            self._judge(setup, model, crew, whole.rota(answer.values))
            best.offer_bound(whole.milp.offset + model.money * answer.bound if is_settled else np.inf)
        elif answer.status == "infeasible" and is_settled and not best.is_feasible:
            elastic = Timetable(model, crew, elastic=True).milp
            self._prove_infeasible(model, elastic, solver, "the shovels cannot finish the faces that must be mined")

    def _improve(self, solver: Solver, rng: np.random.Generator) -> None:
        best = self._best
        while not best.is_over():
            if (found := best.plan) is None or rng.random() < 0.3 * best.left / best.settings.seconds:
                self._allocate(self._setup(solver, rng), self._guide, None, solver, rng)
            else:
                self._allocate(found.setup, found.flows, found.detail, solver, rng)

    def _allocate(
        self, setup: Setup, flows: Floats, rota: Rota | None, solver: Solver, rng: np.random.Generator
    ) -> float:
        """Dispatch shovels to follow these flows, anneal their orders, and time them by MILPs across the windows."""
        best, model = self._best, self._builder.model(setup, prune=False)
        if len(model.overdue):
            return -np.inf
        best.stage, crew = "dispatching", Crew(self._builder, model)
        dispatcher, seconds = Dispatcher(model, crew, rng), min(_ANNEAL_S_PER_FACE * len(flows), 0.5 * best.left)
        heat = float(np.exp(rng.uniform(*np.log(_HEATS)))) if rota else _HEATS[1]
        seconds = max(seconds * (0.3 if best.plan is None else 1), 0.02)
        rota = dispatcher.rota_of(dispatcher.cool(dispatcher.orders_for(flows, rota), heat, seconds, best.is_over))
        score = self._judge(setup, model, crew, rota)
        for loose in (None, np.ones(len(flows), dtype=bool)):
            if best.is_over() or not model.is_ordered(rota.flows):
                break
            timetable = Timetable(model, crew, rota, loose, elastic=score.soundness < 0)
            options: dict[str, Any] = {"start": timetable.milp.start, "absolute_gap": 1e-5, "cuts": 0, "preprocess": 0}
            values = solver.solve(timetable.milp.program, min(_MILP_S, 0.8 * best.left), **options).values
            if values is not None and (now := self._judge(setup, model, crew, timed := timetable.rota(values))) > score:
                rota, score = timed, now
        return score.objective if score.soundness == 0 else -np.inf

    def _judge(self, setup: Setup, model: Model, crew: Crew, rota: Rota) -> Score:
        work = crew.work(rota)
        if work is not None and model.is_ordered(rota.flows):
            return self._offer(setup, model, rota.flows, rota, work)[0]
        late = np.flatnonzero(model.spans(rota.flows)[1] > model.latest)
        lines = (f"  {self._problem._material.where(*late)} cannot be finished in time",) if len(late) else ()
        self._best.offer(Candidate(setup, rota.flows, rota, None, lines), score := Score(-1e9 - len(late), 0.0))
        return score
