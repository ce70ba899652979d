"""Trade cells between neighbouring cuts until their sizes fit and their outlines can be dug."""

import numpy as np

from ..formats.arrays import Floats, Ints
from .cut_merging import GRADE, ROCK, W_DISTANCE, W_GRADE, W_ROCK, X, Y
from .jit import kernel

_EDGE_COST = 0.22  # for each of the eight surrounding cells that lies in another cut
_SWEEPS = 120


@kernel
def _can_leave(cut: Ints, neighbours: Ints, cell: int) -> bool:
    """True if the cell's side neighbours in its cut stay joined around it without it."""
    runs = 0
    for side in range(0, 8, 2):
        here, corner, onward = neighbours[cell, side], neighbours[cell, side + 1], neighbours[cell, (side + 2) % 8]
        if here >= 0 and cut[here] == cut[cell]:
            runs += not (corner >= 0 and onward >= 0 and cut[corner] == cut[cell] and cut[onward] == cut[cell])
    return runs == 1


@kernel
def _profiles(traits: Floats, cut: Ints, size: Ints) -> Floats:
    """Each cut's mean position and grade, and its leading rock type by majority vote."""
    profile = np.zeros((len(size), 4))
    lead = np.zeros(len(size), dtype=np.int64)
    for cell in range(len(cut)):
        own = cut[cell]
        for trait in (X, Y, GRADE):
            profile[own, trait] += traits[cell, trait] / size[own]
        if lead[own] == 0:
            profile[own, ROCK] = traits[cell, ROCK]
        lead[own] += 1 if profile[own, ROCK] == traits[cell, ROCK] else -1
    return profile


@kernel
def _misfit(traits: Floats, weights: Floats, neighbours: Ints, cut: Ints, profile: Floats, cell: int, to: int) -> float:
    cost = weights[W_DISTANCE] * ((traits[cell, X] - profile[to, X]) ** 2 + (traits[cell, Y] - profile[to, Y]) ** 2)
    cost += weights[W_GRADE] * min(4.0, 4.0 * (traits[cell, GRADE] - profile[to, GRADE]) ** 2)
    cost += weights[W_ROCK] * (traits[cell, ROCK] != profile[to, ROCK])
    for direction in range(8):
        if neighbours[cell, direction] >= 0 and cut[neighbours[cell, direction]] != to:
            cost += _EDGE_COST
    return float(cost)


@kernel
def reshape(traits: Floats, weights: Floats, neighbours: Ints, cut: Ints, least: int, most: int) -> None:
    """Cells move to the cut they fit best, at a price that rises on cuts too large and falls on those too small.

    Positions are in units of a typical cut's radius. The last sweeps only tidy, and break no limit that holds.
    """
    size = np.bincount(cut)
    price = np.zeros(len(size))
    tidying = False
    for sweep in range(_SWEEPS):
        profile = _profiles(traits, cut, size)
        moves = 0
        for cell in range(len(cut)):
            own = cut[cell]
            best, best_gain, staying = own, 1e-9, np.nan
            for side in range(0, 8, 2):
                if neighbours[cell, side] < 0 or cut[neighbours[cell, side]] == own:
                    continue
                other = cut[neighbours[cell, side]]
                if tidying and (size[other] >= most or size[own] <= least):
                    continue
                if np.isnan(staying):
                    staying = _misfit(traits, weights, neighbours, cut, profile, cell, own)
                gain = staying - _misfit(traits, weights, neighbours, cut, profile, cell, other)
                if not tidying:
                    gain += price[own] - price[other] + 0.5 * (size[own] - size[other] - 1) / most
                    gain += 0.5 * ((size[own] > most) - (size[other] >= most))
                    gain += 0.5 * ((size[other] < least) - (size[own] <= least))
                if gain > best_gain:
                    best, best_gain = other, gain
            if best != own and _can_leave(cut, neighbours, cell):
                cut[cell] = best
                size[own] -= 1
                size[best] += 1
                moves += 1
        if tidying and not moves:
            return
        for each in range(len(size)):
            price[each] += 0.15 * ((size[each] > most) - (size[each] < least))
        tidying = tidying or sweep >= _SWEEPS - 10 or (not moves and size.max() <= most and size.min() >= least)


@kernel
def pass_cell_along(
    traits: Floats, neighbours: Ints, cut: Ints, size: Ints, start: int, limit: int, shed: bool
) -> bool:
    """Shrink (or grow) cut `start` by one cell, through a chain of cuts that ends at one within `limit`."""
    came_from = np.full(len(size), -1, dtype=np.int64)
    came_from[start] = start
    order = np.argsort(cut)
    first = np.cumsum(size) - size
    queue, found = [start], -1
    for current in queue:
        if current != start and (size[current] < limit if shed else size[current] > limit):
            found = current
            break
        for cell in order[first[current] : first[current] + size[current]]:
            for other in neighbours[cell, ::2]:
                if other >= 0 and came_from[cut[other]] < 0 and _can_leave(cut, neighbours, cell if shed else other):
                    came_from[cut[other]] = current
                    queue.append(cut[other])
    if found < 0:
        return False
    profile = _profiles(traits, cut, size)
    shape_only = np.array([1.0, 0.0, 0.0, 0.0])
    # From the far end, so that a chain that breaks leaves every cut within its limits.
    while found != start:
        giver, taker = (came_from[found], found) if shed else (found, came_from[found])
        best, best_cost = -1, np.inf
        for cell in range(len(cut)):
            if cut[cell] != giver:
                continue
            touches = False
            for other in neighbours[cell, ::2]:
                touches |= other >= 0 and cut[other] == taker
            if touches and _can_leave(cut, neighbours, cell):
                cost = _misfit(traits, shape_only, neighbours, cut, profile, cell, taker)
                cost -= _misfit(traits, shape_only, neighbours, cut, profile, cell, giver)
                if cost < best_cost:
                    best, best_cost = cell, cost
        if best < 0:
            return False
        cut[best] = taker
        size[giver] -= 1
        size[taker] += 1
        found = came_from[found]
    return True
