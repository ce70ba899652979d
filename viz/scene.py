"""The schedule in PyVista."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..formats.errors import InputError, require_between
from ..formats.safe_write import replacing_file
from ..formats.text import FilePath
from .colouring import GROUND, ROADS, Colouring, colouring, emission_colouring
from .display import require_rendering
from .faces import exposed_faces, opening_period
from .results import Results
from .road_lines import road_lines

_PANEL = (860, 720)


def pit_mesh(results: Results, period: int | None = None) -> Any:
    """The ground and the pit at the end of a period (by default the last), in float64 world coordinates.

    Cell data `block` is each face's row in the block schedule, or -1. This needs no OpenGL.
    """
    import pyvista as pv

    faces = exposed_faces(results)
    shown = faces.standing(results.summary["periods"] if period is None else period)
    mesh = pv.PolyData.from_regular_faces(faces.points, faces.quads[shown])
    mesh.cell_data["block"] = faces.block[shown]
    return mesh


class _Panel:
    """One view of the rock still standing, which the slider digs."""

    def __init__(self, plotter: Any, results: Results, colours: Colouring, scene: "_Scene") -> None:
        import pyvista as pv

        self._scene, self._values = scene, np.append(colours.values, np.nan)[scene.faces.block]
        self.mesh = pv.PolyData.from_regular_faces(scene.points, scene.faces.quads)
        self.mesh.cell_data[colours.title] = self._values
        step = max(1, -(-len(colours.names) // 12))
        labels = {float(at): name for at, name in enumerate(colours.names) if at % step == 0}
        bar = {"title": colours.title + "\n", "n_labels": 0 if labels else 5, "fmt": "%.3g", "color": "black"}
        bar |= {
            "position_x": 0.15,
            "position_y": 0.03,
            "width": 0.7,
            "height": 0.1,
            "title_font_size": 17,
            "label_font_size": 15,
        }
        plotter.add_mesh(
            self.mesh,
            scalars=colours.title,
            cmap=colours.colours,
            clim=(colours.low, colours.high),
            nan_color=GROUND,
            annotations=labels,
            scalar_bar_args=bar,
            ambient=0.3,
            diffuse=0.7,
        )
        self._title = colours.title
        self.roads = [
            (
                line,
                plotter.add_mesh(
                    pv.lines_from_points(line.points).tube(radius=scene.road_radius, n_sides=8), color=ROADS
                ),
            )
            for line in scene.roads
        ]
        places = results.layers["destinations"]
        plotter.add_point_labels(
            places.get_coordinates(include_z=True).to_numpy() - scene.origin + [0, 0, results.grid.size[2]],
            places["name"].tolist(),
            font_size=15,
            point_color="#D55E00",
            point_size=14,
            render_points_as_spheres=True,
            shape_color="white",
            always_visible=True,
            justification_horizontal="center",
        )

    def show(self, period: int) -> None:
        import pyvista as pv

        shown = self._scene.faces.standing(period)
        mesh = pv.PolyData.from_regular_faces(self._scene.points, self._scene.faces.quads[shown])
        mesh.cell_data[self._title] = self._values[shown]
        self.mesh.copy_from(mesh)
        for line, actor in self.roads:
            # The picture is of the period's end, when a road in its last period has just gone.
            actor.SetVisibility(
                line.opens <= max(period, 1) and (period < line.closes or line.closes == self._scene.last)
            )


class _Scene:
    """Geometry about a local origin, because graphics cards work in float32."""

    def __init__(self, results: Results) -> None:
        self.faces, self.last = exposed_faces(results), results.summary["periods"]
        self.origin = results.tables["block_schedule"][["x", "y", "z"]].mean().round().to_numpy()
        self.points = self.faces.points - self.origin
        lines = (line for line in road_lines(results) if np.ptp(line.points, axis=0).any())
        self.roads = [line._replace(points=line.points - self.origin) for line in lines]
        self.span = float(np.ptp(self.points[:, :2], axis=0).max())
        self.road_radius = self.span / 260


def schedule_plotter(
    results: Results,
    *,
    colour_by: Sequence[str] | str | None = None,
    period: int | None = None,
    off_screen: bool = False,
) -> Any:
    """A plotter with a linked panel for each colouring, and a slider that digs the pit period by period.

    By default the panels show the sequence and the emission cost. Its coordinates are metres from the pit's middle.
    """
    import pyvista as pv

    names = [colour_by] if isinstance(colour_by, str) else list(colour_by or ("period", emission_colouring(results)))
    schemes = [colouring(results, name) for name in dict.fromkeys(names)]
    period = opening_period(results) if period is None else period
    require_between("The period", period, 0, results.summary["periods"])
    require_rendering(window=False)
    scene = _Scene(results)
    size = [_PANEL[0] * len(schemes), _PANEL[1]]
    plotter = pv.Plotter(
        shape=(1, len(schemes)), off_screen=off_screen, window_size=size, border=False, title="pitgraph"
    )
    panels = []
    for column, scheme in enumerate(schemes):
        plotter.subplot(0, column)
        plotter.set_background("white")
        panels.append(_Panel(plotter, results, scheme, scene))
    plotter.subplot(0, 0)

    def show(value: float) -> None:
        for panel in panels:
            panel.show(round(value))
        when = f"end of period {round(value)}" if round(value) else "before mining"
        text = f"{results.summary['name']}: rock left, {when}"
        plotter.add_text(text, position="upper_left", font_size=11, color="black", name="caption")

    show(period)
    if not off_screen:
        ends = {"pointa": (0.15, 0.88), "pointb": (0.85, 0.88), "slider_width": 0.03, "tube_width": 0.006}
        plotter.add_slider_widget(
            show, (0, scene.last), period, fmt="%.0f", color="black", interaction_event="always", **ends
        )
    plotter.link_views()
    everything = np.vstack([scene.points, *(line.points for line in scene.roads)])
    reach = min(float(np.abs(everything[:, :2]).max()), 1.2 * scene.span)
    plotter.camera_position = [reach * np.array([0.45, -2.2, 2.75]), (0, -0.08 * reach, 0), (0, 0, 1)]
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
        with replacing_file(path) as scratch:
            plotter.screenshot(scratch)
    finally:
        plotter.close()
