"""The results folder."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..formats.csv_export import read_back, write_csv
from ..formats.errors import InputError, first_few
from ..formats.layers import read_layers, write_layers
from ..formats.safe_write import replacing_files, restore_previous
from ..formats.text import FilePath, read_text
from ..formats.workbook import write_workbook
from ..viz import Results, write_report
from .settings import FORMAT

SUMMARY, INTERRUPTED = "summary.json", "interrupted"
_LAYERS, _REPORT, _PROJECT, _WORKBOOK = "mine.gpkg", "report.html", "project.toml", "periods.xlsx"
_SHEETS = (
    "periods", "limits", "stockpiles", "crushers", "shovels", "shovel_use", "trucks", "objective", "risk", "policy",
    "reclaim", "areas",
)  # fmt: skip
_TABLES = (
    "units", "precedence", "moves", "periods", "block_schedule", "limits", "unit_emissions", "pit_by_pit", "ramps",
    "routes", "walls", "ground", "crushers", "shovels", "shovel_use", "trucks", "stockpiles", "policy", "grade_classes",
    "reclaim", "areas", "objective", "risk", "orebodies", "equipment_scenarios", "trip_share_scenarios",
)  # fmt: skip
_TEXT_COLUMNS = ("destination", "limit", "site", "ramp", "shovel", "stockpile", "area", "truck", "name")


def claim_folder(folder: Path) -> list[str]:
    """The files of earlier results in a folder. Refuses one where results would overwrite anything else."""
    if any(each.is_file() for each in (folder, *folder.parents)):
        raise InputError(f"{folder} is a file, or lies inside one. Name a folder for the results.")
    if not folder.exists():
        return []
    restore_previous(folder)
    try:
        own = [Path(name).name for name in _read_summary(folder)["files"]]
    except InputError:
        own = []
    ours = [SUMMARY, _LAYERS, _REPORT, _PROJECT, _WORKBOOK, *(f"{name}.csv" for name in _TABLES)]
    if clashes := [name for name in ours if name not in own and (folder / name).exists()]:
        raise InputError(
            f"{folder} holds {first_few(clashes)}, which this pitgraph did not write there and would replace. "
            "Choose another folder, or move those files."
        )
    return own


def write_results(results: Results, folder: FilePath) -> Results:
    """Write a results folder, all or nothing. Other files in it are left alone."""
    folder = Path(folder)
    with replacing_files(folder, claim_folder(folder)) as scratch:
        for name, table in results.tables.items():
            write_csv(table, scratch / f"{name}.csv")
        write_layers(results.layers, scratch / _LAYERS)
        write_report(results, scratch / _REPORT)
        write_workbook(_sheets(results), scratch / _WORKBOOK)
        if results.project_text:
            (scratch / _PROJECT).write_text(results.project_text(folder), encoding="utf-8")
        summary = {**results.summary, "files": sorted([SUMMARY, *(file.name for file in scratch.iterdir())])}
        (scratch / SUMMARY).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    return replace(results, summary=summary, folder=folder)


def _sheets(results: Results) -> dict[str, pd.DataFrame]:
    summary, tables = results.summary, dict(results.tables)
    keys = ("name", "status", "currency", "objective", "bound", "gap", "npv", "carbon_cost", "penalties", "co2e_t")
    figures = [*((key, summary[key]) for key in keys), ("violations", len(summary["violations"]))]
    if "crushers" in tables:
        tables["crushers"] = tables["crushers"][["period", "site"]].drop_duplicates()
    sheets = {
        "summary": pd.DataFrame([*figures, *(("note", note) for note in summary["notes"])], columns=["figure", "value"])
    }
    return sheets | {name: tables[name] for name in _SHEETS if name in tables}


def read_results(folder: FilePath) -> Results:
    """Open a results folder. It needs none of the project's input files."""
    folder = Path(folder).parent if Path(folder).is_file() else Path(folder)
    restore_previous(folder)
    summary, tables = _read_summary(folder), {}
    for file in (folder / Path(name).name for name in summary["files"] if name.endswith(".csv")):
        try:
            tables[file.stem] = read_back(file, _TEXT_COLUMNS)
        except (OSError, ValueError) as error:
            raise InputError(f"{file} cannot be read ({error}). Restore it, or run the project again.") from None
    if not pd.api.types.is_numeric_dtype(sources := tables["moves"]["source"]):  # stockpiles among the units
        tables["moves"]["source"] = sources.astype(object).map(
            lambda name: int(name) if str(name).isdecimal() else name
        )
    return Results(summary, tables, read_layers(folder / _LAYERS), folder=folder)


def _read_summary(folder: Path) -> dict[str, Any]:
    if not (folder / SUMMARY).is_file():
        inside = sorted(file.parent.name for file in folder.glob(f"*/{SUMMARY}"))
        fix = f"one inside it: {first_few(inside)}" if inside else "a folder that `pitgraph run --out` wrote"
        raise InputError(f"{folder} holds no {SUMMARY}. Name {fix}.")
    try:
        summary: dict[str, Any] = json.loads(read_text(folder / SUMMARY))
        is_ours = "pitgraph" in summary["versions"] and isinstance(summary["files"], list) and summary["format"] >= 1
    except (ValueError, KeyError, TypeError):
        is_ours = False
    if not is_ours:
        raise InputError(f"{folder / SUMMARY} is damaged or is not pitgraph's. Run the project again.")
    if summary["format"] > FORMAT:
        raise InputError(
            f"{folder} is in format {summary['format']}, newer than this pitgraph reads. Upgrade pitgraph."
        )
    return summary
