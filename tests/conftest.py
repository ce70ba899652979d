import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import mines
from pitgraph import project
from pitgraph.cli import main

settings.register_profile(
    "quick", derandomize=True, max_examples=60, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("PITGRAPH_DATA"):
        pytest.skip("set PITGRAPH_DATA to the folder of public data")
    return Path(os.environ["PITGRAPH_DATA"])


@pytest.fixture
def mine_file(tmp_path):
    return mines.write_project(tmp_path / "mine")


@pytest.fixture(scope="session")
def planned(tmp_path_factory):
    """A results folder of the small project. Tests must not change it."""
    folder = tmp_path_factory.mktemp("planned")
    return project.run(mines.write_project(folder / "mine"), folder / "out")


@pytest.fixture(scope="session")
def uncertain(tmp_path_factory):
    """The same for the small project under uncertainty."""
    folder = tmp_path_factory.mktemp("uncertain")
    return project.run(mines.write_uncertain_project(folder / "mine"), folder / "out")


@pytest.fixture
def cli(capsys):
    """Runs a command in this process, and returns its exit status, standard output and standard error."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run
