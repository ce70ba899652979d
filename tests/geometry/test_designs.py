import networkx as nx
import numpy as np
import pytest
import shapely

from mines import box, cone_pit, lines
from pitgraph import formats, geometry


def square(half, z):
    return [(100 + half * a, 100 + half * b, z) for a, b in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))]


@pytest.fixture
def frustum():
    return geometry.surface_from_strings(lines(square(20, 0), square(60, 40)))


def test_a_shell_holds_the_volume_of_its_frustum(frustum):
    fractions = geometry.shell_fractions(box((20, 20, 4)), frustum)
    assert fractions.sum() * 1000 == pytest.approx(40 / 3 * (40**2 + 120**2 + 40 * 120), rel=1e-3)
    assert fractions.reshape(4, 20, 20)[0, 10, 6:10].tolist() == [0, 0.5, 1, 1]


def test_air_over_the_topography_is_not_counted(frustum):
    ground = geometry.surface_from_strings(lines(square(100, 5)))
    fractions = geometry.shell_fractions(box((20, 20, 4)), frustum, topography=ground).reshape(4, 20, 20)
    assert fractions[0, 10, 6:9] == pytest.approx([0, 0.25, 1]) and not fractions[1:].any()


def test_shell_polygons_are_taken_at_mid_bench(frustum):
    polygons = geometry.shell_polygons(frustum, [-10, 0, 30], height_m=10)
    assert polygons["bench"].tolist() == [30, 0] and polygons["area_m2"].tolist() == pytest.approx([110**2, 50**2])


def test_a_mesh_ends_at_a_concave_crest():
    crest = [(0, 0, 9), (90, 0, 9), (90, 30, 9), (30, 30, 9), (30, 90, 9), (0, 90, 9), (0, 0, 9)]
    assert geometry.surface_from_strings(lines(crest)).area == pytest.approx(90 * 90 - 60 * 60)


def test_a_pit_survives_the_trip_to_a_surface_and_back():
    blocks, mask = cone_pit()
    assert ((geometry.shell_fractions(blocks, geometry.pit_surface(blocks, mask)) >= 0.5) == mask).all()


def test_bench_polygons_keep_holes_and_stay_valid_at_corners():
    mask = np.ones((5, 5), dtype=bool)
    mask[1, 1] = mask[2, 2] = False
    blocks = box((5, 5, 1), origin=(500_000, 7_000_000, 310), degrees=17)
    [shape] = geometry.bench_polygons(blocks, mask.ravel()).geometry
    assert shape.is_valid and len(shape.interiors) == 2 and shape.area == pytest.approx(2300)
    assert set(shapely.get_coordinates(shape, include_z=True)[:, 2]) == {310}


def test_outlines_grow_by_period():
    outlines = geometry.pit_outlines(box((4, 1, 2)), [0, 3, 0, 0, 1, 1, 3, np.nan])
    assert outlines["area_m2"].tolist() == [200, 200, 300]


@pytest.mark.parametrize(("berm_m", "upper_toe"), [(2, 32.5), (8, 35.5)])
def test_crests_and_toes(frustum, berm_m, upper_toe):
    benches = geometry.shell_polygons(frustum, [0, 10], height_m=10)
    design = geometry.crests_and_toes(benches, height_m=10, face_angle_deg=np.degrees(np.arctan(2)), berm_m=berm_m)
    halves = (design.bounds["maxx"] - 100).tolist()
    assert halves == pytest.approx([22.5, 27.5, upper_toe, upper_toe + 5], abs=0.03)
    assert [line.coords[0][2] for line in design.geometry] == [0, 10, 10, 20]


def test_the_public_design_becomes_a_shell_polygons_and_a_dag(data):
    strings = formats.read_lines(data / "designs" / "pit_design.dxf")
    shell = geometry.read_surface(data / "designs" / "pit_design.dxf")
    assert len(strings) == 48 and shell.bounds[4:] == (468, 696)
    blocks = box((52, 44, 19), (20, 20, 12), origin=(326_420, 299_340, 468))
    fractions = geometry.shell_fractions(blocks, shell)
    polygons = geometry.shell_polygons(shell, np.arange(468, 696, 12), height_m=12)
    assert len(polygons) == 19 and polygons.is_valid.all()
    assert fractions.sum() * 4800 == pytest.approx(polygons["area_m2"].sum() * 12, rel=0.005)
    # The top bench lies between its own toe and crest strings.
    rings = strings[[line.coords[0][2] in (684, 696) for line in strings.geometry]]
    areas = sorted(shapely.Polygon(line.coords).area for line in rings.geometry)
    assert polygons["area_m2"][0] == pytest.approx((areas[1] + areas[2]) / 2, rel=0.002)
    dag = geometry.slope_precedence(blocks, 45).to_networkx(fractions >= 0.5)
    assert len(dag) == (fractions >= 0.5).sum() > 10_000 and nx.dag_longest_path_length(dag) == 18
