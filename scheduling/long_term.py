"""The long-term planner: each unit to a period and a destination."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..formats.arrays import Floats
from ..formats.errors import InputError, NoPlanError, require_between
from ..geometry import Units
from ..routing import Hauls
from . import constraints
from .accounting import price_moves
from .engine.incumbent import Settings
from .engine.model import Model
from .engine.search import search
from .engine.smoothing import smooth
from .engine.solver import solver_name
from .periods import by_period
from .pieces import count_pieces
from .problem import Problem
from .schedule import Progress, Schedule, relative_gap

_CAP_RETRIES = 5


def build(problem: Problem, accounts: constraints.Accounts, cap_margins: Floats) -> Model:
    model = constraints.start_formulation(problem, accounts)
    constraints.add_precedence(model, problem)
    constraints.add_capacities(model, problem)
    constraints.add_grade_windows(model, problem)
    constraints.add_carbon_limits(model, problem, accounts, cap_margins)
    constraints.add_user_rules(model, problem)
    return model.finish()


def plan_long_term(
    problem: Problem,
    *,
    time_limit_s: float = 60.0,
    gap: float = 1e-6,
    seed: int = 0,
    solver: str = "cbc",
    smoothing: float = 0.0,
    progress: Callable[[Progress], None] | None = None,
) -> Schedule:
    """The best plan found by the time limit, by Ctrl-C, or on coming within `gap` of its bound.

    `smoothing` is the share of the objective that may be given up to mine in fewer separate pieces.
    Raises InfeasibleError if no plan can keep the limits, and NoPlanError if time ends before one is found.
    """
    began = time.perf_counter()
    settings = checked_settings(time_limit_s, gap, seed, solver, progress)
    require_between("smoothing (0.01 is 1 %)", smoothing, 0, 0.5)
    if smoothing and not isinstance(problem.units, Units):
        raise InputError("Smoothing needs the units' blocks. Make them with geometry.mining_units.")
    accounts, margins = constraints.unit_accounts(problem), np.zeros(problem.periods + 1)
    model = build(problem, accounts, margins)
    notes = _objective_notes(problem, model)
    may_retry = isinstance(problem.hauls, Hauls) and problem.hauls.depend_on_plan and np.isfinite(_caps(problem)).any()
    share = (0.65 if smoothing else 1.0) * (0.6 if may_retry else 1.0)
    outcome = search(model, replace(settings, seconds=share * time_limit_s))
    bound, schedule = outcome.bound, price_moves(problem, moves_of(problem, outcome.flows))
    # The search sees each haul at its least. On the roads that this plan leaves, a cap may be passed after all.
    for _ in range(_CAP_RETRIES):
        if not (over := _over_caps(problem, schedule)).any() or outcome.interrupted:
            break
        unseen = _emitted(schedule.periods["co2e_t"].to_numpy() - (accounts.co2e_t * outcome.flows).sum(axis=(0, 2)))
        margins = np.maximum(margins + 0.5 * over, 1.05 * unseen)
        model = build(problem, accounts, margins)
        seconds = max(
            0.6 * (time_limit_s * (0.65 if smoothing else 1) - (time.perf_counter() - began)), 0.05 * time_limit_s
        )
        try:
            outcome = search(model, replace(settings, seconds=seconds))
        except NoPlanError:
            break
        schedule = price_moves(problem, moves_of(problem, outcome.flows))
    if (over := _over_caps(problem, schedule)).any():
        raise NoPlanError(
            f"The best plan found passes a carbon cap by {over.max():,.0f} t on the roads that it leaves, "
            "though a plan within the cap may exist. Allow more time, or raise the cap."
        )
    interrupted = outcome.interrupted
    if smoothing and not interrupted and isinstance(problem.units, Units):
        rough, floor = schedule, schedule.objective - smoothing * abs(schedule.objective)

        def pieces(flows: Floats) -> float:
            priced = price_moves(problem, moves_of(problem, flows))
            fits = priced.objective >= floor and not _over_caps(problem, priced).any()
            return float(count_pieces(problem, *np.nonzero(flows.any(axis=2)))["pieces"].sum()) if fits else np.inf

        faces = problem.units.beside([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)])
        seconds = max(time_limit_s - (time.perf_counter() - began), 0.1 * time_limit_s)
        flows, interrupted = smooth(model, outcome, faces[faces[:, 1] >= 0], pieces, replace(settings, seconds=seconds))
        schedule = price_moves(problem, moves_of(problem, flows))
        notes.append(
            f"Smoothing went from {rough.periods['pieces'].sum()} pieces to {schedule.periods['pieces'].sum()} "
            f"and gave up {rough.objective - schedule.objective:,.0f} of the objective."
        )
    return finished(schedule, bound, gap, interrupted, time.perf_counter() - began, notes)


def checked_settings(
    time_limit_s: float, gap: float, seed: int, solver: str, progress: Callable[[Progress], None] | None
) -> Settings:
    require_between("The time limit", time_limit_s, 0, strict=True)
    require_between("gap (0.01 is 1 %)", gap, 0, 1)
    require_between("The seed", seed, 0)
    solver_name(solver)
    return Settings(time_limit_s, seed, solver, max(gap, 1e-9), progress)


def finished(
    schedule: Schedule, bound: float, gap: float, interrupted: bool, seconds: float, notes: list[str]
) -> Schedule:
    # Pricing adds up in another order than the search did.
    bound = schedule.objective if 0 < schedule.objective - bound < 1e-6 * max(abs(bound), 1) else bound
    is_optimal = bound >= schedule.objective and relative_gap(schedule.objective, bound) <= min(max(gap, 1e-9), 1e-4)
    return replace(
        schedule,
        bound=float(bound) if np.isfinite(bound) else None,
        status="interrupted" if interrupted else "optimal" if is_optimal else "feasible",
        seconds=seconds,
        notes=(*schedule.notes, *notes, *(["The best plan found mines nothing."] * schedule.moves.empty)),
    )


def moves_of(problem: Problem, flows: Floats) -> pd.DataFrame:
    period, unit, column = np.nonzero(flows.transpose(1, 0, 2))
    destinations = np.array([each.name for each in problem.destinations], dtype=object)[column]
    tonnes = flows[unit, period, column] * problem.tonnes[unit]
    return pd.DataFrame(
        {"period": period + 1, "source": problem.names[unit], "destination": destinations, "tonnes": tonnes}
    )


def _objective_notes(problem: Problem, model: Model) -> list[str]:
    if problem.objective != "least_carbon":
        return []
    if not np.any(problem.carbon.price) and problem.carbon.limit_t is None:
        raise InputError("The least carbon cost is always zero at a carbon price of zero. Set carbon.price.")
    if not (model.limits < 0).any():
        raise InputError("The plan of least carbon cost mines nothing unless it must. Give the plant a min_t.")
    return ["Least carbon cost ignores profit, so only lower limits and grade windows keep ore going to the plant."]


def _emitted(by_period_t: Floats) -> Floats:
    return np.append(by_period_t, by_period_t.sum())


def _caps(problem: Problem) -> Floats:
    total = np.inf if problem.carbon.total_cap_t is None else problem.carbon.total_cap_t
    return np.append(by_period(problem.carbon.cap_t, problem.periods, "The carbon cap_t", np.inf), total)


def _over_caps(problem: Problem, schedule: Schedule) -> Floats:
    return np.maximum(_emitted(schedule.periods["co2e_t"].to_numpy()) - _caps(problem) * (1 + 5e-7), 0)
