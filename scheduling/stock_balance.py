"""Stockpiles in the model. What a pile may give in a period is a parcel: a source with fixed grades."""

from itertools import product

import numpy as np
import pandas as pd

from ..formats.arrays import Floats, Mask
from ..formats.errors import InputError
from ..formats.table import Table
from .engine.formulation import Formulation
from .engine.model import Row
from .limits import GradeWindow
from .mixing import Stocks, mix
from .past import Past
from .periods import by_period
from .problem import Problem
from .unit_accounts import Accounts

_MOST_GRADES = 7  # the bound takes a parcel for each corner of their ranges


class Piles:
    """Parcels are laid out as [pile, period, variety], and their grades as [pile, period, variety, grade]."""

    def __init__(self, problem: Problem, past: Past, rock: Accounts) -> None:
        self._problem, self._past, self._rock, piles = problem, past, rock, problem.stockpiles
        if piles and len(problem.grades) > _MOST_GRADES:
            raise InputError(
                f"{len(problem.grades)} grades are sold or limited, and stockpiles can follow {_MOST_GRADES}. "
                "Remove the windows that cannot bind."
            )
        names = [each.name for each in problem.destinations]
        self._onto = [rock.destination == names.index(pile.name) for pile in piles]
        self._unit_grades = np.array(list(problem.grades.values())).reshape(-1, len(problem.names)).T
        self._shape = (len(piles), problem.periods)
        self._past_flows = self._flows_of_past()
        start = mix(problem, *self._past_flows)
        self._start_t, self._start_grades = start.opening_t[:, past.periods], start.opening_grades[:, past.periods]
        self.parcel_t = np.zeros(self._shape)
        self.low, self.high = np.zeros((2, len(piles), len(problem.grades)))
        for at, pile in enumerate(piles):
            admitted = problem._costing.admits(problem._material, pile) & ~past.is_done
            most_t = min(rock.tonnes[admitted].sum(), np.inf if pile.capacity_t is None else pile.capacity_t)
            limits = [by_period(pile.max_reclaim_t, problem.periods, "max_reclaim_t", np.inf)]
            limits.append(np.sum([problem._capacity_t([name]) for name in pile.plants], axis=0))
            self.parcel_t[at] = np.minimum(np.min(limits, axis=0), most_t + self._start_t[at])
            self.low[at], self.high[at] = self._range(at, admitted)

    def _flows_of_past(self) -> tuple[Floats, Floats, Floats]:
        problem, moves = self._problem, self._past.moves
        in_t, out_t = np.zeros((2, *self._shape))
        in_metal = np.zeros((*self._shape, len(problem.grades)))
        for at, pile in enumerate(problem.stockpiles if len(moves) else ()):
            tipped, taken = (moves[moves[column] == pile.name] for column in ("destination", "source"))
            grades = tipped[[f"grade_{name}" for name in problem.grades]].to_numpy()
            np.add.at(in_t[at], tipped["period"] - 1, tipped["tonnes"])
            np.add.at(in_metal[at], tipped["period"] - 1, grades * tipped[["tonnes"]].to_numpy())
            np.add.at(out_t[at], taken["period"] - 1, taken["tonnes"])
        return in_t, in_metal, out_t

    def _range(self, at: int, admitted: Mask) -> tuple[Floats, Floats]:
        """The grades that a pile can ever have."""
        problem = self._problem
        grades = self._unit_grades[admitted] if admitted.any() else self._start_grades[[at]]
        low, high = grades.min(axis=0), grades.max(axis=0)
        for window in (each for each in problem.limits if isinstance(each, GradeWindow) and each.penalty is None):
            if tuple(window.destinations) == (problem.stockpiles[at].name,):
                column, (least, most) = list(problem.grades).index(window.grade), problem._range_of(window)
                low[column], high[column] = np.clip([least.min(), most.max()], low[column], high[column])
        if self._start_t[at] > 0:
            return np.minimum(low, self._start_grades[at]), np.maximum(high, self._start_grades[at])
        return low, high

    @property
    def corners(self) -> Floats:
        """Parcels that can be blended into any grades that a pile could have, so that no real plan is left out."""
        sides = np.array(list(product((0, 1), repeat=self.low.shape[1] * bool(len(self.low)))), dtype=bool)
        if not len(self.low):
            return np.zeros((*self._shape, 1, self.low.shape[1]))
        grades = np.where(sides, self.high[:, None], self.low[:, None])
        return np.repeat(grades[:, None], self._shape[1], axis=1)

    def first_guess(self) -> Floats:
        """[pile, period, grade]: as stated, or else the middle of the range. The first period's are known."""
        stated = [
            [pile.reclaim_grades.get(name, np.nan) for name in self._problem.grades]
            for pile in self._problem.stockpiles
        ]
        guess = np.reshape(stated, self.low.shape)
        guess = np.where(np.isnan(guess), (self.low + self.high) / 2, guess).clip(self.low, self.high)
        grades = np.repeat(guess[:, None], self._shape[1], axis=1)
        grades[:, self._past.periods] = self._start_grades
        return grades

    def shifted(self, reclaim: Floats, rng: np.random.Generator) -> Floats:
        """Other grades to aim the piles at, once their opening stock has had time to go."""
        periods = np.clip((np.arange(self._shape[1]) - self._past.periods) / 2, 0, 1)[:, None]
        shift = 0.07 * (self.high - self.low) * rng.normal(size=self.low.shape)
        return np.asarray(np.clip(reclaim + periods * shift[:, None], self.low[:, None], self.high[:, None]))

    def stocks(self, flows: Floats) -> Stocks:
        """Exact mixing of a plan with one parcel for each pile and period."""
        in_t, in_metal, out_t = (each.copy() for each in self._past_flows)
        count = len(self._rock.tonnes)
        for at, onto in enumerate(self._onto):
            tipped = flows[:count][..., onto].sum(axis=2) * self._rock.tonnes[:, None]
            in_t[at] += tipped.sum(axis=0)
            in_metal[at] += tipped.T @ self._unit_grades
        return mix(
            self._problem, in_t, in_metal, out_t + self.parcel_t * flows[count:].sum(axis=(1, 2)).reshape(self._shape)
        )

    def merged(self, flows: Floats) -> Floats:
        """A plan with each pile's parcels of a period made one."""
        count = len(self._rock.tonnes)
        if count == len(flows):
            return flows
        return np.concatenate(
            [flows[:count], flows[count:].reshape(self.parcel_t.size, -1, *flows.shape[1:]).sum(axis=1)]
        )

    def accounts(self, grades: Floats, like: Accounts) -> Accounts:
        """For parcels of these grades, in the columns of `like`. NaN shuts a pile for that period."""
        problem, lookup, varieties = self._problem, self._problem._haul_lookup, grades.shape[2]
        shape = (*self._shape, varieties, problem.periods, len(like.destination))
        cash, co2e_t, allowed = np.zeros(shape), np.zeros(shape), np.zeros(shape, dtype=bool)
        is_open, grades = np.asarray(~np.isnan(grades).any(axis=3)), np.nan_to_num(grades)
        is_open[:, : self._past.periods] = False
        when = np.repeat(np.arange(problem.periods), varieties)
        variety = np.tile(np.arange(varieties), problem.periods)
        for at, pile in enumerate(problem.stockpiles):
            material = Table(pd.DataFrame(grades[at].reshape(len(when), -1), columns=list(problem.grades)), pile.name)
            for column, plant in enumerate(problem.destinations):
                if plant.name not in pile.plants:
                    continue
                haul = np.array([lookup.reclaim(pile.name, plant.name, period) for period in problem.period_numbers])[
                    when
                ]
                cells = (at, when, variety, when, column)
                allowed[cells] = np.isfinite(haul[:, 0]) & is_open[at].ravel() & (self.parcel_t[at, when] > 0)
                haul[np.isinf(haul)] = 0
                rates = problem._costing.per_tonne(
                    material, slice(None), plant, when, haul, lookup.payload_t, pile=pile
                )
                cash[cells], co2e_t[cells] = (rates[key] * self.parcel_t[at, when] for key in ("cash", "co2e_t"))
        tonnes = np.repeat(self.parcel_t.ravel(), varieties)
        by_name = {name: grades[..., column].ravel() for column, name in enumerate(problem.grades)}
        flat = (len(tonnes), *shape[3:])
        return Accounts(
            cash.reshape(flat),
            co2e_t.reshape(flat),
            allowed.reshape(flat),
            tonnes,
            tonnes < 0,
            by_name,
            like.destination,
            like.choices,
        )

    def edges(self, reclaim: Floats | None = None, is_pinned: bool = False) -> Floats:
        """The least and the most [side, pile, period, grade] for what each reclaim leaves behind; NaN for no limit.

        Without `reclaim` grades it is the pile's range. With them the pile must be just that, or if not `is_pinned`,
        at least as good: a plan cannot then draw metal that it never stocked.
        """
        if reclaim is None:
            return np.repeat(np.array([self.low, self.high])[:, :, None], self._shape[1], axis=2)
        problem = self._problem
        windows = [each for each in problem.limits if isinstance(each, GradeWindow)]
        plants = [each for each in windows if not set(each.destinations) <= {pile.name for pile in problem.stockpiles}]
        is_sold = np.isin(list(problem.grades), [each.grade for each in problem.economics.products])
        has_low = np.isin(list(problem.grades), [each.grade for each in plants if each.min is not None])
        has_high = np.isin(list(problem.grades), [each.grade for each in plants if each.max is not None])
        sides = np.array([is_sold | has_low | ~has_high, ~is_sold & (has_high | ~has_low)]) | is_pinned
        return np.where(sides[:, None, None], reclaim, np.nan)

    def add_balance(self, model: Formulation, accounts: Accounts, edges: Floats) -> None:
        """Tonnes, and metal within these `edges`."""
        problem, periods = self._problem, np.arange(self._problem.periods)
        owner = np.full(len(accounts.tonnes), -1)
        if problem.stockpiles:
            owner[~accounts.is_rock] = np.repeat(
                range(len(problem.stockpiles)), (~accounts.is_rock).sum() // len(problem.stockpiles)
            )
        names = [each.name for each in problem.destinations]
        for at, pile in enumerate(problem.stockpiles):
            tipped = np.outer(accounts.tonnes * accounts.is_rock, accounts.destination == names.index(pile.name))[
                :, None
            ]
            taken = np.outer(accounts.tonnes * (owner == at), np.ones(len(accounts.destination)))[:, None]
            for period in periods[self._past.periods :]:
                so_far, before, start_t = (periods <= period)[:, None], (periods < period)[:, None], self._start_t[at]
                left = tipped * before - taken * so_far
                model.add_row(Row(f"the stock of {pile.name}", period + 1, "t", is_lower=True), left, -start_t)
                row = Row(f"{pile.name} max_reclaim_t", period + 1, "t", is_lower=False)
                if (owner == at).sum() > problem.periods:
                    model.add_row(row, taken[:, 0], self.parcel_t[at, period])
                if pile.capacity_t is not None:
                    row = Row(f"{pile.name} capacity_t", period + 1, "t", is_lower=False)
                    model.add_row(row, (tipped - taken) * so_far, pile.capacity_t - start_t)
                for column, name in enumerate(problem.grades):
                    for is_lower, edge in zip((True, False), edges[:, at, period, column], strict=True):
                        # Differences this small are rounding, and would otherwise be scaled up into a real limit.
                        spread = _beyond(accounts.grades[name], edge)[:, None, None]
                        row = Row(f"the {name} in {pile.name}", period + 1, "tonnes × grade", is_lower)
                        if np.isfinite(edge):
                            model.add_row(
                                row, left * spread, -start_t * float(_beyond(self._start_grades[at, column], edge))
                            )


def _beyond(grades: Floats | float, edge: float) -> Floats:
    return np.asarray(np.where(np.isclose(grades, edge, rtol=1e-9, atol=0), 0.0, np.subtract(grades, edge)))
