"""Do the stated cash and CO2e follow from the inputs?"""

import math
from collections.abc import Iterator, Mapping

from ...routing import Hauls, truck_preset
from ...routing.trucks import GRAVITY
from ..economics import GRADE_UNITS, PRICE_UNITS
from .ledger import Ledger, Move, Violation, in_period

_USUAL_TRUCK = truck_preset()


def check_accounts(ledger: Ledger) -> Iterator[Violation]:
    for move in ledger.moves:
        haul = move.haul or {}
        move.co2e_t = move.tonnes * kg_per_t(ledger, move, haul) / 1000
        found = {"cash": move.tonnes * cash_per_t(ledger, move, haul), "co2e_t": move.co2e_t}
        found["carbon_cost"] = move.co2e_t * in_period(ledger.problem.carbon.price, move.period, 0)
        for name, slack in (("cash", 0.51), ("co2e_t", 0.0051), ("carbon_cost", 0.51)) if move.haul else ():
            if abs(move.stated.get(name, found[name]) - found[name]) > slack + 1e-6 * abs(found[name]):
                message = f"{move} states {name} of {move.stated[name]:,.2f}, but the inputs give {found[name]:,.2f}"
                yield Violation("accounts", message, move.period, move.source)


def cash_per_t(ledger: Ledger, move: Move, haul: dict[str, float]) -> float:
    economics, end = ledger.problem.economics, move.destination
    cash = -end.cost_per_t - _conveying(ledger, move)[0]
    if end.feeds:
        end = ledger.destinations[end.feeds]
        cash -= end.cost_per_t
    for product in economics.products:
        sold = ledger.grade(product.grade, move) * GRADE_UNITS[product.grade_unit] * PRICE_UNITS[product.per]
        price = in_period(product.price, move.period, 0) - product.selling_cost
        cash += sold * end.recovery.get(product.name, 0) * price
    digging = move.pile.rehandling_cost_per_t if move.pile else economics.mining_cost_per_t
    if isinstance(digging, Mapping):
        cash -= digging.get(move.destination.name, 0)
    else:
        cash -= ledger.value(digging, move.source) if isinstance(digging, str) else digging
    cash -= economics.haul_cost_per_t_km * haul.get("length_m", 0) / 1000
    truck = move.truck or (ledger.hauls.truck if isinstance(ledger.hauls, Hauls) else _USUAL_TRUCK)
    return cash - economics.truck_cost_per_h * haul.get("cycle_minutes", 0) / 60 / truck.payload_t


def _conveying(ledger: Ledger, move: Move) -> tuple[float, float]:
    """The cost and the kWh of a tonne on the belt."""
    crusher = ledger.problem.crusher
    if crusher is None or not move.site:
        return 0.0, 0.0
    routes = next(site.conveyors for site in crusher.sites if site.name == move.site)
    route, belt = routes[move.destination.name] if isinstance(routes, Mapping) else routes, crusher.conveyor
    cost = (
        crusher.cost_per_t + belt.cost_per_t_km * route.length_m / 1000 + belt.cost_per_t_m_lift * max(route.lift_m, 0)
    )
    head_m = belt.friction * belt.moving_mass_ratio * route.length_m + route.lift_m
    return cost, max(head_m, 0) * GRAVITY / 3600 / belt.efficiency


def litres_per_t(ledger: Ledger, move: Move, haul: dict[str, float]) -> float:
    factors = ledger.problem.emissions
    litres = factors.drilling_l_per_t + factors.loading_l_per_t + factors.ancillary_l_per_t
    litres = factors.rehandling_l_per_t if move.pile else litres
    if factors.haul_kg_per_t_km is None:
        return litres + haul.get("diesel_l_per_t", 0)
    return litres + factors.haul_kg_per_t_km * haul.get("length_m", 0) / 1000 / (factors.diesel_kg_per_l or math.inf)


def kg_per_t(ledger: Ledger, move: Move, haul: dict[str, float]) -> float:
    factors, end = ledger.problem.emissions, move.destination
    kg = litres_per_t(ledger, move, haul) * factors.diesel_kg_per_l
    kg += 0.0 if move.pile else factors.powder_factor_kg_per_t * factors.explosive_kg_per_kg
    kwh = end.electricity_kwh_per_t + (ledger.destinations[end.feeds].electricity_kwh_per_t if end.feeds else 0)
    kwh += _conveying(ledger, move)[1]
    if end.kind in ("plant", "crusher") or (move.site and end.kind == "dump"):
        kwh += factors.crushing_kwh_per_t
    if factors.haul_kg_per_t_km is None:
        kwh += haul.get("electricity_kwh_per_t", 0)
    elif not factors.diesel_kg_per_l:  # no number of litres can stand for the flat rate
        kg += factors.haul_kg_per_t_km * haul.get("length_m", 0) / 1000
    return kg + kwh * in_period(factors.grid_kg_per_kwh, move.period, 0)
