"""Sequences of crusher sites that suit a plan, by dynamic programming over stays."""

import numpy as np

from ..formats.arrays import Floats, Ints, Mask
from .siting import Siting


def best_sequence(
    siting: Siting,
    is_open: Mask,
    gains: Floats | None = None,
    arriving: Floats | None = None,
    leaving: Floats | None = None,
) -> tuple[Ints, float] | None:
    """The sites with the most gain less spending, and that total; None if the rules allow no sequence.

    Arrays are [period, site]: the gain of being there, and the costs of a stay that starts or ends in that period.
    """
    crusher, past, (periods, count) = siting.crusher, siting.past.periods, is_open.shape
    gains, arriving, leaving = (
        np.zeros(is_open.shape) if each is None else each for each in (gains, arriving, leaving)
    )
    made = int(crusher._moved(siting.past.sites).sum()) if past else 0
    counts_moves = crusher.max_moves is not None and crusher.max_moves < periods
    most = max(crusher.max_moves or 0, made) if counts_moves else 0
    # State [periods done, moves made, site]. The extra last site is trucks before any crusher.
    best = np.full((periods + 1, most + 1, count + 1), -np.inf)
    came = np.zeros((*best.shape, 3), dtype=np.int64)
    real, states = np.append(np.arange(count), 0), np.arange(count + 1)
    first = crusher._first_site or count
    is_move = np.broadcast_to((states < count)[:, None], (count + 1,) * 2)
    least = np.where(real > 0, crusher.min_stay_periods, 1)
    purchase = crusher.capital_cost * (not crusher.committed) * siting.worth
    best[0, 0, first] = -siting._spending(np.full(periods, crusher._first_site))
    for start in range(periods):
        steps = np.full((count + 1, count + 1), -np.inf)
        steps[:count, :count] = np.where(
            siting.can_follow | (start <= past), -crusher.move_cost * siting.worth[start], -np.inf
        )
        np.fill_diagonal(steps, -np.inf)
        steps[count, 1:count] = -purchase[start]
        options = best[start][:, :, None] + steps
        if counts_moves:
            options = np.where(is_move, np.roll(options, 1, axis=0), options)
            options[0][is_move] = -np.inf
        before, value = options.argmax(axis=1), options.max(axis=1)
        moves_before = np.arange(most + 1)[:, None] - (counts_moves & (before < count))
        is_staying = (states == first) & (start == 0)
        value[0, is_staying] = best[0, 0, first]
        value = value - arriving[start, real]
        for end in range(start + 1, periods + 1):
            value = value + np.where(is_open[end - 1], gains[end - 1], -np.inf)[real]
            is_long = (end - start >= least) | is_staying | (end < past)
            total = np.where(is_long, value - leaving[end - 1, real], -np.inf)
            better = total > best[end]
            best[end][better] = total[better]
            came[end][better] = np.stack([np.full(before.shape, start), moves_before, before], axis=2)[better]
    moves, state = np.unravel_index(best[-1].argmax(), best[-1].shape)
    if np.isinf(total_gain := float(best[-1, moves, state])):
        return None
    sites, end = np.zeros(periods, dtype=np.int64), periods
    while end:
        start, next_moves, next_state = came[end, moves, state]
        sites[start:end] = real[state]
        end, moves, state = start, next_moves, next_state
    return sites, total_gain


class Suitability:
    """How a plan would fare at each site: what its hauls would save, and roughly what the site's ground would upset."""

    def __init__(self, siting: Siting, flows: Floats, values: Floats) -> None:
        """`values` are each unit's best profit by period."""
        self._siting, (count, periods) = siting, values.shape
        flows = flows[:count]
        self.gains = np.einsum("sutc,utc->ts", siting.profits - siting.profits[0], flows[..., siting.is_fed])
        shares = flows.sum(axis=2)
        shares = np.column_stack([shares, np.maximum(1 - shares.sum(axis=1), 0)]).round(9)
        values, times = np.column_stack([values, np.zeros(count)]), np.arange(periods + 1)
        floor = 0.02 * np.abs(values).mean() + 1e-9  # so that no shift is free

        def shifting(wrong: Mask, to: int) -> Floats:
            return np.asarray((shares * (np.abs(values - values[:, [to]]) + floor))[:, wrong].sum(axis=1))

        self._arriving = np.array([siting.cleared @ shifting(times >= at, max(at - 1, 0)) for at in range(periods)])
        self._leaving = np.array([siting.held @ shifting(times <= at, at + 1) for at in range(periods)])
        self._arriving[: siting.past.periods] = self._leaving[: siting.past.periods] = 0

    def sequence(self, weight: float, changes: Floats) -> Ints | None:
        """`weight` is how much the upset counts, and `changes` are added to the gains."""
        costs = (weight * self._arriving, weight * self._leaving)
        found = best_sequence(self._siting, self._siting.is_open, self.gains + changes, *costs)
        return found and found[0]
