"""Wall slopes, and the smallest set of cell offsets that enforces each."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from scipy import ndimage

from ..formats.arrays import Ints
from ..formats.errors import InputError, require_between
from ..formats.table import label_text
from .blocks import BlockModel
from .grid import Grid
from .jit import kernel

Cone: TypeAlias = float | Mapping[float, float] | Literal["1:5", "1:9"]
"""An angle in degrees; angles by the wall's azimuth (clockwise from north, seen from the pit); or a fixed pattern."""

_Rule: TypeAlias = tuple[tuple[float, float], ...] | str
_PATTERNS = ("1:5", "1:9")
_MOST_ZONES = 1000


@dataclass(frozen=True)
class ZoneSlopes:
    """A slope for each zone or rock type named in a column. Without `slopes`, the column holds the angles."""

    column: str
    slopes: Mapping[Any, Cone] | None = None
    default: Cone | None = None


@dataclass(frozen=True)
class DepthSlopes:
    """Slopes by depth below the top of the rock: {0: 35, 40: 50} is 35° for the first 40 m and 50° below."""

    slopes: Mapping[float, Cone]


Slope: TypeAlias = Cone | ZoneSlopes | DepthSlopes


def slope_zones(blocks: BlockModel, slope: Slope) -> tuple[list[_Rule], Ints | None]:
    """The distinct rules, and which one holds in each cell [k, j, i]; None if there is one rule for all."""
    if isinstance(slope, DepthSlopes):
        depths = sorted(slope.slopes)
        if not depths or depths[0] != 0:
            raise InputError("Slopes by depth must start at depth 0. Add the angle at the surface.")
        levels = np.arange(blocks.grid.shape[2])[:, None, None]
        depth_m = (blocks.top_levels() - levels - 0.5) * blocks.grid.size[2]
        zones = np.maximum(np.searchsorted(depths, depth_m, side="right") - 1, 0)
        return [_rule(slope.slopes[depth]) for depth in depths], zones.astype(np.int16)
    if not isinstance(slope, ZoneSlopes):
        return [_rule(slope)], None
    rules, codes = _rules_by_block(blocks, slope)
    # Flattest last, so that it wins where the sub-blocks of one parent disagree.
    rank = np.argsort(np.argsort([-min(a for _, a in r) if isinstance(r, tuple) else 0 for r in rules], kind="stable"))
    zones = np.full(blocks.grid.shape[::-1], -1, dtype=np.int16)
    np.maximum.at(zones.reshape(-1), blocks.cells, rank[codes].astype(np.int16))
    if (zones < 0).any():
        nearest = ndimage.distance_transform_edt(
            zones < 0, sampling=blocks.grid.size[::-1], return_distances=False, return_indices=True
        )
        zones = zones[tuple(nearest)]
    return [rules[index] for index in np.argsort(rank)], zones


def _rules_by_block(blocks: BlockModel, slope: ZoneSlopes) -> tuple[list[_Rule], Ints]:
    codes, names = pd.factorize(blocks.values(slope.column) if slope.slopes is None else blocks.labels(slope.column))
    if len(names) > _MOST_ZONES:
        raise InputError(f"'{slope.column}' holds {len(names):,} slope zones. Round or group them to {_MOST_ZONES:,}.")
    stated = {label_text(zone): cone for zone, cone in (slope.slopes or {}).items()}
    rules = []
    for code, name in enumerate(names):
        cone = name if slope.slopes is None else stated.get(name, slope.default)
        try:
            if cone is None:
                raise InputError(f"{slope.column} = '{name}' has no slope. Give it one, or give a default.")
            rules.append(_rule(cone))
        except InputError as error:
            raise InputError(f"{blocks.source.where(int(np.argmax(codes == code)))}: {error}") from None
    return rules, codes


def _rule(cone: Any) -> _Rule:
    if isinstance(cone, str) and cone in _PATTERNS:
        return cone
    if isinstance(cone, Real):
        cone = {0.0: cone}
    if not isinstance(cone, Mapping) or not cone:
        raise InputError(f'The slope is {cone!r}. Give degrees, degrees by azimuth, "1:5" or "1:9".')
    angles: dict[float, float] = {}
    for azimuth, angle in cone.items():
        require_between("The slope in degrees", angle, 5, 90)
        if angles.setdefault(float(azimuth) % 360, float(angle)) != angle:
            raise InputError(f"Azimuth {float(azimuth) % 360:g} has two slopes. Keep one.")
    return tuple(sorted(angles.items()))


def cone_levels(rules: list[_Rule], grid: Grid, benches: int) -> Ints:
    """For each rule and plan offset [dj, di] about the middle, how many levels up the cone first holds that column.

    Columns that it does not reach within `benches` get benches + 1.
    """
    dx, dy, dz = grid.size
    angles = [angle for rule in rules if not isinstance(rule, str) for _, angle in rule]
    reach_m = benches * dz / np.tan(np.radians(min(angles, default=90)))
    least = benches if any(isinstance(rule, str) for rule in rules) else 0
    ri, rj = (min(grid.shape[axis] - 1, max(least, int(reach_m / grid.size[axis] + 1e-6))) for axis in (0, 1))
    di, dj = np.meshgrid(np.arange(-ri, ri + 1), np.arange(-rj, rj + 1))
    azimuths = np.degrees(np.arctan2(di * dx, dj * dy)) - grid.rotation_deg
    levels = np.empty((len(rules), *di.shape), dtype=np.int32)
    for index, rule in enumerate(rules):
        if isinstance(rule, str):
            rise = np.abs(di) + np.abs(dj) if rule == "1:5" else np.maximum(np.abs(di), np.abs(dj))
        else:
            stated, degrees = np.array(rule).T
            toward = np.interp(azimuths, stated, degrees, period=360)
            rise = np.hypot(di * dx, dj * dy) * np.tan(np.radians(toward)) / dz
        levels[index] = np.clip(np.ceil(rise - 1e-9), 1, benches + 1)
    return levels


def cone_height(grid: Grid, benches: int | None) -> int:
    if benches is not None and (not isinstance(benches, Integral) or benches < 1):
        raise InputError(f"benches is {benches}. Give a whole number of at least 1, or leave it out for full height.")
    return max(1, min(benches or grid.shape[2], grid.shape[2] - 1))


def cone_offsets(levels: Ints, benches: int) -> Ints:
    """Rows of (di, dj, dk) for the lowest cell of each column in one cone, lowest and nearest first."""
    dj, di = np.nonzero(levels <= benches)
    offsets = np.column_stack([di - levels.shape[1] // 2, dj - levels.shape[0] // 2, levels[dj, di]])
    return _lowest_first(offsets)


def _lowest_first(offsets: Ints) -> Ints:
    return np.asarray(offsets[np.lexsort((np.hypot(offsets[:, 0], offsets[:, 1]), offsets[:, 2]))])


def minimal_offsets(levels: Ints, benches: int) -> list[Ints]:
    """For each rule, the fewest offsets whose chains fill its cone."""

    def fewest(cone: Ints) -> Ints:
        candidates = cone_offsets(cone, benches)
        return np.asarray(candidates[_irreducible(candidates, cone)])

    if len(levels) == 1:
        return [fewest(levels[0])]
    # Chains that cross zones could leave gaps. With these offsets too, no wall is steeper than the steepest zone.
    shared = fewest(levels.max(axis=0))
    merged = (np.unique(np.concatenate([fewest(cone), shared]), axis=0) for cone in levels)
    return [_lowest_first(each) for each in merged]


@kernel
def _irreducible(candidates: Ints, first_level: Ints) -> Ints:
    """Candidates that are not a kept offset plus one inside the cone.

    The halfway cell must lie between the two ends, so that no chain leaves the model and breaks at its edge.
    """
    rj, ri = first_level.shape[0] // 2, first_level.shape[1] // 2
    kept = np.empty(len(candidates), dtype=np.int64)
    count = 0
    for at in range(len(candidates)):
        i, j, k = candidates[at, 0], candidates[at, 1], candidates[at, 2]
        implied = False
        for other in kept[:count]:
            a, b, c = candidates[other, 0], candidates[other, 1], candidates[other, 2]
            if a * (i - a) >= 0 and b * (j - b) >= 0 and first_level[j - b + rj, i - a + ri] <= k - c:
                implied = True
                break
        if not implied:
            kept[count] = at
            count += 1
    return kept[:count]
