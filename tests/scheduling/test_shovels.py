import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mines import ECONOMICS, box, hauls_of, lines, moves_of, plan, small, units_of
from pitgraph import routing
from pitgraph import scheduling as sch
from pitgraph.formats import InfeasibleError, InputError
from pitgraph.routing.travel import travel_distances
from pitgraph.scheduling.allocation import rolling, search
from pitgraph.scheduling.builder import Builder
from pitgraph.scheduling.engine.solver import Solver

TEN_HOURS = replace(ECONOMICS, hours_per_day=10 / 365)  # in a period


def faces(tonnes, grades, shovels, arcs=(), km=0, columns=None, **changes):
    problem = small(tonnes, grades, arcs)
    units = problem.units.assign(x=1000.0 * np.array(km), **(columns or {}))
    return replace(problem, units=units, shovels=shovels, **{"economics": TEN_HOURS, **changes})


def routes(schedule):
    return {name: list(dict.fromkeys(rows["unit"])) for name, rows in schedule.tables["shovels"].groupby("shovel")}


def value_of(orders, tonnes, grades, km, arcs, rates, move_cost):
    """Every face pays and nothing is limited, so each is dug as soon as it can be. Moves are at 1 km/h."""
    ends, value, queues, stands, free = {}, 0.0, [list(each) for each in orders], [None, None], [0.0, 0.0]
    for _ in range(4):
        for shovel, queue in enumerate(queues):
            if not queue or any(a == queue[0] and b not in ends for a, b in arcs):
                continue
            face = queue.pop(0)
            way = 0 if stands[shovel] is None else abs(km[face] - km[stands[shovel]])
            ready = max([ends[b] for a, b in arcs if a == face], default=0)
            # A move is made within the period in which digging starts.
            starts = [max(max(free[shovel], 10 * t) + way, ready) for t in range(2)]
            t = next((t for t in range(2) if starts[t] < 10 * t + 10), None)
            if t is None:
                return -np.inf
            ends[face] = free[shovel] = starts[t] + tonnes[face] / rates[shovel]
            stands[shovel], value = face, value - way * move_cost / 1.25 ** (t + 1)
            for now in range(2):
                hours = max(min(ends[face], 10 * now + 10) - max(starts[t], 10 * now), 0)
                value += hours * rates[shovel] * (grades[face] - 4) / 1.25 ** (now + 1)
    return -np.inf if any(queues) else value


def random_case(seed):
    rng = np.random.default_rng(seed)
    tonnes, grades, km, rates = rng.integers(6, 22, 4), rng.integers(9, 20, 4), rng.uniform(0, 3, 4), [1, 1.7]
    arcs = [(a, b) for b, a in itertools.combinations(range(4), 2) if rng.random() < 0.3]
    best = max(
        value_of((chosen[:cut], chosen[cut:]), tonnes, grades, km, arcs, rates, 0.3)
        for size in range(5)
        for chosen in itertools.permutations(range(4), size)
        for cut in range(size + 1)
    )
    shovels = [sch.Shovel(name, rate, move_cost_per_km=0.3) for name, rate in zip("ab", rates, strict=True)]
    return faces(tonnes, grades, shovels, arcs, km), best


@pytest.mark.parametrize("seed", range(8))
def test_small_cases_equal_enumeration(seed):
    problem, optimum = random_case(seed)
    schedule = plan(problem)
    assert schedule.objective == pytest.approx(optimum, 1e-5) and schedule.status == "optimal"


@pytest.mark.parametrize("seed", range(3))
def test_the_search_for_large_cases_finds_small_optima(seed, monkeypatch):
    monkeypatch.setattr(search, "_MOST_EXACT_STEPS", 0)
    problem, optimum = random_case(seed)
    plan(problem, time_limit_s=1)  # compiles
    assert plan(problem, time_limit_s=2).objective == pytest.approx(optimum, 1e-4)


def one_period(*arguments, **changes):
    return faces(*arguments, **{"periods": 1, "economics": replace(TEN_HOURS, discount_rate=0), **changes})


def test_only_one_shovel_digs_a_face():
    assert plan(one_period([30], [5], [sch.Shovel("a", 1), sch.Shovel("b", 2)])).objective == pytest.approx(20)


def test_a_face_waits_for_the_one_above_within_a_period():
    schedule = plan(one_period([6, 10], [5, 14], [sch.Shovel("a", 1), sch.Shovel("b", 1)], [(1, 0)]))
    assert schedule.objective == pytest.approx(6 + 40)
    assert schedule.tables["shovels"].set_index("unit").loc[1, ["start_h", "end_h"]].tolist() == pytest.approx([6, 10])


def test_shovels_tied_to_ore_or_waste_and_rates_by_face():
    columns = {"rock": ["waste", "ore"], "rate": [1, 0.5]}
    tied = [sch.Shovel("a", 1, {"rock": "waste"}), sch.Shovel("b", 3, {"rock": "ore"})]
    assert plan(one_period([6, 99], [0, 14], tied, [(1, 0)], columns=columns)).objective == pytest.approx(120 - 6)
    free = [replace(each, only={}) for each in tied]
    assert plan(one_period([6, 99], [0, 14], free, [(1, 0)], columns=columns)).objective == pytest.approx(240 - 6)
    by_face = [sch.Shovel("a", "rate")]
    assert plan(one_period([6, 99], [0, 14], by_face, [(1, 0)], columns=columns)).objective == pytest.approx(20 - 6)


def test_maintenance_is_entered_as_availability():
    schedule = plan(faces([99], [14], [sch.Shovel("a", 1, availability=[0.8, 0, 0.5])], periods=3))
    assert schedule.periods["mined_t"].tolist() == pytest.approx([8, 0, 5])
    assert schedule.tables["shovel_use"]["utilisation"].tolist() == pytest.approx([1, np.nan, 1], nan_ok=True)


def test_a_shovel_stays_until_its_face_is_finished():
    """The rich face opens in period 2. A shovel that starts the large poor one cannot leave for it."""
    hauls = hauls_of((0, "mill", 0), (1, "mill", 0), period=[np.nan, 2])
    schedule = plan(faces([99, 10], [6, 30], [sch.Shovel("a", 1)], hauls=hauls))
    assert routes(schedule) == {"a": [1]} and schedule.bound == pytest.approx(260 / 1.25**2)


def test_moving_takes_time_and_money():
    def problem(**options):
        return one_period([4, 4, 4], [14, 15, 13], [sch.Shovel("a", 1, start=0, **options)], km=[0, 3, 1])

    assert plan(problem(move_kmh=1e6)).objective == pytest.approx(40 + 44 + 18, 1e-4)
    assert plan(problem()).objective == pytest.approx(40 + 36 + 0, 1e-4)
    assert plan(problem(move_kmh=1e6, move_cost_per_km=30)).objective == pytest.approx(40 + 36 - 30, 1e-4)
    assert plan(problem(move_kmh=1e6, max_faces_per_period=2)).objective == pytest.approx(84, 1e-4)


def test_the_mill_the_waste_and_the_head_grade_bind():
    shovels, limits = [sch.Shovel("a", 4)], [sch.TonnageLimit(max_t=12, destinations=["mill"])]
    assert plan(one_period([10, 10, 10], [20, 8, 0], shovels, limits=limits)).objective == pytest.approx(160 + 8)
    limits.append(sch.TonnageLimit(min_t=5, destinations=["dump"]))
    assert plan(one_period([10, 10, 10], [20, 8, 0], shovels, limits=limits)).objective == pytest.approx(168 - 5)
    limits.append(sch.GradeWindow("grade", ["mill"], max=14))
    assert plan(one_period([10, 10, 10], [20, 8, 0], shovels, limits=limits)).objective == pytest.approx(120 - 5)
    with pytest.raises(InfeasibleError, match="dump min_t falls short in period 1"):
        plan(one_period([10, 10, 10], [20, 8, 0], [sch.Shovel("a", 0.4)], limits=limits))


def test_a_face_is_closed_while_it_holds_the_crusher():
    site = sch.CrusherSite("here", routing.ConveyorRoute(0), hosts=[0])
    crusher = sch.InPitCrusher(feeds="mill", sites=[site], fixed_sites=["here", "trucks"])
    assert routes(plan(faces([10, 10], [20, 8], [sch.Shovel("a", 1)]))) == {"a": [0, 1]}
    assert routes(plan(faces([10, 10], [20, 8], [sch.Shovel("a", 1)], crusher=crusher))) == {"a": [1, 0]}


def test_an_early_window_does_not_starve_a_later_mill():
    """Ore in sight feeds the mill for two periods. The rest lies under waste that takes longer to strip."""
    shovels = [sch.Shovel("ore", 2, {"rock": "ore"}), sch.Shovel("waste", 1, {"rock": "waste"})]
    limits = [sch.TonnageLimit(10, 10, ["mill"])]
    columns = {"rock": ["ore", "waste", "ore"]}
    problem = faces([20, 25, 10], [9, 0, 9], shovels, [(2, 1)], columns=columns, periods=3, limits=limits)
    model = Builder(problem).relaxed()
    with Solver("cbc") as solver:
        flows = rolling.roll(model, solver, 1, 1, 30, lambda: False)
    assert model.is_ordered(flows) and flows[1, 0].sum() == pytest.approx(0.2) and model.score(flows).soundness == 0
    assert plan(problem, window=1).periods["to_mill_t"].tolist() == pytest.approx([10, 10, 10])


def test_trucks_needed_by_type_follow_the_worked_example():
    """2,700 t/h on a 26-minute cycle takes 13 trucks of 140 t, or 8 of 240 t."""
    trucks = [routing.truck_preset("cat-785c", payload_t=140), routing.truck_preset("cat-793f", payload_t=240)]
    shovels = [sch.Shovel(name, 2700, truck=truck) for name, truck in zip("ab", trucks, strict=True)]
    hauls = hauls_of((0, "mill", 5), (1, "mill", 5), cycle_minutes=26)
    economics = replace(TEN_HOURS, truck_cost_per_h=100)
    schedule = plan(faces([27_000, 27_000], [9, 9], shovels, periods=1, hauls=hauls, economics=economics))
    assert schedule.tables["trucks"]["trucks_needed"].tolist() == [13, 8] and schedule.periods["trucks_needed"][0] == 21
    assert schedule.periods["haul_cost"][0] == pytest.approx(100 * 26 / 60 * 27_000 * (1 / 140 + 1 / 240))


def test_shovels_travel_over_benches_and_ramps():
    blocks = box((5, 1, 2))
    units = units_of(blocks, np.ones(10, dtype=bool), slope=90)
    road = routing.read_roads(lines([(5, -20, 0), (45, -20, 10), (205, -20, 40)]))
    distances = travel_distances(routing.find_hauls(road, units, {"mill": (205, -20, 40)}, reach_m=30))
    assert distances[0, 4] == pytest.approx(40)
    assert distances[0, 9] == distances[9, 0] == pytest.approx(25 + np.hypot(40, 10) + 25)


WORK = [(1, "a", 0, 4, 4, 0, 4), (1, "a", 1, 4, 4, 5, 9), (1, "b", 2, 4, 4, 4, 8)]


def changed(row, **changes):
    work = pd.DataFrame(WORK, columns=["period", "shovel", "unit", "tonnes", "hours", "start_h", "end_h"])
    work.loc[row, list(changes)] = list(changes.values())
    return work


@pytest.mark.parametrize(
    ("shovel", "work", "words"),
    [
        ({}, changed(0), None),
        ({}, None, "does not say which shovel"),
        ({}, changed(2, tonnes=3), "1 t less of unit 2"),
        ({}, changed(2, hours=3), "needs 4.0 h"),
        ({}, changed(1, start_h=4), "before the shovel can be there"),
        ({}, changed(2, start_h=3), "unit 0 ends at 4.0"),
        ({}, changed(2, end_h=7), "cannot dig for 4.0 h"),
        ({}, changed(2, end_h=11), "outside that period"),
        ({"only": {"x": [0]}}, changed(0), "may not dig x = '1000'"),
        ({"max_faces_per_period": 1}, changed(0), "visits 2 faces"),
        ({"availability": 0.85}, changed(0).drop(columns=["start_h", "end_h"]), "for 9.0 h in period 1, and has 8.5"),
        ({"start": 1}, changed(0), "before the shovel can be there"),
    ],
)
def test_the_audit_reports_each_shovel_rule(shovel, work, words):
    problem = one_period(
        [4, 4, 4], [9, 9, 9], [sch.Shovel("a", 1, **shovel), sch.Shovel("b", 1)], [(2, 0)], km=[0, 1, 2]
    )
    found = sch.audit(problem, moves_of(*((1, unit, "mill", 4) for unit in range(3))), tables={"shovels": work})
    assert [(each.kind, words in each.message) for each in found] == [("shovel", True)] * bool(words)


def test_the_audit_reports_a_shared_face_and_one_left_unfinished():
    problem = one_period([8, 4], [9, 9], [sch.Shovel("a", 1), sch.Shovel("b", 1)])
    shared = pd.DataFrame({"period": 1, "shovel": ["a", "b"], "unit": 0, "tonnes": 4})
    assert "a has begun" in sch.audit(problem, moves_of((1, 0, "mill", 8)), tables={"shovels": shared})[0].message
    left = shared.assign(shovel="a", unit=[0, 1])
    (violation,) = sch.audit(problem, moves_of((1, 0, "mill", 4), (1, 1, "mill", 4)), tables={"shovels": left})
    assert "has left unit 0 unfinished" in violation.message


@pytest.mark.parametrize(
    ("shovel", "changes", "words"),
    [
        ({"availability": 80}, {}, "0.8 is 80"),
        ({"only": {"x": [7]}}, {}, "may dig no face"),
        ({"only": {"x": [0]}}, {}, "no shovel may dig this face"),
        ({"start": 9}, {}, "starts at unit 9"),
        ({}, {"whole_units": True}, "cannot be planned with whole_units"),
    ],
)
def test_bad_shovels_are_refused(shovel, changes, words):
    with pytest.raises(InputError, match=words):
        plan(faces([1, 1], [9, 9], [sch.Shovel("a", 1, **shovel)], km=[0, 1], **changes))


def test_an_empty_row_does_not_hide_digging_under_cover():
    problem = faces([15, 4], [9, 9], [sch.Shovel("a", 1), sch.Shovel("b", 1)], [(1, 0)])
    rows = [(1, "a", 0, 10, 0, 10), (2, "a", 0, 5, 10, 15), (1, "b", 1, 0, 0, 0), (2, "b", 1, 4, 10, 14)]
    work = pd.DataFrame(rows, columns=["period", "shovel", "unit", "tonnes", "start_h", "end_h"])
    moves = moves_of((1, 0, "mill", 10), (2, 0, "mill", 5), (2, 1, "mill", 4))
    assert "comes before unit 0 is finished" in sch.audit(problem, moves, tables={"shovels": work})[0].message
