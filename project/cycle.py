"""One period of a long-term plan, as the ground and the roads for a shorter plan."""

from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

from .. import geometry, routing
from ..formats.arrays import Floats, Ints
from ..formats.errors import InputError, place, require_between
from ..formats.table import Table
from ..viz import Results
from .folder import read_results


@dataclass(frozen=True, eq=False)
class Stage:
    pushbacks: Ints  # for each block that is left; 0 if it is not mined in this period
    roads: nx.DiGraph


def stage_of(blocks: geometry.BlockModel, folder: Path, period: int) -> tuple[geometry.BlockModel, Stage]:
    """The blocks that are left when the period starts, and what it mines of them."""
    results = read_results(folder)
    require_between("The period", period, 1, results.summary["periods"])
    table = results.tables["block_schedule"]
    rows = block_rows(Table(table, f"{folder.name}/block_schedule.csv"), blocks, table[["x", "y", "z"]].to_numpy())
    periods, pushbacks = np.full(len(blocks), np.inf), np.zeros(len(blocks), dtype=np.int64)
    periods[rows], pushbacks[rows] = _block_periods(results), table["pushback"]
    if not (periods == period).any():
        raise InputError(f"The plan in {folder.name} mines nothing in period {period}. Choose another period.")
    is_left = periods >= period
    return blocks.select(is_left), Stage((pushbacks * (periods == period))[is_left], _roads_in(results, period, blocks))


def block_rows(table: Table, blocks: geometry.BlockModel, points: Floats) -> Ints:
    """The model's row for each of a table's points."""
    cells = blocks.grid.indices(points)
    inside = ((cells >= 0) & (cells < blocks.grid.shape)).all(axis=1)
    rows = np.full(len(points), -1)
    rows[inside] = blocks.raster(np.arange(len(blocks)), -1)[tuple(cells[inside].T[::-1])]
    if len(wrong := np.flatnonzero(rows < 0)):
        raise InputError(
            f"{table.where(*wrong)}: the model has no block at {place(points[wrong[0]])}. "
            "Give block centres in the model's coordinates, and leave out air."
        )
    return rows


def _block_periods(results: Results) -> Floats:
    """A cut that is split between periods is shared out from one end. Any order within it keeps the slope."""
    table, moves = results.tables["block_schedule"], results.moves
    periods = np.array(table["period"].to_numpy(dtype=np.float64, na_value=np.inf))
    is_split = (table["first_period"] < table["period"]) | table["mined_share"].between(1e-6, 1 - 1e-6)
    mined_t = moves.groupby([pd.to_numeric(moves["source"], errors="coerce"), "period"])["tonnes"].sum()
    for unit, own in table[is_split].groupby("unit"):
        along = "x" if np.ptp(own["x"]) >= np.ptp(own["y"]) else "y"
        own = own.sort_values(["z", along], ascending=[False, True], kind="stable")
        passed_t = (own["tonnes"].cumsum() - own["tonnes"] / 2).to_numpy()
        by_period = mined_t.loc[unit].cumsum()
        periods[own.index] = np.append(by_period.index, np.inf)[np.searchsorted(by_period.to_numpy(), passed_t)]
    return periods


def _roads_in(results: Results, period: int, blocks: geometry.BlockModel) -> nx.DiGraph:
    lines = results.layers["roads"]
    opens, closes = (lines.get(key, pd.Series(np.nan, lines.index)).astype(float) for key in ("opens", "closes"))
    is_open = ~(opens > period) & ~(closes < period) & (lines.get("kind", pd.Series("", lines.index)) != "link")
    lines = lines.assign(built=~(opens >= period) | (lines.get("kind") == "surface"))[is_open]
    roads = routing.read_roads(lines.drop(columns=["opens", "closes"], errors="ignore"), crs=blocks.crs)
    roads.graph["notes"] = []
    return roads
