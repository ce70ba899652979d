"""A finished plan as plain tables: all that the views and the results folder need."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from ..geometry import Grid


@dataclass(frozen=True, eq=False)
class Results:
    """`summary` is summary.json, `tables` are the CSV files by name, and `layers` are those of mine.gpkg."""

    summary: Mapping[str, Any] = field(repr=False)
    tables: Mapping[str, pd.DataFrame] = field(repr=False)
    layers: Mapping[str, gpd.GeoDataFrame] = field(repr=False)
    project_text: Callable[[Path], str] | None = field(default=None, repr=False)  # for a copy kept in that folder
    folder: Path | None = None

    @property
    def moves(self) -> pd.DataFrame:
        return self.tables["moves"]

    @property
    def periods(self) -> pd.DataFrame:
        return self.tables["periods"]

    @property
    def grid(self) -> Grid:
        stored = self.summary["grid"]
        return Grid(tuple(stored["origin"]), tuple(stored["size"]), tuple(stored["shape"]), stored["rotation_deg"])
