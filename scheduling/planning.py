"""The planner's front door: check the settings, pick the search that the problem needs, and finish the schedule."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..formats.arrays import Floats
from ..formats.errors import InputError, NoPlanError, require_between, require_whole
from ..geometry import Units
from ..routing import Hauls
from .allocation.search import ShovelSearch
from .builder import Builder, Setup
from .engine.incumbent import Settings
from .engine.model import Model
from .engine.search import Outcome, search
from .engine.smoothing import smooth
from .engine.solver import solver_name
from .limits import TonnageLimit
from .pieces import count_pieces
from .problem import Problem
from .rounds import Rounds
from .schedule import Progress, Schedule, relative_gap
from .stochastic.grasp import Effort
from .stochastic.planner import plan_under_uncertainty
from .workers import open_workers, usable_cores

_CAP_RETRIES = 5


def plan(
    problem: Problem,
    *,
    time_limit_s: float = 60.0,
    gap: float = 1e-6,
    seed: int = 0,
    solver: str = "cbc",
    smoothing: float = 0.0,
    start: Schedule | None = None,
    window: int = 3,
    step: int | None = None,
    starts: int | None = None,
    parallel_starts: int = 4,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Schedule:
    """The best plan found by the time limit, by Ctrl-C, or on coming within `gap` of its bound.

    `smoothing` is the share of the objective that may be given up to mine in fewer separate pieces. With shovels, the
    rolling horizon solves `window` periods at a time and settles `step` of them, by default all.
    `start` is an earlier plan to improve on. It is ignored if it does not fit this problem, or with shovels or
    uncertainty.

    With uncertainty there is no bound, and the search also ends after `starts`. Up to `parallel_starts` run at once, on
    `workers` threads (by default one for each core) or on the Dask cluster at the address `scheduler`. The plan
    depends on `seed`, `starts` and `parallel_starts`, and not on where they run.

    Raises InfeasibleError if no plan can keep the limits, and NoPlanError if time ends before one is found.
    """
    began = time.perf_counter()
    require_between("The time limit", time_limit_s, 0, strict=True)
    require_between("gap (0.01 is 1 %)", gap, 0, 1)
    require_whole("The seed", seed, 0)
    require_between("smoothing (0.01 is 1 %)", smoothing, 0, 0.5)
    require_between("window", window, 1)
    require_between("step", window if step is None else step, 1, window)
    solver_name(solver)
    if problem.uncertainty:
        if smoothing:
            raise InputError("A plan with uncertainty cannot be smoothed afterwards. Give it a smoothness_penalty.")
        require_whole("starts", 1 if starts is None else starts, 1)
        require_whole("parallel_starts", parallel_starts, 1, 10_000)
        effort, notes = Effort(time_limit_s, seed, starts, parallel_starts), _objective_notes(problem)
        with open_workers(workers, scheduler, usable_cores()) as pool:
            schedule = plan_under_uncertainty(problem, effort, pool, progress)
        return replace(schedule, notes=(*schedule.notes, *notes))
    if scheduler:
        raise InputError("Only a plan with uncertainty, or a comparison, can use a cluster. Leave out the scheduler.")
    if smoothing and problem.shovels:
        raise InputError("A plan with shovels cannot be smoothed. Give them a move_cost_per_km to keep them together.")
    if smoothing and not isinstance(problem.units, Units):
        raise InputError("Smoothing needs the units' blocks. Make them with geometry.mining_units.")
    builder, notes = Builder(problem), _objective_notes(problem)

    def until(share: float, least: float) -> Settings:
        seconds = max(share * time_limit_s - (time.perf_counter() - began), least * time_limit_s)
        return Settings(seconds, seed, solver, max(gap, 1e-9), progress)

    settings = until(0.65 if smoothing else 1.0, 0.5)
    if problem.shovels:
        setup, outcome, schedule = ShovelSearch(builder, settings, window, step or window).run()
    elif builder.has_choices:
        setup, outcome, schedule = Rounds(builder, settings).run(start)
    else:
        setup, (outcome, schedule) = builder.plain_setup, _search_once(builder, settings, start)
    if smoothing and not outcome.interrupted:
        rough, floor = schedule, schedule.objective - smoothing * abs(schedule.objective)
        outcome = _smoothed(builder, setup, outcome, floor, until(1.0, 0.1))
        schedule = builder.priced(outcome.flows, setup.sites)
        notes.append(
            f"Smoothing went from {rough.periods['pieces'].sum()} pieces to {schedule.periods['pieces'].sum()} "
            f"and gave up {rough.objective - schedule.objective:,.0f} of the objective."
        )
    return _finished(schedule, outcome, gap, time.perf_counter() - began, notes)


def _search_once(builder: Builder, settings: Settings, start: Schedule | None) -> tuple[Outcome, Schedule]:
    """One model holds the whole problem. It is searched again only if the plan's own roads break a carbon cap."""
    began, hauls, setup = time.perf_counter(), builder.problem.hauls, builder.plain_setup
    may_retry = isinstance(hauls, Hauls) and hauls.depend_on_plan and np.isfinite(builder.caps).any()
    builder.require_time(model := builder.model(setup))
    flows = None if start is None else builder.flows_of(start)
    if flows is not None and flows[~model.allowed].any():
        model = builder.model(setup, prune=False)
        flows = None if flows[~model.allowed].any() else flows
    outcome = search(model, replace(settings, seconds=settings.seconds * (0.6 if may_retry else 1.0)), flows)
    schedule = builder.priced(outcome.flows, setup.sites)
    for _ in range(_CAP_RETRIES):
        if not builder.over_caps(schedule).any() or outcome.interrupted:
            break
        builder.widen_margins(setup, outcome.flows, schedule)
        seconds = max(0.6 * (settings.seconds - (time.perf_counter() - began)), 0.05 * settings.seconds)
        try:
            outcome = replace(search(builder.model(setup), replace(settings, seconds=seconds)), bound=outcome.bound)
        except NoPlanError:
            break
        schedule = builder.priced(outcome.flows, setup.sites)
    if (over := builder.over_caps(schedule)).any():
        raise NoPlanError(
            f"The best plan found passes a carbon cap by {over.max():,.0f} t on the roads that it leaves, "
            "though a plan within the cap may exist. Allow more time, or raise the cap."
        )
    return outcome, schedule


def _smoothed(builder: Builder, setup: Setup, outcome: Outcome, floor: float, settings: Settings) -> Outcome:
    problem = builder.problem
    assert isinstance(problem.units, Units)
    model: Model = builder.model(setup, prune=not builder.has_choices)

    def pieces(flows: Floats) -> float:
        priced = builder.priced(flows, setup.sites)
        if priced.objective < floor or builder.flaws(priced):
            return np.inf
        return float(count_pieces(problem, *np.nonzero(flows[: len(problem.names)].any(axis=2)))["pieces"].sum())

    faces = problem.units.beside([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)])
    start = outcome if len(outcome.duals) == len(model.rows) else replace(outcome, duals=np.zeros(len(model.rows)))
    flows, interrupted = smooth(model, start, faces[faces[:, 1] >= 0], pieces, settings)
    return replace(outcome, flows=flows, interrupted=interrupted)


def _finished(schedule: Schedule, outcome: Outcome, gap: float, seconds: float, notes: list[str]) -> Schedule:
    # Pricing adds up in another order than the search did.
    bound = outcome.bound
    bound = schedule.objective if 0 < schedule.objective - bound < 1e-6 * max(abs(bound), 1) else bound
    is_optimal = bound >= schedule.objective and relative_gap(schedule.objective, bound) <= min(max(gap, 1e-9), 1e-4)
    return replace(
        schedule,
        bound=float(bound) if np.isfinite(bound) else None,
        status="interrupted" if outcome.interrupted else "optimal" if is_optimal else "feasible",
        seconds=seconds,
        notes=(*schedule.notes, *notes, *(["The best plan found mines nothing."] * schedule.moves.empty)),
    )


def _objective_notes(problem: Problem) -> list[str]:
    if problem.objective != "least_carbon":
        return []
    if not np.any(problem.carbon.price) and problem.carbon.limit_t is None:
        raise InputError("The least carbon cost is always zero at a carbon price of zero. Set carbon.price.")
    minimums = [problem._range_of(each)[0] for each in problem.limits if isinstance(each, TonnageLimit)]
    demands = [rule.limit > 0 if rule.is_lower else rule.limit < 0 for rule in problem._rules]
    if not (problem.mine_all or np.any(minimums) or any(demands)):
        raise InputError("The plan of least carbon cost mines nothing unless it must. Give the plant a min_t.")
    return ["Least carbon cost ignores profit, so only lower limits and grade windows keep ore going to the plant."]
