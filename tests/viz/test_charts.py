from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pitgraph.viz.charts import schedule_charts
from pitgraph.viz.comparison_charts import comparison_charts
from pitgraph.viz.plots import limit_lines


def charts_of(results, **tables):
    sections = schedule_charts(replace(results, tables={**results.tables, **tables}))
    return {chart["title"]: chart for charts in sections.values() for chart in charts}


def traces_of(chart):
    return {trace["name"]: trace for trace in chart["data"]}


def test_a_scenario_has_one_colour(results):
    table = pd.DataFrame({"scenario": ["p=0", "p=30"], "npv": [2.0, 1.0], "co2e_t": [2.0, 1.0], "gap_money": 0.1})
    sections = comparison_charts(table, dict.fromkeys(table["scenario"], results))
    frontier = traces_of(sections["Totals"][0])
    colours = {name: frontier[name]["marker"]["color"] for name in ("p = 0", "p = 30")}
    assert "frontier" in frontier and len(set(colours.values())) == 2
    for chart in sections["By period"]:
        assert {trace["name"]: trace["line"]["color"] for trace in chart["data"]} == colours


@pytest.mark.parametrize(
    "kind, name, objective",
    [
        ("npv_less_carbon", "NPV less carbon cost and penalties", 87),
        ("npv", "NPV less penalties", 97),
        ("least_carbon", "Minus carbon cost and penalties", -13),
    ],
)
def test_the_cash_lines_end_at_the_headline(results, kind, name, objective):
    periods = results.periods.assign(cash=50.0, carbon_cost=5.0, penalties=1.5, discount_factor=[1, 0.6, 0.4])
    summary = {**results.summary, "objective_kind": kind, "npv": 100, "penalties": 3, "objective": objective}
    traces = traces_of(charts_of(replace(results, summary=summary), periods=periods)["Cash flow"])
    assert [traces[each]["y"][-1] for each in ("NPV", name)] == pytest.approx([100, objective])


def test_a_limit_spans_its_whole_period():
    (alone,) = limit_lines(pd.DataFrame({"period": [1], "min": np.nan, "max": 8.0}), 2)
    assert (alone["x"], alone["y"]) == ([0.5, 1.5], [4, 4])
    (gapped,) = limit_lines(pd.DataFrame({"period": [1, 2, 3], "min": [1, np.nan, 3], "max": np.nan}), 1)
    assert (gapped["x"], gapped["y"]) == ([0.5, 1.5, 1.5, 2.5, 2.5, 3.5], [1, 1, None, None, 3, 3])


def test_blending_charts_say_what_they_show(results):
    rows = [("mill cu", "grade", 3.59, 3.6), ("pile cu", "grade", 1, 2), ("pile stock", "stock", 10, 900)]
    limits = pd.DataFrame(rows, columns=["limit", "kind", "amount", "max"]).assign(min=np.nan)
    when = results.periods[["period"]]
    charts = charts_of(
        replace(results, summary={**results.summary, "destinations": {"mill": "plant", "pile": "stockpile"}}),
        limits=limits.merge(when, how="cross"),
        periods=results.periods.assign(planned_grade_mill_cu=3.605),
        stockpiles=when.assign(stockpile="pile", closing_t=10.0),
    )
    head = charts["Head grade: mill, cu"]
    assert "limits apply" in head["note"] and np.ptp(head["layout"]["yaxis"]["range"]) > 0.35
    assert "Grade sent to pile, cu" in charts and "Head grade: pile, cu" not in charts
    assert set(traces_of(charts["Closing stock"])["capacity of pile"]["y"]) == {900}


def test_grade_and_tonnage_share_their_zero(results):
    layout = charts_of(results)["Grade and tonnage in the pit"]["layout"]
    assert layout["yaxis"]["rangemode"] == layout["yaxis2"]["rangemode"] == "tozero"
