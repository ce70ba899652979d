"""Fill a period with cones, each chosen among the best of a few."""

import numpy as np

from ...formats.arrays import Floats, Ints, Mask
from ...geometry.jit import inner_kernel, vector_kernel
from .arrays import Ground
from .move_kernel import pick

FREE, _IN_CONE = -1, -2
CANDIDATES, LARGEST_CONE = 14, 24
_FRESH_CANDIDATES = 2  # the rest lie beside what the period has taken


@inner_kernel
def _mark_cone(ground: Ground, periods: Ints, apex: int, cone: Ints) -> int:
    """A unit and all that is still in its way. Returns how many, or 0 with nothing marked if there are too many."""
    cone[0], periods[apex], size, step = apex, _IN_CONE, 1, 0
    while step < size:
        for at in range(ground.above_at[cone[step]], ground.above_at[cone[step] + 1]):
            if periods[ground.above[at]] == FREE:
                if size == len(cone):
                    for member in range(size):
                        periods[cone[member]] = FREE
                    return 0
                cone[size], periods[ground.above[at]] = ground.above[at], _IN_CONE
                size += 1
        step += 1
    return size


@inner_kernel
def _uncovered(ground: Ground, periods: Ints, free: Ints) -> int:
    """Climb from any free unit to one with nothing in its way."""
    slot = pick(len(free))
    while periods[free[slot]] != FREE:
        slot = (slot + 1) % len(free)
    unit = higher = free[slot]
    while higher >= 0:
        unit, higher = higher, -1
        start, count = ground.above_at[unit], ground.above_at[unit + 1] - ground.above_at[unit]
        offset = pick(count)
        for step in range(count):
            if periods[ground.above[start + (offset + step) % count]] == FREE:
                higher = ground.above[start + (offset + step) % count]
    return int(unit)


@vector_kernel
def take_cones(
    ground: Ground,
    tonnes: Floats,
    area_of: Ints,
    appeal: Floats,
    spare_t: Floats,
    has_room: Mask,
    shortfall_cost: float,
    periods: Ints,
    free: Ints,
    edge: Ints,
    work: Ints,
    worths: Floats,
    period: int,
    wanted_t: float,
    greed: float,
    seed: int,
) -> int:
    """Give this period `wanted_t` of the free units. Stops early to return an area that needs a shovel; else -1.

    A cone is worth its units' appeal, less the edge that it adds and what its area's shovels cannot dig, per tonne.
    Any within `greed` of the best, as a share of their range, may be taken. `edge` is its length and then the
    neighbours of what the period has taken. An area `has_room` if an idle shovel could go there.
    """
    np.random.seed(seed)
    apexes, cone, left, needy = work[:CANDIDATES], work[CANDIDATES:], len(free), -1
    while left and wanted_t > 0 and needy < 0:
        found, least, most = 0, 1e300, -1e300
        for draw in range(CANDIDATES):
            apex = -1
            while draw >= _FRESH_CANDIDATES and edge[0] and apex < 0:
                slot = 1 + pick(edge[0])
                if periods[edge[slot]] == FREE:
                    apex = edge[slot]
                else:
                    edge[slot] = edge[edge[0]]
                    edge[0] -= 1
            apexes[found] = _uncovered(ground, periods, free) if apex < 0 else apex
            size, total, cone_t = _mark_cone(ground, periods, apexes[found], cone), 0.0, 1e-9
            for member in range(size):
                unit, area = cone[member], area_of[cone[member]]
                cone_t += tonnes[unit]
                total += appeal[unit] - shortfall_cost * tonnes[unit] * (spare_t[area] < cone_t and not has_room[area])
                for at in range(ground.beside_at[unit], ground.beside_at[unit + 1]):
                    other = periods[ground.beside[at]]
                    total += 2 * ground.smoothness * ((other == period) - (other == FREE))
            for member in range(size):
                periods[cone[member]] = FREE
            if size:
                worths[found] = total / cone_t
                found, least, most = found + 1, min(least, total / cone_t), max(most, total / cone_t)
        chosen = pick(found)
        for _ in range(found):
            chosen = chosen if worths[chosen] >= most - greed * (most - least) else (chosen + 1) % found
        for member in range(_mark_cone(ground, periods, apexes[chosen], cone)):
            unit, area = cone[member], area_of[cone[member]]
            periods[unit], left, wanted_t = period, left - 1, wanted_t - tonnes[unit]
            spare_t[area] -= tonnes[unit]
            needy = area if spare_t[area] < 0 and has_room[area] else needy
            for at in range(ground.beside_at[unit], ground.beside_at[unit + 1]):
                edge[0] += 1
                edge[edge[0]] = ground.beside[at]
    return needy
