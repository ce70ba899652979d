"""Do the stated cash and CO2e follow from the inputs?"""

from collections.abc import Iterator

from ...routing import Hauls, truck_preset
from ..economics import GRADE_UNITS, PRICE_UNITS
from .ledger import Ledger, Move, Violation, in_period


def check_accounts(ledger: Ledger) -> Iterator[Violation]:
    payload_t = (ledger.hauls.truck if isinstance(ledger.hauls, Hauls) else truck_preset()).payload_t
    for move in ledger.moves:
        haul = move.haul or {}
        move.co2e_t = move.tonnes * _kg_per_t(ledger, move, haul) / 1000
        found = {"cash": move.tonnes * _cash_per_t(ledger, move, haul, payload_t), "co2e_t": move.co2e_t}
        found["carbon_cost"] = move.co2e_t * in_period(ledger.problem.carbon.price, move.period, 0)
        for name, slack in (("cash", 0.51), ("co2e_t", 0.0051), ("carbon_cost", 0.51)) if move.haul else ():
            if abs(move.stated.get(name, found[name]) - found[name]) > slack + 1e-6 * abs(found[name]):
                message = (
                    f"unit {move} states {name} of {move.stated[name]:,.2f}, but the inputs give {found[name]:,.2f}"
                )
                yield Violation("accounts", message, move.period, move.source)


def _cash_per_t(ledger: Ledger, move: Move, haul: dict[str, float], payload_t: float) -> float:
    economics, end = ledger.problem.economics, move.destination
    cash = -end.cost_per_t
    if end.feeds:
        end = ledger.destinations[end.feeds]
        cash -= end.cost_per_t
    for product in economics.products:
        sold = ledger.value(product.grade, move.source) * GRADE_UNITS[product.grade_unit] * PRICE_UNITS[product.per]
        cash += (
            sold * end.recovery.get(product.name, 0) * (in_period(product.price, move.period, 0) - product.selling_cost)
        )
    mining = economics.mining_cost_per_t
    cash -= ledger.value(mining, move.source) if isinstance(mining, str) else mining
    cash -= economics.haul_cost_per_t_km * haul.get("length_m", 0) / 1000
    return cash - economics.truck_cost_per_h * haul.get("cycle_minutes", 0) / 60 / payload_t


def _kg_per_t(ledger: Ledger, move: Move, haul: dict[str, float]) -> float:
    factors, end = ledger.problem.emissions, move.destination
    litres = factors.drilling_l_per_t + factors.loading_l_per_t + factors.ancillary_l_per_t
    kwh = end.electricity_kwh_per_t + (ledger.destinations[end.feeds].electricity_kwh_per_t if end.feeds else 0)
    if end.kind in ("plant", "crusher"):
        kwh += factors.crushing_kwh_per_t
    kg = factors.explosive_kg_per_t * factors.explosive_kg_per_kg
    if factors.haul_kg_per_t_km is None:
        litres, kwh = litres + haul.get("diesel_l_per_t", 0), kwh + haul.get("electricity_kwh_per_t", 0)
    else:
        kg += factors.haul_kg_per_t_km * haul.get("length_m", 0) / 1000
    return kg + litres * factors.diesel_kg_per_l + kwh * in_period(factors.grid_kg_per_kwh, move.period, 0)
