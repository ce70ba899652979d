"""A plan as PyVista meshes, in float64 world coordinates. None of this needs OpenGL."""

from typing import Any

import numpy as np
import pyvista as pv

from ..formats.arrays import Floats, Ints
from ..formats.errors import InputError, require_whole
from .features import Features, flagged_blocks
from .results import Results
from .solid import Faces, Plane, solid_of

_CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])


def pit_mesh(
    results: Results,
    period: int | None = None,
    *,
    bench_range: tuple[float, float] | None = None,
    section: Plane | None = None,
) -> Any:
    """The surface of the rock at the end of a period, by default the last.

    `bench_range` are the lowest and highest floors to keep. `section` is a point and a normal, toward which blocks are
    cut away. Cell data holds the block schedule's columns, and `block`, the row that each face stands for, or -1.
    """
    period, solid = checked_period(period, results.summary["periods"]), solid_of(results)
    check_cuts(results, bench_range, section)
    faces = solid.faces((solid.gone > period) & solid.kept(bench_range, section))
    return _with_columns(quad_mesh(faces, np.zeros(3)), results, solid.blocks_of(faces, period))


def block_mesh(results: Results) -> Any:
    """Every block of the pit as a hexahedron, with the block schedule's columns. `violation` marks the audit's."""
    grid = results.grid
    cells = grid.indices(results.tables["block_schedule"][["x", "y", "z"]].to_numpy())
    shape = tuple(np.array(grid.shape) + 1)
    corners = np.ravel_multi_index(tuple(cells.T), shape)[:, None] + np.ravel_multi_index(tuple(_CORNERS.T), shape)
    used, hexahedra = np.unique(corners, return_inverse=True)
    points = grid.to_world(np.column_stack(np.unravel_index(used, shape)) * np.array(grid.size))
    mesh = pv.UnstructuredGrid({pv.CellType.HEXAHEDRON: hexahedra.reshape(-1, 8)}, points)
    return _with_columns(mesh, results, np.arange(len(cells)))


def traffic_mesh(results: Results, period: int | None = None) -> Any:
    """The roads that loaded trucks use in a period, or in any, as lines with their `tonnes`."""
    checked_period(period, results.summary["periods"])
    segments, tonnes = Features(results).traffic(period)
    mesh = line_mesh(segments)
    mesh.cell_data["tonnes"] = tonnes
    return mesh


def quad_mesh(faces: Faces, origin: Floats) -> Any:
    return pv.PolyData.from_regular_faces(faces.points - origin, faces.quads) if len(faces.quads) else pv.PolyData()


def line_mesh(segments: Floats) -> Any:
    return pv.line_segments_from_points(segments.reshape(-1, 3)) if len(segments) else pv.PolyData()


def _with_columns(mesh: Any, results: Results, rows: Ints) -> Any:
    """`destination` counts from 1 along the field data `destinations`."""
    blocks, names = results.tables["block_schedule"], list(results.summary["destinations"])
    blocks = blocks.assign(
        destination=blocks["destination"].map({name: at + 1 for at, name in enumerate(names)}).astype(float),
        violation=flagged_blocks(results),
    )
    for name, column in blocks.drop(columns=["x", "y", "z"]).items():
        mesh.cell_data[name] = np.append(column.to_numpy(dtype=np.float64, na_value=np.nan), np.nan)[rows]
    mesh.cell_data["block"] = rows
    mesh.field_data["destinations"] = [name.encode("ascii", "backslashreplace").decode() for name in names]
    mesh.set_active_scalars("period" if len(rows) else None)
    return mesh


def checked_period(period: int | None, last: int) -> int:
    require_whole("The period", last if period is None else period, 0, last)
    return last if period is None else period


def check_cuts(results: Results, bench_range: tuple[float, float] | None, section: Plane | None) -> None:
    blocks = results.tables["block_schedule"][["x", "y", "z"]].to_numpy()
    floors = np.unique(blocks[:, 2]) - results.grid.size[2] / 2
    if bench_range is not None and not (
        len(bench_range) == 2 and ((floors > bench_range[0] - 1e-3) & (floors < bench_range[1] + 1e-3)).any()
    ):
        raise InputError(
            f"No bench has its floor in {bench_range}. Give the lowest and the highest, from {floors[0]:g} to "
            f"{floors[-1]:g} m in steps of {results.grid.size[2]:g}."
        )
    if section is not None:
        if [len(each) for each in section] != [3, 3] or not np.isfinite(section).all() or not np.any(section[1]):
            raise InputError("A section is a point and a normal, each as x, y and z.")
        if ((blocks - section[0]) @ np.array(section[1]) > 0).all():
            raise InputError("That section cuts away the whole pit. Give it in the block model's coordinates.")
