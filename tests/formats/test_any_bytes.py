"""Each reader gets a sound file with random damage, and has to give a result or an InputError."""

import io
import json
import struct
import zlib

import numpy as np
import pytest

from mines import PROJECT, box_frame
from pitgraph import formats, geometry, project, routing
from pitgraph.formats import InputError
from pitgraph.formats.minelib import read_minelib

BLOCKS = box_frame((3, 2, 2)).assign(cu=0.5, rock="ox")
PIECES = [
    b"",
    b"\n",
    b",",
    b";",
    b" ",
    b'"',
    b"-",
    b"0",
    b"9" * 12,
    b"1e400",
    b"nan",
    b"\x00",
    b"\xff",
    b"#",
    b"[",
    b"{",
    b"%",
    b".",
]


def workbook():
    BLOCKS.to_excel(stream := io.BytesIO(), index=False)
    return stream.getvalue()


def omf():
    packed, widths = zlib.compress(np.arange(8.0).tobytes()), {f"tensor_{axis}": [5, 5] for axis in "uvw"}
    index = {
        "a": {"__class__": "ScalarArray", "array": {"start": 60, "length": len(packed), "dtype": "<f8"}},
        "d": {"__class__": "ScalarData", "name": "cu", "location": "cells", "array": "a"},
        "g": {
            "__class__": "VolumeGridGeometry",
            "origin": [0, 0, 0],
            "axis_u": [1, 0, 0],
            "axis_v": [0, 1, 0],
            "axis_w": [0, 0, 1],
            **widths,
        },
        "e": {"__class__": "VolumeElement", "name": "m", "geometry": "g", "data": ["d"]},
    }
    return b"\x84\x83\x82\x81".ljust(52) + struct.pack("<Q", 60 + len(packed)) + packed + json.dumps(index).encode()


STRINGS = "pit,1-Jan-26,,\n0,0,0,0,0,0,0\n1,0,0,5,\n1,0,90,5,\n1,90,90,9,\n0,0,0,0,\n0,0,0,0,END\n"
BINARY = (
    b"pit\n0\n"
    + b"".join(struct.pack(">iddd", n, y, 2.0, 3.0) + text for n, y, text in [(1, 1.0, b"\0"), (1, 90.0, b"a\0")])
    + struct.pack(">iddd", 0, 0, 0, 0)
    + b"END\0"
)
DXF = (
    "0\nSECTION\n2\nENTITIES\n0\nLINE\n8\nroad\n10\n0\n20\n0\n30\n0\n11\n900\n21\n5\n31\n9\n0\nARC\n8\nroad\n"
    "10\n0\n20\n0\n40\n50\n50\n0\n51\n90\n0\nENDSEC\n0\nEOF\n"
)
STL = "solid a\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 9 0 0\nvertex 0 9 0\nendloop\nendfacet\nendsolid\n"
PLY = (
    "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\nproperty float z\n"
    "element face 1\nproperty list uchar int vertex_indices\nend_header\n0 0 0\n9 0 0\n0 9 0\n3 0 1 2\n"
)
CPIT = (
    "TYPE: CPIT\nNBLOCKS: 2\nNPERIODS: 1\nNRESOURCE_SIDE_CONSTRAINTS: 1\nDISCOUNT_RATE: 0.1\n"
    "OBJECTIVE_FUNCTION:\n0 -1\n1 5\nRESOURCE_CONSTRAINT_LIMITS:\n0 0 L 9\nRESOURCE_CONSTRAINT_COEFFICIENTS:\n"
    "0 0 1\n1 0 1\nEOF\n"
)
GEOJSON = (
    '{"type":"Feature","properties":{"speed":30},'
    '"geometry":{"type":"LineString","coordinates":[[1000,0,0],[1900,5,9]]}}'
)
FILES = {
    "blocks.csv": (lambda: BLOCKS.to_csv(index=False), geometry.read_blocks),
    "sized.csv": (
        lambda: (
            "# parent block size: 20 20 20\n# dip: 0\n"
            + BLOCKS.assign(dx=10, dy=10, dz=10).to_csv(index=False, sep=";")
        ),
        geometry.read_blocks,
    ),
    "grid.out": (lambda: "title\n2 2 1 2 5 5 5 10 10 10\na\nb\n1 2\n3 4\n5 6\n7 8\n", geometry.read_blocks),
    "blocks.xlsx": (workbook, geometry.read_blocks),
    "blocks.parquet": (BLOCKS.to_parquet, geometry.read_blocks),
    "blocks.omf": (omf, geometry.read_blocks),
    "edges.csv": (lambda: "from,to,length,speed,oneway\na,b,100,30,no\nb,c,,,yes\n", routing.read_roads),
    "roads.str": (lambda: STRINGS, routing.read_roads),
    "binary.str": (lambda: BINARY, formats.read_lines),
    "roads.dxf": (lambda: DXF, formats.read_lines),
    "roads.geojson": (lambda: GEOJSON, routing.read_roads),
    "wall.dtm": (
        lambda: "wall.str,\n0,0,0,0,END\nOBJECT,1,\nTRISOLATION,1,\n1,1,2,3,0,0,0,\nEND\n",
        geometry.read_surface,
    ),
    "wall.stl": (lambda: STL, geometry.read_surface),
    "wall.obj": (lambda: "v 0 0 0\nv 9 0 0\nv 0 9 0\nf 1 2 3\n", geometry.read_surface),
    "wall.ply": (lambda: PLY, geometry.read_surface),
    "wall.csv": (lambda: "x,y,z\n0,0,0\n9,0,1\n0,9,2\n9,9,3\n", geometry.read_surface),
    "mine.cpit": (lambda: CPIT, read_minelib),
    "mine.toml": (lambda: PROJECT, project.read_project),
}


def damaged(content, rng):
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(content) + 1)
        piece = rng.bytes(rng.integers(1, 9)) if rng.random() < 0.15 else PIECES[rng.integers(len(PIECES))]
        content = (
            content[:at]
            + piece
            + content[at + rng.choice([0, 1, len(piece), 9, len(content)], p=[0.3, 0.3, 0.25, 0.1, 0.05]) :]
        )
    return content


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_gives_a_result_or_an_input_error(tmp_path, name, count=60):
    (make, read), rng, refused = FILES[name], np.random.default_rng(0), 0
    content = make() if isinstance(make(), bytes) else make().encode()
    beside = {
        "nodes.csv": "id,x,y,z\na,0,0,0\nb,100,0,5\nc,200,0,9\n",
        "wall.str": STRINGS,
        "mine.prec": "0 0\n1 1 0\n",
    }
    for other, text in beside.items():
        (tmp_path / other).write_text(text)
    (tmp_path / name).write_bytes(content)
    assert read(tmp_path / name) is not None
    for _ in range(count):
        (tmp_path / name).write_bytes(damaged(content, rng))
        try:
            read(tmp_path / name)
        except InputError:
            refused += 1
    assert refused > 0


@pytest.mark.parametrize("text", [PLY[:60], PLY.replace("face 1", "face 999999999999")])
def test_a_mesh_that_ends_before_its_header_says_is_refused(tmp_path, text):
    (tmp_path / "wall.ply").write_text(text)
    with pytest.raises(InputError, match="ends early"):
        geometry.read_surface(tmp_path / "wall.ply")


def test_spaces_after_a_drawings_lines_and_a_stray_byte_in_a_table_change_nothing(tmp_path):
    (tmp_path / "roads.dxf").write_text(DXF.replace("\n", "  \n"))
    assert len(formats.read_lines(tmp_path / "roads.dxf", layers=["road"])) == 2
    (tmp_path / "blocks.csv").write_bytes(b"\x96 model\n" + BLOCKS.assign(rock="óxido").to_csv(index=False).encode())
    assert set(geometry.read_blocks(tmp_path / "blocks.csv").labels("rock")) == {"óxido"}
