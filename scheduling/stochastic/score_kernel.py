"""A period's part of the objective, from its row of totals alone."""

import numpy as np

from ...formats.arrays import Floats, Ints
from ...geometry.jit import inner_kernel
from .arrays import (
    AMOUNTS_AT,
    BREACH,
    CAP,
    FLEET_SCORE,
    FLOW_SCORE,
    FOOTPRINT,
    LIMIT,
    MINED_CO2E,
    MINED_DIESEL,
    MOVE_CO2E,
    MOVE_DIESEL,
    PENALTY,
    PRICE,
    REWARD,
    SHOVEL_WEIGHT,
    TARGET_WEIGHT,
    Books,
    Fleet,
    Flow,
    Shape,
)
from .rates import CO2E, COST, DIESEL, HOURS

_ROUNDING = 1e-8  # of what one unit adds
AFTER_OUTLAYS = 3  # the column after COST, DIESEL and CO2E
U = np.uint64  # numba vectorises a loop only if it need not check for negative indices


@inner_kernel
def score_fleet(shape: Shape, fleet: Fleet, plan: Ints, books: Books, period: int, discount: float) -> None:
    """Shovel moves and shortfall, and the trucks' cost and shortfall."""
    row, output_t, draws = books.totals[period], books.scratch[0], fleet.shovel_t_per_h.shape[2]
    at, areas = shape.areas_at + period * shape.shovels, fleet.move_km.shape[1]
    cost = short_t = diesel = co2e = 0.0
    for area in range(areas if shape.shovels else 0):
        for draw in range(draws):
            output_t[draw] = 0.0
        for shovel in range(shape.shovels):
            if plan[at + shovel] == area:
                km = fleet.move_km[plan[at + shovel - shape.shovels] if period else areas + shovel, area]
                cost += km * fleet.move_rates[shovel, COST]
                diesel += km * fleet.move_rates[shovel, DIESEL]
                co2e += km * fleet.move_rates[shovel, CO2E]
                hours = max(fleet.shovel_hours[period, shovel] - km * fleet.move_rates[shovel, HOURS], 0.0)
                for draw in range(draws):
                    output_t[draw] += hours * fleet.shovel_t_per_h[period, shovel, draw]
        tonnes = row[shape.area_t_at + area]
        for draw in range(draws):
            short_t += max(tonnes - output_t[draw], 0.0)
    cost += books.weights[SHOVEL_WEIGHT] * fleet.shovel_penalty * short_t / draws
    for truck in range(shape.trucks):
        count, cases = (
            plan[shape.trucks_at + period * shape.trucks + truck],
            (shape.area_t_at - shape.loads_at) // shape.trucks,
        )
        cost += count * fleet.truck_costs[truck]
        for draw in range(draws):
            short_t_h = _excess(
                row, shape.loads_at + truck * cases, cases, count * fleet.truck_t_h[period, truck, draw]
            )
            if short_t_h == 0:  # the later draws have more at hand
                break
            cost += fleet.truck_penalty * short_t_h / (draws * cases)
    row[FLEET_SCORE], row[MOVE_DIESEL], row[MOVE_CO2E] = -discount * cost, diesel, co2e


@inner_kernel
def _excess(values: Floats, first: int, count: int, level: float) -> float:
    total = 0.0
    for at in range(count):
        total += max(values[U(first + at)] - level, 0.0)
    return total


@inner_kernel
def score_flow(shape: Shape, flow: Flow, plan: Ints, books: Books, period: int, discount: float) -> None:
    """Carries the stocks on from the period before, then scores reclaim, targets and carbon."""
    row, lanes, (piles, amounts) = books.totals[period], shape.orebodies, flow.opening_stocks.shape
    place, before = amounts * lanes, books.totals[max(period - 1, 0)]
    value, diesel, co2e = 0.0, row[MINED_DIESEL] + row[MOVE_DIESEL], row[MINED_CO2E] + row[MOVE_CO2E]
    for pile in range(piles):
        for amount in range(amounts):
            stock, kept = AMOUNTS_AT + pile * place + amount * lanes, 1.0
            for lane in range(0 if period else lanes):
                row[U(stock + lane)] = flow.opening_stocks[pile, amount]
            for link in range(shape.links):
                if flow.link_ends[link, 0] != pile:
                    continue
                share, mean = plan[shape.reclaim_at + period * shape.links + link] / shape.reclaim_steps, 0.0
                taken = stock + (piles - pile + link) * place
                for lane in range(lanes):
                    row[U(taken + lane)] = share * before[U(stock + lane)]
                    mean += share * before[U(stock + lane)]
                kept, mean = kept - share, mean / lanes
                if amount:
                    value += mean * flow.link_values[period, link, AFTER_OUTLAYS + amount - 1]
                else:
                    value -= mean * flow.link_values[period, link, COST]
                    diesel += mean * flow.link_values[period, link, DIESEL]
                    co2e += mean * flow.link_values[period, link, CO2E]
            tipped = shape.fed_at + flow.pile_columns[pile] * place + amount * lanes
            for lane in range(lanes):
                row[U(stock + lane)] = kept * before[U(stock + lane)] + row[U(tipped + lane)]
    sums, breach = books.scratch[0], 0.0
    for target in range(len(flow.penalties)):
        for lane in range(lanes):
            sums[lane] = 0.0
        for term in range(flow.term_at[target], flow.term_at[target + 1]):
            first, weight = flow.term_cells[term], flow.term_weights[period, term]
            for lane in range(lanes):
                sums[lane] += weight * row[U(first + lane)]
        total = _excess(sums, 0 * lanes, lanes, flow.levels[period, target])
        value -= books.weights[TARGET_WEIGHT] * flow.penalties[target] * total / lanes
        if flow.penalties[target] == 0:
            breach += _breach(total / flow.target_sizes[target])
    terms, cost, most = flow.carbon[period], 0.0, 0.0
    for draw in range(len(flow.extra_co2e)):
        footprint = co2e + diesel * flow.extra_co2e[draw]
        over, most = footprint - terms[LIMIT], max(most, footprint)
        cost += terms[PRICE] * footprint + terms[PENALTY] * max(over, 0.0) + terms[REWARD] * min(over, 0.0)
    row[FLOW_SCORE] = discount * (value - cost / len(flow.extra_co2e))
    row[FOOTPRINT], row[BREACH] = most, breach + _cap_breach(most, terms[CAP], shape.policy_at / shape.periods)


@inner_kernel
def _breach(units_over: float) -> float:
    """A step as well as a slope, so that no plan gains by breaking a hard limit only a little."""
    return 1 + units_over if units_over > _ROUNDING else 0.0


@inner_kernel
def _cap_breach(footprint_t: float, cap_t: float, units: float) -> float:
    return _breach(units * (footprint_t - cap_t) / footprint_t) if footprint_t > cap_t + 1e-9 else 0.0


@inner_kernel
def breaches(totals: Floats, total_cap_t: float, units: int) -> float:
    total = footprint = 0.0
    for period in range(len(totals)):
        total, footprint = total + totals[period, BREACH], footprint + totals[period, FOOTPRINT]
    return total + _cap_breach(footprint, total_cap_t, float(units))
