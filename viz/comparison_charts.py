"""The charts that set plans side by side."""

from collections.abc import Iterator

import pandas as pd

from .colouring import CATEGORIES
from .plots import Chart, bars, chart, line, listed, plain, scale_of
from .results import Results
from .risk_charts import risk_bands
from .wording import scenario_label

_MOST_LINES = 12
_LEGEND_ROW_PX = 20
_SYMBOLS = ("circle", "square", "diamond", "triangle-up")


def _colour(at: int) -> str:
    """A case has one colour in every chart, as `band` gives it."""
    return CATEGORIES[at % len(CATEGORIES)]


def comparison_charts(table: pd.DataFrame, scenarios: dict[str, Results]) -> dict[str, list[Chart]]:
    """Of several seeds, the first stands for its case in the charts by period."""
    if not scenarios:
        return {}
    planned = table.dropna(subset="npv")
    planned = planned.assign(case=planned.get("case", planned["scenario"]).map(scenario_label))
    cases = {row["case"]: scenarios[row["scenario"]] for row in planned.drop_duplicates("case").to_dict("records")}
    shown = dict(list(cases.items())[:_MOST_LINES])
    sections = {"Totals": [_frontier(planned, next(iter(cases.values())).summary["currency"]), *_totals(cases)]}
    sections["By period"] = list(_by_period(shown))
    if all("risk" in each.tables for each in shown.values()):
        sections["Risk"] = list(risk_bands(shown))
    room = {"extra_px": _LEGEND_ROW_PX * max(len(shown) - 2, 0)}  # each long name takes a row of the legend
    return {heading: [each | room for each in charts] for heading, charts in sections.items()}


def _frontier(planned: pd.DataFrame, currency: str) -> Chart:
    (money, y_unit), (size, x_unit) = scale_of(planned["npv"], currency), scale_of(planned["co2e_t"], "t CO2e")
    planned = planned.assign(x=planned["co2e_t"] / size, y=planned["npv"] / money)
    # A plan is on the frontier if none with less CO2e earns as much.
    ordered = planned.sort_values(["x", "y"], ascending=[True, False])
    best = ordered[~(ordered["y"] <= ordered["y"].cummax().shift())]
    traces = [line("frontier", best["x"], best["y"], mode="lines", line={"color": "#999999"})] * (len(best) > 1)
    for at, (name, rows) in enumerate(planned.groupby("case", sort=False)):
        gaps = {
            "symmetric": False,
            "array": listed(rows["gap_money"].astype(float) / money),
            "arrayminus": [0] * len(rows),
        }
        marker = {"size": 11, "color": _colour(at), "symbol": _SYMBOLS[at // len(CATEGORIES) % len(_SYMBOLS)]}
        traces.append(line(name, rows["x"], rows["y"], mode="markers", marker=marker, error_y=gaps))
    told = ", with each plan's proven gap" if planned["gap_money"].notna().any() else ""
    return chart(f"NPV against CO2e{told}", f"NPV, {y_unit}", traces, x_unit)


def _totals(cases: dict[str, Results]) -> Iterator[Chart]:
    currency = next(iter(cases.values())).summary["currency"]
    for title, unit, key in (
        ("Cost by stage, undiscounted", currency, "costs"),
        ("CO2e by activity", "t CO2e", "co2e_by_activity_t"),
    ):
        parts = pd.DataFrame([each.summary[key] for each in cases.values()]).fillna(0)
        size, unit = scale_of(parts, unit)
        names = [plain(name).replace(", ", ",<br>") for name in cases]
        if traces := [
            bars(part.replace("_", " "), each / size, names, orientation="h")
            for part, each in parts.items()
            if each.any()
        ]:
            yield chart(title, "", traces, unit, yaxis={"type": "category", "autorange": "reversed"}, showlegend=True)


def _by_period(cases: dict[str, Results]) -> Iterator[Chart]:
    currency = next(iter(cases.values())).summary["currency"]
    for title, unit, column in (
        ("Tonnes mined", "t", "mined_t"),
        ("Cash flow before carbon cost", currency, "cash"),
        ("CO2e", "t CO2e", "co2e_t"),
        ("Trucks", "Trucks", "trucks_needed"),
    ):
        size, unit = scale_of(pd.concat([each.periods[column] for each in cases.values()]), unit)
        traces = [
            line(name, each.periods["period"], each.periods[column] / size, line={"color": _colour(at)})
            for at, (name, each) in enumerate(cases.items())
        ]
        yield chart(title, unit, traces)
