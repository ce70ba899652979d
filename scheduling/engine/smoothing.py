"""Trade a little of the objective for periods that hang together."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ...formats.arrays import Floats, Ints
from .anneal import Annealer
from .incumbent import Incumbent, Settings
from .model import Model, Score
from .search import Outcome
from .solver import Solver

_TRIES = 6


def smooth(
    model: Model, outcome: Outcome, faces: Ints, pieces: Callable[[Floats], float], settings: Settings
) -> tuple[Floats, bool]:
    """The plan of fewest `pieces` (infinite if it costs too much), and whether the user interrupted.

    It anneals with a gain for each face shared within a period, and bisects on that gain.
    """
    starts = np.searchsorted(faces[:, 0], np.arange(model.shape[0] + 1)).astype(np.int64)
    # The lead of a score is what counts, so the count of pieces stands there; it is never 0, so time alone ends this.
    best = Incumbent(settings, outcome.flows, Score(-1 - pieces(outcome.flows), outcome.objective))
    best.stage = "smoothing"

    def search_gain(thread: int, _: Solver) -> None:
        rng = np.random.default_rng([settings.seed, thread, 1])
        low, high = 0.02, 8.0 if thread else 4.0
        for attempt in range(_TRIES):
            gain, seconds = math.sqrt(low * high), 0.9 * best.left / (_TRIES - attempt)
            annealer = Annealer(model, outcome.flows, outcome.duals, rng)
            annealer.favour_neighbours(starts, faces[:, 1].astype(np.int32), gain)
            annealer.cool(0.8 * seconds, best.is_over, hottest=(0.9 + 0.3 * thread) * gain)
            plan = annealer.settle(0.15 * seconds, best.is_over)
            score = model.score(plan)
            count = pieces(plan) if score.soundness == 0 and model.is_ordered(plan) else np.inf
            best.offer(plan, Score(-1 - count, score.objective))
            low, high = (gain, high) if np.isfinite(count) else (low, gain)
            if best.is_over():
                return

    best.run(partial(search_gain, 0), partial(search_gain, 1))
    return best.plan, best.interrupted
