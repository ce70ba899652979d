"""Mining units: the blocks, cuts or panels that a planner schedules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely

from ..formats.arrays import Floats, Ints
from ..formats.errors import InputError
from .blocks import BlockModel, PerBlock
from .dag import mining_order, transitive_reduction
from .polygons import cell_polygons
from .precedence import Precedence, as_precedence
from .reblocking import commonest
from .slopes import Slope

_OWN_COLUMNS = ("unit", "tonnes", "bench", "x", "y", "z", "blocks", "pushback", "geometry")


@dataclass(frozen=True, eq=False)
class Units:
    """Make one with `mining_units`.

    `table` has a row per unit: `unit`, `tonnes`, `bench` (its floor's elevation), `x`, `y`, `z`, `blocks`, `pushback`,
    then grades and labels. A unit is one material: every tonne of it has the unit's mean grades.
    """

    table: pd.DataFrame = field(repr=False)
    blocks: BlockModel = field(repr=False)
    positions: Ints = field(repr=False)  # each block's row in `table`; -1 if it is in no unit
    arcs: Ints = field(repr=False)  # rows of (unit, requires), as rows of `table`
    slope: Slope | None = None
    benches: int | None = None

    def __len__(self) -> int:
        return len(self.table)

    @property
    def numbers(self) -> Ints:
        """Each block's unit; 0 if it is in none."""
        return np.append(self.table["unit"].to_numpy(), 0)[self.positions]

    @property
    def _block_pushbacks(self) -> Ints:
        return np.append(self.table["pushback"].to_numpy(), 0)[self.positions]

    @property
    def precedence(self) -> pd.DataFrame:
        """`requires` is finished no later than the period in which `unit` starts."""
        return pd.DataFrame(self.table["unit"].to_numpy()[self.arcs], columns=["unit", "requires"])

    @property
    def levels(self) -> Ints:
        grid = self.blocks.grid
        return np.asarray(np.rint((self.table["bench"].to_numpy() - grid.origin[2]) / grid.size[2]), dtype=np.int64)

    def raster(self) -> Ints:
        """Cells [k, j, i] as rows of `table`, with -1 for rock that stays and -2 for air."""
        return self.blocks.raster(self.positions.astype(np.int32), -2)

    def beside(self, offsets: Sequence[tuple[int, int, int]]) -> Ints:
        """Distinct rows of (unit, what else lies at these (di, dj, dk) from its cells), coded as in `raster`.

        Past the model's sides and below it is rock that stays.
        """
        side, up = int(np.abs(np.array(offsets)[:, :2]).max()), int(np.abs(np.array(offsets)[:, 2]).max())
        raster = np.pad(self.raster(), ((up, 0), (side, side), (side, side)), constant_values=-1)
        raster = np.pad(raster, ((0, up), (0, 0), (0, 0)), constant_values=-2)
        k, j, i = np.nonzero(raster >= 0)
        own, span = raster[k, j, i].astype(np.int64), len(self) + 2
        keys = np.unique(
            np.concatenate([np.unique(own * span + raster[k + c, j + b, i + a] + 2) for a, b, c in offsets])
        )
        pairs = np.column_stack([keys // span, keys % span - 2])
        return np.asarray(pairs[pairs[:, 0] != pairs[:, 1]])

    def to_networkx(self) -> nx.DiGraph:
        """The precedence DAG, with the table's columns on its nodes. Edges run in mining order."""
        graph = nx.DiGraph()
        graph.add_nodes_from(self.table.set_index("unit").to_dict("index").items())
        graph.add_edges_from(self.precedence[["requires", "unit"]].to_numpy().tolist())
        return graph

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """The table with each unit's polygon, at the elevation of its floor."""
        rows = np.flatnonzero(self.positions >= 0)
        shapes = cell_polygons(self.blocks.grid, self.blocks.indices[rows], self.positions[rows])
        floors = self.table["bench"].to_numpy()
        return gpd.GeoDataFrame(self.table.copy(), geometry=shapely.force_3d(shapes, floors), crs=self.blocks.crs)

    def with_precedence(self, extra: pd.DataFrame) -> "Units":
        """These units with further rows of `unit` and `requires`."""
        names = extra[["unit", "requires"]].to_numpy()
        pairs = pd.Index(self.table["unit"]).get_indexer(names.reshape(-1)).reshape(-1, 2)
        if (pairs < 0).any():
            raise InputError(f"The precedence names unit {names[pairs < 0][0]}, which does not exist. Remove that row.")
        return replace(self, arcs=_tidy(self.table, np.concatenate([self.arcs, pairs]))) if len(pairs) else self


def mining_units(
    blocks: BlockModel,
    numbers: Any,
    *,
    slope: Slope | Precedence,
    benches: int | None = None,
    tonnes: PerBlock,
    grades: Sequence[str] = (),
    pushbacks: PerBlock | None = None,
    labels: Mapping[str, PerBlock] | None = None,
) -> Units:
    """Group blocks into units by a cut or panel number, and lift the slope's precedence to them.

    Given a pit or a mask instead, each block is its own unit, numbered by its row from 1. `grades` are averaged by
    tonnes; a blank counts as zero. For `pushbacks` and each of `labels`, a unit takes the value with the most tonnes.
    """
    groups = blocks.groups(numbers)
    if isinstance(getattr(numbers, "mask", None), np.ndarray) or np.asarray(numbers).dtype == bool:
        groups = groups * np.arange(1, len(blocks) + 1)
    rows = np.flatnonzero(groups > 0)
    if not len(rows):
        raise InputError("No block is in a unit. Check that the pit is not empty.")
    names, unit = np.unique(groups[rows], return_inverse=True)
    positions = np.full(len(blocks), -1, dtype=np.int64)
    positions[rows] = unit
    block_t = blocks.amounts(tonnes)[rows]
    unit_t = np.bincount(unit, block_t)
    weights = np.where(unit_t[unit] > 0, block_t, 1.0)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(unit, values[rows] * weights) / np.bincount(unit, weights))

    lowest = np.full(len(names), blocks.grid.shape[2])
    np.minimum.at(lowest, unit, blocks.indices[rows, 2])
    floors = np.array([blocks.grid.floor_m(level) for level in range(blocks.grid.shape[2])])
    table = pd.DataFrame({"unit": names, "tonnes": unit_t, "bench": floors[lowest]})
    for name, values in zip("xyz", blocks.centroids.T, strict=True):
        table[name] = mean(values).round(3)
    table["blocks"] = np.bincount(unit)
    stages = np.maximum(blocks.groups(1 if pushbacks is None else pushbacks), 1)
    table["pushback"] = commonest(unit, stages[rows], weights)
    for name in (*grades, *(labels or {})):
        if name in _OWN_COLUMNS:
            raise InputError(f"'{name}' is the name of a column that every unit table has. Rename yours.")
    for name in grades:
        table[name] = mean(np.nan_to_num(blocks.grade(name)))
    for name, values in (labels or {}).items():
        is_text = isinstance(values, str) or np.asarray(values).dtype.kind not in "iub"
        table[name] = commonest(unit, (blocks.labels(values) if is_text else np.asarray(values))[rows], weights)
    precedence = as_precedence(blocks, slope, benches)
    arcs = _tidy(table, precedence._lifted(positions))
    return Units(table, blocks, positions, arcs, precedence.slope, precedence.benches)


def _tidy(table: pd.DataFrame, pairs: Ints) -> Ints:
    names = table["unit"].to_numpy()
    if len(table) > 5000 and table["blocks"].max() == 1:
        # Single blocks have the slope's minimal arcs already, and reducing them again would take minutes.
        mining_order(names, pairs)
        return pairs
    return transitive_reduction(names, pairs)
