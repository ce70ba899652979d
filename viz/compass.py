"""A north arrow and a scale bar over a 3D view."""

from typing import Any

import numpy as np
import pyvista as pv
from vtkmodules import vtkRenderingCore

from .colouring import round_length
from .overlay import set_text, text_actor

_ARROW_PX, _LONGEST_BAR_PX = 16, 130


class Compass:
    """It follows the camera. In perspective a scale holds at one depth, which is that of the view's middle."""

    def __init__(self, renderer: Any) -> None:
        self.foot_px = 0.0
        self._renderer, self._north, self._length = renderer, text_actor("N"), text_actor("", 12, boxed=True)
        self._mapper: Any = vtkRenderingCore.vtkPolyDataMapper2D()
        self._mapper.SetInputData(pv.PolyData())
        lines: Any = vtkRenderingCore.vtkActor2D()
        lines.SetMapper(self._mapper)
        lines.GetProperty().SetColor(0.08, 0.1, 0.12)
        lines.GetProperty().SetLineWidth(2)
        self._north.GetTextProperty().SetJustificationToCentered()
        self._north.GetTextProperty().SetVerticalJustificationToCentered()
        self._length.GetTextProperty().SetJustificationToRight()
        for actor in (lines, self._north, self._length):
            renderer.AddViewProp(actor)
        renderer.AddObserver("StartEvent", lambda *_: self._arrange())

    def measure(self) -> tuple[Any, float]:
        """North as a direction on the screen, and the metres in a pixel."""
        camera = self._renderer.GetActiveCamera()
        right, up = pv.array_from_vtkmatrix(camera.GetViewTransformMatrix())[:2, :3]
        # Taken as on a map with the same right-hand side, north has a direction even in a level view.
        north = np.array([right[1], right[0] * (1 if up[2] >= -1e-6 else -1)])
        half_m = camera.GetDistance() * np.tan(np.radians(camera.GetViewAngle() / 2))
        half_m = camera.GetParallelScale() if camera.GetParallelProjection() else half_m
        return north / max(np.hypot(*north), 1e-9), float(2 * half_m / max(self._renderer.GetSize()[1], 1))

    def _arrange(self) -> None:
        north, pixel_m = self.measure()
        length_m, side = round_length(_LONGEST_BAR_PX * pixel_m), np.array([north[1], -north[0]])
        middle = np.array([self._renderer.GetSize()[0] - 40, self.foot_px + 36])
        tip, end = middle + _ARROW_PX * north, middle - [44, 8]
        start, tick = end - [length_m / pixel_m, 0], np.array([0, 6])
        arrow = [middle - _ARROW_PX * north, tip, tip, tip - 9 * north + 5 * side, tip, tip - 9 * north - 5 * side]
        points = np.array([*arrow, start, end, start, start + tick, end, end + tick])
        self._mapper.SetInputData(pv.line_segments_from_points(np.column_stack([points, np.zeros(len(points))])))
        self._north.SetPosition(*(tip + 11 * north))
        set_text(self._length, f"{length_m:,g} m at mid-view")
        self._length.SetPosition(end[0], end[1] - 20)
