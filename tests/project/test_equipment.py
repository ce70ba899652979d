"""The crusher, stockpiles and the planning cycle, through the project file."""

import json
import re

import pandas as pd
import pytest

from pitgraph import project
from pitgraph.formats import InputError
from pitgraph.scheduling.move_pricing import hauls_as_mined

CRUSHER = """
[crusher]
feeds = "mill"
pad_m = 20
max_sites = 4
capital_cost = 20_000
move_cost = 1000
conveyor = { cost_per_t_km = 0.02, cost_per_t_bench = 0.001 }
fixed = { capital_cost = 15_000 }
"""
PILE = """
[destinations.pile]
kind = "stockpile"
position = [500500, 7000110, 60]
plants = "mill"
rehandling_cost_per_t = 0.3
"""


def extended(mine_file, text):
    mine_file.write_text(mine_file.read_text() + text)
    return mine_file


def test_a_crusher_plan_is_written_checked_and_drawn(mine_file, tmp_path, cli):
    out = tmp_path / "out"
    assert cli("run", extended(mine_file, CRUSHER), "--out", out, "--time-limit", 4)[0] == 0
    results, table = project.read_results(out), pd.read_csv(out / "crushers.csv")
    assert list(table) == ["period", "site", "unit"] and set(table["period"]) == {1, 2, 3}
    assert set(results.layers["conveyors"]["site"]) == set(table["site"]) - {"trucks"} != set()
    assert results.layers["conveyors"].has_z.all() and "crusher: " in (out / "report.html").read_text("utf-8")
    status, printed, _ = cli("check", out / "project.toml", out / "moves.csv", "--json")
    assert status == 0 and json.loads(printed)["npv"] == pytest.approx(results.summary["npv"])
    deep = next(name for name in results.summary["crusher"]["candidates"] if name.startswith("panel"))
    table.assign(site=deep).to_csv(out / "crushers.csv", index=False)
    status, printed, _ = cli("check", out / "project.toml", out)
    assert status == 1 and "crusher:" in printed


def test_the_break_even_capital_makes_the_crusher_as_good_as_trucks(mine_file, tmp_path, cli):
    status, printed, _ = cli("compare", extended(mine_file, CRUSHER), "--haulage", "--out", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "comparison.csv").set_index("scenario")
    trucks, fixed = table.loc["crusher.mode=trucks"], table.loc["crusher.mode=fixed"]
    assert status == 0 and "trucks_needed" in printed and len(table) == 3
    assert fixed["haul_t_km"] < trucks["haul_t_km"] and fixed["electricity_kwh"] > trucks["electricity_kwh"]
    even = {
        "crusher.mode": "fixed",
        "crusher.committed": True,
        "crusher.fixed.capital_cost": fixed["break_even_capital"],
    }
    repriced = project.check(project.read_project(mine_file, even), tmp_path / "out" / fixed["folder"])
    assert repriced.summary["objective"] == pytest.approx(trucks["objective"]) and fixed["capital_cost"] == 15_000


def test_a_year_of_a_long_term_plan_is_planned_by_month_and_again_from_actuals(mine_file, planned, tmp_path):
    monthly = {
        "long_term": {"results": str(planned.folder), "period": 2},
        **{"periods": 4, "period_months": 3, "mining.max_t": 260_000, "destinations.mill.max_t": 70_000},
        **{"access": {}, "mining.one_ramp": True, "search.time_limit_s": 3},
    }
    first = project.run(project.read_project(extended(mine_file, PILE), monthly), tmp_path / "first")
    assert first.summary["violations"] == []
    assert first.summary["mined_t"] == pytest.approx(planned.periods["mined_t"][1], rel=0.02)
    short = first.moves.assign(tonnes=lambda moves: moves["tonnes"] * 0.97)
    short.to_csv(tmp_path / "mined.csv", index=False)
    actuals = {
        "file": str(tmp_path / "mined.csv"),
        "first_period": 2,
        "stocks": {"pile": {"tonnes": 900, "grades": {"cu": 1}}},
    }
    again = project.run(
        project.read_project(mine_file, monthly | {"actuals": actuals, "units.results": str(first.folder)}),
        tmp_path / "again",
    )
    assert again.summary["violations"] == [] and again.summary["mined_t"] == pytest.approx(first.summary["mined_t"])
    assert again.periods["mined_t"][0] == pytest.approx(0.97 * first.periods["mined_t"][0])
    assert again.tables["stockpiles"]["opening_t"][1] == 900
    assert project.check(tmp_path / "again" / "project.toml", tmp_path / "again").summary["violations"] == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"crusher.feeds": "mil"}, r"\[crusher\].*Did you mean 'mill'"),
        ({"crusher.move_cots": 1}, "Did you mean 'move_cost'"),
        ({"crusher.sites": {"far": [400_000, 7_000_000]}}, "far"),
        ({"destinations.dump.capacity_t": 5}, "only a stockpile can"),
    ],
)
def test_bad_settings_name_their_place(mine_file, changes, words):
    with pytest.raises(InputError, match=words):
        project.prepare(project.read_project(extended(mine_file, CRUSHER), changes))


SHOVELS = """
[shovels.small]
rate_t_per_h = 40
digs = "ore"
availability = [0.8, 0.6]
truck = { preset = "cat-785c" }

[shovels.large]
rate_t_per_h = 130
move_cost_per_km = 500
"""


def test_a_shovel_plan_is_written_and_checked(mine_file, tmp_path, cli):
    out = tmp_path / "out"
    assert cli("run", extended(mine_file, SHOVELS), "--out", out, "--time-limit", 5)[0] == 0
    results, work = project.read_results(out), pd.read_csv(out / "shovels.csv")
    assert list(work)[:5] == ["period", "shovel", "unit", "tonnes", "hours"]
    assert work["tonnes"].sum() == pytest.approx(results.summary["mined_t"])
    assert "Faces by shovel" in (out / "report.html").read_text("utf-8")
    status, printed, _ = cli("check", mine_file, out, "--json")
    assert status == 0 and json.loads(printed)["npv"] == pytest.approx(results.summary["npv"])
    work.assign(shovel="small").to_csv(out / "shovels.csv", index=False)
    status, printed, _ = cli("check", mine_file, out)
    assert status == 1 and re.search(r"shovel: \d+\n +small on unit", printed)


def test_rows_of_no_tonnes_open_no_roads(planned):
    problem, moves = project.prepare(planned.folder / "project.toml").problem, planned.moves
    padded = pd.concat([moves, moves.assign(period=1, tonnes=0.0)])
    first, second = (hauls_as_mined(problem, each).table(1) for each in (moves, padded))
    assert first.equals(second) and len(first) < len(problem.hauls.table())
