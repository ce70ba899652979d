"""Improve a plan with small MILPs, a few periods at a time."""

import time

import numpy as np

from ...formats.arrays import Floats, Mask
from .model import Model
from .neighbourhoods import destinations_only, last_active, near_boundaries
from .solver import Solver
from .subproblem import Freedom, Subproblem

_OPTIONS = {"cuts": 0, "preprocess": 0}  # on these small models, CBC's cuts cost more time than they save
_STEP_S = 0.5  # the time that one MILP should take; its size adapts to that


class Polisher:
    def __init__(self, model: Model, solver: Solver, rng: np.random.Generator) -> None:
        self._model, self._solver, self._rng = model, solver, rng
        self._size = 120.0

    def step(self, flows: Floats, values: Floats, seconds_left: float) -> Floats:
        """A plan at least as good, after one MILP. While hard rows are breached, it works on those."""
        model, rng = self._model, self._rng
        never = last_active(*model.spans(flows), model.shape[1]) + 1
        broken = np.flatnonzero(model.hard & (model.excess(flows) > 0))
        width = min(int(rng.choice([1, 1, 1, 2, 2, 3, 5, never])), never)
        middle = int(rng.choice(never, p=model.discount[:never] / model.discount[:never].sum()))
        if len(broken):
            width = min(max(width, int(rng.integers(never + 1))), never)
            middle = (model.rows[rng.choice(broken)].period or middle + 1) - 1
        low = int(np.clip(middle - rng.integers(width + 1), 0, never - width))
        size = int(self._size * (3 if len(broken) and rng.random() < 0.5 else 1))
        freedom = near_boundaries(model, flows, values, (low, low + width), size, rng)
        began = time.perf_counter()
        improved = self.solve(flows, freedom, min(2 * _STEP_S, seconds_left), elastic=bool(len(broken)))
        if len(freedom.units) * width > self._size / 2 or time.perf_counter() - began > _STEP_S:
            self._size = min(max(self._size * (0.75 if time.perf_counter() - began > _STEP_S else 1.08), 20), 3000)
        return improved

    def reroute(self, flows: Floats, seconds: float) -> Floats:
        """The best destinations for all units at once, within the periods that they have."""
        is_broken = self._model.score(flows).soundness < 0
        return self.solve(flows, destinations_only(self._model, flows), seconds, elastic=is_broken)

    def solve(self, flows: Floats, freedom: Freedom, seconds: float, *, elastic: bool) -> Floats:
        model = self._model
        if not len(freedom.units):
            return flows
        subproblem = Subproblem(model, flows, freedom, elastic=elastic, allowed=by_present_ramps(model, flows))
        seed = int(self._rng.integers(2**30))
        answer = self._solver.solve(
            subproblem.program, seconds, start=subproblem.start, absolute_gap=1e-3, seed=seed, **_OPTIONS
        )
        if answer.values is None:
            return flows
        plan = on_best_ramps(model, subproblem.plan(answer.values))
        return plan if model.is_ordered(plan) and model.score(plan) > model.score(flows) else flows


def by_present_ramps(model: Model, flows: Floats) -> Mask:
    """Each unit is kept to the ramp that it has, which spares the MILP many binaries that matter little."""
    if model.ramps == 1 or model.whole:
        return model.allowed
    used, reach = model.by_ramp(flows).sum(axis=3), model.by_ramp(model.allowed).sum(axis=3)
    liking = 4 * model.shape[2] * (used > 0) + reach + used.sum(axis=1, keepdims=True) / 2
    chosen = np.arange(model.ramps) == liking.argmax(axis=2)[..., None]
    return np.asarray((model.by_ramp(model.allowed) & chosen[..., None]).reshape(model.shape))


def on_best_ramps(model: Model, flows: Floats) -> Floats:
    if model.ramps == 1:
        return flows
    sent = model.by_ramp(flows).sum(axis=2, keepdims=True)
    can_carry = (model.by_ramp(model.allowed) | (sent == 0)).all(axis=3)
    best = np.where(can_carry, (model.by_ramp(model.profit) * sent).sum(axis=3), -np.inf).argmax(axis=2)
    moved = (sent * (np.arange(model.ramps) == best[..., None])[..., None]).reshape(model.shape)
    return max(flows, moved, key=model.score)
