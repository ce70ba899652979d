"""Shovel work as a MILP: on a given rota, or with every choice open.

Beside the model's own columns, `started[face, period]` is 1 once a shovel has moved to the face, and `wait` is the
share of each period that passes before it can dig there.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...formats.arrays import Floats, Ints, Mask
from ...geometry.dag import mining_order
from ..engine.draft import ONE, ZERO, with_constants
from ..engine.model import Model
from ..engine.subproblem import Freedom, Subproblem
from .rota import Crew, Rota


class Timetable:
    """With a `rota`, shovels keep their faces and order. `loose` faces may start a period sooner or later."""

    def __init__(
        self, model: Model, crew: Crew, rota: Rota | None = None, loose: Mask | None = None, *, elastic: bool = False
    ) -> None:
        self._model, self._crew, self._rota = model, crew, rota
        count, periods, _ = model.shape
        self._first, self._last, allowed = model.earliest, np.full(count, periods), model.allowed
        if rota is not None:
            shift = 0 if loose is None else loose & (rota.shovel >= 0)
            self._first, self._last = np.maximum(rota.arrives - shift, self._first), rota.arrives + shift
            own = crew.first_column[np.arange(count), rota.shovel][:, None]
            columns = np.arange(model.shape[2])
            allowed = allowed & ((columns >= own) & (columns < own + model.shape[2] // model.ramps))[:, None]
        freedom = Freedom(np.arange(count), self._first, np.full(count, periods))
        flows = np.zeros(model.shape) if rota is None else rota.flows
        relaxed = replace(model, is_relaxed=True)
        self.milp = Subproblem(relaxed, flows, freedom, elastic=elastic, allowed=allowed, extend=self._extend)

    def rota(self, values: Floats) -> Rota:
        solution, count = with_constants(values), self._model.shape[0]
        flows, is_started = self.milp.plan(values), solution[self._started] > 0.5
        before, face, shovel = self._steps[solution[self._taken] > 0.5].T
        is_dug = np.asarray(flows.any(axis=(1, 2)))
        shovels = np.full(count, -1)
        shovels[face] = np.where(is_dug[face], shovel, -1)
        arcs = np.vstack([self._model.arcs[:, :2], np.column_stack([face, before])[(before < count) & is_dug[face]]])
        order = mining_order(np.arange(count), arcs)
        return Rota(
            flows, order[is_dug[order]], shovels, np.where(is_dug, is_started.argmax(axis=1), len(is_started.T))
        )

    def _extend(self, milp: Subproblem) -> None:
        draft, mined_by, (count, periods, _) = milp.draft, milp.mined_by, self._model.shape
        period = np.arange(periods)
        self._started = started = np.where(period >= self._last[:, None], ONE, ZERO)
        is_open = (period >= self._first[:, None]) & (period < self._last[:, None])
        arrives = np.full(count, periods) if self._rota is None else self._rota.arrives
        started[is_open] = draft.columns((period >= arrives[:, None])[is_open], integer=True)
        self._before = before = np.column_stack([np.full(count, ZERO), started[:, :-1]])
        draft.in_order(before, started)
        draft.in_order(mined_by, started)
        wait = np.where(started == ZERO, ONE, draft.columns_where((started != ZERO) & (before != ONE)))
        draft.at_most(-1, (-1, wait), (-1, started))
        draft.at_most(1, (1, wait), (1, before))
        digging, moving = draft.columns_where(started != ZERO), draft.columns_where(wait > ONE)
        draft.at_most(1, (1, wait), (1, digging))
        face, other, lag = self._model.arcs.T
        then = period - lag[:, None]
        draft.in_order(started[face], np.where(then >= 0, mined_by[other[:, None], then], ZERO))
        draft.at_most(0, (1, wait[other]), (1, digging[other]), (-1, wait[face]))

        assigned = self._add_routes(milp)
        came, face, _ = self._steps.T
        origin = np.vstack([np.stack([wait, digging], axis=2), np.full((len(self._crew.h_per_km), periods, 2), ZERO)])
        pairs, pair_of = np.unique(np.column_stack([came, face]), axis=0, return_inverse=True)
        follows = self._sums(pair_of.ravel(), 1.0, len(pairs), draft.width)[np.repeat(np.arange(len(pairs)), periods)]
        terms = [
            (1, origin[pairs[:, 0]].reshape(-1, 2)),
            (1, moving[pairs[:, 1]].ravel()),
            (-1, wait[pairs[:, 1]].ravel()),
        ]
        draft.at_most(2, 2 * follows, *terms)
        self._add_hours(milp, assigned, digging, moving)
        self._add_visits(milp, assigned)

    def _sums(self, rows: Ints, weights: Floats | float, count: int, width: int) -> sparse.csr_array:
        """The steps taken, times their weights, each summed into its row."""
        return sparse.csr_array((np.broadcast_to(weights, rows.shape), (rows, self._taken)), shape=(count, width))

    def _add_routes(self, milp: Subproblem) -> Ints:
        """Steps are rows of (from, face, shovel). Returns the columns that say which shovel has each face."""
        draft, (count, fleet), can_dig = milp.draft, self._crew.dig_h.shape, np.isfinite(self._crew.dig_h)
        if (rota := self._rota) is not None:
            self._steps = np.column_stack([rota.came_from(), rota.faces, rota.shovel[rota.faces]])
            self._taken = np.full(len(rota.faces), ONE)
            assigned = np.where(rota.shovel[:, None] == np.arange(fleet), ONE, ZERO)
        else:
            can_leave = np.vstack([can_dig, np.eye(fleet, dtype=bool)])
            self._steps = np.argwhere(
                can_leave[:, None] & can_dig & ~np.eye(count + fleet, count, dtype=bool)[..., None]
            )
            self._taken = draft.columns(np.zeros(len(self._steps)), integer=True)
            assigned = draft.columns_where(can_dig, integer=True)
            came, face, shovel = self._steps.T
            draft.equal(0, self._sums(face * fleet + shovel, 1.0, assigned.size, draft.width), (-1, assigned.ravel()))
            present = np.vstack([assigned, np.full((fleet, fleet), ONE)]).ravel()
            draft.at_most(0, self._sums(came * fleet + shovel, 1.0, len(present), draft.width), (-1, present))
            draft.equal(0, (1, self._started[:, -1]), (-1, assigned))
            for kind in range(self._model.ramps):
                first = kind * self._model.shape[2] // self._model.ramps
                is_own = milp.column // (self._model.shape[2] // self._model.ramps) == kind
                draft.at_most(
                    0,
                    milp.totals(np.where(is_own, milp.unit, -1), 1.0, count),
                    (-1.0 * (self._crew.first_column == first), assigned),
                )
        came, face, _ = self._steps.T
        leaves = came < count
        finished = milp.mined_by[came[leaves], -1]
        draft.at_most(1, (1, self._taken[leaves]), (1, self._started[face[leaves], -1]), (-1, finished))
        return np.asarray(assigned)

    def _add_hours(self, milp: Subproblem, assigned: Ints, digging: Ints, moving: Ints) -> None:
        """Each row holds for the face's own shovel, and is slack for the others."""
        draft, crew, (count, periods, columns) = milp.draft, self._crew, self._model.shape
        scale = crew.fleet.available_h.max() or 1.0
        face, shovel = np.nonzero(assigned != ZERO)
        available, chosen = crew.fleet.available_h[shovel] / scale, assigned[face, shovel][:, None]
        by_column = np.zeros((count, columns))
        for offset in range(columns // self._model.ramps):
            by_column[face, crew.first_column[face, shovel] + offset] = crew.dig_h[face, shovel] / scale
        hours = milp.totals(milp.unit * periods + milp.period, by_column[milp.unit, milp.column], count * periods)
        cells = (face[:, None] * periods + np.arange(periods)).ravel()
        draft.at_most(1, hours[cells], (-available.ravel(), digging[face].ravel()), (1, np.repeat(chosen, periods)))
        came, to, by = self._steps.T
        km, paid = crew.fleet.distances_km[came, to], draft.columns_where(moving != ZERO, upper=np.inf)
        draft.earn(-crew.worth * self._model.money, paid)
        times, costs = km * crew.h_per_km[by] / scale, km * crew.cost_per_km[by] / self._model.money
        for amounts, cover, rate in ((times, moving, available), (costs, paid, np.ones(available.shape))):
            most = np.zeros(count)
            np.maximum.at(most, to, amounts)
            slack = np.repeat(most[face], periods)
            draft.at_most(
                2 * slack,
                self._sums(to, amounts, count, draft.width)[np.repeat(face, periods)],
                (-rate.ravel(), cover[face].ravel()),
                *((slack, each.ravel()) for each in (self._started[face], np.repeat(chosen, periods))),
                (-slack, self._before[face].ravel()),
            )

    def _add_visits(self, milp: Subproblem, assigned: Ints) -> None:
        draft, mined_by, periods = milp.draft, milp.mined_by, self._model.shape[1]
        earlier = np.column_stack([np.full(len(mined_by), ZERO), mined_by[:, :-1]])
        for shovel, each in enumerate(self._crew.fleet.shovels):
            if each.max_faces_per_period is None:
                continue
            face = np.flatnonzero(assigned[:, shovel] != ZERO)
            is_visit = np.zeros((len(face), periods))
            if self._rota is not None:
                is_visit = self._rota.flows[face].any(axis=2) | (self._rota.arrives[face, None] == np.arange(periods))
            visits = draft.columns(is_visit, integer=True)
            for now, then in ((mined_by, earlier), (self._started, self._before)):
                draft.at_most(1, (-1, visits), (1, now[face]), (-1, then[face]), (1, assigned[face, shovel, None]))
            draft.at_most(each.max_faces_per_period, (1, visits.T), shape=(periods,))
