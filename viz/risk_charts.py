"""The charts of plans under uncertainty."""

from collections.abc import Iterator, Mapping

import pandas as pd

from .plots import Chart, band, bars, chart, limit_lines, line, plain, scale_of
from .results import Results


def risk_bands(plans: Mapping[str, Results]) -> Iterator[Chart]:
    """P10 to P90 around the P50, with a band for each plan."""
    first = next(iter(plans.values()))
    limits, currency = first.tables["limits"], first.summary["currency"]
    ends = [(f"to_{name}_t", "", f"Tonnes to {name}", "t", name) for name in first.summary["destinations"]]
    for measure, prefix, title, unit, limit in (
        ("profit", "", "Profit", currency, None),
        ("profit", "cumulative_", "Profit so far", currency, None),
        ("co2e_t", "", "CO2e", "t CO2e", "carbon limit"),
        ("co2e_t", "cumulative_", "CO2e so far", "t CO2e", None),
        *ends,
    ):
        rows = {name: each.tables["risk"][each.tables["risk"]["measure"] == measure] for name, each in plans.items()}
        columns = [f"{prefix}p{level}" for level in (10, 50, 90)]
        size, unit = scale_of(every := pd.concat(rows.values())[columns], unit)
        if every.to_numpy().any():
            traces = [
                trace
                for at, (name, own) in enumerate(rows.items())
                for trace in band(name, own["period"], (own[columns] / size).to_numpy().T, at)
            ]
            traces += limit_lines(limits[limits["limit"] == limit], size) if len(plans) == 1 else []
            yield chart(f"{title}, P10 to P90", unit, traces)


def risk_charts(results: Results) -> Iterator[Chart]:
    if "risk" not in results.tables:
        return
    yield from risk_bands({"P50": results})
    currency, parts = results.summary["currency"], pd.Series(results.summary["uncertainty"]["parts"])
    size, unit = scale_of(parts, currency)
    names, style = [name.replace("_", " ") for name in parts.index], {"orientation": "h", "cliponaxis": False}
    texts = {"text": [f"{part / size:,.2f}" for part in parts], "textposition": "auto"}
    trace = bars("discounted", parts / size, names, **style, **texts)
    room = 0.3 * parts.abs().max() / size
    axes = {
        "yaxis": {"autorange": "reversed"},
        "xaxis": {"range": [parts.min() / size - room, parts.max() / size + room]},
    }
    yield chart("The parts of the objective", "", [trace], unit, **axes)
    table = results.tables.get("orebodies", pd.DataFrame(columns=["orebodies"]))
    if len(unseen := table[table["orebodies"] == "held out"]):
        (size, unit), words = (
            scale_of(unseen["objective"], currency),
            {"stochastic": "this plan", "average": "plan for the average"},
        )
        traces = [
            line(
                words[plan],
                rows["orebody"].map(plain),
                rows["objective"] / size,
                mode="markers",
                marker={"size": 9, "symbol": "x-thin-open" if plan == "average" else "circle"},
            )
            for plan, rows in unseen.groupby("plan", sort=False)
        ]
        yield chart("Objective in orebodies that were held out", unit, traces, "Orebody", showlegend=True)
