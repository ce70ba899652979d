"""Orders and reductions of precedence given as rows of (item, requires) by position."""

import networkx as nx
import numpy as np

from ..formats.arrays import Array, Ints
from ..formats.errors import InputError, first_few
from . import reach
from .closure import Arcs


def mining_order(names: Array, pairs: Ints, what: str = "Units") -> Ints:
    """Positions in an order that puts each item after all that it requires."""
    order = reach.mining_order(*Arcs.from_pairs(len(names), pairs[:, 1], pairs[:, 0]).arrays)
    if len(order) < len(names):
        stuck = pairs[~np.isin(pairs, order).any(axis=1)]
        cycle = [names[item] for item, _ in nx.find_cycle(nx.DiGraph(stuck.tolist()))]
        raise InputError(
            f"{what} {first_few(cycle, 10)} require each other in a circle. "
            "Remove one of those arcs, or keep each unit to one bench."
        )
    return order


def transitive_reduction(names: Array, pairs: Ints) -> Ints:
    """The fewest arcs that imply all of these."""
    order = mining_order(names, pairs)
    pairs = np.unique(pairs, axis=0).astype(np.int64)
    pairs = pairs[np.lexsort((-np.argsort(order)[pairs[:, 1]], pairs[:, 0]))]
    starts = np.searchsorted(pairs[:, 0], np.arange(len(names) + 1))
    return pairs[reach.essential_arcs(order, starts[:-1], starts[1:], pairs[:, 1].copy())]
