"""Which blocks must be mined before which."""

from dataclasses import dataclass, field
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from ..formats.arrays import Floats, Ints, Mask
from ..formats.errors import InputError
from . import reach
from .blocks import BlockModel
from .closure import Arcs
from .dag import mining_order
from .slopes import Slope, cone_height, cone_levels, minimal_offsets, slope_zones


@dataclass(frozen=True, eq=False)
class Precedence:
    """Precedence between the rows of a block model. Make one with `slope_precedence` or `explicit_precedence`.

    A slope is held as a pattern of offsets, so it takes no memory per arc. Its nodes are grid cells, air included.
    """

    graph: Arcs = field(repr=False)
    nodes: Ints = field(repr=False)  # those that take part, each after all that it requires
    block_nodes: Ints = field(repr=False)
    slope: Slope | None = None  # the rule it was built from, which the audit checks afresh
    benches: int | None = None

    def __len__(self) -> int:
        return len(self.block_nodes)

    def required_by(self, mask: ArrayLike) -> Mask:
        """These blocks and all that must be mined to reach them."""
        marked = self._marked(mask)
        reach.mark_required(self.nodes, *self.graph.arrays, marked)
        return marked[self.block_nodes]

    def depending_on(self, mask: ArrayLike) -> Mask:
        """These blocks and all that cannot be mined while they stand."""
        return self._dependent_nodes(mask)[self.block_nodes]

    def arcs(self, mask: ArrayLike | None = None) -> Ints:
        """Rows of (block, requires), by row position, among the blocks in `mask`. Chains through the rest are kept."""
        rows = np.arange(len(self))
        return self._lifted(rows if mask is None else np.where(self._mask(mask), rows, -1))

    def to_networkx(self, mask: ArrayLike | None = None) -> nx.DiGraph:
        """A DAG on row positions whose edges run in mining order, from the block above to the block below."""
        graph = nx.DiGraph()
        graph.add_nodes_from(range(len(self)) if mask is None else np.flatnonzero(self._mask(mask)).tolist())
        graph.add_edges_from(self.arcs(mask)[:, ::-1].tolist())
        return graph

    def _lifted(self, groups: Ints) -> Ints:
        """Rows of (group, requires) for blocks grouped by non-negative numbers; -1 is no group."""
        members = np.flatnonzero(groups >= 0)
        if not len(members):
            return np.empty((0, 2), dtype=np.int64)
        leads_on = self._dependent_nodes(groups >= 0)
        by_group = members[np.argsort(groups[members], kind="stable")]
        by_node = members[np.argsort(self.block_nodes[members], kind="stable")]
        first = np.full(len(leads_on), -1, dtype=np.int32)
        first[self.block_nodes[by_node[::-1]]] = np.arange(len(by_node))[::-1]
        return reach.group_arcs(
            *self.graph.arrays,
            groups[by_group].astype(np.int64),
            self.block_nodes[by_group],
            groups[by_node].astype(np.int64),
            self.block_nodes[by_node],
            first,
            leads_on,
        )

    def _earliest_need(self, times: Floats) -> Floats:
        """For each block, the least of `times` over itself and all the blocks that depend on it."""
        earliest = np.full(len(self.graph.rule), np.inf)
        np.minimum.at(earliest, self.block_nodes, times)
        reach.pass_up_least(self.nodes, *self.graph.arrays, earliest)
        return earliest[self.block_nodes]

    def _dependent_nodes(self, mask: ArrayLike) -> Mask:
        marked = self._marked(mask)
        reach.mark_dependent(self.nodes, *self.graph.arrays, marked)
        return marked

    def _node_weights(self, values: Floats) -> Floats:
        """Block values summed onto the graph's nodes."""
        return np.asarray(np.bincount(self.block_nodes, values, minlength=len(self.graph.rule)), dtype=np.float64)

    def _mask(self, mask: ArrayLike) -> Mask:
        array = np.asarray(mask)
        if array.shape != (len(self),) or array.dtype != bool:
            raise InputError(f"Expected True or False for each of {len(self):,} blocks, such as a pit's mask.")
        return array

    def _marked(self, mask: ArrayLike) -> Mask:
        marked = np.zeros(len(self.graph.rule), dtype=bool)
        marked[self.block_nodes[self._mask(mask)]] = True
        return marked


def slope_precedence(blocks: BlockModel, slope: Slope, *, benches: int | None = None) -> Precedence:
    """A block requires every block whose centre lies in the upturned cone above its own centre.

    The cone is exact to the top of the model. With `benches` it is exact for that many benches and chained from
    there on, which is faster and lets the wall stand slightly steeper.
    """
    nx_, ny, nz = blocks.grid.shape
    rules, zones = slope_zones(blocks, slope)
    height = cone_height(blocks.grid, benches)
    patterns = minimal_offsets(cone_levels(rules, blocks.grid, height), height)
    offsets = np.concatenate(patterns)
    # Idle cells after each row and layer catch the offsets that leave the model, so the solver needs no bounds checks.
    width, depth = nx_ + int(np.abs(offsets[:, 0]).max()), ny + int(np.abs(offsets[:, 1]).max())
    strides = np.array([1, width, width * depth])
    starts = np.cumsum([0, *map(len, patterns)])[:-1]
    headroom = nz - 1 - np.arange(nz)
    ends = [
        start + np.searchsorted(each[:, 2], headroom, "right") for start, each in zip(starts, patterns, strict=True)
    ]
    rule = np.zeros((nz, depth, width), dtype=np.int32)
    rule[:, :ny, :nx_] = np.arange(nz)[:, None, None] + (0 if zones is None else zones.astype(np.int32) * nz)
    graph = Arcs(
        rule.reshape(-1),
        np.repeat(starts, nz).astype(np.int32),
        np.concatenate(ends).astype(np.int32),
        (offsets @ strides).astype(np.int32),
    )
    i, j, k = (np.arange(count, dtype=np.int32) for count in (nx_, ny, nz))
    nodes = (k[::-1, None, None] * (width * depth) + j[:, None] * width + i).reshape(-1)
    di, dj, dk = blocks.indices.T
    return Precedence(graph, nodes, (di + dj * width + dk * (width * depth)).astype(np.int32), slope, benches)


def explicit_precedence(blocks: BlockModel | int, arcs: ArrayLike) -> Precedence:
    """Precedence from rows of (block, requires), each a row position counted from 0."""
    count = len(blocks) if isinstance(blocks, BlockModel) else blocks
    pairs = np.asarray(arcs) if np.size(arcs) else np.empty((0, 2), dtype=np.int64)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
        raise InputError("Arcs must be rows of two whole numbers: a block, and a block that it requires.")
    pairs = pairs.astype(np.int64)
    wrong = np.flatnonzero(((pairs < 0) | (pairs >= count)).any(axis=1))
    if len(wrong):
        raise InputError(f"Arc {wrong[0]} is {pairs[wrong[0]].tolist()}. Blocks are numbered 0 to {count - 1}.")
    order = mining_order(np.arange(count), pairs, "Blocks")
    return Precedence(Arcs.from_pairs(count, pairs[:, 0], pairs[:, 1]), order, np.arange(count, dtype=np.int32))


def as_precedence(blocks: BlockModel, slope: Any, benches: int | None) -> Precedence:
    """Functions that take a `slope` also take a ready-made precedence."""
    if not isinstance(slope, Precedence):
        return slope_precedence(blocks, slope, benches=benches)
    if len(slope) != len(blocks):
        raise InputError(f"The precedence is for {len(slope):,} blocks, not {len(blocks):,}. Build it for this model.")
    if benches is not None:
        raise InputError("benches cannot change a ready-made precedence. Pass it to slope_precedence instead.")
    return slope
