"""A plan under uncertainty, worked through again one unit, one period and one scenario at a time."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from statistics import fmean
from typing import Any

from ..economics import Stockpile
from ..limits import GradeWindow
from ..uncertainty import PARTS
from .accounts import cash_per_t, kg_per_t, litres_per_t
from .choices import Choices, shovel_moves_km
from .ledger import TOLERANCE, Ledger, Move, Violation, exceeds, in_period
from .roads import hauls_to, reclaim_haul

_MOST_MISMATCHES = 200


def check_scenarios(ledger: Ledger) -> Iterator[Violation]:
    choices = Choices(ledger)
    yield from choices.faults
    if choices.is_readable:
        replay = Replay(ledger, choices)
        yield from replay.faults
        yield from _check_moves(ledger, replay)
        yield from _check_parts(ledger, replay)


class Replay:
    """`parts` are discounted and counted as the objective counts them, by (period, part).
    `means` are tonnes, cash, CO2e and t·km by (period, source, destination).
    """

    def __init__(self, ledger: Ledger, choices: Choices) -> None:
        problem, self._ledger, self._choices = ledger.problem, ledger, choices
        assert problem.uncertainty
        self._problem, self._own, self._drawn = problem, problem.uncertainty, problem._scenarios
        self.faults: list[Violation] = []
        self.parts: dict[tuple[int, str], float] = defaultdict(float)
        self.means: dict[tuple[int, Any, str], list[float]] = defaultdict(lambda: [0.0] * 4)
        self._count = self._own.orebody_count - self._own.held_out
        self._row = {unit: row for row, unit in enumerate(ledger.units)}
        self._hours = 365 * problem.economics.period_months / 12 * problem.economics.hours_per_day
        self._factors = self._drawn.diesel_kg_per_l.tolist()
        self._stocks = {
            (orebody, name): (pile.opening_t, {grade: pile.opening_grades.get(grade, 0.0) for grade in problem.grades})
            for orebody, (name, pile) in product(range(self._count), ledger.piles.items())
        }
        self._moves_km, worst_t = shovel_moves_km(ledger, choices), 0.0
        for period in problem.period_numbers:
            self._period, self._litres, self._other_kg = period, 0.0, 0.0
            self._units = [unit for unit, start in ledger.started.items() if start == period]
            self._hauls: dict[str, list[dict[Any, dict[str, float]]]] = {}
            for orebody in range(self._count):
                self._mine(orebody)
            self._dig()
            self._count_edges()
            worst_t += self._emit()
        if exceeds(worst_t, cap_t := in_period(problem.carbon.total_cap_t, 1, math.inf)):
            message = (
                f"{worst_t:,.1f} t of CO2e is emitted in all at the highest factor, above the cap of {cap_t:,.1f} t"
            )
            self.faults.append(Violation("carbon", message))
        self.faults = list(dict.fromkeys(self.faults))

    def _add(self, part: str, money: float) -> None:
        economics, objective = self._problem.economics, self._problem.objective
        is_cash = part in ("revenue_less_costs", "shovel_moves", "truck_operation")
        if not (is_cash and objective == "least_carbon") and not (part == "carbon" and objective == "npv"):
            years = (self._period - (economics.discount_at == "start")) * economics.period_months / 12
            self.parts[self._period, part] += money / (1 + economics.discount_rate) ** years

    def _fault(self, kind: str, message: str, unit: Any = None) -> None:
        self.faults.append(Violation(kind, message, self._period, unit))

    def _mine(self, orebody: int) -> None:
        ledger, trucks, shares = self._ledger, self._problem.fleet, self._drawn.trip_shares
        columns = {
            grade: self._own.orebodies.get(grade, [grade] * self._count)[orebody] for grade in self._problem.grades
        }
        types: list[Any] = [each.truck for each in trucks] or [None]
        moves = []
        loads_t_h = [[0.0] * len(types) for _ in shares]
        for unit in self._units:
            grades = {grade: ledger.value(column, unit) for grade, column in columns.items()}
            end = self._choices.destination(self._period, self._row[unit], [*grades.values()])
            moves.append(move := Move(self._period, unit, ledger.destinations[end], ledger.value("tonnes", unit), {}))
            move.grades, own_shares = grades, shares[:, self._row[unit]].tolist()
            if end not in self._hauls:
                self._hauls[end] = [hauls_to(ledger, self._period, end, "", each, set(self._units)) for each in types]
            for at, hauls in enumerate(self._hauls[end]):
                haul = self._haul(move, hauls.get(unit))
                self._book(replace(move, truck=types[at]), haul, fmean(each[at] for each in own_shares))
                for loads, each in zip(loads_t_h, own_shares, strict=True):
                    loads[at] += move.tonnes * each[at] * haul.get("cycle_minutes", 0) / 60
        for pile in ledger.piles.values():
            moves += self._reclaim(orebody, pile, [move for move in moves if move.destination is pile])
        self._meet_targets(orebody, moves)
        for at, each in enumerate(trucks):
            count = self._choices.trucks[self._period, each.name]
            available = self._drawn.truck_availability[:, at, self._period - 1].tolist()
            short_t_h = fmean(
                max(loads[at] - each.truck.payload_t * share * self._hours * count, 0)
                for loads, share in product(loads_t_h, available)
            )
            self._add("truck_shortfall", -self._own.truck_penalty_per_t_h * short_t_h / self._count)
            self._add("truck_operation", -each.cost_per_h * self._hours * count / self._count)

    def _haul(self, move: Move, haul: dict[str, float] | None) -> dict[str, float]:
        if haul is None and move.tonnes:
            self._fault("road", f"{move} has no road there and back", move.source)
        return haul or {}

    def _book(self, move: Move, haul: dict[str, float], share: float) -> None:
        ledger, tonnes = self._ledger, move.tonnes * share / self._count
        cash, litres = tonnes * cash_per_t(ledger, move, haul), tonnes * litres_per_t(ledger, move, haul)
        other_kg = tonnes * kg_per_t(ledger, move, haul) - litres * self._problem.emissions.diesel_kg_per_l
        self._add("revenue_less_costs", cash)
        self._litres, self._other_kg = self._litres + litres, self._other_kg + other_kg
        amounts = (
            tonnes,
            cash,
            (other_kg + litres * fmean(self._factors)) / 1000,
            tonnes * haul.get("length_m", 0) / 1000,
        )
        for at, amount in enumerate(amounts):
            self.means[move.period, move.source, move.destination.name][at] += amount

    def _reclaim(self, orebody: int, pile: Stockpile, tipped: list[Move]) -> list[Move]:
        (stock_t, grades), period, moves = self._stocks[orebody, pile.name], self._period, []
        for plant in pile.plants:
            tonnes = stock_t * self._choices.reclaim[period, pile.name, plant]
            moves.append(
                move := Move(period, pile.name, self._ledger.destinations[plant], tonnes, {}, pile=pile, grades=grades)
            )
            self._book(move, self._haul(move, reclaim_haul(self._ledger, move)), 1.0)
        out_t = math.fsum(move.tonnes for move in moves)
        kept_t = max(stock_t - out_t, 0)
        if stock_t := kept_t + math.fsum(move.tonnes for move in tipped):
            grades = {
                name: (kept_t * grade + math.fsum(move.tonnes * move.grades[name] for move in tipped)) / stock_t
                for name, grade in grades.items()
            }
        self._stocks[orebody, pile.name] = stock_t, grades
        for what, amount, most in (("reclaim", out_t, pile.max_reclaim_t), ("stock", stock_t, pile.capacity_t)):
            if exceeds(amount, most_t := in_period(most, period, math.inf)):
                message = f"the {what} of {pile.name} is {amount:,.0f} t in period {period} of orebody {orebody + 1}"
                self._fault("stock", f"{message}, above its {most_t:,.0f} t", pile.name)
        return moves

    def _meet_targets(self, orebody: int, moves: list[Move]) -> None:
        for limit in self._problem.limits:
            feed = [
                move for move in moves if (move.goes_to(limit.destinations) if limit.destinations else not move.pile)
            ]
            amount, weight = math.fsum(move.tonnes for move in feed), 1.0
            if isinstance(limit, GradeWindow):
                if not amount:
                    continue
                amount, weight = math.fsum(move.tonnes * move.grades[limit.grade] for move in feed) / amount, amount
                kind, low, high, penalty = "grade", limit.min, limit.max, limit.penalty
            else:
                kind, low, high, penalty = "capacity", limit.min_t, limit.max_t, limit.penalty_per_t
            least, most = in_period(low, self._period, 0), in_period(high, self._period, math.inf)
            if penalty:
                outside = max(least - amount, 0) + max(amount - most, 0)
                self._add("target_deviations", -penalty * weight * outside / self._count)
            elif exceeds(amount, most) or exceeds(least, amount):
                where = f"in period {self._period} of orebody {orebody + 1}"
                self._fault(kind, f"{limit.name} is {amount:,.7g} {where}, outside {least:,.7g} to {most:,.7g}")

    def _dig(self) -> None:
        period, choices, shovels = self._period, self._choices, self._problem.shovels
        for shovel in shovels:
            self._add("shovel_moves", -shovel.move_cost_per_km * self._moves_km[period, shovel.name])
            self._litres += shovel.move_l_per_km * self._moves_km[period, shovel.name]
        for rates in self._drawn.shovel_t_per_h[..., period - 1].tolist() if shovels else ():
            left_t: dict[str, float] = defaultdict(float)
            for unit in self._units:
                left_t[choices.area_of[unit]] += self._ledger.value("tonnes", unit)
            for shovel, rate in zip(shovels, rates, strict=True):
                moving_h = self._moves_km[period, shovel.name] / shovel.move_kmh
                digging_h = self._hours * in_period(shovel.availability, period, 1) - moving_h
                left_t[choices.areas[period, shovel.name]] -= rate * max(digging_h, 0)
            short_t = math.fsum(max(tonnes, 0) for tonnes in left_t.values())
            self._add("shovel_shortfall", -self._own.shovel_penalty_per_t * short_t / len(self._drawn.shovel_t_per_h))

    def _count_edges(self) -> None:
        for unit in self._units if self._own.smoothness_penalty else ():
            apart = sum(self._ledger.started.get(other) != self._period for other in self._choices.neighbours[unit])
            self._add("smoothness", -self._own.smoothness_penalty * apart)

    def _emit(self) -> float:
        policy, period = self._problem.carbon, self._period
        footprints_t = [(self._other_kg + self._litres * factor) / 1000 for factor in self._factors]
        for footprint_t in footprints_t:
            limit_t = in_period(policy.limit_t, period, 0)
            cost = in_period(policy.price, period, 0) * footprint_t
            cost += policy.penalty_per_t * max(footprint_t - limit_t, 0) - policy.reward_per_t * max(
                limit_t - footprint_t, 0
            )
            self._add("carbon", -cost / len(footprints_t))
        if exceeds(max(footprints_t), cap_t := in_period(policy.cap_t, period, math.inf)):
            message = f"{max(footprints_t):,.1f} t of CO2e is emitted in period {period} at the highest factor"
            self._fault("carbon", f"{message}, above the cap of {cap_t:,.1f} t")
        return float(max(footprints_t))


def _check_moves(ledger: Ledger, replay: Replay) -> Iterator[Violation]:
    """The moves have to be the mean over the orebodies of what the policy does."""
    stated: dict[tuple[int, Any, str], list[Move]] = defaultdict(list)
    for move in ledger.moves:
        stated[move.period, move.source, move.destination.name].append(move)
    faults = []
    for key in dict.fromkeys([*stated, *replay.means]):
        (period, source, end), moves, found = key, stated[key], replay.means[key]
        figures = {"tonnes": (sum(move.tonnes for move in moves), found[0], 0.51)}
        if len(moves) == 1 and found[0]:
            price = in_period(ledger.problem.carbon.price, period, 0)
            checked = {"cash": (found[1], 0.51), "co2e_t": (found[2], 0.0051), "carbon_cost": (price * found[2], 0.51)}
            checked["haul_km"] = (found[3] / found[0], 1e-3)
            figures |= {name: (given, *checked[name]) for name, given in moves[0].stated.items()}
        for name, (given, due, slack) in figures.items():
            if abs(given - due) > slack + TOLERANCE * abs(due):
                message = f"{source} to {end} in period {period} states {name} of {given:,.2f}"
                faults.append(
                    Violation("accounts", f"{message}, but the mean over scenarios is {due:,.2f}", period, source)
                )
                break
    yield from faults[:_MOST_MISMATCHES]


def _check_parts(ledger: Ledger, replay: Replay) -> Iterator[Violation]:
    for row in ledger.tables["objective"].to_dict("records") if "objective" in ledger.tables else ():
        for part in (part for part in PARTS if part in row):
            due, period = replay.parts[row["period"], part], int(row["period"])
            if not abs(row[part] - due) <= 0.01 + TOLERANCE * abs(due):
                message = f"period {period} states {part} of {row[part]:,.2f}, but the scenarios give {due:,.2f}"
                yield Violation("accounts", message, period)
