"""A table that remembers where each row came from, so that errors can name the line."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Array, Floats, Ints
from .csv_export import without_guard
from .delimited import read_delimited
from .errors import InputError, first_few, suggest
from .spelling import BLANKS, parse_numbers
from .text import FilePath, existing_file


@dataclass(frozen=True, eq=False)
class Table:
    frame: pd.DataFrame = field(repr=False)
    name: str
    lines: Ints | None = field(default=None, repr=False)  # None for a frame that was never a text file
    decimal: str = "."
    units: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def where(self, *rows: Any) -> str:
        """Names rows by file line, or by index label for an in-memory frame."""
        word, labels = ("row", self.frame.index) if self.lines is None else ("line", self.lines)
        return f"{self.name}, {word}{'s' * (len(rows) > 1)} {first_few(np.asarray(labels)[list(rows)].tolist())}"

    def find(self, spellings: Iterable[str]) -> str | None:
        """The column with the earliest of these names, ignoring case, punctuation and a unit in brackets."""
        for spelling in spellings:
            matches = [name for name in self.frame.columns if plain_name(name) == plain_name(spelling)]
            if len(matches) > 1:
                raise InputError(f"{self.name}: columns {first_few(matches)} are too alike. Rename or remove one.")
            if matches:
                return str(matches[0])
        return None

    def column(self, name: str) -> str:
        """The table's own spelling of a column that must exist."""
        found = name if name in self.frame.columns else self.find([name])
        if found is None:
            raise InputError(f"{self.name} has no column '{name}'. {suggest(name, self.frame.columns)}")
        return found

    def numbers(self, name: str, *, allow_missing: bool = False) -> Floats:
        """A column as floats. Text and infinities are errors; so are blanks, unless allowed as NaN."""
        name = self.column(name)
        cells = self.frame[name]
        if pd.api.types.is_numeric_dtype(cells):
            values = np.asarray(cells.to_numpy(dtype=np.float64, na_value=np.nan))
            blank = np.isnan(values)
        else:
            text = cells.astype("string").str.strip()
            values = parse_numbers(text, self.decimal)
            blank = (text.isna() | text.str.lower().isin(BLANKS)).to_numpy(dtype=bool)
        wrong = np.flatnonzero(~np.isfinite(values) & ~blank)
        if len(wrong):
            raise InputError(
                f"{self.where(*wrong)}: {name} = '{cells.iloc[wrong[0]]}' is not a number. Correct the cell."
            )
        if blank.any() and not allow_missing:
            raise InputError(f"{self.where(*np.flatnonzero(blank))}: {name} is empty. Fill it in or remove the row.")
        return values

    def labels(self, name: str) -> Array:
        """A column as text, with 3.0 written as 3 and blanks as the empty string."""
        return as_labels(self.frame[self.column(name)])

    def take(self, rows: Array) -> "Table":
        """The rows chosen by a mask or by position."""
        return replace(self, frame=self.frame.iloc[rows], lines=None if self.lines is None else self.lines[rows])


def plain_name(name: object) -> str:
    return re.sub(r"\s*[(\[].*[)\]]$|[\s_\-.]", "", str(name).strip().lower())


def usual_spelling(frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """The frame with any of these columns renamed from another case or punctuation."""
    table = Table(frame, "the table")
    return frame.rename(columns={found: name for name in names if name not in frame and (found := table.find([name]))})


def as_labels(values: Any) -> Array:
    codes, distinct = pd.factorize(values)
    return np.asarray(np.array([*map(label_text, distinct.tolist()), ""], dtype=object)[codes])


def label_text(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(without_guard(value)).strip()


def read_table(source: FilePath | pd.DataFrame, *, decimal: str | None = None) -> Table:
    """Read delimited text or Parquet, or wrap a copy of a DataFrame.

    The encoding, separator, header row and decimal mark are detected. `decimal` ("." or ",") overrides the last.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is {decimal!r}. Give "." or ",".')
    if isinstance(source, pd.DataFrame):
        frame = pd.DataFrame(source).rename(columns=str)
        if frame.columns.has_duplicates:
            raise InputError(f"Two columns are named '{frame.columns[frame.columns.duplicated()][0]}'. Rename one.")
        return Table(frame.copy(), "the table", decimal=decimal or ".")
    file = existing_file(source)
    if file.suffix.lower() in (".parquet", ".pq"):
        return Table(_read_parquet(file), file.name)
    frame, lines, mark, units, notes = read_delimited(file, decimal)
    return Table(frame, file.name, lines, mark, units, tuple(notes))


def _read_parquet(file: Path) -> pd.DataFrame:
    try:
        return pd.read_parquet(file).rename(columns=str)
    except (ValueError, OSError) as error:
        raise InputError(f"{file} is not a readable Parquet file ({error}). Export it again.") from None
