"""Is each unit mined once, and in an order that the ground allows?"""

import math
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from ...formats.arrays import Floats
from ...formats.errors import place
from ...geometry import Units
from ...geometry.slope_check import slope_breaches
from .ledger import Ledger, Violation, exceeds


def check_amounts(ledger: Ledger) -> Iterator[Violation]:
    for unit, moves in ledger.by_unit.items():
        mined, held = math.fsum(move.tonnes for move in moves), ledger.value("tonnes", unit)
        if exceeds(mined, held):
            message = f"{mined:,.0f} t is mined from unit {unit}, which holds {held:,.0f} t"
            yield Violation("tonnes", message, max(move.period for move in moves), unit)
        ways = {(move.period, move.destination.name) for move in moves}
        if ledger.problem.whole_units and (len(ways) > 1 or unit not in ledger.finished):
            yield Violation("split", f"unit {unit} must go whole, in one period, to one place", moves[0].period, unit)


def check_precedence(ledger: Ledger) -> Iterator[Violation]:
    stated = ledger.problem.precedence
    pairs: list[Any] = [] if ledger.geometry is None else ledger.geometry.precedence.to_numpy().tolist()
    if isinstance(stated, nx.DiGraph):
        pairs += [(later, earlier) for earlier, later in stated.edges]
    elif stated is not None and len(stated):
        pairs += zip(stated["unit"], stated["requires"], strict=True)
    for unit, needed in pairs:
        if unit in ledger.started and ledger.finished.get(needed, math.inf) > ledger.started[unit]:
            when = f"finished in period {ledger.finished[needed]}" if needed in ledger.finished else "never finished"
            message = f"unit {unit} starts in period {ledger.started[unit]}, but unit {needed} is {when}"
            yield Violation("precedence", message, ledger.started[unit], unit)


def check_slopes(ledger: Ledger) -> Iterator[Violation]:
    """Measured on the blocks themselves, so that a fault in the precedence arcs would show too."""
    units = ledger.geometry
    if units is None or units.slope is None:
        return
    started, finished = _by_block(units, ledger.started), _by_block(units, ledger.finished)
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
    started = units.blocks.raster(_by_block(units, ledger.started), np.inf)
    finished = units.blocks.raster(np.where(units.positions < 0, 0, _by_block(units, ledger.finished)), 0)
    too_soon = np.isfinite(started[:-most]) & (finished[most:] >= started[:-most])
    for unit in np.unique(units.blocks.raster(units.numbers, 0)[:-most][too_soon]).tolist():
        message = f"unit {unit} takes the floor down more than {most} benches in period {ledger.started[unit]}"
        yield Violation("sinking", message, ledger.started[unit], unit)


def _by_block(units: Units, periods: dict[Any, int]) -> Floats:
    return np.array([*(periods.get(unit, np.inf) for unit in units.table["unit"].tolist()), np.inf])[units.positions]
