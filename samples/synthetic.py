"""Seeded synthetic ground and grades, shared by the sample mines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..formats.arrays import Floats, Point
from ..formats.layers import write_layers

CRS = "EPSG:32750"
CENTRE = np.array([640_000.0, 7_480_000.0, 600.0])  # of the ground; an arbitrary spot at UTM-sized coordinates


class Noise:
    """A smooth random field of unit variance, the same wherever and however finely it is sampled."""

    def __init__(self, rng: np.random.Generator, ranges_m: Point) -> None:
        self._waves, self._phases = (
            rng.normal(size=(3, 64)) / np.array(ranges_m)[:, None],
            rng.uniform(0, 2 * np.pi, 64),
        )

    def __call__(self, points: Floats) -> Floats:
        total = sum(np.cos(points @ wave + phase) for wave, phase in zip(self._waves.T, self._phases, strict=True))
        return np.asarray(total * np.sqrt(2 / len(self._phases)))


@dataclass(frozen=True)
class Site:
    """Gently rolling ground. Positions are metres from its centre."""

    relief: Noise
    relief_m: float = 5.0

    @classmethod
    def drawn(cls, rng: np.random.Generator, relief_m: float = 5.0) -> "Site":
        return cls(Noise(rng, (400, 400, 1)), relief_m)

    def ground(self, xy: Floats) -> Floats:
        return self.relief_m * self.relief(np.column_stack([xy[:, :2], np.zeros(len(xy))]))

    def centroids(self, extent_m: Point, size_m: Point, scale: float) -> tuple[Floats, float]:
        """Block centres below the ground, and a block's volume. `scale` changes the blocks and not the deposit."""
        size = np.round(np.array(size_m) / np.cbrt(scale), 2)
        counts = np.ceil(np.array(extent_m) / size).astype(int)
        x, y = ((np.arange(counts[axis]) + 0.5 - counts[axis] // 2) * size[axis] for axis in (0, 1))
        z = (np.arange(-counts[2], np.ceil(3 * self.relief_m / size[2])) + 0.5) * size[2]
        columns = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        level, column = np.nonzero(z[:, None] < self.ground(columns))
        return np.column_stack([columns[column], z[level]]), float(size.prod())

    def place(self, x: float, y: float) -> list[float]:
        """World coordinates on the ground."""
        return [round(float(value), 1) for value in CENTRE + np.array([x, y, self.ground(np.array([[x, y]]))[0]])]

    def write_roads(self, roads: Mapping[str, Sequence[tuple[float, float]]], path: Path) -> None:
        plans = shapely.segmentize([shapely.LineString(corners) for corners in roads.values()], 60)
        lines = [shapely.LineString([self.place(x, y) for x, y in plan.coords]) for plan in plans]
        write_layers(gpd.GeoDataFrame({"name": list(roads)}, geometry=lines, crs=CRS), path)


def lens(points: Floats, centre: Point, radii: Point, dip: float = 0.0) -> Floats:
    """Distance from the middle of a tilted ellipsoid: 0 there, and 1 on its skin."""
    offsets = points - centre
    offsets[:, 2] += dip * offsets[:, 0]
    return np.asarray(np.linalg.norm(offsets / radii, axis=1))


def block_table(points: Floats, **columns: object) -> pd.DataFrame:
    return pd.DataFrame((points + CENTRE).round(3), columns=["x", "y", "z"]).assign(**columns)
