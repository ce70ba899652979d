"""Do a problem's stockpiles, equipment and uncertainty fit the rest of it?"""

from typing import TYPE_CHECKING

import numpy as np

from ..formats.errors import InputError, require_between, suggest
from ..geometry import Units
from ..routing import Hauls
from .crushers import InPitCrusher
from .periods import by_period
from .uncertainty import Uncertainty

if TYPE_CHECKING:
    from .problem import Problem


def check_certain(problem: "Problem") -> None:
    if problem.fleet:
        raise InputError("Truck counts are chosen only in a plan with uncertainty. Add that, or remove the fleet.")
    for shovel in (each for each in problem.shovels if each.rate_sd_t_per_h or each.move_l_per_km):
        raise InputError(
            f"Shovel '{shovel.name}' has rate_sd_t_per_h or move_l_per_km, which count only in a plan with "
            "uncertainty. Add that, or remove them."
        )
    others = {name: getattr(problem, name) for name in ("whole_units", "least_fraction", "one_ramp")}
    for name in (
        name for name, is_set in {**others, "stockpiles": problem.stockpiles}.items() if is_set and problem.shovels
    ):
        raise InputError(f"Shovels cannot be planned with {name}. Remove one or the other.")
    if problem.shovels:
        _ = problem._shovel_fleet  # which checks each shovel


def check_uncertain(problem: "Problem", own: Uncertainty) -> None:
    for name in ("crusher", "access", "actuals", "constraints", "max_benches_per_period"):
        if getattr(problem, name) is not None:
            raise InputError(f"A plan with uncertainty cannot have {name}. Remove one or the other.")
    if problem.one_ramp:
        raise InputError("A plan with uncertainty cannot have one_ramp. Remove one or the other.")
    if own.smoothness_penalty and not isinstance(problem.units, Units):
        raise InputError("smoothness_penalty needs the units' blocks. Make them with geometry.mining_units.")
    names = [*(each.name for each in problem.shovels), *(each.name for each in problem.fleet)]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"Two shovels or truck types are named '{name}'. Rename one.")
    for shovel in problem.shovels:
        if shovel.only or shovel.truck or shovel.max_faces_per_period or isinstance(shovel.rate_t_per_h, str):
            raise InputError(
                f"With uncertainty, shovel '{shovel.name}' digs all of its area, at one rate and into any truck. "
                "Give rate_t_per_h as a number, and remove only, digs, truck and max_faces_per_period."
            )
        problem._positions([shovel.start] * (shovel.start is not None), f"The start of shovel '{shovel.name}'")
    _ = problem._scenarios  # which checks each table


def check_piles(problem: "Problem") -> None:
    names = [pile.name for pile in problem.stockpiles]
    for name in problem.actuals.stocks.keys() - set(names) if problem.actuals else ():
        raise InputError(f"A surveyed stock is given for '{name}', which is no stockpile. {suggest(name, names)}")
    for pile in problem.stockpiles:
        if pile.name in problem.names:
            raise InputError(f"'{pile.name}' is both a unit and a stockpile. Rename one.")
        by_period(pile.max_reclaim_t, problem.periods, f"The max_reclaim_t of '{pile.name}'", np.inf)
        surveyed = problem.actuals.stocks.get(pile.name) if problem.actuals else None
        for grade in {*pile.opening_grades, *pile.reclaim_grades, *(surveyed.grades if surveyed else ())}:
            if grade not in problem._material.frame:
                known = suggest(grade, problem.grades)
                raise InputError(f"Stockpile '{pile.name}' has a grade '{grade}', which the units lack. {known}")
        for grade in problem.grades.keys() - pile.opening_grades.keys() if pile.opening_t else ():
            raise InputError(f"Stockpile '{pile.name}' has opening stock but no {grade}. Add it to opening_grades.")


def check_crusher(problem: "Problem", crusher: InPitCrusher) -> None:
    names = [each.name for each in problem.destinations]
    for name in set(crusher.feeds) - set(names):
        raise InputError(f"The crusher feeds '{name}', which is not a destination. {suggest(name, names)}")
    for name in set(crusher.site_names) & set(names):
        raise InputError(f"'{name}' is both a destination and a crusher site. Rename one.")
    for site in crusher.sites:
        problem._positions([*site.hosts, *site.cover, *site.supports], f"Site '{site.name}'")
        if isinstance(problem.hauls, Hauls) and site.name not in problem.hauls.destinations:
            raise InputError(f"The hauls do not lead to site '{site.name}'. Pass it to find_hauls(sites=...).")
    if len(crusher.fixed_sites) > problem.periods:
        raise InputError(f"fixed_sites has {len(crusher.fixed_sites)} sites for {problem.periods} periods. Shorten it.")
    require_between("The crusher's downtime_days", crusher.downtime_days, 0, problem.economics.days_per_period)
    if crusher.downtime_days and np.isinf(problem._crusher_capacity_t).any():
        raise InputError("Downtime takes a share of the crusher's capacity, and it has none. Give its max_t.")
