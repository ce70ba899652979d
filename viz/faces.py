"""Every block face that is ever exposed, with the periods in which it is. Only these need drawing."""

from dataclasses import dataclass

import numpy as np

from ..formats.arrays import Floats, Ints, Mask
from .results import Results

NEVER = np.iinfo(np.int16).max
_MARGIN = 0.08  # of the pit's width, for the ground shown around it


@dataclass(frozen=True, eq=False)
class Faces:
    """A face belongs to the cell that goes later, and looks into the one that goes first."""

    points: Floats  # world coordinates
    quads: Ints  # anticlockwise, seen from the cell that goes first
    exposed: Ints  # the period in which the cell in front is mined; 0 for air
    removed: Ints  # the period in which its own cell is mined
    block: Ints  # its row in the block schedule: its own cell's or, on a finished wall, that in front; else -1

    def standing(self, period: int) -> Mask:
        """The surface of the rock at the end of a period."""
        return (self.exposed <= period) & (period < self.removed)


def exposed_faces(results: Results) -> Faces:
    grid, blocks, ground = results.grid, results.tables["block_schedule"], results.tables["ground"]
    cells = grid.indices(blocks[["x", "y", "z"]].to_numpy())
    tops = np.zeros(grid.shape[1::-1], dtype=np.int32)
    i, j = grid.indices(ground[["x", "y"]].to_numpy()).T
    tops[j, i] = np.rint((ground["z"] - grid.origin[2]) / grid.size[2])
    width = np.ptp(cells[:, :2], axis=0).max()
    # The ground is carried on level past the model's edge, to give nearby roads and destinations somewhere to stand.
    around = grid.indices(
        np.vstack([results.layers[name].total_bounds.reshape(2, 2) for name in ("roads", "destinations")])
    )
    near = np.vstack(
        [cells[:, :2], around.clip(cells[:, :2].min(axis=0) - 0.7 * width, cells[:, :2].max(axis=0) + 0.7 * width)]
    )
    margin = int(_MARGIN * width) + 3
    low = np.append(near.min(axis=0).astype(int) - margin, cells[:, 2].min() - 1)
    high = near.max(axis=0).astype(int) + margin + 1
    tops = tops[np.ix_(*(np.arange(low[axis], high[axis]).clip(0, grid.shape[axis] - 1) for axis in (1, 0)))]
    low[2] = min(low[2], tops[tops > 0].min() - 1)
    levels = np.arange(low[2], grid.shape[2] + 1)[:, None, None]
    gone = np.where((levels < tops) & (tops > 0), NEVER, 0).astype(np.int16)
    rows = np.full(gone.shape, -1, dtype=np.int32)
    at = tuple((cells - low).T[::-1])
    is_done = blocks["mined_share"].to_numpy() > 1 - 1e-6
    gone[at], rows[at] = (
        np.where(is_done, blocks["period"].fillna(0).to_numpy(dtype=np.int64), NEVER),
        np.arange(len(blocks)),
    )

    corners, own, front = [], [], []
    for axis in range(3):
        step, u, v = (np.eye(3, dtype=np.int64)[(axis + turn) % 3] for turn in range(3))
        change = np.diff(gone, axis=2 - axis)
        for sign in (1, -1):
            first = np.argwhere(sign * change < 0)[:, ::-1]
            square = np.array([0 * u, u, u + v, v])[::sign]
            corners.append(first[:, None] + step + square)
            own.append(first + step * (sign < 0))
            front.append(first + step * (sign > 0))
    shape = tuple(np.array(gone.shape[::-1]) + 1)
    used, quads = np.unique(
        np.ravel_multi_index(tuple(np.concatenate(corners).reshape(-1, 3).T), shape), return_inverse=True
    )
    points = grid.to_world((np.column_stack(np.unravel_index(used, shape)) + low) * np.array(grid.size))
    behind, before = (tuple(np.concatenate(each).T[::-1]) for each in (own, front))
    block = np.where((gone[behind] == NEVER) & (rows[before] >= 0), rows[before], rows[behind])
    return Faces(points, quads.reshape(-1, 4), gone[before], gone[behind], block)
