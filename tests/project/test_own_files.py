"""Whole projects in other units and from other programs plan the same mine."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from pitgraph import formats, project, routing
from pitgraph.formats import InputError

FOOT, SHORT_TON = 0.3048, 0.90718474


def rewrite(file, change):
    change(pd.read_csv(file.with_name("blocks.csv"))).to_csv(file.with_name("blocks.csv"), index=False)


def test_a_project_in_feet_and_short_tons_equals_its_metric_twin(mine_file):
    def prepared(scale, changes):
        road = (
            np.array(
                [(499_800, 7_000_110, 60), (499_900, 6_999_900, 60), (500_400, 6_999_900, 60), (500_500, 7_000_110, 60)]
            )
            / scale
        )
        formats.write_layers(gpd.GeoDataFrame(geometry=[shapely.LineString(road)]), mine_file.with_name("roads.gpkg"))
        keep_out = shapely.box(*np.array([500_001, 7_000_001, 500_069, 7_000_219]) / scale)
        formats.write_layers(gpd.GeoDataFrame(geometry=[keep_out]), mine_file.with_name("keep.dxf"))
        places = {"destinations.mill.position": road[-1].tolist(), "destinations.dump.position": road[0].tolist()}
        files = {"roads.file": "roads.gpkg", "pit.exclude": "keep.dxf", "ramps.exits": [road[1, :2].tolist()]}
        return project.prepare(project.read_project(mine_file, places | files | changes | {"units.kind": "blocks"}))

    metric = prepared(1, {})
    rewrite(mine_file, lambda frame: frame.assign(**(frame[["x", "y", "z"]] / FOOT), tons=2500 / SHORT_TON))
    by_mass = {"length_unit": "ft", "blocks.density": None, "blocks.tonnes": "tons", "blocks.mass_unit": "short ton"}
    by_factor = {"length_unit": "ft", "blocks.density": SHORT_TON / 2.5 / FOOT**3, "blocks.density_unit": "ft3/ton"}
    for imperial in (prepared(FOOT, by_mass), prepared(FOOT, by_factor)):
        assert (imperial.pit.mask == metric.pit.mask).all() and imperial.pit.value == pytest.approx(
            metric.pit.value, rel=1e-3
        )
        assert imperial.problem.tonnes == pytest.approx(2500)


@pytest.mark.parametrize(
    "change, settings, words",
    [
        (lambda frame: frame.rename(columns={"x": "x (ft)"}), {}, "marked ft, but length_unit is m"),
        (lambda frame: frame.rename(columns={"cu": "Cu (ppm)"}), {}, "marked ppm, but its grade_unit is %"),
        (lambda frame: frame.assign(sg=2500), {"blocks.density": "sg"}, "no rock has.*density_unit"),
        (lambda frame: frame.assign(sg=12.5), {"blocks.density": "sg"}, "no rock has"),
        (lambda frame: frame.assign(cu=frame["cu"].mask(frame.index == 5, -99)), {}, r"line 7: cu = -99"),
        (lambda frame: frame.rename(columns={"cu": "Cu (oz/t)"}), {}, "marked oz/ton"),
        (
            lambda frame: frame.assign(short_tons=9),
            {"blocks.density": None, "blocks.tonnes": "short_tons", "blocks.mass_unit": "t"},
            "marked short ton",
        ),
        (
            lambda frame: frame.rename(columns={"cu": "shell"}),
            {"products.copper.grade": "shell"},
            "column in the results",
        ),
        (lambda frame: frame, {"periods": 601}, "600"),
    ],
)
def test_a_unit_or_a_code_that_would_give_a_wrong_number_is_refused(mine_file, change, settings, words):
    rewrite(mine_file, change)
    with pytest.raises(InputError, match=words):
        project.prepare(project.read_project(mine_file, settings))


def test_a_notepad_project_with_a_workbook_in_a_folder_with_accents(planned, mine_file):
    folder = mine_file.parent / "Géologie année 3" / "new"
    folder.mkdir(parents=True)
    blocks = pd.read_csv(mine_file.with_name("blocks.csv")).set_axis(
        ["Easting", "Northing", "RL", "CU (%)", "Rock"], axis=1
    )
    blocks.to_excel(folder / "block model.xlsx", index=False)
    text = mine_file.read_text().replace("blocks.csv", r"Géologie année 3\new\block model.xlsx").replace("\n", "\r\n")
    for encoding in ("cp1252", "utf-16"):
        mine_file.write_bytes(text.encode(encoding))
        assert project.prepare(mine_file).pit.value == pytest.approx(planned.summary["pit"]["value"])
    planned.moves.to_excel(folder / "moves.xlsx", index=False)
    assert project.check(mine_file, folder / "moves.xlsx").summary["npv"] == pytest.approx(planned.summary["npv"])


@pytest.mark.parametrize("name, per_t", [("Tons (short tons)", 1 / SHORT_TON), ("Tonnes (kt)", 0.001)])
def test_a_schedules_mass_is_converted(planned, mine_file, name, per_t):
    moves = planned.moves[["period", "source", "destination"]].assign(**{name: planned.moves["tonnes"] * per_t})
    assert project.check(mine_file, moves).summary["npv"] == pytest.approx(planned.summary["npv"])


def test_nothing_in_a_table_of_blocks_is_ignored_without_a_word(planned, mine_file):
    top = (
        planned.tables["block_schedule"].query("z == 55")[["x", "y", "z"]].assign(Source="Pit A", period=1, tonnes=1250)
    )
    top.loc[top.index[0], ["period", "tonnes"]], top.loc[top.index[1], "tonnes"] = (0, 2500), 2501
    summary = project.check(mine_file, top).summary
    assert summary["mined_t"] == 1250 * len(top) and "1 rows have period 0" in " ".join(summary["notes"])
    for table, words in (
        (top.rename(columns={"period": "Month"}), "12 months long"),
        (top.assign(period=2027), "from 1"),
    ):
        with pytest.raises(InputError, match=words):
            project.check(mine_file, table)


def test_road_tables_in_miles_or_with_no_numbers(tmp_path):
    def edge(text):
        (tmp_path / "edges.csv").write_text(text)
        return routing.read_roads(tmp_path).edges["mill", "pit"]

    (tmp_path / "nodes.csv").write_text("id,x,y,z\nmill,0,0,0\npit,1500,0,0\n")
    in_miles = edge("from,to,Length (miles),speed_limit_mph\nmill,pit,1,25\n")
    assert (in_miles["length_m"], in_miles["speed_limit_kmh"]) == pytest.approx((1609.344, 40.2336))
    assert (
        edge("Roads\nfrom;to;oneway\nmill;pit;no\n")["length_m"]
        == edge("from,to,length\nmill,pit,\npit,mill,1600\n")["length_m"]
        == 1500
    )
    with pytest.raises(InputError, match=r"line 2: .* 1,500 m apart"):
        edge("from,to,length\nmill,pit,1.6\n")
