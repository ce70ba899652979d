from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mines import cone_pit, units_of
from pitgraph import routing
from pitgraph import scheduling as sch

PLACES = {"mill": (500, 100), "dump": (-200, 100)}
MILL = sch.Destination("mill", cost_per_t=5, recovery={"copper": 0.9})
DUMP = sch.Destination("dump", "dump")


@pytest.fixture(scope="module")
def problem():
    """Three benches, each one unit, numbered from the top. The lower two hold 1 and 2 % copper."""
    blocks, mask = cone_pit(depth=3)
    bench = 3 - blocks.indices[:, 2]
    units = units_of(blocks.assign(cu=bench - 1.0), mask * bench, grades=["cu"])
    return sch.Problem(
        units=units,
        hauls=routing.find_hauls(routing.lay_ramps(units, PLACES), units, PLACES),
        destinations=[MILL, DUMP],
        economics=sch.Economics([sch.Product("copper", "cu", 8000)], 2, 0.3, 100),
        periods=3,
    )


@pytest.fixture
def moves(problem):
    plan = {"period": [1, 2, 2], "source": [1, 2, 3], "destination": ["dump", "mill", "mill"]}
    return pd.DataFrame(plan).assign(tonnes=problem.tonnes)


def kinds(problem, moves):
    return sorted({violation.kind for violation in sch.audit(problem, moves)})


def test_a_sound_plan_passes_even_at_its_limits(problem, moves):
    priced = sch.price_moves(problem, moves)
    limits = [sch.TonnageLimit(max_t=69_000), sch.TonnageLimit([0, 58_000, 0], 58_000, ["mill"])]
    tight = replace(problem, limits=limits, carbon=sch.CarbonPolicy(total_cap_t=priced.co2e_t), whole_units=True)
    assert problem.tonnes.tolist() == [69_000, 37_000, 21_000]
    assert kinds(replace(tight, max_benches_per_period=2), priced.moves) == []


@pytest.mark.parametrize(
    ("row", "column", "value", "expected"),
    [
        (2, "source", 99, ["row"]),
        (2, "destination", "leach", ["row"]),
        (2, "period", 4, ["row"]),
        (2, "period", 0, ["row"]),
        (2, "tonnes", -5, ["row"]),
        (2, "tonnes", 21_001, ["tonnes"]),
        (0, "tonnes", 68_990, ["precedence", "slope"]),
        (1, "period", 3, ["precedence", "road", "slope"]),
    ],
)
def test_a_changed_move_is_reported(problem, moves, row, column, value, expected):
    moves.loc[row, column] = value
    assert kinds(problem, moves) == expected


@pytest.mark.parametrize(("column", "kind"), [("haul_km", "haul"), ("cash", "accounts"), ("co2e_t", "accounts")])
def test_a_misstated_figure_is_reported(problem, moves, column, kind):
    priced = sch.price_moves(problem, moves).moves
    priced.loc[1, column] *= 0.99
    [violation] = sch.audit(problem, priced)
    assert (violation.kind, violation.unit, violation.period) == (kind, 2, 2)


@pytest.mark.parametrize(
    ("changes", "kind", "words"),
    [
        ({"limits": [sch.TonnageLimit(max_t=68_000)]}, "capacity", "mining is 69,000 t in period 1, above"),
        ({"limits": [sch.TonnageLimit([0, 0, 1], None, ["mill"])]}, "capacity", "mill is 0 t in period 3, below"),
        ({"limits": [sch.GradeWindow("cu", ["mill"], min=1.4)]}, "grade", "mill cu is 1.36207 in period 2, below"),
        ({"limits": [sch.GradeWindow("cu", ["mill"], max=1.3)]}, "grade", "above its maximum of 1.3"),
        ({"carbon": sch.CarbonPolicy(cap_t=[1e6, 10])}, "carbon", "in period 2, above the cap"),
        ({"carbon": sch.CarbonPolicy(total_cap_t=150)}, "carbon", "in all"),
        ({"max_benches_per_period": 1}, "sinking", "unit 3 takes the floor down more than 1"),
        ({"destinations": [replace(MILL, only={"bench": [0]}), DUMP]}, "destination", "does not take bench = '10'"),
        (
            {"constraints": lambda m, f: m.add_constr(f.tonnes(units=3, weight="cu") <= 40_000, "x")},
            "constraint",
            "by 2,000",
        ),
    ],
)
def test_a_broken_rule_is_reported(problem, moves, changes, kind, words):
    [violation] = sch.audit(replace(problem, **changes), moves)
    assert violation.kind == kind and words in violation.message


def test_a_whole_unit_may_not_be_split(problem, moves):
    split = pd.concat([moves, moves.iloc[[2]].assign(destination="dump")], ignore_index=True)
    split.loc[2:, "tonnes"] /= 2
    assert kinds(problem, split) == [] and kinds(replace(problem, whole_units=True), split) == ["split"]


def test_walls_are_measured_even_if_the_arcs_are_lost(problem, moves):
    faulty = replace(problem, units=replace(problem.units, arcs=np.empty((0, 2), dtype=int)), hauls=None)
    assert kinds(faulty, moves.assign(period=[2, 1, 2])) == ["slope"]
    too_steep = replace(problem, units=replace(problem.units, slope=30))
    assert kinds(too_steep, moves) == ["slope"] and kinds(replace(too_steep, trust_final_wall=True), moves) == []


def test_a_haul_over_a_closed_road_is_reported(problem, moves):
    roads = routing.lay_ramps(problem.units, PLACES)
    for _, _, data in roads.edges(data=True):
        data.update({"closes": 1} if data["kind"] == "surface" else {})
    violations = sch.audit(replace(problem, hauls=routing.find_hauls(roads, problem.units, PLACES)), moves)
    assert [(each.kind, each.unit) for each in violations] == [("road", 2), ("road", 3)]
    assert "is not open" in violations[0].message
