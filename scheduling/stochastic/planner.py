"""Plan under uncertainty, and find what that was worth on orebodies that the search never saw."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...formats.arrays import Floats
from ...formats.errors import NoPlanError, first_few
from ..limits import TonnageLimit
from ..periods import by_period
from ..problem import Problem
from ..schedule import Progress, Schedule
from ..workers import Workers
from .arrays import as_decisions
from .construction import margins
from .decisions import Decisions
from .grasp import Effort, Grasp
from .outcomes import Outcomes
from .packing import pack
from .pricing import as_schedule, rates_as_mined
from .rates import Rates
from .tables import validation_table

_SHARE_FOR_AVERAGE = 0.4  # of the time; one orebody is quicker to search than many
_REPORT_S = 0.1


def plan_under_uncertainty(
    problem: Problem, effort: Effort, workers: Workers, progress: Callable[[Progress], None] | None
) -> Schedule:
    began, reported_s, scenarios, rates = time.perf_counter(), 0.0, problem._scenarios, Rates(problem)

    def search(orebodies: Floats, stage: str, share: float, starts: int | None) -> tuple[Grasp, Decisions]:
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
        return grasp, _filled(rates, as_decisions(mine.shape, grasp.pool[0].plan), orebodies)

    is_tested = bool(len(scenarios.held_out))
    grasp, plan = search(scenarios.orebodies, "searching", 1 - _SHARE_FOR_AVERAGE * is_tested, effort.starts)
    outcomes = Outcomes(rates_as_mined(problem, plan), plan, scenarios.orebodies)
    if outcomes.breaches:
        raise NoPlanError(
            f"The best plan found breaks {first_few([name for name, _ in outcomes.breaches])}, and a hard limit has "
            "to hold in every orebody. Allow more time, loosen the limit, or give it a penalty."
        )
    cases, searches = {("stochastic", "planned"): outcomes}, [grasp]
    if is_tested:
        cases["stochastic", "held out"] = Outcomes(outcomes.rates, plan, scenarios.held_out)
    # A start that the clock cuts short says more of the clock than of the orebodies, so it is never compared.
    if is_tested and grasp.starts and not grasp.interrupted:
        average = scenarios.orebodies.mean(axis=0, keepdims=True)
        try:
            other, rival = search(average, "planning for the average orebody", 1.0, grasp.starts)
        except KeyboardInterrupt:
            grasp.interrupted = True
        else:
            searches.append(other)
            tests = {"average": average, "planned": scenarios.orebodies, "held out": scenarios.held_out}
            for name, orebodies in tests.items() if other.starts else ():
                cases["average", name] = Outcomes(rates_as_mined(problem, rival), rival, orebodies)
    table = validation_table(cases)
    table.insert(1, "starts", np.where(table["plan"] == "average", searches[-1].starts, grasp.starts))
    schedule = as_schedule(outcomes)
    return replace(
        schedule,
        status="interrupted" if any(each.interrupted for each in searches) else "feasible",
        seconds=time.perf_counter() - began,
        tables={**schedule.tables, "orebodies": table},
        notes=(*schedule.notes, *_notes(outcomes, table, effort, searches)),
    )


def _filled(rates: Rates, plan: Decisions, orebodies: Floats) -> Decisions:
    """The search says nothing of a class that a period never met, which could still turn up there.

    It goes where most of it went in other periods or else where it pays best, of the places that are open then.
    """
    problem, classes = rates.problem, rates.scenarios.classes
    met_t = np.zeros((problem.periods + 1, len(classes)))
    np.add.at(met_t, (plan.periods, classes.of(orebodies)), problem.tonnes)
    sent_t = np.einsum("tc,tcd->cd", met_t[:-1], np.eye(len(problem.destinations))[plan.policy])
    costs = np.array([sum(each.cost_per_t for each in problem._costing.chain(end)) for end in problem.destinations])
    policy, group = plan.policy.copy(), np.arange(len(classes)) // len(classes.centres)
    for period in range(problem.periods):
        is_open = np.ones(classes.group_takers.shape, dtype=bool)
        own = plan.periods == period
        np.logical_and.at(is_open, classes.group_of[own], np.isfinite(rates.hauls_in(period)[own, :, :, 0]).all(axis=2))
        for limit in (each for each in problem.limits if isinstance(each, TonnageLimit) and each.destinations):
            is_open &= ~problem._costing.reaching(limit.destinations) | (problem._range_of(limit)[1][period] > 0)
        reclaimed = np.bincount(rates.link_ends[:, 0], plan.reclaim[period + 1 :].sum(axis=0), len(problem.stockpiles))
        is_open[:, rates.pile_columns] &= reclaimed > 0
        margins = np.tile(classes.centres, (len(is_open), 1)) @ rates.prices[period].T - costs
        best = np.lexsort((margins, sent_t, is_open[group], classes.takers))[:, -1]
        policy[period] = np.where(met_t[period] > 0, policy[period], best)
    return replace(plan, policy=policy)


def _notes(outcomes: Outcomes, table: pd.DataFrame, effort: Effort, searches: list[Grasp]) -> Iterator[str]:
    problem, starts = outcomes.rates.problem, searches[0].starts
    assert problem.uncertainty
    if not starts:
        yield "Time ended before the first start did, so this plan is rough. Allow more time."
    elif effort.starts and starts < effort.starts:
        yield f"Only {starts:,} of the {effort.starts:,} starts were made. Allow more time for the rest."
    if len(problem._scenarios.held_out) and not searches[-1].starts:
        yield "There was no time to make a plan for the average orebody, so none is compared with this one."
    elif searches[-1].starts < starts / 2:
        yield f"The plan for the average orebody had {searches[-1].starts:,} starts to this one's {starts:,}."
    for plan, rows in table[table["orebodies"] == "held out"].groupby("plan"):
        if broken := (rows["hard_limits_broken"] > 0).sum():
            name = "The plan" if plan == "stochastic" else "The plan for the average orebody"
            yield (
                f"{name} breaks a hard limit in {broken} of {len(rows)} held-out orebodies, and its score there keeps "
                "what it earns by that. Give the limits penalties to compare the plans in money."
            )
    caps_t = by_period(problem.carbon.cap_t, problem.periods, "cap_t", np.inf)[:, None, None, None]
    total_cap_t = np.inf if problem.carbon.total_cap_t is None else problem.carbon.total_cap_t
    if share := (
        (outcomes.co2e_t > caps_t * (1 + 1e-6)).any(axis=0) | (outcomes.co2e_t.sum(axis=0) > total_cap_t * (1 + 1e-6))
    ).mean():
        yield f"The carbon cap holds for the mean over orebodies and trip shares. {share:.0%} of the scenarios pass it."
    by_unit, by_class = margins(searches[0].mine)
    if (lost := by_unit.sum() - by_class.max(axis=1).sum() / len(outcomes.sent)) > 0.01 * abs(by_unit.sum()) > 0:
        yield (
            f"Sorting rock by class, and not by its own grade, costs up to {lost / abs(by_unit.sum()):.0%} of its "
            "margin. Raise grade_classes."
        )
    counts = problem._scenarios.counts
    spreads = {
        "equipment": [
            *(each.rate_sd_t_per_h for each in problem.shovels),
            *(each.availability_sd for each in problem.fleet),
        ],
        "trip_shares": [each.trip_share_sd for each in problem.fleet],
        "emission_factors": [problem.uncertainty.diesel_sd_kg_per_l],
    }
    for kind in (kind for kind, each in spreads.items() if any(each) and counts[kind] == 1):
        yield f"There is one scenario of {kind.replace('_', ' ')}, so their standard deviations have no effect."
