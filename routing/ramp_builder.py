"""One ramp for one pushback: a tree that branches to every separate hole in every bench."""

from collections import deque
from dataclasses import dataclass
from typing import Any, Literal

import networkx as nx
import numpy as np
import shapely
from scipy import ndimage

from ..formats.arrays import Floats, Mask
from ..formats.errors import InputError, require_between
from .benches import AIR, AROUND, Benches
from .entries import floor_of
from .graph import Node, add_node, add_road, positions
from .wall_path import WallPath

Hole = tuple[int, int]  # level, and piece number within it


@dataclass(frozen=True)
class RampDesign:
    """A spiral keeps turning one way, except where the wall ends. Switchbacks turn every `benches_per_leg`."""

    gradient_pct: float = 10.0
    width_m: float = 30.0
    style: Literal["spiral", "switchback"] = "spiral"
    clockwise: bool = False  # going down, seen from above
    benches_per_leg: int = 2
    surface_gradient_pct: float = 8.0

    def __post_init__(self) -> None:
        require_between("The ramp's gradient_pct", self.gradient_pct, 1, 30)
        require_between("surface_gradient_pct", self.surface_gradient_pct, 1, 30)
        require_between("The ramp's width_m", self.width_m, 0, 200, strict=True)
        require_between("benches_per_leg", self.benches_per_leg, 1)
        if self.style not in ("spiral", "switchback"):
            raise InputError(f'The ramp\'s style is \'{self.style}\'. Give "spiral" or "switchback".')


class RampBuilder:
    """Adds roads of kind "ramp" (down from the exit), "bench" (level) and "hill" (to benches above the exit)."""

    def __init__(self, roads: nx.DiGraph, benches: Benches, pushback: int, design: RampDesign, name: str) -> None:
        self._roads, self._benches, self._pushback, self._design, self._name = roads, benches, pushback, design, name
        self._grid, self._centres = benches.grid, benches.grid.column_centres()
        self.feet: dict[Hole, Node] = {}
        self.exits: list[Node] = []
        self._holes = self._stacked_holes()

    def build(self, toward: Floats, *, exact: bool) -> None:
        """Leave the pit nearest to `toward` if `exact`; otherwise where hauls to those places are shortest."""
        wanted = {
            hole for hole in self._holes if (self._benches.stage[hole[0]][self._cells(hole)] == self._pushback).any()
        }
        while left := wanted - self.feet.keys():
            free = self._holes.subgraph(self._holes.nodes - self.feet.keys())
            root, point = self._choose_exit(nx.node_connected_component(free, min(left)), toward, exact)
            tree = self._tree_from(root, free)
            needed = {root, *(hole for goal in left if goal in tree for hole in (goal, *nx.ancestors(tree, goal)))}
            self.exits.append(add_node(self._roads, point))
            self._lay(tree.subgraph(needed), root, self.exits[-1], self._grid.level(point[2]))

    def _cells(self, hole: Hole) -> Mask:
        return np.asarray(self._benches.pieces(self._pushback, hole[0]) == hole[1])

    def _stacked_holes(self) -> nx.Graph:
        graph = nx.Graph()
        for level in range(self._grid.shape[2]):
            pieces = self._benches.pieces(self._pushback, level)
            graph.add_nodes_from((level, piece) for piece in range(1, pieces.max() + 1))
            if level:
                below = self._benches.pieces(self._pushback, level - 1)
                pairs = np.unique(np.stack([pieces, below])[:, (pieces > 0) & (below > 0)], axis=1)
                graph.add_edges_from(((level, a), (level - 1, b)) for a, b in pairs.T.tolist())
        return graph

    def _choose_exit(self, holes: set[Hole], toward: Floats, exact: bool) -> tuple[Hole, Floats]:
        """A spot on the rim, level with the top of a hole; or failing that, where a hole's floor meets open ground."""
        outside, tops = ~self._benches.footprint(self._pushback), self._benches.tops
        options = []
        for hole in sorted(holes):
            beside = ndimage.binary_dilation(self._cells(hole), AROUND) & ~self._cells(hole)
            rims = [
                (beside & outside & (tops == hole[0] + 1), 1),
                (beside & outside & (tops <= hole[0]), 0),
                (beside, 1),
            ]
            if len(holes) == 1:  # a lone bench that opens to the hillside needs no ramp
                rims[:2] = rims[1::-1]
            rank, (rim, up) = next((rank, each) for rank, each in enumerate(rims) if each[0].any())
            xy, z = self._centres[rim], self._grid.floor_m(hole[0] + up)
            costs = np.linalg.norm(xy[:, None] - toward[:, :2], axis=2).mean(axis=1)
            if not exact:
                # Height gained above the destinations has to be given back, and half of that ramp is wasted.
                costs += 50 * np.abs(z - toward[:, 2]).mean() / self._design.gradient_pct
            options.append((rank, float(costs.min()), hole, np.append(xy[costs.argmin()], z)))
        return min(options, key=lambda option: option[:2])[2:]

    def _tree_from(self, root: Hole, free: nx.Graph) -> nx.DiGraph:
        """Down wherever possible, and up only from the exit's level, so that no haul dips before it climbs."""
        tree, queue = nx.DiGraph(), deque([(root, root)])
        while queue:
            parent, hole = queue.popleft()
            if hole in tree:
                continue
            tree.add_edges_from([(parent, hole)] if parent != hole else [])
            tree.add_node(hole)
            is_hill = hole == root or (hole[0] > parent[0])
            queue.extendleft((hole, other) for other in sorted(free[hole]) if other[0] < hole[0])
            queue.extend((hole, other) for other in sorted(free[hole]) if other[0] > hole[0] and is_hill)
        return tree

    def _lay(self, tree: nx.DiGraph, root: Hole, exit_node: Node, exit_level: int) -> None:
        turning = -1 if self._design.clockwise else 1
        if exit_level > root[0]:
            self.feet[root], direction = self._climb(exit_node, root, root, "ramp", turning)
        else:
            self.feet[root], direction = self._step_in(exit_node, root, "hill"), turning
        directions = {root: direction}
        for parent, hole in nx.bfs_edges(tree, root):
            direction = directions[parent]
            if self._design.style == "switchback" and (exit_level - hole[0] - 1) % self._design.benches_per_leg == 0:
                direction = -direction
            if hole[0] < parent[0]:
                self.feet[hole], directions[hole] = self._climb(self.feet[parent], hole, hole, "ramp", direction)
            elif hole[0] == exit_level:
                self.feet[hole], directions[hole] = self._step_in(exit_node, hole, "hill"), -turning
            else:
                self.feet[hole], directions[hole] = self._climb(self.feet[parent], parent, hole, "hill", direction)

    def _climb(self, node: Node, wall_of: Hole, to: Hole, kind: str, direction: int) -> tuple[Node, int]:
        """One bench down or up along the wall of a hole, with a level road first if the wall is not at hand."""
        length_m = 100 * self._grid.size[2] / self._design.gradient_pct
        rock = self._benches.stage[wall_of[0]] != AIR
        wall = WallPath(self._grid, self._cells(wall_of), rock, self._design.width_m, length_m)
        start = positions(self._roads, [node])[0]
        target = wall.points[wall.nearest(start)]
        level_kind = "bench" if kind == "ramp" else kind
        if np.linalg.norm(target - start[:2]) > 0.35 * length_m:
            way = level_way(self._benches, self._pushback, start, target)
            node = add_road(self._roads, node, way, **self._tags(to, level_kind))
            start = way[-1]
        points, direction = wall.walk(start, direction)
        points[:, 2] = start[2] + points[:, 2] * (self._grid.floor_m(to[0]) - start[2])
        return self._step_in(add_road(self._roads, node, points, **self._tags(to, kind)), to, level_kind), direction

    def _step_in(self, node: Node, hole: Hole, kind: str) -> Node:
        """A level road into the hole, unless the node is there already."""
        here = positions(self._roads, [node])[0]
        cells = self._centres[self._cells(hole) & self._benches.drivable(self._pushback, hole[0])]
        gaps = np.linalg.norm(cells - here[:2], axis=1)
        if gaps.min() <= np.hypot(*self._grid.size[:2]) / 2:
            return node
        way = level_way(self._benches, self._pushback, here, cells[gaps.argmin()])
        return add_road(self._roads, node, way, **self._tags(hole, kind))

    def _tags(self, hole: Hole, kind: str) -> dict[str, Any]:
        return {"name": self._name, "kind": kind, **hole_tags(self._benches, self._pushback, hole)}


def hole_tags(benches: Benches, pushback: int, hole: Hole) -> dict[str, Any]:
    """Edge attributes that say which hole a road serves: `serves` is a point inside it."""
    j, i = np.argwhere(benches.pieces(pushback, hole[0]) == hole[1])[0]
    inside = benches.grid.centres(np.array([i, j]))
    return {"pushback": pushback, "bench": benches.grid.floor_m(hole[0]), "serves": tuple(inside.tolist())}


def level_way(benches: Benches, pushback: int, start: Floats, end: Floats) -> Floats:
    """Points after `start` on a level drive to `end`, keeping to the floor and the berm where they lead there."""
    level = benches.grid.level(start[2])
    plan = np.array([start[:2], end[:2]])
    is_far = np.linalg.norm(plan[1] - plan[0]) > 3 * max(benches.grid.size[:2])
    for over_void in (False, True) if is_far and level < benches.grid.shape[2] else ():
        floor = floor_of(benches, pushback, level, over_void)
        if not len(floor.xy):
            break
        reach, cell = floor.reach(plan[1:]), int(floor.nearest_cells(plan[:1])[1][0])
        if np.isfinite(reach.distance_m[cell]):
            line = shapely.LineString([plan[0], *floor.path(reach, cell), plan[1]])
            plan = shapely.get_coordinates(line.simplify(0.4 * min(benches.grid.size[:2])))
            break
    return np.column_stack([plan[1:], np.full(len(plan) - 1, start[2])])
