"""Nested pit shells over a range of revenue factors or carbon prices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..formats.arrays import Floats, Ints, Mask
from ..formats.errors import InputError
from .blocks import BlockModel, PerBlock
from .closure import ClosureSolver
from .pit import minable_nodes
from .precedence import Precedence, as_precedence
from .slopes import Slope


@dataclass(frozen=True, eq=False)
class Shells:
    """Shell n, counted from 1, is the ultimate pit at `factors[n - 1]` and holds every shell before it."""

    factors: tuple[float, ...]
    numbers: Ints = field(repr=False)  # the first shell that holds each block; 0 if none does

    @property
    def mask(self) -> Mask:
        """The blocks in the largest shell."""
        return self.numbers > 0

    def within(self, shell: int) -> Mask:
        return (self.numbers > 0) & (self.numbers <= shell)


def nested_shells(
    blocks: BlockModel,
    value_at: Callable[[float], PerBlock],
    factors: Sequence[float],
    *,
    slope: Slope | Precedence,
    benches: int | None = None,
    exclude: Any = None,
) -> Shells:
    """The exact ultimate pit at each factor, smallest first.

    `value_at(factor)` gives every block's value. Values must all rise with the factor, as with a revenue factor
    (`lambda f: f * revenue - cost`), or all fall, as with a carbon price.
    """
    ordered = sorted({float(factor) for factor in factors})
    if not ordered or not np.isfinite(ordered).all():
        raise InputError("Give at least one factor, and only finite numbers.")
    precedence = as_precedence(blocks, slope, benches)
    least, most = (np.array(blocks.values(value_at(ordered[end]))) for end in (0, -1))
    if least.sum() > most.sum():
        ordered, least, most = ordered[::-1], most, least
    solver = ClosureSolver(precedence.graph)
    numbers = np.zeros(len(precedence.graph.rule), dtype=np.int32)

    def mined_at(values: Floats, nodes: Ints) -> Mask:
        return solver.solve(precedence._node_weights(values)[nodes], nodes, warm=False)

    def divide(nodes: Ints, first: int, last: int, below: Floats, above: Floats) -> None:
        """These nodes first enter one of the shells from `first` to `last`. Halving keeps each solve thin."""
        if first == last:
            numbers[nodes] = first + 1
            return
        middle = (first + last) // 2
        values = np.array(blocks.values(value_at(ordered[middle]))) if middle else least
        _require_rising(blocks, below, values)
        _require_rising(blocks, values, above)
        inner = mined_at(values, nodes)
        divide(nodes[inner], first, middle, below, values)
        divide(nodes[~inner], middle + 1, last, values, above)

    nodes = minable_nodes(blocks, precedence, exclude)
    divide(nodes[mined_at(most, nodes)], 0, len(ordered) - 1, least, most)
    return Shells(tuple(ordered), numbers[precedence.block_nodes])


def _require_rising(blocks: BlockModel, lower: Floats, higher: Floats) -> None:
    wrong = np.flatnonzero(lower > higher)
    wrong = wrong[~np.isclose(lower[wrong], higher[wrong], rtol=1e-12, atol=1e-9)]
    if len(wrong):
        raise InputError(
            f"{blocks.source.where(*wrong)}: the value moves against that of the other blocks as the factor changes, "
            "so the pits need not nest. Look for a negative revenue, or call ultimate_pit for each factor."
        )


def pit_by_pit(blocks: BlockModel, shells: Shells, **totals: PerBlock) -> pd.DataFrame:
    """A row for each shell, with its factor, its block count and the sum of each named quantity inside it.

    For example `pit_by_pit(blocks, shells, tonnes="tonnes", ore_t=ore, value=value_at(1.0))`.
    """
    count = len(shells.factors)
    table = {"shell": np.arange(1, count + 1), "factor": np.array(shells.factors)}
    table["blocks"] = np.bincount(shells.numbers, minlength=count + 1)[1:].cumsum()
    for name, values in totals.items():
        table[name] = np.bincount(shells.numbers, blocks.values(values), count + 1)[1:].cumsum()
    return pd.DataFrame(table)
