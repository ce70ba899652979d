import geopandas as gpd
import pandas as pd
import pytest

from pitgraph import project, samples, viz
from pitgraph.formats import InputError
from pitgraph.samples.examples import inspection, layout, planning_tool


def test_a_sample_depends_on_its_seed_and_scale(tmp_path):
    def blocks(name, **options):
        return pd.read_csv(samples.write_sample("carbon", tmp_path / name, **options).with_name("blocks.csv"))

    first = blocks("a", scale=0.05)
    assert first.equals(blocks("a", scale=0.05)) and not first.equals(blocks("b", scale=0.05, seed=1))
    assert len(blocks("c", scale=0.2)) / len(first) == pytest.approx(4, rel=0.2)
    with pytest.raises(InputError, match=r"already holds a different blocks\.csv"):
        blocks("a", scale=0.05, seed=2)
    assert first.equals(pd.read_csv(tmp_path / "a" / "blocks.csv"))


def test_the_carbon_sample_has_its_stated_size(tmp_path):
    mine = project.prepare(samples.write_sample("carbon", tmp_path, seed=11))
    assert mine.pit.block_count == len(mine.problem.names) >= 10_000 and mine.problem.periods == 5


@pytest.mark.parametrize(
    ("name", "blocks", "units", "tonnes"),
    [("crusher", 9950, 400, 70e6), ("blending", 3200, 200, 94.7e6), ("shovels", 4200, 170, 51e6)],
)
def test_samples_have_their_papers_sizes(tmp_path, name, blocks, units, tonnes):
    mine = project.prepare(samples.write_sample(name, tmp_path, seed=11))
    sizes = (mine.pit.block_count, len(mine.problem.names), mine.problem.tonnes.sum())
    assert sizes == pytest.approx((blocks, units, tonnes), rel=0.12 if name == "crusher" else 0.05)


def test_the_layout_example_writes_a_geopackage(tmp_path):
    layout.main(tmp_path)
    cuts, pushbacks = (gpd.read_file(tmp_path / "layout.gpkg", layer=name) for name in ("cuts", "pushbacks"))
    assert cuts.crs == "EPSG:32750" and cuts.has_z.all() and cuts.is_valid.all()
    assert cuts.area.sum() == pytest.approx(pushbacks.area.sum()) and cuts["blocks"].max() <= 35


def test_the_inspection_example_saves_its_views(tmp_path, capsys):
    inspection.main(tmp_path)
    assert "busiest road" in capsys.readouterr().out and (tmp_path / "blocks.vtu").exists()
    assert (tmp_path / "section.png").exists() == viz.can_render()


def test_the_planning_tool_example_plans_and_audits_an_edit(capsys):
    assert planning_tool.main().periods["to_mill_t"].tolist() == pytest.approx([1e6] * 3)
    assert "precedence: unit deep starts in period 1" in capsys.readouterr().out
    assert planning_tool.main(mill_t=2e6) is None
