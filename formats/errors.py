"""The errors pitgraph raises on purpose, and the wording they share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from numbers import Integral


class InputError(ValueError):
    """A file, table or setting cannot be used. The message names the place and the fix."""


class NoRouteError(InputError):
    """The roads do not join two places that a haul needs."""


class NoPlanError(ValueError):
    """The search ended without a plan that keeps every limit. One may still exist."""

    status = "no_plan"


class InfeasibleError(NoPlanError):
    """It is proven that no plan keeps every limit."""

    status = "infeasible"


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or lists them all."""
    names = [str(item) for item in known]
    by_lower_case = {item.lower(): item for item in names}
    nearest = get_close_matches(str(name).lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {first_few(names, 20)}." if names else "There are none to choose from."


def first_few(items: Sequence[object], most: int = 5) -> str:
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def place(point: Iterable[float]) -> str:
    """Coordinates as a planner would type them into a map."""
    return "(" + ", ".join(f"{value:.1f}".removesuffix(".0") for value in point) + ")"


def require_between(name: str, value: float, low: float, high: float = float("inf"), *, strict: bool = False) -> None:
    """Refuse a setting outside its range. `strict` excludes `low` itself; infinity and NaN never pass."""
    if (low < value if strict else low <= value) and value <= high and value != float("inf"):
        return
    wanted = f"above {low:g}" if strict else f"at least {low:g}"
    if high != float("inf"):
        wanted += f" and at most {high:g}"
    raise InputError(f"{name} is {value:g}. Give a number {wanted}.")


def require_whole(name: str, value: object, low: float, high: float = float("inf")) -> None:
    if not isinstance(value, Integral):
        raise InputError(f"{name} is {value!r}. Give a whole number.")
    require_between(name, int(value), low, high)
