"""Mining cuts: connected groups of similar blocks on one bench."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ..formats.arrays import Floats, Ints
from ..formats.errors import InputError, require_between
from .bench_cells import BenchCells, bench_cells, number_from_top
from .blocks import BlockModel, PerBlock
from .cut_merging import merge_cells
from .cut_shaping import pass_cell_along, reshape


def cluster_cuts(
    blocks: BlockModel,
    within: Any,
    *,
    target_blocks: int = 30,
    min_blocks: int | None = None,
    max_blocks: int | None = None,
    grade: PerBlock | None = None,
    rock: PerBlock | None = None,
    distance_weight: float = 0.8,
    grade_weight: float = 0.2,
    rock_penalty: float = 0.8,
    cluster_penalty: float = 0.2,
) -> Ints:
    """A cut number for each block, from 1; 0 outside `within`, which is a pit or a pushback or panel number per block.

    Neighbours merge in order of the similarity R·C / (D^distance_weight · G^grade_weight), where D is distance and G
    the difference in grade. R is `rock_penalty` between rock types and C is `cluster_penalty` over different cuts of
    the bench below; otherwise they are 1. Cells are then traded to even out sizes and smooth outlines.

    Sizes count parent cells. No cut exceeds `max_blocks` (default 7/6 of the target). One falls below `min_blocks`
    (default a third of it) only where its piece of bench is too small or too thin to be shared out otherwise.
    """
    require_between("target_blocks", target_blocks, 1)
    most = math.ceil(target_blocks * 7 / 6) if max_blocks is None else max_blocks
    least = math.ceil(target_blocks / 3) if min_blocks is None else min_blocks
    if not 1 <= least <= target_blocks <= most:
        raise InputError(
            f"Cut sizes must run 1 <= min_blocks <= target_blocks <= max_blocks, not {least}, {target_blocks}, {most}."
        )
    for name, weight in (("distance_weight", distance_weight), ("grade_weight", grade_weight)):
        require_between(name, weight, 0)
    for name, penalty in (("rock_penalty", rock_penalty), ("cluster_penalty", cluster_penalty)):
        require_between(name, penalty, 0, 1, strict=True)
    weights = np.array([distance_weight, grade_weight, -math.log(rock_penalty), -math.log(cluster_penalty)])

    groups = blocks.groups(within)
    grades = np.nan_to_num(blocks.values(0.0 if grade is None else grade, allow_missing=True))
    grades = grades / ((grades[groups > 0].std() if groups.any() else 0.0) or 1.0)
    rocks = np.zeros(len(blocks)) if rock is None else pd.factorize(blocks.labels(rock), sort=True)[0]
    radius_m = math.sqrt(target_blocks * blocks.grid.size[0] * blocks.grid.size[1] / math.pi)
    labels, used = np.zeros(len(blocks), dtype=np.int64), 0
    below = np.zeros(blocks.grid.shape[:2])
    for bench in bench_cells(blocks, groups):
        traits = np.zeros((len(bench.xy), 5))
        traits[:, :2] = bench.xy / radius_m
        traits[:, 2] = np.bincount(bench.cell_of_row, grades[bench.rows]) / np.bincount(bench.cell_of_row)
        np.maximum.at(traits[:, 3], bench.cell_of_row, rocks[bench.rows])
        traits[:, 4] = below[tuple(bench.ij.T)]
        cuts = used + 1 + _cluster_bench(bench, traits, weights, target_blocks, least, most)
        labels[bench.rows], used = cuts[bench.cell_of_row], int(cuts.max())
        below[:] = 0
        below[tuple(bench.ij.T)] = cuts
    return number_from_top(blocks, labels, groups)


def _cluster_bench(bench: BenchCells, traits: Floats, weights: Floats, target: int, least: int, most: int) -> Ints:
    piece = bench.pieces()
    cells = np.bincount(piece)
    counts = np.maximum(np.minimum(np.rint(cells / target), cells // least), np.ceil(cells / most)).astype(np.int64)
    cut = merge_cells(traits, weights, bench.neighbours, piece, cells - counts, most)
    cut = np.unique(cut, return_inverse=True)[1]
    reshape(traits, weights, bench.neighbours, cut, least, most)
    size = np.bincount(cut)
    for each in np.flatnonzero(size > most).tolist():
        while size[each] > most and pass_cell_along(traits, bench.neighbours, cut, size, each, most, True):
            pass
    while (oversize := np.flatnonzero(np.bincount(cut) > most)).size:
        cut = _halved(bench, cut, int(oversize[0]))
    size = np.bincount(cut)
    for each in np.flatnonzero(size < least).tolist():
        if cells[piece[np.argmax(cut == each)]] > size[each]:
            while size[each] < least and pass_cell_along(traits, bench.neighbours, cut, size, each, least, False):
                pass
    return cut


def _halved(bench: BenchCells, cut: Ints, number: int) -> Ints:
    """The last resort for a cut too large: split it across its long axis, and keep each part connected."""
    cells = np.flatnonzero(cut == number)
    offsets = bench.xy[cells] - bench.xy[cells].mean(axis=0)
    along = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, -1]
    cut = cut.copy()
    cut[cells[np.argsort(along, kind="stable")[: len(cells) // 2]]] = cut.max() + 1
    return bench.pieces(cut)
