"""The choice of crusher sites as binaries, for problems small enough to solve in one MILP."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..formats.arrays import Floats, Ints, Mask
from .engine.draft import ONE, ZERO
from .engine.subproblem import Subproblem
from .siting import Siting


class WholeSiting:
    """Every site at once: the fed columns repeat for each site, and a binary says where the crusher is."""

    def __init__(self, siting: Siting) -> None:
        self._siting, base = siting, siting.by_truck
        count, sites = len(base.destination) // base.ramps, range(1, len(siting.accounts))
        fed = np.flatnonzero(siting.is_fed[:count])
        own = np.concatenate([np.arange(count), *(fed for _ in sites)])
        self._column = (np.arange(base.ramps)[:, None] * count + own).ravel()
        self._site = np.tile(np.concatenate([np.zeros(count, dtype=np.int64), np.repeat(sites, len(fed))]), base.ramps)
        self._site = self._site.astype(np.int64)
        arrays: dict[str, Any] = {
            name: np.stack(
                [
                    getattr(siting.accounts[site], name)[..., at]
                    for site, at in zip(self._site, self._column, strict=True)
                ],
                axis=2,
            )
            for name in ("cash", "co2e_t", "allowed")
        }
        arrays["allowed"] &= siting.is_open[:, self._site] | ~siting.is_fed[self._column]
        self.accounts = replace(base, destination=base.destination[self._column], **arrays)
        self._is_at = np.empty((0, 0), dtype=np.int64)

    def narrowed(self, flows: Floats) -> Floats:
        """A plan in the ordinary columns."""
        return np.asarray(flows @ (self._column[:, None] == np.arange(len(self._siting.is_fed))))

    def sites(self, values: Floats) -> Ints:
        """From a solution with its constants."""
        return np.asarray(values[self._is_at].argmax(axis=1))

    def extend(self, whole: Subproblem) -> None:
        siting, crusher, draft, mined_by = self._siting, self._siting.crusher, whole.draft, whole.mined_by
        periods, count = siting.is_open.shape
        self._is_at = is_at = draft.columns_where(siting.is_open, integer=True)
        draft.equal(1, (1, is_at), shape=(periods,))
        was_at = np.vstack([np.where(np.arange(count) == crusher._first_site, ONE, ZERO), is_at[:-1]])
        future = np.arange(periods) >= siting.past.periods
        mined_before = np.column_stack([np.full(len(mined_by), ZERO), mined_by[:, :-1]])
        for site in range(1, count):
            draft.in_order(is_at[future, site], mined_before[np.flatnonzero(siting.cleared[site])][:, future])
            draft.at_most(1, (1, mined_by[np.flatnonzero(siting.kept[site])][:, future]), (1, is_at[future, site]))
        moves = self._add_moves(whole, was_at, future)
        self._add_feed(whole, moves, future)

    def _add_moves(self, whole: Subproblem, was_at: Ints, future: Mask) -> Ints:
        siting, crusher, draft, is_at = self._siting, self._siting.crusher, whole.draft, self._is_at
        used, moves = draft.columns(np.zeros((2, len(is_at))))
        used_before = np.append(ONE if crusher.installed_at else ZERO, used[:-1])
        draft.at_most(-1, (-1, used), (-1, is_at[:, 0]))
        draft.in_order(used_before, used)
        draft.at_most(1, (1, is_at), (-1, was_at), (1, used_before[:, None]), (-1, moves[:, None]))
        draft.earn(-crusher.move_cost * siting.worth, moves)
        if crusher.committed:
            draft.earn(-siting._spending(np.full(len(is_at), crusher._first_site)), ONE)
        elif not crusher.installed_at and not siting.past.sites.any():
            draft.earn(crusher.capital_cost * np.diff(siting.worth, append=0) * future, used)
        if crusher.max_moves is not None:
            made = int(crusher._moved(siting.past.sites).sum()) if siting.past.periods else 0
            draft.at_most(max(crusher.max_moves - made, 0), (1, moves[future]), shape=())
        last_arrival = np.flatnonzero(np.diff(siting.past.sites, prepend=-1)).max(initial=0)
        for later in range(1, crusher.min_stay_periods):
            still = np.vstack([is_at[later:], np.full((min(later, len(is_at)), is_at.shape[1]), ZERO)])
            arrival = np.arange(len(is_at))
            binds = (arrival + later >= siting.past.periods) & (arrival >= last_arrival)
            draft.at_most(0, (1, is_at[binds, 1:]), (-1, was_at[binds, 1:]), (-1, still[binds, 1:]))
        return np.asarray(moves)

    def _add_feed(self, whole: Subproblem, moves: Ints, future: Mask) -> None:
        siting, crusher, draft, is_at = self._siting, self._siting.crusher, whole.draft, self._is_at
        (periods, count), unit_t = is_at.shape, siting.by_truck.tonnes
        is_fed = siting.is_fed[self._column[whole.column]] & (whole.unit < len(unit_t))
        site, scale = self._site[whole.column], unit_t.mean() or 1.0
        tonnes = unit_t[np.minimum(whole.unit, len(unit_t) - 1)] / scale
        fed_t = np.sum([siting.problem._capacity_t([name]) for name in crusher.feeds], axis=0).clip(max=unit_t.sum())
        own_t = np.minimum(siting.problem._crusher_capacity_t, fed_t)
        most = np.where(np.arange(count) > 0, own_t[:, None], fed_t[:, None]) / scale
        by_stay = whole.totals(np.where(is_fed, whole.period * count + site, -1), tonnes, is_at.size)
        draft.at_most(0, by_stay, (-most.ravel(), is_at.ravel()))
        if crusher.downtime_days:
            capacity = siting.problem._crusher_capacity_t / scale
            by_period = whole.totals(np.where(is_fed & (site > 0), whole.period, -1), tonnes, periods)
            draft.at_most(capacity, by_period, (capacity * siting.downtime, moves))
        by_site = whole.totals(np.where(is_fed & (site > 0), site - 1, -1), tonnes, count - 1)
        for period in np.flatnonzero(future) if crusher.min_site_t else ():
            draft.at_most(0, -by_site, ((crusher.min_site_t - siting.past_t[1:]) / scale, is_at[period, 1:]))
        if crusher.max_site_t is not None:
            draft.at_most(np.maximum(crusher.max_site_t - siting.past_t[1:], 0) / scale, by_site)
