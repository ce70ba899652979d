"""Files in and out, and the errors that pitgraph raises."""

from typing import TYPE_CHECKING

from .errors import InfeasibleError, InputError, NoPlanError, NoRouteError
from .lazy import load_on_use

if TYPE_CHECKING:
    from .layers import write_layers
    from .linework import read_areas, read_lines
    from .meshes import write_surface

__all__ = [
    "InfeasibleError",
    "InputError",
    "NoPlanError",
    "NoRouteError",
    "read_areas",
    "read_lines",
    "write_layers",
    "write_surface",
]
__getattr__ = load_on_use(
    __name__, {"write_layers": "layers", "read_areas": "linework", "read_lines": "linework", "write_surface": "meshes"}
)
