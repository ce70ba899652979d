import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from pitgraph import geometry, project, viz
from pitgraph.formats import InputError
from pitgraph.viz import display


@pytest.fixture
def results(planned):
    return project.read_results(planned.folder)


@pytest.fixture
def rendering():
    if not viz.can_render():
        pytest.skip("no OpenGL here; on Debian, install libosmesa6")


@pytest.mark.parametrize("period", [0, 1, 3])
def test_the_mesh_is_dug_by_exactly_the_blocks_mined(results, period):
    mesh, blocks = viz.pit_mesh(results, period), results.tables["block_schedule"]
    heights = geometry.surface_elevation(mesh, results.tables["ground"][["x", "y"]])
    assert mesh.points.dtype == np.float64
    assert (60 - heights).sum() / 10 == pytest.approx(
        ((blocks["period"] <= period) & (blocks["mined_share"] == 1)).sum()
    )


def test_the_slider_digs_the_pit(results, rendering, monkeypatch):
    monkeypatch.setattr("pyvista.OFF_SCREEN", True)
    plotter = viz.schedule_plotter(results, period=0)
    ground = plotter.renderers[1].actors[next(iter(plotter.renderers[1].actors))].mapper.dataset
    flat = ground.n_cells
    [slider] = plotter.widgets.slider_widgets
    slider.GetRepresentation().SetValue(2)
    slider.InvokeEvent("InteractionEvent")
    assert ground.n_cells == viz.pit_mesh(results, 2).n_cells > flat
    plotter.close()


def test_a_picture_shows_the_colours_and_the_ramp(results, rendering, tmp_path):
    viz.save_view(results, tmp_path / "view.png")
    middle = np.asarray(Image.open(tmp_path / "view.png").convert("RGB"), dtype=int)[150:550]
    for panel in np.split(middle, 2, axis=1):
        assert (np.ptp(panel, axis=2) > 80).mean() > 0.02 and (panel.max(axis=2) < 35).sum() > 200


def test_no_opengl_gives_advice(results, monkeypatch, tmp_path):
    monkeypatch.setattr(display, "_window_class", lambda: "")
    with pytest.raises(InputError, match="install libosmesa6"):
        viz.save_view(results, tmp_path / "view.png")


def test_the_report_is_one_file_and_keeps_names_as_text(results, tmp_path):
    name = "</script><b>pit</b>"
    summary = {**results.summary, "name": name, "destinations": {name: "dump"}, "notes": [name]}
    viz.write_report(replace(results, summary=summary), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    own = page[page.index("<body>") :]
    assert name not in page and "&lt;b&gt;pit" in own and not re.search(r"src=|https?:", own)
    assert f"${results.summary['npv'] / 1e6:.2f} M" in own
