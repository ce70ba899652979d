"""PyVista scenes, charts and the HTML report."""

from .display import can_render
from .report import write_comparison, write_report
from .results import Results
from .scene import pit_mesh, save_view, schedule_plotter

__all__ = ["Results", "can_render", "pit_mesh", "save_view", "schedule_plotter", "write_comparison", "write_report"]
