"""One-file HTML reports that work offline."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..formats.safe_write import replacing_file
from ..formats.text import FilePath
from . import comparison_tables
from .charts import schedule_charts
from .comparison_charts import comparison_charts
from .limit_states import limit_states
from .page_scene import page_scenes
from .page_tables import page_table, with_total
from .results import Results
from .violation_groups import violation_groups
from .wording import headline, period_length, scenario_label

_MOST_SCENES = 6
_RAMPS_NOTE = (
    "extra_rock_m3 estimates the rock that a ramp adds to the pit. It is not scheduled, and is in no figure above."
)


def write_report(results: Results, path: FilePath) -> None:
    """The answer, the pit in 3D, bench plans, charts, period totals and assumptions."""
    summary, tables = results.summary, results.tables
    subtitle = (
        f"{summary['units']:,} {summary['unit_kind']} over {summary['periods']} period{'s' * (summary['periods'] > 1)} "
        f"of {period_length(summary)}; status: {summary['status']}"
    )
    if facts := summary.get("uncertainty"):
        subtitle += f". Figures are means over {facts['scenarios']['joint']:,} scenarios"
        subtitle += " that the plan was made on, unless they say held out." if "held_out" in facts else "."
    _render(
        path,
        title=summary["name"],
        subtitle=subtitle,
        figures=headline(summary),
        limits=limit_states(results),
        has_gap=summary["gap"] is not None,
        violations=violation_groups(results),
        notes=summary["notes"],
        scenes=page_scenes([results], [summary["name"]]),
        charts=schedule_charts(results),
        tables={
            "Scores by orebody, averaged": page_table(_validation(results), keys=2),
            "Crusher sites and conveyors": page_table(results.layers.get("conveyors", pd.DataFrame())),
            "Period totals": page_table(with_total(results.periods), note="Money here is not discounted."),
            "Stockpiles": page_table(tables.get("stockpiles", pd.DataFrame()), keys=2),
            "Ramps": page_table(tables["ramps"], note=_RAMPS_NOTE),
        },
        assumptions=_assumptions([results]),
        versions=summary["versions"],
    )


def write_comparison(
    table: pd.DataFrame, scenarios: dict[str, Results], path: FilePath, *, spread: pd.DataFrame | None = None
) -> None:
    """`table` has a row for each scenario, as `project.compare` returns it, and `spread` is that between seeds."""
    plans, key = list(scenarios.values()), "case" if "case" in table else "scenario"
    firsts = table[table["scenario"].isin(scenarios)].drop_duplicates(key)
    shown, lead_tables = firsts["scenario"].head(_MOST_SCENES).tolist(), {}
    if plans:
        note = "NPV is before carbon cost. The cost is the NPV given up, ± what may be the search's."
        lead_tables[f"Changes from {scenario_label(firsts[key].iloc[0])}"] = page_table(
            comparison_tables.changes(table, plans[0].summary["currency"]),
            note=note + " Each case is the mean of its seeds." * (key == "case"),
        )
    lead_tables |= {
        "The answer": page_table(comparison_tables.answers(table, scenarios)),
        "Limits": page_table(comparison_tables.limits(scenarios)),
        "Between seeds": None if spread is None else page_table(comparison_tables.between_seeds(spread), keys=2),
    }
    side_by_side = table.set_index("scenario").rename(index=scenario_label).T.reset_index(names="")
    _render(
        path,
        title=f"{plans[0].summary['name']}: scenarios" if plans else "Scenarios",
        subtitle="Changes are from the first scenario with a plan. One within the gaps may be the search's.",
        lead_tables=lead_tables,
        notes=_scenario_notes(table, scenarios),
        scenes=page_scenes([scenarios[name] for name in shown], [*map(scenario_label, shown)]) if shown else None,
        charts=comparison_charts(table, scenarios),
        tables={"Side by side": page_table(side_by_side)},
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
    return [
        note if names == list(scenarios) else f"{'; '.join(map(scenario_label, names))}: {note}"
        for note, names in owners.items()
    ]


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
