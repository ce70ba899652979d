import contextlib
import struct

import ezdxf
import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from mines import lines
from pitgraph import formats, geometry
from pitgraph.formats import InputError
from pitgraph.formats.meshes import mesh_from

UTM = np.array([477_743.285, 6_771_826.348, 334.125])
STRINGS = "name,01-Jan-26,,\n0, 0, 0, 0, 0, 0, 0\n7, 200, 100, 5, a\n7, 260, 180, 5,\n0, 0, 0, 0,\n0, 0, 0, 0, END\n"


def coordinates(frame):
    return shapely.get_coordinates(frame.geometry, include_z=True)


def drawing(tmp_path, draw, units=6):
    document = ezdxf.new(units=units)
    draw(document.modelspace())
    document.saveas(tmp_path / "a.dxf")
    return tmp_path / "a.dxf"


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "shp", "dxf"])
@pytest.mark.parametrize("crs", [None, "EPSG:32750"])
def test_export_keeps_elevation_and_coordinate_system(tmp_path, suffix, crs):
    frame = lines([UTM, UTM + np.array([30.5, 40.25, -3])], name=["a"])
    [file] = formats.write_layers(frame.set_crs(crs) if crs else frame, tmp_path / f"out.{suffix}")
    back = formats.read_lines(file)
    assert coordinates(back) == pytest.approx(coordinates(frame), abs=1e-6, rel=0)
    assert (back.crs and back.crs.to_string()) == crs


def test_several_layers_go_to_several_shapefiles(tmp_path):
    files = formats.write_layers({"a": lines([(0, 0), (9, 0)]), "b c": lines([(0, 0), (0, 5)])}, tmp_path / "m.shp")
    assert {file.name: formats.read_lines(file).length[0] for file in files} == {"m_a.shp": 9, "m_b_c.shp": 5}


def test_dxf_curves_elevations_and_mirrored_inserts(tmp_path):
    def draw(space):
        space.add_lwpolyline([(0, 0), (100, 0)], dxfattribs={"elevation": 420, "layer": "flat"})
        space.add_arc((0, 0, 7), 100, 0, 90, dxfattribs={"layer": "arc"})
        space.add_lwpolyline([(0, 0, 1), (200, 0, 0)], "xyb", dxfattribs={"layer": "bulge"})
        space.add_lwpolyline([(10, 0), (20, 0)], dxfattribs={"extrusion": (0, 0, -1), "elevation": -5, "layer": "ocs"})
        space.doc.blocks.new("part").add_line((10, 0, 1), (30, 5, 2))
        space.add_blockref("part", (1000, 0, 100), dxfattribs={"xscale": -1, "layer": "insert"})

    file = drawing(tmp_path, draw)

    def layer(name):
        return formats.read_lines(file, layers=[name])

    assert coordinates(layer("FLAT")).tolist() == [[0, 0, 420], [100, 0, 420]]
    assert layer("arc").length[0] == pytest.approx(50 * np.pi, rel=2e-4)
    assert layer("bulge").length[0] == pytest.approx(100 * np.pi, rel=3e-4)
    assert coordinates(layer("ocs")).tolist() == [[-10, 0, 5], [-20, 0, 5]]
    assert coordinates(layer("insert")) == pytest.approx(np.array([[990, 0, 101], [970, 5, 102]]))
    with pytest.raises(InputError, match="Did you mean 'bulge'"):
        layer("bulgy")


@pytest.mark.parametrize(("code", "drawn", "metres"), [(2, 1000, 304.8), (4, 800_000, 800), (1, 600, 600), (0, 70, 70)])
def test_dxf_units(tmp_path, code, drawn, metres):
    file = drawing(tmp_path, lambda space: space.add_line((0, 0), (drawn, 0)), code)
    assert formats.read_lines(file).length[0] == pytest.approx(metres)


def test_a_doubtful_dxf_unit_must_be_stated(tmp_path):
    file = drawing(tmp_path, lambda space: space.add_line((0, 0), (5000, 0)), 1)
    with pytest.raises(InputError, match="could be in metres"):
        formats.read_lines(file)
    assert formats.read_lines(file, length_unit="m").length[0] == 5000


def test_degrees_are_projected_or_refused(tmp_path):
    road = lines([(500_000, 7_000_000, 5), (503_000, 7_004_000, 9)]).set_crs(32750).to_crs(4326)
    road.to_file(file := tmp_path / "road.geojson")
    with pytest.raises(InputError, match="not measured in metres"):
        formats.read_lines(file)
    with pytest.raises(InputError, match="looks like longitude"):
        formats.read_lines(road.set_crs(None, allow_override=True))
    assert formats.read_lines(file, crs="EPSG:32750").length[0] == pytest.approx(5000)


def test_surpac_strings_put_y_first_in_text_and_binary(tmp_path):
    (tmp_path / "text.str").write_text(STRINGS)
    records = [(7, 200, 100, 5, b"a"), (7, 260, 180, 5, b""), (0, 0, 0, 0, b""), (0, 0, 0, 0, b"END")]
    packed = b"".join(struct.pack(">iddd", *record[:4]) + record[4] + b"\0" for record in records)
    (tmp_path / "binary.str").write_bytes(b"name,01-Jan-26,,\r\n0, 0, 0, 0, 0, 0, 0\r\n" + packed)
    for name in ("text.str", "binary.str"):
        assert coordinates(formats.read_lines(tmp_path / name)).tolist() == [[100, 200, 5], [180, 260, 5]]


def test_dtm_point_numbers_count_segment_breaks(tmp_path):
    (tmp_path / "s.str").write_text(STRINGS.replace("0, 0, 0, 0, END", "8, 200, 180, 5,\n0, 0, 0, 0, END"))
    (tmp_path / "s.dtm").write_text("s.str,\n0, 0, 0, 0, END\nOBJECT, 1,\nTRISOLATION, 1,\n1, 1, 2, 4, 0, 0, 0,\nEND\n")
    assert geometry.read_surface(tmp_path / "s.dtm").area == pytest.approx(80 * 60 / 2)
    (tmp_path / "s.str").unlink()
    with pytest.raises(InputError, match=r"Put s\.str in the same folder"):
        geometry.read_surface(tmp_path / "s.dtm")


@pytest.mark.parametrize("suffix", ["vtp", "obj", "stl", "dxf", "ply"])
def test_meshes_are_exact_at_utm_coordinates(tmp_path, suffix):
    points = UTM + np.array([[0, 0, 0], [0, 10.001, 2], [10.001, 0, 1]])
    file = tmp_path / f"mesh.{suffix}"
    if suffix == "ply":
        head = "ply\nformat ascii 1.0\nelement vertex 3\nproperty double x\nproperty double y\nproperty double z\n"
        rows = "".join(f"{x!r} {y!r} {z!r}\n" for x, y, z in points.tolist())
        file.write_text(f"{head}element face 1\nproperty list uchar int vertex_indices\nend_header\n{rows}3 0 1 2\n")
    else:
        formats.write_surface(mesh_from(points, np.array([[0, 1, 2]])), file)
    assert np.abs(geometry.read_surface(file).points - points).max() < 1e-8


def test_closed_lines_are_areas_and_open_ones_are_not():
    assert formats.read_areas(lines([(0, 0), (4, 0), (4, 3), (0, 0)])).area[0] == 6
    with pytest.raises(InputError, match="not a closed area"):
        formats.read_areas(lines([(0, 0), (4, 0), (4, 3), (0, 3)]))
    with pytest.raises(InputError, match="holds no lines"):
        formats.read_lines(gpd.GeoDataFrame(geometry=[shapely.Point(5, 5)]))


@pytest.mark.parametrize("suffix", ["str", "dtm", "obj", "stl", "ply", "dxf", "geojson"])
@given(
    content=st.binary(max_size=80)
    | st.builds(lambda n, junk: STRINGS.encode()[:n] + junk, st.integers(0, 99), st.binary(max_size=6))
)
def test_any_bytes_give_a_surface_or_an_input_error(tmp_path, suffix, content):
    (file := tmp_path / f"any.{suffix}").write_bytes(content)
    with contextlib.suppress(InputError):
        assert geometry.read_surface(file).n_cells > 0


def test_public_strings_agree_in_text_and_binary(data):
    text, binary = (formats.read_lines(data / "designs" / f"test310{kind}.str") for kind in ("text", "binary"))
    assert len(text) == len(binary) > 0 and text["layer"].tolist() == binary["layer"].tolist()
    assert coordinates(text) == pytest.approx(coordinates(binary), abs=1e-3, rel=0)
    assert coordinates(text)[0].tolist() == [478337.755, 6772122.145, 310]


def test_the_public_wall_agrees_in_three_formats(data):
    dtm, dxf, strings = (data / "designs" / f"24m-west-wall-presplits.{kind}" for kind in ("dtm", "dxf", "str"))
    first, second = geometry.read_surface(dtm), geometry.read_surface(dxf)
    assert first.n_cells == second.n_cells == 292 and first.area == pytest.approx(second.area)
    assert np.unique(coordinates(formats.read_lines(strings)), axis=0) == pytest.approx(np.array(first.points))
