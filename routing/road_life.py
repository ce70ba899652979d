"""When mining brings each road into being, and when it takes the road away."""

from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np
from scipy import ndimage

from ..formats.arrays import Floats, Ints, Mask
from .benches import AIR, AROUND, STAYS, Benches
from .entries import SAME_FLOOR_M
from .graph import CARRIED, Node, edge_ends
from .search import Network

_NONE = -1
_LEAST_RAMP_GRADE = 0.05


class RoadLife:
    """For each edge, groups of units (rows of the unit table) that decide its periods.

    A road in the pit opens in the period its bench is reached. It can be used up to and including the period in
    which the ground under it is first dug. Hill roads are kept up until the benches that they serve are finished.
    """

    def __init__(self, roads: nx.DiGraph, edges: list[tuple[Node, Node]], benches: Benches) -> None:
        self._benches = benches
        self.groups: list[Ints] = []
        self._keys: dict[Any, int] = {}
        self.opened_by = np.full(len(edges), _NONE)
        self._kept_for = np.full(len(edges), _NONE)
        self._rests_on = np.full((len(edges), 4), _NONE)  # gone once a unit of every one of these has started
        starts, ends = edge_ends(roads, edges)
        generated: dict[tuple[Any, ...], list[int]] = {}
        for at, edge in enumerate(edges):
            data = roads.edges[edge]
            if data.get(CARRIED):
                continue
            if data.get("kind") in ("ramp", "bench", "link", "hill", "surface") or "site" in data:
                key = (
                    data["kind"],
                    data["pushback"],
                    benches.grid.level(data["bench"]),
                    data.get("serves"),
                    data["name"],
                    data.get("leaves"),
                )
                generated.setdefault(key, []).append(at)
        for (kind, pushback, level, serves, _, leaves), rows in generated.items():
            self._follow_generated(rows, kind, pushback, level, serves, starts[rows], ends[rows])
            if leaves and level:
                self._close_link(rows, leaves, level, benches.passed(starts[rows], ends[rows]))
        is_drawn = [not (roads.edges[edge].get("kind") or roads.edges[edge].get(CARRIED)) for edge in edges]
        drawn = np.flatnonzero(is_drawn)
        steps = ends[drawn] - starts[drawn]
        is_ramp = np.abs(steps[:, 2]) > _LEAST_RAMP_GRADE * np.linalg.norm(steps[:, :2], axis=1)
        self._follow_drawn(drawn, (starts[drawn] + ends[drawn]) / 2, is_ramp)
        self.opened_by[[at for at in drawn if roads.edges[edges[at]].get("built")]] = _NONE

    @property
    def perishable(self) -> Mask:
        return np.asarray(self._rests_on[:, 0] != _NONE)

    def supports(self, edges: Ints) -> Ints:
        """Units that keep these edges standing, for as long as none of them is started."""
        groups = np.unique(self._rests_on[edges, 0])
        return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *(self.groups[at] for at in groups if at >= 0)]))

    def periods(self, started: Floats, finished: Floats) -> tuple[Floats, Floats]:
        """Each edge's first and last period, given each unit's first and last (infinity if it is never mined)."""
        first = np.array([*(started[group].min(initial=np.inf) for group in self.groups), 1.0])
        last = np.array([*(finished[g][np.isfinite(finished[g])].max(initial=0) for g in self.groups), 0.0])
        closes = np.where(self.perishable, first[self._rests_on].max(axis=1), np.inf)
        return first[self.opened_by], np.maximum(closes, last[self._kept_for])

    def _group(self, key: Any, units: Ints) -> int:
        if key not in self._keys:
            self._keys[key] = len(self.groups)
            self.groups.append(np.unique(units[units >= 0]))
        return self._keys[key]

    def _follow_generated(
        self, rows: list[int], kind: str, pushback: int, level: int, serves: Any, starts: Floats, ends: Floats
    ) -> None:
        benches = self._benches
        stage, unit_at = benches.stage, benches.unit_at
        passed = benches.passed(starts, ends)
        later = (stage > pushback) & (stage != STAYS)
        if kind == "spur":  # across a bench floor, to an in-pit site
            ground = unit_at[max(level - 1, 0)][passed & (stage[max(level - 1, 0)] >= pushback) & (level > 0)]
            ground = ground[ground >= 0]
        elif kind == "surface":
            ground = unit_at[:level][later[:level] & passed]
        else:
            i, j = benches.grid.indices(np.array(serves))
            hole = benches.pieces(pushback, level) == benches.pieces(pushback, level)[j, i]
            own = hole & (stage[level] == pushback)
            if kind != "hill":
                openers = own if kind == "ramp" and own.any() else hole
                self.opened_by[rows] = self._group((pushback, level, serves, openers is own), unit_at[level][openers])
            # The ramp is cut into the wall of its bench, which for a hill road is the bench below the one it serves.
            beside = ndimage.binary_dilation(passed, AROUND, iterations=2)
            if kind == "hill":
                ground = unit_at[max(level - 1, 0)][later[max(level - 1, 0)] & beside]
            else:
                ground = unit_at[level][
                    later[level] & beside & ndimage.binary_dilation(hole, AROUND) & (kind == "ramp")
                ]
        if len(ground):
            self._rests_on[rows] = self._group(("under", rows[0]), ground)
            if kind in ("surface", "hill"):
                self._keep(rows, pushback, level)

    def _keep(self, rows: list[int], pushback: int, level: int) -> None:
        """Until this pushback, and the earlier ones that link to it, have finished this bench and those above."""
        users = np.flatnonzero((self._benches.pushback_of <= pushback) & (self._benches.units.levels >= level))
        self._kept_for[rows] = self._group(("above", pushback, level), users)

    def _close_link(self, rows: list[int], leaves: tuple[int, int], level: int, passed: Mask) -> None:
        """A link goes with its floor, once each hole below the one that it leaves has a link lower down instead."""
        benches, below, (inner, piece) = self._benches, level - 1, leaves
        hole, lower = benches.pieces(inner, level) == piece, benches.pieces(inner, below)
        floor = passed & (benches.stage[below] > inner) & (benches.stage[below] != STAYS)
        grounds = []
        for each in np.unique(lower[hole & (lower > 0)]).tolist():
            cell, around = tuple(np.argwhere(lower == each)[0]), np.zeros_like(floor)
            for outer in np.unique(benches.stage[below][floor]).tolist():
                pieces = benches.pieces(outer, below)
                around |= (benches.stage[below] == outer) & (pieces == pieces[cell])
            grounds.append(benches.unit_at[below][floor & around])
        grounds = grounds or [benches.unit_at[below][floor]]
        if all(map(len, grounds)) and len(grounds) <= self._rests_on.shape[1]:
            groups = [self._group(("under", rows[0], at), each) for at, each in enumerate(grounds)]
            self._rests_on[rows] = np.resize(groups, self._rests_on.shape[1])
            self._keep(rows, inner, level)

    def _follow_drawn(self, rows: Ints, middles: Floats, is_ramp: Mask) -> None:
        """Blocks are coarser than roads, so a road stands while any of the four nearest columns holds it up."""
        benches, grid = self._benches, self._benches.grid
        cells = grid.to_local(middles) / grid.size - 0.5
        inside = ((cells[:, :2] >= 0) & (cells[:, :2] < np.array(grid.shape[:2]) - 1)).all(axis=1)
        rows, cells = rows[inside], cells[inside]
        i, j = (
            np.floor(cells[:, axis, None]).astype(int) + step for axis, step in enumerate(([0, 1, 0, 1], [0, 0, 1, 1]))
        )
        levels = np.maximum(np.floor(cells[:, 2] + 0.5 + SAME_FLOOR_M / grid.size[2]).astype(int), 0)
        # A road is in the pit, or in its wall, if all four columns have a block above it. It then stands on the
        # floor of its bench; otherwise on the highest block below it.
        below = np.minimum(np.floor(cells[:, 2, None] - 1e-6).astype(int), benches.tops[j, i] - 1)
        buried = cells[:, 2] < benches.tops[j, i].min(axis=1) - 1
        beneath = np.where(buried[:, None], levels[:, None] - 1, below)
        # The first stretch of a ramp leaves the rim just as a surface road would cross it, but it slopes.
        beneath = np.where(is_ramp[inside, None], np.minimum(beneath, levels[:, None] - 1), beneath)
        ground = np.where(beneath >= 0, benches.unit_at[np.maximum(beneath, 0), j, i], _NONE)
        for row, units in zip(rows[(ground >= 0).all(axis=1)], ground[(ground >= 0).all(axis=1)], strict=True):
            self._rests_on[row] = [self._group(("unit", unit), np.array([unit])) for unit in units.tolist()]
        near_pit = ndimage.binary_dilation(benches.footprint(benches.pushbacks[-1]), AROUND)[j, i].any(axis=1)
        for level in np.unique(levels[buried & near_pit]).tolist():
            on_bench = benches.unit_at[level][benches.stage[level] != AIR]
            self.opened_by[rows[buried & near_pit & (levels == level)]] = self._group(("bench", level), on_bench)


def ramp_precedence(
    benches: Benches, network: Network, life: RoadLife, ways: Iterable[tuple[Ints, list[int], list[int]]], clear: bool
) -> Ints:
    """Rows of (unit, requires) under which each of these ways out is open by the time its units start."""
    units, levels, grid = benches.units, benches.units.levels, benches.grid
    lowest = [levels[group].min() if len(group) else -1 for group in life.groups]
    plan = units.table[["x", "y"]].to_numpy()
    pairs = [np.empty((0, 2), dtype=np.int64)]
    for waiting, nodes, edges in ways:
        level, needed = levels[waiting[0]], []
        for node, edge in zip(nodes, edges, strict=False):
            group = life.opened_by[edge]
            if group >= 0 and lowest[group] > level and network.roads.edges[network.edges[edge]].get("kind") != "bench":
                members = life.groups[group]
                unheld = waiting[~np.isin(waiting, units.arcs[np.isin(units.arcs[:, 1], members), 0])]
                nearest = members[np.linalg.norm(plan[members] - network.points[node, :2], axis=1).argmin()]
                needed.append((unheld, [nearest]))
                # Units of the same pushback see to the benches above them in turn.
                if (benches.pushback_of[members] == benches.pushback_of[waiting[0]]).all():
                    break
                level = lowest[group]
        if clear:
            cells = grid.indices(network.points[nodes] + np.array([0, 0, 1e-3]))
            cells = cells[((cells >= 0) & (cells < grid.shape)).all(axis=1) & (cells[:, 2] > level)]
            in_the_way = np.unique(benches.unit_at[tuple(cells.T[::-1])])
            in_the_way = in_the_way[in_the_way >= 0]
            needed.append(
                (waiting, in_the_way[benches.pushback_of[in_the_way] <= benches.pushback_of[waiting[0]]].tolist())
            )
        pairs += [np.stack(np.meshgrid(*each), axis=-1).reshape(-1, 2).astype(np.int64) for each in needed]
    return np.unique(np.vstack(pairs), axis=0)
