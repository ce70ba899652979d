"""Profit, precedence, capacity, grade and carbon constraints, written once for every planner."""

from dataclasses import dataclass

import numpy as np

from ..formats.arrays import Floats, Mask
from ..formats.errors import InputError
from ..geometry import Units
from .engine.formulation import Formulation
from .engine.model import Row
from .limits import GradeWindow, Selection, TonnageLimit
from .periods import by_period
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Accounts:
    """For each whole unit, as [unit, period, destination]."""

    cash: Floats
    co2e_t: Floats
    allowed: Mask


def unit_accounts(problem: Problem) -> Accounts:
    shape = (len(problem.names), problem.periods, len(problem.destinations))
    accounts = Accounts(np.zeros(shape), np.zeros(shape), np.zeros(shape, dtype=bool))
    admitted = [problem.costing.admits(problem.material, each) for each in problem.destinations]
    for period in range(problem.periods):
        measures = problem.haul_measures(period + 1)
        accounts.allowed[:, period] = np.isfinite(measures[..., 0]) & np.transpose(admitted)
        measures[np.isinf(measures)] = 0
        for column, destination in enumerate(problem.destinations):
            haul = measures[:, column]
            rates = problem.costing.per_tonne(
                problem.material, slice(None), destination, period, haul, problem.payload_t
            )
            accounts.cash[:, period, column] = rates["cash"] * problem.tonnes
            accounts.co2e_t[:, period, column] = rates["co2e_t"] * problem.tonnes
    if len(stuck := np.flatnonzero(~accounts.allowed.any(axis=(1, 2)))):
        raise InputError(
            f"{problem.material.where(*stuck)}: no destination both takes this unit and has a haul from it, in any "
            "period. Add its haul, or a dump that takes it."
        )
    return accounts


def start_formulation(problem: Problem, accounts: Accounts) -> Formulation:
    """The objective. A reward below a carbon limit is a price on every tonne, plus a constant."""
    discount, policy = problem.economics.discount_factors(problem.periods), problem.carbon
    counts_carbon = problem.objective != "npv"
    price = (by_period(policy.price, problem.periods, "The carbon price") + policy.reward_per_t) * counts_carbon
    profit = accounts.cash * (problem.objective != "least_carbon") - accounts.co2e_t * price[:, None]
    model = Formulation(profit * discount[:, None], accounts.allowed, discount, whole=problem.whole_units)
    limit_t = by_period(policy.limit_t, problem.periods, "The carbon limit_t")
    model.constant = float(policy.reward_per_t * counts_carbon * limit_t @ discount)
    return model


def add_precedence(model: Formulation, problem: Problem) -> None:
    model.add_arcs(problem.arcs)
    if problem.max_benches_per_period and isinstance(problem.units, Units):
        pairs = problem.units.beside([(0, 0, problem.max_benches_per_period)])
        model.add_arcs(pairs[pairs[:, 1] >= 0], lag=1)


def add_capacities(model: Formulation, problem: Problem) -> None:
    for limit in (each for each in problem.limits if isinstance(each, TonnageLimit)):
        usage = np.outer(problem.tonnes, problem.costing.reaching(limit.destinations))
        for period, low, high in zip(problem.numbers, *problem.range_of(limit), strict=True):
            cost = (limit.penalty_per_t or np.inf) * model.discount[period - 1]
            model.add_row(Row(f"{limit.name} min_t", period, "t", is_lower=True), usage, low, cost)
            model.add_row(Row(f"{limit.name} max_t", period, "t", is_lower=False), usage, high, cost)
        if not limit.destinations and limit.penalty_per_t is None:
            model.delay_deep_units(problem.tonnes, problem.range_of(limit)[1])


def add_grade_windows(model: Formulation, problem: Problem) -> None:
    for window in (each for each in problem.limits if isinstance(each, GradeWindow)):
        feed = np.outer(problem.tonnes, problem.costing.reaching(window.destinations))
        grade = problem.costing.grade(problem.material, window.grade)[:, None]
        for period, *edges in zip(problem.numbers, *problem.range_of(window), strict=True):
            cost = (window.penalty or np.inf) * model.discount[period - 1]
            for is_lower, edge in zip((True, False), edges, strict=True):
                if np.isfinite(edge):
                    name = f"{window.name} {'min' if is_lower else 'max'} of {edge:g}"
                    model.add_row(Row(name, period, "tonnes × grade", is_lower), feed * (grade - edge), 0.0, cost)


def add_carbon_limits(model: Formulation, problem: Problem, accounts: Accounts, margins: Floats) -> None:
    """`margins` lower each period's cap and, last, the total cap."""
    policy = problem.carbon
    caps = by_period(policy.cap_t, problem.periods, "The carbon cap_t", np.inf) - margins[:-1]
    limits = by_period(policy.limit_t, problem.periods, "The carbon limit_t", np.inf)
    extra = (policy.penalty_per_t - policy.reward_per_t) * (problem.objective != "npv") * model.discount
    for at, period in enumerate(problem.numbers):
        model.add_row(Row("carbon cap_t", period, "t CO2e", is_lower=False), accounts.co2e_t[:, at], caps[at])
        row = Row("carbon limit_t", period, "t CO2e", is_lower=False)
        model.add_row(row, accounts.co2e_t[:, at], limits[at], extra[at])
    if policy.total_cap_t is not None:
        row = Row("carbon total_cap_t", None, "t CO2e", is_lower=False)
        model.add_row(row, accounts.co2e_t, policy.total_cap_t - margins[-1])


def add_user_rules(model: Formulation, problem: Problem) -> None:
    for rule in problem.rules:
        usage = sum(
            (factor * _selected(problem, chosen) for chosen, factor in rule.terms), np.zeros(model.profit.shape)
        )
        model.add_row(Row(rule.name, None, "", rule.is_lower), usage, rule.limit)


def _selected(problem: Problem, chosen: Selection) -> Floats:
    tonnes = problem.tonnes * (problem.material.numbers(chosen.weight) if chosen.weight else 1)
    tonnes = tonnes if chosen.units is None else tonnes * problem.names.isin(chosen.units)
    periods = np.isin(problem.numbers, problem.numbers if chosen.periods is None else chosen.periods)
    destinations = problem.costing.reaching(chosen.destinations or ()) & (chosen.destinations != ())
    return np.asarray(tonnes[:, None, None] * np.outer(periods, destinations))
