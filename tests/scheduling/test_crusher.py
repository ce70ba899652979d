import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mines import ECONOMICS, hauls_of, moves_of, plan, small
from pitgraph import routing
from pitgraph import scheduling as sch
from pitgraph.formats import InfeasibleError, InputError
from pitgraph.scheduling import rounds
from pitgraph.scheduling.builder import Builder
from pitgraph.scheduling.site_sequences import best_sequence

BY_KM = replace(ECONOMICS, haul_cost_per_t_km=1.0)
BELT = routing.Conveyor(friction=0, cost_per_t_km=0.25)


def random_case(seed):
    """Five whole units, three periods and two sites, with the optimum by trying all 7⁵ plans on all 27 sequences."""
    rng = np.random.default_rng(seed)
    tonnes, grades, km = rng.integers(3, 8, 5), rng.integers(6, 20, 5), rng.integers(0, 4, (3, 5))
    km[0] += 4
    arcs = [(2, 0), (3, 1), (4, 2)]
    hosts, covers = {1: [], 2: [3]} if seed % 2 else {1: [2], 2: [3]}, {1: [] if seed % 2 else [0], 2: [1]}
    belts, most_t, mill_t = [0, 4, 2], rng.integers(9, 14), rng.integers(7, 12)
    capital, move, stay, most_moves = rng.integers(0, 14), rng.integers(0, 4), 1 + (seed % 3 == 0), rng.integers(0, 3)
    down, site_least, site_most = rng.choice([0, 0.4]), rng.choice([0, 6]), rng.choice([11, 99])
    choice = np.array(list(itertools.product(range(7), repeat=5)))
    period, milled = choice // 2, (choice % 2 == 0) & (choice < 6)
    best = -np.inf
    for sites in itertools.product(range(3), repeat=3):
        moved = [t > 0 and sites[t] != sites[t - 1] and any(sites[:t]) for t in range(3)]
        if sum(moved) > most_moves or any(s and len(list(run)) < stay for s, run in itertools.groupby(sites)):
            continue
        is_feasible, value = np.all([period[:, a] >= period[:, b] for a, b in arcs], axis=0), 0
        through = dict.fromkeys(set(sites) - {0}, 0)
        for t, site in enumerate(sites):
            mined, fed = (period == t) @ tonnes, (period == t) & milled
            is_feasible &= (mined <= most_t) & (fed @ tonnes <= mill_t * (1 - down * (moved[t] and site > 0)))
            cash = fed @ (tonnes * (grades - 3 - km[site] - 0.25 * belts[site])) - mined - move * moved[t]
            if site:
                is_feasible &= (period[:, hosts[site]] > t).all(axis=1) & (period[:, covers[site]] < t).all(axis=1)
                cash, through[site] = cash - capital * (not any(sites[:t])), through[site] + fed @ tonnes
            value += cash / 1.25 ** (t + 1)
        for total in through.values():
            is_feasible &= (total >= site_least) & (total <= site_most)
        best = max(best, np.where(is_feasible, value, -np.inf).max())
    places = ["mill", "a", "b"]
    rows = [(unit, name, km[at, unit]) for unit in range(5) for at, name in enumerate(places)]
    crusher = sch.InPitCrusher(
        feeds="mill",
        sites=[sch.CrusherSite(places[at], routing.ConveyorRoute(1000 * belts[at]), hosts[at]) for at in (1, 2)],
        conveyor=BELT,
        capital_cost=capital,
        move_cost=move,
        downtime_days=365 * down,
        min_stay_periods=stay,
        max_moves=most_moves,
        min_site_t=site_least,
        max_site_t=site_most,
    )
    limits = [sch.TonnageLimit(max_t=most_t), sch.TonnageLimit(max_t=mill_t, destinations=["mill"])]
    hauls = hauls_of(*rows, *((unit, "dump", 0) for unit in range(5)))
    options = {"economics": BY_KM, "periods": 3, "whole_units": True, "limits": limits}
    return small(tonnes, grades, arcs, hauls=hauls, crusher=crusher, **options), best


@pytest.mark.parametrize("seed", range(14))
def test_small_cases_equal_enumeration(seed):
    problem, optimum = random_case(seed)
    schedule = plan(problem)
    assert schedule.objective == pytest.approx(optimum) and schedule.status == "optimal"
    assert schedule.objective >= plan(replace(problem, crusher=None, hauls=by_truck(problem))).objective - 1e-9


def by_truck(problem):
    return problem.hauls[problem.hauls["destination"].isin(["mill", "dump"])]


@pytest.mark.parametrize("seed", range(4))
def test_the_search_for_large_cases_finds_small_optima_and_its_bound_holds(seed, monkeypatch):
    monkeypatch.setattr(rounds, "_MOST_EXACT_CHOICES", 0)
    problem, optimum = random_case(seed)
    schedule = plan(problem, time_limit_s=3)
    assert 0.97 * optimum <= schedule.objective <= optimum + 1e-9 <= schedule.bound + 1e-6


def test_a_very_dear_conveyor_gives_the_trucks_only_plan():
    problem, _ = random_case(1)
    assert set(plan(problem).periods["site"]) != {"trucks"}
    dear = plan(replace(problem, crusher=replace(problem.crusher, conveyor=routing.Conveyor(cost_per_t_km=1e4))))
    trucks = plan(replace(problem, crusher=None, hauls=by_truck(problem)))
    assert set(dear.periods["site"]) == {"trucks"} and dear.objective == pytest.approx(trucks.objective)


def ladder(**rules):
    """Unit 0 covers the host, unit 1. Ore in units 2 to 4 is 5 km from the mill, 2 from the rim and 0 from the host."""
    rows = [(unit, name, km) for unit in range(6) for name, km in (("mill", 5), ("rim", 2), ("deep", 0), ("dump", 0))]
    sites = [
        sch.CrusherSite("rim", routing.ConveyorRoute(2000)),
        sch.CrusherSite("deep", routing.ConveyorRoute(4000, 100), hosts=[1], supports=[5]),
    ]
    return small(
        [1, 1, 10, 10, 10, 1],
        [0, 0, 20, 20, 20, 0],
        [(1, 0)],
        hauls=hauls_of(*rows),
        economics=replace(BY_KM, discount_rate=0),
        periods=3,
        limits=[sch.TonnageLimit(max_t=10, destinations=["mill"])],
        crusher=sch.InPitCrusher(feeds="mill", sites=sites, conveyor=BELT, **rules),
    )


@pytest.mark.parametrize(
    ("rules", "sites", "objective"),
    [
        # A period's ore earns 110 by truck, 135 by the rim and 150 by the deep site, which costs 1 to uncover.
        ({}, "rim deep deep", 434),
        ({"move_cost": 30}, "trucks deep deep", 409),
        ({"capital_cost": 105}, "trucks trucks trucks", 330),
        ({"capital_cost": 105, "committed": True}, "rim deep deep", 329),
        ({"capital_cost": 105, "installed_at": "rim"}, "rim deep deep", 434),
        ({"max_moves": 0}, "trucks deep deep", 409),
        ({"min_stay_periods": 3}, "rim rim rim", 405),
        ({"downtime_days": 73}, "trucks deep deep", 409),
        ({"min_site_t": 25}, "rim rim rim", 405),
        ({"max_site_t": 10, "move_cost": 1, "fixed_sites": ["trucks", "rim", "any"]}, "trucks rim deep", 393),
        ({"fixed_sites": "rim"}, "rim rim rim", 405),
        ({"max_t": [10, 5], "fixed_sites": "rim"}, "rim rim rim", 270),
    ],
)
def test_each_rule_binds(rules, sites, objective):
    schedule = plan(ladder(**rules))
    assert (" ".join(schedule.periods["site"]), schedule.objective) == (sites, pytest.approx(objective))


def test_the_crusher_table_and_the_belt_s_electricity():
    schedule = plan(ladder(capital_cost=7, move_cost=2))
    assert schedule.tables["crushers"].fillna("").to_numpy().tolist() == [
        [1, "rim", ""],
        [2, "deep", 1],
        [3, "deep", 1],
    ]
    assert schedule.periods[["capital_cost", "relocation_cost", "conveying_cost"]].to_numpy().T.tolist() == [
        [7, 0, 0],
        [0, 2, 0],
        [5, 10, 10],
    ]
    assert schedule.periods["co2e_conveying_t"].tolist() == pytest.approx(
        [0, *[10 * 100 * 9.81 / 3600 / 0.9] * 2], 1e-3
    )


def test_a_fixed_site_that_cannot_be_ready_is_explained():
    with pytest.raises(InfeasibleError, match=r"cannot be at 'deep' in period 1: 1 t must be mined before"):
        plan(ladder(fixed_sites="deep"))
    with pytest.raises(InfeasibleError, match="min_stay_periods or max_moves"):
        plan(ladder(fixed_sites=["rim", "deep"], max_moves=0))


@pytest.mark.parametrize("seed", range(25))
def test_the_best_sequence_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    rules = {"capital_cost": 2, "move_cost": 0.5, "min_stay_periods": int(rng.integers(1, 3))}
    rules |= {"max_moves": [None, 0, 1, 2][seed % 4], "installed_at": [None, "rim"][seed % 5 == 0]}
    problem = replace(ladder(committed=seed % 7 == 0, **rules), periods=5)
    siting, gains = Builder(problem).siting, 2 * rng.normal(size=(5, 3))
    values = []
    for sites in map(np.array, itertools.product(range(3), repeat=5)):
        crushers = pd.DataFrame({"period": range(1, 6), "site": np.array(problem.crusher.site_names)[sites]})
        if not sch.audit(problem, moves_of((1, 0, "dump", 1)), tables={"crushers": crushers}):
            values.append(gains[np.arange(5), sites].sum() - siting._spending(sites))
    sites, value = best_sequence(siting, siting.is_open, gains)
    assert value == pytest.approx(max(values)) == gains[np.arange(5), sites].sum() - siting._spending(sites)


GOOD = [(1, 0, "dump", 1), (1, 2, "mill", 10), (2, 3, "mill", 10), (3, 4, "mill", 10)]


@pytest.mark.parametrize(
    ("rules", "rows", "sites", "words"),
    [
        ({}, [*GOOD, (3, 1, "dump", 1)], "rim deep deep", "unit 1 is mined in period 3, but carries the crusher"),
        ({}, [*GOOD, (1, 5, "dump", 1)], "rim deep deep", "carries the conveyor from deep"),
        ({}, [(2, 0, "dump", 1), *GOOD[1:]], "rim deep deep", "unit 0 is not yet out of its way"),
        ({"max_moves": 1}, GOOD, "rim deep rim", "moves 2 times"),
        ({"min_stay_periods": 2}, GOOD, "rim deep deep", "stay at rim from period 1 is 1 long"),
        ({"fixed_sites": ["any", "rim"]}, GOOD, "rim rim deep", "at deep in period 3, not at rim"),
        ({"downtime_days": 73}, GOOD, "rim deep deep", "above its 8 t after its move"),
        ({"max_t": [10, 10, 9]}, GOOD, "rim deep deep", "takes 10 t in period 3"),
        ({"min_site_t": 11}, GOOD, "rim deep deep", "10 t goes through rim, below"),
        ({"max_site_t": 19}, GOOD, "rim deep deep", "20 t goes through deep, above"),
        ({}, GOOD, "rim deap rim", "Did you mean 'deep'"),
    ],
)
def test_the_audit_reports_each_siting_rule(rules, rows, sites, words):
    crushers = pd.DataFrame({"period": [1, 2, 3], "site": sites.split()})
    (violation,) = sch.audit(ladder(**rules), moves_of(*rows), tables={"crushers": crushers})
    assert violation.kind == "crusher" and words in violation.message


def test_the_audit_reads_sites_from_the_moves_and_checks_the_belt_s_cost():
    problem, moves = ladder(), moves_of(*GOOD, site=["", "rim", "deep", "deep"])
    priced = sch.price_moves(problem, moves)
    assert priced.npv == 434 and sch.audit(problem, priced.moves) == []
    assert [each.kind for each in sch.audit(problem, priced.moves.assign(cash=[-1, 140, 150, 150]))] == ["accounts"]
    split = moves_of(*GOOD[:2], (2, 3, "mill", 5), (2, 4, "mill", 5), site=["", "rim", "deep", "rim"])
    assert "uses deep and rim" in sch.audit(problem, split)[0].message


@pytest.mark.parametrize(
    ("rules", "words"),
    [({"fixed_sites": "rin"}, "Did you mean 'rim'"), ({"move_cost": -1}, "move_cost"), ({"downtime_days": 400}, "365")],
)
def test_bad_crushers_are_refused(rules, words):
    with pytest.raises(InputError, match=words):
        ladder(**rules)


def test_the_worked_cycle_times():
    truck = routing.truck_preset(loaded_limit_kmh=30, empty_limit_kmh=60, power_kw=9000)
    for length_m, minutes in ((837, 2.511), (4039, 12.117)):
        assert 60 * sum(truck.travel(length_m, 0, loaded=each)[0] for each in (True, False)) == pytest.approx(minutes)


@pytest.mark.parametrize(
    ("per_t_km", "per_t", "total"), [(None, 0, 98.5e6), (0.65, 0.028, 66.68e6), (0.69, 0.0403, 71.78e6)]
)
def test_the_worked_haulage_totals(per_t_km, per_t, total):
    """Rahnema, Grenon and Moradi Afrapoli's 94.7 Mt and 98.5 million tonne-kilometres, ore and waste alike."""
    km, crusher, rows = 98.5 / 94.7, None, [(unit, name, 98.5 / 94.7) for unit, name in enumerate(("mill", "dump"))]
    if per_t_km:
        site, belt = sch.CrusherSite("face", routing.ConveyorRoute(1000 * km)), routing.Conveyor(cost_per_t_km=per_t_km)
        options = {"conveyor": belt, "cost_per_t": per_t, "fixed_sites": "face"}
        crusher, rows = (
            sch.InPitCrusher(feeds=["mill", "dump"], sites=[site], **options),
            [(0, "face", 0), (1, "face", 0)],
        )
    problem = small([40e6, 54.7e6], [9, 0], hauls=hauls_of(*rows), economics=BY_KM, crusher=crusher)
    schedule = sch.price_moves(problem, moves_of((1, 0, "mill", 40e6), (2, 1, "dump", 54.7e6)))
    assert schedule.periods[["haul_cost", "conveying_cost"]].sum().sum() == pytest.approx(total, abs=0.005e6)
    assert sch.audit(problem, schedule.moves) == []


def test_a_plan_started_from_a_narrower_one_is_no_worse_however_short_the_time():
    fixed = plan(ladder(max_moves=0))
    assert plan(ladder(), start=fixed, time_limit_s=1e-3).objective >= fixed.objective == pytest.approx(409)
    elsewhere = replace(fixed, moves=fixed.moves.assign(source=99))
    assert plan(ladder(), start=elsewhere).objective == pytest.approx(434)


@pytest.mark.parametrize("order", [1, -1])
def test_an_actual_period_may_use_two_sites_and_break_the_least_stay(order):
    happened = moves_of((1, 2, "mill", 4), (1, 2, "mill", 6), (2, 3, "mill", 10), site=["", "rim", ""])[::order]
    problem = replace(ladder(min_stay_periods=3), periods=4, actuals=sch.Actuals(happened, 3))
    schedule = plan(problem)
    assert schedule.periods["cash"][:2].tolist() == pytest.approx([4 * 11 + 6 * 13.5, 110])
    assert schedule.objective == pytest.approx(125 + 110 + 110) and schedule.status == "optimal"


def test_a_ramp_that_leads_only_to_a_site_is_a_choice():
    hauls = hauls_of((0, "mill", 5), (0, "dump", 4), (0, "pad", 0), ramp=["north", "north", "south"])
    crusher = sch.InPitCrusher(feeds="mill", sites=[sch.CrusherSite("pad", routing.ConveyorRoute(0))])
    problem = small([10], [20], hauls=hauls, economics=BY_KM, crusher=crusher, one_ramp=True, periods=1)
    assert plan(problem).objective == pytest.approx(160 / 1.25)


def test_a_blend_tries_a_crusher_that_only_a_carbon_cap_needs(monkeypatch):
    monkeypatch.setattr(rounds, "_MOST_EXACT_CHOICES", 0)
    problem = ladder(capital_cost=500)
    hauls = problem.hauls.assign(diesel_l_per_t=problem.hauls["length_m"] / 1000)
    limits = [sch.TonnageLimit(10, 10, ["mill"]), sch.GradeWindow("grade", ["mill"], min=5)]
    schedule = plan(replace(problem, hauls=hauls, limits=limits, carbon=sch.CarbonPolicy(cap_t=45)), time_limit_s=3)
    assert "trucks" not in set(schedule.periods["site"])
