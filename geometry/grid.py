"""The lattice of parent cells that a block model lies on."""

import math
from dataclasses import dataclass

import numpy as np

from ..formats.arrays import Floats, Ints, Point


@dataclass(frozen=True)
class Grid:
    """`origin` is the lowest corner of cell (0, 0, 0). The grid is turned about it, anticlockwise seen from above.

    Local coordinates are metres from the origin along the grid's axes. Arrays over cells are indexed [k, j, i].
    """

    origin: Point
    size: Point
    shape: tuple[int, int, int]
    rotation_deg: float = 0.0

    @property
    def cell_volume_m3(self) -> float:
        return math.prod(self.size)

    def to_world(self, local: Floats) -> Floats:
        """Takes rows of (x, y) or (x, y, z)."""
        return np.asarray(turn(local, self.rotation_deg) + np.array(self.origin)[: np.shape(local)[-1]])

    def to_local(self, world: Floats) -> Floats:
        return turn(world - np.array(self.origin)[: np.shape(world)[-1]], -self.rotation_deg)

    def centres(self, indices: Ints) -> Floats:
        """World coordinates of the cells in rows of (i, j) or (i, j, k)."""
        return self.to_world((indices + 0.5) * np.array(self.size)[: indices.shape[-1]])

    def column_centres(self) -> Floats:
        """World (x, y) of every column of cells, indexed [j, i]."""
        return self.centres(np.stack(np.meshgrid(np.arange(self.shape[0]), np.arange(self.shape[1])), axis=-1))

    def indices(self, world: Floats) -> Ints:
        """The cell that holds each point. It may lie outside the grid's shape."""
        return np.asarray(np.floor(self.to_local(world) / np.array(self.size)[: np.shape(world)[-1]]), dtype=np.int64)

    def floor_m(self, level: int) -> float:
        """The elevation at the bottom of a level of cells, which is also that bench's name."""
        return round(self.origin[2] + level * self.size[2], 6)

    def level(self, floor_m: float) -> int:
        return round((floor_m - self.origin[2]) / self.size[2])


def turn(points: Floats, degrees: float) -> Floats:
    """Rotate about the z axis, anticlockwise."""
    turned = np.array(points, dtype=np.float64)
    if degrees:
        cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        x, y = turned[..., 0].copy(), turned[..., 1].copy()
        turned[..., 0], turned[..., 1] = cos * x - sin * y, sin * x + cos * y
    return turned
