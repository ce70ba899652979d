"""Plan under uncertainty, and find what that was worth on orebodies that the search never saw."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...formats.errors import NoPlanError, first_few
from ..problem import Problem
from ..schedule import Progress, Schedule
from ..workers import Workers
from .arrays import as_decisions
from .decisions import Decisions
from .grasp import Effort, Grasp
from .outcomes import Outcomes
from .packing import pack
from .pricing import as_schedule, rates_as_mined
from .rates import Rates
from .tables import validation_table

_SHARE_FOR_AVERAGE = 0.3  # of the time; one orebody is quicker to search than many
_REPORT_S = 0.1


def plan_under_uncertainty(
    problem: Problem, effort: Effort, workers: Workers, progress: Callable[[Progress], None] | None
) -> Schedule:
    began, reported_s, scenarios, rates = time.perf_counter(), 0.0, problem.scenarios, Rates(problem)

    def search(orebodies: np.ndarray, stage: str, share: float, starts: int | None) -> tuple[Grasp, Decisions]:
        mine = pack(rates, orebodies)
        seconds = share * effort.seconds - (time.perf_counter() - began)
        grasp = Grasp(mine, replace(effort, seconds=seconds, starts=starts))

        def report() -> None:
            nonlocal reported_s
            if progress and (now_s := time.perf_counter() - began) > reported_s + _REPORT_S:
                is_shown = orebodies is scenarios.orebodies and grasp.pool and not grasp.pool[0].breach
                reported_s = now_s
                progress(Progress(stage, now_s, grasp.pool[0].objective if is_shown else None))

        grasp.run(workers, report)
        return grasp, _filled(problem, as_decisions(mine.shape, grasp.pool[0].plan), orebodies)

    is_tested = bool(len(scenarios.held_out))
    grasp, plan = search(scenarios.orebodies, "searching", 1 - _SHARE_FOR_AVERAGE * is_tested, effort.starts)
    outcomes = Outcomes(rates_as_mined(problem, plan), plan, scenarios.orebodies)
    if outcomes.breaches:
        raise NoPlanError(
            f"The best plan found breaks {first_few([name for name, _ in outcomes.breaches])}, and a hard limit has "
            "to hold in every scenario. Allow more time, loosen the limit, or give it a penalty."
        )
    cases, searches = {("stochastic", "planned"): outcomes}, [grasp]
    if is_tested:
        cases["stochastic", "held out"] = Outcomes(outcomes.rates, plan, scenarios.held_out)
    if is_tested and not grasp.interrupted:
        average = scenarios.orebodies.mean(axis=0, keepdims=True)
        try:
            other, rival = search(average, "planning for the average orebody", 1.0, max(grasp.starts, 1))
        except KeyboardInterrupt:
            grasp.interrupted = True
        else:
            searches.append(other)
            for name, orebodies in (
                ("average", average),
                ("planned", scenarios.orebodies),
                ("held out", scenarios.held_out),
            ):
                cases["average", name] = Outcomes(rates_as_mined(problem, rival), rival, orebodies)
    table = validation_table(cases)
    table.insert(1, "starts", np.where(table["plan"] == "average", searches[-1].starts, grasp.starts))
    schedule = as_schedule(outcomes)
    notes = ["Time ended before the first start did, so this plan is rough. Allow more time."] * (not grasp.starts)
    if broken := (table.query("plan == 'stochastic'")["hard_limits_broken"] > 0).sum():
        notes.append(f"The plan breaks a hard limit in {broken} of the {len(scenarios.held_out)} held-out orebodies.")
    return replace(
        schedule,
        status="interrupted" if any(each.interrupted for each in searches) else "feasible",
        seconds=time.perf_counter() - began,
        tables={**schedule.tables, "orebodies": table},
        notes=(*schedule.notes, *notes),
    )


def _filled(problem: Problem, plan: Decisions, orebodies: np.ndarray) -> Decisions:
    """The search says nothing of a class that a period never met, which could still turn up there. It goes where
    most of it went in other periods or, if it was never met, where it pays best before haulage.
    """
    classes = problem.scenarios.classes
    met_t = np.zeros((problem.periods + 1, len(classes)))
    np.add.at(met_t, (plan.periods, classes.of(orebodies)), problem.tonnes)
    met_t, policy = met_t[:-1], plan.policy.copy()
    sent_t = np.einsum("tc,tcd->cd", met_t, np.eye(len(problem.destinations))[policy])
    revenue = np.tile(classes.centres, (len(classes.group_takers), 1)) @ Rates(problem).prices[0].T
    costs = np.array([sum(each.cost_per_t for each in problem.costing.chain(end)) for end in problem.destinations])
    best = np.where(classes.takers, revenue - costs, -np.inf).argmax(axis=1)
    usual = np.where(sent_t.any(axis=1), sent_t.argmax(axis=1), best)
    return replace(plan, policy=np.where(met_t > 0, policy, usual))
