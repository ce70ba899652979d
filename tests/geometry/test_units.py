import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

from mines import box, cone_pit, rough_deposit, shells_of, units_of
from pitgraph import geometry
from pitgraph.formats import InputError


@pytest.fixture(scope="module", params=range(6))
def layout(request):
    blocks = rough_deposit(request.param, degrees=20 * (request.param % 2), origin=(500_000, 7_000_000, 0))
    pushbacks = geometry.choose_pushbacks(blocks, shells_of(blocks), 3, slope=45, min_width_m=30)
    panels = geometry.cluster_panels(blocks, pushbacks, diagonal_m=130)
    cuts = geometry.cluster_cuts(blocks, panels, target_blocks=9, min_blocks=5, max_blocks=11, grade="revenue")
    return blocks, pushbacks, panels, cuts


def test_each_pushback_leaves_a_pit_that_keeps_the_slope(layout):
    blocks, pushbacks, _, _ = layout
    assert ((pushbacks > 0) == shells_of(blocks).mask).all() and pushbacks.max() >= 2
    assert geometry.steepest_walls(blocks, pushbacks)["angle_deg"].max() < 45


def test_cuts_and_panels_are_connected_and_nested(layout):
    blocks, pushbacks, panels, cuts = layout
    assert ((cuts > 0) == (pushbacks > 0)).all()
    frame = pd.DataFrame({"cut": cuts, "panel": panels, "pushback": pushbacks, "level": blocks.indices[:, 2]})[cuts > 0]
    assert (frame.groupby("cut").nunique() == 1).all(axis=None)
    assert (frame.groupby("panel")[["pushback", "level"]].nunique() == 1).all(axis=None)
    for numbers in (cuts, panels):
        shapes = units_of(blocks, numbers).to_geodataframe()
        assert (shapes.geom_type == "Polygon").all() and shapes.is_valid.all()
        assert shapes.area.to_numpy() == pytest.approx(shapes["blocks"].to_numpy() * 15 * 12)
    sizes = frame.groupby("cut")["cut"].transform("size")
    assert sizes.max() <= 11
    assert (sizes[frame.groupby("panel")["cut"].transform("size") >= 15] >= 5).all()


def test_lifted_precedence_is_the_reduction_of_the_blocks_own(layout):
    blocks, _, _, cuts = layout
    arcs = cuts[geometry.slope_precedence(blocks, 45).arcs(cuts > 0)]
    expected = nx.transitive_reduction(nx.DiGraph(arcs[:, ::-1].tolist()))
    assert set(units_of(blocks, cuts).to_networkx().edges) == set(expected.edges)


def test_cuts_do_not_depend_on_the_row_order(layout):
    blocks, _, panels, cuts = layout
    order = np.random.default_rng(0).permutation(len(blocks))
    shuffled = geometry.read_blocks(blocks.table.iloc[order])
    again = geometry.cluster_cuts(
        shuffled, panels[order], target_blocks=9, min_blocks=5, max_blocks=11, grade="revenue"
    )
    assert pd.crosstab(again, cuts[order]).max(axis=1).sum() == len(blocks)


def test_one_shell_is_split_into_even_wide_pushbacks():
    blocks, mask = cone_pit(61, 8, 20)
    pushbacks = geometry.choose_pushbacks(blocks, geometry.Shells((1.0,), mask * 1), 4, slope=45, min_width_m=60)
    assert np.bincount(pushbacks)[1:] / mask.sum() == pytest.approx([0.25] * 4, abs=0.02)


def test_thin_rings_are_not_left_as_pushbacks():
    blocks, outer = cone_pit(41, 5, 12)
    shells = geometry.Shells((1.0, 2.0), np.where(cone_pit(41, 5, 8)[1], 1, 2 * outer))

    def narrow_share(width_m):
        numbers = geometry.choose_pushbacks(blocks, shells, 2, slope=45, min_width_m=width_m)
        shapes = geometry.bench_polygons(blocks, numbers).query("group == 2").geometry
        return shapes.difference(shapes.buffer(-27).buffer(42)).area.sum() / shapes.area.sum()

    assert narrow_share(0) > 0.5 and narrow_share(60) < 0.03


def test_cuts_follow_a_rock_contact_and_come_near_their_target():
    blocks = box((30, 24, 1))
    rock = blocks.indices[:, 0] + blocks.indices[:, 1] // 4 > 17
    cuts = geometry.cluster_cuts(blocks, None, rock=rock, rock_penalty=0.05)
    assert pd.crosstab(cuts, rock).min(axis=1).sum() <= 0.02 * len(blocks)
    assert cuts.max() == 24 and np.bincount(cuts).max() <= 35


def test_unit_grades_are_weighted_by_tonnes():
    blocks = box((3, 1, 1)).assign(t=[100, 300, 50], au=[1, 5, 9], rock=["a", "b", "c"])
    table = units_of(blocks, [7, 7, 0], tonnes="t", grades=["au"], labels={"rock": "rock"}).table
    assert table[["unit", "tonnes", "au", "x", "rock"]].to_numpy().tolist() == [[7, 400, 4, 12.5, "b"]]


def test_drawn_cuts():
    blocks = box((4, 1, 2))
    halves = [shapely.box(0, 0, 15, 10), shapely.box(15, 0, 40, 10)]
    assert geometry.cuts_from_polygons(blocks, halves).tolist() == [3, 4, 4, 4, 1, 2, 2, 2]
    named = gpd.GeoDataFrame({"cut": [21, 35], "Bench": [10, 0]}, geometry=halves)
    assert geometry.cuts_from_polygons(blocks, named).tolist() == [0, 35, 35, 35, 21, 0, 0, 0]
    with pytest.raises(InputError, match="4 blocks to be mined lie in no cut"):
        geometry.cuts_from_polygons(blocks, named, np.ones(8, dtype=bool))
    with pytest.raises(InputError, match=r"polygons . and . .* overlap at \(5, 5"):
        geometry.cuts_from_polygons(blocks, [*halves, shapely.box(0, 0, 9, 9)])


def test_access_is_from_above_or_from_a_side_that_is_not_wall():
    top, bottom = [1, 2, 3, 4, 5], [0, 6, 7, 8, 0]
    ways = geometry.access_sets(units_of(box((5, 1, 2)), bottom + top)).set_index(["unit", "access"])["requires"]
    assert ways[7].to_dict() == {"drop": (2, 3, 4), "east": (8,), "west": (6,)}
    assert ways[6].to_dict() == {"drop": (1, 2, 3), "east": (7,)}
    hillside = geometry.access_sets(units_of(box((3, 1, 1)).select([0, 1, 1]), [1, 2]), sides=["west"], margin_blocks=0)
    assert hillside.query("access == 'west'")["requires"].tolist() == [(), (1,)]


def test_a_bench_is_dug_outward_from_the_ramp():
    units = geometry.order_from_ramp(units_of(box((4, 1, 1)), [1, 2, 3, 4]), [(26, -5, 0)])
    assert set(units.to_networkx().edges) == {(3, 4), (3, 2), (2, 1)}
