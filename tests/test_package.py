import ast
import dataclasses
import importlib
import inspect
import re
import shutil
import subprocess
import sys
import zipfile
from functools import cached_property
from pathlib import Path
from typing import Unpack, get_args, get_origin

import pytest
import typer

from pitgraph.cli.app import app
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
    planners = r"\.(_costing|arcs|_haul_lookup|_shovel_fleet|_range_of|_crusher_capacity_t|_belt|_moved|_spending)\b"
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


def keys(model, prefix=""):
    for name, field in model.model_fields.items():
        yield prefix + name
        for kind in (field.annotation, *get_args(field.annotation)):
            if hasattr(kind, "model_fields"):
                yield from keys(kind, f"{prefix}{name}.")


def test_the_manual_names_every_setting():
    manual = " ".join(file.read_text(encoding="utf-8") for file in (ROOT / "docs").glob("*.md"))
    assert [key for key in keys(Settings) if not re.search(rf"[`.\[ ]{key.split('.')[-1]}[`.\] ]", manual)] == []


def public_names():
    """Each public function, argument, attribute, flag and project key, on a line of its own."""
    for folder in FOLDERS:
        module = importlib.import_module(f"pitgraph.{folder}")
        for name in module.__all__:
            yield from _described(f"{folder}.{name}", getattr(module, name))
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"pitgraph {name} {flag}" for each in command.params for flag in each.opts if flag[0] == "-")
    yield from (f"setting {key}" for key in keys(Settings))


def _described(path, thing):
    yield path
    if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
        for at, each in enumerate(inspect.signature(thing).parameters.values()):
            unpacked = get_args(each.annotation)[0] if get_origin(each.annotation) is Unpack else None
            options = unpacked.__annotations__ if unpacked else [each.name]
            position = "" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else f"{at}: "
            yield from (f"{path}({position}{name})" for name in options if name[0] != "_")
    for name, member in vars(thing).items() if inspect.isclass(thing) else ():
        if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property | cached_property)):
            yield from _described(f"{path}.{name}", member)


def test_the_public_names_are_those_on_record():
    """Add new lines to the record. Taking one away breaks users' programs."""
    assert set(public_names()) == set((ROOT / "tests" / "fixtures" / "public_names.txt").read_text().splitlines())
