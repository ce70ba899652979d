"""The report's charts, as plotly figures in plain dictionaries."""

import html
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..scheduling.emissions import ACTIVITIES
from .colouring import CATEGORIES
from .results import Results

Chart = dict[str, Any]


def plain(name: object) -> str:
    """Plotly reads some HTML in its labels, and names from users' files must stay text."""
    return html.escape(str(name), quote=False)


def listed(values: Any) -> list[Any]:
    """Rounded, or a chart of a grade held at its limit would zoom in on the solver's last digits."""
    cells = np.asarray(values).tolist()
    return [None if pd.isna(cell) else float(f"{cell:.6g}") if isinstance(cell, float) else cell for cell in cells]


def chart(title: str, y_title: str, traces: list[dict[str, Any]], x_title: str = "Period", **layout: Any) -> Chart:
    x_axis: dict[str, Any] = {"title": {"text": plain(x_title)}, "automargin": True}
    if x_title == "Period" and max(len(trace["x"]) for trace in traces) <= 24:
        x_axis["dtick"] = 1
    style = {
        "colorway": [*CATEGORIES, "#AAAAAA"],
        "barmode": "relative",
        "showlegend": len(traces) > 1,
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "margin": {"l": 60, "r": 15, "t": 15, "b": 45},
        "xaxis": x_axis,
        "yaxis": {"title": {"text": plain(y_title)}, "automargin": True},
    }
    return {"title": title, "data": traces, "layout": style | layout}


def bars(name: str, x: Any, y: Any, **style: Any) -> dict[str, Any]:
    return {"type": "bar", "name": plain(name), "x": listed(x), "y": listed(y), **style}


def line(name: str, x: Any, y: Any, **style: Any) -> dict[str, Any]:
    return {"type": "scatter", "mode": "lines+markers", "name": plain(name), "x": listed(x), "y": listed(y), **style}


def schedule_charts(results: Results) -> Iterator[Chart]:
    periods, currency = results.periods, results.summary["currency"]
    when = periods["period"]
    sent = results.moves.pivot_table("tonnes", "period", "destination", "sum").reindex(when).fillna(0)
    by_destination = [bars(name, when, sent.get(name, 0 * when) / 1e6) for name in results.summary["destinations"]]
    limits = results.tables["limits"]
    yield chart(
        "Tonnes by destination", "Mt", [*by_destination, *_limit_lines(limits[limits["limit"] == "mining"], 1e6)]
    )
    for (name, kind), rows in limits[limits["limit"] != "mining"].groupby(["limit", "kind"], sort=False):
        if kind == "tonnes":
            yield chart(
                f"Tonnes to {name}", "Mt", [bars("planned", when, rows["amount"] / 1e6), *_limit_lines(rows, 1e6)]
            )
        elif kind == "grade" and rows["amount"].notna().any():
            grades = [line("head grade", when, rows["amount"])]
            if (column := f"planned_grade_{'_'.join(name.rsplit(' ', 1))}") in periods:
                grades.append(line("at the stated reclaim grade", when, periods[column], mode="markers"))
            yield chart(f"Head grade: {name}", "Grade", [*grades, *_limit_lines(rows, 1)])
    if "stockpiles" in results.tables:
        stocks = results.tables["stockpiles"].groupby("stockpile", sort=False)
        yield chart(
            "Closing stock", "Mt", [line(name, when, rows["closing_t"] / 1e6) for name, rows in stocks], showlegend=True
        )
    for column in (name for name in periods if name.startswith("grade_")):
        name = column.removeprefix("grade_")
        if (
            name.replace(" ", "_") not in set(limits["limit"].astype(str).str.replace(" ", "_"))
            and periods[column].notna().any()
        ):
            yield chart(f"Head grade: {name.replace('_', ' ', 1)}", "Grade", [line("planned", when, periods[column])])
    net = periods["cash"] - periods["carbon_cost"] - periods["penalties"]
    running = line("discounted, running total", when, (net * periods["discount_factor"]).cumsum() / 1e6)
    yield chart("Cash flow after carbon cost", f"{currency} million", [bars("in the period", when, net / 1e6), running])
    costs = [
        bars(name.replace("_", " "), when, periods[f"{name}_cost"] / 1e6)
        for name, cost in results.summary["costs"].items()
        if cost
    ]
    if costs:
        yield chart("Cost by stage", f"{currency} million", costs)
    fleets = (
        results.tables["trucks"].groupby("truck", sort=False) if "shovel_use" in results.tables else [("all", periods)]
    )
    yield chart("Trucks needed", "Trucks", [bars(name, when, rows["trucks_needed"]) for name, rows in fleets])
    if "shovel_use" in results.tables:
        yield from _shovel_charts(results)
    emitted = [
        bars(name, when, periods[f"co2e_{name}_t"] / 1e3) for name in ACTIVITIES if periods[f"co2e_{name}_t"].any()
    ]
    if emitted:
        yield chart("CO2e by activity", "kt CO2e", [*emitted, *_limit_lines(limits[limits["kind"] == "co2e_t"], 1e3)])
    yield chart(
        "Mean loaded haul", "km", [line("haul", when, periods["haul_t_km"] / periods["mined_t"].where(lambda t: t > 0))]
    )
    shells = results.tables["pit_by_pit"].query("blocks > 0")
    tonnes = [
        bars("ore", shells["factor"], shells["ore_t"] / 1e6),
        bars("waste", shells["factor"], (shells["tonnes"] - shells["ore_t"]) / 1e6),
    ]
    value = line("value, undiscounted", shells["factor"], shells["value"] / 1e6, yaxis="y2", line={"color": "black"})
    second = {"title": {"text": plain(f"{currency} million")}, "overlaying": "y", "side": "right", "automargin": True}
    yield chart(
        "Pit by pit",
        "Mt",
        [*tonnes, value],
        "Revenue factor",
        yaxis2=second | {"showgrid": False, "rangemode": "tozero", "tickmode": "auto"},
    )


def _shovel_charts(results: Results) -> Iterator[Chart]:
    use, work = results.tables["shovel_use"].groupby("shovel", sort=False), results.tables["shovels"]
    yield chart(
        "Shovel utilisation",
        "% of available hours",
        [line(name, rows["period"], 100 * rows["utilisation"]) for name, rows in use],
    )
    if "start_h" not in work or work.empty:
        return
    length_h = results.summary["hours_per_period"]
    sent = results.moves.sort_values("tonnes").drop_duplicates("source", keep="last").set_index("source")["destination"]
    style = {
        "orientation": "h",
        "textposition": "inside",
        "insidetextanchor": "middle",
        "marker": {"line": {"color": "white", "width": 1}},
    }
    traces = [
        bars(name, (rows["end_h"] - rows["start_h"]) / length_h, rows["shovel"].map(plain), **style)
        | {"base": listed(0.5 + rows["start_h"] / length_h), "text": listed(rows["unit"].map(plain))}
        for name in results.summary["destinations"]
        for rows in [work[work["unit"].map(sent) == name]]
    ]
    x_axis = {
        "title": {"text": "Period"},
        "tick0": 1,
        "range": [0.5, results.summary["periods"] + 0.5],
        "dtick": 1,
        "showgrid": False,
        "minor": {"tick0": 0.5, "dtick": 1, "showgrid": True},
    }
    y_axis = {"type": "category", "categoryarray": [plain(name) for name, _ in use][::-1], "automargin": True}
    yield chart("Faces by shovel", "", traces, barmode="overlay", xaxis=x_axis, yaxis=y_axis) | {"wide": True}


def _limit_lines(rows: pd.DataFrame, unit: float) -> list[dict[str, Any]]:
    return [
        line(
            word, rows["period"], rows[side] / unit, mode="lines", line={"color": "black", "dash": dash, "shape": "hvh"}
        )
        for side, word, dash in (("max", "most", "dash"), ("min", "least", "dot"))
        if rows[side].notna().any()
    ]


def comparison_charts(table: pd.DataFrame, scenarios: dict[str, Results]) -> Iterator[Chart]:
    if not scenarios:
        return
    currency = next(iter(scenarios.values())).summary["currency"]
    planned = table.dropna(subset="npv")
    gaps = listed(planned["gap_money"].astype(float) / 1e6)
    style = {"mode": "markers", "marker": {"size": 11}}
    points = [
        line(name, [co2e / 1e3], [npv / 1e6], error_y={"symmetric": False, "array": [gap], "arrayminus": [0]}, **style)
        for name, co2e, npv, gap in zip(planned["scenario"], planned["co2e_t"], planned["npv"], gaps, strict=True)
    ]
    yield chart("NPV against CO2e, with each plan's proven gap", f"NPV, {currency} million", points, "kt CO2e")
    names = list(scenarios)
    for title, unit, key, size in (
        ("Cost by stage, undiscounted", f"{currency} million", "costs", 1e6),
        ("CO2e by activity", "kt", "co2e_by_activity_t", 1e3),
    ):
        parts = pd.DataFrame([each.summary[key] for each in scenarios.values()]).fillna(0) / size
        labels = [plain(", ".join(part.split("=")[-1] for part in name.split(", "))) for name in names]
        if traces := [bars(part, labels, values) for part, values in parts.items() if values.any()]:
            yield chart(title, unit, traces, xaxis={"type": "category", "automargin": True})
    for title, unit, column, size in (
        ("Trucks needed", "Trucks", "trucks_needed", 1),
        ("CO2e", "kt", "co2e_t", 1e3),
        ("Tonnes mined", "Mt", "mined_t", 1e6),
        ("Cash flow", f"{currency} million", "cash", 1e6),
    ):
        yield chart(
            title,
            unit,
            [line(name, each.periods["period"], each.periods[column] / size) for name, each in scenarios.items()],
        )
