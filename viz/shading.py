"""The colours of the rock's faces. No lamp lights them, so that a bench or a cut face matches the legend."""

import numpy as np

from ..formats.arrays import Array, Ints, Mask
from .colouring import GROUND, Colouring

# For faces across x, y and z. The ground stays pale, which keeps it off every scale.
ROCK_LIGHT, GROUND_LIGHT = (0.64, 0.76, 1.0), (0.82, 0.9, 1.0)


def rgb(colours: list[str]) -> Array:
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours], dtype=np.uint8)


def face_colours(colouring: Colouring, rows: Ints, axes: Ints, is_cut: Mask) -> Array:
    """`rows` are of the block schedule, or -1 for bare ground. Only walls are darkened, to show the pit's shape."""
    shades = np.append(colouring.shades, 0)[rows]
    light = np.where(shades == 0, np.take(GROUND_LIGHT, axes), np.where(is_cut, 1, np.take(ROCK_LIGHT, axes)))
    return np.asarray(np.rint(rgb([GROUND, *colouring.colours])[shades] * light[:, None]), dtype=np.uint8)
