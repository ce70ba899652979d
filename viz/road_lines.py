"""The roads worth drawing in each period."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..formats.arrays import Floats
from .results import Results


class RoadLine(NamedTuple):
    points: Floats  # lifted a little, to lie on the block steps and not in them
    opens: int
    closes: int


def road_lines(results: Results) -> list[RoadLine]:
    """Roads that are ever open. The level links between ramps are left out: they run over whatever floor there is."""
    roads = results.layers.get("roads")
    if roads is None:
        return []
    last, lines = results.summary["periods"], []
    for row in roads.to_dict("records"):
        opens, closes = (
            default if pd.isna(row.get(key)) else int(row[key]) for key, default in (("opens", 1), ("closes", last))
        )
        if row.get("kind") != "link" and (
            pd.isna(row.get("closed")) or str(row["closed"]).lower() in ("false", "0", "0.0")
        ):
            points = shapely.get_coordinates(row["geometry"], include_z=True)
            lift = results.grid.size[2] * (0.15 if row.get("kind") in ("ramp", "bench") else 0.6)
            lines.append(RoadLine(points + np.array([0, 0, lift]), opens, min(closes, last)))
    return lines
