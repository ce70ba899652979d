"""One-file HTML reports that work offline."""

import base64
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..formats.arrays import Array
from ..formats.safe_write import replacing_file
from ..formats.text import FilePath
from .charts import comparison_charts, plain, schedule_charts
from .colouring import GROUND, colouring, colourings
from .faces import exposed_faces
from .results import Results
from .road_lines import places, road_lines
from .wording import headline, period_list

_MOST_VIOLATIONS_SHOWN = 50


def write_report(results: Results, path: FilePath) -> None:
    """The answer, the pit in 3D, charts, period totals and assumptions."""
    summary, limits = results.summary, results.tables["limits"]
    binding = limits[limits["binds"].astype(bool)].groupby("limit", sort=False)["period"]
    _render(
        path,
        title=summary["name"],
        subtitle="{units:,} {unit_kind} over {periods} periods; status: {status}".format_map(summary),
        figures=headline(summary),
        binding=[(name, period_list(periods.tolist())) for name, periods in binding],
        violations=summary["violations"][:_MOST_VIOLATIONS_SHOWN],
        violation_count=len(summary["violations"]),
        notes=summary["notes"],
        scene=_scene(results),
        charts=list(schedule_charts(results)),
        tables={
            "Crusher sites and conveyors": _cells(results.layers.get("conveyors", pd.DataFrame())),
            "Period totals": _cells(results.periods),
            "Stockpiles": _cells(results.tables.get("stockpiles", pd.DataFrame())),
            "Ramps": _cells(results.tables["ramps"]),
        },
        assumptions={
            name: {key: _text(value) for key, value in each.items()} for name, each in summary["assumptions"].items()
        },
        versions=summary["versions"],
    )


def write_comparison(
    table: pd.DataFrame, scenarios: dict[str, Results], path: FilePath, *, spread: pd.DataFrame | None = None
) -> None:
    """`table` has a row for each scenario, as `project.compare` returns it."""
    first = next(iter(scenarios.values()), None)
    _render(
        path,
        title=f"{first.summary['name']}: scenarios" if first else "Scenarios",
        subtitle="Changes are from the first scenario with a plan. One within the gaps may be the search's.",
        charts=list(comparison_charts(table, scenarios)),
        lead_table=_cells(table.set_index("scenario").T.reset_index(names="")),
        versions=first.summary["versions"] if first else {},
    )


def _render(path: FilePath, **content: Any) -> None:
    import jinja2
    from plotly.offline import get_plotlyjs

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    template = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template("report.html.j2")
    with replacing_file(path) as scratch:
        scratch.write_text(template.render(plotly=get_plotlyjs(), **content), encoding="utf-8")


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_text(each)}" for key, each in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return "" if value is None else str(value)


def _cells(table: pd.DataFrame) -> dict[str, Any] | None:
    table = table.drop(columns="geometry", errors="ignore")
    rows = [[_text(value) for value in row] for row in table.astype(object).to_numpy().tolist()]
    return {"columns": list(table.columns), "rows": rows} if rows else None


def _packed(values: Array, kind: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype=kind).tobytes()).decode()


def _scene(results: Results) -> dict[str, Any]:
    """The page filters one set of faces by period, so its size hardly grows with the number of periods."""
    faces, periods = exposed_faces(results), range(results.summary["periods"] + 1)
    origin = results.tables["block_schedule"][["x", "y", "z"]].mean().round().to_numpy()
    schemes = []
    for scheme in (colouring(results, name) for name in colourings(results)):
        # 0 is bare ground, and the colours count from 1.
        shares = np.append((scheme.values - scheme.low) / (scheme.high - scheme.low), np.nan)[faces.block]
        shades = np.nan_to_num(1 + np.minimum(shares * len(scheme.colours), len(scheme.colours) - 1) // 1)
        legend = {
            "title": scheme.title,
            "colours": scheme.colours,
            "names": scheme.names,
            "ends": [f"{end:.3g}" for end in (scheme.low, scheme.high)],
        }
        schemes.append(legend | {"shades": _packed(shades, "<u2")})
    return {
        "points": _packed(faces.points - origin, "<f4"),
        "quads": _packed(faces.quads, "<u4"),
        "exposed": _packed(faces.exposed, "<u2"),
        "removed": _packed(faces.removed, "<u2"),
        "schemes": schemes,
        "roads": [
            {
                "points": (each.points - origin).round(1).tolist(),
                "colour": each.colour,
                "periods": [period for period in periods if each.shows(period, periods[-1])],
            }
            for each in road_lines(results)
        ],
        "places": [
            each._asdict() | {"name": plain(each.name), "point": (each.point - origin).tolist()}
            for each in places(results)
        ],
        "periods": results.summary["periods"],
        "ground": GROUND,
    }
