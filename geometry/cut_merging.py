"""Agglomerative clustering of one bench's cells, by complete linkage between neighbours."""

import heapq
import math

import numpy as np

from ..formats.arrays import Floats, Ints
from .jit import kernel

# Columns of `traits` and entries of `weights`. Both penalties are given as minus their logarithm.
X, Y, GRADE, ROCK, BELOW = range(5)
W_DISTANCE, W_GRADE, W_ROCK, W_BELOW = range(4)

_GRADE_FLOOR = 0.25  # in standard deviations; without one, equal grades would be infinitely alike
_TOO_LARGE = 1e3  # puts merges past the size limit behind all others


@kernel
def _unlikeness(traits: Floats, weights: Floats, following: Ints, first: int, second: int) -> float:
    """Minus the logarithm of the similarity R·C / (D^wd · G^wg), for the least alike pair of cells."""
    worst = -np.inf
    a = first
    while a >= 0:
        b = second
        while b >= 0:
            squared = (traits[a, X] - traits[b, X]) ** 2 + (traits[a, Y] - traits[b, Y]) ** 2
            score = 0.5 * weights[W_DISTANCE] * math.log(squared)
            gap = abs(traits[a, GRADE] - traits[b, GRADE])
            if gap > _GRADE_FLOOR:
                score += weights[W_GRADE] * math.log(gap / _GRADE_FLOOR)
            if traits[a, ROCK] != traits[b, ROCK]:
                score += weights[W_ROCK]
            if traits[a, BELOW] != traits[b, BELOW]:
                score += weights[W_BELOW]
            worst = max(worst, score)
            b = following[b]
        a = following[a]
    return worst


@kernel
def merge_cells(traits: Floats, weights: Floats, neighbours: Ints, piece: Ints, merges: Ints, most: int) -> Ints:
    """Join the most alike neighbours, `merges[p]` times in piece p. A cluster is named by its first cell."""
    count = len(piece)
    cluster, last = np.arange(count), np.arange(count)
    following = np.full(count, -1, dtype=np.int64)
    size = np.ones(count, dtype=np.int64)
    seen = np.full(count, -1, dtype=np.int64)
    heap = [(0.0, 0, 0, 0)]
    heap.pop()
    for cell in range(count):
        for other in (neighbours[cell, 0], neighbours[cell, 2]):
            if other >= 0:
                heap.append((_unlikeness(traits, weights, following, cell, other), 2, cell, other))
    heapq.heapify(heap)
    step = 0
    while heap:
        _, joint_size, a, b = heapq.heappop(heap)
        if cluster[a] != a or cluster[b] != b or size[a] + size[b] != joint_size or merges[piece[a]] == 0:
            continue
        merges[piece[a]] -= 1
        following[last[a]], last[a], size[a] = b, last[b], joint_size
        while b >= 0:
            cluster[b] = a
            b = following[b]
        step += 1
        seen[a], cell = step, a
        while cell >= 0:
            for side in range(0, 8, 2):
                if neighbours[cell, side] >= 0 and seen[cluster[neighbours[cell, side]]] != step:
                    other = cluster[neighbours[cell, side]]
                    seen[other] = step
                    score = _unlikeness(traits, weights, following, a, other)
                    score += _TOO_LARGE * max(0, size[a] + size[other] - most)
                    heapq.heappush(heap, (score, size[a] + size[other], a, other))
            cell = following[cell]
    return cluster
