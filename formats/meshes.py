"""Triangle meshes in and out, as PyVista PolyData with float64 points."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Floats, Ints
from .dxf import Drawing
from .errors import InputError
from .measures import METRES, factor
from .safe_write import replacing_file
from .surpac import read_dtm
from .text import FilePath, existing_file, read_bytes, read_text

MESH_SUFFIXES = (".dtm", ".stl", ".obj", ".ply", ".vtk", ".vtp", ".vtu")


def mesh_from(points: Floats, triangles: Ints) -> Any:
    """A mesh with each point once, and no unused points or collapsed triangles."""
    import pyvista as pv

    used, corners = np.unique(triangles, return_inverse=True)
    distinct, merged = np.unique(np.asarray(points, dtype=np.float64)[used], axis=0, return_inverse=True)
    faces = merged.reshape(-1)[corners.reshape(-1)].reshape(-1, 3)
    return pv.PolyData.from_regular_faces(distinct, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)])


def triangles_of(mesh: Any) -> tuple[Floats, Ints]:
    import pyvista as pv

    if not isinstance(mesh, pv.DataSet):
        raise InputError(f"Expected a PyVista mesh, not {type(mesh).__name__}. Read the file with read_surface first.")
    if not isinstance(mesh, pv.PolyData):
        mesh = mesh.extract_surface(algorithm="dataset_surface")
    if not mesh.is_all_triangles:
        mesh = mesh.triangulate()
    if not mesh.faces.size:
        raise InputError("The mesh has no triangles. Give a triangulated surface.")
    return np.asarray(mesh.points, dtype=np.float64), np.asarray(mesh.regular_faces, dtype=np.int64)


def read_mesh(path: FilePath, *, layers: Sequence[str] | None = None, length_unit: str | None = None) -> Any:
    """The triangles in a file, or None if it is a kind or a drawing that holds only lines."""
    file = existing_file(path)
    suffix = file.suffix.lower()
    if suffix == ".dxf":
        corners = Drawing(file, layers, length_unit).triangles()
        if not len(corners):
            return None
        points, triangles = corners.reshape(-1, 3), np.arange(3 * len(corners)).reshape(-1, 3)
    elif suffix == ".dtm":
        points, triangles = read_dtm(file)
    elif suffix in MESH_SUFFIXES:
        points, triangles = _read_exchange_mesh(file)
    else:
        return None
    if not len(triangles) or triangles.min() < 0 or triangles.max() >= len(points):
        raise InputError(f"{file} has no triangles, or some that name missing points. Export the surface again.")
    if points.shape[1:] != (3,) or not (np.abs(points[triangles]) < 1e9).all():
        raise InputError(f"{file} holds a coordinate that is blank or beyond any map. Export the surface again.")
    return mesh_from(points * (1 if suffix == ".dxf" else factor(length_unit or "m", METRES, "length_unit")), triangles)


def _read_exchange_mesh(file: Path) -> tuple[Floats, Ints]:
    # VTK reads STL, OBJ and PLY into float32, which moves points by up to 0.25 m at UTM northings.
    try:
        if file.suffix.lower() == ".obj":
            return _read_obj(file)
        if file.suffix.lower() == ".stl":
            return _read_stl(file)
        if file.suffix.lower() == ".ply":
            return _read_ply(file)
        import pyvista as pv

        with pv.vtk_verbosity("off"):
            return triangles_of(pv.read(file))
    except (ValueError, IndexError, KeyError, OSError, OverflowError) as error:
        raise InputError(f"{file} is not a readable mesh ({error}). Export the surface again.") from None


def _fans(faces: Any) -> Ints:
    fans = [(face[0], face[at], face[at + 1]) for face in faces for at in range(1, len(face) - 1)]
    return np.array(fans, dtype=np.int64).reshape(-1, 3)


def _read_obj(file: Path) -> tuple[Floats, Ints]:
    points, faces = [], []
    for line in read_text(file).split("\n"):
        kind, *cells = line.partition("#")[0].split() or [""]
        if kind == "v":
            points.append((float(cells[0]), float(cells[1]), float(cells[2])))
        elif kind == "f":
            numbers = (int(cell.split("/")[0]) for cell in cells)
            faces.append([number - 1 if number > 0 else len(points) + number for number in numbers])
    return np.array(points).reshape(-1, 3), _fans(faces)


def _read_stl(file: Path) -> tuple[Floats, Ints]:
    content = read_bytes(file)
    if len(content) == 84 + 50 * int.from_bytes(content[80:84], "little"):
        facet = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
        points = np.frombuffer(content, facet, offset=84)["corners"].reshape(-1, 3).astype(np.float64)
    else:
        text = read_text(file).lower()
        if "endsolid" not in text:
            raise ValueError("it ends early")
        points = np.array(re.findall(r"\bvertex\s+(\S+)\s+(\S+)\s+(\S+)", text), dtype=np.float64).reshape(-1, 3)
    return points, np.arange(len(points)).reshape(-1, 3)


def _read_ply(file: Path) -> tuple[Floats, Ints]:
    import meshio

    content = read_bytes(file)
    end = re.search(rb"(?m)^end_header\s*$", content[:1_000_000])
    # meshio would wait for ever for the rest.
    if not end or sum(map(int, re.findall(rb"element\s+\w+\s+(\d{1,30})", content[: end.start()]))) > len(content):
        raise ValueError("it ends early")
    try:
        mesh = meshio.ply.read(file)
    except (meshio.ReadError, AssertionError, AttributeError) as error:
        raise ValueError(str(error) or "bad header") from None
    return np.asarray(mesh.points, dtype=np.float64), _fans(face for cells in mesh.cells for face in cells.data)


def write_surface(mesh: Any, path: FilePath) -> None:
    """Write triangles at full precision as .vtp, .obj, .stl (text) or .dxf (3D faces)."""
    points, triangles = triangles_of(mesh)
    suffix = Path(path).suffix.lower()
    if suffix not in (".vtp", ".obj", ".stl", ".dxf"):
        raise InputError(f"{path}: a surface is written as .vtp, .obj, .stl or .dxf. Change the file's ending.")
    with replacing_file(path) as scratch:
        if suffix == ".vtp":
            mesh_from(points, triangles).save(scratch)
        elif suffix == ".dxf":
            import ezdxf

            document = ezdxf.new("R2010", units=6)
            for corners in points[triangles[:, [0, 1, 2, 2]]].tolist():
                document.modelspace().add_3dface(corners)
            document.saveas(scratch)
        else:
            scratch.write_text("\n".join((_obj if suffix == ".obj" else _stl)(points, triangles)) + "\n", "ascii")


def _obj(points: Floats, triangles: Ints) -> list[str]:
    faces = [f"f {a} {b} {c}" for a, b, c in (triangles + 1).tolist()]
    return [*(f"v {x!r} {y!r} {z!r}" for x, y, z in points.tolist()), *faces]


def _stl(points: Floats, triangles: Ints) -> list[str]:
    corners = points[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    lines = ["solid surface"]
    for normal, triangle in zip(normals.tolist(), corners.tolist(), strict=True):
        vertices = [f"vertex {x!r} {y!r} {z!r}" for x, y, z in triangle]
        lines += ["facet normal {:.6f} {:.6f} {:.6f}".format(*normal), "outer loop", *vertices, "endloop", "endfacet"]
    return [*lines, "endsolid surface"]
