"""Lists of the single moves that a plan allows."""

from itertools import combinations, product

import numpy as np

from ...formats.arrays import Ints
from .arrays import Mine
from .move_kernel import ADD_TRUCKS, RECLAIM, ROUTE, SEND_SHOVEL, SHIFT, SWAP_SHOVELS


def decision_moves(mine: Mine, first: int, last: int) -> Ints:
    """Every change to the policy, reclaim, shovels and trucks that starts in these periods, in order of period."""
    shape, shovels = mine.shape, range(mine.shape.shovels)
    steps = [sign * 2**power for power in range(shape.reclaim_steps.bit_length(), -1, -1) for sign in (1, -1)]
    single = [
        *((ROUTE, *pair) for pair in np.argwhere(mine.takers).tolist()),
        *product([RECLAIM], range(shape.links), steps),
        *product([ADD_TRUCKS], range(shape.trucks), (16, -16, 4, -4, 2, -2, 1, -1)),
    ]
    lasting = [
        *product([SEND_SHOVEL], shovels, np.flatnonzero(mine.bounds.max_shovels).tolist()),
        *((SWAP_SHOVELS, *pair) for pair in combinations(shovels, 2)),
    ]
    rows = []
    for period in range(first, min(last + 1, shape.periods)):
        ends = sorted({min(period + more, shape.periods - 1) for more in (0, 1, 2, shape.periods)})
        rows += [(kind, period, what, how, period) for kind, what, how in single]
        rows += [(kind, period, what, how, until) for kind, what, how in lasting for until in ends]
    return np.array(rows, dtype=np.int64).reshape(-1, 5)


def balanced(moves: Ints, rng: np.random.Generator) -> Ints:
    """A sample, still in order of period, with as many of each kind. Policy moves take longest, so they are fewer."""
    weights = np.where(moves[:, 0] == ROUTE, 0.3, 1) / np.bincount(moves[:, 0])[moves[:, 0]]
    sample = moves[rng.choice(len(moves), 4 * len(moves), p=weights / weights.sum())]
    return np.asarray(sample[np.argsort(sample[:, 1], kind="stable")])


def unit_moves(mine: Mine, plan: Ints, units: Ints) -> Ints:
    """Each unit to the period before, the one after, and those of its neighbours."""
    ground, periods = mine.ground, mine.shape.periods + 3
    own = np.repeat(np.arange(mine.shape.policy_at), np.diff(ground.beside_at))
    is_edge = np.isin(own, units) & (plan[own] != plan[ground.beside])
    unit = np.concatenate([units, units, own[is_edge]])
    wanted = np.concatenate([plan[units] - 1, plan[units] + 1, plan[ground.beside[is_edge]]])
    unit, wanted = np.divmod(np.unique(unit * periods + wanted + 1), periods)
    return np.column_stack([np.full(len(unit), SHIFT), wanted - 1, unit, 0 * unit, 0 * unit])
