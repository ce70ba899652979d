"""Small synthetic complexes, and the model under uncertainty written out whole for python-mip."""

from itertools import product
from typing import Any

import mip
import numpy as np
import pandas as pd
from harness import box

from pitgraph import geometry
from pitgraph import scheduling as sch
from pitgraph.routing import truck_preset
from pitgraph.scheduling.stochastic.rates import CO2E, COST, DIESEL, HOURS, Rates


def small_complex(seed: int) -> sch.Problem:
    """10 or 12 blocks, 3 periods, and 3 × 2 × 2 × 2 scenarios. Every part of the objective is in play."""
    rng, blocks = np.random.default_rng(seed), box(((5, 1, 2), (3, 2, 2))[seed % 2], 15.0)
    known = rng.lognormal(np.log(0.5), 0.7, len(blocks))
    grades = {f"au{at}": known * rng.lognormal(0, 0.4, len(blocks)) for at in range(3)}
    blocks = blocks.assign(au=known, area=np.where(blocks.indices[:, 0] < 2, "west", "east"), **grades)
    units = geometry.mining_units(
        blocks, np.ones(len(blocks), bool), slope=45, tonnes=9000.0, grades=["au", *grades], labels={"area": "area"}
    )
    ends = [
        sch.Destination("mill", cost_per_t=7.8, recovery={"gold": 0.88}),
        sch.Destination("leach", cost_per_t=2.3, recovery={"gold": 0.45}),
        sch.Stockpile("pile", plants=["mill"], rehandling_cost_per_t=0.15),
        sch.Destination("dump", "dump"),
    ]
    hauls = pd.DataFrame(product(units.table["unit"], [end.name for end in ends]), columns=["unit", "destination"])
    month_t = 3000.0 * len(blocks)
    moving: dict[str, Any] = {"move_kmh": 0.01, "move_cost_per_km": 1e5, "move_l_per_km": 2e4}
    trucks = [("small", 100, 124, 0.4), ("large", 140, 176, 0.6)]
    return sch.Problem(
        units=units,
        hauls=hauls.assign(length_m=rng.uniform(1000, 4000, len(hauls)), rise_m=30.0),
        destinations=ends,
        economics=sch.Economics([sch.Product("gold", "au", 1250, "g/t", "oz", 13)], 1.5, period_months=0.04),
        periods=3,
        limits=[
            sch.TonnageLimit(max_t=1.2 * month_t, penalty_per_t=80),
            sch.TonnageLimit(0.1 * month_t, rng.uniform(0.3, 0.5) * month_t, ["mill"], 80),
        ],
        carbon=sch.CarbonPolicy(limit_t=rng.uniform(0.002, 0.003) * month_t, penalty_per_t=95, reward_per_t=142.5),
        mine_all=True,
        shovels=[
            sch.Shovel(f"s{at}", share * month_t / 29, rate_sd_t_per_h=60, **moving)
            for at, share in enumerate((0.7, 0.45))
        ],
        fleet=[
            sch.TruckType(name, truck_preset("785c", payload_t=load), 6, 1, cost, 0.85, 0.05, share, 0.08)
            for name, load, cost, share in trucks
        ],
        uncertainty=sch.Uncertainty(
            orebodies={"au": list(grades)},
            equipment_scenarios=2,
            trip_share_scenarios=2,
            emission_scenarios=[3.0, 3.8],
            seed=seed,
            grade_classes=3,
            reclaim_steps=4,
            area="area",
            smoothness_penalty=rng.uniform(2000, 12_000),
        ),
    )


def solve_exactly(problem: sch.Problem, solver: str, seconds: float) -> tuple[float, float]:
    """The best objective and its bound, for a problem like `small_complex`'s."""
    exact = _Exact(problem, solver)
    exact.model.optimize(max_seconds=seconds)
    return exact.model.objective_value * 1e3, exact.model.objective_bound * 1e3


class _Exact:
    """Tonnes are in thousands, and so is money."""

    def __init__(self, problem: sch.Problem, solver: str) -> None:
        self.model = model = mip.Model(sense=mip.MAXIMIZE, solver_name=solver)
        model.verbose, model.max_mip_gap = 0, 1e-5
        self.problem, self.own, self.drawn, self.rates = (
            problem,
            problem.uncertainty,
            problem._scenarios,
            Rates(problem),
        )
        self.kt, self.count = problem.tonnes / 1000, len(self.drawn.orebodies)
        self.mined = self.binaries(problem.periods, len(self.kt))
        self.one_of(self.mined.T)
        by_now = self.mined.cumsum(axis=0)
        for (unit, needed), period in product(problem.arcs, range(problem.periods - 1)):
            model.add_constr(by_now[period, unit] <= by_now[period, needed])
        self.stock, self.places, terms = np.zeros((self.count, 2)), None, []
        for period, discount in enumerate(problem.economics.discount_factors(problem.periods)):
            sent = self.sent(period)
            outlays = self.rates.unit_outlays(period, self.rates.hauls_in(period)) * self.kt[:, None, None, None]
            mean = np.einsum("udmk,um->udk", outlays, self.drawn.trip_shares.mean(axis=0))
            value, burnt = self.flows(period, sent)
            moving, shovels = self.shovels(period)
            totals = (sent.sum(axis=0)[..., None] * mean).sum(axis=(0, 1)) / self.count + burnt + moving
            value += -totals[COST] - shovels - self.trucks(period, sent, outlays) - self.carbon(totals)
            edges = (self.excess(self.mined[period, a] - self.mined[period, b]) for a, b in self.rates.neighbours)
            terms.append(discount * (value - self.own.smoothness_penalty / 1000 * mip.xsum(edges)))
        model.objective = mip.xsum(terms)

    def binaries(self, *shape: int) -> Any:
        return np.asarray(self.model.add_var_tensor(shape, f"b{self.model.num_cols}", var_type=mip.BINARY))

    def amounts(self, *shape: int) -> Any:
        return np.asarray(self.model.add_var_tensor(shape, f"c{self.model.num_cols}"))

    def one_of(self, rows: Any) -> None:
        for row in rows:
            self.model.add_constr(mip.xsum(row) == 1)

    def excess(self, expression: Any) -> Any:
        self.model.add_constr((over := self.model.add_var()) >= expression)
        return over

    def split(self, whole: Any, choice: Any, most: float = 1) -> Any:
        """The product of an amount and each of a set of binaries that add up to 1."""
        parts = self.amounts(len(choice))
        self.model.add_constr(mip.xsum(parts) == whole)
        for part, chosen in zip(parts, choice, strict=True):
            self.model.add_constr(part <= most * chosen)
        return parts

    def sent(self, period: int) -> Any:
        """[orebody, unit, destination]"""
        classes = self.drawn.classes.of(self.drawn.orebodies)
        self.one_of(policy := self.binaries(len(self.drawn.classes), len(self.problem.destinations)))
        pairs = {(unit, own) for row in classes for unit, own in enumerate(row)}
        goes = {(unit, own): self.split(self.mined[period, unit], policy[own]) for unit, own in sorted(pairs)}
        return np.array([[goes[pair] for pair in enumerate(row)] for row in classes])

    def flows(self, period: int, sent: Any) -> tuple[Any, Any]:
        rates, steps, ((_, mill),), (pile,) = (
            self.rates,
            self.own.reclaim_steps,
            self.rates.link_ends,
            self.rates.pile_columns,
        )
        self.one_of(level := self.binaries(1, steps + 1))
        stocks, value, reclaimed = [], 0, 0
        for goes, grades, stock in zip(sent, self.drawn.orebodies, self.stock, strict=True):
            amounts = np.column_stack([self.kt, self.kt * grades[:, 0]])
            fed = goes.T @ amounts
            taken = [
                self.split(stock[at], level[0], amounts[:, at].sum()) @ np.linspace(0, 1, steps + 1) for at in range(2)
            ]
            stocks.append([stock[at] - taken[at] + fed[pile, at] for at in range(2)])
            mined_kt, reclaimed = fed[:, 0].sum(), reclaimed + taken[0] / self.count
            fed[mill] += taken
            value += fed[:, 1] @ rates.prices[period, :, 0] / self.count
            for limit in self.problem.limits:
                amount = fed[mill, 0] if limit.destinations else mined_kt
                outside = self.excess(amount - limit.max_t / 1000) + self.excess((limit.min_t or 0) / 1000 - amount)
                value -= limit.penalty_per_t * outside / self.count
        self.stock = stocks
        return value, np.array([reclaimed * rate for rate in rates.reclaim_outlays(rates.reclaim_hauls())[period, 0]])

    def shovels(self, period: int) -> tuple[Any, Any]:
        rates, areas, before = self.rates, len(self.drawn.areas), self.places
        self.places = self.binaries(len(self.problem.shovels), areas)
        self.one_of(self.places)
        moving, digging_h = np.zeros(4), []
        for at, places in enumerate(self.places):
            if before is None:
                digging_h.append(places * rates.shovel_hours[period, at])
                continue
            moves = np.array([self.split(here, places) for here in before[at]])
            km = rates.move_km[:areas]
            hours = np.maximum(rates.shovel_hours[period, at] - km * rates.move_rates[at, HOURS], 0)
            digging_h.append((moves * hours).sum(axis=0))
            moving = moving + np.array([(moves * km).sum() * rate / 1000 for rate in rates.move_rates[at]])
        wanted_kt = (self.mined[period] * self.kt) @ np.eye(areas)[self.drawn.area_of]
        outputs_kt = self.drawn.shovel_t_per_h[..., period] @ np.array(digging_h) / 1000
        short = mip.xsum(self.excess(each) for each in (wanted_kt - outputs_kt).ravel())
        return moving, self.own.shovel_penalty_per_t * short / len(outputs_kt)

    def trucks(self, period: int, sent: Any, outlays: Any) -> Any:
        cost, hours = 0, self.problem.economics.hours_per_period / 1000
        for at, kind in enumerate(self.problem.fleet):
            count = self.model.add_var(lb=kind.min_count, ub=kind.max_count, var_type=mip.INTEGER)
            needed = (sent * outlays[:, :, at, HOURS]).sum(axis=2) @ self.drawn.trip_shares[..., at].T
            cases = list(product(needed.ravel(), self.drawn.truck_availability[:, at, period]))
            short = mip.xsum(self.excess(need - count * (hours * share)) for need, share in cases)
            cost += count * (kind.cost_per_h * hours) + short * (
                self.own.truck_penalty_per_t_h * kind.truck.payload_t / len(cases)
            )
        return cost

    def carbon(self, totals: Any) -> Any:
        """A reward above the penalty is not concave, so a binary says which side of the limit a footprint is on."""
        policy, factors, cost = self.problem.carbon, self.drawn.diesel_kg_per_l, 0
        for factor in factors:
            footprint_t = totals[CO2E] * 1000 + totals[DIESEL] * (factor - factors.mean())
            (over, under), is_over = self.amounts(2), self.binaries(1)[0]
            self.model.add_constr(footprint_t - policy.limit_t == over - under)
            self.model.add_constr(over <= 10 * policy.limit_t * is_over)
            self.model.add_constr(under <= policy.limit_t * (1 - is_over))
            cost += (policy.penalty_per_t * over - policy.reward_per_t * under) / (1000 * len(factors))
        return cost
