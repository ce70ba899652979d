"""Mix each stockpile, tonne by tonne as it is tipped and reclaimed."""

import math
from collections.abc import Iterator

from ..economics import Stockpile
from ..limits import GradeWindow
from .ledger import TOLERANCE, Ledger, Violation, exceeds, in_period


def check_stockpiles(ledger: Ledger) -> Iterator[Violation]:
    """Also gives each reclaim its true grades."""
    problem = ledger.problem
    columns = {product.grade for product in problem.economics.products}
    columns |= {limit.grade for limit in problem.limits if isinstance(limit, GradeWindow)}
    columns |= {chosen.weight for rule in problem._rules for chosen, _ in rule.terms if chosen.weight}
    for pile in ledger.piles.values():
        yield from _follow(ledger, pile, columns)


def _follow(ledger: Ledger, pile: Stockpile, columns: set[str]) -> Iterator[Violation]:
    stock = most = pile.opening_t
    grades = {name: pile.opening_grades.get(name, pile.reclaim_grades.get(name, 0.0)) for name in columns}
    survey = ledger.problem.actuals.stocks.get(pile.name) if ledger.problem.actuals else None
    for period in range(1, ledger.problem.periods + 1):
        if survey and period == ledger.first_period:
            stock, grades = survey.tonnes, {name: survey.grades.get(name, grade) for name, grade in grades.items()}
        taken = [move for move in ledger.moves if move.period == period and move.pile is pile]
        tipped = [move for move in ledger.moves if move.period == period and move.destination is pile and not move.pile]
        for move in taken:
            move.grades = grades
        out_t, in_t = (math.fsum(move.tonnes for move in moves) for moves in (taken, tipped))
        most = max(most, stock, in_t)
        if out_t > stock + TOLERANCE * most:
            message = (
                f"{out_t:,.0f} t is reclaimed from {pile.name} in period {period}, which opens with {stock:,.0f} t"
            )
            yield Violation("stock", message, period, pile.name)
        if exceeds(out_t, rate := in_period(pile.max_reclaim_t, period, math.inf)):
            message = f"{out_t:,.0f} t is reclaimed from {pile.name} in period {period}, above its {rate:,.0f} t"
            yield Violation("stock", message, period, pile.name)
        stock = max(stock - out_t, 0.0)
        if in_t:
            metal = {
                name: math.fsum(move.tonnes * ledger.value(name, move.source) for move in tipped) for name in columns
            }
            grades = {name: (stock * grades[name] + metal[name]) / (stock + in_t) for name in columns}
        stock += in_t
        if pile.capacity_t is not None and stock > pile.capacity_t + TOLERANCE * most:
            message = (
                f"{pile.name} ends period {period} with {stock:,.0f} t, above its capacity of {pile.capacity_t:,.0f} t"
            )
            yield Violation("stock", message, period, pile.name)
