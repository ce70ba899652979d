from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import pyvista as pv

from mines import box_frame
from pitgraph import geometry, project, viz
from pitgraph.formats import InputError
from pitgraph.viz.colouring import colourings
from pitgraph.viz.features import Features, traced_above
from pitgraph.viz.solid import solid_of
from pitgraph.viz.wording import cut_words, unit_details


@pytest.mark.parametrize("period", [0, 1, 3])
def test_the_mesh_is_dug_by_exactly_the_blocks_mined(results, period):
    mesh, blocks = viz.pit_mesh(results, period), results.tables["block_schedule"]
    heights = geometry.surface_elevation(mesh, results.tables["ground"][["x", "y"]])
    assert (60 - heights).sum() / 10 == pytest.approx(
        ((blocks["period"] <= period) & (blocks["mined_share"] == 1)).sum()
    )


def test_a_bench_and_a_section_show_the_blocks_inside(results):
    blocks = results.tables["block_schedule"]
    bench = viz.pit_mesh(results, 0, bench_range=(30, 30))
    assert set(bench["block"]) - {-1} == set(np.flatnonzero(blocks["z"] == 35)) and bench.bounds[4:] == (30, 40)
    cut = viz.pit_mesh(results, 0, section=((0, 7_000_110, 0), (0, -1, 0)))
    assert set(np.flatnonzero(blocks["y"] == 7_000_115)) <= set(cut["block"]) and cut.bounds[2] == 7_000_110


def test_geometry_is_exact_on_a_turned_grid_at_utm_coordinates(mine_file, tmp_path):
    frame = box_frame((22, 22, 6), origin=(500_000.123, 7_000_000.457, 0), degrees=-8)
    frame.assign(cu=pd.read_csv(mine_file.with_name("blocks.csv"))["cu"]).to_csv(
        mine_file.with_name("blocks.csv"), index=False
    )
    top = frame[(frame["k"] == 5) & frame["i"].between(8, 12) & frame["j"].between(8, 12)]
    results = project.check(mine_file, top[["x", "y", "z"]].assign(period=1))
    viz.save_view(
        project.read_results(project.write_results(results, tmp_path / "out").folder), tmp_path / "blocks.vtu"
    )
    mesh = pv.read(tmp_path / "blocks.vtu")
    assert mesh.points[mesh.cells_dict[pv.CellType.HEXAHEDRON]].mean(axis=1) == pytest.approx(
        top[["x", "y", "z"]].to_numpy(), abs=1e-4, rel=0
    )
    assert mesh.compute_cell_sizes()["Volume"] == pytest.approx(1000) and (mesh["period"] == 1).all()
    local = results.grid.to_local(np.asarray(viz.pit_mesh(results).points)) / 10
    assert np.abs(local - local.round()).max() < 1e-8


def test_traffic_adds_up_to_the_hauls(results):
    """What the roads carry is each move's distance, less its drive over the bench."""
    mesh, moves, features = viz.traffic_mesh(results), results.moves, Features(results)
    on_roads_km = (
        np.array([np.linalg.norm(np.diff(features._route(point), axis=0), axis=1).sum() for point in moves["route"]])
        / 1000
    )
    lengths = mesh.compute_cell_sizes()["Length"]
    assert lengths @ mesh["tonnes"] / 1000 == pytest.approx(on_roads_km @ moves["tonnes"])
    assert (moves["haul_km"] - on_roads_km).between(-1e-4, 0.2).all() and (on_roads_km > 0.1).all()
    ends = results.layers["destinations"].set_index("name")["geometry"]
    assert all(
        features._route(row.route)[-1] == pytest.approx(ends[row.destination].coords[0], rel=0, abs=1e-3)
        for row in moves.itertuples()
    )


def test_reclaim_has_its_route_too(uncertain):
    assert (uncertain.moves["route"] > 0).all()


def with_blocks(results, **columns):
    blocks = results.tables["block_schedule"].assign(**columns)
    return replace(results, tables={**results.tables, "block_schedule": blocks})


def test_rock_that_is_mostly_left_stands_and_is_not_coloured_as_mined(results):
    left = with_blocks(results, period=1, mined_share=0.1)
    assert viz.pit_mesh(left).n_cells == viz.pit_mesh(results, 0).n_cells
    assert not any(colourings([left], name)[0].shades.any() for name in ("period", "destination", "co2e"))
    assert colourings([with_blocks(results, period=1, mined_share=0.9)], "period")[0].shades.all()
    assert "90 % of it is left" in unit_details(left, left.tables["units"]["unit"].iloc[0])


def test_a_long_scale_of_periods_has_each_label_on_its_colour(results):
    (scale,) = colourings([with_blocks(results, period=40, mined_share=1)], "period")
    assert scale.ticks == ["1", "10", "20", "30", "40"]
    assert [1 + int(spot * len(scale.colours)) for spot in scale.spots] == [1, 10, 20, 30, 40]


def test_a_buried_road_is_traced_on_the_surface_above_it(results):
    road = np.array([[[500_050.0, 7_000_110, 30], [500_150, 7_000_110, 40]]])
    traced = traced_above(solid_of(results), road, 0)
    assert (traced[:, :, 2] == 60).all() and (traced[[0, -1], [0, 1], :2] == road[0, :, :2]).all()
    assert len(traced_above(solid_of(results), np.add(road, [0, 0, 30]), 0)) == 0


def test_a_cut_view_says_where_it_is_cut(results):
    assert cut_words(results, (35, 45), ((10, 20, 0), (0, -1, 0))) == [
        "Bench with its floor at 40 m",
        "Section through (10, 20), bearing 090°",
    ]
    assert cut_words(results, (40, np.inf), ((10, 20, 30), (1, 0, 1))) == [
        "Benches with floors from 40 to 50 m",
        "Section through (10, 20, 30), bearing 000°, dip 45°",
    ]


def test_two_plans_share_their_colour_scale(results, foreign):
    own, other = colourings([results, foreign], "co2e")
    assert own.ticks == other.ticks != colourings([results], "cu")[0].ticks and own.title == "CO2e (kg/t)"


@pytest.mark.parametrize(
    "options, words",
    [
        ({"colour_by": "cuu"}, "Did you mean 'cu'"),
        ({"period": 4}, "at most 3"),
        ({"bench_range": (500, 600)}, "in steps of 10"),
        ({"section": ((0, 0, 0), (1, 0, 0))}, "cuts away the whole pit"),
        ({"show": ["road"]}, "Did you mean 'roads'"),
        ({"unit": 10**6}, "no unit"),
    ],
)
def test_a_view_that_cannot_be_drawn_is_refused(results, tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        viz.save_view(results, tmp_path / "view.png", **options)
