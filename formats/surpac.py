"""Surpac string files (.str, text or binary) and text triangulations (.dtm). Surpac writes Y before X."""

import math
import re
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .errors import InputError
from .text import read_bytes, read_text

_BINARY_RECORD = struct.Struct(">iddd")


class Record(NamedTuple):
    string: int  # 0 ends a segment
    x: float
    y: float
    z: float
    description: str


def read_strings(path: Path) -> list[tuple[int, str, Floats]]:
    """Each segment's string number, first description, and points."""
    segments, run = [], list[Record]()
    for record in [*_records(path), Record(0, 0, 0, 0, "")]:
        if run and record.string != run[0].string:
            segments.append((run[0].string, run[0].description, np.array([each[1:4] for each in run])))
            run = []
        if record.string:
            run.append(record)
    return segments


def read_dtm(path: Path) -> tuple[Floats, Ints]:
    """Points and triangles. The points come from the .str; those that a .dtm repeats are often only its outline."""
    if _binary_start(read_bytes(path), header_lines=1) is not None:
        raise InputError(f"{path} is a binary DTM. In Surpac, save it again with the text format.")
    lines = read_text(path).split("\n")
    first = next((at for at, line in enumerate(lines) if line.strip().upper().startswith("OBJECT")), None)
    if first is None:
        raise InputError(f"{path} has no OBJECT line, so it is not a Surpac DTM. Export the surface again.")
    named = re.split(r"[\\/]", lines[0].split(",")[0].strip())[-1]
    beside = [file for name in (named, f"{path.stem}.str") for file in path.parent.iterdir() if file.name == name]
    records = _records(beside[0]) if beside else _text_records(path, lines[:first], 1)
    fix = "Save the .dtm and its .str again together." if beside else f"Put {named[:80]} in the same folder."
    triangles = []
    for number, line in enumerate(lines[first:], start=first + 1):
        cells = line.strip().split(",")
        if cells[0].upper() == "END":
            break
        if not cells[0] or cells[0].upper() in ("OBJECT", "TRISOLATION"):
            continue
        corners = [int(cell) - 1 for cell in cells[1:4] if cell.strip().isascii() and cell.strip().isdigit()]
        # Points are numbered by record, segment breaks included.
        if len(corners) < 3 or not all(0 <= at < len(records) and records[at].string for at in corners):
            raise InputError(f"{path}, line {number}: the triangle does not name three known points. {fix}")
        triangles.append(corners)
    else:
        raise InputError(f"{path} has no END line, so it was cut short. Copy or export it again.")
    return np.array([record[1:4] for record in records]), np.array(triangles, dtype=np.int64).reshape(-1, 3)


def _records(path: Path) -> list[Record]:
    content = read_bytes(path)
    start = _binary_start(content, header_lines=2)
    if start is not None:
        return _binary_records(path, content, start)
    lines = read_text(path).lstrip("\n").split("\n")
    if not any(line.rstrip(", \t").upper().endswith("END") for line in lines[1:]):
        raise InputError(f"{path} has no END record, so it was cut short or is not a Surpac string file.")
    return _text_records(path, lines, 2)


def _binary_start(content: bytes, header_lines: int) -> int | None:
    parts = content.split(b"\n", header_lines)
    if len(parts) <= header_lines or b"\x00" in parts[0] or b"\x00" not in parts[-1][:64]:
        return None
    return len(content) - len(parts[-1])


def _text_records(path: Path, lines: list[str], skip: int) -> list[Record]:
    records = []
    for number, line in enumerate(lines[skip:], start=skip + 1):
        cells = [cell.strip() for cell in line.split(",")]
        if not any(cells):
            continue
        try:
            y, x, z = map(float, cells[1:4])
            if not math.isfinite(x + y + z):
                raise ValueError
            records.append(Record(int(cells[0]), x, y, z, ",".join(cells[4:]).rstrip(",")))
        except ValueError:
            raise InputError(
                f"{path}, line {number}: expected a string number, Y, X and Z, not '{line[:60]}'. Correct the line."
            ) from None
    return records


def _binary_records(path: Path, content: bytes, start: int) -> list[Record]:
    # Some versions put a few zero bytes after the header, so take the first offset from which the file reads whole.
    for at in range(start, start + 12):
        records: list[Record] = []
        while (end := content.find(b"\x00", at + _BINARY_RECORD.size)) >= 0:
            string, y, x, z = _BINARY_RECORD.unpack_from(content, at)
            text, at = content[at + _BINARY_RECORD.size : end].decode("cp1252", errors="replace"), end + 1
            plausible = all(value == 0 or 1e-30 < abs(value) < 1e9 for value in (x, y, z))
            if not (plausible and 0 <= string <= 32767 and (string or not records[-1:] or x == y == 0)):
                break
            if string == 0 and text == "END":
                return records
            records.append(Record(string, x, y, z, text))
    raise InputError(f"{path} is a damaged binary string file. Copy it again, or save it with the text format.")
