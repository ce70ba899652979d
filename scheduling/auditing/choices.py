"""The policy, reclaim, shovel areas and truck counts of a plan under uncertainty. Are they whole, and allowed?"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import product
from statistics import fmean
from typing import Any

import numpy as np

from ...formats.table import Table, label_text
from ...routing import Hauls
from ...routing.travel import travel_distances
from .ledger import Ledger, Violation, exceeds


class Choices:
    def __init__(self, ledger: Ledger) -> None:
        problem, own, self._ledger = ledger.problem, ledger.problem.uncertainty, ledger
        assert own
        self.faults: list[Violation] = []
        self.area_of = {unit: ledger.label(own.area, unit) if own.area else "all" for unit in ledger.units}
        classes, areas = problem._scenarios.classes, set(self.area_of.values())
        self._groups, self._spreads = classes.group_of.tolist(), classes.spreads.tolist()
        self._centres = [self._point(centre) for centre in classes.centres.tolist()]
        links = [(pile.name, plant) for pile in ledger.piles.values() for plant in pile.plants]
        numbers = [(str(number + 1),) for number in range(len(classes))]
        shovels, trucks = ([(each.name,) for each in kind] for kind in (problem.shovels, problem.fleet))
        self.policy = self._read("policy", ["grade_class"], numbers, "destination", ledger.destinations.__contains__)
        self.reclaim = self._read("reclaim", ["stockpile", "destination"], links, "share", lambda share: share >= 0)
        self.areas = self._read("shovels", ["shovel"], shovels, "area", areas.__contains__)
        self.trucks = self._read("trucks", ["truck"], trucks, "count", lambda count: count >= 0 and count % 1 == 0)
        self.is_readable = not self.faults
        for period in problem.period_numbers if self.is_readable else ():
            self._check(period, own.max_shovels_per_area)

    def _read(
        self, name: str, keys: list[str], wanted: list[Any], column: str, is_valid: Callable[[Any], bool]
    ) -> dict[Any, Any]:
        if not wanted:
            return {}
        if name not in self._ledger.tables:
            self.faults.append(Violation("row", f"the plan has no {name} table, so its scenarios cannot be followed"))
            return {}
        table, chosen = Table(self._ledger.tables[name], f"the {name} table"), {}
        due = {(period, *key) for period, key in product(self._ledger.problem.period_numbers, wanted)}
        values = table.numbers(column).tolist() if column in ("share", "count") else table.labels(column)
        for row, key in enumerate(zip(table.numbers("period").tolist(), *map(table.labels, keys), strict=True)):
            if key not in due or key in chosen or not is_valid(values[row]):
                fault = (
                    "it is listed twice" if key in chosen else f"{values[row]} for {key[1]} is not a possible {column}"
                )
                self.faults.append(Violation("row", f"{table.where(row)}: {fault}"))
            chosen[key] = values[row]
        for period, *names in sorted(due - chosen.keys())[:5]:
            self.faults.append(
                Violation("row", f"{table.name} has no row for {' to '.join(names)} in period {period}", period)
            )
        return chosen

    def _check(self, period: int, most: Any) -> None:
        problem, found = self._ledger.problem, []
        for pile in self._ledger.piles.values():
            if exceeds(share := sum(self.reclaim[period, pile.name, plant] for plant in pile.plants), 1):
                found.append(("stock", f"{100 * share:g} % of {pile.name} is reclaimed in period {period}"))
        by_area = {label_text(area): count for area, count in most.items()} if isinstance(most, Mapping) else {}
        for area, count in Counter(self.areas[period, each.name] for each in problem.shovels).items():
            room = by_area.get(area) if isinstance(most, Mapping) else most
            if room is not None and count > room:
                found.append(("shovel", f"area {area} has {count} shovels in period {period}, and room for {room}"))
        for each in problem.fleet:
            if not each.min_count <= (count := self.trucks[period, each.name]) <= each.max_count:
                message = (
                    f"{count:g} {each.name} trucks run in period {period}, not {each.min_count} to {each.max_count}"
                )
                found.append(("trucks", message))
        self.faults += [Violation(kind, message, period) for kind, message in found]

    def _point(self, grades: list[float]) -> list[float]:
        return [math.sqrt(grade) / spread for grade, spread in zip(grades, self._spreads, strict=True)]

    def destination(self, period: int, row: int, grades: list[float]) -> str:
        point = self._point(grades)
        distances = [math.dist(point, centre) for centre in self._centres]
        return str(self.policy[period, str(self._groups[row] * len(distances) + distances.index(min(distances)) + 1)])

    @cached_property
    def neighbours(self) -> dict[Any, set[Any]]:
        units, found = self._ledger.geometry, defaultdict[Any, set[Any]](set)
        assert units is not None
        planned = np.flatnonzero(units.positions >= 0)
        cells = dict(
            zip(map(tuple, units.blocks.indices[planned].tolist()), units.numbers[planned].tolist(), strict=True)
        )
        for (i, j, k), unit in cells.items():
            for beside in ((i + 1, j, k), (i - 1, j, k), (i, j + 1, k), (i, j - 1, k)):
                found[unit] |= {cells.get(beside, unit)} - {unit}
        return found


def shovel_moves_km(ledger: Ledger, choices: Choices) -> dict[tuple[int, str], float]:
    """By (period, shovel). An area stands at the unit nearest its centre."""
    if not ledger.problem.shovels:
        return {}
    axes = [axis for axis in "xyz" if ledger.has(axis)]
    points = {unit: [ledger.value(axis, unit) for axis in axes] for unit in ledger.units}
    central = {}
    for area in set(choices.area_of.values()):
        own = [unit for unit in ledger.units if choices.area_of[unit] == area]
        centre = [fmean(axis) for axis in zip(*(points[unit] for unit in own), strict=True)]
        central[area] = min((round(math.dist(points[unit], centre), 2), at, unit) for at, unit in enumerate(own))[2]
    if isinstance(hauls := ledger.problem.hauls, Hauls):
        metres = travel_distances(hauls, np.array([ledger.units.index(unit) for unit in central.values()])).tolist()
    else:
        metres = [[math.dist(points[one], points[other]) for other in central.values()] for one in central.values()]
    moves_km, areas = {}, list(central)
    for shovel in ledger.problem.shovels:
        here = choices.areas[1, shovel.name] if shovel.start is None else choices.area_of[shovel.start]
        for period in ledger.problem.period_numbers:
            there = choices.areas[period, shovel.name]
            moves_km[period, shovel.name], here = min(metres[areas.index(here)][areas.index(there)], 1e9) / 1000, there
    return moves_km
