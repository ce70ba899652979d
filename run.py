"""Set up pitgraph in .venv beside this file, then run its tests or any pitgraph command.

python run.py demo
python run.py test
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PYTEST = ["pytest", "--numprocesses=2", "--dist=worksteal"]


def install(extra: str) -> None:
    """Does nothing if this extra is already installed from the same setup.cfg, Python and folder."""
    recipe = (ROOT / "setup.cfg").read_bytes() + f"{sys.version}{ROOT}".encode()
    stamp = ENVIRONMENT / f"installed-{extra}-{hashlib.sha256(recipe).hexdigest()[:12]}"
    if stamp.exists():
        return
    print(f"Installing into {ENVIRONMENT}. This takes a few minutes, once.", file=sys.stderr)
    try:
        if not any(ENVIRONMENT.glob("installed-*")):
            venv.create(ENVIRONMENT, with_pip=True, clear=True)
        target = f".[{extra}]" if extra else "."
        pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", target]
        subprocess.run(pip, cwd=ROOT, check=True, stdout=sys.stderr)
    except (subprocess.CalledProcessError, SystemExit):
        sys.exit("The install failed; see above. It needs a network, and on Debian or Ubuntu the python3-venv package.")
    stamp.touch()


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"pitgraph needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    is_test = arguments[:1] == ["test"]
    install("test" if is_test else "")
    command = [*PYTEST, *arguments[1:]] if is_test else ["pitgraph.cli", *arguments]
    with subprocess.Popen([PYTHON, "-P", "-m", *command], cwd=ROOT if is_test else None) as child:
        while True:
            try:
                return child.wait()
            except KeyboardInterrupt:  # the child has it too, and needs a moment to save its best plan
                continue


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
