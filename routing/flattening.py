"""What generated ramps do to the wall."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from ..geometry import Units
from .benches import AIR, Benches
from .graph import edge_ends
from .ramp_builder import RampDesign
from .terrain import ground_elevation


def ramp_table(roads: nx.DiGraph, units: Units, *, width_m: float = RampDesign.width_m) -> pd.DataFrame:
    """What each generated ramp does to its pushback's wall.

    `wall_deg` is the overall angle, floor to crest, on the bearing that the ramp flattens most, and `flattened_deg`
    is that angle with a road's width added for each of its `passes`. `extra_rock_m3` is width × depth summed along the
    ramp: the rock to move if the wall is set back to make room, which the plan does not include.
    """
    benches, rows = Benches(units), []
    edges = [(a, b) for a, b, data in roads.edges(data=True) if data.get("kind") == "ramp" and data["rise_m"] < 0]
    for name, pushback in sorted({(roads.edges[edge]["name"], roads.edges[edge]["pushback"]) for edge in edges}):
        starts, ends = edge_ends(roads, [edge for edge in edges if roads.edges[edge]["name"] == name])
        lengths = np.linalg.norm(ends - starts, axis=1)
        middles = (starts + ends) / 2
        depths = np.maximum(ground_elevation(units.blocks, middles[:, :2]) - middles[:, 2], 0)
        lines = shapely.linestrings(np.stack([starts[:, :2], ends[:, :2]], axis=1))
        worst = max(_walls(benches, pushback, lines, width_m), key=lambda wall: wall[2] - wall[3])
        drop = starts[:, 2].max() - ends[:, 2].min()
        rows.append((name, pushback, lengths.sum(), drop, *worst, width_m * (lengths * depths).sum()))
    columns = ["ramp", "pushback", "length_m", "drop_m", "azimuth_deg", "passes", "wall_deg", "flattened_deg"]
    return pd.DataFrame(rows, columns=[*columns, "extra_rock_m3"])


def _walls(benches: Benches, pushback: int, ramp: Any, width_m: float) -> list[tuple[float, int, float, float]]:
    grid = benches.grid
    dug = (benches.stage != AIR) & (benches.stage <= pushback)
    floors = np.where(dug.any(axis=0), dug.argmax(axis=0), -1)
    deepest = grid.column_centres()[floors == floors[floors >= 0].min()]
    middle = deepest[np.linalg.norm(deepest - deepest.mean(axis=0), axis=1).argmin()]
    steps = np.arange(0, np.hypot(*(np.array(grid.shape) * grid.size)[:2]), min(grid.size[:2]) / 4)
    walls = []
    for azimuth in np.arange(2.5, 360, 5):
        ray = middle + steps[:, None] * [np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]
        i, j = np.clip(grid.indices(ray), 0, np.array(grid.shape[:2]) - 1).T
        levels = floors[j, i]
        crest, toe = int(np.argmax(levels < 0)), int(np.argmax(levels != levels[0]))
        count = max(int(benches.tops[j[crest], i[crest]] - levels[0]), 1)
        # From the foot of the lowest face to the foot of the highest is one bench's setback short of the whole wall.
        run = (steps[crest] - steps[toe]) * count / max(count - 1, 1)
        passes = int(shapely.intersects(ramp, shapely.LineString([middle, ray[-1]])).sum())
        before, after = np.degrees(np.arctan2(count * grid.size[2], [run, run + passes * width_m])).tolist()
        walls.append((float(azimuth), passes, before, after))
    return walls
