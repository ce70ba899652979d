"""Earlier results as input: actuals, kept units, and one period planned more finely."""

import numpy as np
import pandas as pd
import pytest

from mines import write_project
from pitgraph import project
from pitgraph.formats import InputError

DEARER = {"products.copper.price": 12_000}
PILE = {"kind": "stockpile", "position": [500_500, 7_000_110, 60], "plants": ["mill"]}
UNLIMITED = {"mining.max_t": None, "destinations.mill.max_t": None}


def prepare(file, changes):
    return project.prepare(project.read_project(file, changes))


def in_thirds(file, changes, out):
    """Results made with no search: the units in mining order, a third in each period."""
    settings = project.read_project(file, UNLIMITED | changes)
    table = project.prepare(settings).problem.units.table.sort_values(["pushback", "bench"], ascending=[True, False])
    schedule = table[["unit"]].assign(period=1 + np.arange(len(table)) * 3 // len(table))
    return project.write_results(project.check(settings, schedule), out)


@pytest.fixture(scope="module")
def life(tmp_path_factory):
    folder = tmp_path_factory.mktemp("life")
    changes = {"pushbacks": {"count": 2, "min_width_m": 0}, "carbon.price": [50, 80]}
    changes["destinations.pile"] = PILE | {"opening_t": 7000, "opening_grades": {"cu": 0.1}}
    results = in_thirds(write_project(folder / "mine"), changes, folder / "life")
    assert results.summary["violations"] == [] and results.tables["units"]["pushback"].max() == 2
    return results


def period_of(results, period):
    return UNLIMITED | {"long_term": {"results": str(results.folder), "period": period}}


def test_actuals_keep_their_rock_under_a_new_price(mine_file, life):
    changes = DEARER | UNLIMITED | {"actuals": {"file": str(life.folder / "moves.csv"), "first_period": 2}}
    with pytest.raises(InputError, match=r"numbered anew.*\[units\]"):
        prepare(mine_file, changes)
    kept = prepare(mine_file, changes | {"units.results": str(life.folder)}).problem.units.table
    assert len(prepare(mine_file, DEARER).problem.units) != len(kept)
    pd.testing.assert_frame_equal(kept, life.tables["units"], check_dtype=False)


def test_actuals_far_past_a_unit_get_a_note(mine_file, life, tmp_path):
    moves = life.moves[["period", "source", "destination", "tonnes"]].copy()
    moves.loc[moves["period"].idxmin(), "tonnes"] *= 2
    moves.to_csv(tmp_path / "mined.csv", index=False)
    changes = {"actuals": {"file": str(tmp_path / "mined.csv"), "first_period": 2}, "units.results": str(life.folder)}
    notes = project.check(project.read_project(mine_file, changes), moves).summary["notes"]
    assert any(f"holds from unit {moves['source'][moves['period'].idxmin()]}." in note for note in notes)


def test_a_result_is_priced_again_on_its_own_units(life):
    again = project.check(project.read_project(life.folder / "project.toml", DEARER), life.folder)
    assert again.periods["revenue"].sum() == pytest.approx(life.periods["revenue"].sum() * 12 / 7)
    assert {each["kind"] for each in again.summary["violations"]} == {"accounts"}  # the stated cash is the old


@pytest.mark.parametrize("period", [1, 2, 3])
def test_each_period_is_hauled_on_the_long_term_roads(mine_file, life, period, tmp_path):
    finer = in_thirds(mine_file, period_of(life, period), tmp_path / "finer")
    assert finer.summary["violations"] == [] and finer.tables["ramps"].empty
    assert finer.summary["mined_t"] == life.periods["mined_t"][period - 1]
    assert finer.summary["haul_t_km"] == pytest.approx(life.periods["haul_t_km"][period - 1], rel=0.1)


def test_floors_that_stop_short_of_the_ramp_are_hauled_across_the_gap(mine_file, tmp_path):
    settings = project.read_project(mine_file, UNLIMITED | {"units.target_blocks": 4})
    table = project.prepare(settings).problem.units.table
    far = table[table["bench"] == 50].nsmallest(1, "y")["unit"]
    schedule = table[["unit"]].assign(period=2 - table["unit"].isin(far))
    life = project.write_results(project.check(settings, schedule), tmp_path / "life")
    finer = in_thirds(mine_file, period_of(life, 1) | {"roads.reach_m": 5}, tmp_path / "finer")
    assert finer.summary["violations"] == [] and "straight across the gap" in " ".join(finer.summary["notes"])
    assert finer.summary["haul_t_km"] == pytest.approx(life.periods["haul_t_km"][0], rel=0.1)


def test_a_period_of_a_period_starts_from_all_that_is_dug(mine_file, life, tmp_path):
    finer = in_thirds(mine_file, period_of(life, 2), tmp_path / "finer")
    left_t = prepare(mine_file, period_of(finer, 2)).blocks.values("tonnes").sum()
    assert left_t == 22 * 22 * 6 * 2500 - life.periods["mined_t"][0] - finer.periods["mined_t"][0]


def test_what_is_not_carried_over_is_named(mine_file, life, tmp_path):
    def notes(changes):
        return " ".join(in_thirds(mine_file, period_of(life, 3) | changes, tmp_path / "finer").summary["notes"])

    assert "carbon.price is 80, but this project starts at 50" in (text := notes({})) and "opens with 7,000 t" in text
    pile = PILE | {"opening_t": 7000, "opening_grades": {"cu": 0.1}}
    assert "In period 3" not in notes({"carbon.price": 80, "destinations.pile": pile})


def test_a_shovels_truck_starts_from_the_projects(mine_file):
    site = {"truck": {"preset": "cat-785c", "drive": "battery", "rolling_resistance_pct": 5}}
    trucks = {"a": {"payload_t": 140}, "b": {"preset": "cat-793f"}}
    shovels = {"shovels": {name: {"rate_t_per_h": 100, "truck": each} for name, each in trucks.items()}}
    a, b = (each.truck for each in prepare(mine_file, site | shovels).problem.shovels)
    assert (a.payload_t, a.power_kw, a.drive, a.rolling_resistance_pct) == (140, 1005, "battery", 5)
    assert (b.payload_t, b.drive, b.rolling_resistance_pct, b.loaded_limit_kmh) == (226.8, "diesel", 5, 40)


@pytest.mark.parametrize("key", ["roads.protect", "carbon.start_year", "destinations.dump.penalty_per_t"])
def test_a_key_that_would_do_nothing_is_refused(mine_file, key):
    with pytest.raises(InputError, match=key.rpartition(".")[2]):
        prepare(mine_file, {key: True if key == "roads.protect" else 2030})


def test_the_shells_of_a_given_pit_leave_out_what_does_not_pay(mine_file, tmp_path):
    blocks = pd.read_csv(file := mine_file.with_name("blocks.csv"))
    blocks.assign(dig=(blocks["z"] > 20) & (abs(blocks["x"] - 500_110) < 90)).astype({"dig": int}).to_csv(
        file, index=False
    )
    results = in_thirds(mine_file, {"pit.column": "dig"}, tmp_path / "out")
    shells = results.tables["pit_by_pit"]
    assert shells["value"].is_monotonic_increasing and shells["value"].iloc[-1] > results.summary["pit"]["value"]
    barren = in_thirds(mine_file, {"pit.column": "dig", "products.copper.price": 1}, tmp_path / "out")
    assert barren.tables["pit_by_pit"]["tonnes"].sum() == 0
