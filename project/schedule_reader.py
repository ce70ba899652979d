"""Schedules from other tools, or from a results folder, as a table of moves."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from .. import geometry, scheduling
from ..formats.arrays import Array, Ints
from ..formats.errors import InputError, place
from ..formats.tables import Table, read_table
from ..formats.text import FilePath
from ..geometry.block_reader import coordinate_columns
from ..scheduling.auditing.ledger import STATED
from ..scheduling.constraints import unit_accounts
from .inputs import TONNES, Inputs
from .layout import route_units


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
    notes = list(table.notes)
    if unit_column:
        sources: Array = np.array(
            [int(name) if name.isdecimal() else name for name in table.labels(unit_column)], dtype=object
        )
    else:
        rows = _block_rows(table, inputs.blocks)
        problem, sources = _block_problem(problem, inputs, rows), rows + 1
        notes.append("The schedule was read block by block, with roads for the pit that it digs.")
    at = problem.names.get_indexer(sources)
    moves = pd.DataFrame({"period": periods, "source": sources}, index=table.lines)
    stated_t = table.find(("tonnes", "tons")) if unit_column else None
    moves["tonnes"] = table.numbers(stated_t) if stated_t else problem.tonnes[at]
    if column := table.find(("destination", "dest")):
        known = {each.name.lower(): each.name for each in problem.destinations}
        moves["destination"] = [known.get(name.lower(), name) for name in table.labels(column)]
    else:
        accounts = unit_accounts(problem)
        when = np.clip(periods.astype(np.int64), 1, problem.periods) - 1
        best = np.where(accounts.allowed, accounts.cash, -np.inf)[at, when].argmax(axis=1)
        moves["destination"] = [problem.destinations[index].name for index in best]
        notes.append("The schedule names no destinations, so each row was sent where it earns most.")
    for name in STATED if table.find(["source"]) else ():
        if table.find([name]):
            moves[name] = table.numbers(name)
    moves.attrs["source"] = None if table.lines is None else table.name
    return problem, moves, notes


def _block_rows(table: Table, blocks: geometry.BlockModel) -> Ints:
    names = coordinate_columns(table)
    if names is None:
        raise InputError(f"{table.name} must say what is mined. Give it a `source` or `unit` column, or x, y and z.")
    points = np.column_stack([table.numbers(name) for name in names])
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
    return replace(problem, units=units, hauls=route_units(inputs, units), whole_units=False)
