"""Whole projects in other units and from other programs plan the same mine."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from pitgraph import formats, project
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
