"""Tables out to an Excel workbook."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .safe_write import replacing_file
from .text import FilePath

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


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
