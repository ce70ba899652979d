"""What each whole unit would earn and emit, by every way that it could go."""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from ..formats.arrays import Floats, Ints, Mask
from ..formats.errors import InputError
from .past import Past
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Accounts:
    """As [source, period, column]. The sources are the units, and then any parcels of stockpiles.

    The columns are the destinations, once for each of the ramps, or kinds of shovel, that a unit can choose from.
    """

    cash: Floats
    co2e_t: Floats
    allowed: Mask
    tonnes: Floats  # by source, like the next two
    is_rock: Mask
    grades: dict[str, Floats] = field(repr=False)
    destination: Ints  # by column
    choices: Ints  # [unit, choice]: the number of that ramp or kind; -1 for any, and -2 for none

    @property
    def ramps(self) -> int:
        return int(self.choices.shape[1])

    def joined(self, other: "Accounts") -> "Accounts":
        names = ("cash", "co2e_t", "allowed", "tonnes", "is_rock")
        arrays = {name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in names}
        grades = {name: np.append(values, other.grades[name]) for name, values in self.grades.items()}
        return replace(self, grades=grades, **arrays)


def unit_accounts(problem: Problem, past: Past) -> Accounts:
    """With trucks running all the way."""
    choices, count = _choices(problem), len(problem.destinations)
    shape = (len(problem.names), problem.periods, choices.shape[1] * count)
    arrays = (np.zeros(shape), np.zeros(shape), np.zeros(shape, dtype=bool))
    sources = (past.left_t, np.ones(shape[0], dtype=bool), problem.grades)
    accounts = Accounts(*arrays, *sources, np.arange(shape[2]) % count, choices)
    for column in range(count):
        _fill(problem, past, accounts, column, 0)
    return accounts


def through_site(problem: Problem, past: Past, by_truck: Accounts, site: int) -> Accounts:
    """With the crusher at this site in every period."""
    assert problem.crusher
    accounts = replace(by_truck, **{name: getattr(by_truck, name).copy() for name in ("cash", "co2e_t", "allowed")})
    for column, destination in enumerate(problem.destinations):
        if destination.name in problem.crusher.feeds:
            _fill(problem, past, accounts, column, site)
    return accounts


def require_outlets(problem: Problem, past: Past, allowed: Mask) -> None:
    if problem.shovels and len(stuck := np.flatnonzero(~problem._shovel_fleet.rates.any(axis=1) & ~past.is_done)):
        raise InputError(f"{problem._material.where(*stuck)}: no shovel may dig this face. Widen a shovel's `only`.")
    if len(stuck := np.flatnonzero(~allowed.any(axis=(1, 2)) & ~past.is_done)):
        raise InputError(
            f"{problem._material.where(*stuck)}: no destination both takes this unit and has a haul from it, in any "
            "period. Add its haul, or a dump that takes it."
        )


def _choices(problem: Problem) -> Ints:
    lookup = problem._haul_lookup
    if problem.shovels:
        serves = problem._shovel_fleet.rates[:, problem._shovel_fleet.kinds] > 0
    elif problem.one_ramp and lookup.ramps:
        serves = np.zeros((len(problem.names), len(lookup.ramps)), dtype=bool)
        for period, (at, name) in product(problem.period_numbers, enumerate(lookup.ramps)):
            serves[:, at] |= np.isfinite(lookup.measures(period, lookup.places, ramp=name)[..., 0]).any(axis=1)
    else:
        return np.full((len(problem.names), 1), -1)
    choices = np.argsort(~serves, axis=1, kind="stable")[:, : max(serves.sum(axis=1).max(), 1)]
    return np.where(np.take_along_axis(serves, choices, axis=1), choices, -2)


def _fill(problem: Problem, past: Past, accounts: Accounts, column: int, site: int) -> None:
    lookup, destination, crusher = problem._haul_lookup, problem.destinations[column], problem.crusher
    place = crusher.site_names[site] if crusher and site else destination.name
    belt = crusher._belt(site, destination.name) if crusher and site else None
    admitted = problem._costing.admits(problem._material, destination) & ~past.is_done
    for period in range(past.periods, problem.periods):
        haul = np.full((*accounts.choices.shape, 4), np.inf)
        payload_t = np.full(accounts.choices.shape, lookup.payload_t)
        for number in np.unique(accounts.choices[accounts.choices > -2]).tolist():
            unit, choice = np.nonzero(accounts.choices == number)
            ramp = lookup.ramps[number] if problem.one_ramp and number >= 0 else None
            truck = problem.shovels[problem._shovel_fleet.kinds[number]].truck if problem.shovels else None
            haul[unit, choice] = lookup.measures(period + 1, [place], ramp=ramp, truck=truck)[unit, 0]
            payload_t[unit, choice] = truck.payload_t if truck else lookup.payload_t
        at = (slice(None), period, slice(column, None, len(problem.destinations)))
        accounts.allowed[at] = np.isfinite(haul[..., 0]) & admitted[:, None]
        haul[np.isinf(haul)] = 0
        rates = problem._costing.per_tonne(
            problem._material, np.s_[:, None], destination, period, haul, payload_t, belt=belt
        )
        accounts.cash[at] = rates["cash"] * accounts.tonnes[:, None]
        accounts.co2e_t[at] = rates["co2e_t"] * accounts.tonnes[:, None]
