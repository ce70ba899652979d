import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mines import lines
from pitgraph import routing
from pitgraph.formats import NoRouteError

TRUCK = routing.truck_preset("CAT 793F")


def speed(truck, grade, **options):
    return float(1 / truck.travel(1000, 1000 * grade, **{"loaded": True, **options}).hours)


def test_speed_by_power_retarder_and_limits():
    assert speed(TRUCK, 0.08) == pytest.approx(12.9, abs=0.05)
    assert speed(TRUCK, -0.10) == pytest.approx(3.6 * 1976 / (386 * 9.81 * 0.08))
    assert speed(TRUCK, 0, loaded=False) == pytest.approx(60)
    assert speed(TRUCK, 0, speed_limit_kmh=25) == pytest.approx(25)


def test_a_rimpull_table_is_interpolated_and_can_stall():
    truck = routing.Truck("t", 50, 1000 / 9.81 - 50, 500, 50, rimpull=((5, 200), (15, 100), (40, 20)))
    assert speed(truck, 0.13) == pytest.approx(10)
    with pytest.raises(NoRouteError, match="cannot climb"):
        routing.route(routing.read_roads(lines([(0, 0, 0), (100, 0, 25)])), (0, 0, 0), (100, 0, 25), truck=truck)


@pytest.mark.parametrize(("lift_m", "level_m", "litres_per_h"), [(45, 1500, 121), (100, 1500, 159), (210, 1500, 196)])
def test_fuel_at_low_medium_and_high_duty(lift_m, level_m, litres_per_h):
    """Cycles whose engine load is 20 to 30, 30 to 40 and 40 to 50 %, with ten minutes of loading and waiting."""
    truck = routing.truck_preset(loaded_limit_kmh=40, empty_limit_kmh=40)
    lengths, rises = np.array([10 * lift_m, level_m]), np.array([lift_m, 0])
    legs = [
        truck.travel(lengths, rises, loaded=True),
        truck.travel(lengths, -rises, loaded=False),
        truck.standing(1 / 6),
    ]
    hours, litres = (sum(leg[at].sum() for leg in legs) for at in (0, 1))
    work_kwh = 9.81 * (386 * (lift_m + 0.02 * lengths.sum()) + 159.2 * 0.02 * level_m) / 3600 / truck.efficiency
    band = {121: 0.2, 159: 0.3, 196: 0.4}[litres_per_h]
    assert band < work_kwh / hours / 1976 < band + 0.1
    assert litres / hours == pytest.approx(litres_per_h, rel=0.1)


@given(
    st.lists(st.floats(-40, 40), min_size=2, max_size=9),
    st.sampled_from(["diesel", "trolley", "battery"]),
    st.booleans(),
)
def test_no_energy_is_made_round_a_loop(heights, drive, loaded):
    perfect = {"regeneration": 1, "electric_efficiency": 1, "auxiliary_kw": 0, "idle_l_per_h": 0}
    truck = routing.truck_preset(drive=drive, **perfect)
    rises = np.diff(heights, append=heights[0])
    travel = truck.travel(np.full(len(rises), 400), rises, loaded=loaded, trolley=rises > 0)
    rolling_kwh = truck.mass_t(loaded) * 9.81 * 0.02 * 400 * len(rises) / 3600
    assert travel.diesel_l.min() >= 0
    assert travel.electricity_kwh.sum() + travel.diesel_l.sum() / truck.diesel_l_per_kwh >= rolling_kwh - 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_battery_routes_match_bellman_ford_despite_negative_edges(seed):
    rng, truck = np.random.default_rng(seed), routing.truck_preset(drive="battery")
    roads = nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6).to_directed(), label_attribute="at")
    for data in roads.nodes.values():
        data.update(x=300 * data["at"][0], y=300 * data["at"][1], z=rng.uniform(0, 40) - 12 * data["at"][0])
    for a, b, data in roads.edges(data=True):
        rise = roads.nodes[b]["z"] - roads.nodes[a]["z"]
        data["kwh"] = float(truck.travel(np.hypot(300, rise), rise, loaded=True).electricity_kwh)
    assert min(kwh for _, _, kwh in roads.edges(data="kwh")) < 0
    found = routing.route(roads, 0, 35, truck=truck, by="co2e").electricity_kwh
    assert found == pytest.approx(nx.bellman_ford_path_length(roads, 0, 35, "kwh"))


@pytest.mark.parametrize(("length_m", "minutes"), [(837, 2.511), (4039, 12.117)])
def test_the_published_cycle_times(length_m, minutes):
    truck = routing.truck_preset(loaded_limit_kmh=30)
    assert sum(60 * truck.travel(length_m, 0, loaded=each).hours for each in (True, False)) == pytest.approx(minutes)


def test_the_published_fleet_size():
    assert routing.trucks_needed(2700, 26, 140, utilisation=0.65) == 13
    assert routing.trucks_needed(600, 20, 100) == 2


def test_a_conveyor_by_length_and_lift():
    belt = routing.Conveyor(
        friction=0.02, moving_mass_ratio=2, efficiency=0.9, cost_per_t_km=0.1, cost_per_t_m_lift=0.02
    )
    assert belt.electricity_kwh_per_t(1000, 50) == pytest.approx(9.81 * 90 / 3600 / 0.9)
    assert belt.electricity_kwh_per_t(1000, -100) == 0
    assert belt.cost_per_t(2000, 45) == pytest.approx(1.1)
