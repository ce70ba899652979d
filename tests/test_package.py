import ast
import importlib
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from pitgraph.project.settings import Settings

ROOT = Path(__file__).parents[1]
FOLDERS = ["formats", "geometry", "routing", "scheduling", "viz", "project", "samples", "cli"]


def imports_of(file):
    """Each pitgraph module or name that a file imports, as a dotted path below `pitgraph`."""
    package = file.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = [*package[: len(package) - node.level + 1], *filter(None, (node.module or "").split("."))]
            yield from (".".join([*base, alias.name]) for alias in node.names)


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_from_those_above_it(folder):
    used = {name.split(".")[0] for file in (ROOT / folder).rglob("*.py") for name in imports_of(file)}
    assert folder in used
    assert used <= set(FOLDERS[: FOLDERS.index(folder) + 1])


def test_the_audit_imports_no_part_of_the_optimiser():
    files = list((ROOT / "scheduling" / "auditing").glob("*.py"))
    used = {name.split(".")[1] for file in files for name in imports_of(file) if name.startswith("scheduling.")}
    assert used == {"auditing", "problem", "economics", "limits", "crushers", "shovels", "uncertainty"}
    planners = r"\.(costing|arcs|haul_lookup|fleet|range_of|crusher_capacity_t|belt|moved|spending)\b"
    assert not any(re.search(planners, file.read_text("utf-8")) for file in files)


@pytest.mark.parametrize("folder", FOLDERS)
def test_every_public_name_exists(folder):
    module = importlib.import_module(f"pitgraph.{folder}")
    assert module.__all__ and all(hasattr(module, name) for name in module.__all__)


def test_every_source_file_ships_in_the_wheel(tmp_path):
    source = tmp_path / "source"
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    expected = {f"pitgraph/{file.relative_to(source).as_posix()}" for file in source.rglob("*") if file.is_file()}
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True, cwd=tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("pitgraph/")} == expected


def test_help_loads_no_heavy_library():
    code = "import sys, pitgraph.cli; print(*sorted({'numpy', 'pandas', 'numba', 'pyvista'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True).strip() == ""


def test_the_manual_names_every_setting():
    def keys(model):
        for name, field in model.model_fields.items():
            yield name
            for kind in (field.annotation, *getattr(field.annotation, "__args__", ())):
                if hasattr(kind, "model_fields"):
                    yield from keys(kind)

    manual = " ".join(file.read_text(encoding="utf-8") for file in (ROOT / "docs").glob("*.md"))
    assert [key for key in keys(Settings) if not re.search(rf"[`.\[ ]{key}[`.\] ]", manual)] == []


def test_the_blending_example_in_the_manual_runs():
    scope = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs" / "blending.md").read_text("utf-8"), re.S)[1], scope)
    assert scope["schedule"].tables["stockpiles"]["closing_t"].tolist() == pytest.approx([1e5, 0], abs=1)


def test_the_planning_example_in_the_manual_runs():
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "long-term.md").read_text("utf-8"), re.S)[1]
    scope = {}
    exec(code, scope)
    assert scope["schedule"].periods["mined_t"].tolist() == pytest.approx([3e6, 1.5e6, 0.5e6])
