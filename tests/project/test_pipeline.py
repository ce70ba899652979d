import json
import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from mines import UNTIL_PROVEN, lines
from pitgraph import formats, geometry, project
from pitgraph.formats import InputError

QUICK = {"search.time_limit_s": 0.5}


def prepare(file, **changes):
    return project.prepare(
        project.read_project(file, {key.replace("__", "."): value for key, value in changes.items()})
    )


def snapshot(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def test_the_results_folder_adds_up(planned):
    folder = planned.folder
    summary = json.loads((folder / "summary.json").read_text())
    moves, units, arcs = (pd.read_csv(folder / f"{name}.csv") for name in ("moves", "units", "precedence"))
    assert list(moves)[:7] == ["period", "source", "destination", "tonnes", "haul_km", "cash", "co2e_t"]
    assert (summary["format"], summary["violations"]) == (1, []) and summary["bound"] >= summary["objective"] > 0
    assert summary["npv"] == pytest.approx((moves["cash"] / 1.1 ** moves["period"]).sum())
    assert summary["objective"] == pytest.approx(
        ((moves["cash"] - 50 * moves["co2e_t"]) / 1.1 ** moves["period"]).sum()
    )
    grade = moves["source"].map(units.set_index("unit")["cu"])
    per_tonne = (moves["destination"] == "mill") * (grade * 63 - 10) - 2 - 0.3 * moves["haul_km"]
    assert moves["cash"].to_numpy() == pytest.approx((per_tonne * moves["tonnes"]).to_numpy())
    first, last = (moves.groupby("source")["period"].agg(which) for which in ("min", "max"))
    started = arcs[arcs["unit"].isin(first.index)]
    assert (last[started["requires"]].to_numpy() <= first[started["unit"]].to_numpy()).all()
    assert gpd.read_file(folder / "mine.gpkg", layer="units").area.sum() * 25 == pytest.approx(units["tonnes"].sum())
    assert pd.read_csv(folder / "block_schedule.csv")["co2e_t"].sum() == pytest.approx(summary["co2e_t"])


def test_results_reopen_and_pass_a_check_from_their_own_files(planned):
    again = project.read_results(planned.folder)
    assert again.summary["objective"] == planned.summary["objective"] and again.layers.keys() == planned.layers.keys()
    checked = project.check(planned.folder / "project.toml", planned.folder / "moves.csv").summary
    assert checked["violations"] == [] and checked["objective"] == pytest.approx(planned.summary["objective"])


def test_schedules_of_units_and_of_blocks_are_checked(planned, mine_file):
    blocks = planned.tables["block_schedule"].assign(period=lambda frame: 1 + (frame["z"] < 50) + (frame["z"] < 30))
    free = project.read_project(mine_file, {"mining.max_t": None, "destinations.mill.max_t": None})
    by_block = project.check(free, blocks[["x", "y", "z", "period"]]).summary
    by_unit = project.check(free, blocks[["unit", "period"]].drop_duplicates()).summary
    assert by_block["violations"] == by_unit["violations"] == []
    assert by_block["mined_t"] == by_unit["mined_t"] == blocks["tonnes"].sum() and by_block["npv"] > by_unit["npv"] > 0
    upside_down = project.check(free, blocks.assign(period=4 - blocks["period"])[["x", "y", "z", "period"]])
    assert {"slope", "precedence"} <= {each["kind"] for each in upside_down.summary["violations"]}


def test_haulage_and_carbon_shrink_the_pit(mine_file):
    free = prepare(mine_file, economics__haul_cost_per_t_km=0, carbon__price=0).pit
    hauled = prepare(mine_file, economics__haul_cost_per_t_km=4, carbon__price=0).pit
    taxed = prepare(mine_file, economics__haul_cost_per_t_km=0, carbon__price=2000).pit
    assert free.block_count > max(hauled.block_count, taxed.block_count)
    ignored = prepare(mine_file, economics__haul_cost_per_t_km=0, carbon__price=2000, pit__carbon_cost=False).pit
    assert ignored.value == free.value


def test_a_design_exclusions_and_given_pushbacks(mine_file):
    usual, folder = prepare(mine_file), mine_file.parent
    small = prepare(mine_file, pit__revenue_factor=0.3).pit
    for name, pit in (("final", usual.pit), ("starter", small)):
        formats.write_surface(geometry.pit_surface(usual.blocks, pit), folder / f"{name}.obj")
    designed = prepare(mine_file, pit__shell="final.obj", pushbacks__shells=["starter.obj"])
    assert (designed.pit.mask != usual.pit.mask).sum() <= 0.02 * usual.pit.block_count
    assert designed.problem.units.table.query("pushback == 1")["blocks"].sum() == pytest.approx(
        small.block_count, rel=0.03
    )
    formats.write_layers(
        gpd.GeoDataFrame(geometry=[shapely.box(500_000, 7_000_000, 500_080, 7_000_220)]), folder / "keep.gpkg"
    )
    kept = prepare(mine_file, pit__exclude="keep.gpkg")
    assert usual.blocks.centroids[usual.pit.mask, 0].min() < 500_080 < kept.blocks.centroids[kept.pit.mask, 0].min()


def test_drawn_ramps_are_used_and_protected_roads_stand(planned, mine_file):
    ramps = planned.layers["roads"][["geometry"]].assign(name="drawn")
    formats.write_layers(ramps, mine_file.with_name("roads.gpkg"))
    results = project.run(
        project.read_project(mine_file, {"roads.file": "roads.gpkg", "ramps.generate": False, **QUICK})
    )
    assert results.summary["violations"] == [] and results.tables["ramps"].empty
    assert results.summary["haul_t_km"] == pytest.approx(planned.summary["haul_t_km"], rel=0.1)
    formats.write_layers(
        lines([(499_800, 7_000_110), (499_900, 7_000_055), (500_400, 7_000_055), (500_500, 7_000_110)]),
        mine_file.with_name("over.shp"),
    )
    mine = prepare(mine_file, roads__file="over.shp", roads__protect=True)
    assert mine.blocks.centroids[mine.pit.mask, 1].min() > 7_000_060


def test_only_admitted_rock_is_milled_through_a_crusher(mine_file):
    crusher = {"kind": "crusher", "position": [500_300, 7_000_110], "feeds": "mill", "cost_per_t": 0.5}
    changes = {
        "destinations.near": crusher,
        "destinations.mill.position": None,
        "destinations.mill.only": {"rock": ["fresh"]},
    }
    results = project.run(project.read_project(mine_file, changes | QUICK | {"units.order_from_ramp": True}))
    milled = results.tables["block_schedule"].query("destination == 'near'")
    assert results.summary["violations"] == [] and milled["z"].max() == 35
    assert 200_000 < results.periods["to_mill_t"].max() == results.periods["to_near_t"].max() <= 250_000.1


def test_other_files_are_kept_and_never_overwritten(mine_file):
    settings, folder = project.read_project(mine_file, QUICK), mine_file.parent
    before = snapshot(folder)
    project.run(settings, folder)
    project.run(project.read_project(mine_file, QUICK | {"output.precedence": False}), folder)
    assert before.items() <= snapshot(folder).items() and not (folder / "precedence.csv").exists()
    (other := folder / "other").mkdir()
    (other / "moves.csv").write_text("mine")
    with pytest.raises(InputError, match=r"holds moves\.csv"):
        project.run(settings, other)
    assert snapshot(other) == {"moves.csv": b"mine"}


def test_a_failed_or_interrupted_run_leaves_earlier_results(planned, mine_file, tmp_path, monkeypatch):
    out = project.write_results(planned, tmp_path / "out").folder
    before, pressed = snapshot(out), []

    def interrupt(progress):
        if progress.objective and not pressed:
            pressed.append(True)
            raise KeyboardInterrupt

    results = project.run(project.read_project(mine_file, {"search.time_limit_s": 600}), out, progress=interrupt)
    assert results.folder == out / "interrupted" and results.summary["status"] == "interrupted"

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("pitgraph.project.folder.write_report", full_disk)
    with pytest.raises(InputError, match="No space left"):
        project.write_results(results, out)
    assert snapshot(out) == before


def test_a_comparison_resumes_and_keeps_scenarios_without_a_plan(mine_file, tmp_path):
    vary = {"destinations.mill.min_t": [None, 250_000], "mining.max_t": [200_000]}

    def compare():
        """The table, and whether the first scenario was planned."""
        steps = []
        table = project.compare(mine_file, vary, tmp_path / "out", overrides=UNTIL_PROVEN, progress=steps.append)
        return table, any("none" in step.stage for step in steps)

    table, _ = compare()
    assert table["status"][1] == "infeasible" and "mill min_t falls short" in table["message"][1]
    again, is_planned = compare()
    assert again["npv"][0] == table["npv"][0] and not is_planned
    blocks = pd.read_csv(mine_file.with_name("blocks.csv"))
    blocks.assign(cu=2 * blocks["cu"]).to_csv(mine_file.with_name("blocks.csv"), index=False)
    assert compare()[1]


def test_the_frontier_prices_each_tonne_avoided(mine_file, tmp_path):
    base, cut = project.carbon_frontier(mine_file, [30], tmp_path / "out").to_dict("records")
    cap_t = float(cut["scenario"].partition("=")[2])
    assert cap_t == pytest.approx(0.7 * base["co2e_t"], abs=0.05) and 0 < cut["co2e_t"] <= cap_t * (1 + 1e-6)
    assert cut["cost_per_t_avoided"] == pytest.approx((base["npv"] - cut["npv"]) / (base["co2e_t"] - cut["co2e_t"]))
    assert np.isnan(base["cost_per_t_avoided"]) and (tmp_path / "out" / "comparison.html").exists()


def test_marvin_from_the_manuals_project_file(data, tmp_path):
    text = re.search(
        r"```toml\n(.*?)```", (Path(__file__).parents[2] / "docs" / "project-file.md").read_text("utf-8"), re.S
    )[1]
    (tmp_path / "mine.toml").write_text(text)
    changes = {"blocks.file": str(data / "blocks" / "marvin.csv"), "search.gap": 0.06}
    summary = project.run(project.read_project(tmp_path / "mine.toml", changes)).summary
    assert len(text.splitlines()) < 40 and summary["violations"] == []
    assert (round(summary["pit"]["value"]), summary["pit"]["blocks"]) == (1_415_655_436, 8516)
    assert 0.94 * summary["bound"] <= summary["npv"] <= summary["bound"] < 911_704_665
