import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mines import DUMP, ECONOMICS, MILL, box, hauls_of, small, units_of
from pitgraph import routing
from pitgraph import scheduling as sch
from pitgraph.formats import InputError, NoPlanError
from pitgraph.scheduling.auditing.choices import Choices
from pitgraph.scheduling.auditing.ledger import Ledger
from pitgraph.scheduling.auditing.scenarios import Replay
from pitgraph.scheduling.stochastic.arrays import as_decisions
from pitgraph.scheduling.stochastic.construction import margins, plain_plan, rebuilt
from pitgraph.scheduling.stochastic.decisions import Decisions
from pitgraph.scheduling.stochastic.grasp import GREEDS, Effort, Grasp
from pitgraph.scheduling.stochastic.menu import balanced, decision_moves
from pitgraph.scheduling.stochastic.packing import pack
from pitgraph.scheduling.stochastic.pricing import as_schedule, outcomes_of
from pitgraph.scheduling.stochastic.rates import Rates
from pitgraph.scheduling.stochastic.starts import Found, Start
from pitgraph.scheduling.stochastic.state import State

TEN_HOURS = replace(ECONOMICS, discount_rate=0, period_months=12 / 365, hours_per_day=10)
TRUCK = routing.truck_preset(payload_t=10)


def plan(problem, **options):
    schedule = sch.plan(problem, **{"time_limit_s": 600, "starts": 12, **options})
    assert sch.audit(problem, schedule.moves, tables=schedule.tables) == []
    return schedule


def uncertain(tonnes, orebodies, arcs=(), options=None, columns=None, **changes):
    """As `small`, undiscounted, with a row of grades for each orebody."""
    names = [f"g{at}" for at in range(len(orebodies))]
    units = pd.DataFrame({"unit": range(len(tonnes)), "tonnes": tonnes, "grade": np.mean(orebodies, axis=0)})
    units = units.assign(**dict(zip(names, orebodies, strict=True)), **columns or {})
    own = sch.Uncertainty(orebodies={"grade": names}, **options or {})
    settings = {"units": units, "economics": TEN_HOURS, "mine_all": True, "uncertainty": own}
    return small(tonnes, units["grade"], arcs, **settings | changes)


@pytest.fixture(scope="module")
def by_hand():
    """Two units in two areas 2 km apart. Every decision is fixed here, and every part is worked out in the test."""
    equipment = pd.DataFrame(
        {
            "scenario": [1, 1, 2, 2],
            "name": ["s", "t"] * 2,
            "rate_t_per_h": [12, None, 8, None],
            "availability": [None, 1, None, 0.5],
        }
    )
    problem = uncertain(
        [100, 100],
        [[10, 2], [20, 10]],
        options={
            "equipment_scenarios": equipment,
            "emission_scenarios": [500, 1500],
            "area": "area",
            "shovel_penalty_per_t": 3,
            "truck_penalty_per_t_h": 2,
        },
        columns={"area": ["a", "b"], "x": [0, 2000]},
        destinations=[MILL, DUMP, sch.Stockpile("pile", plants=["mill"], rehandling_cost_per_t=0.5)],
        hauls=hauls_of(*itertools.product((0, 1), ("mill", "dump", "pile"), [1]), cycle_minutes=90.0),
        limits=[sch.TonnageLimit(max_t=120, destinations=["mill"], penalty_per_t=5)],
        carbon=sch.CarbonPolicy(limit_t=200, penalty_per_t=1, reward_per_t=2),
        shovels=[sch.Shovel("s", 10, move_kmh=1, move_cost_per_km=7, move_l_per_km=5)],
        fleet=[sch.TruckType("t", TRUCK, max_count=3, cost_per_h=4)],
    )
    # The classes are the grades 2, 10 and 20.
    policy = np.array([[1, 0, 2], [1, 0, 0]])
    decisions = Decisions(np.array([0, 1]), policy, np.array([[0], [0.5]]), np.array([[0], [1]]), np.array([[2], [1]]))
    return problem, as_schedule(outcomes_of(problem, decisions))


def test_each_part_of_the_objective_by_hand(by_hand):
    problem, schedule = by_hand
    # Orebody 1 mills 100 t at 10, then dumps. Orebody 2 stocks 100 t at 20, then mills half of it and 100 t at 10.
    expected = {
        "revenue_less_costs": [(600 - 100) / 2, (-100 + 600 + 50 * 16.5) / 2],
        "target_deviations": [0, -5 * 30 / 2],
        "shovel_shortfall": [-3 * (0 + 20) / 2, -3 * (4 + 36) / 2],  # the move takes 2 of the 10 hours
        "shovel_moves": [0, -14],
        "truck_shortfall": [-2 * (0 + 50) / 2, -2 * (50 + 100) / 2],  # 150 t·h, and a truck does 100 or 50
        "truck_operation": [-80, -40],
        "smoothness": [0, 0],
        # 100 L and 50 t from the mill, then 110 L and 75 t, at 0.5 or 1.5 t a litre.
        "carbon": [(2 * 100 + 0) / 2, (2 * 70 - 40) / 2],
    }
    assert schedule.tables["objective"].drop(columns="period").to_dict("list") == {
        name: pytest.approx(values) for name, values in expected.items()
    }
    assert schedule.objective == pytest.approx(schedule.npv - schedule.penalties - schedule.carbon_cost)
    assert schedule.objective == pytest.approx(np.sum([*expected.values()])) and schedule.co2e_t == pytest.approx(335)
    assert sch.audit(problem, schedule.moves, tables=schedule.tables) == []
    assert sch.price_moves(problem, schedule.moves, tables=schedule.tables).objective == schedule.objective


def test_percentiles_are_over_the_joint_scenarios(by_hand):
    risk = by_hand[1].tables["risk"].set_index(["measure", "period"])
    assert risk.loc["to_mill_t", 2][["p10", "p50", "p90", "cumulative_p10", "cumulative_p90"]].tolist() == [
        0,
        75,
        150,
        100,
        150,
    ]
    assert risk.loc["co2e_t", 1][["p10", "p50", "p90"]].tolist() == pytest.approx([50, 150, 250])
    assert risk.loc["profit", "mean"].sum() == pytest.approx(by_hand[1].npv - by_hand[1].carbon_cost)


@pytest.mark.parametrize(
    "name, column, value, words",
    [
        ("policy", "destination", "dump", "mean over scenarios"),
        ("policy", "destination", "moon", "not a possible destination"),
        ("reclaim", "share", 1.5, "150 % of pile"),
        ("shovels", "area", "a", "states shovel_shortfall"),
        ("shovels", "period", 1, "listed twice"),
        ("trucks", "count", 4, "not 0 to 3"),
        ("trucks", "count", 1.5, "not a possible count"),
        ("objective", "carbon", 0.0, "states carbon"),
        ("moves", "cash", 1.0, "states cash"),
        ("moves", "period", 1, "mean over scenarios"),
    ],
)
def test_the_audit_finds_a_changed_table(by_hand, name, column, value, words):
    problem, schedule = by_hand
    tables = {**schedule.tables, "moves": schedule.moves}
    tables[name] = tables[name].assign(**{column: value})
    assert any(words in each.message for each in sch.audit(problem, tables["moves"], tables=tables))


def test_the_audit_holds_hard_limits_in_every_scenario(by_hand):
    problem, schedule = by_hand
    pile = replace(problem.destinations[2], capacity_t=99, max_reclaim_t=49)
    strict = replace(
        problem,
        destinations=[MILL, DUMP, pile],
        limits=[sch.TonnageLimit(max_t=120, destinations=["mill"]), sch.GradeWindow("grade", ["mill"], max=13)],
        carbon=sch.CarbonPolicy(cap_t=239, total_cap_t=439),
        uncertainty=replace(problem.uncertainty, max_shovels_per_area={"b": 0}),
    )
    tables = {name: table for name, table in schedule.tables.items() if name != "objective"}
    kinds = [each.kind for each in sch.audit(strict, schedule.moves, tables=tables)]
    assert sorted(kinds) == ["capacity", "carbon", "carbon", "grade", "shovel", "stock", "stock"]
    assert "no policy table" in sch.audit(problem, schedule.moves)[0].message


def random_complex(seed, odds=0.6):
    """Every feature that the model has, each on or off by the seed."""
    rng = np.random.default_rng(seed)
    blocks, periods, luck = box((5, 3, 2)), int(rng.integers(1, 5)), rng.random(12) < odds
    grades = {f"{name}{at}": rng.lognormal(1.5, 0.7, 30) for name in ("grade", "s") for at in ("", 0, 1, 2)}
    blocks = blocks.assign(area=blocks.indices[:, 0] // 2, rock=rng.choice(["ox", "su"], 30), **grades)
    labels = {"area": "area", "rock": "rock"}
    units = units_of(blocks, np.ones(30, bool), tonnes=rng.uniform(5, 15, 30), grades=list(grades), labels=labels)
    leach = sch.Destination("leach", cost_per_t=1, recovery={"metal": 0.5}, only={"rock": ["ox"]})
    ends = [MILL, DUMP, leach, sch.Destination("gate", "crusher", 0.2, feeds="mill")]
    stock = {"opening_t": 40, "opening_grades": {"grade": 6, "s": 3}, "rehandling_cost_per_t": 0.3}
    ends += [sch.Stockpile("one", plants=["mill", "leach"], **stock), sch.Stockpile("two", plants=["gate"])] * int(
        luck[0]
    )
    rows = [(unit, end.name, rng.uniform(1, 3)) for unit in units.table["unit"] for end in ends for _ in range(periods)]
    hauls = hauls_of(*rows, period=np.tile(range(1, periods + 1), len(rows) // periods)).drop(columns="diesel_l_per_t")
    limits = [sch.TonnageLimit(40, [90, 70][:periods], (), 2), sch.TonnageLimit(20, 50, ["mill"], 3)]
    limits += [sch.GradeWindow("s", ["mill", "leach"], 4, 5, 0.7)] * int(luck[1])
    return sch.Problem(
        units=units,
        hauls=hauls,
        destinations=ends,
        economics=replace(
            TEN_HOURS, discount_rate=0.9, period_months=3, hours_per_day=0.1, haul_cost_per_t_km=0.1, truck_cost_per_h=9
        ),
        periods=periods,
        limits=limits,
        emissions=sch.Emissions(grid_kg_per_kwh=[0.9, 0.2][:periods], haul_kg_per_t_km=0.3 if luck[2] else None),
        carbon=sch.CarbonPolicy(20, limit_t=0.25, penalty_per_t=95, reward_per_t=140),
        objective=rng.choice(["npv_less_carbon", "npv_less_carbon", "npv", "least_carbon"]),
        mine_all=bool(luck[3]),
        shovels=[
            sch.Shovel(
                f"s{at}",
                4,
                availability=0.9,
                rate_sd_t_per_h=1,
                move_kmh=0.005,
                move_cost_per_km=99,
                move_l_per_km=900,
                start=[None, 3][at % 2],
            )
            for at in range(3 * luck[4])
        ],
        fleet=[
            sch.TruckType(f"t{at}", replace(TRUCK, payload_t=1 + at), 3, at, 0.5, 0.6, 0.2, 1, 0.4)
            for at in range(2 * luck[5])
        ],
        uncertainty=sch.Uncertainty(
            orebodies={name: [f"{name}{at}" for at in range(3)] for name in ("grade", "s")[: 1 + luck[1]]},
            equipment_scenarios=3,
            trip_share_scenarios=2,
            emission_scenarios=3,
            diesel_sd_kg_per_l=0.5,
            seed=seed,
            grade_classes=4,
            reclaim_steps=10,
            area="area",
            max_shovels_per_area=[1, 2, {0: 0}][seed % 3],
            smoothness_penalty=3.0 * luck[6],
        ),
    )


@pytest.mark.parametrize("seed", range(16))
def test_the_running_objective_equals_the_audits_after_random_moves(seed):
    problem, rng = random_complex(seed), np.random.default_rng(seed)
    mine = pack(Rates(problem), problem._scenarios.orebodies)
    (values, by_class), window = margins(mine), (0, mine.shape.last_period)
    state = State(mine, rebuilt(mine, plain_plan(mine, by_class), *window, values, 0.2, rng))
    moves, seen = balanced(decision_moves(mine, *window), rng), set()
    for heat in (1e3, 10, 0.1):
        state.anneal(moves, np.arange(30), window, heat, 3000, seed)
        schedule = as_schedule(outcomes_of(problem, as_decisions(mine.shape, state.plan)))
        ledger = Ledger(problem, schedule.moves, schedule.tables)
        assert state.objective == pytest.approx(sum(Replay(ledger, Choices(ledger)).parts.values()), rel=1e-9)
        assert sch.audit(problem, schedule.moves, tables=schedule.tables) == []
        seen.add(state.plan.tobytes())
    assert len(seen) > 1


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_best_of_every_plan(seed):
    rng = np.random.default_rng(seed)
    problem = uncertain(
        rng.uniform(40, 90, 3),
        rng.choice([3.0, 12.0], (2, 3)),
        [(2, 0)],
        options={"reclaim_steps": 2, "area": "area", "shovel_penalty_per_t": 2},
        columns={"area": ["a", "b", "a"], "x": [0, 1000, 0]},
        destinations=[MILL, sch.Stockpile("pile", plants=["mill"])],
        limits=[
            sch.TonnageLimit(max_t=rng.uniform(60, 120), destinations=["mill"], penalty_per_t=None if seed % 2 else 9)
        ],
        shovels=[sch.Shovel("s", 11, move_cost_per_km=30)],
        mine_all=seed < 3,
    )
    rates, classes, best = Rates(problem), len(problem._scenarios.classes), -np.inf
    mine = pack(rates, problem._scenarios.orebodies)
    # The running objective is held to the audit's above, so it can judge here.
    choices = [*[range(2 + (not problem.mine_all))] * 3, *[range(2)] * 2 * classes, [0], range(3), range(2), range(2)]
    for every in (every for every in itertools.product(*choices) if every[2] >= every[0]):
        state = State(mine, np.array(every))
        best = best if state.breach else max(best, state.objective)
    assert plan(problem).objective == pytest.approx(best)


def test_a_hard_limit_that_one_orebody_cannot_keep_is_named():
    window = sch.GradeWindow("grade", ["mill"], min=5)
    with pytest.raises(NoPlanError, match=r"minimum for mill.*every orebody"):
        plan(uncertain([10], [[9], [1]], periods=1, limits=[window, sch.TonnageLimit(5, None, ["mill"])]))


def test_planning_for_uncertainty_gains_on_unseen_orebodies():
    """On average the mill has room for all. But unit 0 is barren or rich, and when it is rich the mill overflows."""
    limit = sch.TonnageLimit(max_t=10, destinations=["mill"], penalty_per_t=100)
    orebodies = [[16, 8, 0], *[[0, 8, 0]] * 9, [16, 8, 0], [0, 8, 0]]
    problem = uncertain([10, 10, 10], orebodies, periods=1, limits=[limit], options={"held_out": 2})
    table = plan(problem).tables["orebodies"].set_index(["plan", "orebodies"])["objective"]
    assert table["average", "average"] == 20  # it mills unit 1, and has never met the rich class
    assert table["average", "held out"].tolist() == [120 + 40 - 10 - 1000, 20]
    assert table["stochastic", "held out"].tolist() == [20, 20]


def test_a_cone_that_does_not_pay_is_left_in_the_ground():
    arcs = [*((120, unit) for unit in range(110)), *((121, unit) for unit in range(110, 120))]
    schedule = plan(uncertain([10] * 122, [[0] * 120 + [99, 99]], arcs, mine_all=False), starts=4)
    assert schedule.objective == pytest.approx(950 - 100)


def test_an_unmet_class_is_not_sent_where_it_cannot_go():
    hauls = hauls_of((0, "dump", 1), (0, "mill", 1), (1, "dump", 1), (1, "mill", 1), period=[None, 2, None, 2])
    case = uncertain([10, 10], [[0, 20], [20, 20]], [(1, 0)], options={"held_out": 1}, hauls=hauls)
    table = plan(replace(case, limits=[sch.TonnageLimit(max_t=10)])).tables["orebodies"].query("plan == 'stochastic'")
    assert table["objective"].tolist() == [150, 150] and not table["hard_limits_broken"].any()


def test_a_window_that_never_binds_takes_no_classes():
    rng = np.random.default_rng(0)
    case = uncertain([1] * 300, [rng.lognormal(1, 0.6, 300)], columns={"s": rng.random(300)}, periods=1)
    loose = replace(case, limits=[sch.GradeWindow("s", ["mill"], max=2)])
    assert plan(loose, starts=1).objective == pytest.approx(plan(case, starts=1).objective, rel=2e-3)


def test_each_orebody_pays_for_its_own_carbon():
    schedule = plan(uncertain([100], [[10], [1]], periods=1, carbon=sch.CarbonPolicy(2, cap_t=160)))
    profit = schedule.tables["risk"].query("measure == 'profit'").iloc[0]
    assert (profit["p10"], profit["p90"]) == pytest.approx((-100 - 200, 600 - 400))
    assert "50% of the scenarios pass it" in schedule.notes[0]


def test_held_out_orebodies_do_not_reach_the_search():
    problem = random_complex(1)
    problem = replace(problem, uncertainty=replace(problem.uncertainty, held_out=1))
    other = replace(problem, units=replace(problem.units, table=problem.units.table.assign(grade2=50.0)))
    pd.testing.assert_frame_equal(plan(problem, starts=3).moves, plan(other, starts=3).moves)


def test_the_plan_depends_on_the_seed_and_the_starts_and_not_on_the_workers():
    problem = random_complex(4, 1)
    one, two = (plan(problem, starts=10, workers=count, seed=3) for count in (1, 3))
    for name in ("policy", "shovels", "objective", "orebodies"):
        pd.testing.assert_frame_equal(one.tables[name], two.tables[name])
    assert one.moves.equals(two.moves) and one.bound is None and set(one.tables["orebodies"]["starts"]) == {10}


def test_any_time_limit_gives_a_plan_and_ctrl_c_keeps_the_best():
    problem = random_complex(4, 1)
    assert "rough" in plan(problem, time_limit_s=1e-6, starts=None).notes[0]

    def interrupt(step):
        if step.objective is not None:
            raise KeyboardInterrupt

    assert plan(problem, starts=None, progress=interrupt).status == "interrupted"


def test_a_search_cut_short_is_not_compared_with_the_average_orebody():
    problem = random_complex(4, 1)
    problem = replace(problem, uncertainty=replace(problem.uncertainty, held_out=1))
    schedule = plan(problem, time_limit_s=1e-6, starts=None)
    assert set(schedule.tables["orebodies"]["plan"]) == {"stochastic"} and "none is compared" in schedule.notes[1]


def test_greediness_that_builds_better_plans_is_drawn_more_often():
    problem = random_complex(4, 1)
    mine = pack(Rates(problem), problem._scenarios.orebodies)
    grasp, vector = Grasp(mine, Effort(1, 0, None, 1)), plain_plan(mine, margins(mine)[1])
    assert grasp.greed_odds == pytest.approx([0.2] * 5)
    for greed in GREEDS:
        grasp._take(Start((0, 0), greed, None), Found(vector, 0, -greed))
    assert (np.diff(grasp.greed_odds) < 0).all() and len(grasp.pool) == 1 and grasp.pool[0].objective == 0


def test_drawn_scenarios_have_their_stated_mean_and_spread_and_can_be_supplied_again():
    problem = random_complex(4, 1)
    own = replace(problem.uncertainty, equipment_scenarios=400, emission_scenarios=400, trip_share_scenarios=1)
    drawn = replace(problem, uncertainty=own)._scenarios
    assert drawn.shovel_t_per_h.mean() == pytest.approx(4) and drawn.shovel_t_per_h.std() == pytest.approx(1, rel=0.02)
    assert drawn.diesel_kg_per_l.std() == pytest.approx(0.5, rel=0.02) and (drawn.trip_shares == 0.5).all()
    schedule = plan(problem, starts=1)
    given = {name: schedule.tables[name] for name in ("equipment_scenarios", "trip_share_scenarios")}
    own = replace(problem.uncertainty, seed=99, emission_scenarios=problem._scenarios.diesel_kg_per_l, **given)
    again = sch.price_moves(replace(problem, uncertainty=own), schedule.moves, tables=schedule.tables)
    assert again.objective == pytest.approx(schedule.objective, rel=1e-12)


def test_shovel_moves_and_cycle_times_come_from_the_roads():
    blocks = box((12, 3, 1)).assign(grade=9.0)
    blocks = blocks.assign(area=blocks.indices[:, 0] // 6)
    is_mined = np.isin(blocks.indices[:, 0], (1, 10)) & (blocks.indices[:, 1] == 1)
    units = units_of(blocks, is_mined, grades=["grade"], labels={"area": "area"})
    places = {"mill": (60, 300, 10), "dump": (-200, 15, 10)}
    hauls = routing.find_hauls(routing.lay_ramps(units, places), units, places)
    trucks = [sch.TruckType("t", TRUCK, 9)]
    settings = {"units": units, "precedence": None, "hauls": hauls, "shovels": [sch.Shovel("s", 100)], "fleet": trucks}
    problem = small([1], [1], economics=TEN_HOURS, mine_all=True, uncertainty=sch.Uncertainty(area="area"), **settings)
    schedule = plan(problem)
    cycles = hauls.with_truck(TRUCK).table(destinations=["mill"])["cycle_minutes"]
    assert schedule.tables["trucks"]["truck_hours"].sum() == pytest.approx(100 * cycles.sum() / 60)
    assert schedule.tables["shovels"]["move_km"].sum() > 0.2  # two ramps, where the straight line is 90 m


@pytest.mark.parametrize(
    "options, changes, words",
    [
        ({"held_out": 2}, {}, "held_out is 2"),
        ({"emission_scenarios": [-1]}, {}, "kg CO2e per litre"),
        ({"equipment_scenarios": 2.5}, {}, "whole number"),
        ({"area": "zone"}, {}, "no column 'zone'"),
        ({"smoothness_penalty": 1}, {}, "needs the units' blocks"),
        ({"max_shovels_per_area": 0}, {"shovels": [sch.Shovel("s", 1)]}, "room for 0 of 1"),
        ({"max_shovels_per_area": {"north": 1}}, {}, "no area"),
        ({}, {"shovels": [sch.Shovel("s", 1, truck=TRUCK)]}, "into any truck"),
        ({}, {"one_ramp": True}, "cannot have one_ramp"),
        ({}, {"uncertainty": None, "fleet": [sch.TruckType("t", TRUCK, 1)]}, "only in a plan with uncertainty"),
        ({}, {"uncertainty": sch.Uncertainty(orebodies={"grde": ["g0"]})}, "Did you mean 'grade'"),
        ({"equipment_scenarios": 1000, "trip_share_scenarios": 1000, "emission_scenarios": 9}, {}, "joint scenarios"),
        (
            {"trip_share_scenarios": pd.DataFrame({"scenario": ["wet"], "truck": "t", "share": 0.7})},
            {"fleet": [sch.TruckType("t", TRUCK, 1)]},
            "scenario wet.*add up to 0.7",
        ),
        (
            {"equipment_scenarios": pd.DataFrame({"scenario": [1], "name": "t", "availability": 85})},
            {"fleet": [sch.TruckType("t", TRUCK, 1)]},
            "row 0: 85 is neither",
        ),
    ],
)
def test_bad_settings_are_named(options, changes, words):
    with pytest.raises(InputError, match=words):
        uncertain([1], [[1], [2]], options=options, **changes)
