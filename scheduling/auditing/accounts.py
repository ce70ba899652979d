"""Do the stated cash and CO2e follow from the inputs?"""

from collections.abc import Iterator, Mapping

from ...routing import Hauls, truck_preset
from ...routing.trucks import GRAVITY
from ..economics import GRADE_UNITS, PRICE_UNITS
from .ledger import Ledger, Move, Violation, in_period


def check_accounts(ledger: Ledger) -> Iterator[Violation]:
    usual = ledger.hauls.truck if isinstance(ledger.hauls, Hauls) else truck_preset()
    for move in ledger.moves:
        haul, payload_t = move.haul or {}, (move.truck or usual).payload_t
        move.co2e_t = move.tonnes * _kg_per_t(ledger, move, haul) / 1000
        found = {"cash": move.tonnes * _cash_per_t(ledger, move, haul, payload_t), "co2e_t": move.co2e_t}
        found["carbon_cost"] = move.co2e_t * in_period(ledger.problem.carbon.price, move.period, 0)
        for name, slack in (("cash", 0.51), ("co2e_t", 0.0051), ("carbon_cost", 0.51)) if move.haul else ():
            if abs(move.stated.get(name, found[name]) - found[name]) > slack + 1e-6 * abs(found[name]):
                message = f"{move} states {name} of {move.stated[name]:,.2f}, but the inputs give {found[name]:,.2f}"
                yield Violation("accounts", message, move.period, move.source)


def _cash_per_t(ledger: Ledger, move: Move, haul: dict[str, float], payload_t: float) -> float:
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
    return cash - economics.truck_cost_per_h * haul.get("cycle_minutes", 0) / 60 / payload_t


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


def _kg_per_t(ledger: Ledger, move: Move, haul: dict[str, float]) -> float:
    factors, end = ledger.problem.emissions, move.destination
    litres = factors.drilling_l_per_t + factors.loading_l_per_t + factors.ancillary_l_per_t
    kg = factors.explosive_kg_per_t * factors.explosive_kg_per_kg
    if move.pile:
        litres, kg = factors.rehandling_l_per_t, 0.0
    kwh = end.electricity_kwh_per_t + (ledger.destinations[end.feeds].electricity_kwh_per_t if end.feeds else 0)
    kwh += _conveying(ledger, move)[1]
    if end.kind in ("plant", "crusher") or (move.site and end.kind == "dump"):
        kwh += factors.crushing_kwh_per_t
    if factors.haul_kg_per_t_km is None:
        litres, kwh = litres + haul.get("diesel_l_per_t", 0), kwh + haul.get("electricity_kwh_per_t", 0)
    else:
        kg += factors.haul_kg_per_t_km * haul.get("length_m", 0) / 1000
    return kg + litres * factors.diesel_kg_per_l + kwh * in_period(factors.grid_kg_per_kwh, move.period, 0)
