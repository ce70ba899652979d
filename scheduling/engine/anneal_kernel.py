"""Simulated annealing on whole units: one moves to the next or the last period, or to another destination.

Rows are held by an augmented Lagrangian, a price plus a spring. A soft spring lets single moves stand in for swaps;
stiffening it at the end forces the rows to hold. Indices are unsigned, which spares numba a check on every access.
"""

import numpy as np

from ...formats.arrays import Array, Floats, Mask
from ...geometry.jit import hot_kernel

# Columns of `rows`. GIVE is 1 / SPRING, or 0 for a row that is charged at its exact cost.
OVER, PRICE, SPRING, GIVE, COST = range(5)
LUCK_DRAWS = 4096
_U = np.uint64


@hot_kernel
def _energy(over: float, price: float, spring: float, give: float, cost: float) -> float:
    if give == 0:
        return cost * max(over, 0.0)
    pull = max(price + spring * over, 0.0)
    held = min(pull, cost)
    return held * (pull - 0.5 * held) * give


@hot_kernel
def sweep(
    period: Array,
    sent_to: Array,
    rows: Floats,
    profit: Floats,
    allowed: Mask,
    latest: Array,
    heat: Floats,
    luck: Floats,
    above_starts: Array,
    above: Array,
    above_lags: Array,
    below_starts: Array,
    below: Array,
    below_lags: Array,
    starts: Array,
    touched: Array,
    amounts: Floats,
    beside_starts: Array,
    beside: Array,
    cohesion: Floats,
    destinations: int,
    sweeps: int,
    learning: float,
    seed: int,
) -> None:
    """Offer each unit one move, `sweeps` times. `cohesion` is the gain for each neighbour in the same period.

    `luck` holds exponential quantiles: a move is taken if it loses less than the heat times one of them.
    """
    periods, one = len(heat) - 1, _U(1)
    state = _U(seed) | one
    for _ in range(sweeps):
        for unit in range(_U(len(period))):
            state ^= state << _U(13)
            state ^= state >> _U(7)
            state ^= state << _U(17)
            bits = np.int64(state >> _U(32))
            now, was = np.int64(period[unit]), np.int64(sent_to[unit])
            to, destination = now + 2 * (bits & 1) - 1, was
            if destinations > 1 and bits & 6 == 0:
                to, destination = to if bits & 8 else now, (bits >> 4) % destinations
            if to < 0 or to > periods or (to == now and (destination == was or now == periods)):
                continue
            is_held = False
            if to < now:
                for arc in range(above_starts[unit], above_starts[unit + one]):
                    if period[above[arc]] + above_lags[arc] > to:
                        is_held = True
                        break
            elif to > now:
                for arc in range(below_starts[unit], below_starts[unit + one]):
                    due = period[below[arc]]
                    if due - below_lags[arc] < to and due < periods:
                        is_held = True
                        break
            first = np.int64(unit) * periods
            old, new = _U((first + now) * destinations + was), _U((first + to) * destinations + destination)
            if is_held or (not allowed[new] if to < periods else latest[unit] < periods):
                continue
            # Both flows list their rows in order, so one pass merges them.
            a = a_end = b = b_end = _U(0)
            loss = 0.0
            if now < periods:
                a, a_end, loss = starts[old], starts[old + one], profit[old]
            if to < periods:
                b, b_end, loss = starts[new], starts[new + one], loss - profit[new]
            a_first, b_first = a, b
            while a < a_end or b < b_end:
                row = touched[a] if b == b_end or (a < a_end and touched[a] <= touched[b]) else touched[b]
                over = after = rows[row, OVER]
                if a < a_end and touched[a] == row:
                    after, a = after - amounts[a], a + one
                if b < b_end and touched[b] == row:
                    after, b = after + amounts[b], b + one
                price, spring, give, cost = rows[row, PRICE], rows[row, SPRING], rows[row, GIVE], rows[row, COST]
                loss += _energy(after, price, spring, give, cost) - _energy(over, price, spring, give, cost)
            edge = _U(min(now, to))
            if cohesion[edge] > 0:
                for at in range(beside_starts[unit], beside_starts[unit + one]):
                    loss += cohesion[edge] * (np.int64(period[beside[at]] == now) - np.int64(period[beside[at]] == to))
            if loss < heat[edge] * luck[state & _U(LUCK_DRAWS - 1)]:
                period[unit], sent_to[unit] = to, destination
                for at in range(a_first, a_end):
                    rows[touched[at], OVER] -= amounts[at]
                for at in range(b_first, b_end):
                    rows[touched[at], OVER] += amounts[at]
        for each in range(len(rows)):
            moved = rows[each, PRICE] + learning * rows[each, SPRING] * rows[each, OVER]
            rows[each, PRICE] = max(min(moved, rows[each, COST]), 0.0)
