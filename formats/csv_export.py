"""Tables out to CSV."""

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


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and len(cell) > 1 and cell[0] in "=+-@\t\r" else cell
