from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from mines import lines
from pitgraph import formats, routing
from pitgraph.formats import InputError, NoRouteError

MAIN = [(0, 0, 0), (100, 0, 0)]


def kinds(roads):
    return sorted(repair.kind for repair in roads.graph["repairs"])


@pytest.mark.parametrize(
    ("other", "end", "length_m", "repairs"),
    [
        ([(100, 0, 0), (100, 40, 0)], (100, 40, 0), 140, []),
        ([(100.4, 0, 0), (150, 0, 0)], (150, 0, 0), 150, ["gap"]),
        ([(30, 0, 0), (30, 40, 0)], (30, 40, 0), 70, ["T junction"]),
        ([(30, 0.3, 1), (30, 40, 0)], (30, 40, 0), 70, ["T junction"]),
        ([(30, -0.3, 0), (30, 40, 0)], (30, 40, 0), 70, ["crossing", "overshoot"]),
        ([(30, -20, 0), (30, 40, 0)], (30, 40, 0), 70, ["crossing"]),
        ([(60, 0, 0), (60, 0, 0), (160, 0, 0)], (160, 0, 0), 160, ["T junction", "T junction", "zero length"]),
    ],
)
def test_each_repair(other, end, length_m, repairs):
    roads = routing.read_roads(lines(MAIN, other))
    assert routing.route(roads, (0, 0, 0), end).length_m == pytest.approx(length_m)
    assert kinds(roads) == repairs


def test_a_bridge_is_no_junction_even_at_a_shared_vertex():
    for main in (MAIN, [(0, 0, 0), (30, 0, 0), (100, 0, 0)]):
        roads = routing.read_roads(lines(main, [(30, -20, 8), (30, 0, 8), (30, 40, 8)]))
        assert kinds(roads) == ["bridge"] and len(routing.road_parts(roads)) == 2


def test_short_pieces_of_a_curve_do_not_collapse():
    points = [(0.2 * step, 0, 0) for step in range(51)]
    roads = routing.read_roads(lines(*pairwise(points)))
    assert len(roads) == 51 and kinds(roads) == []


def test_no_route_names_both_ends_and_the_gap():
    roads = routing.read_roads(lines(MAIN, [(40, 3, 0), (40, 90, 0)]))
    with pytest.raises(NoRouteError, match=r"from \(0, 0, 0\) to \(40, 90, 0\).* gap is 3.0 m, between \(40, 3, 0\)"):
        routing.route(roads, (0, 0, 0), (40, 90, 0))
    with pytest.raises(NoRouteError, match="is 500 m from the nearest road"):
        routing.route(roads, (0, 0, 0), (600, 0, 0))


def test_a_one_way_loop_is_driven_round():
    roads = routing.read_roads(lines([*MAIN, (100, 50, 0), (0, 50, 0), (0, 0, 0)], oneway=["yes"]))
    assert routing.route(roads, (20, 0, 0), (70, 0, 0)).length_m == pytest.approx(50)
    assert routing.route(roads, (70, 0, 0), (20, 0, 0)).length_m == pytest.approx(250)
    with pytest.raises(NoRouteError, match="one-way against"):
        routing.route(routing.read_roads(lines(MAIN, oneway=[-1])), *MAIN)


def test_roads_open_and_close_by_period():
    detour = [(0, 0, 0), (0, 50, 0), (100, 50, 0), (100, 0, 0)]
    roads = routing.read_roads(lines(MAIN, detour, opens=[2, None], closes=[3, 4]))
    assert [routing.route(roads, *MAIN, period=period).length_m for period in (1, 2, 3, 4)] == [200, 100, 100, 200]
    with pytest.raises(NoRouteError, match=r"in period 5. The road at .* is not open"):
        routing.route(roads, *MAIN, period=5)


def test_each_criterion_picks_its_own_road():
    start, end = (0, 0, 0), (1000, 0, 0)
    ways = [[start, (500, side, 0), end] for side in (0, 300, -200, 600)]
    columns = {"speed_limit": [5, 60, 30, 30], "rr": [8, 3, 1, 1], "trolley": [0, 0, 0, 1]}
    roads = routing.read_roads(lines(*ways, **columns))

    def side(by, drive):
        truck = routing.truck_preset(drive=drive)
        return routing.route(roads, start, end, by=by, truck=truck, grid_kg_per_kwh=0.05).profile["y"][1]

    assert [side(by, "diesel") for by in ("distance", "time", "fuel")] == [0, 300, -200]
    assert side("co2e", "trolley") == 600


def test_flat_lines_are_draped():
    roads = routing.read_roads(lines([(0, 0), (400, 0)]), surface=lambda xy: 30 - np.abs(xy[:, 0] - 200) * 0.15)
    haul = routing.route(roads, (0, 0), (400, 0))
    assert (haul.length_m, haul.rise_m, haul.climb_m) == pytest.approx((2 * np.hypot(200, 30), 0, 30))
    with pytest.raises(InputError, match="has no elevations"):
        routing.read_roads(lines([(0, 0), (9, 0)], [(9, 0, 5), (20, 0, 5)]))


def test_findings_give_coordinates():
    roads = routing.read_roads(lines([*MAIN, (200, 0, 20)], [(0, 9, 0), (0, 50, 0)], oneway=[0, 1]))
    found = routing.road_findings(roads).groupby("kind")
    assert found.size().to_dict() == {"dead end": 4, "one-way trap": 1, "separate part": 1, "steep": 1}
    assert found.get_group("steep")[["x", "z", "detail"]].to_numpy().tolist() == [[150, 10, "20.0 % over 102.0 m"]]


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_roads_survive_export(tmp_path, suffix):
    drawn = lines(
        [*MAIN, (150, 9, 3)], [(30, 0, 0), (30, 40, 0)], oneway=[1, 0], speed=[25, None], rr=[0.03, 4], trolley=[1, 0]
    )
    roads = routing.read_roads(drawn)
    [file] = formats.write_layers(routing.roads_to_geodataframe(roads), tmp_path / f"roads.{suffix}")

    def alike(a, b):
        return {**a, "name": 0} == {**b, "name": 0}

    assert nx.is_isomorphic(roads, routing.read_roads(file), dict.__eq__, alike)


def test_tables_keep_stated_lengths_and_parallel_roads():
    nodes = pd.DataFrame({"id": ["a", "b"], "x": [0, 100], "y": 0, "z": 0})
    edges = pd.DataFrame({"from": ["a", "a", "b"], "to": ["b", "b", "a"], "length_m": [150, 120, 170]})
    roads = routing.read_roads(edges, nodes=nodes)
    assert (routing.route(roads, "a", "b").length_m, routing.route(roads, "b", "a").length_m) == (120, 170)
    with pytest.raises(InputError, match="row 0: 'c' is not in"):
        routing.read_roads(edges.assign(to="c"), nodes=nodes)


def test_the_public_network(data):
    roads = routing.read_roads(data / "roads")
    assert (len(roads), roads.number_of_edges()) == (274, 390)
    assert [len(part) for part in routing.road_parts(roads)] == [144, 26, 14]
    assert [routing.route(roads, "N263", crusher).length_m for crusher in ("N191", "N192")] == [5436, 5406]
    assert (routing.road_findings(roads)["kind"] == "no road").sum() == 89
