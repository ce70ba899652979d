"""Lines and areas from CAD, mining and GIS files, always in metres."""

import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .arrays import Floats
from .crs import is_metric, metric_crs
from .dxf import Drawing
from .errors import InputError, place, suggest
from .measures import METRES, factor
from .surpac import read_strings
from .text import existing_file, read_text
from .vendors import refuse_closed_format

LOCAL = "local"


def read_lines(
    source: Any, *, layers: Sequence[str] | None = None, crs: Any = None, length_unit: str | None = None
) -> gpd.GeoDataFrame:
    """One row per line, with its attributes, from DXF, Surpac .str, any GIS file, a GeoDataFrame or shapes.

    `layers` are layer names or Surpac string numbers. Lines in another coordinate system are projected into `crs`.
    Longitude and latitude are refused without one; `crs="local"` says that the numbers are metres whatever the file
    claims. `length_unit`, such as "ft", is for shapes with no coordinate system, and overrides a DXF's own.
    `attrs["notes"]` lists what was assumed or left out.
    """
    frame = _read(source, layers, crs, length_unit)
    name, kinds = frame.attrs["source"], frame.geom_type
    keep = kinds.isin(["LineString", "LinearRing"])
    if not keep.any():
        raise InputError(f"{name} holds no lines. Export centrelines or strings as lines, or choose another layer.")
    if not keep.all():
        frame.attrs["notes"].append(f"Left out {(~keep).sum():,} shapes that are not lines.")
    return frame[keep].reset_index(drop=True)


def read_areas(
    source: Any, *, layers: Sequence[str] | None = None, crs: Any = None, length_unit: str | None = None
) -> gpd.GeoDataFrame:
    """Like `read_lines`, for polygons. Closed lines count as polygons."""
    frame = _read(source, layers, crs, length_unit, explode=False)
    shapes = frame.geometry.to_numpy().copy()
    for at, shape in enumerate(shapes):
        if shape.geom_type in ("LineString", "LinearRing") and len(shape.coords) > 3:
            ends = shapely.get_coordinates(shape)[[0, -1]]
            shapes[at] = shape = shapely.Polygon(shape.coords) if np.linalg.norm(ends[0] - ends[1]) < 0.5 else shape
        if shape.geom_type not in ("Polygon", "MultiPolygon"):
            raise InputError(
                f"{frame.attrs['source']}: the {shape.geom_type} at {place(shapely.get_coordinates(shape)[0])} is "
                "not a closed area. Close it, remove it, or choose the layer that holds the areas."
            )
        if not shape.is_valid:
            shapes[at] = shapely.make_valid(shape, method="structure")
    if not len(shapes):
        raise InputError(f"{frame.attrs['source']} holds no areas. Draw them as polygons or closed lines.")
    frame["geometry"] = gpd.GeoSeries(shapes, index=frame.index, crs=frame.crs)
    return frame


def _read(
    source: Any, layers: Sequence[str] | None, crs: Any, length_unit: str | None, *, explode: bool = True
) -> gpd.GeoDataFrame:
    layers = [layers] if isinstance(layers, str) else layers
    notes: list[str] = []
    if isinstance(source, str | os.PathLike):
        file = existing_file(source)
        frame, name = _read_file(file, layers, length_unit, notes), file.name
    elif isinstance(source, gpd.GeoDataFrame):
        frame, name = source.copy(), source.attrs.get("source", "The GeoDataFrame")
        notes += source.attrs.get("notes", [])
        if frame.geometry.name != "geometry":
            frame = frame.rename_geometry("geometry")
    else:
        shapes = [source] if isinstance(source, shapely.Geometry) else source
        frame, name = gpd.GeoDataFrame(geometry=gpd.GeoSeries(shapes).reset_index(drop=True)), "The shapes"
    frame = frame[frame.geometry.to_numpy().astype(bool)] if len(frame) else frame
    frame = frame.explode(ignore_index=True) if explode else frame.reset_index(drop=True)
    is_drawing = name.lower().endswith(".dxf") and isinstance(source, str | os.PathLike)  # which is scaled already
    if length_unit and not is_drawing and (frame.crs is None or (isinstance(crs, str) and crs == LOCAL)):
        scale = factor(length_unit, METRES, "length_unit")
        frame["geometry"] = frame.scale(scale, scale, scale, origin=(0, 0, 0))
    frame = _in_metres(frame, name, crs, notes)
    frame.attrs = {"source": name, "notes": notes}
    return frame


def _read_file(file: Path, layers: Sequence[str] | None, length_unit: str | None, notes: list[str]) -> gpd.GeoDataFrame:
    suffix = file.suffix.lower()
    refuse_closed_format(file)
    if suffix == ".dxf":
        drawing = Drawing(file, layers, length_unit)
        rows = [(layer, shapely.LineString(points)) for layer, points in drawing.lines()]
        notes += [*drawing.notes, *([f"Left out as not lines: {drawing.skipped()}."] if drawing.skipped() else [])]
        return gpd.GeoDataFrame(rows, columns=["layer", "geometry"], geometry="geometry", crs=_crs_beside(file))
    if suffix == ".str":
        segments = [(str(number), text, points) for number, text, points in read_strings(file)]
        chosen = _chosen(file, layers, list(dict.fromkeys(layer for layer, _, _ in segments)))
        strings = [
            (layer, text, shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0]))
            for layer, text, points in segments
            if layer in chosen
        ]
        columns = ["layer", "description", "geometry"]
        return gpd.GeoDataFrame(strings, columns=columns, geometry="geometry", crs=_crs_beside(file))
    return _read_gis(file, layers)


def _chosen(file: Path, layers: Sequence[str] | None, known: list[str]) -> list[str]:
    for layer in layers or ():
        if str(layer) not in known:
            raise InputError(f"{file} has no layer '{layer}'. {suggest(layer, known)}")
    return [str(layer) for layer in layers] if layers else known


def _crs_beside(file: Path) -> Any:
    sidecar = file.with_suffix(".prj")
    return metric_crs(read_text(sidecar)) if sidecar.is_file() else None


def _read_gis(file: Path, layers: Sequence[str] | None) -> gpd.GeoDataFrame:
    import pyogrio

    text = read_text(file) if file.suffix.lower() in (".geojson", ".json") else None
    source = file if text is None else text.encode()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            known = [name for name, kind in pyogrio.list_layers(source) if kind is not None]
            names = known if text is not None else _chosen(file, layers, known)
            frames = [gpd.read_file(source, layer=name if text is None else 0) for name in names]
    except InputError:
        raise
    except (RuntimeError, ValueError, shapely.errors.GEOSException) as error:
        reason = re.sub(r"'?/vsimem/\S+", file.name, str(error).split(";")[0])
        raise InputError(
            f"{file} cannot be read ({reason}). Save it as GeoPackage, shapefile, GeoJSON, DXF or Surpac strings."
        ) from None
    if not frames:
        raise InputError(f"{file} holds no shapes. Save it as GeoPackage, shapefile, GeoJSON or DXF.")
    if len({frame.crs for frame in frames}) > 1:
        raise InputError(f"{file}: its layers use different coordinate systems. Choose one of: {', '.join(names)}.")
    if text is None:
        frames = [f if "layer" in f else f.assign(layer=name) for name, f in zip(names, frames, strict=True)]
    frame = pd.concat(frames, ignore_index=True)
    # GeoJSON counts as longitude and latitude unless it says otherwise, but mine grids are saved in it all the same.
    if frame.crs is not None and frame.crs.is_geographic and not _within_degrees(frame):
        return frame.set_crs(None, allow_override=True)
    return frame


def _within_degrees(frame: gpd.GeoDataFrame) -> bool:
    return bool((np.abs(frame.total_bounds) <= [360, 90, 360, 90]).all())


def refuse_degrees(points: Floats, name: str) -> None:
    """For coordinates that come with no system: a mine that spans under half a unit is in degrees."""
    if len(points) and (np.abs(points[:, :2]) <= [360, 90]).all() and 0 < np.ptp(points[:, :2], axis=0).max() < 0.5:
        raise InputError(
            f"{name} spans less than half a unit near {place(points[0, :2])}, so it looks like longitude and "
            "latitude. Save it with its coordinate system, or project it to metres."
        )


def _in_metres(frame: gpd.GeoDataFrame, name: str, crs: Any, notes: list[str]) -> gpd.GeoDataFrame:
    if frame.empty:
        return frame
    points = shapely.get_coordinates(frame.geometry.to_numpy(), include_z=True)
    if not (np.abs(points[:, :2]) < 1e9).all() or (np.abs(points[:, 2]) >= 1e9).any():
        raise InputError(f"{name} holds a coordinate that is blank or beyond any map. Correct or remove that shape.")
    if isinstance(crs, str) and crs == LOCAL:
        return frame.set_crs(None, allow_override=True)
    target = metric_crs(crs)
    if frame.crs is None:
        refuse_degrees(points, name)
        return frame if target is None else frame.set_crs(target)
    if target is None and not is_metric(frame.crs):
        raise InputError(
            f"{name} is in {frame.crs.name}, which is not measured in metres. Give the mine's projected system as "
            f'crs (such as "EPSG:32750"), or crs = "{LOCAL}" if these numbers are metres on a mine grid.'
        )
    if target is None or frame.crs == target:
        return frame
    if not frame.crs.is_geographic and not is_metric(frame.crs) and not np.isnan(points[:, 2]).all():
        raise InputError(f"{name} is in {frame.crs.name}, and its elevations may be in feet too. Export it in metres.")
    notes.append(f"Projected from {frame.crs.name} to {target.name}. Elevations are unchanged.")
    try:
        projected = frame.to_crs(target)
    except RuntimeError:
        raise InputError(f"{name} cannot be projected from {frame.crs.name} to {target.name}. Check both.") from None
    if not np.isfinite(projected.total_bounds).all():
        raise InputError(f"{name} lies outside the area of {target.name}. Check both coordinate systems.")
    return projected
