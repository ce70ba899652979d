"""Pack a problem's rates and scenarios for the compiled search."""

from typing import Any

import numpy as np

from ...formats.arrays import Floats, Ints
from ..limits import TonnageLimit
from ..periods import by_period
from .arrays import AMOUNTS_AT, NO_CAP, Bounds, Fleet, Flow, Ground, Mine, Rock, Shape
from .outcomes import part_weights
from .rates import CO2E, COST, DIESEL, HOURS, Rates
from .targets import targets_of


def pack(rates: Rates, orebodies: Floats) -> Mine:
    problem, scenarios, own = rates.problem, rates.scenarios, rates.problem.uncertainty
    assert own
    count, trucks, cash = len(problem.names), problem.fleet, part_weights(problem.objective)[0]
    # A cost per tonne that no price or penalty makes worth paying, for a haul with no road.
    no_road = 1000 * (1 + (rates.prices @ orebodies.max(axis=(0, 1))).max() + targets_of(rates).penalties.sum())
    adjacencies = (_adjacency(pairs, count) for pairs in (problem.arcs, problem.arcs[:, ::-1], rates.neighbours))
    ground = _packed(
        Ground,
        *(array for pair in adjacencies for array in pair),
        np.append(problem.economics.discount_factors(problem.periods), 0),
        own.smoothness_penalty,
    )
    rock = _packed(
        Rock,
        problem.tonnes,
        orebodies.transpose(1, 2, 0),
        scenarios.classes.of(orebodies).T,
        scenarios.area_of,
        scenarios.trip_shares.transpose(1, 2, 0)[:, : len(trucks)],
        *_unit_outlays(rates, cash, no_road),
        cash * rates.prices,
        np.isin(range(len(problem.destinations)), rates.pile_columns),
    )
    hours = problem.economics.hours_per_period
    fleet = _packed(
        Fleet,
        scenarios.shovel_t_per_h.transpose(2, 1, 0),
        rates.shovel_hours,
        rates.move_km,
        rates.move_rates * [cash, 1, 1, 1],
        np.sort((hours * rates.payloads_t[: len(trucks), None] * scenarios.truck_availability).transpose(2, 1, 0)),
        np.array([cash * hours * each.cost_per_h for each in trucks], dtype=np.float64),
        own.shovel_penalty_per_t * bool(problem.shovels),
        own.truck_penalty_per_t_h,
    )
    counts = np.array([(each.min_count, each.max_count) for each in trucks], dtype=np.int64).reshape(-1, 2)
    bounds = _packed(Bounds, scenarios.max_shovels, counts, rates.link_ends[:, 0])
    shape, flow = _shape(rates, orebodies, own.reclaim_steps), _flow(rates, orebodies, no_road)
    return Mine(shape, ground, rock, flow, fleet, bounds, scenarios.classes.takers, _room_t(rates))


def _packed(kind: Any, *values: Any) -> Any:
    """numba would compile again for each other type, order or read-only flag."""
    types = {"f": np.float64, "b": np.bool_, "i": np.int64}
    return kind._make(
        np.array(each, types[each.dtype.kind], order="C") if np.ndim(each) else float(each) for each in values
    )


def _shape(rates: Rates, orebodies: Floats, reclaim_steps: int) -> Shape:
    problem, lanes, periods = rates.problem, len(orebodies), rates.problem.periods
    widths = [len(each) for each in (rates.scenarios.classes, rates.link_ends, problem.shovels, problem.fleet)]
    in_plan = np.cumsum([len(problem.names), *(periods * width for width in widths[:3])])
    place = (1 + len(problem.grades)) * lanes
    cells = [
        (len(problem.stockpiles) + len(rates.link_ends)) * place,
        len(problem.destinations) * place,
        len(problem.fleet) * len(rates.scenarios.trip_shares) * lanes,
    ]
    sizes = (periods, periods - problem.mine_all, lanes, *widths, reclaim_steps)
    return Shape._make(map(int, (*sizes, *in_plan, *(AMOUNTS_AT + np.cumsum(cells)))))


def _flow(rates: Rates, orebodies: Floats, no_road: float) -> Any:
    problem, policy, periods = rates.problem, rates.problem.carbon, rates.problem.periods
    cash, carbon = part_weights(problem.objective)[[0, -1]]
    targets, typical = targets_of(rates), problem.tonnes.mean() * np.append(1, orebodies.mean(axis=(0, 1)))
    weights = targets.weights.reshape(periods, len(targets.names), np.prod(targets.weights.shape[2:]))
    rows, cells = np.nonzero(weights.any(axis=0))
    hauls = rates.reclaim_hauls()
    outlays = rates.reclaim_outlays(np.nan_to_num(hauls, posinf=0.0))[..., [COST, DIESEL, CO2E]] * [cash, 1, 1]
    outlays[np.isinf(hauls[..., 0]), COST] = no_road
    terms = [
        carbon * by_period(policy.price, periods, "The carbon price"),
        by_period(policy.limit_t, periods, "The carbon limit_t"),
        *(np.full(periods, carbon * each) for each in (policy.penalty_per_t, policy.reward_per_t)),
        np.minimum(by_period(policy.cap_t, periods, "cap_t", np.inf), NO_CAP),
    ]
    return _packed(
        Flow,
        rates.pile_columns,
        rates.opening_stocks,
        rates.link_ends,
        np.concatenate([outlays, cash * rates.prices[:, rates.link_ends[:, 1]]], axis=2),
        np.searchsorted(rows, np.arange(len(targets.names) + 1)),
        AMOUNTS_AT + cells * len(orebodies),
        weights[:, rows, cells],
        targets.levels,
        targets.penalties,
        np.maximum((np.abs(targets.weights) * typical).max(axis=(0, 2, 3)), 1e-9),
        np.column_stack(terms),
        (rates.scenarios.diesel_kg_per_l - rates.diesel_kg_per_l) / 1000,
        NO_CAP if policy.total_cap_t is None else policy.total_cap_t,
    )


def _adjacency(pairs: Ints, count: int) -> tuple[Ints, Ints]:
    pairs = np.unique(pairs, axis=0)
    return np.searchsorted(pairs[:, 0], np.arange(count + 1)), pairs[:, 1]


def _unit_outlays(rates: Rates, cash: float, no_road: float) -> tuple[Ints, Floats]:
    problem, shares = rates.problem, rates.scenarios.trip_shares.mean(axis=0)
    epochs: list[Floats] = []
    epoch_of = []
    for period in range(problem.periods):
        hauls = rates.hauls_in(period)
        by_truck = rates.unit_outlays(period, np.nan_to_num(hauls, posinf=0.0))
        mean = np.einsum("udmk,um->udk", by_truck[..., [COST, DIESEL, CO2E]], shares) * [cash, 1, 1]
        mean[np.isinf(hauls[..., 0]).any(axis=2), COST] = no_road
        loads = (by_truck[..., HOURS] * rates.payloads_t)[..., : len(problem.fleet)]
        outlays = np.concatenate([mean, loads], axis=2) * problem.tonnes[:, None, None]
        if not epochs or not np.array_equal(outlays, epochs[-1]):
            epochs.append(outlays)
        epoch_of.append(len(epochs) - 1)
    return np.array(epoch_of), np.array(epochs)


def _room_t(rates: Rates) -> Floats:
    problem = rates.problem
    rooms = [np.full(problem.periods, problem.tonnes.sum())]
    if problem.shovels:
        rooms.append((rates.scenarios.shovel_t_per_h.mean(axis=0).T * rates.shovel_hours).sum(axis=1))
    mining = [each for each in problem.limits if isinstance(each, TonnageLimit) and not each.destinations]
    return np.asarray(np.min([*rooms, *(problem._range_of(each)[1] for each in mining)], axis=0))
