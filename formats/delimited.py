"""Delimited text to a frame: find the separator and the header, then read the numbers."""

import csv
import io
import re
import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .arrays import Ints
from .errors import InputError
from .spelling import BLANKS, decimal_mark, parse_numbers
from .text import FilePath, read_utf8

_SEPARATORS = ("\t", ";", ",", "|", " ")
_NUMBER = re.compile(r"[-+−]?[\d.,' \xa0\u202f]*\d[\d.,]*([eE][-+]?\d+)?")
_COMMENT = re.compile(rb"\n[ \t]*(#[ #]|#\n|//)[^\n]*")
_LINES_TO_SNIFF = 300


@dataclass(frozen=True)
class _Layout:
    separator: str
    names: list[str]
    first_row: int  # lines before the data
    units: dict[str, str]


def read_delimited(path: FilePath, decimal: str | None) -> tuple[pd.DataFrame, Ints, str, dict[str, str], list[str]]:
    """The rows, the file line of each, the decimal mark, any units row, and notes on what was assumed."""
    content, notes = read_utf8(path)
    head = [line.decode() for line in content[:2_000_000].split(b"\n", _LINES_TO_SNIFF)[:_LINES_TO_SNIFF]
            if len(line) < 100_000]  # fmt: skip
    layout = _find_layout(path, head)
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
    decimal = decimal or decimal_mark(path, frame, lines, layout.separator)
    if decimal == ",":
        notes.append("Commas in numbers are decimal marks.")
        # Read again as text: the first pass took 1.234 for a fraction.
        frame = _parse(path, content, layout, as_text=True)[keep].reset_index(drop=True)
        frame = frame.iloc[:, : len(layout.names)].set_axis(layout.names, axis=1)
    return _typed(frame, decimal), lines, decimal, layout.units, notes


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.strip().replace("\t", " ")
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _find_layout(path: FilePath, head: list[str]) -> _Layout:
    best: tuple[float, _Layout] | None = None
    name, *cells = (line.strip() for line in head or [""])
    if (
        re.fullmatch(r"[^\W\d][\w%/()]*", name)
        and any(cells)
        and all(_NUMBER.fullmatch(cell) for cell in cells if cell)
    ):
        return _Layout(";", [name], 1, {})  # a single column
    for separator in _SEPARATORS:
        rows = {at: _split(line, separator) for at, line in enumerate(head)}
        rows = {at: row for at, row in rows.items() if any(row) and not head[at].lower().startswith("sep=")}
        data = {
            at: row
            for at, row in rows.items()
            if len(row) > 1 and any(map(_NUMBER.fullmatch, row)) and not _is_comment(head[at])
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
        filled = [cell for cell in row if cell]
        if at in data and found:
            break
        if at not in data and len(row) >= width - 1 and len(filled) >= 2 and width:
            found.append(at)
    found = [at for at in found if not _is_comment(head[at])] or found
    if not found:
        return None
    first_row, units = found[-1] + 1, []
    if len(found) > 1 and _is_units_row(rows[found[-1]]):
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
    unit = re.compile(r"|[(\[].*[)\]]|-|%|\$.*|.*/.*|m|m3|m³|km|ft|feet|t|kt|kg|s|h|ppm|ppb|pct|deg|°|units?|tonnes")
    return sum(bool(unit.fullmatch(cell.lower())) for cell in row) > len(row) / 2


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
