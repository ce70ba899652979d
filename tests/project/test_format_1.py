"""Files stored in format 1 have to open in every release. Never change the fixtures to make these pass."""

import json
from pathlib import Path

import pytest

from pitgraph import project, viz

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format_1"


@pytest.mark.parametrize("name", ["equipment", "uncertain"])
def test_stored_results_open_and_their_project_prices_them_the_same(name, tmp_path):
    folder = FIXTURES / name
    stored, results = json.loads((folder / "summary.json").read_text()), project.read_results(folder)
    assert {f"{table}.csv" for table in results.tables} == {file.name for file in folder.glob("*.csv")}
    assert viz.block_mesh(results).n_cells == stored["pit"]["blocks"] and results.moves["tonnes"].sum() > 0
    again = project.read_results(project.write_results(results, tmp_path).folder)
    assert again.summary["npv"] == stored["npv"] and again.layers.keys() == results.layers.keys()
    for file in (folder / "project.toml", FIXTURES / f"{name}.toml"):
        checked = project.check(file, folder).summary
        assert checked["violations"] == [] and checked["objective"] == pytest.approx(stored["objective"], rel=1e-6)
