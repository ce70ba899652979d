"""Plans in PyVista: linked panels, and pictures of them."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np
import pyvista as pv

from ..formats.errors import InputError, require_whole, suggest
from ..formats.safe_write import replacing_file
from ..formats.text import FilePath
from .colouring import colourings, emission_colouring, shared_names
from .controls import STRIP_PX, add_controls
from .display import require_rendering
from .meshes import block_mesh, check_cuts, checked_period
from .panel import LAYERS, Panel, Site, View
from .results import Results
from .solid import Plane

_MOST_PANELS = 12
_FRAME_MS = 700


class ViewOptions(TypedDict, total=False):
    """See `schedule_plotter`."""

    colour_by: Sequence[str] | str | None
    period: int | None
    show: Collection[str] | None
    bench_range: tuple[float, float] | None
    section: Plane | None
    unit: int | None


def schedule_plotter(
    results: Results | Sequence[Results], *, off_screen: bool = False, **options: Unpack[ViewOptions]
) -> Any:
    """A plotter with a linked panel for each plan and each of `colour_by`. On screen it has controls and picking.

    It shows the end of `period`, by default the last. Rock still to be mined has its own colour, and a finished wall
    has that of the block last taken from it. `show` is any of ground, roads, places, shells and violations; all but
    shells by default. `bench_range` and `section` are as for `pit_mesh`. `unit` is shown with its figures and route.
    The scene's coordinates are metres from the first plan's middle.
    """
    return Viewer(results, options, has_controls=not off_screen).plotter


def save_view(results: Results | Sequence[Results], path: FilePath, **options: Unpack[ViewOptions]) -> None:
    """Write a .png, a .gif of the periods up to `period`, or a .vtu of `block_mesh`. None needs a display."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".gif", ".vtu"):
        raise InputError(f"{path}: a view is saved as .png, .gif or .vtu. Change the file's ending.")
    if suffix == ".vtu":
        plans = [results] if isinstance(results, Results) else results
        if len(plans) != 1 or any(value is not None for value in options.values()):
            raise InputError("A .vtu holds every block of one plan, with all its columns. Filter it in ParaView.")
        with replacing_file(path) as scratch:
            block_mesh(plans[0]).save(scratch)
        return
    from PIL import Image

    viewer, frames = Viewer(results, options, has_controls=False), []
    try:
        for period in range(0 if suffix == ".gif" else viewer.view.period, viewer.view.period + 1):
            viewer.change(period=period)
            with pv.vtk_verbosity("error"):
                frames.append(Image.fromarray(viewer.plotter.screenshot(return_img=True)))
    finally:
        viewer.plotter.close()
    film: dict[str, Any] = {"save_all": True, "append_images": frames[1:], "duration": _FRAME_MS, "loop": 0}
    with replacing_file(path) as scratch:
        frames[0].save(scratch, **film if suffix == ".gif" else {})


class Viewer:
    def __init__(self, results: Results | Sequence[Results], options: ViewOptions, *, has_controls: bool) -> None:
        self.plans = plans = [results] if isinstance(results, Results) else list(results)
        require_whole("The number of plans", len(plans), 1, _MOST_PANELS)
        self.last_period = max(each.summary["periods"] for each in plans)
        self.view, asked = _first_view(plans, options, self.last_period), options.get("colour_by")
        usual = ["period", emission_colouring(plans[0])][: 1 + (len(plans) == 1)]
        self._names = [asked] if isinstance(asked, str) else list(dict.fromkeys(asked or usual))
        require_whole("The number of panels", len(plans) * len(self._names), 1, _MOST_PANELS)
        schemes = [colourings(plans, name) for name in self._names]
        require_rendering(window=False)
        sites = [Site(each, name) for each, name in zip(plans, _distinct_names(plans), strict=True)]
        grid = sites[0].solid.grid
        corners = grid.to_world((np.indices((2, 2, 2)).reshape(3, -1).T * (np.array(grid.shape) - 2) + 1) * grid.size)
        self.origin, self.span_m = corners.mean(axis=0).round(), float(np.ptp(corners[:, :2], axis=0).max())
        self.corners, self.panels = corners - self.origin, list[Panel]()
        pairs = [(site, scheme) for row in schemes for site, scheme in zip(sites, row, strict=True)]
        columns = len(plans) if len(plans) > 1 else min(len(pairs), 3 if len(pairs) != 4 else 2)
        rows = -(-len(pairs) // columns)
        width, height = (1200 if columns == 1 else 1800 // columns), (700 if rows == 1 else 480)
        layout: dict[str, Any] = {"shape": (rows, columns), "window_size": [width * columns, height * rows]}
        if has_controls:
            layout = {"shape": (rows + 1, columns), "window_size": [width * columns, height * rows + STRIP_PX]}
            layout |= {
                "row_weights": [*[height] * rows, STRIP_PX],
                "groups": [(rows, np.s_[:])] * (columns > 1) or None,
            }
        with pv.vtk_verbosity("error"):  # with no display, VTK warns as it falls back to rendering off screen
            self.plotter = pv.Plotter(off_screen=not has_controls or None, border=False, title="pitgraph", **layout)
            self.plotter.set_background("white", all_renderers=True)
            for at, (site, scheme) in enumerate(pairs):
                self.plotter.subplot(*divmod(at, columns))
                self.panels.append(Panel(self.plotter, site, scheme, self.origin, self.span_m))
            self.plotter.link_views(list(range(len(pairs))))
            self.change()
            self._aim(width / height)
            if has_controls:
                self.plotter.subplot(rows, 0)
                add_controls(self)
            self.plotter.subplot(0, 0)

    def change(self, **changes: Any) -> None:
        self.view = replace(self.view, **changes)
        for panel in self.panels:
            panel.show(self.view)
        self.panels[0].renderer.ResetCameraClippingRange()
        self.plotter.render()

    def next_colouring(self) -> None:
        """For the last row of panels."""
        names = shared_names(self.plans)
        self._names[-1] = names[(names.index(self._names[-1]) + 1) % len(names) if self._names[-1] in names else 0]
        for panel, scheme in zip(self.panels[-len(self.plans) :], colourings(self.plans, self._names[-1]), strict=True):
            panel.colouring = scheme
        self.change()

    def _aim(self, aspect: float) -> None:
        """From the south, or from the side that a section cuts away, and as near as shows all of the rock."""
        toward = np.array([0.05, -0.72, 1.0])
        if self.view.section and (flat := np.linalg.norm(self.view.section[1][:2])):
            toward = np.append(np.array(self.view.section[1][:2]) / flat, 0.6)
        toward /= np.linalg.norm(toward)
        right = np.cross([0, 0, 1], toward) / np.hypot(*toward[:2])
        up, camera = np.cross(toward, right), self.panels[0].renderer.camera
        slope = np.tan(np.radians(camera.view_angle / 2))
        # The caption and the legend take the top and the foot of a panel.
        rock = self.panels[0].site.rock(replace(self.view, period=0))[0].points - self.origin
        rock = rock if len(rock) else self.corners
        middle = (rock.min(axis=0) + rock.max(axis=0)) / 2
        reaches = (
            np.abs((rock - middle) @ right) / (0.95 * slope * aspect),
            np.abs((rock - middle) @ up) / (0.8 * slope),
        )
        distance = float((np.maximum(*reaches) + (rock - middle) @ toward).max())
        focus = middle - up * 0.06 * slope * distance
        self.plotter.subplot(0, 0)
        self.plotter.camera_position = [focus + distance * toward, focus, (0, 0, 1)]
        self.panels[0].renderer.ResetCameraClippingRange()


def _first_view(plans: list[Results], options: ViewOptions, last_period: int) -> View:
    for name in options.keys() - ViewOptions.__annotations__.keys():
        raise TypeError(f"A view takes no argument '{name}'.")
    layers, unit = options.get("show"), options.get("unit")
    layers = {*LAYERS} - {"shells"} if layers is None else {layers} if isinstance(layers, str) else {*layers}
    for name in layers - {*LAYERS}:
        raise InputError(f"'{name}' cannot be shown. {suggest(name, LAYERS)}")
    if unit is not None and not any((each.tables["units"]["unit"] == unit).any() for each in plans):
        raise InputError(f"There is no unit {unit}. Units are listed in units.csv.")
    check_cuts(plans[0], bench_range := options.get("bench_range"), section := options.get("section"))
    return View(checked_period(options.get("period"), last_period), layers, bench_range, section, unit)


def _distinct_names(plans: list[Results]) -> list[str]:
    names = [each.summary["name"] for each in plans]
    if len(set(names)) == len(names):
        return names
    return [each.folder.resolve().name if each.folder else f"Plan {at + 1}" for at, each in enumerate(plans)]
