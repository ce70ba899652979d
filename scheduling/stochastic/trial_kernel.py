"""Score the changes on trial, then keep them or undo them. Only the periods that they reach are scored again."""

from ...formats.arrays import Floats, Ints
from ...geometry.jit import inner_kernel
from .arrays import (
    BREACH_COST,
    FIRST_STOCK,
    FLEET_SCORE,
    FLOW_SCORE,
    KEPT,
    LENGTH,
    MINED_CO2E,
    MINED_DIESEL,
    ON_TRIAL,
    Books,
    Fleet,
    Flow,
    Rock,
    Shape,
    Trial,
)
from .rates import CO2E, COST, DIESEL
from .score_kernel import AFTER_OUTLAYS, U, breaches, score_fleet, score_flow


@inner_kernel
def _save(books: Books, period: int, cells: int) -> None:
    for cell in range(books.saved_cells[period], cells):
        books.saved[period, U(cell)] = books.totals[period, U(cell)]
    books.saved_cells[period] = max(books.saved_cells[period], cells)


@inner_kernel
def _send(
    shape: Shape, rock: Rock, trial: Trial, books: Books, unit: int, period: int, only_class: int, sign: float
) -> float:
    """Add or take away what a unit brings to a period, in every orebody or those where it has this class."""
    row, outlays, loads = books.totals[period], rock.outlays[rock.epoch_of[period], unit], books.scratch
    grades, lanes, draws = rock.grades.shape[1], shape.orebodies, rock.trip_shares.shape[2]
    policy, tonnes = shape.policy_at + period * shape.classes, sign * rock.tonnes[unit]
    revenue = cost = diesel = co2e = 0.0
    is_stocked = False
    for lane in range(lanes):
        own = rock.classes[unit, lane]
        end, counts = U(trial.plan[U(policy + own)]), only_class < 0 or own == only_class
        for truck in range(shape.trucks):
            loads[truck, lane] = counts * outlays[end, U(AFTER_OUTLAYS + truck)]
        if not counts:
            continue
        at = U(shape.fed_at + lane) + end * U((grades + 1) * lanes)
        row[at] += tonnes
        for grade in range(grades):
            metal = tonnes * rock.grades[unit, grade, lane]
            row[at + U((grade + 1) * lanes)] += metal
            revenue += metal * rock.prices[period, end, grade]
        cost, diesel, co2e = cost + outlays[end, COST], diesel + outlays[end, DIESEL], co2e + outlays[end, CO2E]
        is_stocked |= rock.is_pile[end]
    for truck in range(shape.trucks):
        for draw in range(draws):
            first, share = shape.loads_at + (truck * draws + draw) * lanes, sign * rock.trip_shares[unit, truck, draw]
            for lane in range(lanes):
                row[U(first + lane)] += share * loads[truck, lane]
    row[MINED_DIESEL] += sign * diesel / lanes
    row[MINED_CO2E] += sign * co2e / lanes
    if only_class < 0:
        row[shape.area_t_at + rock.area_of[unit]] += tonnes
    if is_stocked:
        trial.counts[FIRST_STOCK] = min(trial.counts[FIRST_STOCK], period)
    return float(revenue - sign * cost) / lanes


@inner_kernel
def _has_class(classes: Ints, unit: int, wanted: int) -> bool:
    count = 0
    for lane in range(classes.shape[1]):
        count += classes[unit, lane] == wanted
    return count > 0


@inner_kernel
def undo(trial: Trial) -> None:
    """Enough for a trial that has not been through `settle`."""
    for step in range(trial.counts[LENGTH] - 1, -1, -1):
        trial.plan[trial.journal[step, 0]] = trial.journal[step, 1]
    trial.money[ON_TRIAL], trial.counts[LENGTH] = 0.0, 0


@inner_kernel
def _post(shape: Shape, rock: Rock, discount: Floats, trial: Trial, books: Books) -> None:
    """Play the journal again from its start, this time into the totals."""
    plan, journal, width = trial.plan, trial.journal, books.totals.shape[1]
    for step in range(trial.counts[LENGTH] - 1, -1, -1):
        plan[journal[step, 0]] = journal[step, 1]
    for step in range(trial.counts[LENGTH]):
        index = journal[step, 0]
        if index < shape.reclaim_at:
            is_unit = index < shape.policy_at
            period, own = (-1, -1) if is_unit else divmod(index - shape.policy_at, shape.classes)
            for unit in range(index if is_unit else 0, index + 1 if is_unit else shape.policy_at):
                if is_unit or (plan[unit] == period and _has_class(rock.classes, unit, own)):
                    for side in range(1, 3):  # out with the old, and in with the new
                        plan[index] = journal[step, side]
                        when = plan[unit]
                        if when < shape.periods:
                            _save(books, when, width)
                            money = _send(shape, rock, trial, books, unit, when, own, 2.0 * side - 3)
                            trial.money[ON_TRIAL] += discount[when] * money
        elif index < shape.areas_at:
            trial.counts[FIRST_STOCK] = min(trial.counts[FIRST_STOCK], (index - shape.reclaim_at) // shape.links)
        elif index < shape.trucks_at:
            period = (index - shape.areas_at) // shape.shovels
            for when in range(period, min(period + 2, shape.periods)):
                _save(books, when, width)
        else:
            _save(books, (index - shape.trucks_at) // shape.trucks, width)
        plan[index] = journal[step, 2]


@inner_kernel
def settle(
    shape: Shape, rock: Rock, flow: Flow, fleet: Fleet, discount: Floats, trial: Trial, books: Books, least_gain: float
) -> bool:
    """Keep the trial if it gains more than this. Otherwise undo it."""
    totals, saved_cells = books.totals, books.saved_cells
    gain, breach = 0.0, breaches(totals, flow.total_cap_t, shape.policy_at)
    _post(shape, rock, discount, trial, books)
    for period in range(shape.periods):
        is_changed = saved_cells[period] == totals.shape[1]
        if is_changed or period >= trial.counts[FIRST_STOCK]:
            _save(books, period, shape.fed_at)
            gain -= totals[period, FLEET_SCORE] + totals[period, FLOW_SCORE]
            if is_changed:
                score_fleet(shape, fleet, trial.plan, books, period, discount[period])
            score_flow(shape, flow, trial.plan, books, period, discount[period])
            gain += totals[period, FLEET_SCORE] + totals[period, FLOW_SCORE]
    gain += books.weights[BREACH_COST] * (breach - breaches(totals, flow.total_cap_t, shape.policy_at))
    is_kept = gain + trial.money[ON_TRIAL] > least_gain
    for period in range(shape.periods):
        for cell in range(0 if is_kept else saved_cells[period]):
            totals[period, cell] = books.saved[period, cell]
        saved_cells[period] = 0
    if is_kept:
        trial.money[KEPT] += trial.money[ON_TRIAL]
        trial.counts[LENGTH] = 0
    undo(trial)
    trial.counts[FIRST_STOCK] = shape.periods
    return bool(is_kept)
