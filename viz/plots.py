"""Plotly figures as plain dictionaries."""

import html
from typing import Any

import numpy as np
import pandas as pd

from .colouring import CATEGORIES

Chart = dict[str, Any]


def plain(name: object) -> str:
    """Plotly reads some HTML in its labels, and names from users' files must stay text."""
    return html.escape(str(name), quote=False)


def listed(values: Any) -> list[Any]:
    """Rounded, or a chart of a grade held at its limit would zoom in on the solver's last digits."""
    cells = np.asarray(values).tolist()
    return [None if pd.isna(cell) else float(f"{cell:.6g}") if isinstance(cell, float) else cell for cell in cells]


def scale_of(values: Any, unit: str) -> tuple[float, str]:
    """A divisor that suits these tonnes or this money, and the unit that it gives."""
    largest = np.nanmax(np.abs(np.asarray(values, dtype=np.float64)), initial=0)
    size, prefix, word = (
        (1e6, "M", " million") if largest >= 1e6 else (1e3, "k", " thousand") if largest >= 1e3 else (1, "", "")
    )
    return size, prefix + unit if unit.split()[:1] == ["t"] else unit + word


def chart(title: str, y_title: str, traces: list[dict[str, Any]], x_title: str = "Period", **layout: Any) -> Chart:
    x_axis: dict[str, Any] = {"title": {"text": plain(x_title)}, "automargin": True}
    if x_title == "Period" and max((len(set(trace["x"])) for trace in traces), default=0) <= 16:
        x_axis["dtick"] = 1
    style = {
        "colorway": CATEGORIES,
        "barmode": "relative",
        "showlegend": len(traces) > 1,
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "margin": {"l": 60, "r": 15, "t": 15, "b": 45},
        "xaxis": x_axis | layout.pop("xaxis", {}),
        "yaxis": {"title": {"text": plain(y_title)}, "automargin": True} | layout.pop("yaxis", {}),
    }
    return {"title": title, "data": traces, "layout": style | layout}


def bars(name: str, x: Any, y: Any, **style: Any) -> dict[str, Any]:
    return {"type": "bar", "name": plain(name), "x": listed(x), "y": listed(y), **style}


def line(name: str, x: Any, y: Any, **style: Any) -> dict[str, Any]:
    return {"type": "scatter", "mode": "lines+markers", "name": plain(name), "x": listed(x), "y": listed(y), **style}


def band(name: str, x: Any, levels: Any, at: int) -> list[dict[str, Any]]:
    low, middle, high = levels
    colour, group = CATEGORIES[at % len(CATEGORIES)], {"legendgroup": plain(name)}
    shade = f"rgba({', '.join(str(int(colour[digit : digit + 2], 16)) for digit in (1, 3, 5))}, 0.2)"
    edge = {"mode": "lines", "line": {"color": colour, "width": 0.6}, "showlegend": False, **group}
    return [
        line(f"{name}, P10", x, low, **edge),
        line(f"{name}, P90", x, high, fill="tonexty", fillcolor=shade, **edge),
        line(name, x, middle, mode="lines" if len(middle) > 1 else "markers", line={"color": colour}, **group),
    ]


def right_axis(title: str) -> dict[str, Any]:
    style = {"overlaying": "y", "side": "right", "automargin": True, "showgrid": False, "rangemode": "tozero"}
    return {"title": {"text": plain(title)}, "tickmode": "auto", **style}


def steps(name: str, periods: Any, levels: Any, colour: str, dash: str) -> dict[str, Any]:
    """A level across the whole width of each period."""
    edges = (np.asarray(periods)[:, None] + [-0.5, 0.5]).ravel()
    return line(name, edges, np.repeat(np.asarray(levels), 2), mode="lines", line={"color": colour, "dash": dash})


def limit_lines(rows: pd.DataFrame, unit: float) -> list[dict[str, Any]]:
    return [
        steps(word, rows["period"], rows[side] / unit, "black", dash)
        for side, word, dash in (("max", "most", "dash"), ("min", "least", "dot"))
        if rows[side].notna().any()
    ]


def calm_axis(traces: list[dict[str, Any]]) -> dict[str, Any]:
    """At least a tenth of the values' size, so that a steady grade looks steady."""
    values = [value for trace in traces for value in trace["y"] if value is not None]
    middle, half = (max(values) + min(values)) / 2, 0.05 * max(map(abs, values))
    return {"range": [middle - half, middle + half]} if max(values) - min(values) < 1.8 * half else {}


def gantt(title: str, jobs: pd.DataFrame, rows: list[str], groups: list[str], periods: int) -> Chart:
    """`jobs` have `row`, `group`, `text`, and `start` and `end` in periods from 0."""
    style = {"orientation": "h", "textposition": "inside", "insidetextanchor": "middle", "textangle": 0}
    traces = [
        bars(name, own["end"] - own["start"], own["row"].map(plain), **style)
        | {"base": listed(0.5 + own["start"]), "text": listed(own["text"].map(plain)), "hoverinfo": "text+name"}
        | {"marker": {"color": CATEGORIES[at % len(CATEGORIES)], "line": {"color": "white", "width": 1}}}
        for at, name in enumerate(groups)
        if len(own := jobs[jobs["group"] == name])
    ]
    x_axis = {"range": [0.5, periods + 0.5], "dtick": 1 + periods // 30, "tick0": 1, "showgrid": False}
    y_axis = {"type": "category", "categoryarray": [plain(name) for name in rows][::-1]}
    text = {"mode": "hide", "minsize": 9}
    return chart(title, "", traces, barmode="overlay", xaxis=x_axis, yaxis=y_axis, uniformtext=text)
