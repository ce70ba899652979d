"""The cooling schedule around the annealing kernel."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ...formats.arrays import Array, Floats, Ints
from . import anneal_kernel
from .anneal_kernel import COST, GIVE, LUCK_DRAWS, OVER, PRICE, SPRING
from .model import Model

_SLICE_S = 0.02
_HOT, _WARM, _COLD = 8.0, 0.8, 0.08  # in what a typical unit loses by slipping one period
_MELTABLE_UNITS = 16_000
_SPRINGS = (22.0, 50.0)  # at the start and the end: the rise in a row's price, in slips, if its use were to double
_LEARNING = 1.5  # price corrections over one cooling, per root of the units a row holds; coarse units need fewer
_LUCK = -np.log((np.arange(LUCK_DRAWS) + 0.5) / LUCK_DRAWS)


def _unsigned(starts: Ints, others: Ints, *rest: Array) -> Any:
    return starts.view(np.uint64), others.view(np.uint32), *rest


class Annealer:
    def __init__(self, model: Model, flows: Floats, duals: Floats, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        count, periods, _ = model.shape
        period = np.where(model.loose, periods, model.spans(flows)[1])
        self._reclaimed = flows[model.loose]
        self._movable = (model.allowed & ~model.loose[:, None, None]).reshape(-1)
        self._period = period.astype(np.int16)
        preferred = np.where(model.allowed, model.priced(duals), -np.inf).max(axis=1).argmax(axis=1)
        taken = flows[np.arange(count), np.minimum(period, periods - 1)].argmax(axis=1)
        self._sent_to = np.where(period < periods, taken, preferred).astype(np.int16)
        self._rows = np.zeros((len(duals), 5))
        self._rows[:, PRICE], self._rows[:, COST] = duals, model.costs
        # What a typical unit gains or loses by slipping one period sets the temperature of that boundary.
        rate = np.abs(np.diff(model.discount, append=model.discount[-1] ** 2 / model.discount[-2:][0]))
        self._scale = model.money * np.maximum(rate, 0.02 * model.discount) / model.discount[0]
        by_row = [self._scale[row.period - 1] if row.period else self._scale.mean() for row in model.rows]
        loads = np.maximum(np.maximum(abs(model.matrix) @ flows.reshape(-1), np.abs(model.limits)), 2)
        self._row_scale = by_row / loads
        self._learning = _LEARNING * np.sqrt(np.median(loads) if len(loads) else 1)
        self._beside = (np.zeros(count + 1, dtype=np.int64), np.empty(0, dtype=np.int32))
        self._cohesion, self._sweeps = 0.0, 1

    @property
    def flows(self) -> Floats:
        flows = self._model.flows_of(self._period, self._sent_to)
        flows[self._model.loose] = self._reclaimed
        return flows

    @property
    def duals(self) -> Floats:
        return self._rows[:, PRICE].copy()

    def favour_neighbours(self, starts: Ints, others: Ints, cohesion: float) -> None:
        self._beside, self._cohesion = (starts, others), cohesion

    def cool(self, seconds: float, should_stop: Callable[[], bool], hottest: float | None = None) -> None:
        """Anneal with the rows held only loosely. A cooler start keeps more of the plan that it starts from."""
        began = time.perf_counter()
        # A large plan cannot gather itself again from a melt in the sweeps that there is time for.
        hottest = hottest or max(_HOT * min(_MELTABLE_UNITS / self._model.shape[0], 1), _WARM)
        self._rows[:, OVER] = self._model.matrix @ self.flows.reshape(-1) - self._model.limits
        while (progress := (time.perf_counter() - began) / max(seconds, 1e-3)) < 1 and not should_stop():
            heat = _COLD * max(hottest / _COLD, 1) ** (1 - progress)
            spring = _SPRINGS[0] * (_SPRINGS[1] / _SPRINGS[0]) ** progress
            step_s = min(_SLICE_S, seconds / 60)
            # Prices that learn faster than the plan can follow would swing ever wider.
            self._run(heat, spring, min(0.05, self._learning * step_s / seconds / self._sweeps), step_s)

    def settle(self, seconds: float, should_stop: Callable[[], bool]) -> Floats:
        """Stiffen the rows until they hold, and return the best plan seen on the way."""
        model, best = self._model, self.flows
        best_score, steps = model.score(best), 40
        heat, margins = _COLD, np.zeros(len(model.limits))
        spring, stiffening = _SPRINGS[1], 0.0
        for step in range(steps):
            if should_stop():
                break
            over = model.matrix @ self.flows.reshape(-1) - model.limits
            is_broken = (over[model.hard] > 0).any()
            # Aim inside each limit until all hold at once. Only then stiffen, or the excess has nowhere to go.
            if stiffening or not is_broken or step >= 0.6 * steps:
                stiffening += 1
                margins[:] = 0
            else:
                margins += np.where(model.hard, 0.03 + 0.15 * (over > 0), 0)
            self._rows[:, OVER] = over + margins
            stiffness = 1e6 if stiffening and not is_broken else 3 ** min(stiffening, 15) * (1 + step / 10)
            self._run(
                heat * (1 - 0.9 * step / steps),
                spring * stiffness,
                min(0.05, 2 / self._sweeps) * (not stiffening),
                seconds / steps,
            )
            if (score := model.score(flows := self.flows)) > best_score:
                best, best_score = flows, score
        return best

    def _run(self, heat: float, spring: float, learning: float, seconds: float) -> None:
        model = self._model
        self._rows[:, SPRING] = spring * self._row_scale
        self._rows[:, GIVE] = (model.costs >= 0) / self._rows[:, SPRING]
        scale = np.append(self._scale, 0.0)
        began = time.perf_counter()
        graphs = (model.above, model.below, model.columns, self._beside)
        arguments: tuple[Any, ...] = (
            *(self._period, self._sent_to, self._rows, model.profit.reshape(-1), self._movable, model.latest),
            *(heat * scale, _LUCK, *(array for graph in graphs for array in _unsigned(*graph)), self._cohesion * scale),
        )
        arguments += (model.shape[2], self._sweeps, learning, int(self._rng.integers(2**62)))
        anneal_kernel.sweep(*arguments)
        taken = max(time.perf_counter() - began, 1e-6)
        self._sweeps = int(np.clip(self._sweeps * seconds / taken, 1, 4 * self._sweeps + 4))
