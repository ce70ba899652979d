"""Numbers as people spell them: decimal commas, thousands separators and words for "no value"."""

import re

import numpy as np
import pandas as pd

from .arrays import Floats, Ints
from .errors import InputError
from .text import FilePath

BLANKS = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")
NUMBER = re.compile(r"[-+−]?[\d.,' \xa0\u202f]*\d[.,]?(?:[eE][-+]?\d+)?(?: ?%)?")

_GAPS = "[ '’\xa0\u202f]"  # noqa: RUF001
_EITHER_WAY = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"


def parse_numbers(text: pd.Series, decimal: str) -> Floats:
    """NaN where a cell is not a number. Thousands separators count only between groups of three."""
    text = text.astype("string").str.strip().str.replace("−", "-")
    group = f"(?:{_GAPS}|{'[.]' if decimal == ',' else ','})"
    grouped = text.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:{group}\d{{3}})+(?:[{decimal}]\d*)?").fillna(False)
    text = text.mask(grouped, text.str.replace(group, "", regex=True))
    valid = text.str.fullmatch(rf"[-+]?(?:[0-9]+[{decimal}]?[0-9]*|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?")
    text = text.where(valid.fillna(False), "nan").str.replace(",", ".")
    return np.asarray(text.to_numpy(dtype=object), dtype=np.float64)


def decimal_mark(path: FilePath, frame: pd.DataFrame, lines: Ints, separator: str) -> str:
    """The file's decimal mark, from the cells that can be read only one way."""
    commas = points = 0
    doubtful: tuple[int, str] | None = None
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        text = frame[name].astype("string").str.strip().dropna()
        with_comma = text[text.str.contains(",", regex=False)]
        if with_comma.empty:
            continue
        as_comma, as_point = (~np.isnan(parse_numbers(text, mark)) for mark in ",.")
        commas += int((as_comma & ~as_point).sum())
        points += int((as_point & ~as_comma).sum())
        either = with_comma[with_comma.str.fullmatch(_EITHER_WAY)]
        if doubtful is None and len(either):
            doubtful = int(lines[either.index[0]]), str(either.iloc[0])
    if not commas and doubtful is None:
        return "."
    for name in frame.select_dtypes(include="floating"):
        values = np.abs(frame[name].dropna().to_numpy())
        # 1.234 could be a grouped thousand; 0.5, 1.2345 and 1234.5 could not.
        unlike_thousands = (values < 1) | (values >= 1000) | (np.abs(values * 1000 - np.round(values * 1000)) > 1e-6)
        points += int((unlike_thousands & (values % 1 != 0)).sum())
    if commas or points or separator == "," or doubtful is None:
        return "," if commas > points else "."
    raise InputError(
        f"{path}, line {doubtful[0]}: '{doubtful[1]}' could hold a decimal comma or a thousands separator. "
        'Set blocks.decimal = "," or "." (--decimal on the command line), or save it without separators.'
    )
