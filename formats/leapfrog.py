"""The grid that Leapfrog describes in the comments at the top of a CSV file."""

import math
import re

from .arrays import Point, as_point
from .table import StatedGrid


def _with_points(text: str) -> str:
    """Where spaces part the numbers, a comma between digits is a decimal mark."""
    return re.sub(r"(?<=\d),(?=\d)", ".", text) if re.search(r"\d +[-\w]", text) else text


def stated_grid(head: list[str]) -> StatedGrid:
    facts = {
        found[1].lower(): re.split(r"[,;\s]+", _with_points(found[2]).strip())
        for line in head
        if (found := re.match(r'\s*"?#\s*([A-Za-z ]+?)\s*:\s*(.*)', line))
    }

    def numbers(count: int, *keys: str) -> list[float] | None:
        try:
            values = [float(cell) for cell in next(facts[key] for key in keys if key in facts)[:count]]
        except (StopIteration, ValueError):
            return None
        return values if len(values) == count and all(map(math.isfinite, values)) else None

    def point(*keys: str) -> Point | None:
        return as_point(values) if (values := numbers(3, *keys)) else None

    size, azimuth = point("parent block size", "block size"), numbers(1, "azimuth")
    if size is None or min(size) <= 0:
        return StatedGrid()
    is_tilted = any((numbers(1, key) or [0])[0] for key in ("dip", "pitch"))
    return StatedGrid(size, point("minimum corner"), 0 - azimuth[0] if azimuth else None, is_irregular=is_tilted)
