"""Access in the model: each unit needs one of its ways clear, and no units may open each other in a circle."""

import heapq

import numpy as np

from ..formats.arrays import Floats, Ints, Mask
from ..formats.errors import InputError
from ..formats.table import Table
from .engine.draft import ONE, ZERO
from .engine.subproblem import Subproblem
from .haul_lookup import rows_of
from .past import Past
from .problem import Problem


class Ways:
    def __init__(self, problem: Problem, past: Past) -> None:
        self._arcs, self._count = past.arcs, len(problem.names)
        listed: dict[int, set[frozenset[int]]] = {}
        if problem.access is not None:
            table = Table(problem.access, "the access")
            needs = table.frame[table.column("requires")]
            for row, (unit, names) in enumerate(
                zip(rows_of(problem.names, table, "unit").tolist(), needs, strict=True)
            ):
                if not isinstance(names, tuple | list | set):
                    raise InputError(
                        f"{table.where(row)}: requires is {names}. Give a tuple of units, which may be empty."
                    )
                rows = problem._positions(list(names), table.where(row))
                if not past.is_started[unit]:
                    listed.setdefault(unit, set()).add(frozenset(rows[~past.is_done[rows]].tolist()))
        # A way that holds all of another is never needed.
        self._ways = {
            unit: [sorted(way) for way in sorted(ways, key=sorted) if not any(other < way for other in ways)]
            for unit, ways in listed.items()
            if frozenset() not in ways
        }
        if not self._ways:
            return
        is_open = self._resolve(np.zeros(self._count), np.zeros(self._count), np.random.default_rng(0))[1]
        if not is_open.all():
            raise InputError(
                f"{problem._material.where(*np.flatnonzero(~is_open))}: every way into this unit waits for the unit "
                "itself. Give it another way, such as a drop cut."
            )

    def __bool__(self) -> bool:
        """Whether there is anything to choose."""
        return any(len(ways) > 1 for ways in self._ways.values())

    @property
    def shared(self) -> Ints:
        """The arcs that every choice has."""
        pairs = [(unit, other) for unit, ways in self._ways.items() for other in set.intersection(*map(set, ways))]
        return np.array(pairs, dtype=np.int64).reshape(-1, 2)

    def choose(self, start: Floats, finish: Floats, rng: np.random.Generator) -> Ints:
        """Arcs for the ways that least delay a plan with these periods. A plan that has access keeps it."""
        return self._resolve(start, finish, rng)[0] if self else self.shared

    def _resolve(self, start: Floats, finish: Floats, rng: np.random.Generator) -> tuple[Ints, Mask]:
        """Open units one at a time, always the one that can start soonest."""
        above: list[set[int]] = [set() for _ in range(self._count)]
        for unit, other in self._arcs.tolist():
            above[unit].add(other)
        options = [(unit, way) for unit in range(self._count) for way in self._ways.get(unit, [[]])]
        waiting: list[int] = []
        watchers: list[list[int]] = [[] for _ in above]
        for at, (unit, way) in enumerate(options):
            waiting.append(len(needs := above[unit].union(way)))
            for other in needs:
                watchers[other].append(at)
        done, luck = np.full(self._count, np.nan), rng.random(len(options))
        ready = [(float(start[unit]), 0.0, at) for at, (unit, _) in enumerate(options) if not waiting[at]]
        heapq.heapify(ready)
        pairs: list[tuple[int, int]] = []
        while ready:
            when, _, at = heapq.heappop(ready)
            unit, way = options[at]
            if not np.isnan(done[unit]):
                continue
            done[unit] = max(when, finish[unit])
            pairs += [(unit, other) for other in way]
            for next_at in watchers[unit]:
                waiting[next_at] -= 1
                if not waiting[next_at]:
                    other, way = options[next_at]
                    clear = done[way].max(initial=0)
                    when = max(start[other], clear, done[list(above[other])].max(initial=0))
                    heapq.heappush(ready, (float(when), clear + luck[next_at], next_at))
        return np.array(pairs, dtype=np.int64).reshape(-1, 2), ~np.isnan(done)

    def extend(self, whole: Subproblem) -> None:
        """The choice as binaries, with a rank for each unit to rule out circles."""
        draft, mined_by = whole.draft, whole.mined_by
        if not self:
            return
        rank = draft.columns(np.zeros(self._count), upper=self._count - 1)
        draft.at_most(-1, (1, rank[self._arcs[:, 1]]), (-1, rank[self._arcs[:, 0]]))
        for unit, ways in self._ways.items():
            taken = draft.columns(np.zeros(len(ways)), integer=True)
            draft.at_most(-1, (-1, taken), shape=())
            started = draft.columns_where(mined_by[unit] != ZERO, integer=True)
            draft.in_order(mined_by[unit], started)
            for way, chosen in zip(ways, taken, strict=True):
                draft.at_most(1, (-1, mined_by[way]), (1, started), (1, chosen))
                draft.at_most(self._count, (1, rank[way]), (-1, rank[unit]), (self._count, chosen), (1, ONE))
