"""Schedules from other tools, or from a results folder, as a table of moves."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import geometry, scheduling
from ..formats.arrays import Array, Ints
from ..formats.errors import InputError
from ..formats.points import coordinate_columns, table_points
from ..formats.table import StatedGrid, Table
from ..formats.table_reader import read_table
from ..formats.text import FilePath
from ..geometry.block_positions import positions_of
from ..scheduling.auditing.ledger import STATED
from ..scheduling.past import Past
from ..scheduling.uncertainty import PARTS
from ..scheduling.unit_accounts import unit_accounts
from . import settings
from .block_input import TONNES
from .cycle import block_rows
from .inputs import Inputs
from .layout import route_units

_LABELS = ("site", "shovel", "area", "truck", "grade_class", "stockpile", "destination")
_NUMBERS = ("period", "tonnes", "hours", "start_h", "end_h", "share", "count", *PARTS)


def read_schedule(
    source: FilePath | pd.DataFrame, problem: scheduling.Problem, inputs: Inputs
) -> tuple[scheduling.Problem, pd.DataFrame, list[str]]:
    """The problem that the schedule is for, its moves, and what was assumed.

    A table with coordinates and no `source` is read block by block, so its pit need not be the project's.
    Moves keep their file lines as their index.
    """
    if not isinstance(source, pd.DataFrame) and Path(source).is_dir():
        source = Path(source) / "moves.csv"
    table = read_table(source)
    period_column = table.find(("period", "year", "month", "mining_period")) or table.column("period")
    periods = table.numbers(period_column, allow_missing=True)
    unit_column = table.find(["source"]) or (None if coordinate_columns(table) else table.find(("unit", "cut")))
    if table.find(["source"]):
        table.numbers(period_column)
    else:
        if len(table.frame) and not (periods > 0).any():
            raise InputError(f"{table.name}: no row has a {period_column} of 1 or more. Count periods from 1.")
        table, periods = table.take(periods > 0), periods[periods > 0]
    notes, stated = list(table.notes), STATED if table.find(["source"]) else ()
    if problem.uncertainty and not (stated and _file_beside(source, "policy")):
        problem, stated = replace(problem, uncertainty=None, fleet=(), shovels=(), whole_units=False), ()
        notes.append(
            "With no policy.csv beside these moves, they were checked on the average orebody alone, and priced "
            "without the fleet, the shovels or smoothness. The figures do not compare with a plan under uncertainty."
        )
    if unit_column:
        sources = _sources(table, unit_column)
    else:
        if coordinate_columns(table) is None:
            raise InputError(
                f"{table.name} must say what is mined. Give it a `source` or `unit` column, or x, y and z."
            )
        rows = _rows_of_blocks(table, inputs)
        if (
            problem.crusher
            or problem.access is not None
            or problem.actuals
            or problem.least_fraction
            or problem.shovels
        ):
            notes.append("Equipment, access, the least fraction and actuals belong to cuts, and were left out.")
        problem, sources = _block_problem(problem, inputs, rows), rows + 1
        notes.append("The schedule was read block by block, with roads for the pit that it digs.")
    at = problem.names.get_indexer(sources)
    moves = pd.DataFrame({"period": periods, "source": sources}, index=table.lines)
    stated_t = table.find(("tonnes", "tons")) if unit_column else None
    moves["tonnes"] = table.numbers(stated_t) if stated_t else problem.tonnes[at]
    if column := table.find(("destination", "dest")):
        moves["destination"] = _destinations(table, column, inputs)
    else:
        accounts = unit_accounts(plain := replace(problem, actuals=None, one_ramp=False, shovels=()), Past(plain))
        when = np.clip(periods.astype(np.int64), 1, problem.periods) - 1
        is_open = accounts.allowed & [each.kind != "stockpile" for each in problem.destinations]
        best = np.where(is_open, accounts.cash, -np.inf)[at, when].argmax(axis=1)
        moves["destination"] = [problem.destinations[index].name for index in best]
        notes.append("The schedule names no destinations, so each row was sent where it earns most.")
    for name in stated:
        if table.find([name]):
            moves[name] = table.numbers(name)
    return problem, _with_routes(moves, table), notes


def _rows_of_blocks(table: Table, inputs: Inputs) -> Ints:
    """Its coordinates are like the block model's, or else like those of our own results."""
    own = inputs.project.settings
    try:
        found = positions_of(table, StatedGrid(), {}, None, own.length_unit, own.blocks.depth_below)
        return block_rows(table, inputs.blocks, found.points)
    except InputError as error:
        try:
            return block_rows(table, inputs.blocks, table_points(table))
        except InputError:
            raise error from None


def read_actuals(own: settings.Actuals, inputs: Inputs) -> scheduling.Actuals:
    """Rows from `first_period` on are left out, so that an earlier plan's moves.csv can be corrected and used."""
    table = read_table(own.file)
    table = table.take(table.numbers("period") < own.first_period)
    columns = {name: table.numbers(name) for name in ("period", "tonnes")}
    columns["source"] = _sources(table, table.find(("source", "unit", "cut")) or "source")
    moves = pd.DataFrame(columns, index=table.lines).assign(destination=_destinations(table, "destination", inputs))
    stocks = {name: scheduling.Stock(**each.given()) for name, each in own.stocks.items()}
    return scheduling.Actuals(_with_routes(moves, table), own.first_period, own.finished, stocks)


def _file_beside(source: FilePath | pd.DataFrame, name: str) -> Path | None:
    if isinstance(source, pd.DataFrame):
        return None
    file = (Path(source) if Path(source).is_dir() else Path(source).parent) / f"{name}.csv"
    return file if file.is_file() else None


def tables_beside(source: FilePath | pd.DataFrame, problem: scheduling.Problem) -> dict[str, pd.DataFrame]:
    """The plan's other decisions, where the problem has them and their files lie beside the schedule."""
    names = ["crushers"] * bool(problem.crusher) + ["shovels"] * bool(problem.shovels)
    tables = {}
    for name in [*names, *(("policy", "reclaim", "trucks", "objective") if problem.uncertainty else ())]:
        if file := _file_beside(source, name):
            table = read_table(file)
            columns = {key: table.labels(key) for key in _LABELS if table.find([key])}
            columns |= {key: table.numbers(key) for key in _NUMBERS if table.find([key])}
            columns |= {"unit": _sources(table, "unit")} if name == "shovels" and not problem.uncertainty else {}
            tables[name] = pd.DataFrame(columns, index=table.lines)
    return tables


def _sources(table: Table, column: str) -> Array:
    return np.array([int(name) if name.isdecimal() else name for name in table.labels(column)], dtype=object)


def _destinations(table: Table, column: str, inputs: Inputs) -> list[str]:
    known = {each.name.lower(): each.name for each in inputs.destinations}
    return [known.get(name.lower(), name) for name in table.labels(column)]


def _with_routes(moves: pd.DataFrame, table: Table) -> pd.DataFrame:
    moves = moves.assign(**{name: table.labels(name) for name in ("ramp", "site") if table.find([name])})
    moves.attrs["source"] = None if table.lines is None else table.name
    return moves


def _block_problem(problem: scheduling.Problem, inputs: Inputs, rows: Ints) -> scheduling.Problem:
    blocks, mask = inputs.blocks, np.zeros(len(inputs.blocks), dtype=bool)
    mask[rows] = True
    units = geometry.mining_units(
        blocks,
        mask,
        slope=inputs.slope,
        benches=inputs.project.settings.pit.benches,
        tonnes=TONNES,
        grades=inputs.grades,
        labels={name: name for name in inputs.labels},
    )
    for_cuts: dict[str, Any] = {"crusher": None, "access": None, "actuals": None, "least_fraction": 0.0, "shovels": ()}
    return replace(problem, units=units, hauls=route_units(inputs, units), whole_units=False, **for_cuts)
