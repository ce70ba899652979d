import pytest

from pitgraph import project, viz


@pytest.fixture(scope="session")
def results(planned):
    return project.read_results(planned.folder)


@pytest.fixture(scope="session")
def foreign(planned):
    """Another tool's table of blocks, which takes the deepest first."""
    blocks = planned.tables["block_schedule"][["x", "y", "z"]].assign(period=2)
    blocks.loc[blocks["z"].idxmin(), "period"] = 1
    return project.check(planned.folder / "project.toml", blocks)


@pytest.fixture
def rendering():
    if not viz.can_render():
        pytest.skip("no OpenGL here; on Debian, install libosmesa6")
