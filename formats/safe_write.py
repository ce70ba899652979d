"""Writes that either finish or leave what was there before."""

import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError
from .text import FilePath

_SET_ASIDE = ".pitgraph-previous"
_INCOMING = "incoming.txt"


@contextmanager
def replacing_file(path: FilePath) -> Iterator[Path]:
    """Yields a scratch path of the same name. What is written there, sidecar files too, then takes its place."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give a file name.")
    with _scratch(target.parent) as scratch:
        yield scratch / target.name
        with _uninterrupted():
            for file in sorted(scratch.iterdir()):
                file.replace(target.parent / file.name)


@contextmanager
def replacing_files(folder: Path, outdated: Iterable[str]) -> Iterator[Path]:
    """Yields a scratch folder whose files then replace the `outdated` ones in `folder`, all or none.

    Other files are never touched. Files move one by one, because Windows cannot rename a folder that is in use.
    """
    with _scratch(folder) as scratch:
        yield scratch
        with _uninterrupted():
            incoming = sorted(file.name for file in scratch.iterdir())
            aside = folder / _SET_ASIDE
            aside.mkdir()
            try:
                for name in sorted({*outdated, *incoming}):
                    if (folder / name).is_file():
                        (folder / name).replace(aside / name)
                (aside / _INCOMING).write_text("\n".join(incoming), encoding="utf-8")
                for name in incoming:
                    (scratch / name).replace(folder / name)
                aside.replace(scratch / _SET_ASIDE)
            except OSError:
                restore_previous(folder)
                raise


def restore_previous(folder: Path) -> None:
    """Undo a replacement that was cut short, as by a power failure."""
    aside = folder / _SET_ASIDE
    if not aside.is_dir():
        return
    if (aside / _INCOMING).exists():
        for name in (aside / _INCOMING).read_text(encoding="utf-8").splitlines():
            (folder / Path(name).name).unlink(missing_ok=True)
        (aside / _INCOMING).unlink()
    for file in aside.iterdir():
        file.replace(folder / file.name)
    aside.rmdir()


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".pitgraph-new-", dir=folder))
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. Earlier files are unchanged. "
            "Close any program that has them open, free some space, or choose another place."
        ) from error


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C for the instant in which files change places."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or previous is None:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
