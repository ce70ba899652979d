"""Tables out to CSV, and back."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from .safe_write import replacing_file
from .text import FilePath


def write_csv(frame: pd.DataFrame, path: FilePath) -> None:
    """UTF-8, without the index. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    frame = frame.rename(columns=_inert)
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        frame[name] = frame[name].map({cell: _inert(cell) for cell in frame[name].dropna().unique()})
    with replacing_file(path) as scratch:
        frame.to_csv(scratch, index=False, lineterminator="\n")


def read_back(path: FilePath, text_columns: Iterable[str]) -> pd.DataFrame:
    """A file from `write_csv`, as it was before."""
    types = dict.fromkeys(text_columns, "str")
    frame = pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""], low_memory=False)
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        frame[name] = frame[name].map({cell: without_guard(cell) for cell in frame[name].dropna().unique()})
    return frame.rename(columns=without_guard)


def without_guard(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell[:1] == "'" and _inert(cell[1:]) == cell else cell


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and len(cell) > 1 and cell[0] in "=+-@\t\r" else cell
