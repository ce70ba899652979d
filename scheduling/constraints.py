"""Profit, precedence, capacity, grade and carbon constraints, written once for every planner."""

from collections.abc import Sequence

import numpy as np

from ..formats.arrays import Floats
from ..geometry import Units
from .engine.formulation import Formulation
from .engine.model import Row
from .limits import GradeWindow, Selection, TonnageLimit
from .past import Past
from .periods import by_period
from .problem import Problem
from .unit_accounts import Accounts


def profit_of(problem: Problem, cash: Floats, co2e_t: Floats) -> Floats:
    """Discounted, as [unit, period, column]. A reward below a carbon limit is a price, plus a constant."""
    policy = problem.carbon
    price = (by_period(policy.price, problem.periods, "The carbon price") + policy.reward_per_t) * (
        problem.objective != "npv"
    )
    profit = cash * (problem.objective != "least_carbon") - co2e_t * price[:, None]
    return np.asarray(profit * problem.economics.discount_factors(problem.periods)[:, None])


def start_formulation(problem: Problem, accounts: Accounts, past: Past) -> Formulation:
    discount, policy = problem.economics.discount_factors(problem.periods), problem.carbon
    profit = profit_of(problem, accounts.cash, accounts.co2e_t)
    model = Formulation(profit, accounts.allowed, discount, whole=problem.whole_units)
    limit_t = by_period(policy.limit_t, problem.periods, "The carbon limit_t")
    rewards = policy.reward_per_t * (problem.objective != "npv") * limit_t * discount
    model.constant = past.objective + float(rewards[past.periods :].sum())
    model.first_period, model.loose, model.ramps = past.periods + 1, ~accounts.is_rock, accounts.ramps
    return model


def add_extraction_rules(model: Formulation, problem: Problem, past: Past) -> None:
    left = np.flatnonzero(~past.is_done)
    if problem.mine_all:
        model.add_deadline(left, problem.periods - 1)
    # The fraction is of the whole unit, however little of it is left.
    shares = np.divide(problem.tonnes, past.left_t, out=np.ones(len(past.left_t)), where=past.left_t > 0)
    model.least[left] = np.minimum(problem.least_fraction * shares[left], 1)


def add_precedence(model: Formulation, problem: Problem, past: Past) -> None:
    model.add_arcs(past.arcs)
    if problem.max_benches_per_period and isinstance(problem.units, Units):
        pairs = problem.units.beside([(0, 0, problem.max_benches_per_period)])
        model.add_arcs(pairs[(pairs[:, 1] >= 0) & ~past.is_done[pairs].any(axis=1)], lag=1)


def _feed(problem: Problem, accounts: Accounts, names: Sequence[str]) -> Floats:
    """Tonnes as [source, column] into these destinations, or out of the ground if none is named."""
    tonnes = accounts.tonnes * (accounts.is_rock | bool(names))
    return np.outer(tonnes, problem._costing.reaching(names)[accounts.destination])


def add_capacities(model: Formulation, problem: Problem, accounts: Accounts) -> None:
    for limit in (each for each in problem.limits if isinstance(each, TonnageLimit)):
        usage = _feed(problem, accounts, limit.destinations)
        for period, low, high in zip(problem.period_numbers, *problem._range_of(limit), strict=True):
            cost = (limit.penalty_per_t or np.inf) * model.discount[period - 1]
            model.add_row(Row(f"{limit.name} min_t", period, "t", is_lower=True), usage, low, cost)
            model.add_row(Row(f"{limit.name} max_t", period, "t", is_lower=False), usage, high, cost)
    capacity = np.where(np.array(problem.period_numbers) < model.first_period, 0, problem._capacity_t(()))
    model.delay_deep_units(accounts.tonnes * accounts.is_rock, capacity)


def add_shovel_hours(model: Formulation, problem: Problem, accounts: Accounts) -> None:
    """Each kind of shovel pools its hours, and none are lost to moving or waiting. That bounds any real rota."""
    for kind, shovel in enumerate(problem._shovel_fleet.kinds if problem.shovels else ()):
        fleet = problem._shovel_fleet
        hours = accounts.tonnes / np.where(fleet.rates[:, shovel] > 0, fleet.rates[:, shovel], np.inf)
        usage = np.repeat(hours[:, None] * (accounts.choices == kind), len(problem.destinations), axis=1)
        name = f"the time of {' + '.join(np.array(fleet.names)[fleet.kind_of == kind])}"
        for period, available_h in zip(
            problem.period_numbers, fleet.available_h[fleet.kind_of == kind].sum(axis=0), strict=True
        ):
            model.add_row(Row(name, period, "h", is_lower=False), usage, available_h)


def add_grade_windows(model: Formulation, problem: Problem, accounts: Accounts) -> None:
    for window in (each for each in problem.limits if isinstance(each, GradeWindow)):
        feed, grade = _feed(problem, accounts, window.destinations), accounts.grades[window.grade][:, None]
        for period, *edges in zip(problem.period_numbers, *problem._range_of(window), strict=True):
            cost = (window.penalty or np.inf) * model.discount[period - 1]
            for is_lower, edge in zip((True, False), edges, strict=True):
                if np.isfinite(edge):
                    name = f"{window.name} {'min' if is_lower else 'max'} of {edge:g}"
                    model.add_row(Row(name, period, "tonnes × grade", is_lower), feed * (grade - edge), 0.0, cost)


def add_carbon_limits(model: Formulation, problem: Problem, accounts: Accounts, past: Past, margins: Floats) -> None:
    """`margins` lower each period's cap and, last, the total cap."""
    policy = problem.carbon
    caps = by_period(policy.cap_t, problem.periods, "The carbon cap_t", np.inf) - margins[:-1]
    limits = by_period(policy.limit_t, problem.periods, "The carbon limit_t", np.inf)
    extra = (policy.penalty_per_t - policy.reward_per_t) * (problem.objective != "npv") * model.discount
    for at, period in enumerate(problem.period_numbers):
        model.add_row(Row("carbon cap_t", period, "t CO2e", is_lower=False), accounts.co2e_t[:, at], caps[at])
        row = Row("carbon limit_t", period, "t CO2e", is_lower=False)
        model.add_row(row, accounts.co2e_t[:, at], limits[at], extra[at])
    if policy.total_cap_t is not None:
        row = Row("carbon total_cap_t", None, "t CO2e", is_lower=False)
        model.add_row(row, accounts.co2e_t, policy.total_cap_t - margins[-1] - past.co2e_t)


def add_user_rules(model: Formulation, problem: Problem, accounts: Accounts, past: Past) -> None:
    for rule in problem._rules:
        terms = (factor * _selected(problem, accounts, chosen) for chosen, factor in rule.terms)
        used = sum(factor * past.selected(chosen) for chosen, factor in rule.terms)
        model.add_row(Row(rule.name, None, "", rule.is_lower), sum(terms, 0 * model.profit), rule.limit - used)


def _selected(problem: Problem, accounts: Accounts, chosen: Selection) -> Floats:
    weights = np.full(len(accounts.tonnes), float(chosen.counts_reclaim))
    weights[accounts.is_rock] = 1 if chosen.units is None else problem.names.isin(chosen.units)
    if chosen.weight and chosen.counts_reclaim:
        weights *= accounts.grades[chosen.weight]
    elif chosen.weight:
        weights[accounts.is_rock] *= problem._material.numbers(chosen.weight)
    periods = np.isin(problem.period_numbers, problem.period_numbers if chosen.periods is None else chosen.periods)
    destinations = problem._costing.reaching(chosen.destinations or ()) & (chosen.destinations != ())
    return np.asarray(
        (weights * accounts.tonnes)[:, None, None] * np.outer(periods, destinations[accounts.destination])
    )
