from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pitgraph.cli.terminal import print_violations
from pitgraph.viz import comparison_tables
from pitgraph.viz.limit_states import limit_states
from pitgraph.viz.page_tables import page_table, with_total
from pitgraph.viz.violation_groups import violation_groups
from pitgraph.viz.wording import headline, period_length, scenario_label


def with_limits(results, *rows):
    table = pd.DataFrame(rows, columns=["limit", "period", "amount", "min", "max", "binds"])
    return replace(results, tables={**results.tables, "limits": table})


def with_summary(results, **changes):
    return replace(results, summary={**results.summary, **changes})


def test_a_broken_limit_is_not_said_to_bind(results):
    amounts = [112, 104, 100 + 1e-9, 99.5, 70, 50.2, 40, np.nan]
    rows = [("mill", at + 1, amount, 50, 100, True) for at, amount in enumerate(amounts)]
    assert limit_states(with_limits(results, *rows, ("pile", 1, 5, np.nan, 0, True))) == {
        "Over its maximum": "mill in periods 1–2, by up to 12 %; pile in period 1",
        "Short of its minimum": "mill in period 7, by 20 %",
        "At its maximum (within 1 %)": "mill in periods 3–4",
        "At its minimum (within 1 %)": "mill in period 6",
    }
    assert limit_states(with_limits(results)) == {}


def test_a_limit_reached_only_in_some_scenarios_says_so(uncertain):
    rows = [("mill", 1, 90, 50, 100, True), ("mill", 2, 90, 50, 100, False), ("mill", 3, 104, 50, 100, True)]
    assert limit_states(with_limits(uncertain, *rows)) == {
        "Over its maximum, on average": "mill in period 3, by 4 %",
        "Clear on average, but at or past a bound at P10 or P90": "mill in period 1",
    }


def test_many_violations_of_one_kind_hide_no_other(results, capsys):
    units = results.tables["units"].head(4)
    found = [{"kind": "precedence", "unit": unit, "message": "early"} for unit in units["unit"] for _ in range(60)]
    found += [{"kind": "capacity", "unit": None, "message": f"full in {period}"} for period in (1, 2)]
    found += [{"kind": "moves", "unit": "pile", "message": "empty"}]
    early, full, unknown = violation_groups(failed := with_summary(results, violations=found))
    assert early.total == 240 and full == ("capacity", 2, ["full in 1", "full in 2"]) and unknown.examples == ["empty"]
    for example, unit in zip(early.examples, units.head(3).itertuples(), strict=True):
        assert f"unit {unit.unit} is at ({int(unit.x)}" in example
    print_violations(failed)
    assert {"  precedence: 240", "    full in 2"} <= set(capsys.readouterr().out.splitlines())


def test_the_held_out_objective_stands_beside_the_plans_own(uncertain):
    facts = {key: value for key, value in uncertain.summary["uncertainty"].items() if key != "held_out"}
    unseen = {"objective": 2e6, "gain": 3e4, "doubt": None, "breaks_limits_in": 0, "average_plan_breaks_limits_in": 0}
    summary = {**uncertain.summary, "npv": 4e6, "carbon_cost": 4e5, "penalties": 6e5, "objective": 3e6}
    rows = headline(summary | {"uncertainty": facts | {"held_out": unseen}})
    assert rows[1:5] == [
        ("Carbon cost, discounted", "$400.0 k"),
        ("Penalties, discounted", "$600.0 k"),
        ("NPV less carbon cost and penalties", "$3.00 M"),
        ("Objective on held-out orebodies", "$2.00 M"),
    ]
    assert ("Against a plan for the average, on held-out orebodies", "+$30.00 k") in rows
    assert "held-out" not in str(headline(summary | {"uncertainty": facts}))


def test_a_comparison_gives_its_changes_and_leaves_no_sum_blank(results):
    free = with_summary(results, npv=5e6, objective=5e6, carbon_cost=0, penalties=0)
    taxed = with_summary(results, npv=4.9e6, objective=4e6, carbon_cost=9e5, penalties=0)
    table = pd.DataFrame(
        [("p=-1", *[np.nan] * 5), ("p=0", 5e6, 0, 0, np.nan, np.nan), ("p=1500.0", 4.9e6, -1e5, -500, 200, 40)],
        columns=["scenario", "npv", "npv_change", "co2e_change_t", "cost_per_t_avoided", "cost_per_t_doubt"],
    )
    assert comparison_tables.changes(table, "$").to_numpy().tolist() == [
        ["p = 1,500", "-$100.0 k", "-500 t", "$200 ± $40.00"]
    ]
    answers = comparison_tables.answers(table, {"p=0": free, "p=1500.0": taxed})
    assert answers["NPV less carbon cost"].tolist()[1:] == ["$5.00 M", "$4.00 M"]
    assert scenario_label("a.b=0.125, c=[1.0, 2], d=none") == "a.b = 0.125, c = [1.0, 2], d = none"


@pytest.mark.parametrize("months, words", [(12, "1 year"), (1.0, "1 month"), (18, "18 months"), (84 / 365, "7 days")])
def test_a_period_has_its_length(months, words):
    assert period_length({"period_months": months}) == words


def test_only_amounts_are_totalled_and_every_column_is_printed(results):
    total = with_total(results.periods).iloc[-1]
    assert total[["mined_t", "co2e_t"]].tolist() == pytest.approx(
        [results.summary[key] for key in ("mined_t", "co2e_t")]
    )
    assert total[["grade_mill_cu", "trucks_needed", "discount_factor", "pieces"]].isna().all()
    table = page_table(results.periods)
    assert len(table["sheets"]) > 1 and {sheet[0] for sheet in table["sheets"]} == {0}
    assert [at for sheet in table["sheets"] for at in sheet[1:]] == list(range(1, len(table["columns"])))
