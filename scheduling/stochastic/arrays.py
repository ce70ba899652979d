"""A mining complex and a plan for it, as the flat arrays that the compiled search works on.

They come in small groups because numba passes every field of a tuple to each function that takes it.
Money is already weighted by whether the objective counts it.
"""

from typing import NamedTuple

import numpy as np

from ...formats.arrays import Floats, Ints, Mask
from .decisions import Decisions

# The first cells of a period's row of totals. Its amounts follow, then truck loads, then tonnes by area.
FLOW_SCORE, FLEET_SCORE, BREACH, FOOTPRINT, MOVE_DIESEL, MOVE_CO2E, MINED_DIESEL, MINED_CO2E, AMOUNTS_AT = range(9)
TARGET_WEIGHT, SHOVEL_WEIGHT, BREACH_COST = range(3)
PRICE, LIMIT, PENALTY, REWARD, CAP = range(5)
LENGTH, FIRST_STOCK = range(2)
KEPT, ON_TRIAL = range(2)
NO_CAP = 1e200


class Shape(NamedTuple):
    """A plan is one vector: each unit's period, then by period the policy, reclaim steps, areas and truck counts."""

    periods: int
    last_period: int  # that a unit may be given; `periods` itself means never
    orebodies: int
    classes: int
    links: int
    shovels: int
    trucks: int
    reclaim_steps: int
    policy_at: int
    reclaim_at: int
    areas_at: int
    trucks_at: int
    fed_at: int  # in a row of totals
    loads_at: int
    area_t_at: int


class Ground(NamedTuple):
    above_at: Ints
    above: Ints
    below_at: Ints
    below: Ints
    beside_at: Ints
    beside: Ints
    discount: Floats  # with a last 0 for never
    smoothness: float


class Rock(NamedTuple):
    tonnes: Floats
    grades: Floats  # [unit, grade, orebody]
    classes: Ints  # [unit, orebody]
    area_of: Ints
    trip_shares: Floats  # [unit, truck type, scenario]
    epoch_of: Ints  # periods with the same roads and factors share an epoch
    outlays: Floats  # [epoch, unit, destination]: COST, DIESEL, CO2E for the whole unit, then t·h by truck type
    prices: Floats
    is_pile: Mask


class Flow(NamedTuple):
    pile_columns: Ints
    opening_stocks: Floats
    link_ends: Ints
    link_values: Floats  # [period, link]: COST, DIESEL, CO2E for a tonne, then the price of each grade
    term_at: Ints  # each target's terms
    term_cells: Ints
    term_weights: Floats  # [period, term]
    levels: Floats
    penalties: Floats
    target_sizes: Floats  # what one unit adds to each
    carbon: Floats  # [period]: PRICE, LIMIT, PENALTY, REWARD, CAP
    extra_co2e: Floats  # tonnes per litre above the mean, by scenario
    total_cap_t: float


class Fleet(NamedTuple):
    shovel_t_per_h: Floats  # [period, shovel, scenario]
    shovel_hours: Floats
    move_km: Floats
    move_rates: Floats
    truck_t_h: Floats  # what one truck can do, as [period, type, scenario], from the least
    truck_costs: Floats
    shovel_penalty: float
    truck_penalty: float


class Bounds(NamedTuple):
    max_shovels: Ints
    truck_counts: Ints  # [type]: least, most
    pile_of: Ints  # by link


class Mine(NamedTuple):
    shape: Shape
    ground: Ground
    rock: Rock
    flow: Flow
    fleet: Fleet
    bounds: Bounds
    takers: Mask  # [class, destination]
    room_t: Floats  # that each period can mine


class Trial(NamedTuple):
    """A plan, and the changes to it that are not yet settled."""

    plan: Ints
    journal: Ints  # rows of (index in the plan, old value, new value)
    counts: Ints  # the journal's length, and the first period whose stocks change
    money: Floats  # the sum of the terms that add up unit by unit, and the trial's change to it


class Books(NamedTuple):
    totals: Floats  # [period, cell]
    saved: Floats
    saved_cells: Ints  # by period
    weights: Floats
    scratch: Floats


def as_decisions(shape: Shape, plan: Ints) -> Decisions:
    periods, *others = np.split(plan, [shape.policy_at, shape.reclaim_at, shape.areas_at, shape.trucks_at])
    policy, steps, areas, trucks = (each.reshape(shape.periods, -1) for each in others)
    return Decisions(periods, policy, steps / shape.reclaim_steps, areas, trucks)
