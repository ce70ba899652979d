"""Coordinate reference systems. A local mine grid has none, which is normal."""

from typing import Any

from .errors import InputError


def metric_crs(crs: Any) -> Any:
    """A pyproj CRS measured in metres, or None."""
    if crs is None:
        return None
    import pyproj

    try:
        parsed = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"'{crs}' is not a known coordinate system. Give a code such as EPSG:32750.") from None
    if not is_metric(parsed):
        raise InputError(f"'{parsed.name}' is not measured in metres. Give a projected system, such as a UTM zone.")
    return parsed


def is_metric(crs: Any) -> bool:
    return not crs.is_geographic and all(axis.unit_conversion_factor == 1 for axis in crs.axis_info[:2])
