"""Pit designs: crest and toe strings to a shell, and bench polygons to crest and toe strings."""

import math
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import Delaunay, QhullError

from ..formats.arrays import Floats, Ints
from ..formats.errors import InputError, require_between
from ..formats.linework import read_lines
from ..formats.meshes import mesh_from, read_mesh
from ..formats.points import table_points
from ..formats.table_reader import is_table_file, read_table
from ..formats.text import FilePath


def read_surface(
    path: FilePath, *, layers: Sequence[str] | None = None, crs: Any = None, length_unit: str | None = None
) -> Any:
    """A pit shell or a topography as a PyVista mesh in float64.

    The file holds triangles (DXF, Surpac .dtm, STL, OBJ, PLY, VTK), strings to triangulate (DXF, Surpac .str,
    GIS files), or points (a table with x, y and z).
    """
    if is_table_file(path):
        points = table_points(read_table(path), length_unit)
        return mesh_from(*_triangulate(points, np.empty((0, 2), dtype=np.int64), str(path)))
    mesh = read_mesh(path, layers=layers, length_unit=length_unit)
    return (
        mesh
        if mesh is not None
        else surface_from_strings(read_lines(path, layers=layers, crs=crs, length_unit=length_unit))
    )


def surface_from_strings(strings: gpd.GeoDataFrame) -> Any:
    """Triangulate 3D lines so that each stays an edge. If closed strings enclose the rest, the mesh ends at them."""
    name = strings.attrs.get("source", "The strings")
    lines = shapely.get_parts(strings.geometry.to_numpy())
    points, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    if not len(points) or np.isnan(points[:, 2]).any():
        raise InputError(f"{name}: a surface needs lines with elevations. Export them as 3D lines.")
    starts = np.flatnonzero(np.diff(line) == 0)
    vertices, triangles = _triangulate(points, np.column_stack([starts, starts + 1]), name)
    rings = [each for each in lines if each.is_closed and len(each.coords) > 3]
    limit = shapely.union_all([shapely.make_valid(shapely.Polygon(shapely.get_coordinates(each))) for each in rings])
    if rings and shapely.contains_xy(limit.buffer(1.0), *points[:, :2].T).all():
        triangles = triangles[shapely.contains_xy(limit, *vertices[triangles, :2].mean(axis=1).T)]
    return mesh_from(vertices, triangles)


def _triangulate(points: Floats, segments: Ints, name: str) -> tuple[Floats, Ints]:
    """Delaunay, with each segment halved until the triangles follow it."""
    origin = points.mean(axis=0) * [1, 1, 0]
    vertices = points
    for _ in range(12):
        _, first, merged = np.unique(np.round(points[:, :2], 3), axis=0, return_index=True, return_inverse=True)
        vertices, segments = points[first], np.sort(merged.reshape(-1)[segments], axis=1)
        try:
            triangles = Delaunay((vertices - origin)[:, :2]).simplices.astype(np.int64)
        except QhullError:
            raise InputError(f"{name}: the points lie on one line in plan, so they make no surface.") from None
        edges = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
        missing = ~np.isin(segments @ [len(vertices), 1], edges @ [len(vertices), 1])
        # Strings that cross can never both be followed, so short pieces are let be.
        missing &= np.linalg.norm(vertices[segments[:, 0], :2] - vertices[segments[:, 1], :2], axis=1) > 0.2
        if not missing.any():
            break
        middles = len(vertices) + np.arange(missing.sum())
        points = np.concatenate([vertices, vertices[segments[missing]].mean(axis=1)])
        halves = [np.column_stack([segments[missing, end], middles]) for end in (0, 1)]
        segments = np.concatenate([segments[~missing], *halves])
    return vertices, triangles


def crests_and_toes(
    benches: gpd.GeoDataFrame, *, height_m: float, face_angle_deg: float, berm_m: float, smoothing_m: float = 0.0
) -> gpd.GeoDataFrame:
    """Closed 3D lines, with `bench` and `kind` ("toe" or "crest"), from `bench_polygons` or `shell_polygons`.

    Each face passes through its polygon's edge at mid-height. Where that would leave less than `berm_m` to the
    crest below, the toe steps back, and so do the benches above. `smoothing_m`, about a block, rounds off the steps.
    """
    require_between("height_m", height_m, 0, strict=True)
    require_between("face_angle_deg", face_angle_deg, 5, 90)
    require_between("berm_m", berm_m, 0)
    require_between("smoothing_m", smoothing_m, 0)
    setback = height_m / math.tan(math.radians(face_angle_deg))
    rows, crest = [], shapely.Polygon()
    for floor_m, shapes in benches.groupby("bench").geometry:
        middle = smoothed(shapely.force_2d(shapely.union_all(shapes.to_numpy())), smoothing_m)
        toe = shapely.union(middle.buffer(-setback / 2), crest.buffer(berm_m)).simplify(0.02)
        crest = toe.buffer(setback).simplify(0.02)
        for kind, shape, z in (("toe", toe, floor_m), ("crest", crest, floor_m + height_m)):
            for ring in shapely.get_rings(shapely.get_parts(shape)):
                rows.append((floor_m, kind, shapely.force_3d(shapely.LineString(ring.coords), z)))
    return gpd.GeoDataFrame(rows, columns=["bench", "kind", "geometry"], geometry="geometry", crs=benches.crs)


def smoothed(shape: Any, distance_m: float) -> Any:
    """A polygon whose edge is averaged over this distance either way, which turns block steps into a line."""
    if distance_m <= 0 or shape.is_empty:
        return shape

    def averaged(ring: Any) -> Any:
        count = max(16, int(4 * ring.length / distance_m))
        points = shapely.get_coordinates(ring.interpolate(np.arange(count) / count, normalized=True))
        reach = min(6, count // 10)
        weights = reach + 1 - np.abs(np.arange(-reach, reach + 1))
        shifted = [np.roll(points, step, axis=0) for step in range(-reach, reach + 1)]
        return shapely.make_valid(shapely.Polygon(np.average(shifted, axis=0, weights=weights)), method="structure")

    return shapely.union_all(
        [
            shapely.difference(averaged(part.exterior), shapely.union_all([*map(averaged, part.interiors)]))
            for part in shapely.get_parts(shape)
        ]
    )
