"""What is drawn besides rock: roads and their traffic, routes, conveyors, shells and places."""

from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..formats.arrays import Floats, Mask
from .results import Results
from .solid import Solid


class Place(NamedTuple):
    label: str
    point: Floats
    kind: str
    opens: int
    closes: int


def segments_of(shapes: Any) -> Floats:
    """Lines as [segment, end, axis]."""
    points, line = shapely.get_coordinates(shapely.get_parts(shapes), include_z=True, return_index=True)
    return np.asarray(np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]])


class Features:
    """A period's roads are those open during it. Period 0, before mining, has those outside the pit."""

    def __init__(self, results: Results) -> None:
        self._results, self._last = results, results.summary["periods"]
        table = results.tables.get("routes", pd.DataFrame(columns=["x", "y", "z", "next"]))
        self._points = np.vstack([np.zeros(3), table[["x", "y", "z"]].to_numpy(np.float64)])
        self._next = np.append(0, table["next"].to_numpy(np.int64))
        self._moves = results.moves if "route" in results.moves else results.moves.assign(route=0)

    def _open(self, layer: str, period: int) -> pd.DataFrame:
        frame = self._results.layers.get(layer, pd.DataFrame({"geometry": []}))
        opens, closes = (frame.get(key, pd.Series(np.nan, frame.index)).astype(float) for key in ("opens", "closes"))
        return frame[~(opens > max(period, 1)) & ~(closes < period)]

    def roads(self, period: int) -> Floats:
        """The level links between ramps are left out: they run over whatever floor there is."""
        roads = self._open("roads", period).reindex(columns=["kind", "closed", "geometry"])
        is_closed = roads["closed"].astype(str).str.lower().isin(["true", "1", "1.0"])
        hidden = ("link",) if period else ("link", "ramp", "bench", "spur")
        return segments_of(roads.loc[~is_closed & ~roads["kind"].isin(hidden), "geometry"].to_numpy())

    def conveyors(self, period: int) -> Floats:
        return segments_of(self._open("conveyors", period)["geometry"].to_numpy())

    def traffic(self, period: int | None) -> tuple[Floats, Floats]:
        """Segments, and the loaded tonnes over each in either direction; with no period, in all of them."""
        moves = self._moves if period is None else self._moves[self._moves["period"] == period]
        tonnes = np.bincount(moves["route"], moves["tonnes"], len(self._next)).astype(np.float64)
        for point in range(len(tonnes) - 1, 0, -1):
            tonnes[self._next[point]] += tonnes[point]
        used = np.flatnonzero((tonnes > 0) & (self._next > 0))
        spots, spot = np.unique(self._points, axis=0, return_inverse=True)
        ends, segment = np.unique(
            np.sort(spot.ravel()[np.column_stack([used, self._next[used]])]), axis=0, return_inverse=True
        )
        return spots[ends], np.bincount(segment.ravel(), tonnes[used], len(ends)).astype(np.float64)

    @cached_property
    def busiest_t(self) -> float:
        return max(float(self.traffic(period + 1)[1].max(initial=1)) for period in range(self._last))

    def _route(self, point: int) -> Floats:
        points = []
        while point:
            points.append(point)
            point = self._next[point]
        return self._points[points]

    def routes(self, unit: int) -> Floats:
        """The segments of a unit's hauls. Its drive over the bench to the road is drawn straight."""
        own = self._results.tables["units"].query("unit == @unit")[["x", "y", "bench"]].to_numpy()
        points = self._moves.loc[self._moves["source"] == unit, "route"].unique()
        pairs = [pair for point in points if point for pair in pairwise([*own, *self._route(point)])]
        return np.reshape(pairs, (-1, 2, 3))

    def shells(self) -> dict[int, Floats]:
        """The toe of each bench as each pushback leaves it."""
        benches, found = self._results.layers["benches"], {}
        for pushback in sorted(benches["pushback"].unique()):
            floors = benches[benches["pushback"] <= pushback].groupby("bench")["geometry"]
            rings = [shapely.force_3d(shapely.force_2d(shapely.union_all(own)).boundary, z) for z, own in floors]
            found[int(pushback)] = segments_of(rings)
        return found

    def places(self, solid: Solid) -> list[Place]:
        """One beyond the ground that is drawn is marked where its road leaves that, with how far it still is."""
        found = []
        for layer in ("destinations", "crusher_sites"):
            for row in self._results.layers[layer].to_dict("records") if layer in self._results.layers else ():
                label, point = row.get("name") or f"crusher: {row['site']}", np.array(row["geometry"].coords[0])
                if not solid.holds(point[None])[0]:
                    point, beyond_m = self._way_out(solid, point)
                    label = f"to {label}, {max(beyond_m / 1000, 0.1):.1f} km"
                periods = int(row.get("opens", 1)), int(row.get("closes", self._last))
                found.append(Place(label, point, row.get("kind", "in-pit crusher"), *periods))
        return sorted(found, key=lambda place: place.label.startswith("to "))  # the first get the best spots for labels

    def _way_out(self, solid: Solid, point: Floats) -> tuple[Floats, float]:
        roots = np.arange(len(self._next))
        for at in np.flatnonzero(self._next):
            roots[at] = roots[self._next[at]]
        leads_there = (np.abs(self._points[roots] - point).max(axis=1) < 0.01) & solid.holds(self._points)
        starts = np.flatnonzero(leads_there)
        middle = solid.grid.to_world(np.array(solid.grid.shape) * solid.grid.size / 2)
        belts = self._results.layers["conveyors"]["geometry"] if "conveyors" in self._results.layers else ()
        ways = [self._route(start) for start in starts[:1]]
        ways += [np.array(belt.coords) for belt in belts if np.allclose(belt.coords[-1][:2], point[:2], rtol=0, atol=1)]
        way = next((each for each in ways if solid.holds(each[:1])[0]), np.array([[*middle[:2], point[2]], point]))
        line = shapely.segmentize(shapely.LineString(way), min(solid.grid.size[:2]))
        points = shapely.get_coordinates(line, include_z=True)
        last = np.flatnonzero(solid.holds(points))[-1]
        return points[last], float(np.linalg.norm(np.diff(points[last:], axis=0), axis=1).sum())


def over_ground(solid: Solid, segments: Floats, *values: Floats) -> tuple[Floats, ...]:
    """The parts of the segments that lie over the ground that is drawn, with their values."""
    inside = solid.holds(segments.reshape(-1, 3)).reshape(-1, 2)
    kept, segments = inside.any(axis=1), np.where(inside[:, :1, None], segments, segments[:, ::-1])
    near, far, crosses = segments[:, 0], segments[:, 1].copy(), kept & ~inside.all(axis=1)
    shares = np.linspace(0, 1, 65)[:, None]
    for at in np.flatnonzero(crosses):
        steps = near[at] + shares * (far[at] - near[at])
        far[at] = steps[solid.holds(steps)][-1]
    return np.stack([near, far], axis=1)[kept], *(each[kept] for each in values)


def traced_above(solid: Solid, segments: Floats, period: int) -> Floats:
    """The parts of the segments that lie in the rock, raised to its surface."""
    lengths = np.linalg.norm(segments[:, 1, :2] - segments[:, 0, :2], axis=1)
    counts = np.ceil(lengths / (2 * min(solid.grid.size[:2]))).astype(np.int64).clip(1)
    own = np.repeat(np.arange(len(segments)), counts)
    shares = ((np.arange(len(own)) - (counts.cumsum() - counts)[own])[:, None] + [0, 1]) / counts[own, None]
    pieces = segments[own, :1] + shares[:, :, None] * np.diff(segments, axis=1)[own]
    lowest, highest = (each.reshape(-1, 2) for each in solid.surface_m(pieces.reshape(-1, 3), period))
    is_buried = (lowest - pieces[:, :, 2] > solid.grid.size[2] / 2).any(axis=1)  # one in the wall's face shows already
    pieces[:, :, 2] = np.maximum(pieces[:, :, 2], highest)
    return np.asarray(pieces[is_buried])


def flagged_blocks(results: Results) -> Mask:
    """The rows of the block schedule whose units the audit names."""
    units = {each["unit"] for each in results.summary["violations"]}
    return np.asarray(results.tables["block_schedule"]["unit"].isin([unit for unit in units if isinstance(unit, int)]))
