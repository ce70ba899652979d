from pathlib import Path

import pytest

from pitgraph.formats import InputError
from pitgraph.formats.safe_write import replacing_files, restore_previous

BEFORE = {"a": "old a", "b": "old b", "notes": "mine"}


def contents(folder):
    return {file.name: file.read_text() for file in folder.iterdir() if file.is_file()}


@pytest.fixture
def folder(tmp_path):
    for name, text in BEFORE.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def replace(folder):
    with replacing_files(folder, ["a", "b"]) as scratch:
        (scratch / "a").write_text("new a")
        (scratch / "c").write_text("new c")


def fail_move(monkeypatch, number, error):
    moves, original = iter(range(99)), Path.replace

    def move(self, target):
        if next(moves) == number:
            raise error
        return original(self, target)

    monkeypatch.setattr(Path, "replace", move)


def test_outdated_files_go_and_others_stay(folder):
    replace(folder)
    assert contents(folder) == {"a": "new a", "c": "new c", "notes": "mine"}
    assert len(list(folder.iterdir())) == 3


@pytest.mark.parametrize("number", range(5))
def test_a_locked_file_at_any_step_changes_nothing(folder, monkeypatch, number):
    fail_move(monkeypatch, number, PermissionError(13, "in use"))
    with pytest.raises(InputError, match="in use"):
        replace(folder)
    assert contents(folder) == BEFORE


@pytest.mark.parametrize("number", range(5))
def test_a_crash_at_any_step_is_undone_on_the_next_use(folder, monkeypatch, number):
    fail_move(monkeypatch, number, SystemExit())
    with pytest.raises(SystemExit):
        replace(folder)
    restore_previous(folder)
    assert contents(folder) == BEFORE


def test_an_interrupt_while_writing_changes_nothing(folder):
    with pytest.raises(KeyboardInterrupt), replacing_files(folder, ["a"]) as scratch:
        (scratch / "a").write_text("half")
        raise KeyboardInterrupt
    assert contents(folder) == BEFORE and len(list(folder.iterdir())) == 3
