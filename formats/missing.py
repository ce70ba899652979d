"""Numbers that stand for "no value"."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .arrays import Floats
from .table import Table

_LOW_CODES, _HIGH_CODES = (-1, -2, -9, -99, -999, -9999, -99999, -999999, -999.25, -9.99, -99.9), (999, 9999, 99999)
_HUGE = 1e20


def blank_codes(table: Table, codes: Sequence[float], keep: Collection[str]) -> Table:
    if not len(codes):
        return table
    frame = table.frame.copy()
    for name in frame.select_dtypes(include="number").columns.difference(list(keep)):
        # Single precision turns 1e30 into 1.00000002e30.
        is_code = np.isclose(frame[name].to_numpy(np.float64, na_value=np.nan)[:, None], codes, rtol=1e-6, atol=0)
        frame[name] = frame[name].mask(is_code.any(axis=1))
    return replace(table, frame=frame)


def likely_code(values: Floats) -> float | None:
    """A usual code that stands apart from the rest of a column."""
    known = values[np.isfinite(values)]
    if not len(known):
        return None
    low, high = float(known.min()), float(known.max())
    if low <= -_HUGE or (round(low, 4) in _LOW_CODES and low < high and known[known > low].min() >= 0):
        return low if low < -2 or (known % 1).any() else None  # -1 among whole numbers is as likely a flag
    if high >= _HUGE or (high in _HIGH_CODES and low < high and 0 < known[known < high].max() < high / 10):
        return high
    return None


def code_notes(table: Table, skipped: Collection[str]) -> Iterator[str]:
    for name in table.frame.select_dtypes(include="number").columns.difference(list(skipped), sort=False):
        values = table.frame[name].to_numpy(np.float64, na_value=np.nan)
        if (code := likely_code(values)) is not None:
            yield (
                f"{name} is {code:g} in {(values == code).sum():,} rows, unlike the rest. If that means "
                f'"no value", its figures are off: pass --missing {code:g}, or set blocks.missing = [{code:g}].'
            )
