"""Excel workbooks in and out."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from .ceilings import require_shape, require_size
from .delimited import read_delimited
from .errors import InputError, suggest
from .safe_write import replacing_file
from .table import Table
from .text import FilePath

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def read_workbook(file: Path, content: bytes, layer: str | None, decimal: str | None) -> Table:
    """The named sheet, or the only one that holds a table. Its header is found as in a text file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = _sheets(file, content, layer)
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl lets through whatever its XML and zip readers raise
        raise InputError(f"{file} is damaged, or is not an Excel workbook. Save it again as .xlsx or CSV.") from None
    tables, errors = {}, []
    for name, (text, has_fractions) in sheets.items():
        try:
            # A true number is written with a point here, whatever Excel shows.
            tables[name] = read_delimited(file, text.encode(), "." if has_fractions else decimal)
        except InputError as error:
            errors.append((len(text), error))
    widest = max((table.frame.shape[1] for table in tables.values()), default=0)
    # Beside a real table, a sheet of two columns is a list of notes.
    names = [name for name, table in tables.items() if table.frame.shape[1] >= min(widest, 3)]
    if not names or (errors and max(size for size, _ in errors) > len(sheets[names[0]][0])):
        raise max(errors, key=lambda each: each[0])[1] if errors else InputError(f"{file} has no sheet with a table.")
    if len(names) > 1:
        raise InputError(
            f"{file} has tables on several sheets: {', '.join(names)}. Name one as the layer, or keep one."
        )
    return replace(tables[names[0]], name=f"{file.name} [{names[0]}]")


def _sheets(file: Path, content: bytes, layer: str | None) -> dict[str, tuple[str, bool]]:
    """Each as tab-separated text, and whether it holds numbers with decimals."""
    from openpyxl import load_workbook

    members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    if not any(each.filename.startswith("xl/") for each in members):
        fix = (
            "Export it as OMF version 1, or as CSV"
            if file.suffix.lower() == ".omf"
            else "Unpack it, and name the table"
        )
        raise InputError(f"{file} is a zip archive, and no Excel workbook. {fix}.")
    require_size(file, sum(each.file_size for each in members))
    book, found = load_workbook(io.BytesIO(content), read_only=True, data_only=True), dict[str, tuple[str, bool]]()
    if layer is not None and layer not in book.sheetnames:
        raise InputError(f"{file} has no sheet '{layer}'. {suggest(layer, book.sheetnames)}")
    for sheet in [book[layer]] if layer else [each for each in book.worksheets if each.sheet_state == "visible"]:
        sheet.reset_dimensions()  # which some programs state wrongly
        rows, has_fractions, widest = [], False, 0
        for cells in sheet.iter_rows():
            rows.append(row := [_as_text(cell) for cell in cells])
            while row and not row[-1]:
                row.pop()
            require_shape(file, len(rows), widest := max(widest, len(row)))
            has_fractions = has_fractions or any(isinstance(cell.value, float) for cell in cells)
        margin = min((next(at for at, cell in enumerate(row) if cell) for row in rows if row), default=0)
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
            [*row, *[""] * widest][margin:widest] for row in rows
        )
        found |= {sheet.title: (text.getvalue(), has_fractions)} if widest else {}
    return found


def _as_text(cell: Any) -> str:
    """A cell that shows 1.5% holds 0.015. It is read as it shows."""
    if isinstance(cell.value, int | float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return f"{100 * cell.value:.14g}%"
    return "" if cell.value is None else " ".join(str(cell.value).split())


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: FilePath) -> None:
    """A sheet for each table. Text is always stored as text, so no name can run as a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book, bold = Workbook(write_only=True), Font(bold=True)

    def cell(sheet: Any, value: Any, *, is_header: bool = False) -> Any:
        made = WriteOnlyCell(sheet, _NOT_IN_XML.sub("", value) if isinstance(value, str) else value)
        if isinstance(value, str):
            made.data_type = "s"
        elif isinstance(value, float):
            made.number_format = "#,##0" if abs(value) >= 1000 or value.is_integer() else "0.000"
        if is_header:
            made.font = bold
        return made

    for name, table in sheets.items():
        sheet, rows = book.create_sheet(name), table.astype(object).where(table.notna(), None).to_numpy().tolist()
        sheet.freeze_panes = "B2"
        for at, column in enumerate(table.columns):
            texts = [column, *(row[at] for row in rows[:50] if isinstance(row[at], str))]
            sheet.column_dimensions[get_column_letter(at + 1)].width = min(max(14, *map(len, texts)) + 2, 60)
        sheet.append([cell(sheet, column, is_header=True) for column in table.columns])
        for row in rows:
            sheet.append([cell(sheet, value) for value in row])
    with replacing_file(path) as scratch:
        book.save(scratch)
