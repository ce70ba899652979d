"""One-file HTML reports that work offline."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..formats.safe_write import replacing_file
from ..formats.text import FilePath
from .charts import schedule_charts
from .comparison_charts import comparison_charts, short_label
from .page_scene import page_scenes
from .results import Results
from .wording import headline, period_list

_MOST_VIOLATIONS_SHOWN = 50
_MOST_SCENES = 6


def write_report(results: Results, path: FilePath) -> None:
    """The answer, the pit in 3D, bench plans, charts, period totals and assumptions."""
    summary = results.summary
    subtitle = "{units:,} {unit_kind} over {periods} periods; status: {status}".format_map(summary)
    if facts := summary.get("uncertainty"):
        subtitle += f". Figures are means over {facts['scenarios']['joint']:,} scenarios."
    _render(
        path,
        title=summary["name"],
        subtitle=subtitle,
        figures=headline(summary),
        binding=_binding(results),
        has_gap=summary["gap"] is not None,
        violations=summary["violations"][:_MOST_VIOLATIONS_SHOWN],
        violation_count=len(summary["violations"]),
        notes=summary["notes"],
        scenes=page_scenes([results], [summary["name"]]),
        charts=schedule_charts(results),
        tables={
            "Scores by orebody, averaged": _cells(_validation(results)),
            "Crusher sites and conveyors": _cells(results.layers.get("conveyors", pd.DataFrame())),
            "Period totals": _cells(results.periods),
            "Stockpiles": _cells(results.tables.get("stockpiles", pd.DataFrame())),
            "Ramps": _cells(results.tables["ramps"]),
        },
        assumptions=_assumptions([results]),
        versions=summary["versions"],
    )


def write_comparison(
    table: pd.DataFrame, scenarios: dict[str, Results], path: FilePath, *, spread: pd.DataFrame | None = None
) -> None:
    """`table` has a row for each scenario, as `project.compare` returns it, and `spread` is that between seeds."""
    plans, answers = list(scenarios.values()), []
    for row in table.to_dict("records"):
        results = scenarios.get(row["scenario"])
        answer = (
            dict(headline(results.summary)) | {"Limits that bind": _binding(results)}
            if results
            else {"Audit": "no plan"}
        )
        answers.append({"Scenario": row["scenario"], **answer})
    firsts = table[table["scenario"].isin(scenarios)].drop_duplicates("case" if "case" in table else "scenario")
    shown = firsts["scenario"].head(_MOST_SCENES).tolist()
    if spread is not None:
        luck = np.where(spread["change"].abs() > spread["doubt"], "more than its doubt", "may be the search's luck")
        spread = spread.assign(
            case=spread["case"].map(short_label), verdict=pd.Series(luck).where(spread["doubt"].notna())
        )
    _render(
        path,
        title=f"{plans[0].summary['name']}: scenarios" if plans else "Scenarios",
        subtitle="Changes are from the first scenario with a plan. One within the gaps may be the search's.",
        lead_tables={
            "The answer": _cells(
                pd.DataFrame(
                    answers, columns=list(dict.fromkeys(key for each in sorted(answers, key=len)[::-1] for key in each))
                )
            ),
            "Between seeds": None if spread is None else _cells(spread),
        },
        notes=_scenario_notes(table, scenarios),
        scenes=page_scenes([scenarios[name] for name in shown], shown) if shown else None,
        charts=comparison_charts(table, scenarios),
        tables={"Side by side": _cells(table.set_index("scenario").T.reset_index(names=""))},
        assumptions=_assumptions(plans),
        versions=plans[0].summary["versions"] if plans else {},
    )


def _scenario_notes(table: pd.DataFrame, scenarios: dict[str, Results]) -> list[str]:
    """A note that is not every plan's names its scenarios."""
    owners: dict[str, list[str]] = {}
    for row in table.to_dict("records"):
        own = scenarios[row["scenario"]].summary["notes"] if row["scenario"] in scenarios else [row["message"]]
        for note in own:
            owners.setdefault(note, []).append(row["scenario"])
    return [note if names == list(scenarios) else f"{'; '.join(names)}: {note}" for note, names in owners.items()]


def _binding(results: Results) -> str:
    limits = results.tables["limits"]
    binding = limits[limits["binds"].astype(bool)].groupby("limit", sort=False)["period"]
    return "; ".join(f"{name} in {period_list(periods.tolist())}" for name, periods in binding) or "none"


def _validation(results: Results) -> pd.DataFrame:
    if "orebodies" not in results.tables:
        return pd.DataFrame()
    return (
        results.tables["orebodies"]
        .drop(columns="orebody")
        .groupby(["plan", "orebodies"], sort=False)
        .mean()
        .reset_index()
    )


def _assumptions(plans: list[Results]) -> dict[str, dict[str, str]]:
    """Where plans differ, each of their values in turn."""
    stated = [each.summary["assumptions"] for each in plans]
    keys = {name: [key for each in stated for key in each.get(name, {})] for one in stated for name in one}
    return {
        name: {
            key: " / ".join(dict.fromkeys(_text(each.get(name, {}).get(key, "none")) for each in stated)) for key in own
        }
        for name, own in keys.items()
    }


def _render(path: FilePath, **content: Any) -> None:
    import jinja2
    from plotly.offline import get_plotlyjs

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    template = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template("report.html.j2")
    figures = [chart for charts in content["charts"].values() for chart in charts]
    with replacing_file(path) as scratch:
        scratch.write_text(template.render(plotly=get_plotlyjs(), plots=figures, **content), encoding="utf-8")


def _text(value: Any) -> str:
    """A setting, with the digits that it was given."""
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_text(each)}" for key, each in value.items() if each is not None)
    if isinstance(value, list | tuple):
        return ("; " if any(isinstance(each, float) and each >= 1000 for each in value) else ", ").join(
            map(_text, value)
        )
    return f"{value:,.{10 if abs(value) >= 1000 else 6}g}" if isinstance(value, float) else str(value)


def _figure(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 6) + 0:.4g}"
    return str(value)


def _cells(table: pd.DataFrame) -> dict[str, Any] | None:
    table = table.drop(columns="geometry", errors="ignore")
    table = table.loc[:, [not pd.api.types.is_float_dtype(each) or each.fillna(0).any() for _, each in table.items()]]
    rows = [[_figure(value) for value in row] for row in table.astype(object).to_numpy().tolist()]
    return {"columns": list(table.columns), "rows": rows} if rows else None
