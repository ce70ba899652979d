"""Shovels dig a list of faces as soon as they can, and annealing reorders the list. Time is counted in periods."""

from typing import NamedTuple

import numpy as np

from ...formats.arrays import Floats, Ints, Mask
from ...geometry.jit import kernel

IDLE = -1  # a face that no shovel takes


class Pit(NamedTuple):
    profit: Floats  # [face, period, column]
    allowed: Mask
    starts: Ints  # the model's matrix, by flow
    rows: Ints
    amounts: Floats
    limits: Floats
    is_capacity: Mask  # rows at which digging stops; the others are only priced
    prices: Floats  # of each row's excess
    above_starts: Ints
    above: Ints
    lags: Ints
    below_starts: Ints
    below: Ints
    latest: Ints
    late_price: float
    tonnes: Floats
    dig_h: Floats  # [face, shovel]; infinite where it may not dig
    first_column: Ints  # [face, shovel]
    destinations: int
    available_h: Floats  # [shovel, period]
    km: Floats  # [from, face]; the last rows are the shovels' starts
    nearest: Ints  # [face, few]
    h_per_km: Floats
    cost_per_km: Floats
    most_faces: Ints
    worth: Floats  # of money in each period


class Orders(NamedTuple):
    faces: Ints  # each after all that it requires
    shovel: Ints  # by face, like the next
    sent_to: Ints
    pace_t: Floats  # by period: the most rock to dig at a loss, or stripping would run far ahead


@kernel
def simulate(pit: Pit, orders: Orders, shares: Floats, record: bool) -> float:
    """The objective less the price of broken limits. With `record`, fills `shares` as [face, period]."""
    count, periods, columns = pit.profit.shape
    fleet = len(pit.h_per_km)
    used, paced = np.zeros(len(pit.limits)), np.zeros(periods)
    free, at = np.zeros(fleet), count + np.arange(fleet)
    visits, ends = np.zeros((fleet, periods), dtype=np.int64), np.full(count, np.inf)
    value = 0.0
    for face in orders.faces:
        shovel, left, ready = orders.shovel[face], 1.0, 0.0
        for arc in range(pit.above_starts[face], pit.above_starts[face + 1]):
            end = ends[pit.above[arc]]
            ready = max(ready, np.ceil(end) + pit.lags[arc] - 1 if pit.lags[arc] else end)
        on_time = 0.0
        if shovel != IDLE and max(ready, free[shovel]) < periods:
            column = pit.first_column[face, shovel] + orders.sent_to[face]
            km, dig_h = pit.km[at[shovel], face], max(pit.dig_h[face, shovel], 1e-6)
            for period in range(int(max(ready, free[shovel])), periods):
                hours = pit.available_h[shovel, period]
                if (
                    not pit.allowed[face, period, column]
                    or hours <= 0
                    or visits[shovel, period] >= pit.most_faces[shovel]
                ):
                    continue
                clock = float(period)
                if left == 1:
                    clock = max(max(free[shovel], clock) + km * pit.h_per_km[shovel] / hours, ready)
                share, flow = (
                    min(left, (period + 1 - clock) * hours / dig_h),
                    (face * periods + period) * columns + column,
                )
                is_loss = pit.profit[face, period, column] < 0 and pit.tonnes[face] > 0
                if is_loss:
                    share = min(share, (orders.pace_t[period] - paced[period]) / pit.tonnes[face])
                for entry in range(pit.starts[flow], pit.starts[flow + 1]):
                    if pit.is_capacity[pit.rows[entry]] and pit.amounts[entry] > 0:
                        share = min(share, (pit.limits[pit.rows[entry]] - used[pit.rows[entry]]) / pit.amounts[entry])
                if share > left - 1e-9:
                    share = left
                elif share < 1e-5:
                    continue
                if left == 1:
                    value -= km * pit.cost_per_km[shovel] * pit.worth[period]
                    at[shovel], free[shovel] = face, np.inf
                for entry in range(pit.starts[flow], pit.starts[flow + 1]):
                    used[pit.rows[entry]] += share * pit.amounts[entry]
                value += share * pit.profit[face, period, column]
                paced[period] += share * pit.tonnes[face] * is_loss
                visits[shovel, period] += 1
                on_time += share * (period <= pit.latest[face])
                left -= share
                if record:
                    shares[face, period] = share
                if left <= 0:
                    ends[face] = free[shovel] = min(clock + share * dig_h / hours, period + 1.0)
                    break
        if pit.latest[face] < periods and on_time < 1 - 1e-9:
            value -= pit.late_price * (1.05 - on_time)
    for row in range(len(used)):
        value -= pit.prices[row] * max(used[row] - pit.limits[row], 0.0)
    return value


@kernel
def _copy(source: Orders, target: Orders) -> None:
    target.faces[:], target.shovel[:] = source.faces, source.shovel
    target.sent_to[:], target.pace_t[:] = source.sent_to, source.pace_t


@kernel
def _shift(pit: Pit, faces: Ints, place: Ints, face: int, wanted: int) -> None:
    """Move a face as near a place in the list as its precedence allows."""
    low, high, now = 0, len(faces) - 1, place[face]
    for other in pit.above[pit.above_starts[face] : pit.above_starts[face + 1]]:
        low = max(low, place[other] + 1)
    for other in pit.below[pit.below_starts[face] : pit.below_starts[face + 1]]:
        high = min(high, place[other] - 1)
    wanted = min(max(wanted, low), high)
    step = 1 if wanted > now else -1
    for at in range(now, wanted, step):
        faces[at] = faces[at + step]
        place[faces[at]] = at
    faces[wanted], place[face] = face, wanted


@kernel
def _change(pit: Pit, orders: Orders, place: Ints) -> None:
    count, fleet = pit.dig_h.shape
    place[orders.faces] = np.arange(count)
    face, shovel, luck = np.random.randint(count), np.random.randint(fleet), np.random.random()
    near = pit.nearest[face, np.random.randint(pit.nearest.shape[1])]
    if luck < 0.25:
        _shift(pit, orders.faces, place, face, place[face] + int(np.random.normal() * count ** np.random.random()))
    elif luck < 0.5:  # dig it just before or after a neighbour, with the same shovel
        shovel = orders.shovel[near]
        _shift(pit, orders.faces, place, face, place[near] + np.random.randint(-1, 2))
    elif luck < 0.65:  # trade places and shovels
        other = near if luck < 0.57 else np.random.randint(count)
        mine, theirs, here = orders.shovel[face], orders.shovel[other], place[face]
        _shift(pit, orders.faces, place, face, place[other])
        _shift(pit, orders.faces, place, other, here)
        shovel = theirs
        if mine == IDLE or np.isfinite(pit.dig_h[other, mine]):
            orders.shovel[other] = mine
    elif luck < 0.75:  # two shovels trade all their later faces
        own = orders.shovel[face]
        for other in orders.faces[place[face] :]:
            if (
                own != IDLE
                and orders.shovel[other] in (own, shovel)
                and np.isfinite(pit.dig_h[other, own] + pit.dig_h[other, shovel])
            ):
                orders.shovel[other] = own + shovel - orders.shovel[other]
    elif luck < 0.83:
        source, target = np.random.randint(len(orders.pace_t)), np.random.randint(len(orders.pace_t))
        tonnes = pit.tonnes[face] * np.random.normal() * np.random.random()
        orders.pace_t[target] = max(orders.pace_t[target] + tonnes, 0.0)
        if luck < 0.79:
            orders.pace_t[source] = max(orders.pace_t[source] - tonnes, 0.0)
    elif luck < 0.87:
        orders.sent_to[face] = np.random.randint(pit.destinations)
    elif luck < 0.89:
        orders.shovel[face] = IDLE
    is_reassigned = 0.15 < luck < 0.65 or luck > 0.89
    if is_reassigned and (shovel == IDLE or np.isfinite(pit.dig_h[face, shovel])):
        orders.shovel[face] = shovel


@kernel
def anneal(pit: Pit, now: Orders, trial: Orders, best: Orders, heat: float, steps: int, seed: int) -> None:
    """Advances `now`, and keeps the best orders seen in `best`."""
    np.random.seed(seed)
    unused, place = np.empty((0, 0)), np.empty(len(now.faces), dtype=np.int64)
    value, record = simulate(pit, now, unused, False), simulate(pit, best, unused, False)
    for _ in range(steps):
        _copy(now, trial)
        _change(pit, trial, place)
        tried = simulate(pit, trial, unused, False)
        if tried >= value + heat * np.log(np.random.random() + 1e-300):
            _copy(trial, now)
            value = tried
            if value > record:
                _copy(now, best)
                record = value
