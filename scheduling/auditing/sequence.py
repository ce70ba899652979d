"""Is each unit mined once, and in an order that the ground allows?"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from ...formats.arrays import Floats
from ...formats.errors import place
from ...geometry import Units
from ...geometry.slope_check import slope_breaches
from .ledger import Ledger, Move, Violation, exceeds


def check_amounts(ledger: Ledger) -> Iterator[Violation]:
    for unit, moves in ledger.by_unit.items():
        mined, held = math.fsum(move.tonnes for move in moves), ledger.value("tonnes", unit)
        if exceeds(mined, held):
            message = f"{mined:,.0f} t is mined from unit {unit}, which holds {held:,.0f} t"
            yield Violation("tonnes", message, max(move.period for move in moves), unit)
        if ledger.finished.get(unit, math.inf) < ledger.first_period <= (last := max(move.period for move in moves)):
            yield Violation("tonnes", f"unit {unit} is mined in period {last}, but is already finished", last, unit)
        yield from _small_fractions(ledger, unit, moves)
        ways = {(move.period, move.destination.name) for move in moves}
        if ledger.problem.uncertainty:
            if len({period for period, _ in ways}) > 1 or unit not in ledger.finished:
                yield Violation("split", f"unit {unit} must go whole, in one period", moves[0].period, unit)
        elif ledger.problem.whole_units and (len(ways) > 1 or unit not in ledger.finished):
            yield Violation("split", f"unit {unit} must go whole, in one period, to one place", moves[0].period, unit)
    for unit in (unit for unit in ledger.units if ledger.problem.mine_all and unit not in ledger.finished):
        left = ledger.value("tonnes", unit) - math.fsum(move.tonnes for move in ledger.by_unit.get(unit, ()))
        yield Violation("unmined", f"{left:,.0f} t of unit {unit} is left, and all must be mined", None, unit)


def _small_fractions(ledger: Ledger, unit: Any, moves: list[Move]) -> Iterator[Violation]:
    held = ledger.value("tonnes", unit)
    # The actuals may leave less than the least fraction, which is then taken at once.
    left = held - math.fsum(move.tonnes for move in moves if move.period < ledger.first_period)
    least = min(ledger.problem.least_fraction * held, left)
    for period in sorted({move.period for move in moves}) if least else ():
        if exceeds(least, (taken := math.fsum(move.tonnes for move in moves if move.period == period)) + 1e-6 * held):
            message = f"period {period} takes {taken:,.0f} t of unit {unit}, below its least fraction of {least:,.0f} t"
            yield Violation("fraction", message, period, unit)


def check_actuals(ledger: Ledger) -> Iterator[Violation]:
    if ledger.problem.actuals is None:
        return
    differences: dict[tuple[int, Any, str], float] = defaultdict(float)
    for row in ledger.problem.actuals.moves.to_dict("records"):
        differences[row["period"], row["source"], row["destination"]] += row["tonnes"]
    for move in (move for move in ledger.moves if move.period < ledger.first_period):
        differences[move.period, move.source, move.destination.name] -= move.tonnes
    for (period, source, end), missing in differences.items():
        if abs(missing) > 0.51:
            side = "less" if missing > 0 else "more"
            message = f"{source} to {end} in period {period} is {abs(missing):,.0f} t {side} than the actuals"
            yield Violation("actuals", message, None, source)


def stated_arcs(ledger: Ledger) -> list[Any]:
    """Pairs of (unit, requires)."""
    stated = ledger.problem.precedence
    pairs: list[Any] = [] if ledger.geometry is None else ledger.geometry.precedence.to_numpy().tolist()
    if isinstance(stated, nx.DiGraph):
        pairs += [(later, earlier) for earlier, later in stated.edges]
    elif stated is not None and len(stated):
        pairs += zip(stated["unit"], stated["requires"], strict=True)
    return pairs


def check_precedence(ledger: Ledger) -> Iterator[Violation]:
    needs = defaultdict(list)
    for unit, needed in stated_arcs(ledger):
        needs[unit].append(needed)
    for unit, start in sorted(ledger.taken_up.items(), key=lambda item: item[1]):
        waiting, seen = list(needs[unit]), set(needs[unit])
        for needed in waiting:
            finish = ledger.finished.get(needed, math.inf)
            if finish > start:
                when = f"finished in period {finish}" if needed in ledger.finished else "never finished"
                yield Violation(
                    "precedence", f"unit {unit} starts in period {start}, but unit {needed} is {when}", start, unit
                )
            elif finish < ledger.first_period:  # the actuals may have dug it from under something
                waiting += [other for other in needs[needed] if other not in seen]
                seen.update(needs[needed])


def check_access(ledger: Ledger) -> Iterator[Violation]:
    """Units are opened in turn, so that two cannot each be the other's way in."""
    if ledger.problem.access is None:
        return
    ways, above = defaultdict(list), defaultdict(set)
    for unit, needs in zip(ledger.problem.access["unit"], ledger.problem.access["requires"], strict=True):
        ways[unit].append(set(needs))
    for unit, needed in stated_arcs(ledger):
        above[unit].add(needed)
    for period in sorted(set(ledger.started.values())):
        gone = {unit for unit, finish in ledger.finished.items() if finish <= period}
        waiting = {unit for unit, start in ledger.started.items() if start == period}
        while opened := {
            unit
            for unit in waiting
            if not above[unit] & waiting and any(way <= gone and not way & waiting for way in ways.get(unit, [set()]))
        }:
            waiting -= opened
        for unit in (unit for unit in ledger.by_unit if unit in waiting and not above[unit] & waiting):
            message = f"unit {unit} starts in period {period} with no side open and no room for a drop cut"
            yield Violation("access", message, period, unit)


def check_slopes(ledger: Ledger) -> Iterator[Violation]:
    """Measured on the blocks themselves, so that a fault in the precedence arcs would show too."""
    units = ledger.geometry
    if units is None or units.slope is None:
        return
    started, finished = by_block(units, ledger.started), by_block(units, ledger.finished)
    if ledger.problem.trust_final_wall:
        finished[units.positions < 0] = 0
    breaches = slope_breaches(units.blocks, started, finished, units.slope, units.benches)
    for period in sorted({breach[0] for breach in breaches}):
        (_, toe, crest), *others = (breach for breach in breaches if breach[0] == period)
        angle = math.degrees(math.atan2(crest[2] - toe[2], math.dist(toe[:2], crest[:2])))
        message = (
            f"in period {period} the block at {place(toe)} is dug {angle:.0f}° below standing rock at {place(crest)}"
        )
        unit = units.numbers[np.abs(units.blocks.centroids - toe).sum(axis=1).argmin()]
        yield Violation("slope", message + f", and so are {len(others):,} more" * bool(others), period, int(unit))


def check_sinking(ledger: Ledger) -> Iterator[Violation]:
    units, most = ledger.geometry, ledger.problem.max_benches_per_period
    if units is None or most is None:
        return
    started = units.blocks.raster(by_block(units, ledger.taken_up), np.inf)
    finished = units.blocks.raster(np.where(units.positions < 0, 0, by_block(units, ledger.finished)), 0)
    too_soon = np.isfinite(started[:-most]) & (finished[most:] >= started[:-most])
    for unit in np.unique(units.blocks.raster(units.numbers, 0)[:-most][too_soon]).tolist():
        message = f"unit {unit} takes the floor down more than {most} benches in period {ledger.taken_up[unit]}"
        yield Violation("sinking", message, ledger.taken_up[unit], unit)


def by_block(units: Units, periods: dict[Any, int]) -> Floats:
    return np.array([*(periods.get(unit, np.inf) for unit in units.table["unit"].tolist()), np.inf])[units.positions]
