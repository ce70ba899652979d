"""The manual's code runs, its commands exist, and its links lead somewhere."""

import dataclasses
import json
import re
import shlex
import shutil
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely
import typer

from pitgraph import formats, geometry, project, routing, scheduling, viz
from pitgraph.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = {file.name: file for file in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))}


def code_in(page, kind=r"\w*"):
    blocks = re.findall(r"(?ms)^```(\w*)\n(.*?)^```", PAGES[page].read_text(encoding="utf-8"))
    return [block for block in blocks if re.fullmatch(kind, block[0])]


def test_the_tutorial_works_word_for_word(data, tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    shutil.copy(data / "blocks" / "marvin.csv", tmp_path)
    printed = []
    for kind, code in code_in("tutorial.md"):
        if kind == "python":
            exec(code, {})
        elif kind == "toml":
            Path("mine.toml").write_text(code)
        elif " view " not in code or viz.can_render():
            status, out, error = cli(*shlex.split(code)[1:])
            assert status == 0, error
            printed.append(out)
    summary = json.loads(Path("plan/summary.json").read_text())
    assert "53271" in printed[0] and re.search("Audit +passed", printed[-1]) and Path("plan/report.html").exists()
    assert 0.5 * 1_415_655_436 < summary["pit"]["value"] < 1_415_655_436  # the published pit, less haulage and carbon


@pytest.fixture
def scope(planned, mine_file, monkeypatch):
    """What the pages' snippets take for granted: these names, and these files in the working folder."""
    monkeypatch.chdir(mine_file.parent)
    shutil.copytree(planned.folder, "plan")
    pd.read_csv("blocks.csv").eval("value = 100 * cu - 10").to_csv("blocks.csv", index=False)
    mine = project.prepare(project.read_project(mine_file, {"units.panel_diagonal_m": 400, "units.target_blocks": 60}))
    places = {"mill": (500_500, 7_000_110, 60), "dump": (499_800, 7_000_110, 60)}
    road = shapely.LineString([places["dump"], (499_900, 6_999_900, 60), (500_400, 6_999_900, 60), places["mill"]])
    formats.write_layers({"HAUL": gpd.GeoDataFrame(geometry=[road])}, "roads.dxf")
    formats.write_surface(geometry.pit_surface(mine.blocks, mine.pit), "pit_design.dxf")
    plan, problem = scheduling.plan, mine.problem
    # A snippet that sets no limit would search for a minute.
    monkeypatch.setattr(scheduling, "plan", lambda case, **options: plan(case, **options or {"gap": 0.5}))
    given = {"blocks": mine.blocks, "units": problem.units, "hauls": problem.hauls}
    given["roads"] = routing.lay_ramps(problem.units, places)
    return (
        given
        | {"places": places, "problem": problem}
        | {each.__name__.split(".")[-1]: each for each in (dataclasses, geometry, routing, scheduling)}
    )


CHECKS = {
    "README.md": lambda names: names["pit"].value > 0 and Path("benches.gpkg").exists(),
    "blending.md": lambda names: (
        names["schedule"].tables["stockpiles"]["closing_t"].tolist() == pytest.approx([1e5, 0], abs=1)
    ),
    "crusher.md": lambda names: "crushers" in names["schedule"].tables,
    "geometry.md": lambda names: len(names["dag"]) == names["problem"].units.table["blocks"].sum(),
    "library.md": lambda names: names["schedule"].carbon_cost > 0,
    "long-term.md": lambda names: names["schedule"].periods["mined_t"].tolist() == pytest.approx([3e6, 1.5e6, 0.5e6]),
    "routing.md": lambda names: len(names["hauls"].table()) == 2 * len(names["units"]),
    "views.md": lambda names: names["blocks"].n_cells > 0 and Path("value.png").exists() == viz.can_render(),
}


@pytest.mark.parametrize("page", sorted(page for page in PAGES if code_in(page, "python") and page != "tutorial.md"))
def test_the_python_on_each_page_runs(page, scope):
    for _, code in code_in(page, "python"):
        exec(code, scope)
    assert CHECKS[page](scope)


@pytest.mark.parametrize("page", sorted(PAGES))
def test_commands_and_links_exist(page):
    commands = typer.main.get_command(app).commands
    for line in (
        line for _, code in code_in(page, "|sh") for line in code.splitlines() if line.startswith("pitgraph ")
    ):
        _, name, *words = shlex.split(line, comments=True)
        assert {word for word in words if word.startswith("--")} <= {
            flag for each in commands[name].params for flag in each.opts
        }
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text(encoding="utf-8")):
        file = PAGES[page].parent / (target or page)
        headings = re.findall(r"(?m)^#+ (.*)", file.read_text(encoding="utf-8")) if anchor else []
        assert file.exists() and (
            not anchor or anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
        )
