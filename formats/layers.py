"""GeoDataFrames out to GIS and CAD files."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd

from .dxf import write_dxf
from .errors import InputError
from .safe_write import replacing_file
from .text import FilePath, existing_file

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".shp": "ESRI Shapefile", ".dxf": "DXF"}


def write_layers(layers: Mapping[str, gpd.GeoDataFrame] | gpd.GeoDataFrame, path: FilePath) -> list[Path]:
    """Write .gpkg, .geojson, .shp or .dxf, keeping elevations and the coordinate system. Returns the files made.

    GeoJSON and shapefiles hold one layer each, so several layers go to `name_layer.ending`. DXF keeps shapes but no
    attributes, with the coordinate system in a .prj file beside it. Shapefiles cut column names to ten letters.
    """
    target = Path(path)
    suffix = target.suffix.lower()
    if suffix not in _DRIVERS:
        raise InputError(f"{target}: layers are written as {', '.join(_DRIVERS)}. Change the file's ending.")
    named = {target.stem: layers} if isinstance(layers, gpd.GeoDataFrame) else dict(layers)
    if not named:
        raise InputError(f"There are no layers to write to {target}. Give at least one.")
    apart = suffix in (".geojson", ".shp") and len(named) > 1
    files = {
        name: f"{target.stem}_{re.sub(r'[^0-9A-Za-z]+', '_', name)}{suffix}" if apart else target.name for name in named
    }
    with replacing_file(target) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided|Normalized/laundered|Column names longer")
        if suffix == ".dxf":
            _write_drawing(named, scratch)
        for name, frame in named.items() if suffix != ".dxf" else ():
            if suffix == ".geojson" and frame.crs is not None and frame.crs.to_authority() is None:
                raise InputError(
                    f"GeoJSON cannot record {frame.crs.name}, which has no EPSG code. Write .gpkg instead."
                )
            try:
                _storable(frame).to_file(scratch.with_name(files[name]), layer=name, driver=_DRIVERS[suffix])
            except RuntimeError as error:
                raise OSError(str(error)) from error
    written = [target.with_name(name) for name in dict.fromkeys(files.values())]
    if suffix in (".shp", ".dxf") and all(frame.crs is None for frame in named.values()):
        for file in written:  # one left from an earlier export would misplace this one
            file.with_suffix(".prj").unlink(missing_ok=True)
    return written


def read_layers(path: FilePath) -> dict[str, gpd.GeoDataFrame]:
    """Every layer of a GeoPackage, as it was written."""
    file = existing_file(path)
    try:
        return {name: gpd.read_file(file, layer=name) for name in gpd.list_layers(file)["name"]}
    except RuntimeError:
        raise InputError(f"{file} is not a readable GeoPackage. Restore it, or write it again.") from None


def _write_drawing(layers: Mapping[str, gpd.GeoDataFrame], path: Path) -> None:
    systems = {frame.crs for frame in layers.values()} - {None}
    if len(systems) > 1:
        raise InputError("A drawing has one coordinate system, but these layers have several. Project them to one.")
    write_dxf(layers, path)
    for crs in systems:
        path.with_suffix(".prj").write_text(crs.to_wkt(), encoding="utf-8")


def _storable(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """GIS formats ignore case in column names and keep `fid` for themselves."""
    taken, names = {"fid"}, {}
    for column in frame.columns:
        name = str(column)
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        names[column] = name
    return frame.rename(columns=names).reset_index(drop=True)
