"""Every unit's haul to every destination, with one search per destination and direction."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from ..formats.arrays import Floats, Ints, Mask
from ..formats.errors import InputError, NoRouteError, place, suggest
from ..geometry import Units
from .benches import Benches
from .entries import Leg, floor_of
from .findings import no_route
from .graph import Node
from .ramps import SURFACE_ROAD
from .road_life import RoadLife, ramp_precedence
from .search import Network, Tree
from .tipping_points import OWN_BENCH
from .trucks import Truck

MEASURES = ("length_m", "cycle_minutes", "diesel_l_per_t", "electricity_kwh_per_t")


class Hauls:
    """Hauls from mining units over their bench and the roads. Make one with `find_hauls`.

    Tables have a row for each unit and destination that are joined: `ramp` (the road first taken), `length_m` and
    `rise_m` (loaded, bench included), `bench_m`, and for the round trip `cycle_minutes`, `diesel_l_per_t` and
    `electricity_kwh_per_t`. With no period, every road that is ever open counts.
    """

    def __init__(
        self, network: Network, benches: Benches, legs: list[Leg], ends: dict[str, Node], weights: Floats
    ) -> None:
        self._network, self._benches, self._legs, self._ends, self._weights = network, benches, legs, ends, weights
        self._life = RoadLife(network.roads, network.edges, benches)
        # One option for each unit and entry, sorted by unit.
        unit = np.concatenate([leg.units for leg in legs])
        order = np.argsort(unit, kind="stable")
        nodes = [np.array([network.position[node] for node in leg.entry.nodes])[leg.source] for leg in legs]
        self._unit, self._node = unit[order], np.concatenate(nodes)[order]
        self._bench_m = np.concatenate([leg.distance_m for leg in legs])[order]
        self._leg = np.repeat(np.arange(len(legs)), [len(leg.units) for leg in legs])[order]
        self._spur_of = np.array([network.roads.edges[edge].get("site", "") for edge in network.edges], dtype=str)
        self._ramp_of = np.array([leg.entry.name for leg in legs], dtype=str)
        self._trees: dict[tuple[str, bytes, bytes], tuple[Tree, Tree]] = {}
        self._measured: dict[tuple[Any, ...], Floats] = {}
        self._by_truck: dict[str, tuple[Network, Any, Any]] = {}
        self.notes: tuple[str, ...] = tuple(network.roads.graph["notes"])

    @property
    def units(self) -> Units:
        return self._benches.units

    @property
    def truck(self) -> Truck:
        return self._network.truck

    @property
    def destinations(self) -> list[str]:
        return list(self._ends)

    @property
    def ramps(self) -> list[str]:
        """The names of the roads by which units leave their benches."""
        return sorted(set(self._ramp_of.tolist()) - {OWN_BENCH})

    @property
    def roads(self) -> nx.DiGraph:
        """The graph that was searched. Destinations are nodes with a `destination`."""
        roads = self._network.roads.copy()
        for edge, opens, closes in zip(self._network.edges, self._network.opens, self._network.closes, strict=True):
            data = roads.edges[edge]
            data.update({"opens": int(opens)} if np.isfinite(opens) else {"closed": True})
            data.update({"closes": int(closes)} if closes < 1e9 else {})
        return roads

    @property
    def depend_on_plan(self) -> bool:
        """Whether a schedule can open or remove roads."""
        return bool(self._life.groups)

    def table(
        self, period: int | None = None, *, destinations: Sequence[str] | None = None, ramp: str | None = None
    ) -> pd.DataFrame:
        """The best haul for each unit and destination, or the best that leaves its bench by this `ramp`."""
        usable, names = self._network.open_in(period), self._known(destinations)
        return self._frame(names, [self._best(name, usable, self._weights, ramp) for name in names])

    def alternatives(self, period: int | None = None, *, destinations: Sequence[str] | None = None) -> pd.DataFrame:
        """The best haul by each road that a unit can drive to."""
        usable, names = self._network.open_in(period), self._known(destinations)
        return self._frame(names, [self._options(name, usable, self._weights)[:2] for name in names])

    def between(self, start: str, end: str, period: int | None = None, *, least: bool = False) -> Floats:
        """`MEASURES` for a haul from one destination to another, as from a stockpile. Infinite if there is none."""
        node = self._network.position[self._ends[self._known([start, end])[0]]]
        result = np.full(len(MEASURES), np.inf)
        for weights in self._criteria(least):
            out, back = (tree.totals[[node], :4] for tree in self._search(end, self._network.open_in(period), weights))
            if np.isfinite(out + back).all():
                result = np.minimum(result, self._per_tonne(out + back, out[:, 0])[0])
        return result

    def entries(self) -> pd.DataFrame:
        """The points where units join the roads: `ramp`, `x`, `y`, `z`."""
        _, first = np.unique(self._node, return_index=True)
        frame = pd.DataFrame(self._network.points[self._node[first]], columns=["x", "y", "z"])
        return frame.assign(ramp=[self._legs[leg].entry.name for leg in self._leg[first]])

    def as_mined(self, moves: pd.DataFrame) -> "Hauls":
        """These hauls over the roads as a schedule opens and removes them. `moves` has `source` and `period`."""
        rows = pd.Index(self.units.table["unit"]).get_indexer(moves["source"])
        started, finished = np.full(len(self.units), np.inf), np.full(len(self.units), -np.inf)
        periods = moves["period"].to_numpy(dtype=np.float64)[rows >= 0]
        np.minimum.at(started, rows[rows >= 0], periods)
        np.maximum.at(finished, rows[rows >= 0], periods)
        opens, closes = self._life.periods(started, finished)
        mined = copy.copy(self)
        mined._network = network = copy.copy(self._network)
        network.opens, network.closes = np.maximum(network.opens, opens), np.minimum(network.closes, closes)
        return mined

    def with_truck(self, truck: Truck | None) -> "Hauls":
        """The same hauls, over the roads as they are here, for another truck."""
        if truck is None or truck == self.truck:
            return self
        if (key := repr(truck)) not in self._by_truck:
            self._by_truck[key] = (Network(self._network.roads, truck), {}, {})
        other = copy.copy(self)
        network, other._trees, other._measured = self._by_truck[key]
        other._network = network = copy.copy(network)
        network.opens, network.closes = self._network.opens, self._network.closes
        return other

    def line(self, unit: int, destination: str, period: int | None = None) -> Any:
        """The loaded route as a 3D line."""
        self._known([destination])
        row = int(pd.Index(self.units.table["unit"]).get_indexer([unit])[0])
        if row < 0:
            raise InputError(f"There is no unit {unit}. Units are listed in the `unit` column of their table.")
        usable = self._network.open_in(period)
        best = self._best(destination, usable, self._weights)[0]
        if row not in self._unit[best]:
            raise self._no_route(row, destination, period)
        option = best[np.searchsorted(self._unit[best], row)]
        leg = self._legs[self._leg[option]]
        floor = floor_of(self._benches, *leg.floor)
        start = floor.nearest_cells(self._benches.grid.centres(self._benches.unit_cells[[row], :2]))[1][0]
        on_bench = floor.path(floor.reach(leg.entry.points), int(start))
        nodes, _ = self._search(destination, usable, self._weights)[0].path(int(self._node[option]))
        floor_m = np.full(len(on_bench), self._benches.grid.floor_m(leg.floor[1]))
        return shapely.LineString(np.vstack([np.column_stack([on_bench, floor_m]), self._network.points[nodes]]))

    def why_no_route(self, unit: int, destination: str, period: int | None = None) -> str:
        """What stands in the way of a haul; empty if nothing does."""
        try:
            self.line(unit, destination, period)
        except NoRouteError as error:
            return str(error)
        return ""

    def access_precedence(self, *, clear_ramp: bool = False) -> pd.DataFrame:
        """Rows of `unit` and `requires` that keep a unit from starting before the bench above has been reached.

        The slope already sees to this for most units, so there are few. With `clear_ramp`, a unit also waits for
        every unit that its ramp runs through on the benches above. Add the rows with `Units.with_precedence`.
        """
        pairs = ramp_precedence(self._benches, self._network, self._life, self._own_ways_out(), clear_ramp)
        return pd.DataFrame(self.units.table["unit"].to_numpy()[pairs], columns=["unit", "requires"])

    def measures(
        self,
        period: int | None,
        *,
        least: bool = False,
        destinations: Sequence[str] | None = None,
        ramp: str | None = None,
    ) -> Floats:
        """`MEASURES` as an array [unit, destination, measure], infinite where there is no route.

        With `least`, each measure is the lowest by any route, which no schedule's own roads can beat.
        """
        usable, names = self._network.open_in(period), self._known(destinations)
        result = np.full((len(self.units), len(names), len(MEASURES)), np.inf)
        for column, name in enumerate(names):
            key = (name, np.packbits(usable).tobytes(), least, ramp)
            if (known := self._measured.get(key)) is not None:
                result[:, column] = known
                continue
            for weights in self._criteria(least):
                options, figures = self._best(name, usable, weights, ramp)
                rows = self._unit[options]
                result[rows, column] = np.minimum(result[rows, column], figures)
            if len(self._measured) * len(self.units) > 2_000_000:
                self._measured.clear()
            self._measured[key] = result[:, column].copy()
        return result

    def _known(self, names: Sequence[str] | None) -> list[str]:
        for name in (name for name in names or () if name not in self._ends):
            raise InputError(f"There is no destination '{name}'. {suggest(name, self._ends)}")
        return list(self._ends if names is None else names)

    def _criteria(self, least: bool) -> list[Floats]:
        # A diesel truck draws no electricity by any route.
        count = len(MEASURES) - (self.truck.drive == "diesel")
        return [self._weights, *(np.eye(5)[:count] if least else ())]

    def _search(self, destination: str, usable: Mask, weights: Floats) -> tuple[Tree, Tree]:
        usable = usable & ((self._spur_of == "") | (self._spur_of == destination))  # a site is no thoroughfare
        key = (destination, np.packbits(usable).tobytes(), weights.tobytes())
        if (trees := self._trees.get(key)) is None:
            if len(self._trees) * len(self._network.nodes) > 2_000_000:
                self._trees.clear()
            root = self._ends[destination]
            trees = self._trees[key] = (
                self._network.tree(root, weights, usable, loaded=True, inbound=True),
                self._network.tree(root, weights, usable, loaded=False, inbound=False),
            )
        return trees

    def _options(self, destination: str, usable: Mask, weights: Floats) -> tuple[Ints, Floats, Floats]:
        """The options that have a way there and back, with the figures and the score of each."""
        out, back = self._search(destination, usable, weights)
        round_trip = out.totals[:, :4] + back.totals[:, :4]
        is_joined = np.isfinite(round_trip[:, 0])
        # An in-pit site's own floor leads to that site alone.
        private = [self._network.position[end] for name, end in self._ends.items() if name != destination]
        is_joined[private] = False
        options = np.flatnonzero(is_joined[self._node])
        nodes, bench_m, truck = self._node[options], self._bench_m[options], self.truck
        per_metre = np.array([2.0, *np.sum([truck.travel(1.0, 0.0, loaded=each) for each in (True, False)], axis=0)])
        figures = round_trip[nodes] + bench_m[:, None] * per_metre
        scores = figures @ weights[:4]
        return options, self._per_tonne(figures, out.totals[nodes, 0] + bench_m), scores

    def _per_tonne(self, round_trips: Floats, loaded_m: Floats) -> Floats:
        truck = self.truck
        figures = round_trips + np.array([0, *truck.standing(truck.stop_minutes / 60)])
        figures *= [1, 60, 1 / truck.payload_t, 1 / truck.payload_t]
        figures[:, 0] = loaded_m
        # A battery that gains over a round trip has nowhere to sell the surplus.
        return np.asarray(np.maximum(figures, 0))

    def _best(self, destination: str, usable: Mask, weights: Floats, ramp: str | None = None) -> tuple[Ints, Floats]:
        options, figures, scores = self._options(destination, usable, weights)
        kept = slice(None) if ramp is None else np.isin(self._ramp_of, (ramp, OWN_BENCH))[self._leg[options]]
        return self._best_of(options[kept], figures[kept], scores[kept], weights)

    def _best_of(self, options: Ints, figures: Floats, scores: Floats, weights: Floats) -> tuple[Ints, Floats]:
        if not len(options):
            return options, figures
        if weights[0] == 1:  # the loaded length is what gets reported and costed
            scores = figures[:, 0]
        unit = self._unit[options]
        starts = np.flatnonzero(np.diff(unit, prepend=-1))
        ties = np.flatnonzero(
            scores == np.repeat(np.minimum.reduceat(scores, starts), np.diff(starts, append=len(unit)))
        )
        best = ties[np.diff(unit[ties], prepend=-1) != 0]
        return options[best], figures[best]

    def _frame(self, names: list[str], found: list[tuple[Ints, Floats]]) -> pd.DataFrame:
        options, figures = (np.concatenate(each) for each in zip(*found, strict=True))
        destination = np.repeat(np.arange(len(found)), [len(each[0]) for each in found])
        heights = self._network.points[[self._network.position[self._ends[name]] for name in names], 2]
        ramp_of_leg, ramps = pd.factorize(self._ramp_of.astype(object))
        rows = self._unit[options]
        table = {
            "unit": self.units.table["unit"].to_numpy()[rows],
            "destination": pd.Categorical.from_codes(destination, names),
            "ramp": pd.Categorical.from_codes(ramp_of_leg[self._leg[options]], ramps),
            "length_m": figures[:, 0],
            "rise_m": heights[destination] - self.units.table["bench"].to_numpy()[rows],
            "bench_m": self._bench_m[options],
        }
        return pd.DataFrame(table | dict(zip(MEASURES[1:], figures[:, 1:].T, strict=True)))

    def _own_ways_out(self) -> Iterator[tuple[Ints, list[int], list[int]]]:
        """(units, nodes, edges) for each way out by a pushback's own ramp, or by drawn roads that last."""
        network, name = self._network, self.destinations[0]
        stages = np.array([network.roads.edges[edge].get("pushback", 0) for edge in network.edges])
        kinds = np.array([network.roads.edges[edge].get("kind", "") for edge in network.edges])
        by_surface = self._ramp_of == SURFACE_ROAD
        for pushback in self._benches.pushbacks:
            own = ((stages == pushback) & (kinds != "link")) | np.isin(kinds, ("surface", "spur"))
            usable = network.open_in(None) & (own | ((kinds == "") & ~self._life.perishable))
            options, figures, scores = self._options(name, usable, self._weights)
            # A bench that also opens onto a surface road still needs its ramp, for the benches below.
            kept = (self._benches.pushback_of[self._unit[options]] == pushback) & ~by_surface[self._leg[options]]
            options = self._best_of(options[kept], figures[kept], scores[kept], self._weights)[0]
            tree = self._search(name, usable, self._weights)[0]
            options = options[np.argsort(self._node[options], kind="stable")]
            for alike in np.split(options, np.flatnonzero(np.diff(self._node[options])) + 1) if len(options) else ():
                yield self._unit[alike], *tree.path(int(self._node[alike[0]]))

    def _no_route(
        self, row: int, destination: str, period: int | None, roads: nx.DiGraph | None = None
    ) -> NoRouteError:
        unit = self.units.table.iloc[row]
        names = (f"unit {unit['unit']:.0f} at {place(unit[['x', 'y', 'bench']])}", f"destination '{destination}'")
        option = int(np.searchsorted(self._unit, row))
        start, end = self._network.nodes[self._node[option]], self._ends[destination]
        out, _ = self._search(destination, self._network.open_in(period), self._weights)
        if roads is None and np.isfinite(out.totals[self._node[option], 0]):
            start, end, names = end, start, (names[1], f"{names[0]} for the empty return")
        return no_route(self.roads if roads is None else roads, start, end, names, period)

    def _require_routes(self, destinations: list[str]) -> None:
        """Every unit needs a road to each destination that no schedule can mine away."""
        ever = self._network.open_in(None)
        drawn = np.array([not self._network.roads.edges[edge].get("kind") for edge in self._network.edges], dtype=bool)
        lasting = ever & ~(drawn & self._life.perishable)
        for name in destinations:
            missing = np.ones(len(self.units), dtype=bool)
            missing[self._unit[self._options(name, lasting, self._weights)[0]]] = False
            if not missing.any():
                continue
            row = int(missing.argmax())
            options = self._best(name, ever, self._weights)[0]
            if row not in self._unit[options]:
                raise self._no_route(row, name, None)
            node = int(self._node[options[self._unit[options] == row][0]])
            paths = [zip(*tree.path(node), strict=False) for tree in self._search(name, ever, self._weights)]
            weak = next(node for path in paths for node, edge in path if not lasting[edge])
            raise NoRouteError(
                f"The road at {place(self._network.points[weak])} stands on ground that the pit removes, and "
                f"{missing.sum():,} units have no other way to destination '{name}'. "
                "Draw a road that lasts or, if the pit is not given, keep its ground with roads.protect = true."
            )
