import networkx as nx
import numpy as np
import pytest
import shapely

from mines import box, box_frame, cone_pit, rough_deposit
from pitgraph import geometry
from pitgraph.formats import InputError


def cone_over(blocks, slope, row, **options):
    return geometry.slope_precedence(blocks, slope, **options).required_by(np.arange(len(blocks)) == row)


def reach_at_top(blocks, slope, toward):
    """How far the cone over the middle of the floor reaches on the top bench, in metres along a direction."""
    centres = blocks.centroids
    row = np.linalg.norm(centres - [*centres[:, :2].mean(axis=0), -1e3], axis=1).argmin()
    cone = cone_over(blocks, slope, row) & (centres[:, 2] == centres[:, 2].max())
    return float(((centres[cone] - centres[row])[:, :2] @ toward).max())


@pytest.mark.parametrize(("angle", "size"), [(45, (10, 10, 10)), (37, (20, 10, 15)), (58, (5, 8, 6))])
def test_chains_fill_the_true_cone_through_absent_cells(angle, size):
    blocks = geometry.read_blocks(box_frame((13, 11, 10), size).sample(frac=0.7, random_state=1), size=size)
    precedence, centres = geometry.slope_precedence(blocks, angle), blocks.centroids
    graph = precedence.to_networkx()
    for row in range(0, len(blocks), 23):
        dx, dy, dz = (centres - centres[row]).T
        expected = np.hypot(dx, dy) * np.tan(np.radians(angle)) <= dz + 1e-6
        assert (precedence.required_by(np.arange(len(blocks)) == row) == expected).all()
        assert nx.ancestors(graph, row) | {row} == set(np.flatnonzero(expected))


def test_the_arcs_of_a_full_box_are_minimal():
    graph = geometry.slope_precedence(box((7, 7, 7)), 41).to_networkx()
    assert graph.number_of_edges() == nx.transitive_reduction(graph).number_of_edges() > 1000


@pytest.mark.parametrize(("pattern", "count"), [("1:5", 1 + 5 + 13), ("1:9", 1 + 9 + 25)])
def test_fixed_patterns(pattern, count):
    assert cone_over(box((5, 5, 3), (30, 5, 10)), pattern, 12).sum() == count


@pytest.mark.parametrize("degrees", [0, 90])
def test_azimuths_are_compass_bearings_however_the_grid_is_turned(degrees):
    blocks = geometry.read_blocks(box_frame((25, 25, 7), degrees=degrees), rotation_deg=degrees)
    slope = {0: 45, 90: 30, 180: 60, 270: 45}
    reaches = [reach_at_top(blocks, slope, toward) for toward in ([0, 1], [1, 0], [-1, 0])]
    assert reaches == pytest.approx([60, 100, 60])  # 60 m / tan(30°) is 104 m


def test_walls_bend_by_zone_and_by_depth():
    blocks = box((31, 1, 9))
    flat = np.degrees(np.arctan(0.5))
    blocks = blocks.assign(rock=np.where(blocks.indices[:, 2] >= 4, "clay", "granite"))
    blocks = blocks.assign(angle=np.where(blocks.labels("rock") == "clay", flat, 45))
    zones = geometry.ZoneSlopes("rock", {"clay": flat}, default=45)
    for slope in (zones, geometry.ZoneSlopes("angle"), geometry.DepthSlopes({0: flat, 50: 45})):
        assert reach_at_top(blocks, slope, [1, 0]) == 4 * 10 + 4 * 20
    with pytest.raises(InputError, match="row 0: rock = 'granite' has no slope"):
        geometry.slope_precedence(blocks, geometry.ZoneSlopes("rock", {"clay": 30}))


@pytest.mark.parametrize("seed", range(4))
def test_no_zoned_wall_is_steeper_than_the_steepest_zone(seed):
    blocks = rough_deposit(seed)
    blocks = blocks.assign(angle=np.random.default_rng(seed).choice([38, 44, 51], len(blocks)))
    pit = geometry.ultimate_pit(blocks, blocks.values("revenue") - 1, slope=geometry.ZoneSlopes("angle"))
    assert 30 < geometry.steepest_walls(blocks, pit)["angle_deg"][0] < 51


def test_a_pit_by_hand_follows_the_row_order():
    frame = box_frame((5, 1, 2)).assign(value=[-1, 4, -1, 0.9, -1, -1, -1, -1, -1, -1]).iloc[::-1]
    pit = geometry.ultimate_pit(geometry.read_blocks(frame), "value", slope=45)
    assert pit.value == 1 and frame.index[pit.mask].tolist() == [7, 6, 5, 1]


def test_explicit_arcs():
    blocks = box((3, 1, 1))
    precedence = geometry.explicit_precedence(blocks, [(0, 1), (1, 2)])
    assert geometry.ultimate_pit(blocks, [5, -1, -3], slope=precedence).value == 1
    with pytest.raises(InputError, match="in a circle"):
        geometry.explicit_precedence(blocks, [(0, 1), (1, 0)])


def test_an_excluded_area_keeps_its_wall():
    blocks = box((7, 1, 3))
    kept = geometry.blocks_in_areas(blocks, shapely.box(0, 0, 12, 10))
    pit = geometry.ultimate_pit(blocks, 1.0, slope=45, exclude=kept)
    assert pit.mask.reshape(3, 7).sum(axis=1).tolist() == [3, 4, 5]


@pytest.mark.parametrize("sign", [1, -1])
def test_nested_shells_are_the_pits_solved_one_by_one(sign):
    blocks, factors = rough_deposit(3), np.linspace(0.05, 1, 11)
    revenue = blocks.values("revenue")
    shells = geometry.nested_shells(blocks, lambda f: sign * f * revenue - 1, sign * factors, slope=42)
    pits = [geometry.ultimate_pit(blocks, factor * revenue - 1, slope=42) for factor in factors]
    assert all((shells.within(number) == pit.mask).all() for number, pit in enumerate(pits, start=1))
    table = geometry.pit_by_pit(blocks, shells, value=revenue - 1)
    assert table["blocks"].tolist() == [pit.block_count for pit in pits] and table["blocks"].nunique() > 5
    assert table["value"].iloc[-1] == pytest.approx(pits[-1].value)


def test_values_that_cannot_nest_are_refused():
    with pytest.raises(InputError, match="need not nest"):
        geometry.nested_shells(box((2, 1, 1)), lambda f: [3 * f, -f], [1, 2], slope=45)


def test_the_steepest_wall_by_period():
    blocks = box((5, 1, 4))
    periods = np.zeros((4, 5))
    periods[3, 2], periods[1:3, 2] = 1, 2
    walls = geometry.steepest_walls(blocks, periods.ravel())
    assert walls[["period", "height_m"]].to_numpy().tolist() == [[2, 20]]
    assert walls["angle_deg"][0] == pytest.approx(np.degrees(np.arctan(2)))
    assert geometry.steepest_walls(*cone_pit())["angle_deg"][0] < 45 < walls["angle_deg"][0]


def test_marvin(data):
    blocks = geometry.read_blocks(data / "blocks" / "marvin.csv")
    table = blocks.table
    value = table["tonne"] * (np.maximum(7.08 * table["au_ppm"] + 11.264 * table["cu_pct"] - 4, 0) - 0.9)
    pit = geometry.ultimate_pit(blocks, value, slope=45, benches=8)
    assert (round(pit.value), pit.block_count, round(table["tonne"][pit.mask].sum())) == (
        1_415_655_436,
        8516,
        527_146_594,
    )


@pytest.mark.parametrize(("benches", "value", "count"), [(8, 28_416_592, 74_412), (None, 28_258_171, 74_331)])
def test_bauxite(data, benches, value, count):
    values = np.loadtxt(data / "blocks" / "bauxite_values.dat")
    pit = geometry.ultimate_pit(box((120, 120, 26)), values, slope=45, benches=benches)
    assert (pit.value, pit.block_count) == (value, count)
