"""Starting helper Python processes, from a terminal or from inside another program."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any


def python_executable() -> str:
    """Inside a GIS program `sys.executable` is that program, so look for the interpreter it ships."""
    if Path(sys.executable).name.lower().startswith("python"):
        return sys.executable
    names = ("python.exe", f"bin/python3.{sys.version_info.minor}", "bin/python3")
    return str(next((file for name in names if (file := Path(sys.exec_prefix, name)).is_file()), sys.executable))


def child_options(**environment: str) -> dict[str, Any]:
    """`subprocess` options for a child that sees our packages, opens no window and does not get our Ctrl-C."""
    script_folder = Path(sys.argv[0]).resolve().parent if sys.argv and sys.argv[0] else Path.cwd()
    folders = [folder for folder in sys.path if folder and Path(folder) != script_folder]
    options: dict[str, Any] = {"env": {**os.environ, "PYTHONPATH": os.pathsep.join(folders), **environment}}
    if sys.platform == "win32":
        return options | {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return options | {"start_new_session": True}
