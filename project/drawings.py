"""The project's drawings and positions, from its unit of length to metres."""

from pathlib import Path
from typing import Any

import geopandas as gpd

from .. import formats, geometry
from ..formats.measures import METRES
from .settings import Settings


def drawing_unit(settings: Settings) -> str | None:
    """In a metric project, a drawing or a table that states its own unit keeps it."""
    return None if settings.length_unit == "m" else settings.length_unit


def in_metres(settings: Settings, position: Any) -> Any:
    """A road node's name stays as it is."""
    return position if isinstance(position, str) else [METRES[settings.length_unit] * each for each in position]


def surface_in(settings: Settings, file: Path) -> Any:
    return geometry.read_surface(file, crs=settings.blocks.crs, length_unit=drawing_unit(settings))


def areas_in(settings: Settings, file: Path) -> gpd.GeoDataFrame:
    areas = formats.read_areas(file, crs=settings.blocks.crs, length_unit=drawing_unit(settings))
    for name in (name for name in areas.select_dtypes(include="number") if name.lower() == "bench"):
        areas[name] = areas[name] * METRES[settings.length_unit]
    return areas
