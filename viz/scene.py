"""The schedule in PyVista."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyvista as pv

from ..formats.errors import InputError, require_between
from ..formats.safe_write import replacing_file
from ..formats.text import FilePath
from .colouring import GROUND, Colouring, colouring, emission_colouring
from .display import require_rendering
from .faces import exposed_faces
from .results import Results
from .road_lines import places, road_lines

_PANEL = (900, 700)
_MOST_LEGEND_ROWS = 10
_BAR = {"position_x": 0.15, "position_y": 0.03, "width": 0.7, "height": 0.09, "color": "black", "fmt": "%.3g"}


def pit_mesh(results: Results, period: int | None = None) -> Any:
    """The ground and the pit at the end of a period (by default the last), in float64 world coordinates.

    Cell data `block` is the row of the block schedule that each face stands for, or -1. This needs no OpenGL.
    """
    faces = exposed_faces(results)
    shown = faces.standing(results.summary["periods"] if period is None else period)
    mesh = pv.PolyData.from_regular_faces(faces.points, faces.quads[shown])
    mesh.cell_data["block"] = faces.block[shown]
    return mesh


class _Scene:
    """Geometry about a local origin, because graphics cards work in float32."""

    def __init__(self, results: Results) -> None:
        self.faces, self.last = exposed_faces(results), results.summary["periods"]
        self.origin = results.tables["block_schedule"][["x", "y", "z"]].mean().round().to_numpy()
        self.points = self.faces.points - self.origin
        lines = (line for line in road_lines(results) if np.ptp(line.points, axis=0).any())
        self.roads = [line._replace(points=line.points - self.origin) for line in lines]
        self.places = [place._replace(point=place.point - self.origin) for place in places(results)]
        self.span = float((np.ptp(self.points[:, :2], axis=0) * [1, 1.4]).max())


class _Panel:
    """One view of the pit, which the slider digs."""

    def __init__(self, plotter: Any, colours: Colouring, scene: _Scene) -> None:
        self._scene, self._title = scene, colours.title
        # Too many periods for a list of swatches get a bar that reads from 1.
        shift = float(len(colours.names) > _MOST_LEGEND_ROWS)
        self._values = np.append(colours.values + shift, np.nan)[scene.faces.block]
        self._mesh = pv.PolyData.from_regular_faces(scene.points, scene.faces.quads)
        self._mesh.cell_data[colours.title] = self._values
        has_swatches = 0 < len(colours.names) <= _MOST_LEGEND_ROWS
        plotter.add_mesh(
            self._mesh,
            scalars=colours.title,
            cmap=colours.colours,
            clim=(1, len(colours.names)) if shift else (colours.low, colours.high),
            nan_color=GROUND,
            show_scalar_bar=not has_swatches,
            scalar_bar_args={
                **_BAR,
                "title": f"{colours.title}\n",
                "n_labels": 2 if shift else 5,
                "label_font_size": 15,
            },
            ambient=0.3,
            diffuse=0.7,
        )
        if has_swatches:
            _add_swatches(plotter, colours)
        radius = scene.span / 400
        self._roads = [
            (
                line,
                plotter.add_mesh(pv.lines_from_points(line.points).tube(radius=radius, n_sides=8), color=line.colour),
            )
            for line in scene.roads
        ]
        style = {"font_size": 15, "show_points": False, "shape": None, "justification_horizontal": "center"}
        self._places = []
        for place in scene.places:
            ball = plotter.add_mesh(pv.Sphere(radius=4 * radius, center=place.point), color=place.colour)
            lifted = place.point[None] + np.array([0, 0, 14 * radius])
            self._places.append(
                (place, ball, plotter.add_point_labels(lifted, [place.name], always_visible=True, **style))
            )

    def show(self, period: int) -> None:
        shown = self._scene.faces.standing(period)
        mesh = pv.PolyData.from_regular_faces(self._scene.points, self._scene.faces.quads[shown])
        mesh.cell_data[self._title] = self._values[shown]
        self._mesh.copy_from(mesh)
        for line, actor in self._roads:
            actor.SetVisibility(line.shows(period, self._scene.last))
        for place, *actors in self._places:
            for actor in actors:
                actor.SetVisibility(place.opens <= max(period, 1) <= place.closes)


def _add_swatches(plotter: Any, colours: Colouring) -> None:
    plotter.add_text(colours.title, position=(0.15, 0.085), viewport=True, font_size=9, color="black")
    for at, (name, colour) in enumerate(zip(colours.names, colours.colours, strict=True)):
        place = (0.15 + 0.75 * at / max(len(colours.names), 4), 0.035)
        swatch = plotter.add_text("M", position=place, viewport=True, font_size=10, color=colour)
        swatch.prop.background_color, swatch.prop.background_opacity = colour, 1.0
        plotter.add_text(name, position=(place[0] + 0.03, place[1]), viewport=True, font_size=8, color="black")


def schedule_plotter(
    results: Results,
    *,
    colour_by: Sequence[str] | str | None = None,
    period: int | None = None,
    off_screen: bool = False,
) -> Any:
    """A plotter with a linked panel for each colouring, and a slider that digs the pit period by period.

    By default the panels show the sequence and the emission cost. Rock still to be mined has its own colour, and a
    finished wall has that of the block last taken from it. Coordinates are metres from the pit's middle.
    """
    names = [colour_by] if isinstance(colour_by, str) else list(colour_by or ("period", emission_colouring(results)))
    schemes = [colouring(results, name) for name in dict.fromkeys(names)]
    period = results.summary["periods"] if period is None else period
    require_between("The period", period, 0, results.summary["periods"])
    require_rendering(window=False)
    scene, size, panels = _Scene(results), [_PANEL[0] * len(schemes), _PANEL[1]], []
    with pv.vtk_verbosity("error"):  # with no display, VTK warns as it falls back to rendering off screen
        plotter = pv.Plotter(shape=(1, len(schemes)), off_screen=off_screen, window_size=size, border=False)
        for column, scheme in enumerate(schemes):
            plotter.subplot(0, column)
            plotter.set_background("white")
            panels.append(_Panel(plotter, scheme, scene))
    plotter.subplot(0, 0)

    def show(value: float) -> None:
        for panel in panels:
            panel.show(round(value))
        when = f"at the end of period {round(value)}" if round(value) else "before mining"
        plotter.add_text(f"{results.summary['name']} {when}", font_size=11, color="black", name="caption")

    show(period)
    if not off_screen:
        ends = {"pointa": (0.15, 0.87), "pointb": (0.85, 0.87), "slider_width": 0.03, "tube_width": 0.006}
        plotter.add_slider_widget(
            show, (0, scene.last), value=period, fmt="%.0f", color="black", interaction_event="always", **ends
        )
    plotter.link_views()
    middle = (scene.points.min(axis=0) + scene.points.max(axis=0)) / 2 - [0, 0.02 * scene.span, 0]
    plotter.camera_position = [middle + scene.span * np.array([0.06, -0.8, 1.42]), middle, (0, 0, 1)]
    plotter.reset_camera_clipping_range()
    return plotter


def save_view(
    results: Results, path: FilePath, *, colour_by: Sequence[str] | str | None = None, period: int | None = None
) -> None:
    """Render to a .png, with no display needed."""
    if Path(path).suffix.lower() != ".png":
        raise InputError(f"{path}: a view is saved as .png. Change the file's ending.")
    plotter = schedule_plotter(results, colour_by=colour_by, period=period, off_screen=True)
    try:
        with replacing_file(path) as scratch, pv.vtk_verbosity("error"):
            plotter.screenshot(scratch)
    finally:
        plotter.close()
