"""The kinds of move, and the loop that tries them."""

import numpy as np

from ...formats.arrays import Ints
from ...geometry.jit import inner_kernel, vector_kernel
from .arrays import LENGTH, ON_TRIAL, Books, Bounds, Fleet, Flow, Ground, Rock, Shape, Trial
from .trial_kernel import settle, undo

# A listed move is a row of (kind, period, what, how, until).
SHIFT, ROUTE, RECLAIM, SEND_SHOVEL, SWAP_SHOVELS, ADD_TRUCKS, RESCORE = range(7)
FEW_UNITS = 100  # below this, every move is worth scoring
_MOST_DRAGGED = 16  # units that precedence takes along with one
_LARGEST_PATCH = 200


@inner_kernel
def pick(count: int) -> int:
    return int(np.random.random() * count)


@inner_kernel
def _note(trial: Trial, index: int, value: int) -> None:
    step = trial.counts[LENGTH]
    if trial.plan[index] != value:
        trial.journal[step, 0], trial.journal[step, 1], trial.journal[step, 2] = index, trial.plan[index], value
        trial.counts[LENGTH], trial.plan[index] = step + 1, value


@inner_kernel
def _shift(ground: Ground, trial: Trial, unit: int, period: int) -> None:
    """Only smoothness is counted until `settle`, so a poor move is cheap to drop."""
    old, discount, gain = trial.plan[unit], ground.discount, 0.0
    for at in range(ground.beside_at[unit], ground.beside_at[unit + 1]):
        other = trial.plan[ground.beside[at]]
        gain += (other != old) * (discount[old] + discount[other])
        gain -= (other != period) * (discount[period] + discount[other])
    trial.money[ON_TRIAL] += ground.smoothness * gain
    _note(trial, unit, period)


@inner_kernel
def _move_patch(ground: Ground, trial: Trial, unit: int, period: int, size: int) -> bool:
    """Shift up to `size` joined units of one bench and period, and their cones. False if the cones are too large."""
    plan, first, old = trial.plan, trial.counts[LENGTH], trial.plan[unit]
    _shift(ground, trial, unit, period)
    for is_growing in (True, False):
        starts, others = (ground.above_at, ground.above) if period < old else (ground.below_at, ground.below)
        starts, others = (ground.beside_at, ground.beside) if is_growing else (starts, others)
        step, most = first, size if is_growing else _MOST_DRAGGED + 2 * size
        while step < trial.counts[LENGTH]:
            own, step = trial.journal[step, 0], step + 1
            for at in range(starts[own], starts[own + 1]):
                when = plan[others[at]]
                if when == old if is_growing else (when - period) * (old - period) > 0:
                    if trial.counts[LENGTH] - first < most:
                        _shift(ground, trial, others[at], period)
                    elif not is_growing:
                        return False
    return True


@inner_kernel
def _swap_partner(ground: Ground, plan: Ints, units: Ints, period: int, wanted: int) -> int:
    """A unit of this period, if possible one beside the wanted period. There is always the one just moved."""
    offset, found = pick(len(units)), -1
    for step in range(len(units)):
        unit = units[offset + step - len(units)]
        if plan[unit] == period:
            found = unit if found < 0 else found
            if ground.smoothness == 0 or len(units) < FEW_UNITS:
                break
            for at in range(ground.beside_at[unit], ground.beside_at[unit + 1]):
                if plan[ground.beside[at]] == wanted:
                    return int(unit)
    return int(found)


@inner_kernel
def _decide(shape: Shape, bounds: Bounds, trial: Trial, move: Ints) -> None:
    """A move of any kind but SHIFT. It does as much as its bounds allow."""
    plan, kind, what, how = trial.plan, move[0], move[2], move[3]
    for period in range(move[1], move[4] + 1):
        if kind == ROUTE:
            _note(trial, shape.policy_at + period * shape.classes + what, how)
        elif kind == RECLAIM:
            at, free = shape.reclaim_at + period * shape.links, shape.reclaim_steps
            for other in range(shape.links):
                free -= plan[at + other] * (other != what and bounds.pile_of[other] == bounds.pile_of[what])
            _note(trial, at + what, min(max(plan[at + what] + how, 0), free))
        elif kind == ADD_TRUCKS:
            at = shape.trucks_at + period * shape.trucks + what
            _note(trial, at, min(max(plan[at] + how, bounds.truck_counts[what, 0]), bounds.truck_counts[what, 1]))
        elif kind != RESCORE:
            at, there, other = shape.areas_at + period * shape.shovels, 0, how
            area = how if kind == SEND_SHOVEL else plan[at + how]
            for each in range(shape.shovels if kind == SEND_SHOVEL else 0):
                if plan[at + each] == area:
                    there, other = there + 1, each
            if plan[at + what] != area:
                if kind == SWAP_SHOVELS or there >= bounds.max_shovels[area]:  # a full area sends one back
                    _note(trial, at + other, plan[at + what])
                _note(trial, at + what, area)


@vector_kernel
def try_moves(
    shape: Shape,
    ground: Ground,
    rock: Rock,
    flow: Flow,
    fleet: Fleet,
    bounds: Bounds,
    trial: Trial,
    books: Books,
    moves: Ints,
    units: Ints,
    window: tuple[int, int],
    heat: float,
    tries: int,
    seed: int,
) -> tuple[int, int]:
    """Anneal at this heat: random shifts of the units within the window of periods, and random listed moves.

    With no units, try each listed move in turn, and keep it if it gains more than `heat`.
    Returns how many moves were scored, and how many kept.
    """
    np.random.seed(seed)
    plan, (first, last), scored, kept = trial.plan, window, 0, 0
    is_small = len(units) < FEW_UNITS
    is_roaming, deciding = is_small or ground.smoothness == 0, min(0.3, max(3 / max(len(units), 1), 0.003))
    for step in range(tries):
        unit, period, size, at, count, is_swap = -1, 0, 1, step, 0, False
        if not len(units):
            unit, period, count = (moves[at, 2], moves[at, 1], 0) if moves[at, 0] == SHIFT else (-1, 0, 1)
        else:
            luck = np.random.random()
            if luck < deciding and len(moves):
                at, count = pick(len(moves)), 1 + pick(2) * pick(3)
            if luck > deciding * (0.5 if is_small else 1):
                unit = units[pick(len(units))]
                period, beside = plan[unit], ground.beside_at[unit + 1] - ground.beside_at[unit]
                if beside:
                    period = plan[ground.beside[ground.beside_at[unit] + pick(beside)]]
                if period == plan[unit] and (is_roaming or not beside or luck > 0.98):
                    period = period + 2 * pick(2) - 1 if pick(4) else first + pick(last + 1 - first)
        if unit >= 0 and (period == plan[unit] or not first <= period <= last):
            unit = -1
        if unit < 0 and not count:
            continue
        for _ in range(count):
            _decide(shape, bounds, trial, moves[at])
            # The list is in order of period, so a further move most often meets the first.
            at = min(at + pick(2 * len(moves) // (last + 1 - first)), len(moves) - 1)
        least_gain, is_sound = heat, unit >= 0 or trial.counts[LENGTH] > 0 or moves[0, 0] == RESCORE
        if len(units):
            luck, least_gain = np.random.random(), heat * np.log(1 - np.random.random())
            size = int(_LARGEST_PATCH ** (np.random.random() ** 2)) + 1 if luck < 0.04 else 1
            is_swap = luck > (0.7 if is_roaming else 0.9)
        for leg in range(1 + is_swap if unit >= 0 else 0):
            old = plan[unit]
            is_sound = _move_patch(ground, trial, unit, period, size)
            # Most moves only make a patch ragged. Those are scored now and then, in case they mend a dear shortfall.
            if is_sound and not is_roaming and trial.money[ON_TRIAL] < least_gain - ground.smoothness:
                is_sound = pick(20) == 0
            if not is_sound:
                break
            if is_swap and not leg:
                unit, period = _swap_partner(ground, plan, units, period, old), old
        if is_sound:
            scored, kept = (
                scored + 1,
                kept + settle(shape, rock, flow, fleet, ground.discount, trial, books, least_gain),
            )
        else:
            undo(trial)
    return scored, kept
