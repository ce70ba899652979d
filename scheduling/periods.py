"""Settings that may change from period to period."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ..formats.arrays import Floats
from ..formats.errors import InputError

ByPeriod: TypeAlias = float | Sequence[float]
"""One number for all periods, or a list from period 1 whose last number carries on to the end."""


def by_period(value: ByPeriod | None, periods: int, name: str, default: float = 0.0) -> Floats:
    if value is None:
        return np.full(periods, default)
    values = np.atleast_1d(np.asarray(value, dtype=np.float64))
    if values.ndim != 1 or not 1 <= len(values) <= periods:
        raise InputError(f"{name} has {values.size} values for {periods} periods. Give one, or at most one per period.")
    if not (values >= 0).all() or (np.isinf(values).any() and default != np.inf):
        raise InputError(f"{name} is {value}. Give finite numbers of at least 0.")
    return np.pad(values, (0, periods - len(values)), mode="edge")
