import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

from mines import box, cone_pit, lines, rough_deposit, shells_of, units_of
from pitgraph import geometry, routing
from pitgraph.formats import NoRouteError
from pitgraph.geometry.polygons import outline

PLACES = {"mill": (700, 150), "dump": (-250, 100)}


def slot():
    """A trench of ten blocks on one bench, whose floor is at z = 10, with a ramp out of its west end."""
    blocks = box((12, 3, 2))
    i, j, k = blocks.indices.T
    units = units_of(blocks, np.where((j == 1) & (k == 1) & (i >= 1) & (i <= 10), i, 0))
    return units, [(15, 15, 10), (-85, 15, 20), (-285, 15, 20)]


def random_plan(units, seed):
    """One unit a period, in any order that the precedence allows. Odd seeds strip the last pushback first."""
    rng, graph = np.random.default_rng(seed), units.to_networkx()
    keys = {unit: rng.random() - (seed % 2) * data["pushback"] for unit, data in graph.nodes(data=True)}
    order = list(nx.lexicographical_topological_sort(graph, keys.get))
    return pd.DataFrame({"source": order, "period": 1 + np.arange(len(order)) * 14 // len(order)})


def test_a_haul_by_hand():
    units, ramp = slot()
    truck = routing.truck_preset(loaded_limit_kmh=10, empty_limit_kmh=20)
    hauls = routing.find_hauls(routing.read_roads(lines(ramp)), units, {"mill": ramp[-1]}, truck=truck)
    haul = hauls.table().set_index("unit").loc[8]
    length = 70 + np.hypot(100, 10) + 200
    assert haul[["bench_m", "length_m", "rise_m"]].tolist() == pytest.approx([70, length, 10])
    assert haul["cycle_minutes"] == pytest.approx(5 + 60 * length / 1000 * (1 / 10 + 1 / 20))
    work_kwh = 9.81 * (386 * (10 + 0.02 * length) + 159.2 * 0.02 * 270) / 3600
    litres = work_kwh / 0.687 * 0.21 + 19.76 * haul["cycle_minutes"] / 60
    assert haul["diesel_l_per_t"] == pytest.approx(litres / 226.8)
    assert hauls.line(8, "mill").coords[0] == (85, 15, 10)


def test_the_empty_leg_is_routed_apart():
    units, ramp = slot()
    back = [ramp[2], (-285, 115, 20), (-85, 115, 20), ramp[1]]
    roads = routing.read_roads(lines(ramp[:2], ramp[1:], back, oneway=[0, 1, 1]))
    truck = routing.truck_preset(loaded_limit_kmh=6, empty_limit_kmh=6, stop_minutes=0)
    haul = routing.find_hauls(roads, units, {"mill": ramp[2]}, truck=truck).table().iloc[0]
    assert haul["cycle_minutes"] * 100 == pytest.approx(2 * haul["length_m"] + 200)
    with pytest.raises(NoRouteError, match="for the empty return"):
        routing.find_hauls(routing.read_roads(lines(ramp, oneway=[1])), units, {"mill": ramp[2]})


def test_each_ramp_is_an_alternative():
    units, west = slot()
    east = [(105, 15, 10), (205, 15, 20), (205, 60, 20), (-285, 60, 20), west[-1]]
    roads = routing.read_roads(lines(west, east, name=["west", "east"]))
    hauls = routing.find_hauls(roads, units, {"mill": west[-1], "dump": (205, 15, 20)})
    assert hauls.alternatives().query("unit == 8 and destination == 'mill'").set_index("ramp")["bench_m"].to_dict() == {
        "west": 70,
        "east": 20,
    }
    assert hauls.table().query("unit == 8")["ramp"].tolist() == ["west", "east"]


@pytest.mark.parametrize("middle", ["wall", "void"])
def test_a_ring_shaped_bench_is_driven_round(middle):
    blocks = box((13, 13, 2))
    i, j, k = blocks.indices.T
    square = np.maximum(abs(i - 6), abs(j - 6))
    ring, hole = (k == 1) & (square == 5), (square < 5) & (middle == "void")
    units = units_of(blocks, ring | hole, slope=90, pushbacks=1 + ring)
    ways = [[(15, 65, 10), (-85, 65, 20)], [(-85, 65, 20), (-85, -40, 20), (65, -40, 12), (65, 15, 10), (65, 22, 0)]]
    roads = routing.read_roads(lines(*ways[: 1 + hole.any()], name=["rim", "inner"][: 1 + hole.any()]))
    hauls = routing.find_hauls(roads, units, {"mill": ways[0][1]}, reach_m=5)
    far_side = 1 + np.flatnonzero(ring & (i == 11) & (j == 6))[0]
    bench_m = hauls.alternatives().query(f"unit == {far_side} and ramp == 'rim'")["bench_m"].item()
    assert bench_m == pytest.approx(200 - 2 * (20 - 10 * np.sqrt(2)))


def test_a_site_in_the_pit_is_reached_over_its_own_floor():
    units, ramp = slot()
    hauls = routing.find_hauls(routing.read_roads(lines(ramp)), units, {"mill": ramp[-1]}, sites={"site": (65, 15, 10)})
    table = hauls.table().pivot(index="unit", columns="destination", values="length_m")
    assert table["site"].tolist() == pytest.approx([50, 40, 30, 20, 10, 0, 10, 20, 30, 40])
    assert table["mill"][10] == pytest.approx(290 + np.hypot(100, 10))


def test_drawn_roads_that_fall_short_are_named():
    units, ramp = slot()
    with pytest.raises(NoRouteError, match="of the bench at 10 m"):
        routing.find_hauls(routing.read_roads(lines(ramp[1:])), units, {"mill": ramp[-1]})
    with pytest.raises(NoRouteError, match=r"Destination 'dump' at \(0, 900, 20\) is"):
        routing.find_hauls(routing.read_roads(lines(ramp)), units, {"dump": (0, 900, 20)})
    with pytest.raises(NoRouteError, match="stands on ground that the pit removes"):
        routing.lay_ramps(units, {"dump": (55, 15)})
    with pytest.raises(NoRouteError, match="cannot gain"):
        routing.lay_ramps(units, {"dump": (200, 15, 2000)})


def test_a_road_over_mined_ground_is_gone():
    blocks = box((20, 20, 2))
    i, j, k = blocks.indices.T
    units = units_of(blocks, (k == 1) * (abs(j - 9.5) < 3) * np.select([abs(i - 3) < 2, abs(i - 12) < 4], [1, 2]))
    start, end = (30, 0, 20), (200, 200, 20)
    ramps = [[(30, 100, 10), start], [(120, 75, 10), start]]
    across, around = [start, (140, 30, 20), (140, 200, 20), end], [start, (300, 0, 20), (300, 200, 20), end]
    hauls = routing.find_hauls(routing.read_roads(lines(*ramps, across, around)), units, {"mill": end}, reach_m=10)
    mined = hauls.as_mined(pd.DataFrame({"source": [1, 2, 1], "period": [1, 2, 3]}))
    lengths = [mined.table(period).set_index("unit")["length_m"][1] for period in (1, 2, 3)]
    assert lengths[0] == lengths[1] == pytest.approx(lengths[2] - 570 + shapely.LineString(across).length)
    with pytest.raises(NoRouteError, match=r"The road at \(140, .* stands on ground that the pit removes"):
        routing.find_hauls(routing.read_roads(lines(*ramps, across)), units, {"mill": end}, reach_m=10)


@pytest.mark.parametrize("style", ["spiral", "switchback"])
def test_a_ramp_keeps_its_gradient_and_follows_the_wall(style):
    blocks, mask = cone_pit(41, 8, 8)
    units = units_of(blocks, mask)
    roads = routing.lay_ramps(units, PLACES, design=routing.RampDesign(8, 20, style), exits=[(205, 900)])
    down = [(a, b, data) for a, b, data in roads.edges(data=True) if data["kind"] == "ramp" and data["rise_m"] < 0]
    assert [data["rise_m"] / data["length_m"] for _, _, data in down] == pytest.approx(
        [-0.08 / np.hypot(1, 0.08)] * len(down)
    )
    x, y, z = np.array([[roads.nodes[b][axis] for axis in "xyz"] for _, b, _ in down]).T
    assert z.min() == 0 and y[0] > 340
    assert np.abs(np.hypot(x - 205, y - 205) - (75 + z)).max() < 12
    turns = np.diff(np.unwrap(np.arctan2(y - 205, x - 205)))
    assert np.count_nonzero(np.diff(np.sign(turns))) == (0 if style == "spiral" else 3)
    report = routing.ramp_table(roads, units, width_m=20).iloc[0]
    assert (report["length_m"], report["drop_m"]) == pytest.approx((1000 * np.hypot(1, 0.08), 80))
    run_m = 80 / np.tan(np.radians(report["wall_deg"])) + 20 * report["passes"]
    assert (
        report["flattened_deg"] == pytest.approx(np.degrees(np.arctan(80 / run_m))) and abs(report["wall_deg"] - 45) < 6
    )


def test_surface_roads_go_round_the_pit_within_their_grade():
    blocks, mask = cone_pit(41, 8, 8)
    places = {"dump": (205, -300, 150)}
    roads = routing.lay_ramps(
        units_of(blocks, mask), places, exits=[(205, 900)], design=routing.RampDesign(surface_gradient_pct=6)
    )
    rises = [data["rise_m"] / data["length_m"] for _, _, data in roads.edges(data=True) if data["kind"] == "surface"]
    assert max(rises) <= 0.06
    surface = routing.roads_to_geodataframe(roads).query("kind == 'surface'")
    assert surface.length.sum() >= 70 / 0.06 and not surface.intersects(outline(blocks, mask).buffer(-1)).any()


def test_a_ramp_exists_only_once_its_bench_is_reached():
    blocks, mask = cone_pit()
    units = units_of(blocks, mask * (6 - blocks.indices[:, 2]))
    hauls = routing.find_hauls(routing.lay_ramps(units, PLACES), units, PLACES)
    mined = hauls.as_mined(pd.DataFrame({"source": [1, 2, 4], "period": [1, 2, 2]}))
    assert [sorted(set(mined.table(period)["unit"])) for period in (1, 2)] == [[1], [1, 2]]
    assert "is not open" in mined.why_no_route(4, "mill", 2) and not mined.why_no_route(2, "mill", 2)


def test_a_link_between_ramps_goes_with_its_floor():
    blocks, outer = cone_pit(width=31, floor=7.5)
    inner = cone_pit(width=31, floor=2.5)[1]
    pushbacks, bench = outer * (2 - inner), 6 - blocks.indices[:, 2]
    units = units_of(blocks, outer * (bench + 6 * (pushbacks - 1)), pushbacks=pushbacks)
    hauls = routing.find_hauls(routing.lay_ramps(units, PLACES), units, PLACES)
    roads = hauls.as_mined(pd.DataFrame({"source": range(1, 13), "period": range(1, 13)})).roads
    closes = {data["bench"]: data.get("closes") for *_, data in roads.edges(data=True) if data["kind"] == "link"}
    assert closes == {50: 8, 40: 9, 30: 10, 20: 11, 10: 12, 0: None}  # as the outer pushback digs the bench below


@pytest.mark.parametrize("seed", [*range(16), 31, 55, 69])
def test_any_valid_order_on_any_ground_has_a_road_for_every_haul(seed):
    blocks = rough_deposit(seed, relief=[1, 3, 6, 4][seed % 4], degrees=15 * (seed % 3))
    pushbacks = geometry.choose_pushbacks(
        blocks, shells_of(blocks), 3 if seed < 60 else 2 + seed % 5, slope=45, min_width_m=30 * (seed % 2)
    )
    units = units_of(blocks, geometry.cluster_cuts(blocks, pushbacks, target_blocks=6), pushbacks=pushbacks)
    design = routing.RampDesign(style="switchback" if seed % 5 == 0 else "spiral")
    exits = [(0, 0), (500, 300)] if seed % 7 == 0 else []
    hauls = routing.find_hauls(routing.lay_ramps(units, PLACES, design=design, exits=exits), units, PLACES)
    units = units.with_precedence(hauls.access_precedence(clear_ramp=seed % 3 == 0))
    least = hauls.measures(None, least=True)
    for plan in (random_plan(units, 0), random_plan(units, 1)):
        mined = hauls.as_mined(plan)
        for period, moves in plan.groupby("period"):
            found = mined.measures(period)[moves["source"] - 1]
            assert np.isfinite(found).all() and (found >= least[moves["source"] - 1] - 1e-9).all()
