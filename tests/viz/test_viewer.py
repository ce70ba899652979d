from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from pitgraph import viz
from pitgraph.formats import InputError
from pitgraph.viz import display
from pitgraph.viz.colouring import CATEGORIES, GROUND, colourings
from pitgraph.viz.shading import GROUND_LIGHT, rgb
from pitgraph.viz.viewer import Viewer


@pytest.fixture
def window(results, rendering, monkeypatch):
    """With all its controls, but off screen."""
    monkeypatch.setattr("pyvista.OFF_SCREEN", True)
    viewer = Viewer(results, {"period": 0}, has_controls=True)
    viewer.plotter.show(auto_close=False)
    yield viewer
    viewer.plotter.close()


def drawn(viewer, name, panel=0):
    actor = viewer.panels[panel].renderer.actors.get(name)
    return actor and actor.mapper.dataset


def mouse(viewer, *events):
    interactor = viewer.plotter.iren.interactor
    for name, x, y in events:
        interactor.SetEventPosition(round(x), round(y))
        interactor.InvokeEvent(f"{name}Event")


def click(viewer, x, y):
    mouse(viewer, ("MouseMove", x, y), ("LeftButtonPress", x, y), ("LeftButtonRelease", x, y))


def on_screen(viewer, point, panel=0):
    renderer = viewer.panels[panel].renderer
    renderer.SetWorldPoint(*(point - viewer.origin), 1)
    renderer.WorldToDisplay()
    return renderer.GetDisplayPoint()[:2]


def slide(viewer, which, value):
    slider = viewer.plotter.widgets.slider_widgets[which]
    slider.GetRepresentation().SetValue(value)
    slider.InvokeEvent("InteractionEvent")


def test_the_sliders_dig_the_pit_and_filter_benches_in_every_panel(window, results):
    flat = drawn(window, "rock").n_cells
    assert drawn(window, "traffic") is None
    slide(window, 0, 2.2)
    assert drawn(window, "rock", 1).n_cells == viz.pit_mesh(results, 2).n_cells > flat and drawn(window, "traffic")
    slide(window, 2, 1)
    assert drawn(window, "rock", 1).bounds[5] + window.origin[2] == results.tables["units"]["bench"].min() + 20


def test_a_click_picks_the_cut_under_it_and_a_drag_does_not(window, results):
    blocks = results.tables["block_schedule"].query("z == 55 and period > 0")
    for panel, block in enumerate(blocks.iloc[[3, -9]].to_dict("records")):
        click(window, *on_screen(window, np.array([block["x"], block["y"], 60]), panel))
        assert window.view.unit == block["unit"] and drawn(window, "route") and drawn(window, "selection")
        assert f"to {block['destination']}" in window.panels[0]._details.GetInput()
    before = window.panels[1].renderer.camera.position
    mouse(window, ("LeftButtonPress", 30, 300), ("MouseMove", 90, 320), ("LeftButtonRelease", 90, 320))
    assert window.view.unit == block["unit"] and window.panels[1].renderer.camera.position != before
    click(window, 5, 600)
    assert window.view.unit is None and drawn(window, "route") is None


def test_the_switches_show_a_section_and_the_shells(window):
    depth = np.ptp(drawn(window, "rock").points[:, 1])
    click(window, 29 + 105 * 5, 21)
    click(window, 29 + 105 * 3, 21)
    assert np.ptp(drawn(window, "rock").points[:, 1]) == pytest.approx(depth / 2, abs=15) and drawn(window, "shells")
    window.next_colouring()
    assert window.panels[1].colouring.title.startswith("Shell")


def test_two_plans_side_by_side_with_the_violations_of_one(results, foreign, rendering, tmp_path):
    viz.save_view([results, foreign], tmp_path / "view.png", period=1)
    picture = np.asarray(Image.open(tmp_path / "view.png").convert("RGB"), dtype=int)[60:560]
    red = [(np.abs(half - [255, 42, 0]).max(axis=2) < 10).sum() for half in np.split(picture, 2, axis=1)]
    assert red[0] == 0 and red[1] > 20


def test_a_cut_face_has_the_colours_of_the_legend(results, rendering):
    options = {"period": 0, "colour_by": "cu", "section": ((0, 7_000_110, 0), (0, -1, 0)), "show": ["ground"]}
    viewer = Viewer(results, options, has_controls=False)
    picture, scale = viewer.plotter.screenshot(return_img=True).astype(int), viewer.panels[0].colouring
    cut = results.tables["block_schedule"].query("y == 7_000_115")
    spots = np.array([on_screen(viewer, np.array([each.x, 7_000_110, each.z])) for each in cut.itertuples()], dtype=int)
    viewer.plotter.close()
    assert np.abs(picture[-1 - spots[:, 1], spots[:, 0]] - rgb(scale.colours)[scale.shades[cut.index] - 1]).max() <= 1


def test_the_ground_is_off_every_scale_even_in_shade(results):
    scales = [colour for name in ("cu", "co2e", "period") for colour in colourings([results], name)[0].colours]
    grounds = np.outer(GROUND_LIGHT, rgb([GROUND]))
    assert np.linalg.norm(rgb([*scales, *CATEGORIES])[:, None] - grounds, axis=2).min() > 60


def test_the_compass_follows_the_camera(window):
    panel, camera = window.panels[0], window.panels[0].renderer.camera
    camera.focal_point, camera.position, camera.up = (0, 0, 0), (400, 0, 300), (0, 0, 1)
    window.plotter.render()
    north, pixel_m = panel.compass.measure()
    ends = np.array([on_screen(window, np.add(window.origin, [0, y, 0])) for y in (0, 100)])
    assert ends[1] - ends[0] == pytest.approx(100 * north / pixel_m, abs=0.5) and north == pytest.approx([1, 0])
    assert panel.compass._length.GetVisibility()


def test_a_shorter_plan_keeps_its_traffic_and_places(results, rendering):
    longer = replace(results, summary={**results.summary, "periods": 5})
    viewer = Viewer([longer, results], {"period": 5}, has_controls=False)
    assert drawn(viewer, "traffic", 0) is None and drawn(viewer, "places", 1)
    assert bool(drawn(viewer, "traffic", 1)) == (results.moves["period"] == 3).any()
    viewer.plotter.close()


def test_a_gif_has_a_frame_for_each_period(results, rendering, tmp_path, cli):
    assert cli("view", results.folder, "--colour", "period", "--out", tmp_path / "plan.gif")[0] == 0
    with Image.open(tmp_path / "plan.gif") as film:
        film.seek(2)
        middle = np.asarray(film.convert("RGB"), dtype=int)[100:580]
        assert (
            film.n_frames == 4 and (np.ptp(middle, axis=2) > 80).mean() > 0.02 and (middle.max(axis=2) < 35).sum() > 200
        )


def test_no_opengl_gives_advice(results, monkeypatch, tmp_path):
    monkeypatch.setattr(display, "_window_class", lambda: "")
    with pytest.raises(InputError, match="install libosmesa6"):
        viz.save_view(results, tmp_path / "view.png")
    viz.save_view(results, tmp_path / "view.vtu")
