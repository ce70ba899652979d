"""The rolling horizon. Each window's MILP has the rest of the plan behind it as an LP, so it cannot starve it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...formats.arrays import Floats
from ..engine.draft import ONE
from ..engine.model import Model
from ..engine.solver import Solver
from ..engine.subproblem import Freedom, Subproblem

_WINDOW_GAP = 2e-4


def roll(
    model: Model, solver: Solver, window: int, step: int, seconds: float, should_stop: Callable[[], bool]
) -> Floats | None:
    """Flows that keep precedence up to the last window solved; None if not even the first was."""
    periods = model.shape[1]
    whole = Subproblem(model, np.zeros(model.shape), Freedom.total(model), elastic=True)
    program, flows = whole.program, None
    is_choice = (whole.started > ONE) & (whole.started != whole.mined_by)
    columns, period = whole.started[is_choice] - 2, np.nonzero(is_choice)[1]
    firsts = range(int(model.earliest.min()), max(periods - window, model.earliest.min()) + step, step)
    lower, upper = program.lower.copy(), program.upper.copy()
    for first in firsts:
        integer = np.zeros(len(lower), dtype=bool)
        integer[columns[period < first + window]] = True
        answer = solver.solve(
            replace(program, lower=lower, upper=upper, integer=integer), seconds / len(firsts), gap=_WINDOW_GAP, cuts=0
        )
        if answer.values is None or should_stop():
            break
        flows, settled = whole.plan(answer.values), columns[period < first + step]
        lower[settled] = upper[settled] = np.rint(answer.values[settled])
    return flows
