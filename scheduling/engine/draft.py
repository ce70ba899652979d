"""A MILP written in whole arrays of columns and rows at a time."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...formats.arrays import Floats, Ints
from .solver import Program

ZERO, ONE = 0, 1  # these two columns are constants, and are left out of the program
Term: TypeAlias = "tuple[ArrayLike, ArrayLike] | sparse.csr_array"
"""(coefficients, columns), or a matrix with a row for each constraint."""


class Draft:
    def __init__(self) -> None:
        self.width, self._height = 2, 0
        self._start, self._upper, self._integer = [np.array([0.0, 1.0])], [np.ones(2)], [np.zeros(2, dtype=bool)]
        self._entries = [(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0))]
        self._limits = [np.empty(0)]
        self._gains = [(np.array([ONE]), np.zeros(1))]

    def columns(self, start: ArrayLike, *, integer: ArrayLike = False, upper: ArrayLike = 1.0) -> Ints:
        """New variables from 0 up, in the shape of their values in the starting solution."""
        values = np.asarray(start, dtype=np.float64)
        self._start.append(values.reshape(-1))
        self._integer.append(np.broadcast_to(integer, values.shape).reshape(-1))
        self._upper.append(np.broadcast_to(upper, values.shape).reshape(-1))
        self.width += values.size
        return np.arange(self.width - values.size, self.width).reshape(values.shape)

    def columns_where(self, wanted: Any, *, integer: bool = False, upper: float = 1.0) -> Ints:
        """A new variable where `wanted`, and the constant zero elsewhere."""
        columns = np.full(wanted.shape, ZERO)
        columns[wanted] = self.columns(np.zeros(wanted.sum()), integer=integer, upper=upper)
        return columns

    def earn(self, gains: ArrayLike, columns: ArrayLike) -> None:
        at, values = np.broadcast_arrays(columns, gains)
        self._gains.append((at.reshape(-1), values.reshape(-1)))

    def in_order(self, lesser: ArrayLike, greater: ArrayLike) -> None:
        low, high = np.broadcast_arrays(lesser, greater)
        needed = (low != ZERO) & (high != ONE) & (low != high)
        self.at_most(0, (1, low[needed]), (-1, high[needed]))

    def at_most(self, limit: ArrayLike, *terms: Term, shape: tuple[int, ...] | None = None) -> None:
        """Rows in the shape of the first term, or in `shape`. A term with more axes is summed over its last ones."""
        if shape is None:
            shape = np.shape(terms[0][1]) if isinstance(terms[0], tuple) else terms[0].shape[:1]
        rows = self._height + np.arange(np.prod(shape, dtype=np.int64)).reshape(shape)
        for term in terms:
            if isinstance(term, tuple):
                summed = (1,) * max(np.ndim(term[1]) - len(shape), 0)
                row, value, column = np.broadcast_arrays(rows.reshape(shape + summed), *term)
            else:
                entries = term.tocoo()
                row, value, column = self._height + entries.row, entries.data, entries.col
            kept = (column != ZERO) & (value != 0)
            self._entries.append((row[kept], column[kept], value[kept]))
        self._limits.append(np.broadcast_to(limit, shape).reshape(-1))
        self._height += rows.size

    def equal(self, value: ArrayLike, *terms: Term, shape: tuple[int, ...] | None = None) -> None:
        self.at_most(value, *terms, shape=shape)
        negated = ((-np.asarray(term[0]), term[1]) if isinstance(term, tuple) else -term for term in terms)
        self.at_most(-np.asarray(value), *negated, shape=shape)

    @property
    def start(self) -> Floats:
        return np.concatenate(self._start)[2:]

    def finish(self, scale: float) -> tuple[Program, float]:
        """The program, with its objective over `scale`, and the constant that this leaves out."""
        row, column, value = (np.concatenate(each) for each in zip(*self._entries, strict=True))
        matrix = sparse.csr_array((value, (row, column)), shape=(self._height, self.width))
        limits = np.concatenate(self._limits) - matrix[:, [ONE]].toarray()[:, 0]
        matrix, upper = matrix[:, 2:], np.concatenate(self._upper)[2:]
        can_bind = matrix.maximum(0) @ np.minimum(upper, 1e30) > limits
        at, values = (np.concatenate(each) for each in zip(*self._gains, strict=True))
        gains, integer = np.bincount(at, values, self.width), np.concatenate(self._integer)[2:]
        program = Program(gains[2:] / scale, matrix[can_bind], limits[can_bind], np.zeros(len(upper)), upper, integer)
        return program, float(gains[ONE])


def with_constants(values: Floats) -> Floats:
    """A solution that can be indexed by a draft's columns."""
    return np.concatenate([[0.0, 1.0], values])
