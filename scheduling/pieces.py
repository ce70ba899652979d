"""How scattered each period's mining is."""

from functools import lru_cache
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..formats.arrays import Ints
from ..geometry import Units
from .problem import Problem


@lru_cache(maxsize=1)
def touching(units: Units) -> sparse.csr_array:
    """Which units meet at a face, an edge or a corner."""
    pairs = units.beside([(a, b, c) for a, b, c in product((-1, 0, 1), repeat=3) if (a, b, c) > (0, 0, 0)])
    pairs = pairs[pairs[:, 1] >= 0]
    return sparse.csr_array((np.ones(len(pairs), dtype=bool), pairs.T), shape=(len(units),) * 2)


def count_pieces(problem: Problem, rows: Ints, when: Ints) -> dict[str, Ints]:
    """The separate pieces mined in each period, given each move's unit and period from 0. Empty without geometry."""
    if not isinstance(problem.units, Units):
        return {}
    joins = touching(problem.units)
    active = (np.unique(rows[when == period]) for period in range(problem.periods))
    counts = [
        csgraph.connected_components(joins[each][:, each], directed=False)[0] if len(each) else 0 for each in active
    ]
    return {"pieces": np.array(counts)}
