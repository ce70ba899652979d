"""Tables as the report's page shows them, on screen and on paper."""

from typing import Any

import pandas as pd

_PAPER_LETTERS = 105
_LONGEST_UNBROKEN = 32
_AMOUNTS = ("_t", "_cost", "_t_km", "_l", "_kwh", "_hours", "cash", "revenue", "penalties")


def page_table(table: pd.DataFrame, *, keys: int = 1, note: str = "") -> dict[str, Any] | None:
    """`sheets` are the columns that fit across paper together. Each starts with the first `keys` columns."""
    table = table.drop(columns="geometry", errors="ignore")
    table = table.loc[:, [not pd.api.types.is_float_dtype(each) or each.fillna(0).any() for _, each in table.items()]]
    rows = [[_figure(value) for value in row] for row in table.astype(object).to_numpy().tolist()]
    if not rows:
        return None
    columns = [str(name) for name in table.columns]
    longest = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    widths = [
        3 + max(min(letters, _LONGEST_UNBROKEN), *map(len, name.split(" ")))
        for name, letters in zip(columns, longest, strict=True)
    ]
    sheets = [list(range(keys))]
    for at in range(keys, len(columns)):
        if len(sheets[-1]) > keys and sum(widths[each] for each in (*sheets[-1], at)) > _PAPER_LETTERS:
            sheets.append(list(range(keys)))
        sheets[-1].append(at)
    prose = [letters > _LONGEST_UNBROKEN for letters in longest]
    return {"columns": columns, "rows": rows, "sheets": sheets, "prose": prose, "note": note}


def with_total(periods: pd.DataFrame) -> pd.DataFrame:
    """Tonnes, money, fuel and hours add up over periods. Grades and counts do not."""
    amounts = [
        name for name in periods if name.endswith(_AMOUNTS) and not name.startswith(("grade_", "planned_grade_"))
    ]
    total = pd.DataFrame([{"period": "Total", **periods[amounts].sum()}])
    return pd.concat([periods, total], ignore_index=True)


def _figure(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 6) + 0:.4g}"
    return str(value)
