"""Is there a road for each haul, in its period?"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...routing import Hauls, truck_preset
from .ledger import Ledger, Violation

_NO_HAUL = {"length_m": 0.0, "cycle_minutes": 0.0, "diesel_l_per_t": 0.0, "electricity_kwh_per_t": 0.0}


def check_roads(ledger: Ledger) -> Iterator[Violation]:
    fed_plants = {each.feeds for each in ledger.problem.destinations}
    for period in sorted({move.period for move in ledger.moves}):
        moves = [move for move in ledger.moves if move.period == period]
        hauls = _hauls_in(ledger.hauls, period, {move.source for move in moves})
        for move in moves:
            if hauls is None:
                move.haul = None if move.destination.name in fed_plants else _NO_HAUL
            else:
                move.haul = hauls.get((move.source, move.destination.name))
            if move.haul is None:
                message = f"unit {move} has no road there and back{_reason(ledger, move)}"
                yield Violation("road", message, period, move.source)
            elif abs(move.stated.get("haul_km", km := move.haul["length_m"] / 1000) - km) > 1e-3:
                message = (
                    f"unit {move} is stated at {move.stated['haul_km']:.3f} km, but the open roads make it {km:.3f} km"
                )
                yield Violation("haul", message, period, move.source)


def _hauls_in(hauls: Any, period: int, units: set[Any]) -> dict[tuple[Any, str], dict[str, float]] | None:
    if hauls is None:
        return None
    frame: pd.DataFrame = hauls.table(period) if isinstance(hauls, Hauls) else hauls
    if "period" in frame:
        frame = pd.concat([frame[frame["period"].isna()], frame[frame["period"] == period]])
    rows = frame[frame["unit"].isin(units)].to_dict("records")
    return {
        (row["unit"], row["destination"]): row if _NO_HAUL.keys() <= row.keys() else _usual(row) | row for row in rows
    }


def _usual(row: dict[str, Any]) -> dict[str, float]:
    truck, length, rise = truck_preset(), row["length_m"], row.get("rise_m", 0.0)
    parts = [truck.travel(length, rise, loaded=True), truck.travel(length, -rise, loaded=False)]
    hours, litres, _ = map(sum, zip(*parts, truck.standing(truck.stop_minutes / 60), strict=True))
    litres = 0 if "electricity_kwh_per_t" in row else litres
    return _NO_HAUL | {"cycle_minutes": 60 * float(hours), "diesel_l_per_t": float(litres) / truck.payload_t}


def _reason(ledger: Ledger, move: Any) -> str:
    hauls = ledger.hauls
    if not isinstance(hauls, Hauls) or move.destination.name not in hauls.destinations or ledger.explained >= 3:
        return ""
    ledger.explained += 1  # each explanation is a search of its own, so only the first few get one
    return f". {hauls.why_no_route(move.source, move.destination.name, move.period)}"
