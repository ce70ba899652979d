"""PyVista scenes, charts and the HTML report."""

from typing import TYPE_CHECKING

from ..formats.lazy import load_on_use
from .display import can_render
from .report import write_comparison, write_report
from .results import Results

if TYPE_CHECKING:
    from .scene import pit_mesh, save_view, schedule_plotter

__all__ = ["Results", "can_render", "pit_mesh", "save_view", "schedule_plotter", "write_comparison", "write_report"]
__getattr__ = load_on_use(__name__, dict.fromkeys(("pit_mesh", "save_view", "schedule_plotter"), "scene"))
