"""Is the crusher always somewhere that it can be, and does it move by its rules?"""

import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import networkx as nx
import numpy as np

from ...formats.errors import suggest
from ...formats.table import Table
from ..crushers import ANY, TRUCKS, CrusherSite, InPitCrusher
from ..limits import TonnageLimit
from .ledger import Ledger, Violation, exceeds, in_period
from .sequence import stated_arcs


def check_crusher(ledger: Ledger) -> Iterator[Violation]:
    """Also tells each move which site it goes through."""
    crusher = ledger.problem.crusher
    if crusher is None:
        for move in ledger.moves:
            move.site = ""
        return
    where: dict[int, str] = {0: crusher.installed_at or TRUCKS}
    yield from _find_sites(ledger, crusher, where)
    sites = {site.name: site for site in crusher.sites}
    periods, least = range(1, ledger.problem.periods + 1), crusher.min_stay_periods
    moves = [
        now for now in periods if where[now] != where[now - 1] and any(where[then] != TRUCKS for then in range(now))
    ]
    if crusher.max_moves is not None and len(moves) > crusher.max_moves:
        message = f"the crusher moves {len(moves)} times, and may move {crusher.max_moves}"
        yield Violation("crusher", message, moves[-1])
    for name, run in groupby(periods, key=where.__getitem__):
        stay = list(run)
        if name != TRUCKS and stay[-1] >= ledger.first_period:
            yield from _check_ground(ledger, sites[name], max(stay[0], ledger.first_period), stay[-1])
        if name != TRUCKS and len(stay) < least and where[stay[0] - 1] != name:
            message = f"the stay at {name} from period {stay[0]} is {len(stay)} long, under the least of {least}"
            yield Violation("crusher", message, min(stay[-1] + 1, periods[-1]))
    for period in periods:
        fixed = (crusher.fixed_sites or (ANY,))[:period][-1]
        if fixed not in (ANY, where[period]):
            yield Violation("crusher", f"the crusher is at {where[period]} in period {period}, not at {fixed}", period)
    yield from _check_feed(ledger, crusher, where, moves)


def _find_sites(ledger: Ledger, crusher: InPitCrusher, where: dict[int, str]) -> Iterator[Violation]:
    known, fed = [TRUCKS, *(site.name for site in crusher.sites)], []
    for move in ledger.moves:
        if move.destination.name in crusher.feeds and not move.pile:
            fed.append(move)
        elif move.site:
            yield Violation("crusher", f"{move} cannot go through the crusher", move.period, move.source)
    claims: list[tuple[Any, str]] = []
    if ledger.crushers is not None:
        table = Table(ledger.crushers, "the crusher's sites")
        claims += zip(table.numbers("period").tolist(), table.labels("site"), strict=True)
    claims += [(move.period, move.site) for move in fed if move.site is not None]
    if not claims and ledger.problem.actuals is None and ANY not in crusher.fixed_sites:
        claims += enumerate(crusher.fixed_sites, start=1)
    for period in range(1, ledger.problem.periods + 1):
        names = list(dict.fromkeys(name or TRUCKS for when, name in claims if when == period))
        for name in (name for name in names if name not in known):
            yield Violation("crusher", f"there is no site '{name}'. {suggest(name, known)}", period)
        if len(names := [name for name in names if name in known]) > 1:
            yield Violation("crusher", f"period {period} uses {' and '.join(names)}, and may use only one", period)
        where[period] = names[0] if names else where[period - 1]
        if period < ledger.first_period:
            used = [name for when, name in claims if when == period and name in known[1:]]
            where[period] = used[-1] if used and ledger.crushers is None else where[period]
    through = [
        move.site if move.period < ledger.first_period and move.site is not None else where[move.period] for move in fed
    ]
    for move in ledger.moves:
        move.site = ""
    for move, name in zip(fed, through, strict=True):
        move.site = name if name in known[1:] else ""


def _check_ground(ledger: Ledger, site: CrusherSite, first: int, last: int) -> Iterator[Violation]:
    for units, role in ((site.hosts, "the crusher"), (site.supports, "the conveyor from")):
        for unit in (unit for unit in units if ledger.started.get(unit, math.inf) <= last):
            message = (
                f"unit {unit} is mined in period {ledger.started[unit]}, but carries {role} "
                f"{'at ' * (role == 'the crusher')}{site.name} up to period {last}"
            )
            yield Violation("crusher", message, max(ledger.started[unit], first), unit)
    for unit in _above(ledger, site):
        if ledger.finished.get(unit, math.inf) >= first:
            message = f"the crusher is at {site.name} in period {first}, but unit {unit} is not yet out of its way"
            yield Violation("crusher", message, first, unit)


def _above(ledger: Ledger, site: CrusherSite) -> list[Any]:
    """By the arcs and, so that a fault in those would show, by the blocks."""
    graph = nx.DiGraph(stated_arcs(ledger))
    above = {other for host in site.hosts if host in graph for other in nx.descendants(graph, host)} - set(site.hosts)
    if ledger.has("bench") and site.hosts:
        floor = min(ledger.value("bench", host) for host in site.hosts)
        above = {unit for unit in above if ledger.value("bench", unit) > floor}
    if ledger.geometry is not None:
        numbers = ledger.geometry.blocks.raster(ledger.geometry.numbers, 0)
        over = np.logical_or.accumulate(np.isin(numbers, site.hosts), axis=0)
        above |= set(np.unique(numbers[over]).tolist()) - {0, *site.hosts}
    above |= set(site.cover)
    return [unit for unit in ledger.units if unit in above]


def _check_feed(ledger: Ledger, crusher: InPitCrusher, where: dict[int, str], moves: list[int]) -> Iterator[Violation]:
    problem = ledger.problem
    hard = [limit for limit in problem.limits if isinstance(limit, TonnageLimit) and limit.penalty_per_t is None]
    for period in range(1, problem.periods + 1):
        most = in_period(crusher.max_t, period, math.inf)
        if period in moves and crusher.downtime_days:
            if crusher.max_t is None:
                own = [[each.max_t for each in hard if list(each.destinations) == [name]] for name in crusher.feeds]
                most = sum(min(in_period(limit, period, math.inf) for limit in limits) for limits in own)
            most *= 1 - crusher.downtime_days / (problem.economics.period_months * 365 / 12)
        fed = math.fsum(move.tonnes for move in ledger.moves if move.site and move.period == period)
        if exceeds(fed, most):
            after = " after its move" * (period in moves and crusher.downtime_days > 0)
            message = f"the crusher takes {fed:,.0f} t in period {period}, above its {most:,.0f} t{after}"
            yield Violation("crusher", message, period)
    for name, last in {name: period for period, name in where.items() if period and name != TRUCKS}.items():
        fed = math.fsum(move.tonnes for move in ledger.moves if move.site == name)
        if exceeds(crusher.min_site_t, fed) or exceeds(fed, in_period(crusher.max_site_t, 1, math.inf)):
            side = (
                f"below the least of {crusher.min_site_t:,.0f}"
                if fed < crusher.min_site_t
                else f"above the most of {crusher.max_site_t:,.0f}"
            )
            yield Violation("crusher", f"{fed:,.0f} t goes through {name}, {side} t", last)
