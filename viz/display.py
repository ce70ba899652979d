"""Whether this machine can render, found out without risking a crash."""

import os
import subprocess
import sys
from functools import cache

from ..formats.errors import InputError
from ..formats.processes import child_options, python_executable

_PROBE = """
from vtkmodules import vtkRenderingCore, vtkRenderingOpenGL2
window = vtkRenderingCore.vtkRenderWindow()
window.SetOffScreenRendering(1)
window.SetSize(16, 16)
window.AddRenderer(vtkRenderingCore.vtkRenderer())
window.Render()
print(window.SupportsOpenGL(), window.GetClassName())
"""


@cache
def _window_class() -> str:
    """The kind of window that VTK can render to, or nothing. Without GL it segfaults, so a child process tries."""
    try:
        command = [python_executable(), "-P", "-c", _PROBE]
        probe = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False, **child_options())
    except (OSError, subprocess.TimeoutExpired):
        return ""
    words: list[str] = probe.stdout.split()
    return words[-1] if probe.returncode == 0 and words[-2:-1] == ["1"] else ""


def can_render() -> bool:
    return bool(_window_class())


def require_rendering(*, window: bool) -> None:
    if not can_render():
        raise InputError(
            "This machine has no OpenGL to draw with. On Debian or Ubuntu, install libosmesa6; elsewhere, update the "
            "graphics driver. The 3D view in report.html needs only a browser."
        )
    is_headless = "EGL" in _window_class() or "OSOpenGL" in _window_class()
    if window and (is_headless or (sys.platform == "linux" and not os.environ.get("DISPLAY"))):
        raise InputError(
            "There is no display to open a window on. Save a picture with --out view.png, or open report.html."
        )
