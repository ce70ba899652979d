"""The semi-greedy first plan: periods are filled in turn, and shovels are placed as they are needed."""

import numpy as np

from ...formats.arrays import Floats, Ints, Mask
from ...geometry.closure import Arcs, ClosureSolver
from .arrays import Mine, as_decisions
from .cone_kernel import CANDIDATES, FREE, LARGEST_CONE, take_cones
from .rates import COST


def margins(mine: Mine) -> tuple[Floats, Floats]:
    """In the first period: each unit's mean at its best destinations, and each class's total by destination."""
    rock, by_unit, by_class = mine.rock, np.zeros(mine.shape.policy_at), np.zeros(mine.takers.shape)
    for grades, classes in zip(rock.grades.T, rock.classes.T, strict=True):
        earned = (rock.prices[0] @ grades * rock.tonnes).T - rock.outlays[0, :, :, COST]
        by_unit += np.where(mine.takers[classes], earned, -np.inf).max(axis=1)
        np.add.at(by_class, classes, earned)
    return by_unit / mine.shape.orebodies, np.where(mine.takers, by_class, -np.inf)


def plain_plan(mine: Mine, by_class: Floats) -> Ints:
    """Everything in the first period, each class where it earns most, no reclaim and the fewest trucks."""
    shape = mine.shape
    plan = np.zeros(shape.trucks_at + shape.periods * shape.trucks, dtype=np.int64)
    plan[shape.policy_at : shape.reclaim_at] = np.tile(by_class.argmax(axis=1), shape.periods)
    plan[shape.trucks_at :] = np.tile(mine.bounds.truck_counts[:, 0], shape.periods)
    return plan


def rebuilt(
    mine: Mine, plan: Ints, first: int, last: int, values: Floats, greed: float, rng: np.random.Generator
) -> Ints:
    """The plan with the units of these periods shared out among them again."""
    (shape, ground, rock), plan = mine[:3], plan.copy()
    periods = plan[: shape.policy_at]
    periods[(periods >= first) & (periods <= last)] = FREE
    # Waiting costs a share of a unit's value, and a pull of any size varies the order.
    appeal = values * (1 - ground.discount[last] / ground.discount[first] + rng.normal(0, 0.1))
    work, worths = np.zeros(CANDIDATES + LARGEST_CONE, dtype=np.int64), np.zeros(CANDIDATES)
    for period in range(first, min(last + 1, shape.periods)):
        crew, edge = _Crew(mine, plan, period, rng), np.zeros(len(ground.beside) + 1, dtype=np.int64)
        wanted_t, needy = _share_t(mine, rock.tonnes[periods == FREE].sum(), period, last, rng), 0
        while needy >= 0:
            needy = take_cones(
                *(ground, rock.tonnes, rock.area_of, appeal, crew.spare_t, crew.has_room, mine.fleet.shovel_penalty),
                *(periods, rng.permutation(np.flatnonzero(periods == FREE)), edge, work, worths, period),
                *(wanted_t - rock.tonnes[periods == period].sum(), greed, int(rng.integers(2**31))),
            )
            if needy >= 0:
                crew.send(needy)
        while crew.has_room.any():
            crew.send(rng.choice(np.flatnonzero(crew.has_room)))
    periods[periods == FREE] = last
    return plan


def trimmed(mine: Mine, plan: Ints, values: Floats, toll_per_t: float) -> Ints:
    """The plan without the cones that do not pay. No single move drops ore together with the waste that it needs."""
    (shape, ground, rock), plan = mine[:3], plan.copy()
    periods, units = plan[: shape.policy_at], np.arange(shape.policy_at)
    arcs = Arcs.from_pairs(len(units), np.repeat(units, np.diff(ground.above_at)), ground.above)
    mined = np.flatnonzero(periods < shape.periods)
    if len(mined):
        weights = ((values - toll_per_t * rock.tonnes) * ground.discount[periods])[mined]
        periods[mined[~ClosureSolver(arcs).solve(weights, mined)]] = shape.periods
    return plan


def _share_t(mine: Mine, left_t: float, period: int, last: int, rng: np.random.Generator) -> float:
    room_t = mine.room_t[period]
    even_t = left_t * room_t / max(mine.room_t[period : last + 1].sum(), 1e-9)
    if period == last:
        return 2 * left_t + 1
    if last == mine.shape.periods:  # some may stay in the ground
        return float(min(even_t * rng.uniform(0.7, 1.7), room_t))
    return float(even_t + rng.uniform(-0.5, 0.5) * min(abs(room_t - even_t), even_t))


class _Crew:
    """One period's shovels, which start idle."""

    def __init__(self, mine: Mine, plan: Ints, period: int, rng: np.random.Generator) -> None:
        fleet, areas, self._most = mine.fleet, as_decisions(mine.shape, plan).areas, mine.bounds.max_shovels
        self._areas, self.spare_t = areas[period], np.zeros(len(self._most))  # a view into the plan
        came_from = areas[period - 1] if period else len(self._most) + np.arange(mine.shape.shovels)
        self._far = (fleet.move_km[came_from] + 0.1) * rng.uniform(0.5, 1.5, (len(came_from), 1))
        self._output_t = fleet.shovel_hours[period] * fleet.shovel_t_per_h[period].mean(axis=1)
        self._areas[:] = FREE

    @property
    def has_room(self) -> Mask:
        there = np.bincount(self._areas[self._areas != FREE], minlength=len(self._most))
        return np.asarray((there < self._most) & (self._areas == FREE).any())

    def send(self, area: int) -> None:
        """The idle shovel that is nearest, give or take."""
        shovel = np.where(self._areas == FREE, self._far[:, area], np.inf).argmin()
        self._areas[shovel] = area
        self.spare_t[area] += self._output_t[shovel]
