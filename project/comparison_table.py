"""The tables and the report that set finished scenarios side by side."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..formats.csv_export import write_csv
from ..formats.errors import NoPlanError
from ..formats.safe_write import replacing_files
from ..viz import Results
from ..viz.report import write_comparison

MODE, SEED = "crusher.mode", "search.seed"
_SPREAD = ("objective", "npv", "carbon_cost", "co2e_t")


def label_of(change: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={'none' if value is None else value}" for key, value in change.items())


def write_side_by_side(changes: list[dict[str, Any]], outcomes: list[Results | NoPlanError], out: Path) -> pd.DataFrame:
    rows = [{"scenario": label_of(change), **_figures(each)} for change, each in zip(changes, outcomes, strict=True)]
    table = pd.DataFrame(rows)
    planned = {row["scenario"]: each for row, each in zip(rows, outcomes, strict=True) if isinstance(each, Results)}
    tables = {"comparison": table}
    if SEED in changes[0]:
        table.insert(
            1, "case", [label_of({key: each[key] for key in each if key != SEED}) or "all" for each in changes]
        )
        tables |= {"seed_spread": seed_spread(table)} if planned else {}
    if planned:
        _add_changes(table, tables.get("seed_spread"))
    if MODE in changes[0]:
        pairs = zip(changes, outcomes, strict=True)
        evens = [_break_even(each, outcomes, changes, change) for change, each in pairs]
        table[["break_even_capital", "break_even_doubt"]] = evens
    if risks := {name: each.tables["risk"] for name, each in planned.items() if "risk" in each.tables}:
        tables["risk_by_scenario"] = pd.concat(risks, names=["scenario"]).reset_index(level=0)
    with replacing_files(out, [f"{name}.csv" for name in ("seed_spread", "risk_by_scenario")]) as scratch:
        for name, each in tables.items():
            write_csv(each, scratch / f"{name}.csv")
        write_comparison(table, planned, scratch / "comparison.html", spread=tables.get("seed_spread"))
    return table


def _add_changes(table: pd.DataFrame, spread: pd.DataFrame | None) -> None:
    """From the first scenario with a plan; over several seeds, between the means of the cases."""
    first, figures = table["npv"].first_valid_index(), table[["npv", "co2e_t"]]
    # Either plan may be short of its best by its gap, and that much of the difference could be the search's.
    doubts = np.maximum(table["gap_money"].astype(float), table["gap_money"].astype(float)[first])
    if spread is not None:
        figures = figures.groupby(table["case"]).transform("mean")
        doubts = table["case"].map(spread[spread["measure"] == "npv"].set_index("case")["doubt"])
    table[["npv_change", "co2e_change_t"]] = figures - figures.loc[first]
    avoided = -table["co2e_change_t"].where(table["co2e_change_t"] < 0)
    table["cost_per_t_avoided"], table["cost_per_t_doubt"] = -table["npv_change"] / avoided, doubts / avoided


def seed_spread(table: pd.DataFrame) -> pd.DataFrame:
    """Each case over its seeds. `doubt` is the 95 % margin on its `change` from the first case, by Welch's t."""
    from scipy import stats

    parts = []
    for measure in (name for name in table if name in _SPREAD or name.startswith("to_")):
        values = table.dropna(subset=measure).groupby("case", sort=False)[measure]
        rows = values.agg(seeds="count", mean="mean", min="min", max="max")
        variance, freedom = values.var() / rows["seeds"], rows["seeds"] - 1
        both, strain = variance + variance.iloc[0], variance**2 / freedom
        quantile = stats.t.ppf(0.975, (both**2 / (strain + strain.iloc[0])).where(both > 0, 1))
        rows["change"], rows["doubt"] = rows["mean"] - rows["mean"].iloc[0], quantile * np.sqrt(both)
        rows["doubt"] = rows["doubt"].where(both > (1e-12 * rows["mean"]) ** 2)  # seeds that agree may share their luck
        if measure in ("objective", "npv") and "gap_money" in table:
            gaps = table["gap_money"].astype(float).groupby(table["case"]).mean().reindex(rows.index)
            rows["doubt"] = np.fmax(rows["doubt"], np.fmax(gaps, gaps.iloc[0]))
        rows.loc[rows.index[0], ["change", "doubt"]] = np.nan
        parts.append(rows.reset_index().assign(measure=measure)[["measure", "case", *rows.columns]])
    return pd.concat(parts, ignore_index=True)


def _break_even(
    outcome: Results | NoPlanError,
    outcomes: list[Results | NoPlanError],
    changes: list[dict[str, Any]],
    change: dict[str, Any],
) -> tuple[float, float]:
    """The capital cost at which this plan is as good as its like with trucks alone, and what their gaps could add."""
    twin = {**change, MODE: "trucks"}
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


def _sentences(message: str) -> list[str]:
    return [line.strip() + "." * (line[-1] not in ".:") for line in message.splitlines() if line.strip()]


def _figures(outcome: Results | NoPlanError) -> dict[str, Any]:
    if isinstance(outcome, NoPlanError):
        return {"status": outcome.status, "message": " ".join(_sentences(str(outcome)))}
    summary = outcome.summary
    keys = ("status", "objective", "bound", "gap", "gap_money", "npv", "carbon_cost", "co2e_t", "mined_t", "haul_t_km")
    row = {key: summary[key] for key in (*keys, "trucks_needed", "diesel_l", "electricity_kwh")}
    row |= {f"{name}_cost": cost for name, cost in summary["costs"].items() if name != "carbon"}
    row |= {"undiscounted_carbon_cost": summary["costs"]["carbon"]}
    row |= {f"co2e_{name}_t": tonnes for name, tonnes in summary["co2e_by_activity_t"].items()}
    if "crusher" in summary:
        row["sites"] = " > ".join(name for name, _ in itertools.groupby(outcome.periods["site"]))
    row |= {"penalties": summary["penalties"]}
    row |= {f"to_{name}_t": outcome.periods[f"to_{name}_t"].sum() for name in summary["destinations"]}
    for name, tonnes in summary["products_t"].items():
        row |= {f"{name}_t": tonnes, f"co2e_per_t_{name}": summary["co2e_t"] / tonnes if tonnes else np.nan}
    return row | {"violations": len(summary["violations"]), "folder": outcome.folder and outcome.folder.name}
