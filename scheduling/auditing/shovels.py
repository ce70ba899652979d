"""Could the shovels really dig this plan, in this order and in these hours?"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ...formats.errors import suggest
from ...formats.table import Table, label_text
from ...routing import Hauls
from ...routing.travel import travel_distances
from ..shovels import Shovel
from .ledger import TOLERANCE, Ledger, Violation, exceeds, in_period
from .sequence import stated_arcs


@dataclass
class Job:
    period: int
    shovel: Shovel
    unit: Any
    tonnes: float
    hours: float | None
    start_h: float | None
    end_h: float | None

    def fault(self, words: str) -> Violation:
        return Violation(
            "shovel", f"{self.shovel.name} on unit {self.unit} in period {self.period} {words}", self.period, self.unit
        )


def check_shovels(ledger: Ledger) -> Iterator[Violation]:
    """Also gives each move its shovel's truck."""
    shovels = {each.name: each for each in ledger.problem.shovels}
    if not shovels:
        return
    if ledger.shovels is None:
        yield Violation("shovel", "the plan does not say which shovel digs what. Give it a shovels table")
        return
    jobs: list[Job] = []
    yield from _read(ledger, Table(ledger.shovels, "the shovels' work"), shovels, jobs)
    jobs.sort(key=lambda job: (job.period, job.start_h or 0))
    yield from _check_faces(ledger, jobs)
    distances = travel_distances(ledger.problem.hauls) if isinstance(ledger.problem.hauls, Hauls) else None
    for shovel in shovels.values():
        yield from _check_route(ledger, [job for job in jobs if job.shovel is shovel], distances)
    yield from _check_timing(ledger, jobs)


def _read(ledger: Ledger, table: Table, shovels: dict[str, Shovel], jobs: list[Job]) -> Iterator[Violation]:
    optional = [
        table.numbers(name).tolist() if table.find([name]) else [None] * len(table.frame)
        for name in ("hours", "start_h", "end_h")
    ]
    columns = (
        table.numbers("period"),
        table.labels("shovel"),
        table.frame[table.column("unit")],
        table.numbers("tonnes"),
    )
    units = set(ledger.units)
    for row, (period, name, unit, tonnes, *times) in enumerate(zip(*columns, *optional, strict=True)):
        if name not in shovels:
            yield Violation("row", f"{table.where(row)}: there is no shovel '{name}'. {suggest(name, shovels)}")
        elif unit not in units or period not in range(1, ledger.problem.periods + 1) or tonnes < 0:
            yield Violation("row", f"{table.where(row)}: its unit, period or tonnes cannot be")
        else:
            jobs.append(Job(int(period), shovels[name], unit, float(tonnes), *times))


def _check_faces(ledger: Ledger, jobs: list[Job]) -> Iterator[Violation]:
    undug: dict[tuple[int, Any], float] = defaultdict(float)
    owners: dict[Any, Shovel] = {}
    for job in jobs:
        undug[job.period, job.unit] -= job.tonnes
        if owners.setdefault(job.unit, job.shovel) is not job.shovel:
            yield job.fault(f"takes a face that {owners[job.unit].name} has begun")
        for column, labels in job.shovel.only.items():
            if (label := ledger.label(column, job.unit)) not in map(label_text, labels):
                yield job.fault(f"may not dig {column} = '{label}'")
    for move in ledger.moves:
        undug[move.period, move.source] += move.tonnes
        if move.period >= ledger.first_period and move.source in owners:
            move.truck = owners[move.source].truck
    for (period, unit), tonnes in undug.items():
        if abs(tonnes) > TOLERANCE * ledger.value("tonnes", unit) + 1e-9:
            side = "less" if tonnes > 0 else "more"
            message = f"shovels dig {abs(tonnes):,.0f} t {side} of unit {unit} than period {period} moves"
            yield Violation("shovel", message, period, unit)


def _check_route(ledger: Ledger, jobs: list[Job], distances: Any) -> Iterator[Violation]:
    """One shovel's jobs, in order."""
    length_h = ledger.problem.economics.period_months * 365 / 12 * ledger.problem.economics.hours_per_day
    slack_h, used_h, faces = 2 * TOLERANCE * length_h, defaultdict[int, float](float), defaultdict[int, set[Any]](set)
    for last, job in zip([None, *jobs], jobs, strict=False):
        shovel = job.shovel
        rate = (
            ledger.value(shovel.rate_t_per_h, job.unit) if isinstance(shovel.rate_t_per_h, str) else shovel.rate_t_per_h
        )
        needed_h = job.tonnes / rate if rate else math.inf if job.tonnes else 0.0
        if job.hours is not None and exceeds(needed_h, job.hours + slack_h):
            yield job.fault(f"needs {needed_h:,.1f} h to dig {job.tonnes:,.0f} t, and is given {job.hours:,.1f}")
        if last and last.unit != job.unit:
            later = [each for each in jobs[jobs.index(last) + 1 :] if each.unit == last.unit and each is not last]
            if later or ledger.finished.get(last.unit, math.inf) > last.period:
                yield job.fault(f"has left unit {last.unit} unfinished")
        move_h = _metres(ledger, last.unit if last else shovel.start, job.unit, distances) / 1000 / shovel.move_kmh
        hours, share = max(needed_h, job.hours or 0), in_period(shovel.availability, job.period, 1)
        used_h[job.period] += hours + move_h
        faces[job.period].add(job.unit)
        if job.start_h is not None and job.end_h is not None:
            free_h = max((job.period - 1) * length_h, (last.end_h if last else 0) or 0)
            if job.end_h > job.period * length_h + slack_h or job.start_h < (job.period - 1) * length_h - slack_h:
                yield job.fault(f"runs from hour {job.start_h:,.1f} to {job.end_h:,.1f}, outside that period")
            elif job.start_h < free_h - slack_h or (job.start_h - free_h) * share < move_h - slack_h:
                yield job.fault(f"starts at hour {job.start_h:,.1f}, before the shovel can be there")
            elif (job.end_h - job.start_h) * share < hours - slack_h:
                yield job.fault(f"cannot dig for {hours:,.1f} h between hours {job.start_h:,.1f} and {job.end_h:,.1f}")
    for period, hours in used_h.items():
        shovel = jobs[0].shovel
        if hours > (available_h := in_period(shovel.availability, period, 1) * length_h) + slack_h:
            message = f"{shovel.name} digs and moves for {hours:,.1f} h in period {period}, and has {available_h:,.1f}"
            yield Violation("shovel", message, period)
        if len(faces[period]) > (most := shovel.max_faces_per_period or math.inf):
            message = f"{shovel.name} visits {len(faces[period])} faces in period {period}, and may visit {most}"
            yield Violation("shovel", message, period)


def _metres(ledger: Ledger, start: Any, end: Any, distances: Any) -> float:
    if start is None:
        return 0.0
    if distances is not None:
        return float(distances[ledger.units.index(start), ledger.units.index(end)])
    return math.hypot(*(ledger.value(axis, start) - ledger.value(axis, end) for axis in "xyz" if ledger.has(axis)))


def _check_timing(ledger: Ledger, jobs: list[Job]) -> Iterator[Violation]:
    """Within a period, a face still has to wait for those that it requires."""
    timed = [job for job in jobs if job.start_h is not None and job.end_h is not None]
    firsts, lasts = {job.unit: job for job in timed[::-1]}, {job.unit: job for job in timed}
    for arrival in {job.unit: job for job in jobs[::-1]}.values():
        if arrival.period < ledger.taken_up.get(arrival.unit, 0):  # it came early, and waited
            above = (needed for unit, needed in stated_arcs(ledger) if unit == arrival.unit)
            for needed in (each for each in above if ledger.finished.get(each, math.inf) > arrival.period):
                yield arrival.fault(f"comes before unit {needed} is finished")

    def is_in_the_way(other: Any, job: Job) -> bool:
        is_same_period = other in lasts and lasts[other].period == job.period
        return is_same_period and exceeds(lasts[other].end_h or 0, job.start_h or 0)

    for unit, needed in stated_arcs(ledger):
        if unit in firsts and is_in_the_way(needed, firsts[unit]):
            yield firsts[unit].fault(
                f"starts at hour {firsts[unit].start_h:,.1f}, but unit {needed} ends at {lasts[needed].end_h:,.1f}"
            )
    for unit, ways in ledger.problem.access.groupby("unit")["requires"] if ledger.problem.access is not None else ():
        if (
            (job := firsts.get(unit))
            and job.period >= ledger.first_period
            and ledger.started.get(unit, 0) >= job.period
        ):
            clear = [way for way in ways if all(ledger.finished.get(other, math.inf) <= job.period for other in way)]
            if clear and all(any(is_in_the_way(other, job) for other in way) for way in clear):
                yield job.fault(f"starts at hour {job.start_h:,.1f}, before any way in is clear")
