import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

from mines import DUMP, ECONOMICS, MILL, plan, rough_deposit, shells_of, small, units_of
from pitgraph import geometry, routing
from pitgraph import scheduling as sch
from pitgraph.formats import InfeasibleError, InputError, NoPlanError
from pitgraph.scheduling.builder import Builder
from pitgraph.scheduling.engine import bound, search, solver, tightening
from pitgraph.scheduling.engine.subproblem import Freedom, Subproblem


def random_case(seed):
    """A problem of six whole units, and its optimum by trying all 5⁶ plans; minus infinity if none is feasible."""
    rng = np.random.default_rng(seed)
    tonnes, grades = rng.integers(2, 9, 6), rng.integers(0, 14, 6)
    arcs = [(a, b) for b, a in itertools.combinations(range(6), 2) if rng.random() < 0.3]
    most, mill_most, mill_least = rng.integers(10, 20), rng.integers(6, 14), rng.integers(0, 6) * (seed % 2)
    least_grade, cap, soft = rng.choice([0, 8]), rng.choice([99, 35]), rng.choice([0, 0.7])
    penalty, reward = [(0, 0), (1, 0.3), (0.3, 1)][seed % 3]
    choice = np.array(list(itertools.product(range(5), repeat=6)))
    period, milled = choice // 2, (choice % 2 == 0) & (choice < 4)
    is_feasible = np.all([period[:, a] >= period[:, b] for a, b in [(0, 0), *arcs]], axis=0)
    value, emitted = 0, 0
    for t in range(2):
        mined, feed = (period == t) @ tonnes, ((period == t) & milled) @ tonnes
        metal = ((period == t) & milled) @ (tonnes * grades)
        is_feasible &= (feed <= mill_most) & (feed >= mill_least) & (metal >= least_grade * feed)
        is_feasible &= (mined <= most) | (soft > 0)
        over = mined + feed - 15
        carbon = 0.2 * (mined + feed) + np.where(over > 0, penalty, reward) * over
        value += (metal - 3 * feed - mined - carbon - soft * np.maximum(mined - most, 0)) / 1.25 ** (t + 1)
        emitted += mined + feed
    limits = [
        sch.TonnageLimit(max_t=most, penalty_per_t=soft or None),
        sch.TonnageLimit(mill_least, mill_most, ["mill"]),
    ]
    limits.append(sch.GradeWindow("grade", ["mill"], min=least_grade))
    carbon = sch.CarbonPolicy(0.2, None, cap, 15 if penalty else None, penalty, reward)
    problem = small(tonnes, grades, arcs, limits=limits, carbon=carbon, whole_units=True)
    return problem, np.where(is_feasible & (emitted <= cap), value, -np.inf).max()


def relaxation(problem):
    model = Builder(problem).relaxed()
    with solver.Solver("cbc") as worker:
        return model, [step.bound for step in bound.relax(model, worker)]


@pytest.fixture(scope="module")
def deposit():
    blocks = rough_deposit(4)
    pit = shells_of(blocks)
    blocks = blocks.assign(grade=np.minimum(1.5 * blocks.values("revenue"), 60))
    limits = [sch.TonnageLimit(max_t=0.3 * 1000 * pit.mask.sum()), sch.TonnageLimit(None, 60_000, ["mill"])]
    units = units_of(blocks, pit, grades=["grade"])
    return sch.Problem(
        units=units, destinations=[MILL, DUMP], economics=ECONOMICS, periods=4, limits=limits, whole_units=True
    )


@pytest.mark.parametrize("seed", range(24))
def test_small_cases_match_enumeration(seed):
    problem, optimum = random_case(seed)
    if optimum == -np.inf:
        with pytest.raises(InfeasibleError):
            plan(problem)
    else:
        schedule = plan(problem, solver="highs" if seed % 8 == 0 else "cbc")
        assert schedule.objective == pytest.approx(optimum) and schedule.status == "optimal"
        assert min(relaxation(problem)[1]) >= optimum - 1e-7


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_is_the_linear_relaxation(seed):
    rng, count, periods = np.random.default_rng(seed), 30, 4
    tonnes, grades = rng.uniform(1, 5, count), rng.uniform(0, 12, count)
    arcs = [(a, b) for b, a in itertools.combinations(range(count), 2) if rng.random() < 0.08]
    limits = [sch.TonnageLimit(3, 12, ["mill"]), sch.GradeWindow("grade", ["mill"], max=9)]
    _, bounds = relaxation(small(tonnes, grades, arcs, limits=limits, periods=periods))
    flow = np.eye(count * periods * 2).reshape(count, periods, 2, -1)
    mined_by = flow.sum(axis=2).cumsum(axis=1)
    feed, blend = (np.einsum("u,utv->tv", weights, flow[:, :, 0]) for weights in (tonnes, tonnes * (grades - 9)))
    rows = np.vstack([mined_by[:, -1], feed, -feed, blend, *(mined_by[a] - mined_by[b] for a, b in arcs)])
    sides = np.concatenate([np.ones(count), np.repeat([12, -3, 0], periods), np.zeros(periods * len(arcs))])
    gains = np.einsum(
        "ud,t->utd", tonnes[:, None] * np.column_stack([grades - 4, -np.ones(count)]), 0.8 ** np.arange(1, 5)
    )
    assert bounds[-1] == pytest.approx(-optimize.linprog(-gains.ravel(), rows, sides).fun, rel=1e-6)


def test_a_split_unit_waits_until_its_cover_is_finished():
    schedule = plan(small([15, 10], [0, 14], [(1, 0)], limits=[sch.TonnageLimit(max_t=10)], periods=3))
    assert schedule.moves[["period", "source"]].to_numpy().tolist() == [[1, 0], [2, 0], [2, 1], [3, 1]]
    assert schedule.objective == pytest.approx(-10 * 0.8 + 45 * 0.64 + 50 * 0.512) and schedule.status == "optimal"


def test_the_three_objectives():
    case = small([10, 10], [5, 9], carbon=sch.CarbonPolicy(price=1), limits=[sch.TonnageLimit([0, 4], None, ["mill"])])
    milled = {
        name: plan(replace(case, objective=name)).periods["to_mill_t"].tolist()
        for name in ("npv", "npv_less_carbon", "least_carbon")
    }
    assert milled == {
        "npv": pytest.approx([16, 4]),
        "npv_less_carbon": pytest.approx([6, 4]),
        "least_carbon": pytest.approx([0, 4]),
    }
    with pytest.raises(InputError, match="mines nothing unless it must"):
        plan(replace(case, objective="least_carbon", limits=[]))


def test_carbon_changes_the_destination_and_crushers_share_their_plant():
    near = sch.Destination("near", "crusher", cost_per_t=1, feeds="mill")
    hauls = pd.DataFrame({"unit": 0, "destination": ["mill", "near"], "length_m": 1000, "diesel_l_per_t": [2, 0]})
    case = small([10], [20], destinations=[MILL, near], hauls=hauls, limits=[sch.TonnageLimit(None, 6, ["mill"])])
    for price, name in ((0, "mill"), (1, "near")):
        moves = plan(replace(case, carbon=sch.CarbonPolicy(price))).moves
        assert moves["destination"].tolist() == [name, name] and moves["tonnes"].tolist() == pytest.approx([6, 4])


def test_a_users_own_constraint():
    def even_out(model, flows):
        model += flows.tonnes(periods=1) == 3 * flows.tonnes(periods=2), "ratio"

    assert plan(small([8], [9], constraints=even_out)).periods["mined_t"].tolist() == pytest.approx([6, 2])
    with pytest.raises(InputError, match="variables of its own"):
        plan(small([8], [9], constraints=lambda model, flows: model.add_var()))


def test_an_infeasible_project_names_the_limit_the_period_and_the_amount():
    limits = [sch.TonnageLimit(max_t=500), sch.TonnageLimit([0, 800], None, ["mill"])]
    with pytest.raises(InfeasibleError, match="mill min_t falls short in period 2 by 300 t"):
        plan(small([400] * 5, [9] * 5, limits=limits))
    with pytest.raises(InfeasibleError, match="mill min_t falls short in period 2 by 300 t"):
        plan(small([4] * 900, [9] * 900, limits=limits))


def test_running_out_of_time_is_not_called_infeasible(deposit):
    limits = [
        *deposit.limits,
        sch.TonnageLimit([0, 0, 0, 30_000], None, ["dump"]),
        sch.GradeWindow("grade", ["mill"], 9, 9.5),
    ]
    with pytest.raises(NoPlanError, match="one may exist") as caught:
        plan(replace(deposit, limits=[*limits, sch.TonnageLimit([0, 9000], None, ["mill"])]), time_limit_s=1e-4)
    assert not isinstance(caught.value, InfeasibleError)


def test_a_block_schedule_closes_on_its_bound(deposit):
    assert plan(deposit, gap=0.06, time_limit_s=30).gap <= 0.06


def test_sinking_is_limited(deposit):
    schedule = plan(replace(deposit, max_benches_per_period=2), time_limit_s=1.5)
    first = deposit.units.table.set_index("unit").loc[schedule.moves.query("period == 1")["source"]]
    assert first.groupby(["x", "y"]).size().max() == 2 and schedule.objective > 0


def test_ctrl_c_keeps_the_best_plan_and_leaves_no_process(deposit, monkeypatch):
    workers, start = [], solver._start_worker
    monkeypatch.setattr(solver, "_start_worker", lambda: workers.append(start()) or workers[-1])

    def interrupt(progress):
        if progress.bound and progress.objective:
            raise KeyboardInterrupt

    schedule = plan(deposit, time_limit_s=600, progress=interrupt)
    assert schedule.status == "interrupted" and schedule.objective > 0
    assert workers and all(worker.poll() is not None for worker in workers)


def test_a_killed_solver_is_replaced(deposit, monkeypatch):
    workers, start = [], solver._start_worker
    monkeypatch.setattr(solver, "_start_worker", lambda: workers.append(start()) or workers[-1])
    original = search.Search._lead
    monkeypatch.setattr(search.Search, "_lead", lambda *arguments: workers[0].kill() or original(*arguments))
    assert plan(deposit, gap=0.1, time_limit_s=30).gap <= 0.1 and len(workers) > 1


def test_smoothing_gives_fewer_pieces_within_its_budget():
    blocks = rough_deposit(0, shape=(40, 40, 3), relief=0)
    blocks = blocks.assign(grade=np.random.default_rng(0).normal(20, 0.3, len(blocks)))
    units = units_of(blocks, blocks.indices[:, 2] == 2, grades=["grade"])
    case = sch.Problem(
        units=units,
        destinations=[MILL],
        economics=ECONOMICS,
        periods=8,
        limits=[sch.TonnageLimit(max_t=2e5 + 5e3)],
        whole_units=True,
    )
    rough, smooth = plan(case, gap=1e-3, time_limit_s=10), plan(case, gap=1e-3, time_limit_s=5, smoothing=0.02)
    assert smooth.periods["pieces"].sum() < rough.periods["pieces"].sum() / 2
    assert smooth.objective >= 0.979 * rough.objective


def test_a_cap_holds_on_the_roads_that_the_plan_leaves(deposit):
    blocks, places = deposit.units.blocks, {"mill": (700, 150), "dump": (-250, 100)}
    pushbacks = geometry.choose_pushbacks(blocks, shells_of(blocks), 3, slope=45)
    units = units_of(
        blocks, geometry.cluster_cuts(blocks, pushbacks, target_blocks=12), grades=["grade"], pushbacks=pushbacks
    )
    hauls = routing.find_hauls(routing.lay_ramps(units, places), units, places)
    case = replace(deposit, units=units, hauls=hauls, whole_units=False, carbon=sch.CarbonPolicy(cap_t=200))
    free, capped = plan(replace(case, carbon=sch.CarbonPolicy()), time_limit_s=2), plan(case, time_limit_s=5)
    assert 0 < capped.periods["co2e_t"].max() <= 200.001 < free.periods["co2e_t"].max()


@pytest.mark.parametrize(
    "changes",
    [
        {"constraints": lambda model, flows: flows.tonnes(periods=1) <= 3},
        {"constraints": lambda model, flows: model.add_lazy_constr(flows.tonnes(periods=1) <= 3)},
        {"constraints": lambda model, flows: setattr(flows.tonnes(periods=1), "ub", 3)},
        {"limits": (sch.TonnageLimit(max_t=[most, 9]) for most in [3])},
    ],
)
def test_no_way_of_stating_a_limit_is_dropped(changes):
    assert plan(small([8], [9], **changes)).periods["mined_t"].tolist() == pytest.approx([3, 5])


def test_a_unit_that_can_go_nowhere_is_named():
    hauls = pd.DataFrame({"unit": [1], "destination": "mill", "length_m": 100})
    with pytest.raises(InputError, match="row 0: no destination"):
        plan(small([1, 9], [0, 20], [(1, 0)], hauls=hauls))


def test_a_solve_that_runs_out_of_time_proves_nothing():
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 1000, (12, 120)).astype(float)
    ones, gains = np.ones(120), weights.mean(axis=0) + rng.uniform(0, 50, 120)
    knapsacks = solver.Program(gains, sparse.csr_array(weights), weights.sum(axis=1) / 2, 0 * ones, ones, ones > 0)
    with solver.Solver("cbc") as cbc:
        timed_out, counted_out = cbc.solve(knapsacks, 0.3), cbc.solve(knapsacks, 60, max_nodes=5)
    assert timed_out.status != "optimal" and timed_out.bound == np.inf
    relaxed = -optimize.linprog(-gains, weights, knapsacks.limits, bounds=(0, 1)).fun
    assert gains @ counted_out.values < counted_out.bound <= relaxed + 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_cuts_tighten_the_bound_and_never_pass_the_optimum(seed):
    """Rich rock under a deep cover, which the plain relaxation takes a slice of in every period."""
    rng = np.random.default_rng(seed)
    arcs = [(a, b) for b, a in itertools.combinations(range(12), 2) if a // 3 == b // 3 + 1 and rng.random() < 0.6]
    limits = [sch.TonnageLimit(max_t=22), sch.TonnageLimit(max_t=12, destinations=["mill"])]
    problem = small(
        rng.integers(3, 9, 12), rng.integers(2, 6, 12) * (1 + np.arange(12) // 3), arcs, limits=limits, periods=4
    )
    optimum, model = plan(problem), Builder(problem).relaxed()
    with solver.Solver("cbc") as worker:
        *_, plain = bound.relax(model, worker)
        tight = min(itertools.islice(tightening.tighten(model, plain, worker), 60))
    with solver.Solver("cbc") as worker:
        whole = Subproblem(model, np.zeros(model.shape), Freedom.total(model))
        exact = model.score(whole.plan(worker.solve(whole.program, 60).values)).objective
    assert optimum.objective == pytest.approx(exact, 1e-5) and exact - 1e-6 <= tight < plain.bound - 1e-3


def test_annealing_starts_with_a_late_pushback_that_rounding_strips_too_early(monkeypatch):
    """Stripped in period 1, the last unit loses 0.32. Stripped in period 2, it gains 1.28."""
    limits = [sch.TonnageLimit(max_t=20), sch.TonnageLimit(max_t=5, destinations=["mill"])]
    case, starts = small([5, 10, 5], [30, 0, 6.4], [(2, 1)], limits=limits, whole_units=True), []
    monkeypatch.setattr(search, "_MOST_EXACT_CHOICES", 0)
    annealer = search.Annealer
    monkeypatch.setattr(
        search, "Annealer", lambda model, flows, *rest: starts.append(flows) or annealer(model, flows, *rest)
    )
    assert plan(case, time_limit_s=5).objective == pytest.approx(104 + 1.28)
    assert starts and all(flows[2].any() for flows in starts)
