"""The charts of one plan."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .colouring import CATEGORIES, grade_title
from .plots import Chart, bars, calm_axis, chart, gantt, limit_lines, line, right_axis, scale_of, steps
from .results import Results
from .risk_charts import risk_charts
from .wording import objective_differs, objective_name

_STATED_NOTE = (
    "The line is the true grade, and the limits apply to it. The rings are what the grade would be if stockpiles gave "
    "their stated reclaim grades, so they may lie outside."
)


def schedule_charts(results: Results) -> dict[str, list[Chart]]:
    """By heading."""
    sections = {
        "Production": _production,
        "Money and carbon": _money,
        "Risk": risk_charts,
        "Equipment": _equipment,
        "The deposit": _deposit,
    }
    return {heading: charts for heading, make in sections.items() if (charts := list(make(results)))}


def _production(results: Results) -> Iterator[Chart]:
    periods, limits, kinds = results.periods, results.tables["limits"], results.summary["destinations"]
    when, moves = periods["period"], results.moves
    is_reclaim = moves["source"].isin([name for name, kind in kinds.items() if kind == "stockpile"])

    def sent(rows: pd.DataFrame) -> pd.DataFrame:
        totals = rows.groupby(["period", "destination"])["tonnes"].sum().unstack()
        return totals.reindex(index=when, columns=list(kinds)).astype(float).fillna(0)

    mined, reclaimed, (size, unit) = (
        sent(moves[~is_reclaim]),
        sent(moves[is_reclaim]),
        scale_of(periods["mined_t"], "t"),
    )
    traces = [bars(name, when, tonnes / size) for name, tonnes in mined.items()]
    is_mining = (limits["limit"] == "mining") & (limits["kind"] == "tonnes")
    yield chart("Tonnes mined, by destination", unit, [*traces, *limit_lines(limits[is_mining], size)])
    for name, rows in limits[~is_mining & (limits["kind"] == "tonnes")].groupby("limit", sort=False):
        from_piles = reclaimed[name].to_numpy() if name in reclaimed else 0 * when.to_numpy()
        traces = [bars("mined", when, (rows["amount"] - from_piles) / size)]
        traces += [bars("reclaimed", when, from_piles / size)] * bool(from_piles.any())
        yield chart(f"Tonnes to {name}", unit, [*traces, *limit_lines(rows, size)])
    waste_t = mined[[name for name, kind in kinds.items() if kind == "dump"]].sum(axis=1)
    if (ore_t := mined.sum(axis=1) - waste_t).any() and waste_t.any():
        ratios = [
            bars("in the period", when, waste_t / ore_t.where(ore_t > 1e-6)),
            line("so far", when, waste_t.cumsum() / ore_t.cumsum().where(ore_t.cumsum() > 1e-6)),
        ]
        yield chart("Strip ratio", "Waste per tonne of ore", ratios)
    yield from _grades(results)
    if "stockpiles" in results.tables:
        yield _stocks(results.tables["stockpiles"], limits[limits["kind"] == "stock"])


def _grades(results: Results) -> Iterator[Chart]:
    periods, limits = results.periods, results.tables["limits"]
    for end, kind in results.summary["destinations"].items():
        for grade in results.summary["grades"]:
            window = limits[(limits["kind"] == "grade") & (limits["limit"] == f"{end} {grade}")]
            fed = window["amount"] if len(window) else periods.get(f"grade_{end}_{grade}", pd.Series())
            if not fed.notna().any():
                continue
            name, title = (
                ("grade sent", "Grade sent to") if kind in ("stockpile", "dump") else ("head grade", "Head grade:")
            )
            traces, note = [line(name, periods["period"], fed), *limit_lines(window, 1)], ""
            if (column := f"planned_grade_{end}_{grade}") in periods:
                marker = {"symbol": "circle-open", "color": CATEGORIES[7]}
                traces.append(line("if reclaim were as stated", periods["period"], periods[column], mode="markers"))
                traces[-1]["marker"], note = marker, _STATED_NOTE
            axis = calm_axis(traces)
            yield chart(f"{title} {end}, {grade}", grade_title(results, grade), traces, yaxis=axis) | {"note": note}


def _stocks(stocks: pd.DataFrame, capacities: pd.DataFrame) -> Chart:
    size, unit = scale_of([*stocks["closing_t"], *capacities["max"]], "t")
    traces, sharing = [], dict[float, dict[str, str]]()
    for at, (name, rows) in enumerate(stocks.groupby("stockpile", sort=False)):
        colour = CATEGORIES[at % len(CATEGORIES)]
        traces.append(line(name, rows["period"], rows["closing_t"] / size, line={"color": colour}))
        for most_t in capacities.loc[capacities["limit"] == f"{name} stock", "max"].head(1):
            sharing.setdefault(most_t, {})[name] = colour
    when = stocks["period"].unique()
    for most_t, piles in sharing.items():  # equal capacities share a line, or one would hide the other
        name = f"capacity of {'each of ' * (len(piles) > 1)}{', '.join(piles)}"
        colour = "black" if len(piles) > 1 else next(iter(piles.values()))
        traces.append(steps(name, when, np.full(len(when), most_t / size), colour, "dash"))
    return chart("Closing stock", unit, traces, showlegend=True, yaxis={"rangemode": "tozero"})


def _cash_flow(results: Results) -> Chart:
    """Its lines end at the headline's NPV and objective."""
    periods, summary = results.periods, results.summary
    when, kind = periods["period"], summary["objective_kind"]
    parts = {
        "cash": periods["cash"],
        "carbon cost": -periods["carbon_cost"] * (kind != "npv"),
        "penalties": -periods["penalties"],
    }
    running = {"NPV": parts["cash"]}
    if objective_differs(summary):
        net = parts["cash"] * (kind != "least_carbon") + parts["carbon cost"] + parts["penalties"]
        running[objective_name(summary, bool(summary["penalties"]))] = net
    size, unit = scale_of(pd.concat(parts.values()), summary["currency"])
    traces = [bars(name, when, each / size) for name, each in parts.items() if name == "cash" or each.any()]
    traces += [
        line(name, when, (each * periods["discount_factor"]).cumsum() / size, line={"color": colour})
        for (name, each), colour in zip(running.items(), ("black", CATEGORIES[3]), strict=False)
    ]
    return chart("Cash flow", unit, traces) | {"note": "Bars are not discounted. Lines are discounted totals so far."}


def _money(results: Results) -> Iterator[Chart]:
    periods, limits, currency = results.periods, results.tables["limits"], results.summary["currency"]
    when = periods["period"]
    yield _cash_flow(results)
    costs = periods[[f"{name}_cost" for name, cost in results.summary["costs"].items() if cost]]
    size, unit = scale_of(costs, currency)
    if traces := [
        bars(name.removesuffix("_cost").replace("_", " "), when, each / size) for name, each in costs.items()
    ]:
        yield chart("Cost by stage", unit, traces, showlegend=True)
    size, unit = scale_of(periods["co2e_t"], "t CO2e")
    emitted = [name for name, tonnes in results.summary["co2e_by_activity_t"].items() if tonnes]
    if traces := [bars(name.replace("_", " "), when, periods[f"co2e_{name}_t"] / size) for name in emitted]:
        traces += limit_lines(limits[limits["kind"] == "co2e_t"].drop_duplicates("period"), size)
        yield chart("CO2e by activity", unit, traces, showlegend=True)


def _equipment(results: Results) -> Iterator[Chart]:
    periods, tables, count = results.periods, results.tables, results.summary["periods"]
    when, trucks = periods["period"], tables.get("trucks", periods.assign(truck="all"))
    column, title = ("count", "Trucks scheduled") if "count" in trucks else ("trucks_needed", "Trucks needed")
    traces = [bars(name, when, rows[column]) for name, rows in trucks.groupby("truck", sort=False)]
    yield chart(title, "Trucks", traces, yaxis={"dtick": 1} if periods["trucks_needed"].max() < 6 else {})
    moved_t = results.moves.groupby("period")["tonnes"].sum().reindex(when).to_numpy(np.float64)
    hauls = line("haul", when, periods["haul_t_km"] / np.where(moved_t > 0, moved_t, np.nan))
    yield chart("Mean loaded haul", "km", [hauls], yaxis={"rangemode": "tozero"})
    if "site" in periods:
        stays = _stays(periods.assign(row=periods["site"]), "site")
        yield gantt(
            "Crusher sites", stays.assign(group="crusher", text=""), [*stays["row"].unique()], ["crusher"], count
        )
    work = tables.get("shovels", pd.DataFrame())
    if "shovel_use" in tables:
        use = tables["shovel_use"].groupby("shovel", sort=False)
        traces = [line(name, rows["period"], 100 * rows["utilisation"]) for name, rows in use]
        yield chart("Shovel utilisation", "% of available hours", traces, yaxis={"rangemode": "tozero"})
    if "area" in work:
        stays, areas = _stays(work.assign(row=work["shovel"]), "area"), [*tables["areas"]["area"].unique()]
        yield gantt("Areas by shovel", stays, [*work["shovel"].unique()], areas, count) | {"wide": True}
    elif "start_h" in work and len(work):
        sent = results.moves.sort_values("tonnes").drop_duplicates("source", keep="last").set_index("source")
        jobs = pd.DataFrame(
            {"row": work["shovel"], "group": work["unit"].map(sent["destination"]), "text": work["unit"]}
        )
        jobs[["start", "end"]] = work[["start_h", "end_h"]] / results.summary["hours_per_period"]
        shovels = [*tables["shovel_use"]["shovel"].unique()]
        yield gantt("Faces by shovel", jobs, shovels, [*results.summary["destinations"]], count) | {"wide": True}


def _stays(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Runs of periods in which a `row` has the same value."""
    table = table.sort_values(["row", "period"], kind="stable")
    is_new = (table[["row", column]] != table[["row", column]].shift()).any(axis=1) | (table["period"].diff() != 1)
    stays = table.groupby(is_new.cumsum()).agg(
        row=("row", "first"), group=(column, "first"), start=("period", "min"), end=("period", "max")
    )
    return stays.assign(start=stays["start"] - 1, text=stays["group"]).sort_values("start", kind="stable")


def _deposit(results: Results) -> Iterator[Chart]:
    blocks, summary = results.tables["block_schedule"], results.summary
    size, unit = scale_of(blocks["tonnes"].sum(), "t")
    for grade in dict.fromkeys(each["grade"] for each in summary["assumptions"].values() if "grade_unit" in each):
        cut_offs, tonnes, grades = grade_tonnage(blocks[grade].to_numpy(), blocks["tonnes"].to_numpy())
        name = grade_title(results, grade)
        traces = [
            line("tonnes", cut_offs, tonnes / size, mode="lines"),
            line("mean grade", cut_offs, grades, mode="lines", yaxis="y2"),
        ]
        title = f"Grade and tonnage in the {'average ' * ('uncertainty' in summary)}pit"
        axes = {"yaxis": {"rangemode": "tozero"}, "yaxis2": right_axis(name)}
        yield chart(title, f"{unit} at or above the cut-off", traces, f"Cut-off, {name}", **axes)
    shells = results.tables["pit_by_pit"].query("blocks > 0")
    (size, unit), (money, currency) = scale_of(shells["tonnes"], "t"), scale_of(shells["value"], summary["currency"])
    traces = [
        bars("ore", shells["factor"], shells["ore_t"] / size),
        bars("waste", shells["factor"], (shells["tonnes"] - shells["ore_t"]) / size),
        line("value, undiscounted", shells["factor"], shells["value"] / money, yaxis="y2", line={"color": "black"}),
    ]
    yield chart("Pit by pit", unit, traces, "Revenue factor", yaxis2=right_axis(currency))


def grade_tonnage(grades: np.ndarray, tonnes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Cut-offs, and the tonnes and mean grade at or above each."""
    order = np.argsort(grades)
    cut_offs = np.linspace(0, np.quantile(grades, 0.995), 41)
    first = np.searchsorted(grades[order], cut_offs)
    above_t, metal = (np.cumsum(each[order][::-1])[::-1][first] for each in (tonnes, tonnes * grades))
    return cut_offs, above_t, metal / above_t
