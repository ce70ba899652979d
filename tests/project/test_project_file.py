import re

import pytest

from mines import PROJECT
from pitgraph import project
from pitgraph.formats import InputError


def test_a_file_from_notepad_with_windows_paths(mine_file):
    text = PROJECT.replace('"blocks.csv"', r'"new data\básico\table.csv"')
    mine_file.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert project.read_project(mine_file).settings.blocks.file == mine_file.parent / "new data/básico/table.csv"


def test_the_resolved_file_gives_the_same_settings(mine_file, tmp_path):
    changes = {
        "name": "Pit",
        "pit.slope": {0: 45, 92.5: 38},
        "truck.rimpull": [[5, 900], [40, 100]],
        "carbon.price": [1, 2],
    }
    first = project.read_project(mine_file, changes)
    (tmp_path / "copy.toml").write_text(first.to_toml(tmp_path))
    assert project.read_project(tmp_path / "copy.toml").settings.model_dump() == first.settings.model_dump()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("slope = 45", "slop = 45", "line 9: 'pit.slop' is not a setting. Did you mean 'slope'?"),
        ("[carbon]", "[carbn]", "line 36: 'carbn' is not a setting. Did you mean 'carbon'?"),
        ("cost_per_t = 10", "cost_per_tt = 10", "line 28: 'destinations.mill.cost_per_tt' is not a setting. Did you"),
        ("slope = 45", "slope = 45\ndiscount_rate = 1", "It belongs in [economics]."),
        ("price = 7000", 'price = "high"', "line 14: products.copper.price is 'high'. It should be a valid number."),
        ("price = 7000", "price = 7,000", "line 14:"),
        ("price = 7000", "price = nan", "finite number"),
        ("copper = 0.9", "copper = 90", "line 29: destinations.mill.recovery.copper is 90. It should be less than or"),
        ("discount_rate = 0.1", "", "'economics.discount_rate' is missing"),
        ("format = 1", "format = 2", "Upgrade pitgraph"),
        ("format = 1", "", "Start the file with format = 1."),
    ],
)
def test_mistakes_name_the_line_and_the_fix(mine_file, old, new, message):
    mine_file.write_text(PROJECT.replace(old, new))
    with pytest.raises(InputError, match=re.escape(message)):
        project.read_project(mine_file)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("carbon.prize", 3, "--set: 'carbon.prize' is not a setting. Did you mean 'price'?"),
        ("destinations.mil.max_t", 3, "Did you mean 'mill'?"),
        ("periods.x", 3, "'periods' is a value"),
        ("mining.max", None, "Did you mean 'max_t'?"),
    ],
)
def test_mistaken_overrides(mine_file, key, value, message):
    with pytest.raises(InputError, match=re.escape(message)):
        project.read_project(mine_file, {key: value})
