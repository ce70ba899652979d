"""The project's orebody realisations and other scenarios as library objects, and what its results say of them."""

import fnmatch
import math
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import geometry, scheduling
from ..formats.arrays import Floats
from ..formats.errors import InputError, first_few, place, require_between, suggest
from ..formats.missing import blank_codes
from ..formats.points import coordinate_columns
from ..formats.table import StatedGrid
from ..formats.table_reader import read_table
from ..geometry.block_positions import positions_of
from ..scheduling.uncertainty import MOST_OREBODIES, PARTS
from . import settings

Columns = dict[str, list[str]]


def with_realisations(
    blocks: geometry.BlockModel, project: settings.Settings, grades: list[str]
) -> tuple[geometry.BlockModel, Columns]:
    """The model with a column for each realisation, and those columns by grade."""
    own = project.uncertainty
    assert own
    if own.orebodies and own.orebody_files:
        raise InputError("Realisations come from orebodies or from orebody_files. Keep one.")
    for grade in own.orebodies.keys() - set(grades):
        raise InputError(f"orebodies names '{grade}', which is neither sold nor limited. {suggest(grade, grades)}")
    columns = {grade: _columns(blocks, grade, named) for grade, named in own.orebodies.items()}
    files, added = orebody_files(own), {}
    require_between("The number of orebody_files", len(files), 0, MOST_OREBODIES)
    for number, file in enumerate(files, start=1):
        found = _read_realisation(file, blocks, project, grades)
        if number > 1 and found.keys() != columns.keys():
            raise InputError(
                f"{file.name} holds {', '.join(found)}, but {files[0].name} holds {', '.join(columns)}. "
                "Give each the same grades."
            )
        for grade, values in found.items():
            columns.setdefault(grade, []).append(name := f"{grade} in {file.stem} #{number}")
            added[name] = values
    return blocks.assign(**added), columns


def orebody_files(own: settings.Uncertainty) -> list[Path]:
    """A name may hold * and ?. Its matches come in natural order, so that sim2 is before sim10."""
    files: list[Path] = []
    for pattern in [own.orebody_files] if isinstance(own.orebody_files, Path) else own.orebody_files:
        matches = [pattern] if pattern.is_file() else sorted(pattern.parent.glob(pattern.name), key=_natural)
        if not matches:
            raise InputError(f"No file matches {pattern}. Check orebody_files.")
        files += matches
    for file in (file for file in files if files.count(file) > 1):
        raise InputError(f"orebody_files lists {file.name} twice. List each realisation once.")
    return files


def _natural(name: object) -> list[Any]:
    return [int(part) if at % 2 else part.lower() for at, part in enumerate(re.split(r"(\d+)", str(name)))]


def _columns(blocks: geometry.BlockModel, grade: str, named: str | list[str]) -> list[str]:
    if not isinstance(named, str):
        return [blocks.source.column(name) for name in named]
    names = [name for name in blocks.source.frame if name != blocks.source.find([grade])]
    if matches := [name for name in names if fnmatch.fnmatchcase(name.lower(), named.lower())]:
        shapes = Counter(re.sub(r"\d+", "#", name.lower()) for name in matches)
        if odd := [name for name in matches if re.sub(r"\d+", "#", name.lower()) != shapes.most_common(1)[0][0]]:
            raise InputError(
                f"'{named}' also matches {first_few(odd)}, unlike the numbered columns. Narrow it, or list them."
            )
        return sorted(matches, key=_natural)
    raise InputError(f"No column of {blocks.source.name} matches '{named}'. {suggest(named, names)}")


def _read_realisation(
    file: Path, blocks: geometry.BlockModel, project: settings.Settings, grades: list[str]
) -> dict[str, Floats]:
    """Rows are matched to blocks by their coordinates or, with none, by their order."""
    reading = project.blocks
    table = read_table(file, decimal=reading.decimal, encoding=reading.encoding)
    named = {role: name for role, name in (reading.columns or {}).items() if role in "xyz" and table.find([name])}
    axes = list(named.values()) if len(named) == 3 else coordinate_columns(table) or []
    table = blank_codes(table, reading.missing, keep=axes)
    present = [grade for grade in grades if table.find([grade])]
    if not present:
        raise InputError(f"{file.name} has none of the project's grades. Name its column {' or '.join(grades)}.")
    rows = np.arange(len(blocks))
    if len(axes) == 3:
        from scipy.spatial import cKDTree

        points = positions_of(table, StatedGrid(), named, None, project.length_unit, reading.depth_below).points
        gaps_m, rows = cKDTree(points).query(blocks.centroids)
        least_m = min(blocks.grid.size) if blocks.sub_sizes is None else blocks.sub_sizes.min()
        if len(bare := np.flatnonzero(gaps_m > 0.1 * least_m)):
            raise InputError(
                f"{file.name} has no row for the block at {place(blocks.centroids[bare[0]])} "
                f"({blocks.source.where(*bare)}). Give every block a row, in the model's coordinates."
            )
        for row in np.flatnonzero(pd.DataFrame(points).duplicated())[:1]:
            raise InputError(f"{table.where(row)}: this block is listed twice. Keep one realisation in each file.")
    elif len(table.frame) != len(blocks):
        raise InputError(
            f"{file.name} has {len(table.frame):,} rows for {len(blocks):,} blocks. "
            "Give it x, y and z, or a row for each block in the model's order."
        )
    return {grade: table.numbers(grade, allow_missing=True)[rows] for grade in present}


def uncertainty_of(own: settings.Uncertainty, columns: Columns) -> scheduling.Uncertainty:
    given = own.given("orebodies", "orebody_files")
    for name, file in ((name, value) for name, value in own if name in given and isinstance(value, Path)):
        table = read_table(file)
        cells = {key: table.labels(key) for key in ("scenario", "name", "truck", "area") if table.find([key])}
        numbers = ("period", "unit", "rate_t_per_h", "availability", "share")
        cells |= {key: table.numbers(key, allow_missing=True) for key in numbers if table.find([key])}
        given[name] = pd.DataFrame(cells, table.lines)
        given[name].attrs["source"] = None if table.lines is None else table.name
    return scheduling.Uncertainty(orebodies=columns, **given)


def uncertainty_summary(problem: scheduling.Problem, schedule: scheduling.Schedule) -> dict[str, Any]:
    if not problem.uncertainty:
        return {}
    scenarios, totals = problem._scenarios, schedule.tables["risk"].groupby("measure", sort=False).last()
    above_mean = (scenarios.diesel_kg_per_l.max() - scenarios.diesel_kg_per_l.mean()) / 1000
    facts: dict[str, Any] = {
        "scenarios": scenarios.counts | {"joint": math.prod(scenarios.counts.values())},
        "parts": {name: float(schedule.tables["objective"][name].sum()) for name in PARTS},
        "totals": {
            name: {key: float(row[f"cumulative_{key}"]) for key in ("p10", "p50", "p90")}
            for name, row in totals.iterrows()
        },
        "mean_co2e_at_highest_factor_t": schedule.co2e_t + float(above_mean * schedule.periods["diesel_l"].sum()),
    }
    if (table := schedule.tables.get("orebodies")) is not None:
        facts["starts"] = int(table["starts"].iloc[0])
        unseen = dict(list(table[table["orebodies"] == "held out"].groupby("plan")))
        if len(unseen) == 2:
            facts["held_out"] = _worth(unseen["stochastic"], unseen["average"])
    return {"uncertainty": facts}


def _worth(own: pd.DataFrame, average: pd.DataFrame) -> dict[str, Any]:
    """`doubt` is the 95 % margin on the mean gain, for having drawn only these orebodies."""
    from scipy import stats

    gains = own["objective"].to_numpy() - average["objective"].to_numpy()
    return {
        "orebodies": len(gains),
        "objective": float(own["objective"].mean()),
        "average_plan_objective": float(average["objective"].mean()),
        "gain": float(gains.mean()),
        "doubt": float(stats.t.ppf(0.975, len(gains) - 1) * stats.sem(gains)) if len(gains) > 1 else None,
        "npv_gain": float(own["npv"].mean() - average["npv"].mean()),
        "better_in": int((gains > 0).sum()),
        "breaks_limits_in": int((own["hard_limits_broken"] > 0).sum()),
        "average_plan_breaks_limits_in": int((average["hard_limits_broken"] > 0).sum()),
    }
