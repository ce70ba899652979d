"""The whole search: a quick plan, the bound, then annealing and small MILPs on two cores."""

import threading
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ...formats.arrays import Floats
from ...formats.errors import InfeasibleError, NoPlanError
from .anneal import Annealer
from .bound import Relaxation, relax, unavoidable_breach
from .incumbent import Incumbent, Settings
from .model import Model, describe_breaches
from .polish import Polisher
from .rounding import fill, meet_deadlines, round_flows
from .solver import Solver
from .spans import SpanSearch
from .subproblem import Freedom, Subproblem
from .tightening import tighten

_MOST_EXACT_CHOICES = 1500  # units × periods up to which the whole MILP is worth a try
_ANNEAL_S_PER_UNIT = 0.008
_MOST_UNITS_SPANNED = 5000
_POLISH_SHARE = 0.2
_TIGHTEN_SHARE = 0.5  # of one thread's time
TIGHT_ENOUGH = 0.003  # the gap below which that time goes to the plan instead


@dataclass(frozen=True, eq=False)
class Outcome:
    flows: Floats
    objective: float
    bound: float
    duals: Floats
    interrupted: bool


def search(model: Model, settings: Settings, start: Floats | None = None) -> Outcome:
    """The best plan found. Raises InfeasibleError only with a proof, and NoPlanError if time ends without either."""
    return Search(model, settings, start).run()


def proof_from(breaches: list[str], lead: str) -> list[str]:
    return [f"No plan can keep every limit. {lead}:", *breaches, "Widen that limit, or give it a penalty."]


def give_up(best: Incumbent[Any], proof: list[str], breaches: list[str]) -> NoReturn:
    """Say why there is no plan."""
    if proof:
        raise InfeasibleError("\n".join(proof))
    if best.interrupted:
        raise KeyboardInterrupt
    opening = f"No plan that keeps every limit was found in {best.settings.seconds:g} s, though one may exist."
    nearest = " In the nearest:" * bool(breaches)
    raise NoPlanError("\n".join([opening + nearest, *breaches, "Allow more time, or widen the limits."]))


class Search:
    """`run` uses two threads. A planner with threads of its own calls the steps in turn, and passes its `parent`."""

    def __init__(
        self, model: Model, settings: Settings, start: Floats | None = None, parent: Incumbent[Any] | None = None
    ) -> None:
        self._model = model
        self.duals: Floats = np.zeros(len(model.rows))
        values = model.priced(self.duals)
        plans = [meet_deadlines(model, np.zeros(model.shape), values)]
        plans.append(fill(model, model.order, values, split=not model.whole))
        plan = max(plans if start is None or not model.is_ordered(start) else [*plans, start], key=model.score)
        self.best = Incumbent(settings, plan, model.score(plan), parent)
        self.relaxation: Relaxation | None = None
        self.proof: list[str] = []
        self.guided = threading.Event()

    @property
    def is_small(self) -> bool:
        return int((~self._model.loose).sum()) * self._model.shape[1] <= _MOST_EXACT_CHOICES

    def run(self) -> Outcome:
        model, best = self._model, self.best
        best.run(self._lead, self._follow)
        if not best.is_feasible:
            give_up(best, self.proof, describe_breaches(model, model.excess(best.plan) * model.hard))
        objective = best.score.objective
        # Rounding may put the plan a hair over its bound. Any more would be a fault, and is left to show.
        bound = objective if 0 < objective - best.bound < 1e-6 * max(abs(objective), 1) else best.bound
        return Outcome(best.plan, objective, bound, self.duals, best.interrupted)

    def _lead(self, solver: Solver) -> None:
        try:
            self.find_bound(solver)
        finally:
            self.guided.set()
        if self.is_small:
            self.solve_exactly(solver)
        best = self.best
        until = best.elapsed + _TIGHTEN_SHARE * best.left
        for bound in tighten(self._model, self.relaxation, solver) if self.relaxation else ():
            best.offer_bound(bound)
            if best.is_over() or best.elapsed > until or best.is_within(TIGHT_ENOUGH):
                break
        self.improve(solver, 0)

    def _follow(self, solver: Solver) -> None:
        while not self.guided.wait(0.05) and not self.best.is_over():
            if self.best.elapsed > 0.3 * self.best.settings.seconds:
                break
        self.improve(solver, 1)

    def find_bound(self, solver: Solver, enough: float = 0.0) -> None:
        """Solve the relaxation, or come within the share `enough` of it."""
        model, best = self._model, self.best
        best.stage = "bounding"
        for _ in range(3):  # again only if the solver's process was lost
            for step in relax(model, solver):
                self.relaxation, self.duals = step, step.duals
                best.offer_bound(step.bound)
                left = np.inf if step.breach.any() else step.bound - model.score(step.flows).objective
                if left < 0.003 * abs(step.bound):
                    self.guided.set()
                is_late = best.left < 0.3 * best.settings.seconds and not step.breach.any()
                if best.is_over() or is_late or (enough and left < enough * abs(step.bound)):
                    return
            if best.is_over() or (self.relaxation and self.relaxation.converged):
                break
        if self.relaxation and (self.relaxation.breach > 1e-7).any():
            self.duals = np.zeros(len(model.rows))
            for breach in unavoidable_breach(model, solver):
                if breach is not None:
                    self._prove_infeasible(breach)
                if best.is_over():
                    return

    def _prove_infeasible(self, breach: Floats, lead: str = "At best") -> None:
        self.proof = proof_from(describe_breaches(self._model, breach), lead)
        self.best.stop.set()

    def solve_exactly(self, solver: Solver) -> None:
        model, best = self._model, self.best
        if best.is_over():
            return
        best.stage = "solving"
        whole = Subproblem(model, best.plan, Freedom.total(model))
        start = whole.start if best.is_feasible else None
        answer = solver.solve(whole.program, 0.4 * best.left, start=start, gap=0.0, absolute_gap=1e-7)
        if answer.values is not None:
            best.offer_bound(whole.offset + model.money * answer.bound)
            self._offer(whole.plan(answer.values))
        elif answer.status == "infeasible" and not best.is_feasible:
            whole = Subproblem(model, best.plan, Freedom.total(model), elastic=True)
            nearest = solver.solve(whole.program, 0.5 * best.left).values
            plan = best.plan if nearest is None else whole.plan(nearest)
            if nearest is None or model.score(plan).soundness < 0:
                self._prove_infeasible(model.excess(plan) * model.hard, "In the nearest plan found")
            else:
                self._offer(plan)

    def improve(self, solver: Solver, thread: int) -> None:
        model, best = self._model, self.best
        rng = np.random.default_rng([best.settings.seed, thread])
        polisher = Polisher(model, solver, rng)
        spans = SpanSearch(model, solver, rng) if not model.whole and model.shape[0] <= _MOST_UNITS_SPANNED else None
        if spans and self.relaxation and not best.is_over():
            self._descend(spans, spans.from_guide(self.relaxation.flows, 0.3 * best.left), 0.1 * best.left)
        reserve = _POLISH_SHARE * best.left * (1 if model.whole else 2)
        # A short round first, so that there is soon a good plan to stop on.
        seconds = min(0.05 * best.left, max(0.1 * _ANNEAL_S_PER_UNIT * model.shape[0], 0.1))
        while not best.is_over() and best.left > 1.2 * reserve:
            best.stage = "annealing"
            self._round(polisher, spans, rng, seconds)
            available = (best.left - reserve) / (1 if model.whole else 1.5)
            seconds = available / max(1, round(available / max(_ANNEAL_S_PER_UNIT * model.shape[0], 0.2)))
        values = model.priced(self.duals)
        while not best.is_over():
            best.stage = "polishing"
            before = best.plan
            after = polisher.step(before, values, best.left)
            if after is not before and best.plan is not before:
                # The other thread has moved on. Its change and this one usually touch different units.
                changed = (after != before).any(axis=(1, 2))
                self._offer(np.where(changed[:, None, None], after, best.plan))
            self._offer(after)

    def _round(self, polisher: Polisher, spans: SpanSearch | None, rng: np.random.Generator, seconds: float) -> None:
        model, best = self._model, self.best
        guide = best.plan if self.relaxation is None else self.relaxation.flows
        self._offer(round_flows(model, guide, self.duals, split=not model.whole))
        if best.is_over():
            return
        # Rounding strips too early, which can make a whole late pushback of cuts look like a loss.
        start = round_flows(model, guide, self.duals, split=False, trim=model.shape[0] > _MOST_UNITS_SPANNED)
        annealer = Annealer(model, start, self.duals, rng)
        annealer.cool(0.92 * seconds, best.is_over)
        plan = annealer.settle(0.06 * seconds, best.is_over)
        self._offer(plan)
        # Split units gain most from the MILPs, so each of their plans gets some before it is judged.
        values, began = model.priced(annealer.duals), best.elapsed
        if spans:
            plan = max(plan, self._descend(spans, plan, 0.3 * seconds), key=model.score)
        while not best.is_over() and best.elapsed - began < (
            max(seconds, 3) if model.score(plan).soundness < 0 else 0.5 * seconds * (not model.whole)
        ):
            plan = polisher.step(plan, values, best.left)
            self._offer(plan)

    def _descend(self, spans: SpanSearch, plan: Floats | None, seconds: float) -> Floats:
        """The plan that it leads to, or else the best so far."""
        best = self.best
        if plan is not None:
            plan = spans.finish(spans.descend(plan, seconds, best.is_over), max(0.3 * best.left, 0.1))
        if plan is None:
            return best.plan
        self._offer(plan)
        return plan

    def _offer(self, plan: Floats) -> None:
        score = self._model.score(plan)
        if score > self.best.score and self._model.is_ordered(plan):
            self.best.offer(plan, score)
