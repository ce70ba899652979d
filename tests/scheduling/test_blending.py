from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mines import DUMP, ECONOMICS, MILL, box, hauls_of, moves_of, plan, small, units_of
from pitgraph import geometry
from pitgraph import scheduling as sch
from pitgraph.formats import InfeasibleError, InputError
from pitgraph.scheduling import rounds

FLAT = replace(ECONOMICS, discount_rate=0)
BY_KM = replace(FLAT, haul_cost_per_t_km=1.0)


def with_pile(tonnes, grades, arcs=(), limits=(), periods=2, **pile):
    pile = sch.Stockpile("pile", plants="mill", **{"rehandling_cost_per_t": 0.5, **pile})
    return small(tonnes, grades, arcs, destinations=[MILL, DUMP, pile], economics=FLAT, limits=limits, periods=periods)


def sent(schedule):
    return {(row.period, row.source, row.destination): round(row.tonnes, 4) for row in schedule.moves.itertuples()}


def poor_over_rich(**pile):
    """Neither grade fits the window alone, and only one unit can be mined in a period."""
    limits = [sch.TonnageLimit(max_t=10), sch.GradeWindow("grade", ["mill"], 12, 14)]
    return replace(with_pile([10, 10], [6, 20], [(1, 0)], limits, **pile), mine_all=True)


def test_a_blend_that_works_only_through_a_stockpile():
    problem = poor_over_rich(reclaim_grades={"grade": 9})
    schedule = plan(problem, gap=1e-4)
    assert sent(schedule) == {(1, 0, "pile"): 10, (2, 1, "mill"): 10, (2, "pile", "mill"): 10}
    assert schedule.objective == pytest.approx(260 - 60 - 20 - 5)
    assert schedule.periods.loc[1, ["grade_mill_grade", "planned_grade_mill_grade"]].tolist() == pytest.approx(
        [13, 14.5]
    )
    assert plan(replace(problem, destinations=[MILL, DUMP])).periods["to_mill_t"].sum() == 0


@pytest.mark.parametrize("rule", [{"capacity_t": 6}, {"max_reclaim_t": 6}])
def test_a_pile_s_capacity_and_reclaim_rate_bind(rule):
    # 6 t at 6 dilutes 8 t at 20 to 14. The rest of the poor unit is dumped, or left on the pile.
    assert plan(poor_over_rich(**rule), time_limit_s=3).objective == pytest.approx(196 - 42 - 20 - 3)


def test_a_stated_reclaim_grade_that_flatters_the_pile_is_corrected():
    """At the stated 12 the pile alone would pass the window of 10. It is really 8, and needs 20 to lift it."""
    limits = [sch.TonnageLimit(max_t=[20, 0]), sch.TonnageLimit(max_t=[0, 99], destinations=["mill"])]
    limits.append(sch.GradeWindow("grade", ["mill"], min=10))
    problem = with_pile([18, 2], [8, 20], limits=limits, reclaim_grades={"grade": 12})
    schedule = plan(problem, time_limit_s=4)
    assert sent(schedule)[2, "pile", "mill"] == pytest.approx(12, 1e-3)
    assert schedule.objective == pytest.approx(120 - 12 * 4.5, 1e-3)
    flattered = moves_of((1, 0, "pile", 18), (2, "pile", "mill", 18))
    assert [each.message for each in sch.audit(problem, flattered)] == [
        "mill grade is 8 in period 2, below its minimum of 10"
    ]


def test_exact_mixing_by_hand():
    problem = with_pile([10, 30], [20, 6], periods=3, opening_t=10, opening_grades={"grade": 10})
    rows = [
        (1, 0, "pile", 10),
        (1, "pile", "mill", 5),
        (2, 1, "pile", 30),
        (2, "pile", "mill", 5),
        (3, "pile", "mill", 40),
    ]
    schedule = sch.price_moves(problem, moves_of(*rows))
    second, third = (5 * 10 + 10 * 20) / 15, (10 * 250 / 15 + 30 * 6) / 40
    stocks = schedule.tables["stockpiles"]
    assert stocks["reclaim_grade"].tolist() == pytest.approx([10, second, third])
    assert stocks["closing_t"].tolist() == [15, 40, 0] and schedule.periods["mined_t"].tolist() == [10, 30, 0]
    assert schedule.npv == pytest.approx(100 + 200 + 180 - 40 - 50 * 3.5) and sch.audit(problem, schedule.moves) == []


@pytest.mark.parametrize(
    ("pile", "rows", "words"),
    [
        ({}, [(1, 0, "pile", 10), (1, "pile", "mill", 5)], "which opens with 0 t"),
        ({"capacity_t": 9}, [(2, 0, "pile", 10)], "above its capacity"),
        ({"max_reclaim_t": 4}, [(1, 0, "pile", 10), (2, "pile", "mill", 5)], "above its 4 t"),
        ({}, [(1, 0, "pile", 10), (2, "pile", "dump", 5)], "does not feed it"),
    ],
)
def test_the_audit_reports_each_stockpile_rule(pile, rows, words):
    (violation,) = sch.audit(with_pile([10], [9], **pile), moves_of(*rows))
    assert words in violation.message


@pytest.mark.parametrize("seed", range(5))
def test_the_bound_is_above_every_exactly_mixed_plan(seed):
    rng = np.random.default_rng(seed)
    limits = [sch.TonnageLimit(max_t=12), sch.TonnageLimit(max_t=5, destinations=["mill"])]
    problem = with_pile(
        [6] * 4, rng.integers(3, 20, 4), [(2, 0), (3, 1)], limits, 4, opening_t=3, opening_grades={"grade": 9}
    )
    schedule = plan(problem, time_limit_s=1.5)
    for _ in range(12):
        order, stock, rows = [*rng.permutation(2), *(2 + rng.permutation(2))], 3.0, []
        for period, unit in enumerate(order, start=1):
            direct = rng.uniform(5 - min(stock, 5), 5)
            rows += [
                (period, unit, "mill", direct),
                (period, unit, "pile", 6 - direct),
                (period, "pile", "mill", 5 - direct),
            ]
            stock += 1
        assert sch.audit(problem, moves_of(*rows)) == []
        assert sch.price_moves(problem, moves_of(*rows)).objective <= schedule.objective <= schedule.bound


def two_benches(ore, **options):
    """Five 1,000 t cubes in a row over five more, with vertical walls. Units 1 to 5 are below, and 6 to 10 above."""
    blocks = box((5, 1, 2))
    blocks = blocks.assign(grade=np.array([ore.get(unit, 0.0) for unit in range(1, 11)]))
    units = units_of(blocks, np.ones(10, dtype=bool), slope=90, grades=["grade"])
    access = geometry.access_sets(units, **options)
    return sch.Problem(
        units=units, access=access, destinations=[MILL, DUMP], economics=FLAT, periods=1, whole_units=True
    )


def mined(problem):
    return sorted(plan(problem, time_limit_s=5).moves["source"])


def test_a_side_cut_spares_the_cover_that_a_drop_cut_needs():
    assert mined(two_benches({2: 30, 3: 30}, sides=[])) == [2, 3, 6, 7, 8, 9]
    assert mined(two_benches({2: 30, 3: 30}, sides=["west"])) == [2, 3, 6, 7, 8]
    assert mined(two_benches({2: 30, 3: 30}, sides=["east"])) == [2, 3, 7, 8, 9]


def test_a_side_against_the_wall_is_not_open():
    problem = two_benches({1: 30})
    assert mined(problem) == [1, 6, 7]
    (violation,) = sch.audit(problem, moves_of((1, 6, "dump", 1000), (1, 1, "mill", 1000)))
    assert (violation.kind, violation.unit) == ("access", 1)


def test_two_cuts_cannot_be_each_other_s_way_in():
    problem = two_benches({2: 30, 3: 30})
    assert len(mined(problem)) == 5
    rows = [(1, unit, "dump", 1000) for unit in (2, 3, 7, 8)]
    assert [each.unit for each in sch.audit(problem, moves_of(*rows))] == [2, 3]


def test_the_search_for_large_cases_keeps_access(monkeypatch):
    monkeypatch.setattr(rounds, "_MOST_EXACT_CHOICES", 0)
    problem = replace(
        two_benches({2: 30, 3: 30, 5: 9}), periods=4, mine_all=True, limits=[sch.TonnageLimit(max_t=3000)]
    )
    assert len(plan(problem, time_limit_s=2).moves) == 10


def two_ramps(**changes):
    rows = [(0, "mill", 1), (0, "dump", 3), (0, "mill", 4), (0, "dump", 1)]
    hauls = hauls_of(*rows, ramp=["east", "east", "west", "west"])
    limits = [sch.TonnageLimit(max_t=4, destinations=["mill"])]
    return small([10], [20], hauls=hauls, economics=BY_KM, periods=1, limits=limits, mine_all=True, **changes)


def test_a_ramp_choice():
    # 4 t go to the mill and 6 t to the dump: 22 t·km by the east ramp, 22 by the west, and 10 by both.
    assert plan(two_ramps()).periods["haul_t_km"].sum() == pytest.approx(10)
    problem = two_ramps(one_ramp=True)
    for mill_t, ramp, t_km in ((3, "west", 19), (5, "east", 20)):
        schedule = plan(replace(problem, limits=[sch.TonnageLimit(max_t=mill_t, destinations=["mill"])]))
        assert (set(schedule.moves["ramp"]), schedule.periods["haul_t_km"].sum()) == ({ramp}, pytest.approx(t_km))
    moves = moves_of((1, 0, "mill", 3), (1, 0, "dump", 7))
    assert set(sch.price_moves(problem, moves).moves["ramp"]) == {"west"}
    assert [each.kind for each in sch.audit(problem, moves.assign(ramp=["east", "west"]))] == ["ramp"]


def test_a_carbon_price_changes_a_dump_only_from_inside_the_objective():
    dumps = [sch.Destination("near", "dump", 3), sch.Destination("far", "dump", 0.5)]
    hauls = hauls_of((0, "near", 1), (0, "far", 3)).assign(diesel_l_per_t=[1.0, 3.0])
    problem = small([10], [0], destinations=[MILL, *dumps], hauls=hauls, economics=BY_KM, mine_all=True, periods=1)
    taxed = replace(problem, carbon=sch.CarbonPolicy(0.5))
    outcomes = [plan(each) for each in (problem, replace(taxed, objective="npv"), taxed)]
    assert [(each.moves["destination"][0], each.npv, each.carbon_cost) for each in outcomes] == [
        ("far", -45, 0),
        ("far", -45, 20),
        ("near", -50, 10),
    ]
    assert outcomes[2].periods["tipping_cost"].sum() == 30


def test_the_least_fraction_binds():
    problem = small([10], [14], limits=[sch.TonnageLimit(max_t=9)], least_fraction=0.3)
    assert sent(plan(problem)) == {(1, 0, "mill"): 7, (2, 0, "mill"): 3}
    assert [each.kind for each in sch.audit(problem, moves_of((1, 0, "mill", 9), (2, 0, "mill", 1)))] == ["fraction"]


def test_all_rock_must_be_mined_or_the_limit_is_named():
    problem = small([10, 10], [14, 0], mine_all=True, limits=[sch.TonnageLimit(max_t=10)])
    assert sent(plan(problem)) == {(1, 0, "mill"): 10, (2, 1, "dump"): 10}
    assert [each.kind for each in sch.audit(problem, moves_of((1, 0, "mill", 10)))] == ["unmined"]
    with pytest.raises(InfeasibleError, match=r"mining max_t is exceeded in period 2 by 2 t"):
        plan(replace(problem, limits=[sch.TonnageLimit(max_t=9)]))
    blocks = box((1, 1, 3)).assign(grade=np.zeros(3))
    column = units_of(blocks, np.ones(3, dtype=bool), grades=["grade"], slope=90)
    with pytest.raises(InfeasibleError, match="must be mined by the last period"):
        plan(replace(problem, units=column, precedence=None, limits=[], max_benches_per_period=1))


def test_planning_again_from_what_was_mined_and_stocked():
    """Period 1 broke its limit and left 2 t of the cover. The survey finds the pile smaller and poorer."""
    limits = [sch.TonnageLimit(max_t=12), sch.TonnageLimit(max_t=10, destinations=["mill"])]
    problem = with_pile([15, 10], [10, 20], [(1, 0)], limits, periods=3)
    happened = moves_of((1, 0, "pile", 13))
    problem = replace(problem, actuals=sch.Actuals(happened, 2, stocks={"pile": sch.Stock(6, {"grade": 8})}))
    schedule = plan(problem, time_limit_s=3)
    assert sent(schedule)[1, 0, "pile"] == 13 and schedule.periods["to_mill_t"].sum() == pytest.approx(18)
    assert schedule.npv == pytest.approx(20 + 200 + 48 - 25 - 18 * 3 - 6 * 0.5)
    written_off = replace(problem, actuals=sch.Actuals(happened, 2, finished=[0]))
    assert plan(written_off, time_limit_s=3).periods["mined_t"].sum() == pytest.approx(23)
    kinds = [each.kind for each in sch.audit(written_off, moves_of((1, 0, "pile", 12), (2, 0, "mill", 2)))]
    assert kinds == ["tonnes", "actuals"]


def test_actuals_count_toward_total_caps_and_hold_up_rock_under_a_remnant():
    actuals = sch.Actuals(moves_of((1, 1, "mill", 10)), 2)
    problem = small([10, 10, 10], [0, 9, 20], [(1, 0), (2, 1)], actuals=actuals, economics=FLAT)
    assert sent(plan(problem)) == {(1, 1, "mill"): 10, (2, 0, "dump"): 10, (2, 2, "mill"): 10}
    assert plan(replace(problem, carbon=sch.CarbonPolicy(total_cap_t=40))).periods["to_mill_t"][1] == pytest.approx(5)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: with_pile([1], [1], opening_t=5), "opening stock but no grade"),
        (lambda: with_pile([1], [1], opening_t=5, capacity_t=4), "opening_t is 5"),
        (lambda: with_pile([1], [1], reclaim_grades={"grde": 1}), "Did you mean 'grade'"),
        (lambda: with_pile([1], [1], rehandling_cost_per_t={"dump": 1}), "for each of mill"),
        (lambda: sch.Destination("pile", "stockpile"), "Stockpile"),
        (lambda: sch.Actuals(moves_of((2, 0, "mill", 1)), 2), "period 2 is not one of 1 to 1"),
        (lambda: plan(small([1], [1], actuals=sch.Actuals(moves_of((1, 7, "mill", 1)), 2))), "no unit 7"),
        (
            lambda: plan(small([1, 1], [1, 1], access=pd.DataFrame({"unit": [0, 1], "requires": [(1,), (0,)]}))),
            "itself",
        ),
    ],
)
def test_bad_input_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()


@pytest.mark.parametrize(
    ("happened", "rest"), [((1, 1, "mill", 5), (2, 1, "mill", 5)), ((1, 1, "mill", 10), (2, 2, "mill", 10))]
)
def test_the_audit_holds_a_plan_to_the_cover_that_the_actuals_left(happened, rest):
    problem = small([10, 10, 10], [0, 9, 20], [(1, 0), (2, 1)], actuals=sch.Actuals(moves_of(happened), 2))
    (violation,) = sch.audit(problem, moves_of(happened, rest))
    assert (violation.kind, violation.period) == ("precedence", 2) and "unit 0 is never finished" in violation.message


def test_a_blank_ramp_is_the_one_stated_for_its_unit_and_period():
    problem, moves = two_ramps(one_ramp=True), moves_of((1, 0, "mill", 3), (1, 0, "dump", 7), ramp=["east", ""])
    assert sch.price_moves(problem, moves).moves["haul_km"].tolist() == [1, 3]
    assert [each.kind for each in sch.audit(problem, moves.assign(haul_km=1))] == ["haul"]
