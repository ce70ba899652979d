"""What a plan's decisions lead to in every scenario."""

from functools import cached_property

import numpy as np

from ...formats.arrays import Floats, Mask
from ..periods import by_period
from .decisions import Decisions
from .rates import CO2E, COST, DIESEL, HOURS, Rates
from .targets import targets_of


class Outcomes:
    """Undiscounted, with axes in the order period, orebody, equipment, trip share, emission factor."""

    def __init__(self, rates: Rates, plan: Decisions, orebodies: Floats) -> None:
        problem, scenarios = rates.problem, rates.scenarios
        assert problem.uncertainty
        self.rates, self.plan, self._problem, self._own = rates, plan, problem, problem.uncertainty
        self.rows = np.flatnonzero(plan.periods < problem.periods)
        self.when, self.grades = plan.periods[self.rows], orebodies[:, self.rows]
        self.classes = scenarios.classes.of(orebodies)[:, self.rows]
        self.sent = plan.policy[self.when, self.classes]  # [orebody, mined unit]
        self.hauls, self.is_unrouted = self._hauls()
        self.reclaim_hauls = np.nan_to_num(rates.reclaim_hauls(), posinf=0.0)
        outlays = rates.unit_outlays(plan.periods.clip(max=problem.periods - 1), self.hauls)[self.rows]
        tonnes, shares = problem.tonnes[self.rows], scenarios.trip_shares[:, self.rows]
        self.fed = np.zeros((problem.periods, len(orebodies), len(problem.destinations), 1 + orebodies.shape[2]))
        self.by_truck = np.zeros((*self.fed.shape[:2], len(shares), shares.shape[2], 4))  # COST, DIESEL, CO2E, HOURS
        for at, (sent, grades) in enumerate(zip(self.sent, self.grades, strict=True)):
            np.add.at(self.fed[:, at], (self.when, sent), tonnes[:, None] * np.insert(grades, 0, 1, axis=1))
            whole = outlays[np.arange(len(sent)), sent] * tonnes[:, None, None]
            for period in range(problem.periods):
                own = self.when == period
                self.by_truck[period, at] = np.einsum("oum,umk->omk", shares[:, own], whole[own])
        self.stocks, self.reclaimed = self._follow_stocks()
        self.moves_km = rates.move_km[
            np.vstack([len(scenarios.areas) + np.arange(len(problem.shovels)), plan.areas[:-1]]), plan.areas
        ]
        self.shovel_moves = self.moves_km @ rates.move_rates  # [period, which]
        reclaiming = np.einsum("tsl,tlk->tsk", self.reclaimed[..., 0], rates.reclaim_outlays(self.reclaim_hauls))
        self._outlays = self.by_truck.sum(axis=3) + reclaiming[:, :, None]

    def _hauls(self) -> tuple[Floats, Mask]:
        """Each unit's hauls in its own period. With no road then, the best of any period stands in, or none."""
        periods = self.plan.periods
        hauls = np.zeros_like(self.rates.hauls_in(0))
        for period in np.unique(self.when):
            hauls[periods == period] = self.rates.hauls_in(int(period))[periods == period]
        is_lost = np.isinf(hauls[..., 0])
        is_used = np.zeros(is_lost.shape[:2], dtype=bool)
        is_used[self.rows, self.sent] = True
        if (is_unrouted := is_lost.any(axis=2) & is_used).any():
            for period in range(self._problem.periods):
                hauls[is_lost] = np.minimum(hauls[is_lost], self.rates.hauls_in(period, ever=True)[is_lost])
        return np.nan_to_num(hauls, posinf=0.0), is_unrouted

    def _follow_stocks(self) -> tuple[Floats, Floats]:
        """Closing stocks by [period, orebody, stockpile, amount], and reclaim by [period, orebody, link, amount]."""
        piles, stock = self.rates.link_ends[:, 0], np.tile(self.rates.opening_stocks, (self.fed.shape[1], 1, 1))
        stocks, reclaimed = [], []
        for shares, fed in zip(self.plan.reclaim, self.fed, strict=True):
            reclaimed.append(stock[:, piles] * shares[:, None])
            kept = np.maximum(1 - np.bincount(piles, shares, stock.shape[1]), 0)
            stocks.append(stock := stock * kept[:, None] + fed[:, self.rates.pile_columns])
        return np.array(stocks), np.array(reclaimed)

    @cached_property
    def received(self) -> Floats:
        """[period, orebody, destination, amount], with what is reclaimed."""
        received = self.fed.copy()
        for link, plant in enumerate(self.rates.link_ends[:, 1]):
            received[:, :, plant] += self.reclaimed[:, :, link]
        return received

    @cached_property
    def margin(self) -> Floats:
        """Revenue less costs, by [period, orebody, trip share]."""
        revenue = np.einsum("tsdg,tdg->ts", self.received[..., 1:], self.rates.prices)
        return np.asarray(revenue[..., None] - self._outlays[..., COST])

    @cached_property
    def co2e_t(self) -> Floats:
        """[period, orebody, trip share, emission factor]"""
        totals = self._outlays + self.shovel_moves[:, None, None]
        extra = (self.rates.scenarios.diesel_kg_per_l - self.rates.diesel_kg_per_l) / 1000
        return np.asarray(totals[..., CO2E, None] + totals[..., DIESEL, None] * extra)

    @cached_property
    def carbon_cost(self) -> Floats:
        """As `co2e_t`. The price is paid on each scenario's own, and the limit holds for their mean at each factor."""
        policy, periods = self._problem.carbon, self._problem.periods
        limit_t, price = (
            by_period(each, periods, "carbon")[:, None, None, None] for each in (policy.limit_t, policy.price)
        )
        over = self.co2e_t.mean(axis=(1, 2), keepdims=True) - limit_t
        return np.asarray(price * self.co2e_t + np.where(over > 0, policy.penalty_per_t, policy.reward_per_t) * over)

    @cached_property
    def excesses(self) -> tuple[Floats, Mask]:
        """By [period, orebody, target]: how far it is missed, and whether that is more than rounding."""
        targets = targets_of(self.rates)
        amounts = np.concatenate([self.stocks, self.reclaimed, self.fed], axis=2)
        excess = np.einsum("tspk,trpk->tsr", amounts, targets.weights) - targets.levels[:, None]
        return np.maximum(excess, 0), excess > 2e-7 * np.einsum("tspk,trpk->tsr", amounts, np.abs(targets.weights))

    @cached_property
    def breaches(self) -> list[tuple[str, Mask]]:
        """Each hard limit that is broken, with the orebodies in which it is."""
        targets, policy, periods = targets_of(self.rates), self._problem.carbon, self._problem.periods
        is_missed, footprint = (
            np.asarray(self.excesses[1].any(axis=0)),
            self.co2e_t.mean(axis=(1, 2)).max(axis=1) / (1 + 2e-7),
        )
        found = [(name, is_missed[:, at]) for at, name in enumerate(targets.names) if not targets.penalties[at]]
        is_over = (footprint > by_period(policy.cap_t, periods, "cap_t", np.inf)).any()
        is_over |= policy.total_cap_t is not None and footprint.sum() > policy.total_cap_t
        found.append(("the carbon cap", np.full(len(is_missed), is_over)))
        found.append(
            ("the need for a road to each destination", self.is_unrouted[self.rows, self.sent].sum(axis=1) > 0)
        )
        return [(name, where) for name, where in found if where.any()]

    @cached_property
    def area_t(self) -> Floats:
        """[period, area]"""
        tonnes = np.zeros((self._problem.periods, len(self.rates.scenarios.areas)))
        np.add.at(tonnes, (self.when, self.rates.scenarios.area_of[self.rows]), self._problem.tonnes[self.rows])
        return tonnes

    @cached_property
    def shovel_shortfall_t(self) -> Floats:
        """[period, equipment, area]"""
        hours = np.maximum(self.rates.shovel_hours - self.moves_km * self.rates.move_rates[:, HOURS], 0)
        is_there = np.eye(self.area_t.shape[1])[self.plan.areas]
        output_t = np.einsum("eht,th,tha->tea", self.rates.scenarios.shovel_t_per_h, hours, is_there)
        return np.asarray(np.maximum(self.area_t[:, None] - output_t, 0) * bool(self._problem.shovels))

    @cached_property
    def truck_shortfall_h(self) -> Floats:
        """Truck hours by [period, orebody, truck type], as the mean over equipment and trip shares."""
        needed_h = self.by_truck[..., : len(self._problem.fleet), HOURS]
        at_hand_h = (
            self.rates.scenarios.truck_availability * self.plan.trucks.T * self._problem.economics.hours_per_period
        )
        short_h = sum(np.maximum(needed_h - hours.T[:, None, None], 0).mean(axis=2) for hours in at_hand_h)
        return np.asarray(short_h / len(at_hand_h))

    @cached_property
    def parts(self) -> Floats:
        """What each of `uncertainty.PARTS` adds to the objective, by [part, period, orebody]."""
        problem, own, periods = self._problem, self._own, self.plan.periods
        unit, beside = periods[self.rates.neighbours.T]
        apart = np.bincount(unit, unit != beside, problem.periods + 1)[: problem.periods]
        hourly = self.plan.trucks @ np.array([each.cost_per_h for each in problem.fleet], dtype=np.float64)
        parts = (
            self.margin.mean(axis=2),
            -self.excesses[0] @ targets_of(self.rates).penalties,
            -own.shovel_penalty_per_t * self.shovel_shortfall_t.mean(axis=1).sum(axis=1, keepdims=True),
            -self.shovel_moves[:, [COST]],
            -own.truck_penalty_per_t_h * self.truck_shortfall_h @ self.rates.payloads_t[: len(problem.fleet)],
            -problem.economics.hours_per_period * hourly[:, None],
            -own.smoothness_penalty * apart[:, None],
            -self.carbon_cost.mean(axis=(2, 3)),
        )
        return np.asarray(np.array(np.broadcast_arrays(*parts)) + 0.0)

    @property
    def objectives(self) -> Floats:
        """Discounted, by orebody."""
        discount = self._problem.economics.discount_factors(self._problem.periods)
        return np.asarray(np.einsum("pts,p,t->s", self.parts, part_weights(self._problem.objective), discount))


IS_CASH = np.array([True, False, False, True, False, True, False, False])
IS_PENALTY = np.array([False, True, True, False, True, False, True, False])


def part_weights(objective: str) -> Floats:
    """Which parts an objective counts."""
    return np.where(IS_PENALTY, 1.0, np.where(IS_CASH, objective != "least_carbon", objective != "npv"))
