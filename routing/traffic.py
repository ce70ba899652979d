"""The loaded routes of many hauls, kept as trees so that shared stretches are stored once."""

from typing import Any

import numpy as np
import pandas as pd

from ..formats.arrays import Array, Ints
from .hauls import Hauls


class RouteBook:
    """A route is the number of its first point, from 1. Each point names the `next`, which has a lower number."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[int, int], int] = {}
        self._rows: list[tuple[Any, ...]] = []

    def add(self, hauls: Hauls, sources: Array, end: str, period: int, ramp: str | None = None) -> Ints:
        """The route of each unit or place to `end`, from where it joins the roads; 0 if there is none."""
        if end not in hauls.destinations:
            return np.zeros(len(sources), dtype=np.int64)
        network = hauls._network
        usable, starts = network.open_in(period), np.full(len(hauls.units) + len(hauls._ends) + 1, -1)
        best, tree = hauls._best(end, usable, hauls._weights, ramp)[0], hauls._search(end, usable, hauls._weights)[0]
        starts[hauls._unit[best]] = hauls._node[best]
        starts[len(hauls.units) : -1] = [network.position[node] for node in hauls._ends.values()]
        names = pd.Index([*hauls.units.table["unit"].tolist(), *hauls._ends])
        nodes, of_source = np.unique(starts[names.get_indexer(pd.Index(sources))], return_inverse=True)
        known: dict[int, int] = {}
        for start in (node for node in nodes.tolist() if node >= 0 and np.isfinite(tree.totals[node, 0])):
            onward = 0
            for node in tree.path(start)[0][::-1]:
                if (node, onward) not in self._numbers:
                    self._numbers[node, onward] = len(self._rows) + 1
                    self._rows.append((len(self._rows) + 1, *network.points[node].round(3), onward))
                onward = self._numbers[node, onward]
            known[start] = onward
        return np.array([known.get(node, 0) for node in nodes.tolist()], dtype=np.int64)[of_source]

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows, columns=["point", "x", "y", "z", "next"])
