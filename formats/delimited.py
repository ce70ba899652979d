"""Delimited text to a frame: find the separator and the header, then read the numbers."""

import csv
import io
import re
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from .arrays import Ints
from .ceilings import require_shape
from .errors import InputError
from .leapfrog import stated_grid
from .measures import usual_unit
from .spelling import BLANKS, NUMBER, decimal_mark, parse_numbers
from .table import Table
from .text import FilePath

_NOT_ROWS = ("sep=", "variable descriptions:", "variable types:", "variable defaults:")
_EDGE_NAMES = ({"from", "to"}, {"source", "target"}, {"from_node", "to_node"}, {"start", "end"})
_SEPARATORS = ("\t", ";", ",", "|", " ")
_COMMENT = re.compile(rb"\n[ \t]*(#[ #]|#\n|//)[^\n]*")
_VULCAN_ROWS = re.compile(rb"\nVariable (?:descriptions|types|defaults):[^\n]*")
_LINES_TO_SNIFF = 300


@dataclass(frozen=True)
class _Layout:
    separator: str
    names: list[str]
    first_row: int  # lines before the data
    units: dict[str, str]


def read_delimited(path: Path, content: bytes, decimal: str | None) -> Table:
    """`content` is UTF-8 with plain line feeds."""
    starts = content[:2_000_000].split(b"\n", _LINES_TO_SNIFF)[:_LINES_TO_SNIFF]
    head, notes = [line.decode(errors="replace") if len(line) < 100_000 else "" for line in starts], []
    layout = _single_column(head) or _find_layout(path, head)
    require_shape(path, content.count(b"\n"), len(layout.names))
    if b"\nVariable " in content[:200_000]:
        content = _VULCAN_ROWS.sub(b"\n", content, 3)
    if b"#" in content or b"//" in content:
        content = _COMMENT.sub(b"\n", content)
    frame = _parse(path, content, layout)
    lines = _line_numbers(frame, layout.first_row, quoted=b'"' in content)
    keep = frame.notna().any(axis=1).to_numpy()
    if not keep.all():
        frame, lines = frame[keep].reset_index(drop=True), lines[keep]
    if frame.empty:
        raise InputError(f"{path} has a header but no rows. Export it again with its data.")
    _refuse_spill(path, frame, lines, len(layout.names))
    frame = frame.iloc[:, : len(layout.names)].set_axis(layout.names, axis=1)
    _refuse_repeated_header(path, frame, lines)
    decimal = decimal or decimal_mark(path, _without_signs(frame), lines, layout.separator)
    if decimal == ",":
        notes.append("Commas in numbers are decimal marks.")
        # Read again as text: the first pass took 1.234 for a fraction.
        frame = _parse(path, content, layout, as_text=True)[keep].reset_index(drop=True)
        frame = frame.iloc[:, : len(layout.names)].set_axis(layout.names, axis=1)
    units = {**layout.units, **dict.fromkeys(_strip_percent_signs(frame), "%")}
    return Table(_typed(frame, decimal), path.name, lines, decimal, units, tuple(notes), stated_grid(head))


def _single_column(head: list[str]) -> _Layout | None:
    """One number on each line, under a name or not."""
    name, *cells = (line.strip() for line in head)
    if not any(cells) or not all(NUMBER.fullmatch(cell) and " " not in cell for cell in cells if cell):
        return None
    if re.fullmatch(r"[^\W\d][\w%/() ]*", name):
        return _Layout(";", [name], 1, {})
    return _Layout(";", ["value"], 0, {}) if NUMBER.fullmatch(name) and "," not in "".join(head) else None


def _strip_percent_signs(frame: pd.DataFrame) -> list[str]:
    """From the columns in which every value has one, which are returned."""
    names = []
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        text = frame[name].astype("string").str.strip()
        if (
            text.dropna().head(1).str.endswith("%").any()
            and (text.str.endswith("%") | text.str.lower().isin(BLANKS)).all()
        ):
            frame[name] = text.str.removesuffix("%").str.strip()
            names.append(name)
    return names


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.strip().replace("\t", " ")
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _find_layout(path: FilePath, head: list[str]) -> _Layout:
    best: tuple[float, _Layout] | None = None
    for separator in _SEPARATORS:
        rows = {at: _split(line, separator) for at, line in enumerate(head)}
        rows = {at: row for at, row in rows.items() if any(row) and not head[at].lower().startswith(_NOT_ROWS)}
        data = {
            at: row
            for at, row in rows.items()
            if len(row) > 1 and any(map(NUMBER.fullmatch, row)) and not _is_comment(head[at])
        }
        width = Counter(map(len, data.values())).most_common(1)[0][0] if data else 0
        layout = _header_above(rows, data, head, width, separator)
        if layout:
            agreement = sum(len(row) == width for row in data.values()) / len(rows)
            if best is None or agreement > best[0] + 0.1:
                best = agreement, layout
    if best is None:
        raise InputError(
            f"{path} has no row of column names followed by rows of numbers. "
            "Save it as CSV with a header such as X,Y,Z,tonnes."
        )
    return best[1]


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("# ", "##", "//"))


def _header_above(
    rows: dict[int, list[str]], data: dict[int, list[str]], head: list[str], width: int, separator: str
) -> _Layout | None:
    """The header is the last row of distinct names before the data, apart from a units row."""
    found: list[int] = []
    for at, row in rows.items():
        words = {cell.lower() for cell in row}
        if separator != " " and any(words >= pair for pair in _EDGE_NAMES):  # whose rows may hold no number
            rows = {key: each for key, each in rows.items() if key == at or (key == at + 1 and _is_units_row(each))}
            found = list(rows)
            break
        filled = [cell for cell in row if cell]
        if at in data and found:
            break
        if at not in data and len(row) >= width - 1 and len(filled) >= 2 and width:
            found.append(at)
    found = [at for at in found if not _is_comment(head[at])] or found
    if not found:
        return None
    first_row, units = found[-1] + 1, []
    last = [cell for cell in rows[found[-1]] if cell]
    if len(found) > 1 and (_is_units_row(rows[found[-1]]) or len(set(last)) < len(last)):
        units = rows[found.pop()]
    cells = rows[found[-1]]
    if separator == " " and cells[0] == "#":
        cells = cells[1:]
    while not cells[-1]:
        cells = cells[:-1]
    names = [cell.lstrip("#").strip() or f"column_{index + 1}" for index, cell in enumerate(cells)]
    stated = {name: unit.strip("()[]") for name, unit in zip(names, units, strict=False) if unit}
    return _Layout(separator, names, first_row, stated)


def _is_units_row(row: list[str]) -> bool:
    unit = re.compile(r"|[(\[].*[)\]]|-|\$.*|.*/.*|m3|m³|s|h|deg|°|units?|tons?|text|code|usd")
    return sum(bool(unit.fullmatch(cell.lower()) or usual_unit(cell)) for cell in row) > len(row) / 2


def _parse(path: FilePath, content: bytes, layout: _Layout, *, as_text: bool = False) -> pd.DataFrame:
    repeated = [name for name, count in Counter(layout.names).items() if count > 1]
    if repeated:
        raise InputError(f"{path}: two columns are named '{repeated[0]}'. Rename or remove one.")
    stream = io.BytesIO(content)
    for _ in range(layout.first_row):
        stream.readline()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            warnings.simplefilter("error", pd.errors.ParserWarning)
            return pd.read_csv(
                stream,
                sep=r"\s+" if layout.separator == " " else layout.separator,
                # One spare column shows rows that are longer than the header.
                names=range(len(layout.names) + 1),
                index_col=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
                dtype=str if as_text else None,
                low_memory=len(content) > 50_000_000,
            )
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        found = re.search(r"(line|row) (\d+)", str(error))
        line = layout.first_row + (int(found[2]) + (found[1] == "row") if found else 1)
        raise InputError(
            f"{path}, line {line}: the row does not fit the header's {len(layout.names)} columns. "
            "Look for a stray separator or an unclosed quote."
        ) from None


def _line_numbers(frame: pd.DataFrame, first_row: int, *, quoted: bool) -> Ints:
    spans = np.ones(len(frame), dtype=np.int64)
    if quoted:
        for name in frame.select_dtypes(exclude=["number", "bool"]):
            spans += frame[name].astype("string").str.count("\n").fillna(0).to_numpy(dtype=np.int64)
    return first_row + 1 + np.cumsum(spans) - spans


def _refuse_spill(path: FilePath, frame: pd.DataFrame, lines: Ints, width: int) -> None:
    spilled = frame[width].notna().to_numpy()
    if spilled.any():
        raise InputError(
            f"{path}, line {lines[spilled.argmax()]}: the row has more values than the header's {width} columns. "
            "Remove the stray separator, or name the extra column."
        )


def _without_signs(frame: pd.DataFrame) -> pd.DataFrame:
    _strip_percent_signs(plain := frame.copy(deep=False))
    return plain


def _refuse_repeated_header(path: FilePath, frame: pd.DataFrame, lines: Ints) -> None:
    if len(frame.columns) > 1 and not len(frame.select_dtypes(include="number").columns):
        for line in lines[(frame.iloc[:, :2].astype("string") == list(frame.columns[:2])).fillna(False).all(axis=1)][
            :1
        ]:
            raise InputError(
                f"{path}, line {line}: the header comes again, as when files are joined. Remove that line."
            )


def _typed(frame: pd.DataFrame, decimal: str) -> pd.DataFrame:
    """Columns that hold only numbers and blanks become numbers. The rest stay as trimmed text."""
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        text = frame[name].astype("string").str.strip()
        blank = text.isna() | text.str.lower().isin(BLANKS)
        sample = text[~blank].head(100)
        if not np.isnan(parse_numbers(sample, decimal)).any():
            numbers = parse_numbers(text, decimal)
            if (~np.isnan(numbers) | blank.to_numpy(dtype=bool)).all():
                frame[name] = numbers
                continue
        frame[name] = text.mask(text == "")
    return frame
