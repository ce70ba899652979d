"""Scenarios side by side."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..formats.csv_export import write_csv
from ..formats.errors import InputError, NoPlanError, require_between
from ..formats.text import FilePath
from ..viz import Results, write_comparison
from .folder import claim_folder, read_results, write_results
from .pipeline import OnProgress, run
from .project_file import Project, read_project

_MOST_SCENARIOS = 500
_TABLE, _REPORT = "comparison.csv", "comparison.html"


def compare(
    project: FilePath,
    vary: Mapping[str, Sequence[Any]],
    out: FilePath,
    *,
    overrides: Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
) -> pd.DataFrame:
    """Run every combination of the values in `vary`, by dotted key, and return a row for each.

    Each scenario gets a results folder under `out`, and one already there for the same settings and input files is
    kept, so an interrupted comparison resumes. Differences are from the first scenario that has a plan.
    """
    if not vary or not all(len(values) for values in vary.values()):
        raise InputError("There is nothing to compare. Give a key and its values, such as carbon.price=0,30,60.")
    require_between("The number of scenarios", math.prod(map(len, vary.values())), 1, _MOST_SCENARIOS)
    changes = [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]
    # All are read first, so that a slip in the last does not surface an hour in.
    projects = [read_project(project, {**(overrides or {}), **change}) for change in changes]
    outcomes = [_scenario(each, change, Path(out), progress) for each, change in zip(projects, changes, strict=True)]
    return _write(changes, outcomes, Path(out))


def carbon_frontier(
    project: FilePath,
    reductions_pct: Sequence[float],
    out: FilePath,
    *,
    overrides: Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
) -> pd.DataFrame:
    """The best NPV with no regard to carbon, and then under caps that cut its CO2e by each of these percentages."""
    for share in reductions_pct:
        require_between("A reduction in per cent", share, 0, 100, strict=True)
    key, settings = "carbon.total_cap_t", {**(overrides or {}), "objective": "npv"}
    base = _scenario(read_project(project, {**settings, key: None}), {key: None}, Path(out), progress)
    if isinstance(base, NoPlanError):
        raise base
    caps = [round(base.summary["co2e_t"] * (1 - share / 100), 1) for share in sorted(reductions_pct)]
    return compare(project, {key: [None, *caps]}, out, overrides=settings, progress=progress)


def _label(change: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={'none' if value is None else value}" for key, value in change.items())


def _scenario(
    project: Project, change: Mapping[str, Any], out: Path, progress: OnProgress | None
) -> Results | NoPlanError:
    label, fingerprint = _label(change), _fingerprint(project)
    plain = re.sub(r"[^\w.=,+-]", "_", label.replace(", ", ","))
    is_whole = plain == label.replace(", ", ",") and len(plain) <= 80 and not plain.endswith(".")
    folder = out / (plain if is_whole else f"{plain[:70]}_{hashlib.sha256(label.encode()).hexdigest()[:8]}")
    if claim_folder(folder) and (earlier := read_results(folder)).summary.get("fingerprint") == fingerprint:
        return earlier
    try:
        results = run(
            project, progress=progress and (lambda step: progress(replace(step, stage=f"{label}: {step.stage}")))
        )
    except NoPlanError as error:
        return error
    if results.summary["status"] == "interrupted":
        raise KeyboardInterrupt
    return write_results(replace(results, summary={**results.summary, "fingerprint": fingerprint}), folder)


def _fingerprint(project: Project) -> str:
    """Changes with any setting, and with the content of any input file or its sidecars."""
    digest = hashlib.sha256()

    def content(path: Path) -> str:
        files = path.iterdir() if path.is_dir() else path.parent.glob("*")
        for file in sorted(each for each in files if each.is_file()):
            if path.is_dir() or file.stem in (path.stem, "nodes", path.stem.replace("edges", "nodes")):
                with file.open("rb") as stream:
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
        return path.name

    digest.update(json.dumps(project.settings.model_dump(), default=content).encode())
    return digest.hexdigest()


def _write(changes: list[dict[str, Any]], outcomes: list[Results | NoPlanError], out: Path) -> pd.DataFrame:
    rows = [{"scenario": _label(change), **_figures(each)} for change, each in zip(changes, outcomes, strict=True)]
    table = pd.DataFrame(rows)
    planned = {row["scenario"]: each for row, each in zip(rows, outcomes, strict=True) if isinstance(each, Results)}
    if planned:
        base = table.loc[table["npv"].first_valid_index()]
        table["npv_change"], table["co2e_change_t"] = table["npv"] - base["npv"], table["co2e_t"] - base["co2e_t"]
        avoided = -table["co2e_change_t"].where(table["co2e_change_t"] < 0)
        table["cost_per_t_avoided"] = -table["npv_change"] / avoided
        # Either plan may be short of its best by its gap, and that much of the difference could be the search's.
        table["cost_per_t_doubt"] = np.maximum(table["gap_money"].astype(float), base["gap_money"] or np.nan) / avoided
    write_csv(table, out / _TABLE)
    write_comparison(table, planned, out / _REPORT)
    return table


def _figures(outcome: Results | NoPlanError) -> dict[str, Any]:
    if isinstance(outcome, NoPlanError):
        return {"status": outcome.status, "message": " ".join(str(outcome).split())}
    summary = outcome.summary
    keys = ("status", "objective", "bound", "gap", "gap_money", "npv", "carbon_cost", "co2e_t", "mined_t", "haul_t_km")
    row = {key: summary[key] for key in (*keys, "diesel_l", "electricity_kwh")}
    for name, tonnes in summary["products_t"].items():
        row |= {f"{name}_t": tonnes, f"co2e_per_t_{name}": summary["co2e_t"] / tonnes if tonnes else np.nan}
    return row | {"violations": len(summary["violations"]), "folder": outcome.folder and outcome.folder.name}
