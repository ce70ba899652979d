"""Block models as other programs write them. Each has to give the same blocks as a clean table."""

import gzip
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from mines import box_frame
from pitgraph import geometry
from pitgraph.formats import InputError, ceilings

SHAPE, SIZE, ORIGIN = (9, 7, 4), (10, 20, 5), (1000, -2000, 300)
FRAME = box_frame(SHAPE, SIZE, ORIGIN).eval("cu = 1 + i * 0.25 + j * 0.125 + k")
CLEAN = FRAME[["x", "y", "z", "cu"]]
FEET = CLEAN.assign(**{axis: CLEAN[axis] / 0.3048 for axis in "xyz"})
pytestmark = pytest.mark.filterwarnings("ignore:__array_wrap__")  # from the omf package, which writes test files
GRID = {"size": SIZE, "origin": ORIGIN}
LEAPFROG = (
    "# model.csv\n#   exported from Leapfrog Geo\n#   azimuth: {} degrees (clockwise)\n#   dip: 0 degrees\n"
    "#   parent block size: 10 20 5\n#   minimum corner: 1000 -2000 300\n"
)


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def read(tmp_path, content, name="blocks.txt", **options):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return geometry.read_blocks(tmp_path / name, **options)


def assert_clean(blocks, column="cu"):
    order = np.lexsort(blocks.centroids.round(3).T)
    assert blocks.centroids[order] == pytest.approx(CLEAN[["x", "y", "z"]].to_numpy(), abs=1e-3)
    assert blocks.values(column)[order] == pytest.approx(CLEAN["cu"]) and blocks.volumes_m3 == pytest.approx(1000)


@pytest.mark.parametrize(
    "content, options",
    [
        (csv(CLEAN.set_axis(["Este", " NORTE", "Cota ", "Cu"], axis=1)), {}),
        (csv(CLEAN.set_axis(["E", "N", "h", "cu"], axis=1).assign(x=0)), {"columns": {"x": "E", "y": "N", "z": "h"}}),
        (csv(FEET), {"length_unit": "ft"}),
        (csv(FEET.set_axis(["X (ft)", "Y (ft)", "Z", "cu"], axis=1)), {}),
        (csv(FEET.set_axis(["easting_ft", "northing_ft", "elev_ft", "cu"], axis=1)), {}),
        (csv(FEET).replace("cu\n", "cu\nfeet,feet,feet,%\n"), {}),
        (csv(CLEAN.eval("Depth = 350 - z").drop(columns="z")), {"depth_below": 350}),
        (csv(CLEAN.eval("z = -z")), {"depth_below": 0}),
        (csv(FRAME[["i", "j", "k", "cu"]].set_axis(["IX", "IY", "IZ", "cu"], axis=1)), GRID),
        (csv((FRAME[["i", "j", "k"]] + 1).set_axis(["IX", "IY", "IZ"], axis=1).assign(cu=FRAME["cu"])), GRID),
        (csv(CLEAN[["cu"]]), {"shape": SHAPE, **GRID}),
        (csv(CLEAN.assign(cu=CLEAN["cu"].astype(str) + "%"), sep=";").replace(".", ","), {}),
        (LEAPFROG.format(0) + csv(CLEAN), {}),
        (
            csv(CLEAN).replace(
                "cu\n", "cu\nVariable descriptions:,,,\nVariable types:,,,float\nVariable defaults:,,,-99\n"
            ),
            {},
        ),
        ("title\n4\nx\ny\nz\ncu\n" + csv(CLEAN, sep=" ", header=False), {}),
        ("title\n1 9 7 4 1005 -1990 302.5 10 20 5\ncu\n" + csv(CLEAN[["cu"]], header=False), {}),
        (csv(FEET.set_axis(["Xft", "Yft", "Z (ft.)", "cu"], axis=1)), {}),
        (csv(CLEAN).replace("cu\n", "cu\nm,m,mRL,%Cu\n"), {}),
        (LEAPFROG.format(0).replace("10 20 5", "10,0 20,0 5") + csv(CLEAN), {}),
        (gzip.compress(CLEAN.to_parquet()), {}),
        (CLEAN.set_index(["x", "y", "z"]).to_parquet(), {}),
    ],
    ids=range(21),
)
def test_each_form_gives_the_clean_model(tmp_path, content, options):
    assert_clean(read(tmp_path, content, **options))


@pytest.mark.parametrize(
    "content, options, words",
    [
        (csv(FEET.rename(columns={"x": "x (ft)"})), {"length_unit": "m"}, "marked ft, but length_unit is m"),
        (csv(FEET.rename(columns={"x": "x (ft)", "z": "z (m)"})), {}, "one unit"),
        (csv(CLEAN.rename(columns={"z": "depth"})), {}, "set depth_below"),
        (csv(CLEAN.rename(columns={"z": "depth"})), {"columns": {"z": "depth"}}, "Set depth_below"),
        (csv(FRAME[["i", "j", "k", "cu"]]), {}, "State the block size, and the origin"),
        (csv(FRAME[["i", "j", "k", "cu"]] + 2), GRID, "from 0 or from 1"),
        (csv(CLEAN[["cu"]], header=False), {}, "--shape"),
        (csv(CLEAN[["cu"]]), {"shape": (9, 7, 5)}, "252 rows, but a grid"),
        (csv(CLEAN) + csv(CLEAN), {}, "line 254: the header comes again"),
        (csv(CLEAN.assign(x=CLEAN["x"].mask(CLEAN.index == 7, 101_005))), {}, "line 9: .* far from all the others"),
        (csv(CLEAN), {"layer": "model"}, "one table"),
        (csv(CLEAN), {"encoding": "klingon"}, "not an encoding"),
    ],
    ids=range(12),
)
def test_what_is_ambiguous_is_named(tmp_path, content, options, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content, **options)


@pytest.mark.parametrize(
    "name, words", [("m.bmf", "Vulcan.*CSV"), ("m.DM", "Datamine.*XINC"), ("m.mdl", "Surpac"), ("m.xls", "xlsx")]
)
def test_a_closed_format_says_how_to_export(tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, b"\x00\x01", name)


@pytest.mark.parametrize(
    "word, encoding", [("окисленная руда", "cp1251"), ("Óxido ñandú", "cp1252"), ("酸化鉱の岩石", "cp932")]
)
def test_windows_code_pages(tmp_path, word, encoding):
    blocks = read(tmp_path, csv(CLEAN.assign(rock=word)).encode(encoding))
    assert blocks.labels("rock")[0] == word and "not valid UTF-8" in blocks.notes[0]


def test_a_leapfrog_header_gives_the_parents_of_sub_blocks(tmp_path):
    halves = box_frame((4, 2, 2), (5, 20, 5), ORIGIN, degrees=-30).query("i > 0").assign(dX=5, dY=20, dZ=5)
    blocks = read(tmp_path, LEAPFROG.format(30) + csv(halves))
    assert blocks.grid.size == SIZE and blocks.grid.origin == pytest.approx(ORIGIN) and blocks.grid.shape == (2, 2, 2)


def test_stacked_gslib_realisations_become_columns(tmp_path):
    values = csv(pd.concat([CLEAN[["cu"]] * 2, CLEAN[["cu"]]]), header=False)
    assert_clean(read(tmp_path, "sgsim\n1 9 7 4 1005 -1990 302.5 10 20 5 2\ncu\n" + values), "cu_2")


def test_a_workbook_with_a_title_a_margin_percent_cells_and_other_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Prepared in", "March"])
    sheet = book.create_sheet("Model")
    for row in (
        [None, "Resource model"],
        [],
        [None, *CLEAN],
        *([None, *row[:3], row[3] / 100] for row in CLEAN.to_numpy()),
    ):
        sheet.append(row)
    for cell in sheet["E"]:
        cell.number_format = "0.00%"
    book.save(file := tmp_path / "blocks.xlsx")
    assert_clean(geometry.read_blocks(file))
    book.copy_worksheet(sheet)["B5"] = "#REF!"
    book.save(file)
    with pytest.raises(InputError, match="several sheets: Model, Model Copy"):
        geometry.read_blocks(file)
    with pytest.raises(InputError, match=r"\[Model Copy\], line 5: x = '#REF!'"):
        geometry.read_blocks(file, layer="Model Copy")


def write_omf(file, values, axes=((1, 0, 0), (0, 1, 0), (0, 0, 1))):
    omf = pytest.importorskip("omf")
    widths = {
        f"tensor_{name}": np.full(count, float(size)) for name, count, size in zip("uvw", SHAPE, SIZE, strict=True)
    }
    grid = omf.VolumeGridGeometry(
        origin=ORIGIN, **widths, **{f"axis_{name}": list(axis) for name, axis in zip("uvw", axes, strict=True)}
    )
    rock = omf.MappedData(
        name="rock",
        location="cells",
        array=np.where(values > 3, 1, -1),
        legends=[omf.Legend(name="n", values=omf.StringArray(["a", "rich"]))],
    )
    data = [omf.ScalarData(name="cu", location="cells", array=values), rock]
    omf.OMFWriter(
        omf.Project(name="p", elements=[omf.VolumeElement(name="model", geometry=grid, data=data)]), str(file)
    )
    return geometry.read_blocks(file)


@pytest.mark.parametrize("order", ["C", "F"])
def test_omf_in_either_order_of_cells(tmp_path, order):
    blocks = write_omf(tmp_path / "m.omf", CLEAN["cu"].to_numpy().reshape(SHAPE, order="F").ravel(order).copy())
    assert_clean(blocks)
    assert ((blocks.labels("rock") == "rich") == (blocks.values("cu") > 3)).all() and bool(blocks.notes) == (
        order == "F"
    )


def test_a_tilted_model_keeps_its_centres_tonnes_and_metal(tmp_path):
    axes = Rotation.from_euler("zx", [25, 20], degrees=True).as_matrix().T
    blocks = write_omf(tmp_path / "m.omf", CLEAN["cu"].to_numpy().reshape(SHAPE, order="F").ravel().copy(), axes)
    assert blocks.centroids[0] == pytest.approx(ORIGIN + np.array(SIZE) / 2 @ axes) and "tilted" in blocks.notes[0]
    level = geometry.reblock(blocks, tonnes=blocks.volumes_m3, grades=["cu"])
    assert level.values("tonnes") @ level.values("cu") == pytest.approx(1000 * CLEAN["cu"].sum())


@pytest.mark.parametrize("code", [-99, -999, -1e21, 1e30])
def test_a_missing_value_code_is_never_averaged_into_a_grade(code):
    frame = CLEAN.assign(cu=CLEAN["cu"].mask(CLEAN.index == 3, code), value=CLEAN["cu"] - 100.25)
    blocks = geometry.read_blocks(frame)
    assert len(blocks.notes) == 1 and f"cu is {code:g} in 1 rows" in blocks.notes[0]
    with pytest.raises(InputError, match=r"row 3: cu = .* cannot be a grade"):
        geometry.mining_units(blocks, FRAME["k"] + 1, slope=45, tonnes=1, grades=["cu"])
    stated = geometry.read_blocks(frame, missing=[code, -1990])
    assert np.isnan(stated.grade("cu")).sum() == 1 and stated.centroids[0, 1] == -1990 and not stated.notes


def test_an_unknown_unit_gets_a_note_and_a_huge_code_is_no_money():
    blocks = geometry.read_blocks(CLEAN.rename(columns={"x": "x (varas)"}).assign(value=np.where(CLEAN.index, 1, 1e30)))
    assert "marked 'varas'" in blocks.notes[0]
    with pytest.raises(InputError, match=r"row 0: 1e\+30 is a code"):
        geometry.ultimate_pit(blocks, "value", slope=45)


@pytest.mark.parametrize("limit, words", [("MOST_BYTES", "once unpacked"), ("MOST_ROWS", "rows, past the limit")])
def test_a_file_past_a_limit_is_refused(tmp_path, monkeypatch, limit, words):
    monkeypatch.setattr(ceilings, limit, {"MOST_BYTES": 3000, "MOST_ROWS": 100}[limit])
    CLEAN.to_excel(tmp_path / "m.xlsx", index=False)
    for content in (gzip.compress(csv(CLEAN).encode()), CLEAN.to_parquet(), (tmp_path / "m.xlsx").read_bytes()):
        with pytest.raises(InputError, match=words):
            read(tmp_path, content)


@pytest.mark.parametrize(
    "name, flags, count, size, column, mean",
    [
        ("marvin.csv", (), 53_271, 30, "tonne", 3_186_618_240 / 53_271),
        ("marvin.omf", (), 61 * 60 * 17, 30, "zc", 285 + 17 * 15),
        ("gold_datamine_names.csv", (), 5572, 5, "Au_OK", 1.169269),
        ("rotated_subblocked.csv", (), 5123, 400, "Id", 2561),
        ("rotated.omf", (), 24, 10, "i", 1.5),
        ("copper_semicolon.csv", ("--off-grid", "drop"), 70_930, 16, None, None),
        ("gslib_grid.out", (), 64_000, 1, "x_m", 20),
        ("gslib_estimate.out", (), 100, 1, None, None),
        ("bauxite_values.dat", ("--shape", "120,120,26"), 374_400, 1, "z_m", 13),
    ],
)
def test_every_public_model_is_read(data, cli, name, flags, count, size, column, mean):
    facts = json.loads(cli("inspect", data / "blocks" / name, *flags, "--json")[1])
    assert facts["blocks"] == count and facts["block_size"] == pytest.approx([size] * 3)
    assert column is None or facts["columns"][column]["mean"] == pytest.approx(mean, rel=1e-6)


def test_the_public_models_cells_are_in_their_places(data):
    turned = geometry.read_blocks(data / "blocks" / "rotated.omf")
    steps = np.linalg.lstsq(turned.table[["i", "j", "k"]].assign(one=1), turned.centroids, rcond=None)[0]
    assert steps[:3] @ steps[:3].T == pytest.approx(100 * np.eye(3), abs=1e-6)
    air = geometry.read_blocks(data / "blocks" / "marvin.omf").table.groupby("zc")["air"].mean()
    assert air.iloc[:14].max() < 0.01 and air.iloc[-1] > 0.95
    bauxite = geometry.read_blocks(data / "blocks" / "bauxite_values.dat", shape=(120, 120, 26))
    assert geometry.ultimate_pit(bauxite, "value", slope=45, benches=8).value == 28_416_592
