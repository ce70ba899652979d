"""Which sequences of crusher sites to plan for, and a bound that holds for all of them."""

import heapq
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..formats.arrays import Floats, Ints, Mask
from ..formats.errors import InfeasibleError
from .builder import Builder, Setup
from .constraints import profit_of
from .engine.bound import relax
from .engine.incumbent import Incumbent
from .engine.model import Model
from .engine.search import TIGHT_ENOUGH
from .engine.solver import Solver
from .engine.tightening import tighten
from .schedule import Schedule
from .site_sequences import Suitability, best_sequence
from .siting import Siting

_WEIGHTS = (0.002, 2.0)  # the range of how much upsetting the reference plan counts against a site
_HOPE = 0.004  # the share by which a second plan for a sequence might beat the first


class SiteSearch:
    def __init__(self, builder: Builder, siting: Siting, best: Incumbent[Any]) -> None:
        self._builder, self._siting, self._best = builder, siting, best
        cheapest = best_sequence(siting, siting.is_open)
        if cheapest is None:
            raise InfeasibleError(_why_no_sequence(siting))
        self.cheapest = cheapest[0]
        self.root = builder.relaxed(siting.is_open, -cheapest[1])
        self._values = np.where(self.root.allowed, self.root.profit, -np.inf).max(axis=2)[: len(siting.cleared[0])]
        self._values = np.where(np.isfinite(self._values), self._values, 0)
        self._relaxed: dict[tuple[int, ...], float] = {}
        self._planned: dict[tuple[int, ...], float] = {}
        self._leader: tuple[int, ...] = ()
        self._tries: dict[tuple[int, ...], int] = {}
        self._surprise: Floats = np.zeros(siting.is_open.shape)  # what real roads took from a site's gains
        self._lock, self._guesses = threading.Lock(), 0

    def choose(self, setup: Setup, reference: Floats, solver: Solver, rng: np.random.Generator, seconds: float) -> Ints:
        """Rank new sequences by their relaxations for a while, and take the most promising of all so far."""
        best, suitability = self._best, Suitability(self._siting, reference, self._values)
        until, noise = best.elapsed + seconds, 0.0
        for attempt in range(40):
            weight = np.exp(rng.uniform(*np.log(_WEIGHTS)))
            changes = self._surprise + noise * rng.normal(size=self._surprise.shape[1]) * suitability.gains.std()
            sites = suitability.sequence(weight, changes) if self._relaxed else self.cheapest
            key = () if sites is None else tuple(sites.tolist())
            if sites is None or key in self._relaxed:
                noise = 0.02 * attempt
            else:
                self._relaxed[key] = -np.inf
                self._relaxed[key] = self._bound(self._builder.model(replace(setup, sites=sites)), solver, 2e-4)
            if best.is_over() or (best.elapsed > until and attempt):
                break
        with self._lock:
            key = max(list(self._relaxed), key=self._rank)
            # The cheapest sequence, often trucks alone, gets a plan of its own. So does the one that leads.
            for owed in (self._leader, tuple(self.cheapest.tolist())):
                key = owed if owed in self._relaxed and not self._tries.get(owed) else key
            self._tries[key] = self._tries.get(key, 0) + 1
        return np.array(key)

    def guess(self, reference: Floats, rng: np.random.Generator) -> Ints:
        """A sequence with no ranking, for problems whose relaxations are slow."""
        weight = np.exp(rng.uniform(*np.log(_WEIGHTS)))
        suitability, self._guesses = Suitability(self._siting, reference, self._values), self._guesses + 1
        changes = self._surprise
        if not self._best.is_feasible:
            if self._guesses % 2:
                return self.cheapest
            # Only a crusher may keep a carbon cap, though it does not pay.
            changes = (
                changes
                + rng.uniform(1, 100) * suitability.gains
                + abs(self.root.constant) * (np.arange(changes.shape[1]) > 0)
            )
        sites = suitability.sequence(weight, changes)
        return self.cheapest if sites is None else sites

    def _rank(self, key: tuple[int, ...]) -> float:
        """Relaxations flatter some sequences more than others, so one that has a plan is judged by that."""
        value, tries = self._relaxed[key], self._tries.get(key, 0)
        if key in self._planned:
            return min(value, self._planned[key] + _HOPE * abs(value) / max(tries, 1) ** 2)
        shortfalls = [
            self._relaxed[each] - found for each, found in list(self._planned.items()) if self._tries.get(each)
        ]
        shortfall = min((each for each in shortfalls if np.isfinite(each)), default=0.0)
        return value - max(shortfall, 0) / 2 - _HOPE * tries * abs(value) if np.isfinite(value) else value

    def better_for(self, sites: Ints, flows: Floats) -> Iterator[Ints]:
        """Sequences that this very plan could use, and that promise more than its own."""
        suitability, tried = Suitability(self._siting, flows, self._values), [sites.tolist()]
        for _ in range(2):
            found = suitability.sequence(1e9, self._surprise)
            if found is None or found.tolist() in tried:
                return
            tried.append(found.tolist())
            yield found

    def like(self, names: list[str], flows: Floats) -> Iterator[Ints]:
        """Sequences for an earlier plan: its own if the rules allow that, and those that may suit it better."""
        known = self._siting.crusher.site_names
        own = self.cheapest
        if len(names) == len(own) and set(names) <= set(known):
            is_open = self._siting.is_open & self._siting.only(np.array([known.index(name) for name in names]))
            own = (best_sequence(self._siting, is_open) or (own,))[0]
        yield own
        yield from self.better_for(own, flows)

    def learn(self, sites: Ints, flows: Floats, schedule: Schedule) -> None:
        """Models take each haul at its least, which flatters a site whose best road is not yet there."""
        siting, problem, periods = self._siting, self._siting.problem, np.arange(len(sites))
        key = tuple(sites.tolist())
        if schedule.objective > self._best.score.objective:
            self._leader = key
        if self._tries.get(key):
            self._planned[key] = max(self._planned.get(key, -np.inf), schedule.objective)
        fed = schedule.moves[
            schedule.moves["destination"].isin(siting.crusher.feeds) & schedule.moves["source"].isin(problem.names)
        ]
        cash, co2e_t = (
            np.bincount(fed["period"] - 1, fed[name], len(sites)).astype(np.float64)[:, None]
            for name in ("cash", "co2e_t")
        )
        shares = flows[: len(problem.names)][..., siting.is_fed]
        expected = np.einsum("tuc,utc->t", siting.profits[sites, :, periods], shares)
        self._surprise[periods, sites] = (profit_of(problem, cash, co2e_t)[:, 0] - expected) * (
            periods >= siting.past.periods
        )

    def tighten_bound(self, solver: Solver, seconds: float) -> None:
        """Branch on the period of purchase, which the root does not pay for, and then cut the branch that leads."""
        siting, best, periods = self._siting, self._best, self._siting.problem.periods
        crusher, until = siting.crusher, best.elapsed + seconds
        is_known = not crusher.capital_cost or crusher.committed or crusher.installed_at or siting.past.sites.any()
        # Each node is a range of periods for the purchase, and the last stands for never.
        nodes = [(-best.bound, siting.past.periods, periods)]
        cutting = {nodes[0][1:]: self._tightened(self.root, solver)} if is_known else {}
        while nodes and best.elapsed < until and not best.is_over() and not best.is_within(TIGHT_ENOUGH):
            bound, first, last = heapq.heappop(nodes)
            if first == last and (first, last) not in cutting:
                cutting[first, last] = self._tightened(self._with_purchase(first, last), solver)
            if (first, last) in cutting:
                if (value := next(cutting[first, last], None)) is None:
                    return
                heapq.heappush(nodes, (max(-value, bound), first, last))
            else:
                middle = last - 1 if last == periods else min(first + 1, (first + last - 1) // 2)
                for low, high in ((first, middle), (middle + 1, last)):
                    if (value := self._bound(self._with_purchase(low, high), solver, 1e-5)) > -np.inf:
                        heapq.heappush(nodes, (max(-value, bound), low, high))
            if nodes:
                best.offer_bound(-nodes[0][0])

    def _with_purchase(self, first: int, last: int) -> Model | None:
        siting = self._siting
        is_open: Mask = siting.is_open.copy()
        is_open[:first, 1:] = False
        if first == last < len(is_open):
            is_open[first, 0] = False
        if (cheapest := best_sequence(siting, is_open)) is None:
            return None
        spending = max(-cheapest[1], siting.crusher.capital_cost * np.append(siting.worth, 0)[last])
        return self._builder.relaxed(is_open, spending)

    def _tightened(self, model: Model | None, solver: Solver) -> Iterator[float]:
        step = None
        for step in relax(model, solver) if model and not len(model.overdue) else ():
            yield step.bound
            if step.bound - step.value < 1e-4 * abs(step.bound):
                break
        if model and step:
            yield from tighten(model, step, solver)

    def _bound(self, model: Model | None, solver: Solver, enough: float) -> float:
        if model is None or len(model.overdue):
            return -np.inf
        best, bound = self._best, np.inf
        for step in relax(model, solver):
            bound = step.bound
            if (
                bound - step.value < enough * abs(bound)
                or best.is_over()
                or (best.is_feasible and bound < best.score.objective)
            ):
                break
        return bound


def _why_no_sequence(siting: Siting) -> str:
    crusher = siting.crusher
    for period in np.flatnonzero(~siting.is_open.any(axis=1))[:1]:
        name = crusher.fixed_sites[min(period, len(crusher.fixed_sites) - 1)]
        site = crusher.site_names.index(name)
        cover_t = siting.cleared[site] @ siting.past.left_t
        why = f"{cover_t:,.0f} t must be mined before it comes" if cover_t else "its ground is not free then"
        if (siting.kept[site] & (siting.cleared[site] | siting.past.is_started)).any():
            why = "the ground that it needs is mined before it comes"
        elif siting.problem.mine_all and period == siting.problem.periods - 1 and siting.kept[site].any():
            why = "all rock must be mined, and it stands on some"
        where = f"The crusher cannot be at '{name}' in period {period + 1}"
        return f"No plan can keep every limit. {where}: {why}. Change fixed_sites."
    return (
        "No plan can keep every limit. The crusher's fixed sites break its min_stay_periods or max_moves, or one of "
        "them needs the ground that the one before stands on. Ease one of those."
    )
