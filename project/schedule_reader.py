"""Schedules from other tools, or from a results folder, as a table of moves."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import geometry, scheduling
from ..formats.arrays import Array, Floats, Ints
from ..formats.errors import InputError, NoRouteError, first_few
from ..formats.measures import TONNES_IN
from ..formats.points import coordinate_columns, table_points
from ..formats.table import StatedGrid, Table, plain_name
from ..formats.table_reader import read_table
from ..formats.text import FilePath
from ..geometry.block_positions import positions_of
from ..scheduling.auditing.ledger import STATED
from ..scheduling.past import Past
from ..scheduling.problem import MOST_PERIODS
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
    known = {*map(str, problem.names), *(pile.name for pile in problem.stockpiles)}
    # Beside coordinates, a `source` that names no unit is some other label, such as the pit.
    has_sources = bool(table.find(["source"])) and not (
        coordinate_columns(table) and known.isdisjoint(table.labels("source"))
    )
    unit_column = table.find(["source"] if has_sources else () if coordinate_columns(table) else ("unit", "cut"))
    notes, stated = list(table.notes), STATED if has_sources else ()
    table, periods = _mined_rows(table, problem, notes, may_be_blank=not has_sources)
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
        try:
            problem, sources = _block_problem(problem, inputs, rows), rows + 1
        except NoRouteError as error:
            raise NoRouteError(
                " ".join([f"The pit that {table.name} digs has no roads.", str(error), *notes])
            ) from None
        notes.append("The schedule was read block by block, with roads for the pit that it digs.")
    at = problem.names.get_indexer(sources)
    moves = pd.DataFrame({"period": periods, "source": sources}, index=table.lines)
    moves["tonnes"] = problem.tonnes[at]
    if (stated_t := _tonnes(table, inputs, notes)) is not None:
        # Another program's tonnes for a whole block are ours, give or take its rounding.
        is_whole = np.isclose(stated_t, moves["tonnes"], rtol=0.005) & (not unit_column)
        moves["tonnes"] = np.where(is_whole, moves["tonnes"], stated_t)
    if not unit_column and table.find(["mined_share"]):
        moves["tonnes"] *= table.numbers("mined_share")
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


def _mined_rows(
    table: Table, problem: scheduling.Problem, notes: list[str], *, may_be_blank: bool
) -> tuple[Table, Floats]:
    column = table.find(("period", "year", "month", "mining_period")) or table.column("period")
    periods, months = table.numbers(column, allow_missing=may_be_blank), problem.economics.period_months
    if {"year": 12, "month": 1}.get(plain_name(column), months) != months:
        raise InputError(
            f"{table.name} counts by {column}, but the project's periods are {months:g} months long. "
            "Correct period_months, or number the project's periods in a column named period."
        )
    if len(periods) and (not (periods > 0).any() or periods[periods > 0].min() > MOST_PERIODS):
        raise InputError(f"{table.name}: no row has a {column} from 1 to {problem.periods}. Count periods from 1.")
    if zeros := int((periods == 0).sum()) * may_be_blank:
        notes.append(f"{zeros:,} rows have {column} 0, and were taken as not mined. Periods count from 1.")
    return (table.take(periods > 0), periods[periods > 0]) if may_be_blank else (table, periods)


def _tonnes(table: Table, inputs: Inputs, notes: list[str]) -> Floats | None:
    """Only `tonnes` are surely metric. Other masses are in their marked unit, or else in the block model's."""
    column = table.find(("tonnes", "tons", "short_tons", "ktonnes", "mass"))
    if column is None:
        return None
    marked = table.unit_of(column) or ""
    unit = marked if marked in TONNES_IN else inputs.project.settings.blocks.mass_unit or "t"
    notes += table.doubts_of_unit(column, TONNES_IN, unit) or [f"{column} was converted from {unit}."] * (unit != "t")
    return table.numbers(column) * TONNES_IN[unit]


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
    tonnes = _tonnes(table, inputs, inputs.notes)
    columns = {"period": table.numbers("period"), "tonnes": table.numbers("tonnes") if tonnes is None else tonnes}
    columns["source"] = _sources(table, table.find(("source", "unit", "cut")) or "source")
    moves = pd.DataFrame(columns, index=table.lines).assign(destination=_destinations(table, "destination", inputs))
    stocks = {name: scheduling.Stock(**each.given()) for name, each in own.stocks.items()}
    return scheduling.Actuals(_with_routes(moves, table), own.first_period, own.finished, stocks)


def overdrawn(actuals: scheduling.Actuals | None, units: geometry.Units) -> list[str]:
    """A note of the units that gave far more than they hold, which is what a wrong numbering looks like."""
    if actuals is None:
        return []
    taken_t = units.table["unit"].map(actuals.moves.groupby("source", sort=False)["tonnes"].sum())
    names = units.table["unit"][taken_t > 1.2 * units.table["tonnes"]].tolist()
    note = f"The actuals take over 20 % more than the model holds from unit {first_few(names)}. Check their numbers."
    return [note] * bool(names)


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
