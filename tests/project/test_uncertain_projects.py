import json

import numpy as np
import pandas as pd
import pytest

from mines import write_uncertain_project
from pitgraph import project, samples
from pitgraph.formats import InputError
from pitgraph.project.comparison_table import seed_spread


@pytest.fixture
def file(tmp_path):
    return write_uncertain_project(tmp_path / "mine")


def test_the_results_folder_holds_the_means_and_checks_clean(uncertain, cli):
    summary, facts = uncertain.summary, uncertain.summary["uncertainty"]
    assert summary["violations"] == [] and summary["bound"] is None and facts["scenarios"]["joint"] == 3 * 2 * 2 * 2
    assert sum(facts["parts"].values()) == pytest.approx(summary["objective"]) and len(facts["parts"]) == 8
    assert sum(summary["co2e_by_activity_t"].values()) == pytest.approx(summary["co2e_t"])
    stored = project.read_results(uncertain.folder)
    assert list(stored.tables["shovels"])[:3] == ["period", "shovel", "area"]
    mined = stored.moves[stored.moves["source"] != "pile"].groupby("source")["tonnes"].sum()
    assert mined.to_numpy() == pytest.approx(2500) and len(mined) == summary["units"]
    unseen = stored.tables["orebodies"].query("orebodies == 'held out'").groupby("plan")["objective"].mean()
    assert facts["held_out"]["gain"] == pytest.approx(unseen["stochastic"] - unseen["average"])
    status, out, _ = cli("check", uncertain.folder / "project.toml", uncertain.folder / "moves.csv", "--json")
    assert status == 0 and json.loads(out)["objective"] == pytest.approx(summary["objective"], rel=1e-12)


def test_a_schedule_without_its_policy_is_checked_on_the_average_and_says_so(uncertain):
    results = project.check(
        uncertain.folder / "project.toml", uncertain.tables["block_schedule"][["x", "y", "z", "period"]]
    )
    assert "average orebody alone" in " ".join(results.summary["notes"]) and "uncertainty" not in results.summary
    assert not {each["kind"] for each in results.summary["violations"]} & {"precedence", "slope", "accounts"}


@pytest.mark.parametrize("has_coordinates", [True, False])
def test_realisations_in_files_equal_those_in_columns(file, has_coordinates):
    blocks = pd.read_csv(file.with_name("blocks.csv"))
    for at, number in enumerate((1, 2, 10, 11, 12), start=1):
        table = blocks[["x", "y", "z"]].assign(CU=blocks[f"cu{at}"])
        table = table.sample(frac=1, random_state=at) if has_coordinates else table[["CU"]]
        table.to_csv(file.with_name(f"sim{number}.csv"), index=False)
    changes = {"uncertainty.orebodies": None, "uncertainty.orebody_files": "sim*.csv"}
    columns, files = (project.prepare(project.read_project(file, each)).problem._scenarios for each in ({}, changes))
    assert np.array_equal(columns.orebodies, files.orebodies) and np.array_equal(columns.held_out, files.held_out)
    table.iloc[1:].to_csv(file.with_name("sim12.csv"), index=False)
    with pytest.raises(InputError, match=r"sim12.csv has (no row for the block|2,903 rows)"):
        project.prepare(project.read_project(file, changes))


def test_written_scenarios_can_be_supplied(uncertain, file):
    names = ("equipment_scenarios", "trip_share_scenarios")
    changes = {f"uncertainty.{name}": str(uncertain.folder / f"{name}.csv") for name in names} | {"uncertainty.seed": 5}
    results = project.check(project.read_project(file, changes), uncertain.folder)
    assert results.summary["violations"] == []
    assert results.summary["objective"] == pytest.approx(uncertain.summary["objective"], rel=1e-12)


def test_supplied_scenarios_may_have_decimal_commas_and_errors_name_their_line(file):
    file.with_name("fleet.csv").write_text("scenario;name;availability\nwet;haulers;0,5\ndry;haulers;0,75\n")
    settings = project.read_project(file, {"uncertainty.equipment_scenarios": "fleet.csv"})
    assert project.prepare(settings).problem._scenarios.truck_availability[:, 0, 0].tolist() == [0.5, 0.75]
    file.with_name("fleet.csv").write_text("scenario,name,availability\nwet,haulers,0.5\ndry,hauler,0.75\n")
    with pytest.raises(InputError, match=r"fleet.csv, line 3.*Did you mean 'haulers'"):
        project.prepare(settings)


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"uncertainty.orebodies.cu": "au*"}, "No column of blocks.csv matches"),
        ({"uncertainty.orebody_files": "sim.csv"}, "Keep one"),
        ({"uncertainty.held_out": 5}, "held_out is 5"),
        ({"uncertainty": None, "products.copper.grade": "cu1"}, "only in a plan with uncertainty"),
        ({"mining.shortfall_penalty_per_t": 5}, "no min_t"),
    ],
)
def test_slips_are_named(file, changes, words):
    with pytest.raises(InputError, match=words):
        project.prepare(project.read_project(file, changes))


def test_a_pattern_takes_only_numbered_columns(file):
    pd.read_csv(file.with_name("blocks.csv")).assign(cutoff=0.3).to_csv(file.with_name("blocks.csv"), index=False)
    with pytest.raises(InputError, match="also matches cutoff"):
        project.prepare(file)


def test_a_missing_value_code_in_a_realisation_is_refused(file):
    blocks = pd.read_csv(file.with_name("blocks.csv"))
    blocks.assign(cu4=blocks["cu4"].mask(blocks.index == 7, -99)).to_csv(file.with_name("blocks.csv"), index=False)
    with pytest.raises(InputError, match="line 9: cu4 = -99"):
        project.prepare(file)


def test_the_carbon_cases_share_scenarios_and_seeds(file, tmp_path, cli):
    quick = ("--set", "search.starts=1", "--set", "uncertainty.held_out=0")
    status, out, _ = cli("compare", file, "--carbon", "--seeds", 2, "--out", tmp_path / "out", *quick, "--json")
    table = pd.DataFrame(json.loads(out)["scenarios"])
    assert status == 0 and table["case"].tolist()[::2] == [
        f"carbon={name}" for name in ("no_charge", "penalty", "penalty_and_reward")
    ]
    assert np.sign(table["carbon_cost"]).tolist() == [0, 0, 0, 0, -1, -1]  # the limit is never reached
    assert table["npv"][:2].tolist() == table["npv"][2:4].tolist()
    assert len({(tmp_path / "out" / name / "equipment_scenarios.csv").read_text() for name in table["folder"]}) == 1
    risk = pd.read_csv(tmp_path / "out" / "risk_by_scenario.csv")
    assert {"profit", "co2e_t", "to_mill_t"} <= set(risk["measure"]) and (risk["p10"] <= risk["p90"]).all()


def test_the_spread_between_seeds_agrees_with_scipy():
    from scipy import stats

    first, second = [10.0, 12, 11, 15], [20.0, 14, 19]
    spread = seed_spread(pd.DataFrame({"case": [*"aaaabbb"], "npv": first + second})).iloc[1]
    interval = stats.ttest_ind(second, first, equal_var=False).confidence_interval()
    assert [spread["change"] - spread["doubt"], spread["change"] + spread["doubt"]] == pytest.approx(list(interval))


def test_seeds_that_agree_prove_nothing_beyond_the_gaps():
    table = pd.DataFrame(
        {"case": [*"aabb"], "npv": [9.0, 9, 8, 8], "co2e_t": [5.0, 5, 6, 6], "gap_money": [3, 3, 4, 4]}
    )
    assert seed_spread(table)["doubt"].fillna(-1).tolist() == [-1, 4, -1, -1]


def test_the_sample_has_the_papers_size_and_correlated_realisations(tmp_path):
    mine = project.prepare(samples.write_sample("complex", tmp_path, seed=3))
    units, scenarios = mine.problem.units.table, mine.problem._scenarios
    assert units["pit"].value_counts().tolist() == [4754, 1628] and len(scenarios.areas) == 6
    assert np.prod([*scenarios.counts.values()]) == 6750 and np.median(scenarios.diesel_kg_per_l) == 3.433717
    own = np.log(scenarios.orebodies[0, :, 0] / scenarios.orebodies[1, :, 0])
    beside = mine.problem.units.beside([(1, 0, 0)])
    assert np.corrcoef(own[beside[beside[:, 1] >= 0].T])[0, 1] > 0.6
