"""A table that remembers where each row came from, so that errors can name the line."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Array, Floats, Ints, Point
from .csv_export import without_guard
from .errors import InputError, first_few, suggest
from .measures import usual_unit
from .spelling import BLANKS, parse_numbers


@dataclass(frozen=True)
class StatedGrid:
    """What a file's header says of its blocks. `origin` is a corner of the first."""

    size: Point | None = None
    origin: Point | None = None
    rotation_deg: float | None = None
    shape: tuple[int, int, int] | None = None
    is_irregular: bool = False  # tilted or unevenly spaced, so its blocks fit no level grid
    may_be_samples: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    frame: pd.DataFrame = field(repr=False)
    name: str
    lines: Ints | None = field(default=None, repr=False)  # None for a frame that was never a text file
    decimal: str = "."
    units: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    grid: StatedGrid = field(default_factory=StatedGrid)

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
            cell = str(cells.iloc[wrong[0]])
            fix = "Give every value in the column a % sign, or none" if cell.endswith("%") else "Correct the cell"
            raise InputError(f"{self.where(*wrong)}: {name} = '{cell}' is not a number. {fix}.")
        if blank.any() and not allow_missing:
            raise InputError(f"{self.where(*np.flatnonzero(blank))}: {name} is empty. Fill it in or remove the row.")
        return values

    def unit_of(self, name: str) -> str | None:
        """As a units row, a bracket or the last words of its name mark the column; None if nothing known does."""
        name = self.column(name)
        words = re.split(r"[ _]+", re.sub(r"(?i)^([xyz])(ft|feet)$", r"\1 \2", name.strip()))
        # A lone short word is more likely a name, such as `t` or `in`.
        endings = [" ".join(words[at:]) for at in range(len(words)) if (at or len(name) > 4) and words[at:] != ["in"]]
        return next(filter(None, map(usual_unit, [*self._marks(name), *endings])), None)

    def _marks(self, name: str) -> list[str]:
        return [
            text
            for text in (self.units.get(name, ""), *re.findall(r"[(\[]([^)\]]*)[)\]]\s*$", name))
            if text.strip("- ")
        ]

    def doubts_of_unit(self, name: str, known: Collection[str], taken: str) -> list[str]:
        """A note if the column is marked with something that is none of these units."""
        marks = self._marks(name := self.column(name))
        is_odd = bool(marks) and self.unit_of(name) not in known
        return (
            [f"'{name}' is marked '{marks[0]}', which is no unit known for it, and was read in {taken}."]
            if is_odd
            else []
        )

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
