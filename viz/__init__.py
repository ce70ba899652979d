"""PyVista scenes, charts and the HTML report."""

from typing import TYPE_CHECKING

from ..formats.lazy import load_on_use
from .display import can_render
from .report import write_report
from .results import Results

if TYPE_CHECKING:
    from .meshes import block_mesh, pit_mesh, traffic_mesh
    from .viewer import save_view, schedule_plotter

__all__ = [
    "Results",
    "block_mesh",
    "can_render",
    "pit_mesh",
    "save_view",
    "schedule_plotter",
    "traffic_mesh",
    "write_report",
]
__getattr__ = load_on_use(
    __name__,
    dict.fromkeys(("block_mesh", "pit_mesh", "traffic_mesh"), "meshes")
    | dict.fromkeys(("save_view", "schedule_plotter"), "viewer"),
)
