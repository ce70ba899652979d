"""The block model: a table of blocks, each placed in a cell of a grid."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..formats.arrays import Array, Floats, Ints, Mask
from ..formats.errors import InputError
from ..formats.missing import likely_code
from ..formats.table import Table, as_labels
from .grid import Grid

PerBlock: TypeAlias = str | ArrayLike
"""A column name, one value for every block in row order, or a single value for all."""


@dataclass(frozen=True, eq=False)
class BlockModel:
    """Blocks in the row order of their source. Make one with `read_blocks`.

    Several rows share a cell only in a sub-blocked model. Cells with no row are air.
    """

    source: Table = field(repr=False)
    grid: Grid
    indices: Ints = field(repr=False)  # (i, j, k) of each block's parent cell
    coordinate_columns: tuple[str, str, str]
    sub_sizes: Floats | None = field(default=None, repr=False)
    crs: Any = None
    notes: tuple[str, ...] = ()  # what was assumed in reading
    size_is_known: bool = True

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def table(self) -> pd.DataFrame:
        """The rows. Changing the frame does not change the model: use `assign`."""
        return self.source.frame.copy(deep=int(pd.__version__.split(".")[0]) < 3)

    @property
    def is_sub_blocked(self) -> bool:
        return self.sub_sizes is not None

    @property
    def centroids(self) -> Floats:
        if self.is_sub_blocked:
            return np.column_stack([self.source.numbers(name) for name in self.coordinate_columns])
        return self.grid.centres(self.indices)

    @property
    def volumes_m3(self) -> Floats:
        if not self.size_is_known:
            raise InputError(
                f"{self.source.name} has no coordinates or is one block thick, so its block size is not known. "
                "State it with blocks.size = [dx, dy, dz]."
            )
        return np.full(len(self), self.grid.cell_volume_m3) if self.sub_sizes is None else self.sub_sizes.prod(axis=1)

    @cached_property
    def cells(self) -> Ints:
        """Each block's position in a flattened [k, j, i] array."""
        nx, ny, _ = self.grid.shape
        return self.indices[:, 0] + nx * (self.indices[:, 1] + ny * self.indices[:, 2].astype(np.int64))

    def values(self, values: PerBlock, *, allow_missing: bool = False) -> Floats:
        """One finite number per block, from a column or an array."""
        if isinstance(values, str):
            return self.source.numbers(values, allow_missing=allow_missing)
        try:
            numbers = self._per_block(values).astype(np.float64, copy=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"Expected a column name or one number per block. {error}") from None
        wrong = np.flatnonzero(np.isinf(numbers) if allow_missing else ~np.isfinite(numbers))
        if len(wrong):
            raise InputError(f"{self.source.where(*wrong)}: the value is {numbers[wrong[0]]}. Give a finite number.")
        return numbers

    def grade(self, name: str) -> Floats:
        """A column that is to be averaged, with NaN for blanks. A code such as -99 would pass for a grade in a mean."""
        values = self.values(name, allow_missing=True)
        if (code := likely_code(values)) is not None and (code < -2 or code > 1e6):
            raise InputError(
                f"{self.source.where(*np.flatnonzero(values == code))}: {name} = {code:g} cannot be a grade. "
                f'If it means "no value", list it in blocks.missing = [{code:g}].'
            )
        return values

    def labels(self, labels: PerBlock) -> Array:
        """One name per block, such as a rock type, as text."""
        return self.source.labels(labels) if isinstance(labels, str) else as_labels(self._per_block(labels))

    def selection(self, chosen: Any) -> Mask:
        """A mask from a mask, a 0/1 column, or anything with a `mask` such as a pit. None selects every block."""
        if chosen is None:
            return np.ones(len(self), dtype=bool)
        if isinstance(getattr(chosen, "mask", None), np.ndarray):
            chosen = chosen.mask
        return np.asarray(self.values(chosen) != 0)

    def groups(self, chosen: Any) -> Ints:
        """Whole numbers from 1 that group the blocks, such as pushbacks, with 0 for none. A mask is one group."""
        if chosen is None or isinstance(getattr(chosen, "mask", None), np.ndarray):
            return self.selection(chosen).astype(np.int64)
        numbers = np.nan_to_num(self.values(chosen, allow_missing=True))
        wrong = np.flatnonzero((numbers < 0) | (numbers % 1 != 0) | (numbers > 2**31))
        if len(wrong):
            raise InputError(
                f"{self.source.where(*wrong)}: {numbers[wrong[0]]:g} cannot number a group of blocks. "
                "Count from 1, and give 0 or nothing to blocks in none."
            )
        return numbers.astype(np.int64)

    def amounts(self, values: PerBlock, what: str = "tonnes") -> Floats:
        """Like `values`, for quantities that cannot be negative."""
        numbers = self.values(values)
        wrong = np.flatnonzero(numbers < 0)
        if len(wrong):
            raise InputError(
                f"{self.source.where(*wrong)}: {values if isinstance(values, str) else what} = {numbers[wrong[0]]:g} "
                f'is negative. If it means "no value", list it in blocks.missing = [{numbers[wrong[0]]:g}].'
            )
        return numbers

    def assign(self, **columns: ArrayLike) -> "BlockModel":
        """A model with these columns added or replaced."""
        moved = set(columns) & set(self.coordinate_columns)
        if moved:
            raise InputError(f"'{moved.pop()}' is a coordinate. To move blocks, read the changed table again.")
        frame = self.source.frame.assign(**{name: self._per_block(each) for name, each in columns.items()})
        return replace(self, source=replace(self.source, frame=frame))

    def select(self, chosen: Any) -> "BlockModel":
        """Only the chosen blocks, on the same grid. The others become air."""
        mask = self.selection(chosen)
        sub_sizes = None if self.sub_sizes is None else self.sub_sizes[mask]
        return replace(self, source=self.source.take(mask), indices=self.indices[mask], sub_sizes=sub_sizes)

    def raster(self, values: Array, fill: Any) -> Array:
        """Per-block values as a [k, j, i] array, with `fill` in the air."""
        raster = np.full(self.grid.shape[::-1], fill, dtype=values.dtype)
        # Where sub-blocks share a cell, the greatest value stands for it.
        order = np.argsort(values, kind="stable") if self.is_sub_blocked else slice(None)
        raster.reshape(-1)[self.cells[order]] = values[order]
        return raster

    def top_levels(self, chosen: Mask | None = None) -> Ints:
        """For each column [j, i], the number of levels up to the top of its highest chosen block; 0 if none."""
        indices = self.indices if chosen is None else self.indices[chosen]
        tops = np.zeros(self.grid.shape[1::-1], dtype=np.int32)
        np.maximum.at(tops, (indices[:, 1], indices[:, 0]), indices[:, 2] + 1)
        return tops

    def _per_block(self, values: ArrayLike) -> Array:
        array = np.asarray(values)
        if array.ndim == 0:
            return np.full(len(self), array)
        if array.shape != (len(self),):
            raise InputError(f"Got values of shape {array.shape} for {len(self):,} blocks. Give one for each block.")
        return array
