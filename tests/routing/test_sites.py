from dataclasses import replace

import numpy as np
import pytest
import shapely

from mines import DUMP, ECONOMICS, MILL, cone_pit, moves_of, units_of
from pitgraph import geometry, routing
from pitgraph import scheduling as sch
from pitgraph.formats import InputError

PLACES = {"mill": (900, 155, 40), "dump": (-300, 155, 40)}


@pytest.fixture(scope="module")
def mine():
    blocks, pit = cone_pit(width=31, depth=4, floor=8.5)
    blocks, panels = blocks.assign(grade=np.ones(len(blocks))), geometry.cluster_panels(blocks, pit, diagonal_m=180)
    units = units_of(blocks, geometry.cluster_cuts(blocks, panels), labels={"panel": panels}, grades=["grade"])
    roads = routing.lay_ramps(units, PLACES)
    plain = routing.find_hauls(roads, units, PLACES)
    points = routing.candidate_sites(plain, "mill")
    return units, plain, points, routing.find_hauls(roads, units, PLACES, sites=points)


def test_candidates_stand_on_panels_with_room_and_leave_other_hauls_alone(mine):
    units, plain, points, hauls = mine
    cuts = units.to_geodataframe()
    assert len(points) > 3 and not cuts.intersects(shapely.Point(points["rim"]).buffer(20)).any()
    for name, (x, y, z) in list(points.items())[1:]:
        panel = cuts[cuts["panel"] == int(name.split()[1])]
        assert set(panel["bench"]) == {z - 10} and panel.union_all().contains(shapely.Point(x, y).buffer(15))
    assert np.allclose(hauls.measures(None, destinations=list(PLACES)), plain.measures(None))
    assert len(routing.candidate_sites(plain, "mill", max_sites=3)) == 3
    assert list(routing.candidate_sites(plain, "mill", pad_m=300)) == ["rim"]


def test_a_conveyor_runs_from_its_site_to_the_plant_over_ground_that_is_kept(mine):
    units, _, points, hauls = mine
    cuts = units.to_geodataframe()
    for name, point in points.items():
        site = sch.crusher_site(hauls, name, "mill", whole_panel=True)
        route = site.route_to("mill")
        line = np.array(route.line.coords)
        assert np.allclose(line[[0, -1]], [point, PLACES["mill"]], atol=1e-2)
        assert route.length_m == pytest.approx(np.linalg.norm(np.diff(line, axis=0), axis=1).sum())
        assert route.lift_m == pytest.approx(40 - point[2]) and bool(site.hosts) == (name != "rim")
        level = shapely.LineString(line[: max(np.argmax(line[:, 2] > point[2] + 1e-6), 2)])
        beneath = cuts[(cuts["bench"] == point[2] - 10) & (cuts.intersection(level).length > 8)]
        assert set(beneath["unit"]) <= {*site.hosts, *site.supports}


def test_the_audit_sees_rock_over_a_site_even_with_no_arcs(mine):
    units, _, points, hauls = mine
    site = replace(sch.crusher_site(hauls, list(points)[1], "mill"), cover=())
    crusher = sch.InPitCrusher(feeds="mill", sites=[site], fixed_sites=site.name)
    loose = replace(units, arcs=units.arcs[:0])
    problem = sch.Problem(
        units=loose, hauls=hauls, destinations=[MILL, DUMP], economics=ECONOMICS, periods=1, crusher=crusher
    )
    assert any("out of its way" in each.message for each in sch.audit(problem, moves_of()))


def test_sites_need_panels(mine):
    units, plain, *_ = mine
    bare = routing.find_hauls(plain.roads, replace(units, table=units.table.drop(columns="panel")), PLACES)
    with pytest.raises(InputError, match="stand on panels"):
        routing.candidate_sites(bare, "mill")
