"""From a plan by periods to each shovel's faces in order."""

import copy
import time
from collections.abc import Callable

import numpy as np

from ...formats.arrays import Floats
from ..engine.model import Model
from .dispatch_kernel import IDLE, Orders, Pit, anneal, simulate
from .rota import Crew, Rota

_BREACH_PRICE = 4.0  # for each typical face over a hard limit, in typical face profits
_COLD = 2e-5  # in the same
_NEIGHBOURS = 8


class Dispatcher:
    def __init__(self, model: Model, crew: Crew, rng: np.random.Generator) -> None:
        self._model, self._crew, self._rng, fleet = model, crew, rng, crew.fleet
        count = model.shape[0]
        most = [each.max_faces_per_period or count for each in fleet.shovels]
        self._pit = Pit(
            np.ascontiguousarray(model.profit), np.ascontiguousarray(model.allowed), *model.columns, model.limits,
            model.is_capacity, np.where(model.hard, _BREACH_PRICE * model.money, model.costs), *model.above,
            *model.below[:2], model.latest.astype(np.int64), _BREACH_PRICE * model.money, crew.tonnes.copy(),
            crew.dig_h, crew.first_column, model.shape[2] // model.ramps, fleet.available_h, fleet.distances_km,
            np.argsort(fleet.distances_km[:count], axis=1)[:, min(count - 1, 1) : _NEIGHBOURS + 1].copy(),
            crew.h_per_km, crew.cost_per_km, np.array(most, dtype=np.int64), crew.worth,
        )  # fmt: skip

    def orders_for(self, flows: Floats, rota: Rota | None = None) -> Orders:
        """Faces in the order that a plan digs them, each with its shovel in `rota` or else the least loaded."""
        model, crew = self._model, self._crew
        shares = flows.sum(axis=2)
        when = np.round(model.expected_periods(flows), 6)
        shovel = np.full(len(when), IDLE)
        if rota is not None:
            when, shovel = crew.start_times(rota), rota.shovel.copy()
        for unit in model.order:  # rounding must not put a face before one that it requires
            when[unit] = when[model.above.others[model.above.starts[unit] : model.above.starts[unit + 1]]].max(
                initial=when[unit]
            )
        faces = model.order[np.argsort(when[model.order], kind="stable")].astype(np.int64)
        hours, busy = crew.fleet.available_h.mean(axis=1) + 1e-9, np.zeros(len(crew.h_per_km))
        for face in faces[shares[faces].sum(axis=1) > 1e-6] if rota is None else ():
            if np.isfinite(crew.dig_h[face]).any():
                shovel[face] = chosen = (busy + crew.dig_h[face] / hours).argmin()
                busy[chosen] += crew.dig_h[face, chosen] / hours[chosen]
        liking = np.where(model.allowed, 1e3 * model.money * flows + model.profit, -np.inf)
        sent_to = model.by_ramp(liking).max(axis=(1, 2)).argmax(axis=1)
        pace_t = np.einsum("utc,u->t", flows * (model.profit < 0), crew.tonnes) * (1 + 1e-9 + 0.01 * (rota is None))
        return Orders(faces, shovel.astype(np.int64), sent_to.astype(np.int64), pace_t)

    def cool(self, orders: Orders, hottest: float, seconds: float, should_stop: Callable[[], bool]) -> Orders:
        """`hottest` is in typical face profits."""
        now, trial, best = (copy.deepcopy(orders) for _ in range(3))
        anneal(self._pit, now, trial, best, 0.0, 1, 0)  # any compiling is done before the clock starts
        began, steps = time.perf_counter(), int(np.clip(3e6 * seconds / 60 / len(orders.faces), 20, 20_000))
        while (progress := (time.perf_counter() - began) / seconds) < 1 and not should_stop():
            heat = self._model.money * hottest * (_COLD / hottest) ** progress
            anneal(self._pit, now, trial, best, heat, steps, int(self._rng.integers(2**31)))
        return best

    def rota_of(self, orders: Orders) -> Rota:
        model, shares = self._model, np.zeros(self._model.shape[:2])
        simulate(self._pit, orders, shares, True)
        face, period = np.nonzero(shares)
        flows = np.zeros(model.shape)
        flows[face, period, self._crew.first_column[face, orders.shovel[face]] + orders.sent_to[face]] = shares[
            face, period
        ]
        arrives = model.spans(flows)[0]
        is_dug = arrives < model.shape[1]
        return Rota(flows, orders.faces[is_dug[orders.faces]], np.where(is_dug, orders.shovel, IDLE), arrives)
