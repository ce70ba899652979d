"""GSLIB (Geo-EAS) files: a title, a count of columns with any grid after it, their names, and then the values."""

import io
import math
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from .arrays import as_point
from .ceilings import MOST_COLUMNS, require_shape
from .errors import InputError
from .spelling import NUMBER
from .table import StatedGrid, Table


def read_gslib(file: Path, content: bytes) -> Table | None:
    """None if it is not laid out as one."""
    head = [line.decode(errors="replace").strip() for line in content[:400_000].split(b"\n", MOST_COLUMNS + 3)[:-1]]
    counts = head[1].split() if len(head) > 3 else []
    width = int(counts[0]) if counts and counts[0].isascii() and counts[0].isdigit() and len(counts[0]) < 5 else 0
    names, first = head[2 : 2 + width], head[2 + width : 3 + width]
    if not width or not first or len(first[0].split()) != width or not all(map(NUMBER.fullmatch, first[0].split())):
        return None
    if any(not name or all(map(NUMBER.fullmatch, name.split())) for name in names):
        return None
    if len(set(names)) < width:
        raise InputError(f"{file}: two columns are named '{max(names, key=names.count)}'. Rename or remove one.")
    require_shape(file, content.count(b"\n"), width)
    try:
        with warnings.catch_warnings(action="ignore"):
            options = {"sep": r"\s+", "skip_blank_lines": False, "quoting": 3, "index_col": False}
            frame = pd.read_csv(io.BytesIO(content), skiprows=2 + width, names=range(width + 1), **options)
    except pd.errors.ParserError as error:
        raise InputError(
            f"{file}: a row has more than its {width} values ({str(error).strip()}). Correct it."
        ) from None
    frame = frame.dropna(how="all")
    lines = frame.index.to_numpy() + 3 + width
    for line in lines[frame[width].notna()][:1]:
        raise InputError(f"{file}, line {line}: the row has more than its {width} values. Correct it.")
    frame = frame.drop(columns=width).set_axis(names, axis=1).reset_index(drop=True)
    grid = _grid(counts[1:])
    cells, notes = math.prod(grid.shape or [0]), []
    if cells and len(frame) > cells and not len(frame) % cells and not Table(frame, file.name).find(["x"]):
        count = len(frame) // cells
        require_shape(file, cells, count * width)
        parts = {
            f"{name}_{at + 1}": own
            for name in names
            for at, own in enumerate(frame[name].to_numpy().reshape(count, -1))
        }
        notes.append(f"{file.name} holds {count} realisations, read as {names[0]}_1 to {names[0]}_{count}.")
        frame, lines = pd.DataFrame(parts), lines[:cells]
    return Table(frame, file.name, lines, notes=tuple(notes), grid=grid)


def _grid(cells: list[str]) -> StatedGrid:
    """nx, ny and nz, and then perhaps the first block's centre and the block size."""
    try:
        nx, ny, nz = map(int, cells[:3])
        if min(nx, ny, nz) < 1:
            raise ValueError
        centre, size = np.array(cells[3:9] if len(cells) >= 9 else ["nan"] * 6, dtype=np.float64).reshape(2, 3)
    except ValueError:
        return StatedGrid(may_be_samples=True)
    if not (np.isfinite([centre, size]).all() and (size > 0).all()):
        return StatedGrid(shape=(nx, ny, nz), may_be_samples=True)
    return StatedGrid(as_point(size), as_point(centre - size / 2), 0.0, (nx, ny, nz), may_be_samples=True)
