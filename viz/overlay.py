"""Text, legends and labels laid flat over a 3D view."""

from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pyvista as pv
from vtkmodules import vtkRenderingCore

from ..formats.arrays import Floats
from .colouring import Colouring
from .shading import rgb

_FONT = str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))  # VTK's own has few accents
_FONT_FROM_FILE = 4
_LETTER_PX = 8.5


def text_actor(text: str, size: int = 14, *, boxed: bool = False) -> Any:
    actor: Any = vtkRenderingCore.vtkTextActor()
    style = actor.GetTextProperty()
    style.SetFontFamily(_FONT_FROM_FILE)
    style.SetFontFile(_FONT)
    style.SetFontSize(size)
    style.SetLineSpacing(1.3)
    style.SetColor(0.08, 0.1, 0.12)
    style.SetBackgroundColor(1, 1, 1)
    style.SetBackgroundOpacity(0.85 * boxed)
    set_text(actor, text)
    return actor


def set_text(actor: Any, text: str) -> None:
    """VTK would read dollar signs and bars as TeX."""
    actor.SetInput(text.replace("$", r"\$").replace("|", "¦"))
    actor.SetVisibility(bool(text))


def in_corner(renderer: Any, actor: Any, x: float, y: float) -> Any:
    """Hang text from a point given as shares of the view."""
    actor.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
    actor.SetPosition(x, y)
    actor.GetTextProperty().SetVerticalJustificationToTop()
    renderer.AddViewProp(actor)
    return actor


def legend_actors(colouring: Colouring, keys: list[tuple[str, str]], width_px: int) -> list[Any]:
    """Along the foot of a view: the colouring, and above it further pairs of name and colour."""
    boxes: list[tuple[float, float, float, str]] = []
    texts: list[tuple[float, float, str]] = []

    def swatches(pairs: list[tuple[str, str]], y: float) -> float:
        x = 20.0
        for name, colour in pairs:
            length = 34 + _LETTER_PX * len(name)
            x, y = (20.0, y + 22) if x + length > width_px and x > 20 else (x, y)
            boxes.append((x, y, 16, colour))
            texts.append((x + 20, y, name))
            x += length
        return y + 24 * bool(pairs)

    y = swatches(keys, 8)
    if colouring.is_list:
        y = swatches(list(zip(colouring.ticks, colouring.colours, strict=True)), y)
    else:
        length = min(width_px - 90, 420)
        step = length / len(colouring.colours)
        boxes += [(20 + at * step, y + 18, step + 1, colour) for at, colour in enumerate(colouring.colours)]
        ticks = zip(length * np.array(colouring.spots), colouring.ticks, strict=True)
        texts += [(max(20 + x - _LETTER_PX * len(tick) / 2, 8), y, tick) for x, tick in ticks]
        y += 40
    texts.append((20, y, colouring.title))
    backing = [(0.0, row, 1e4, "#FFFFFF") for row in np.arange(0, y + 12, 12)]
    corners = [
        (x + a * size, low + b * 16, 0.0)
        for x, low, size, _ in (*backing, *boxes)
        for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))
    ]
    quads = pv.PolyData.from_regular_faces(np.array(corners), np.arange(len(corners)).reshape(-1, 4))
    quads.cell_data["colour"] = rgb([box[3] for box in (*backing, *boxes)])
    mapper: Any = vtkRenderingCore.vtkPolyDataMapper2D()
    mapper.SetInputData(quads)
    mapper.SetScalarModeToUseCellData()
    actors: list[Any] = [vtkRenderingCore.vtkActor2D(), *(text_actor(text) for _, _, text in texts)]
    actors[0].SetMapper(mapper)
    for actor, (x, low, _) in zip(actors[1:], texts, strict=True):
        actor.SetPosition(x, low)
    return actors


class Labels:
    """Names beside points in the scene. They are moved apart, and kept in view, before each frame."""

    def __init__(self, renderer: Any) -> None:
        self._renderer, self._shown = renderer, list[tuple[Any, Floats]]()
        renderer.AddObserver("StartEvent", lambda *_: self._arrange())

    def show(self, labels: list[tuple[str, Floats]]) -> None:
        for actor, _ in self._shown:
            self._renderer.RemoveViewProp(actor)
        self._shown = [(text_actor(f" {text} ", 15, boxed=True), point) for text, point in labels]
        for actor, _ in self._shown:
            self._renderer.AddViewProp(actor)

    def _arrange(self) -> None:
        renderer, taken = self._renderer, list[tuple[float, float, float]]()
        view = np.array(renderer.GetSize())
        for actor, point in self._shown:
            renderer.SetWorldPoint(*point, 1)
            renderer.WorldToDisplay()
            spot, size = np.array(renderer.GetDisplayPoint()[:2]) - renderer.GetOrigin(), [0.0, 0.0]
            actor.SetVisibility(bool(((spot >= 0) & (spot <= view)).all()))
            actor.GetSize(renderer, size)
            x = float(np.clip(spot[0] - size[0] / 2, 2, max(view[0] - size[0] - 2, 2)))
            heights = (spot[1] + lift for step in range(12) for lift in (10 + 22 * step, -30 - 22 * step))
            is_clear = (y for y in heights if all(abs(y - b) > 21 or x > a + w or a > x + size[0] for a, b, w in taken))
            taken.append((x, next(is_clear, spot[1]), size[0]))
            actor.SetPosition(*taken[-1][:2])
