"""The ultimate pit."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..formats.arrays import Ints, Mask
from ..formats.errors import InputError
from .blocks import BlockModel, PerBlock
from .closure import ClosureSolver
from .precedence import Precedence, as_precedence
from .slopes import Slope


@dataclass(frozen=True, eq=False)
class Pit:
    value: float
    mask: Mask = field(repr=False)  # in the block model's row order

    @property
    def block_count(self) -> int:
        return int(self.mask.sum())


def ultimate_pit(
    blocks: BlockModel,
    value: PerBlock,
    *,
    slope: Slope | Precedence,
    benches: int | None = None,
    exclude: Any = None,
) -> Pit:
    """The pit of greatest total value that keeps the slope; of several such, the smallest.

    `value` is money per block. Blocks in the mask `exclude` stay in the ground, with the wall that holds them up.
    The sub-blocks of one parent are mined together or not at all.
    """
    values = blocks.values(value)
    if len(huge := np.flatnonzero(np.abs(values) >= 1e20)):  # beside which every real value would round to nothing
        raise InputError(
            f"{blocks.source.where(*huge)}: {values[huge[0]]:g} is a code, and no amount of money. "
            "Give the block its cost, or keep it in the ground with `exclude`."
        )
    precedence = as_precedence(blocks, slope, benches)
    nodes = minable_nodes(blocks, precedence, exclude)
    weights = precedence._node_weights(values)[nodes]
    mined = np.zeros(len(precedence.graph.rule), dtype=bool)
    mined[nodes] = ClosureSolver(precedence.graph).solve(weights, nodes)
    mask = mined[precedence.block_nodes]
    return Pit(float(values[mask].sum()), mask)


def minable_nodes(blocks: BlockModel, precedence: Precedence, exclude: Any) -> Ints:
    if exclude is None:
        return precedence.nodes
    return precedence.nodes[~precedence._dependent_nodes(blocks.selection(exclude))[precedence.nodes]]
