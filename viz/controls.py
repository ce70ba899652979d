"""The viewer's sliders, switches, keys and picking."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from vtkmodules import vtkRenderingCore

from .overlay import text_actor
from .panel import LAYERS

if TYPE_CHECKING:
    from .viewer import Viewer

STRIP_PX = 110
_CLICK_PX = 4  # that the mouse may move between press and release
_HINT = "Click a block for its figures and route.   C: next colouring   ← →: period"


def add_controls(viewer: "Viewer") -> None:
    """Into the plotter's current renderer, which is the strip at its foot."""
    plotter, strip = viewer.plotter, viewer.plotter.renderer
    strip.InteractiveOff()
    strip.SetBackground(0.945, 0.957, 0.965)
    period = _Slider(plotter, 0, [*range(viewer.last_period + 1)], viewer.view.period, "Period {}")
    period.on_change = lambda: viewer.change(period=period.value)
    blocks, height_m = viewer.plans[0].tables["block_schedule"], viewer.plans[0].grid.size[2]
    floors = (np.unique(blocks["z"]) - height_m / 2).tolist()
    asked = viewer.view.bench_range or (floors[0], floors[-1])
    lowest, highest = (
        _Slider(plotter, at + 1, floors, asked[at], f"{word} bench {{:g}} m")
        for at, word in enumerate(("Lowest", "Highest"))
    )

    def filter_benches() -> None:
        low, high = sorted((lowest.value, highest.value))
        # At the ends of their travel, the ground above and below the pit shows too.
        viewer.change(bench_range=(-np.inf if low == floors[0] else low, np.inf if high == floors[-1] else high))

    lowest.on_change = highest.on_change = filter_benches
    switches: dict[str, Callable[[bool], None]] = {name: _layer_switch(viewer, name) for name in LAYERS}
    switches["section"] = _Section(viewer).switch
    plotter.subplot(plotter.shape[0] - 1, 0)
    for at, (name, switch) in enumerate(switches.items()):
        is_on = name in viewer.view.shown or (name == "section" and viewer.view.section is not None)
        style = {"size": 18, "border_size": 2, "color_on": "#0072B2", "color_off": "white", "background_color": "grey"}
        plotter.add_checkbox_button_widget(switch, value=is_on, position=(20 + 105 * at, 12), **style)
        _write(strip, name, 43 + 105 * at, 12)
    _write(strip, _HINT, 40 + 105 * len(switches), 12)
    for key, step in (("Left", -1), ("Right", 1)):
        plotter.add_key_event(key, lambda by=step: period.move(by))
    for key in "cC":
        plotter.clear_events_for_key(key)
        plotter.add_key_event(key, viewer.next_colouring)
    _add_picking(viewer)


def _write(renderer: Any, text: str, x: int, y: int) -> None:
    actor = text_actor(text)
    actor.SetPosition(x, y)
    renderer.AddViewProp(actor)


def _layer_switch(viewer: "Viewer", name: str) -> Callable[[bool], None]:
    return lambda is_on: viewer.change(shown={*viewer.view.shown, name} if is_on else {*viewer.view.shown} - {name})


class _Slider:
    """It snaps to its values."""

    def __init__(self, plotter: Any, column: int, values: list[Any], first: float, caption: str) -> None:
        self._values, self._caption, self._at = values, caption, int(np.abs(np.array(values) - first).argmin())
        self.on_change: Callable[[], None] = lambda: None
        self._label = text_actor(caption.format(self.value), 15)
        self._label.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
        self._label.SetPosition(0.02 + 0.33 * column, 0.74)
        plotter.renderer.AddViewProp(self._label)
        ends = {"pointa": (0.02 + 0.33 * column, 0.55), "pointb": (0.31 + 0.33 * column, 0.55)}
        widget = plotter.add_slider_widget(
            self._slide,
            (0, max(len(values) - 1, 1)),
            value=self._at,
            color="#5B6670",
            interaction_event="always",
            **ends,
        )
        self._knob = widget.GetRepresentation()
        self._knob.ShowSliderLabelOff()
        self._knob.SetTubeWidth(0.05)
        self._knob.SetSliderWidth(0.2)
        self._knob.SetSliderLength(0.012)
        self._knob.SetEndCapLength(0)

    @property
    def value(self) -> Any:
        return self._values[self._at]

    def _slide(self, position: float) -> None:
        if (at := min(max(round(position), 0), len(self._values) - 1)) != self._at:
            self._at = at
            self._label.SetInput(self._caption.format(self.value))
            self.on_change()

    def move(self, by: int) -> None:
        self._knob.SetValue(self._at + by)
        self._slide(self._at + by)


class _Section:
    """A plane to drag in the first panel."""

    def __init__(self, viewer: "Viewer") -> None:
        self._viewer = viewer
        point, normal = viewer.view.section or (
            viewer.plans[0].tables["block_schedule"][["x", "y", "z"]].mean(),
            (0, -1, 0),
        )
        viewer.plotter.subplot(0, 0)
        bounds = np.column_stack([viewer.corners.min(axis=0), viewer.corners.max(axis=0)])
        middle = (
            (np.array(point) - viewer.origin)
            @ np.array(normal)
            / (np.array(normal) @ np.array(normal))
            * np.array(normal)
        )
        style = {"factor": 1.02, "color": "#0072B2", "outline_translation": False, "test_callback": False}
        self._widget = viewer.plotter.add_plane_widget(
            self._cut, normal=normal, origin=middle, bounds=bounds.ravel().tolist(), **style
        )
        self._widget.SetDefaultRenderer(viewer.panels[0].renderer)
        self._widget.SetEnabled(viewer.view.section is not None)

    def _cut(self, normal: Any, point: Any) -> None:
        self._viewer.change(section=(tuple(point + self._viewer.origin), tuple(normal)))

    def switch(self, is_on: bool) -> None:
        self._widget.SetEnabled(is_on)
        if is_on:
            self._cut(self._widget.GetNormal(), self._widget.GetOrigin())
        else:
            self._viewer.change(section=None)


def _add_picking(viewer: "Viewer") -> None:
    """A click picks, and a drag only turns the view."""
    interactor, pressed = viewer.plotter.iren, [np.zeros(2)]

    def press(*_: object) -> None:
        pressed[0] = np.array(interactor.get_event_position())

    def release(*_: object) -> None:
        x, y = interactor.get_event_position()
        for panel in viewer.panels if np.abs(pressed[0] - (x, y)).max() <= _CLICK_PX else ():
            if panel.renderer.IsInViewport(x, y):
                picker: Any = vtkRenderingCore.vtkCellPicker()
                picker.PickFromListOn()
                picker.SetTolerance(1e-6)
                for actor in panel.pickable:
                    picker.AddPickList(actor)
                is_hit = picker.Pick(x, y, 0, panel.renderer)
                viewer.change(unit=panel.unit_at(picker.GetActor(), picker.GetCellId()) if is_hit else None)

    interactor.add_observer("LeftButtonPressEvent", press)
    interactor.add_observer("LeftButtonReleaseEvent", release)
