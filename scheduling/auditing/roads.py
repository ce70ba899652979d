"""Is there a road for each haul, in its period?"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...formats.table import label_text
from ...routing import Hauls, Truck, truck_preset
from .ledger import Ledger, Move, Violation

_NO_HAUL = {"length_m": 0.0, "cycle_minutes": 0.0, "diesel_l_per_t": 0.0, "electricity_kwh_per_t": 0.0}


def check_roads(ledger: Ledger) -> Iterator[Violation]:
    trips: dict[tuple[int, str, str, str], list[Move]] = defaultdict(list)
    stated = {(move.period, move.source): move.ramp for move in ledger.moves[::-1] if move.ramp}
    for move in ledger.moves:
        ramp = move.ramp or stated.get((move.period, move.source), "")
        ramp = ramp if ledger.problem.one_ramp and not move.pile else ""
        trips[move.period, move.site or move.destination.name, ramp, repr(move.truck)].append(move)
    for (period, end, ramp, _), moves in sorted(trips.items()):
        hauls = hauls_to(ledger, period, end, ramp, moves[0].truck, {move.source for move in moves})
        for move in moves:
            move.haul = reclaim_haul(ledger, move) if move.pile else hauls.get(move.source)
            if move.haul is None:
                by = f" by {ramp}" * bool(ramp) + f" through the crusher at {end}" * bool(move.site)
                message = f"{move} has no road there and back{by}{_reason(ledger, move, end)}"
                yield Violation("road", message, period, move.source)
            elif abs(move.stated.get("haul_km", km := move.haul["length_m"] / 1000) - km) > 1e-3:
                message = f"{move} is stated at {move.stated['haul_km']:.3f} km, but the open roads make it {km:.3f} km"
                yield Violation("haul", message, period, move.source)


def check_ramps(ledger: Ledger) -> Iterator[Violation]:
    for unit, moves in ledger.by_unit.items() if ledger.problem.one_ramp else ():
        for period in sorted({move.period for move in moves}):
            if len(ramps := {move.ramp for move in moves if move.period == period and move.ramp}) > 1:
                message = (
                    f"unit {unit} leaves by {' and '.join(sorted(ramps))} in period {period}, and may use only one"
                )
                yield Violation("ramp", message, period, unit)


def hauls_to(
    ledger: Ledger, period: int, end: str, ramp: str, truck: Truck | None, units: set[Any]
) -> dict[Any, dict[str, float]]:
    hauls = ledger.hauls_in(period)
    if hauls is None:
        return {} if any(each.feeds == end for each in ledger.problem.destinations) else dict.fromkeys(units, _NO_HAUL)
    if isinstance(hauls, Hauls):
        if end not in hauls.destinations:
            return {}
        frame: pd.DataFrame = hauls.with_truck(truck).table(period, destinations=[end], ramp=ramp or None)
        return {row["unit"]: row for row in frame[frame["unit"].isin(units)].to_dict("records")}
    rows = hauls[hauls["unit"].isin(units) & (hauls["destination"] == end)].to_dict("records")
    rows = [row | {"ramp": "" if pd.isna(row.get("ramp")) else label_text(row["ramp"])} for row in rows]
    dated = {(row["unit"], row["ramp"]) for row in rows if row.get("period") == period}
    rows = [
        row
        for row in rows
        if (row.get("period") == period if (row["unit"], row["ramp"]) in dated else pd.isna(row.get("period")))
    ]
    shortest: dict[Any, dict[str, float]] = {}
    for row in sorted(rows, key=lambda row: row["length_m"]):
        if row["unit"] not in shortest and (not ramp or row["ramp"] in (ramp, "")):
            shortest[row["unit"]] = row if _NO_HAUL.keys() <= row.keys() else _usual(row, truck or truck_preset()) | row
    return shortest


def reclaim_haul(ledger: Ledger, move: Move) -> dict[str, float] | None:
    if not isinstance(ledger.hauls, Hauls):
        return _NO_HAUL
    if not {move.source, move.destination.name} <= set(ledger.hauls.destinations):
        return None
    figures = ledger.hauls_in(move.period).between(move.source, move.destination.name, move.period).tolist()
    return dict(zip(_NO_HAUL, figures, strict=True)) if math.isfinite(figures[0]) else None


def _usual(row: dict[str, Any], truck: Truck) -> dict[str, float]:
    length, rise = row["length_m"], row.get("rise_m", 0.0)
    parts = [truck.travel(length, rise, loaded=True), truck.travel(length, -rise, loaded=False)]
    hours, litres, _ = map(sum, zip(*parts, truck.standing(truck.stop_minutes / 60), strict=True))
    litres = 0 if "electricity_kwh_per_t" in row else litres
    return _NO_HAUL | {"cycle_minutes": 60 * float(hours), "diesel_l_per_t": float(litres) / truck.payload_t}


def _reason(ledger: Ledger, move: Move, end: str) -> str:
    hauls = ledger.hauls
    if not isinstance(hauls, Hauls) or end not in hauls.destinations or ledger.explained >= 3 or move.pile:
        return ""
    ledger.explained += 1  # each explanation is a search of its own, so only the first few get one
    return f". {hauls.why_no_route(move.source, end, move.period)}".rstrip(". ")
