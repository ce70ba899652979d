import numpy as np
import pandas as pd
import pytest
import pyvista as pv

from mines import box_frame
from pitgraph import geometry, project, viz
from pitgraph.formats import InputError
from pitgraph.viz.colouring import colourings
from pitgraph.viz.features import Features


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
