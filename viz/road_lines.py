"""The roads, conveyors and places worth drawing in each period."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..formats.arrays import Floats
from .colouring import CONVEYORS, PLACES, ROADS
from .results import Results


class RoadLine(NamedTuple):
    points: Floats  # lifted a little, to lie on the block steps and not in them
    opens: int
    closes: int
    colour: str = ROADS

    def shows(self, period: int, last: int) -> bool:
        """A picture is of the period's end, when a road in its last period has just gone. A conveyor has not."""
        is_gone = period > self.closes or (period == self.closes != last and self.colour == ROADS)
        return self.opens <= max(period, 1) and not is_gone


class Place(NamedTuple):
    name: str
    point: Floats
    opens: int
    closes: int
    colour: str


def places(results: Results) -> list[Place]:
    found = []
    for layer, colour in (("destinations", PLACES), ("crusher_sites", CONVEYORS)):
        for row in results.layers[layer].to_dict("records") if layer in results.layers else ():
            name = row["name"] if layer == "destinations" else f"crusher: {row['site']}"
            periods = (int(row.get("opens", 1)), int(row.get("closes", results.summary["periods"])))
            found.append(Place(name, np.array(row["geometry"].coords[0]), *periods, colour))
    return found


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
    for row in results.layers["conveyors"].to_dict("records") if "conveyors" in results.layers else ():
        points = shapely.get_coordinates(row["geometry"], include_z=True) + np.array([0, 0, results.grid.size[2]])
        lines.append(RoadLine(points, int(row["opens"]), int(row["closes"]), CONVEYORS))
    return lines
