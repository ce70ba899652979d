"""An earlier result as input: its units, or one of its periods as the ground and the roads for a shorter plan."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from .. import geometry, routing, scheduling
from ..formats.arrays import Floats, Ints, Mask
from ..formats.errors import InputError, place, require_between
from ..formats.table import Table
from ..routing.graph import CARRIED
from ..viz import Results
from .folder import read_results
from .settings import Settings


@dataclass(frozen=True, eq=False)
class Stage:
    pushbacks: Ints  # for each block that is left; 0 if it is not mined in this period
    roads: nx.DiGraph
    notes: list[str]


@dataclass(frozen=True, eq=False)
class KeptUnits:
    """For each block, with 0 outside the pit."""

    numbers: Ints
    pushbacks: Ints


def kept_units(blocks: geometry.BlockModel, results: Results) -> KeptUnits:
    table, kept = results.tables["block_schedule"], np.zeros((2, len(blocks)), dtype=np.int64)
    kept[:, _rows_in(results, blocks)] = table[["unit", "pushback"]].to_numpy().T
    return KeptUnits(*kept)


def stage_of(
    blocks: geometry.BlockModel, settings: Settings, carbon: scheduling.CarbonPolicy
) -> tuple[geometry.BlockModel, Stage]:
    """The blocks that are left when the long-term period starts, and what it mines of them."""
    assert settings.long_term
    folder, period = settings.long_term.results, settings.long_term.period
    results = read_results(folder)
    require_between("The period", period, 1, results.summary["periods"])
    periods = np.where(_gone_before(results, blocks), 0, np.inf)
    periods[_rows_in(results, blocks)] = _block_periods(results)
    if not (periods == period).any():
        raise InputError(f"The plan in {folder.name} mines nothing in period {period}. Choose another period.")
    is_left, pushbacks = periods >= period, kept_units(blocks, results).pushbacks * (periods == period)
    notes = [
        f"In period {period} of {folder.name}, {difference}. Correct that unless it is meant."
        for difference in _differences(results, period, settings, carbon)
    ]
    if settings.roads.file:
        notes.append(f"roads.file takes the place of the roads and ramps of {folder.name}. Remove it to use those.")
    return blocks.select(is_left), Stage(pushbacks[is_left], _roads_in(results, period, blocks), notes)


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


def _rows_in(results: Results, blocks: geometry.BlockModel) -> Ints:
    table, name = results.tables["block_schedule"], f"{Path(results.folder or '').name}/block_schedule.csv"
    return block_rows(Table(table, name, np.arange(len(table)) + 2), blocks, table[["x", "y", "z"]].to_numpy())


def _gone_before(results: Results, blocks: geometry.BlockModel) -> Mask:
    """A result that is itself one period of a longer plan starts from ground that is already dug."""
    if "long_term" not in results.summary:
        return np.zeros(len(blocks), dtype=bool)
    grid, ground = results.grid, results.tables["ground"]
    tops = np.full(grid.shape[:2], -np.inf)
    tops[tuple(grid.indices(ground[["x", "y"]].to_numpy()).T)] = ground["z"]
    cells = grid.indices(blocks.centroids[:, :2])
    inside = np.asarray(((cells >= 0) & (cells < grid.shape[:2])).all(axis=1))
    return np.asarray(inside & (blocks.centroids[:, 2] > tops[tuple((cells * inside[:, None]).T)]))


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
        last = by_period.index[-1] if own["mined_share"].iloc[0] > 1 - 1e-6 else np.inf  # declared finished
        periods[own.index] = np.append(by_period.index, last)[np.searchsorted(by_period.to_numpy(), passed_t)]
    return periods


def _roads_in(results: Results, period: int, blocks: geometry.BlockModel) -> nx.DiGraph:
    lines = results.layers["roads"]
    known = lines.reindex(columns=["opens", "closes", "kind", "pushback"])
    to_site = (known["kind"] == "spur") & known["pushback"].notna()
    lines = lines[~(known["opens"].astype(float) > period) & ~(known["closes"].astype(float) < period) & ~to_site]
    roads = routing.read_roads(lines.drop(columns=["opens", "closes"], errors="ignore"), crs=blocks.crs)
    roads.graph["notes"] = []
    for _, _, data in roads.edges(data=True):
        data.update({CARRIED: True}, **({"kind": "link"} if data.get("name") == "link" else {}))
    return roads


def _differences(results: Results, period: int, settings: Settings, carbon: scheduling.CarbonPolicy) -> Iterator[str]:
    """Where the project does not start as the longer plan does in that period."""
    assumed = results.summary["assumptions"]

    def at(value: Any, number: int) -> float:
        return float(np.atleast_1d(value)[:number][-1])

    prices = {"carbon.price": (assumed["Carbon"].get("price", 0), carbon.price)} | {
        f"products.{name}.price": (assumed[f"Product: {name}"]["price"], each.price)
        for name, each in settings.products.items()
        if f"Product: {name}" in assumed
    }
    for key, (theirs, ours) in prices.items():
        if not np.isclose(at(theirs, period), at(ours, 1), rtol=0.01):
            yield f"{key} is {at(theirs, period):g}, but this project starts at {at(ours, 1):g}"
    stocks = results.tables.get("stockpiles", pd.DataFrame(columns=["period", "stockpile", "opening_t"]))
    for name, theirs_t in stocks.loc[stocks["period"] == period, ["stockpile", "opening_t"]].to_numpy():
        ours_t = getattr(settings.destinations.get(name), "opening_t", None) or 0
        if not np.isclose(theirs_t, ours_t, rtol=0.01, atol=1):
            yield f"{name} opens with {theirs_t:,.0f} t, but its opening_t here is {ours_t:,.0f}"
    if (stays := results.layers.get("crusher_sites")) is not None and not (
        settings.crusher and settings.crusher.installed_at
    ):
        for stay in stays[(stays["opens"] < period) & (stays["closes"] >= period - 1)].itertuples():
            where = place(np.array(stay.geometry.coords[0]))
            yield f"the crusher starts out bought and standing at {where}, but this project has no crusher.installed_at"
