"""Where a plan stands against its limits, in words."""

import numpy as np
import pandas as pd

from .results import Results
from .wording import period_list

_NEAR = 0.01
_ROUNDING = 1e-6


def limit_states(results: Results) -> dict[str, str]:
    """For each state that some limit is in, those limits and their periods. Broken ones come first."""
    limits = results.tables["limits"]
    amount, low, high = (limits[key].astype(float) for key in ("amount", "min", "max"))
    over, under = amount - high, low - amount
    states = {
        "Over its maximum": over > _ROUNDING * high.abs().clip(lower=1),
        "Short of its minimum": under > _ROUNDING * low.abs().clip(lower=1),
        "At its maximum (within 1 %)": (over >= -_NEAR * high) & ~(under > over),
        "At its minimum (within 1 %)": under >= -_NEAR * low,
    }
    if "uncertainty" in results.summary:
        states = {f"{state}, on average": rows for state, rows in states.items()}
        states["Clear on average, but at or past a bound at P10 or P90"] = limits["binds"].astype(bool)
    limits = limits.assign(miss=np.fmax(over / high, under / low))
    found, is_left = {}, pd.Series(True, limits.index)
    for at, (state, rows) in enumerate(states.items()):
        if len(own := limits[rows & is_left]):
            found[state] = "; ".join(
                _periods(name, each) + (_miss(each["miss"]) if at < 2 else "")
                for name, each in own.groupby("limit", sort=False)
            )
        is_left &= ~rows
    return found


def _periods(name: object, rows: pd.DataFrame) -> str:
    return f"{name} in period{'s' * (len(rows) > 1)} {period_list(rows['period'].tolist())}"


def _miss(shares: pd.Series) -> str:
    if not np.isfinite(most := 100 * shares.max()):  # a maximum of nothing
        return ""
    return f", by {'up to ' * (len(shares) > 1)}{most:{',.0f' if most >= 10 else '.2g'}} %"
