"""A problem as models for the engine, and the engine's plans as priced schedules."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..formats.arrays import Floats, Ints, Mask
from ..formats.errors import InfeasibleError
from ..formats.table import as_labels
from ..routing import Hauls
from . import constraints
from .accounting import price_moves
from .engine.formulation import Formulation
from .engine.model import Model
from .engine.subproblem import Subproblem
from .limits import GradeWindow
from .move_pricing import UNROUTED
from .past import Past
from .period_totals import Feeds
from .periods import by_period
from .problem import Problem
from .schedule import Schedule
from .siting import Siting
from .stock_balance import Piles
from .unit_accounts import Accounts, require_outlets, unit_accounts
from .ways import Ways
from .whole_siting import WholeSiting


@dataclass(frozen=True, eq=False)
class Setup:
    """The choices that the engine takes as given."""

    sites: Ints  # the crusher's, by period
    ways: Ints  # the arcs that give each unit its access
    reclaim: Floats  # grades as [pile, period, grade]; NaN shuts the pile
    is_pinned: bool = False  # the piles must really have those grades


class Whole(NamedTuple):
    """Every choice in one MILP: the model, and what `Subproblem` must add to it."""

    model: Model
    extend: Callable[[Subproblem], None]
    siting: WholeSiting | None


class Builder:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.past = problem, Past(problem)
        self.rock = unit_accounts(problem, self.past)
        self.siting = Siting(problem, self.past, self.rock) if problem.crusher else None
        ways_out = [self.rock] if self.siting is None else self.siting.accounts
        require_outlets(problem, self.past, np.any([each.allowed for each in ways_out], axis=0))
        self.ways, self.piles = Ways(problem, self.past), Piles(problem, self.past, self.rock)
        total = np.inf if problem.carbon.total_cap_t is None else problem.carbon.total_cap_t
        self.caps = np.append(by_period(problem.carbon.cap_t, problem.periods, "The carbon cap_t", np.inf), total)
        self.caps[: self.past.periods] = np.inf
        self.margins = np.zeros(len(self.caps))  # what models leave of each cap, for hauls longer than they expect

    @property
    def has_choices(self) -> bool:
        return bool(self.siting or self.ways or self.problem.stockpiles)

    @property
    def plain_setup(self) -> Setup:
        return Setup(np.zeros(self.problem.periods, dtype=np.int64), self.ways.shared, self.piles.first_guess())

    def model(self, setup: Setup, *, prune: bool = True) -> Model:
        is_open = self._only(setup)
        edges = self.piles.edges(setup.reclaim, setup.is_pinned)
        model = self._formulate(
            self._rock(is_open), setup.reclaim[:, :, None], setup.ways, is_open, edges, self.margins
        )
        model.constant -= self.siting._spending(setup.sites) if self.siting else 0
        return model.finish(prune=prune)

    def relaxed(self, is_open: Mask | None = None, spending: float = 0.0) -> Model:
        """A model that no plan on these open sites can beat, whatever its access and however its piles mix."""
        parcels, edges = self.piles.corners, self.piles.edges()
        model = self._formulate(
            self._rock(is_open), parcels, self.ways.shared, is_open, edges, np.zeros(len(self.caps))
        )
        model.constant -= spending
        return model.finish()

    def whole(self, reclaim: Floats | None = None) -> Whole:
        """Exact but for the piles, which are relaxed unless their `reclaim` grades are fixed."""
        siting = WholeSiting(self.siting) if self.siting else None
        parcels = self.piles.corners if reclaim is None else reclaim[:, :, None]
        model = self._formulate(
            siting.accounts if siting else self.rock,
            parcels,
            self.ways.shared,
            None,
            self.piles.edges(),
            np.zeros(len(self.caps)),
        )

        def extend(subproblem: Subproblem) -> None:
            self.ways.extend(subproblem)
            if siting:
                siting.extend(subproblem)

        return Whole(model.finish(prune=siting is None), extend, siting)

    def _only(self, setup: Setup) -> Mask | None:
        return self.siting.only(setup.sites) if self.siting else None

    def _rock(self, is_open: Mask | None) -> Accounts:
        return self.rock if self.siting is None or is_open is None else self.siting.best_of(is_open)

    def _formulate(
        self, rock: Accounts, parcels: Floats, ways: Ints, is_open: Mask | None, edges: Floats, margins: Floats
    ) -> Formulation:
        problem, past = self.problem, self.past
        accounts = rock.joined(self.piles.accounts(parcels, rock)) if problem.stockpiles else rock
        model = constraints.start_formulation(problem, accounts, past)
        constraints.add_precedence(model, problem, past)
        model.add_arcs(ways)
        constraints.add_extraction_rules(model, problem, past)
        if self.siting and is_open is not None:
            self.siting.add_rules(model, accounts, is_open)
        constraints.add_capacities(model, problem, accounts)
        constraints.add_shovel_hours(model, problem, accounts)
        constraints.add_grade_windows(model, problem, accounts)
        self.piles.add_balance(model, accounts, edges)
        constraints.add_carbon_limits(model, problem, accounts, past, margins)
        constraints.add_user_rules(model, problem, accounts, past)
        return model

    def require_time(self, model: Model) -> None:
        if len(late := model.overdue):
            why = "by the last period" if self.problem.mine_all else "before the crusher comes to its fixed site"
            raise InfeasibleError(
                f"No plan can keep every limit. {self.problem._material.where(*late)} must be mined {why}, and cannot "
                "be reached by then. Add periods, or ease the sinking rate, the roads' periods or the fixed sites."
            )

    def priced(self, flows: Floats, sites: Ints, work: pd.DataFrame | None = None) -> Schedule:
        """The plan after any actuals. It has one parcel for each pile and period."""
        problem, rock = self.problem, self.rock
        period, source, column = np.nonzero(flows.transpose(1, 0, 2))
        sources = problem.names
        if problem.stockpiles:
            sources = sources.astype(object).append(
                pd.Index(np.repeat([pile.name for pile in problem.stockpiles], problem.periods), dtype=object)
            )
        tonnes = flows[source, period, column] * np.append(rock.tonnes, self.piles.parcel_t)[source]
        destinations = np.array([each.name for each in problem.destinations], dtype=object)[rock.destination[column]]
        moves = pd.DataFrame(
            {"period": period + 1, "source": sources[source], "destination": destinations, "tonnes": tonnes}
        )
        # Where the plan decides which roads there are, pricing chooses the ramps again.
        if problem.one_ramp and not (isinstance(problem.hauls, Hauls) and problem.hauls.depend_on_plan):
            ramp = rock.choices[np.minimum(source, len(rock.tonnes) - 1), column // len(problem.destinations)]
            moves["ramp"] = np.array([*problem._haul_lookup.ramps, "", ""], dtype=object)[ramp]
        if len(self.past.moves):
            moves = pd.concat([self.past.moves.filter([*moves.columns, "ramp", "site"]), moves], ignore_index=True)
        tables = {} if work is None else {"shovels": work}
        if problem.crusher:
            names = np.array(problem.crusher.site_names)
            tables["crushers"] = pd.DataFrame({"period": problem.period_numbers, "site": names[sites]})
        return price_moves(problem, moves, tables=tables)

    def flows_of(self, schedule: Schedule) -> Floats | None:
        """An earlier plan in the engine's terms; None if it is for other units, destinations or periods."""
        problem, rock, moves = self.problem, self.rock, schedule.moves[schedule.moves["period"] > self.past.periods]
        names, when = [each.name for each in problem.destinations], moves["period"].to_numpy() - 1
        labels = as_labels(moves["source"])
        source = pd.Index(as_labels(problem.names)).get_indexer(labels)
        pile = pd.Index([each.name for each in problem.stockpiles], dtype=object).get_indexer(labels)
        column = pd.Index(names).get_indexer(moves["destination"])
        if ((source < 0) & (pile < 0)).any() or (column < 0).any() or (when >= problem.periods).any():
            return None
        if problem.one_ramp and "ramp" in moves:
            ramp = pd.Index(problem._haul_lookup.ramps, dtype=object).get_indexer(as_labels(moves["ramp"]))
            column = column + len(names) * (rock.choices[source] == ramp[:, None]).argmax(axis=1) * (pile < 0)
        source = np.where(pile < 0, source, len(rock.tonnes) + pile * problem.periods + when)
        tonnes = np.append(rock.tonnes, self.piles.parcel_t)
        flows = np.zeros((len(tonnes), *rock.cash.shape[1:]))
        shares = np.divide(
            moves["tonnes"].to_numpy(), tonnes[source], out=np.ones(len(source)), where=tonnes[source] > 0
        )
        np.add.at(flows, (source, when, column), shares)
        totals = flows.sum(axis=(1, 2), keepdims=True)
        flows /= np.where(np.abs(totals - 1) < 1e-6, totals, 1)
        return None if problem.whole_units and (flows % 1 > 0).any() else flows

    def flaws(self, schedule: Schedule) -> list[str]:
        """What the model could not see: the roads that the plan leaves, and the true grades of its piles."""
        problem, found = self.problem, [f"  {note}" for note in schedule.notes if note.endswith(UNROUTED)]
        if (over := self.over_caps(schedule)).any():
            found.append(f"  a carbon cap is passed by {over.max():,.0f} t on the roads that the plan leaves")
        feeds = Feeds(problem, schedule.moves)
        for window in (each for each in problem.limits if isinstance(each, GradeWindow) and each.penalty is None):
            is_outside = feeds.outside(window) > 8e-7 * np.maximum(np.nan_to_num(feeds.amount(window)), 1e-3)
            for period in (
                np.flatnonzero(is_outside[self.past.periods :]) + self.past.periods + 1 if problem.stockpiles else ()
            ):
                found.append(f"  {window.name} is outside its window in period {period}")
        return found

    def over_caps(self, schedule: Schedule) -> Floats:
        """By period, and then in all."""
        return np.asarray(_with_total(schedule.periods["co2e_t"].to_numpy()) - self.caps * (1 + 5e-7)).clip(min=0)

    def widen_margins(self, setup: Setup, flows: Floats, schedule: Schedule) -> None:
        """Models see each haul at its least. On the roads that this plan leaves, it passes a cap after all."""
        rock = self._rock(self._only(setup))
        moves = schedule.moves[schedule.moves["source"].isin(self.problem.names)]
        emitted = np.bincount(moves["period"] - 1, moves["co2e_t"], self.problem.periods)
        unseen = emitted - (rock.co2e_t * flows[: len(rock.tonnes)]).sum(axis=(0, 2))
        unseen[: self.past.periods] = 0
        self.margins = np.maximum(self.margins + 0.5 * self.over_caps(schedule), 1.05 * _with_total(unseen))

    def pinned(self, setup: Setup, flows: Floats) -> Setup:
        """With the reclaim grades that this plan really gives."""
        stocks = self.piles.stocks(flows)
        return replace(
            setup, reclaim=np.where(stocks.out_t[..., None] > 0, stocks.opening_grades, np.nan), is_pinned=True
        )


def _with_total(by_period_t: Floats) -> Floats:
    return np.append(by_period_t, by_period_t.sum())
