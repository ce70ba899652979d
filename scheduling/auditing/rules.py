"""Do the totals keep their limits?"""

import math
from collections.abc import Iterator

from ...formats.table import label_text
from ..economics import Stockpile
from ..limits import GradeWindow
from .ledger import TOLERANCE, Ledger, Violation, exceeds, in_period


def check_destinations(ledger: Ledger) -> Iterator[Violation]:
    for move in ledger.moves:
        if move.pile:
            if move.destination.name not in move.pile.plants:
                yield Violation("destination", f"{move}: that stockpile does not feed it", move.period, move.source)
            continue
        onward = move.destination.plants if isinstance(move.destination, Stockpile) else ()
        stops = [move.destination, *(ledger.destinations[name] for name in onward)]
        for stop in [*stops, *(ledger.destinations[each.feeds] for each in stops if each.feeds)]:
            for column, labels in stop.only.items():
                if (label := ledger.label(column, move.source)) not in map(label_text, labels):
                    message = f"{move}: {stop.name} does not take {column} = '{label}'"
                    yield Violation("destination", message, move.period, move.source)


def check_limits(ledger: Ledger) -> Iterator[Violation]:
    for period in range(1, ledger.problem.periods + 1):
        moves = [move for move in ledger.moves if move.period == period]
        for limit in ledger.problem.limits:
            feed = [
                move for move in moves if (move.goes_to(limit.destinations) if limit.destinations else not move.pile)
            ]
            amount = math.fsum(move.tonnes for move in feed)
            if isinstance(limit, GradeWindow):
                if limit.penalty is not None or not amount:
                    continue
                amount = math.fsum(move.tonnes * ledger.grade(limit.grade, move) for move in feed) / amount
                kind, low, high, style = "grade", limit.min, limit.max, "{:.6g}"
            elif limit.penalty_per_t is None:
                kind, low, high, style = "capacity", limit.min_t, limit.max_t, "{:,.0f} t"
            else:
                continue
            least, most = in_period(low, period, 0), in_period(high, period, math.inf)
            if exceeds(amount, most) or exceeds(least, amount):
                side = (
                    f"above its maximum of {style}".format(most)
                    if amount > most
                    else f"below its minimum of {style}".format(least)
                )
                yield Violation(kind, f"{limit.name} is {style.format(amount)} in period {period}, {side}", period)


def check_carbon(ledger: Ledger) -> Iterator[Violation]:
    policy = ledger.problem.carbon
    caps = [(period, in_period(policy.cap_t, period, math.inf)) for period in range(1, ledger.problem.periods + 1)]
    for period, cap in [*caps, (None, in_period(policy.total_cap_t, 1, math.inf))]:
        if cap < math.inf and exceeds(
            emitted := sum(m.co2e_t for m in ledger.moves if period in (None, m.period)), cap
        ):
            when = f"in period {period}" if period else "in all"
            yield Violation(
                "carbon", f"{emitted:,.1f} t of CO2e is emitted {when}, above the cap of {cap:,.1f} t", period
            )


def check_user_rules(ledger: Ledger) -> Iterator[Violation]:
    for rule in ledger.problem._rules:
        terms = []
        for chosen, factor in rule.terms:
            units = None if chosen.units is None else set(chosen.units)
            terms += [
                factor * move.tonnes * (ledger.grade(chosen.weight, move) if chosen.weight else 1)
                for move in ledger.moves
                if (units is None or move.source in units)
                and (not move.pile or chosen.destinations is not None)
                and (chosen.periods is None or move.period in chosen.periods)
                and (chosen.destinations is None or move.goes_to(chosen.destinations))
            ]
        over = (math.fsum(terms) - rule.limit) * (-1 if rule.is_lower else 1)
        if over > TOLERANCE * max(math.fsum(map(abs, terms)), abs(rule.limit), 1):
            yield Violation("constraint", f"{rule.name} is broken by {over:,.6g}")
