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
_MODE = "crusher.mode"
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
    outcomes: list[Results | NoPlanError] = []
    for each, change in zip(projects, changes, strict=True):
        # Starting from the last plan keeps the search's luck from passing for the effect of the change.
        start = next((earlier for earlier in outcomes[::-1] if isinstance(earlier, Results)), None)
        outcomes.append(_scenario(each, change, Path(out), progress, start))
    return _write(changes, outcomes, Path(out))


def compare_haulage(
    project: FilePath,
    out: FilePath,
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
) -> pd.DataFrame:
    """Trucks alone, a fixed crusher and a semi-mobile one, for each combination in `vary`.

    Each crusher is bought in period 1 whether it pays or not, and `break_even_capital` is the most that it could cost.
    """
    if read_project(project, overrides).settings.crusher is None:
        raise InputError(f"{Path(project).name} has no [crusher] to compare with trucks. Add that section.")
    modes = {**(vary or {}), _MODE: ["trucks", "fixed", "semi-mobile"]}
    return compare(project, modes, out, overrides={"crusher.committed": True, **(overrides or {})}, progress=progress)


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
    project: Project, change: Mapping[str, Any], out: Path, progress: OnProgress | None, start: Results | None = None
) -> Results | NoPlanError:
    label, fingerprint = _label(change), _fingerprint(project)
    plain = re.sub(r"[^\w.=,+-]", "_", label.replace(", ", ","))
    is_whole = plain == label.replace(", ", ",") and len(plain) <= 80 and not plain.endswith(".")
    folder = out / (plain if is_whole else f"{plain[:70]}_{hashlib.sha256(label.encode()).hexdigest()[:8]}")
    if claim_folder(folder) and (earlier := read_results(folder)).summary.get("fingerprint") == fingerprint:
        return earlier
    try:
        results = run(
            project,
            start=start,
            progress=progress and (lambda step: progress(replace(step, stage=f"{label}: {step.stage}"))),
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
        table["cost_per_t_doubt"] = (
            np.maximum(table["gap_money"].astype(float), table["gap_money"].astype(float)[base.name]) / avoided
        )
    if _MODE in changes[0]:
        pairs = zip(changes, outcomes, strict=True)
        evens = [_break_even(each, outcomes, changes, change) for change, each in pairs]
        table[["break_even_capital", "break_even_doubt"]] = evens
    write_csv(table, out / _TABLE)
    write_comparison(table, planned, out / _REPORT)
    return table


def _break_even(
    outcome: Results | NoPlanError,
    outcomes: list[Results | NoPlanError],
    changes: list[dict[str, Any]],
    change: dict[str, Any],
) -> tuple[float, float]:
    """The capital cost at which this plan is as good as its like with trucks alone, and what their gaps could add."""
    twin = {**change, _MODE: "trucks"}
    trucks = outcomes[changes.index(twin)] if twin in changes else None
    if not isinstance(outcome, Results) or not isinstance(trucks, Results):
        return np.nan, np.nan
    crusher = outcome.summary.get("crusher", {})
    if not crusher.get("bought_in") or outcome.summary["objective_kind"] == "least_carbon":
        return np.nan, np.nan
    discount = outcome.periods["discount_factor"].iloc[crusher["bought_in"] - 1]
    lead = outcome.summary["objective"] - trucks.summary["objective"]
    gaps = np.array([each.summary["gap_money"] for each in (outcome, trucks)], dtype=np.float64)
    return crusher["capital_cost"] + lead / discount, gaps.max() / discount


def _figures(outcome: Results | NoPlanError) -> dict[str, Any]:
    if isinstance(outcome, NoPlanError):
        return {"status": outcome.status, "message": " ".join(str(outcome).split())}
    summary = outcome.summary
    keys = ("status", "objective", "bound", "gap", "gap_money", "npv", "carbon_cost", "co2e_t", "mined_t", "haul_t_km")
    row = {key: summary[key] for key in (*keys, "trucks_needed", "diesel_l", "electricity_kwh")}
    row |= {f"{name}_cost": cost for name, cost in summary["costs"].items() if name != "carbon"}
    row |= {"carbon_tax": summary["costs"]["carbon"]}
    row |= {f"co2e_{name}_t": tonnes for name, tonnes in summary["co2e_by_activity_t"].items()}
    if "crusher" in summary:
        row["sites"] = " > ".join(name for name, _ in itertools.groupby(outcome.periods["site"]))
    for name, tonnes in summary["products_t"].items():
        row |= {f"{name}_t": tonnes, f"co2e_per_t_{name}": summary["co2e_t"] / tonnes if tonnes else np.nan}
    return row | {"violations": len(summary["violations"]), "folder": outcome.folder and outcome.folder.name}
