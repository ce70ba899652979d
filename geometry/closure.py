"""Maximum closure: the most valuable set of nodes that holds everything its members require."""

import math
from dataclasses import dataclass

import numpy as np

from ..formats.arrays import Floats, Ints, Mask
from ..formats.errors import InputError
from . import pseudoflow

MOST_NODES = 2**31 - 1


@dataclass(frozen=True, eq=False)
class Arcs:
    """Node v requires v + steps[a] for each a from begin[rule[v]] up to end[rule[v]]."""

    rule: Ints
    begin: Ints
    end: Ints
    steps: Ints

    @classmethod
    def from_pairs(cls, count: int, nodes: Ints, requires: Ints) -> "Arcs":
        order = np.argsort(nodes, kind="stable")
        starts = np.searchsorted(nodes[order], np.arange(count + 1)).astype(np.int32)
        steps = (requires - nodes)[order].astype(np.int32)
        return cls(np.arange(count, dtype=np.int32), starts[:-1].copy(), starts[1:].copy(), steps)

    @classmethod
    def over_periods(cls, count: int, nodes: Ints, requires: Ints, periods: int, lags: Ints | int = 0) -> "Arcs":
        """Node t * count + u means "u is mined by period t". The arcs are stored once, whatever the periods.

        An arc with a lag points that many periods back. Nodes whose arcs would leave the graph must not take part.
        """
        if count * periods > MOST_NODES:
            raise InputError(f"{count:,} units over {periods} periods are too many. Use larger units or fewer periods.")
        units = np.arange(count)
        targets = np.concatenate([units + count, requires - lags * count])
        layer = cls.from_pairs(count, np.concatenate([units, nodes]), targets)
        rule = np.tile(layer.rule, periods)
        # The last period has rules of its own, which skip the leading arc to the next period.
        rule[count * (periods - 1) :] += count
        return cls(rule, np.concatenate([layer.begin, layer.begin + 1]), np.tile(layer.end, 2), layer.steps)

    @property
    def arrays(self) -> tuple[Ints, Ints, Ints, Ints]:
        return self.rule, self.begin, self.end, self.steps


class ClosureSolver:
    """Solves closures on one graph. Each solve over the same nodes starts from the flows of the last."""

    def __init__(self, arcs: Arcs) -> None:
        count = len(arcs.rule)
        self._arcs = arcs
        self._links = np.empty((count, 5), dtype=np.int32)
        self._flow = np.empty(count, dtype=np.int64)
        self._label = np.full(count, pseudoflow.ABSENT, dtype=np.int32)
        self._nodes: Ints | None = None

    def solve(self, weights: Floats, nodes: Ints | None = None, *, warm: bool = True) -> Mask:
        """The smallest closure of greatest weight, as a mask in the order of `weights`.

        With `nodes`, only those take part, and arcs to the others count as satisfied.
        """
        nodes = np.arange(len(weights), dtype=np.int32) if nodes is None else nodes.astype(np.int32, copy=False)
        if len(nodes) != len(weights):
            raise InputError(f"There are {len(weights):,} weights for {len(nodes):,} nodes. Give one for each.")
        warm = warm and self._nodes is not None and np.array_equal(nodes, self._nodes)
        self._nodes = None
        pseudoflow.plant(nodes, _whole_numbers(weights), self._links, self._flow, warm)
        state = (nodes, *self._arcs.arrays, self._links, self._flow, self._label)
        pseudoflow.drain(*state, np.zeros((3, len(nodes) + 3), dtype=np.int32))
        chosen = pseudoflow.reached_by_excess(*state)
        self._nodes = nodes
        return chosen


def _whole_numbers(weights: Floats) -> Ints:
    """Scale by the largest power of two at which no sum overflows, so that the flow arithmetic is exact."""
    total = float(np.abs(weights).sum())
    if not math.isfinite(total):
        raise InputError("The values to maximise hold a blank or an infinity. Give every block a finite value.")
    scaled = np.ldexp(weights, 61 - math.frexp(total)[1], dtype=np.float64)
    return np.asarray(np.rint(scaled, out=scaled), dtype=np.int64)
