"""Turn drawn lines into a connected network: shared points, crossings, T junctions and small gaps."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
import shapely
from scipy.spatial import cKDTree

from ..formats.arrays import Array, Floats, Point, as_point

_SAME_POINT_M = 1e-3


class Repair(NamedTuple):
    kind: str
    point: Point
    detail: str


class Noder:
    """Finds where lines meet. Lines meet only where their heights differ by no more than `level_m`."""

    def __init__(self, lines: Array, snap_m: float, level_m: float) -> None:
        self._snap_m, self._level_m = snap_m, level_m
        points, self._line = shapely.get_coordinates(lines, include_z=True, return_index=True)
        self.points: list[Floats] = list(points)
        self.repairs: list[Repair] = []
        self._parent = list(range(len(points)))
        self._local = nx.Graph()  # for asking whether two nearby points are joined already
        self._stations: dict[int, list[tuple[float, int]]] = defaultdict(list)
        for a, b in sorted(cKDTree(points[:, :2]).query_pairs(_SAME_POINT_M)):
            if abs(points[a, 2] - points[b, 2]) <= level_m:
                self._merge(b, a)
        self._starts = self._usable_segments()
        self._a, self._b = points[self._starts], points[self._starts + 1]
        for start, length in zip(self._starts.tolist(), np.linalg.norm(self._b - self._a, axis=1), strict=True):
            self._local.add_edge(start, start + 1, weight=length)
        plan = shapely.linestrings(np.stack([self._a[:, :2], self._b[:, :2]], axis=1))
        self._tree = shapely.STRtree(plan)
        self._join_crossings(plan)
        self._close_gaps()

    def pieces(self) -> Iterator[tuple[int, int, int]]:
        """(from point, to point, line) for each straight piece, in its line's direction."""
        for segment, start in enumerate(self._starts.tolist()):
            stops = [start, *(point for _, point in sorted(self._stations.get(segment, ()))), start + 1]
            for a, b in pairwise(map(self._root, stops)):
                if a != b:
                    yield a, b, int(self._line[start])

    def _usable_segments(self) -> Array:
        starts = np.flatnonzero(np.diff(self._line) == 0)
        empty = np.array([self._root(start) == self._root(start + 1) for start in starts.tolist()], dtype=bool)
        for start in starts[empty]:
            self._note("zero length", start, "dropped a piece with no length")
        return np.asarray(starts[~empty])

    def _join_crossings(self, plan: Array) -> None:
        first, second = self._tree.query(plan, "intersects")
        first, second = first[first < second], second[first < second]
        u, v = (self._b - self._a)[first], (self._b - self._a)[second]
        w = self._a[second] - self._a[first]
        with np.errstate(divide="ignore", invalid="ignore"):
            across = u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]
            s, t = ((w[:, 0] * each[:, 1] - w[:, 1] * each[:, 0]) / across for each in (v, u))
        at_ends = (np.abs(s - 0.5) > 0.5 - 1e-9) & (np.abs(t - 0.5) > 0.5 - 1e-9)
        seen = set()
        for at in np.flatnonzero(np.abs(across) > 1e-9):
            height = abs(w[at, 2] + t[at] * v[at, 2] - s[at] * u[at, 2])
            where = as_point(self._a[first[at]] + s[at] * u[at])
            if height > self._level_m and (key := tuple(np.round(where[:2], 2))) not in seen:
                seen.add(key)
                self.repairs.append(
                    Repair("bridge", where, f"not joined: the roads are {height:.1f} m apart in height")
                )
            elif height <= self._level_m and not at_ends[at]:
                a, b = self._station(first[at], s[at]), self._station(second[at], t[at])
                if self._root(a) != self._root(b):
                    is_tee = self._is_end(a) or self._is_end(b)
                    self._merge(*((a, b) if self._is_end(a) else (b, a)))
                    self._note("T junction" if is_tee else "crossing", a, "joined")

    def _close_gaps(self) -> None:
        ends = [point for point in range(len(self._line)) if self._is_end(point) and point in self._local]
        if not ends:
            return
        found, segments = self._tree.query(
            shapely.points([self.points[end][:2] for end in ends]), "dwithin", max(self._snap_m, _SAME_POINT_M)
        )
        options = []
        for end, segment in zip((ends[at] for at in found), segments.tolist(), strict=True):
            start = int(self._starts[segment])
            if self._root(end) in (self._root(start), self._root(start + 1)):
                continue
            along, offset = self._b[segment] - self._a[segment], self.points[end] - self._a[segment]
            share = float(np.clip(offset[:2] @ along[:2] / max(along[:2] @ along[:2], 1e-12), 0, 1))
            miss = offset - share * along
            if abs(miss[2]) <= self._level_m:
                options.append((float(np.hypot(*miss[:2])), end, segment, share))
        for gap, end, segment, share in sorted(options):
            target = self._station(segment, share, self._snap_m)
            if target not in nx.single_source_dijkstra_path_length(self._local, end, cutoff=4 * self._snap_m + 0.01):
                kind = "gap" if self._is_end(target) else "T junction"
                self._note(kind, end, f"closed a gap of {gap:.2f} m" if gap > _SAME_POINT_M else "joined")
                self._merge(end, target)

    def _station(self, segment: int, share: float, end_reach_m: float = _SAME_POINT_M) -> int:
        """The point at this share of a segment. A point already there, or a line's end close by, is used instead."""
        start, along = int(self._starts[segment]), self._b[segment] - self._a[segment]
        length = float(np.linalg.norm(along))
        known = sorted([(0.0, start), (1.0, start + 1), *self._stations[segment]], key=lambda s: abs(s[0] - share))
        for other_share, point in known:
            if abs(other_share - share) * length <= (end_reach_m if self._is_end(point) else 0) + _SAME_POINT_M:
                return point
        point = len(self.points)
        self.points.append(self._a[segment] + share * along)
        self._parent.append(point)
        self._stations[segment].append((share, point))
        self._local.add_weighted_edges_from((point, other, abs(at - share) * length) for at, other in known)
        return point

    def _is_end(self, point: int) -> bool:
        line = self._line
        return point < len(line) and (point in (0, len(line) - 1) or line[point - 1] != line[point + 1])

    def _root(self, point: int) -> int:
        while self._parent[point] != point:
            self._parent[point] = self._parent[self._parent[point]]
            point = self._parent[point]
        return point

    def _merge(self, moved: int, kept: int) -> None:
        self._parent[self._root(moved)] = self._root(kept)
        self._local.add_edge(moved, kept, weight=0.0)

    def _note(self, kind: str, point: int, detail: str) -> None:
        self.repairs.append(Repair(kind, as_point(self.points[point]), detail))
