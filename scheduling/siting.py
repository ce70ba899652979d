"""The crusher's rules in the model. Sites are numbered from 1, and 0 is trucks alone."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..formats.arrays import Floats, Ints, Mask
from .constraints import profit_of
from .crushers import ANY
from .engine.formulation import Formulation
from .engine.model import Row
from .past import Past
from .problem import Problem
from .unit_accounts import Accounts, through_site


class Siting:
    """`cleared` and `held` are [site, unit]: all that must be finished before the crusher comes, and all that cannot
    start while it stays, because it is `kept` or lies under what is. `is_open` is [period, site].
    """

    def __init__(self, problem: Problem, past: Past, by_truck: Accounts) -> None:
        assert problem.crusher
        self.problem, self.crusher, self.past, self.by_truck = problem, problem.crusher, past, by_truck
        count, sites = len(problem.names), problem.crusher.sites
        self._upward = sparse.csr_array((np.ones(len(past.arcs)), past.arcs.T), shape=(count, count))
        self.cleared, self.held, self.kept = np.zeros((3, len(sites) + 1, count), dtype=bool)
        benches = problem._material.numbers("bench") if problem._material.find(["bench"]) else None
        for at, site in enumerate(sites, start=1):
            hosts, cover, supports = (
                problem._positions(each, site.name) for each in (site.hosts, site.cover, site.supports)
            )
            above = _reached(self._upward, hosts)
            above[hosts] = False
            if benches is not None and len(hosts):
                above &= benches > benches[hosts].min()
            self.cleared[at] = _reached(self._upward, np.append(np.flatnonzero(above), cover)) & ~past.is_done
            self.kept[at, np.append(hosts, supports)] = True
            self.held[at] = _reached(self._upward.T.tocsr(), np.flatnonzero(self.kept[at]))
        self.is_fed = np.isin([each.name for each in problem.destinations], self.crusher.feeds)[by_truck.destination]
        self.is_open = self._open_sites()
        self.accounts = [by_truck, *(through_site(problem, past, by_truck, site) for site in range(1, len(sites) + 1))]
        # Spending is not part of the least carbon cost.
        self.worth = problem.economics.discount_factors(problem.periods) * (problem.objective != "least_carbon")
        self.worth[: past.periods] = 0
        self.past_t: Floats = np.zeros(len(sites) + 1)
        if len(past.moves):
            by_site = past.moves.groupby("site")["tonnes"].sum()
            self.past_t = by_site.reindex(self.crusher.site_names).fillna(0).to_numpy()

    def _open_sites(self) -> Mask:
        problem, past, periods = self.problem, self.past, np.arange(self.problem.periods)
        capacity = np.where(periods < past.periods, 0, problem._capacity_t(()))
        dug_before = np.append(0, capacity.cumsum()[:-1])[:, None]
        is_open = (self.cleared @ past.left_t <= dug_before * (1 + 1e-6)) & (
            (periods > past.periods)[:, None] | ~self.cleared.any(axis=1)
        )
        is_open &= ~(self.kept & (self.cleared | past.is_started)).any(axis=1)
        if problem.mine_all:
            is_open[-1] &= ~self.kept.any(axis=1)
        names, fixed = np.array(self.crusher.site_names), self.crusher.fixed_sites or (ANY,)
        for period in range(problem.periods):
            if period < past.periods:
                is_open[period] = np.arange(len(names)) == past.sites[period]
            elif (name := fixed[min(period, len(fixed) - 1)]) != ANY:
                is_open[period] &= names == name
        return np.asarray(is_open)

    @cached_property
    def can_follow(self) -> Mask:
        """[old, new]: the new site can be ready while the old one stands, and is not yet dug away."""
        clash = self.kept.astype(np.int64) @ self.cleared.T > 0
        return np.asarray(~clash & ~clash.T & ~np.eye(len(clash), dtype=bool))

    @cached_property
    def profits(self) -> Floats:
        """[site, unit, period, fed column]. Where there is no haul, a large loss."""
        profits = np.array(
            [profit_of(self.problem, each.cash, each.co2e_t)[..., self.is_fed] for each in self.accounts]
        )
        allowed = np.array([each.allowed[..., self.is_fed] for each in self.accounts])
        return np.asarray(np.where(allowed, profits, -np.abs(profits).max(axis=0)))

    def _spending(self, sites: Ints) -> float:
        return float(np.add(*self.crusher._spending(sites)) @ self.worth)

    def only(self, sites: Ints) -> Mask:
        return np.asarray(sites[:, None] == np.arange(len(self.accounts)))

    def best_of(self, is_open: Mask) -> Accounts:
        """Each flow by whichever open site suits it best. With one site in each period, these are the true accounts."""
        shape = self.by_truck.cash.shape
        cash, co2e_t = np.full(shape, -np.inf), np.full(shape, np.inf)
        for site in np.flatnonzero(is_open.any(axis=0)):
            own = self.accounts[site]
            usable = own.allowed & is_open[:, site, None] & ~(self.held | self.cleared)[site, :, None, None]
            np.maximum(cash, own.cash, out=cash, where=usable)
            np.minimum(co2e_t, own.co2e_t, out=co2e_t, where=usable)
        allowed = np.isfinite(cash)
        return replace(
            self.by_truck, cash=np.where(allowed, cash, 0), co2e_t=np.where(allowed, co2e_t, 0), allowed=allowed
        )

    def add_rules(self, model: Formulation, accounts: Accounts, is_open: Mask) -> None:
        """The rules that hold whichever open sites are used. Add them before the capacities."""
        crusher, periods, count = self.crusher, np.arange(self.problem.periods), self.cleared.shape[1]
        feed = np.outer(accounts.tonnes * accounts.is_rock, self.is_fed)
        is_settled, sites = is_open.sum(axis=1) == 1, is_open.argmax(axis=1)
        is_moving = crusher._moved(sites) & np.logical_and.accumulate(is_settled)
        for period in periods[self.past.periods :]:
            if is_open[period, 0]:
                continue
            model.add_deadline(np.flatnonzero(self.cleared[is_open[period]].all(axis=0)), period - 1)
            model.allowed[:count][self.held[is_open[period]].all(axis=0), : period + 1] = False
            if is_moving[period] or crusher.max_t is not None:
                most_t = self.problem._crusher_capacity_t[period] * (1 - self.downtime * is_moving[period])
                model.add_row(Row("the crusher's max_t", period + 1, "t", is_lower=False), feed, most_t)
        for site in np.unique(sites[is_settled & (sites > 0) & (periods >= self.past.periods)]):
            name, past_t = f"the crusher at {crusher.site_names[site]}:", float(self.past_t[site])
            may, must = (feed[:, None] * each[:, None] for each in (is_open[:, site], is_settled & (sites == site)))
            model.add_row(Row(f"{name} min_site_t", None, "t", is_lower=True), may, crusher.min_site_t - past_t)
            if crusher.max_site_t is not None:
                model.add_row(Row(f"{name} max_site_t", None, "t", is_lower=False), must, crusher.max_site_t - past_t)

    @property
    def downtime(self) -> float:
        return self.crusher.downtime_days / self.problem.economics.days_per_period


def _reached(graph: sparse.csr_array, starts: Ints) -> Mask:
    if not len(starts):
        return np.zeros(graph.shape[0], dtype=bool)
    return np.asarray(np.isfinite(csgraph.dijkstra(graph, indices=starts.astype(np.int32), min_only=True)))
