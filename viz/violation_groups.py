"""The audit's findings by kind, so that thousands of one kind cannot hide another."""

from typing import Any, NamedTuple

import pandas as pd

from ..formats.errors import place
from .results import Results

_EXAMPLES = 3


class ViolationGroup(NamedTuple):
    kind: str
    total: int
    examples: list[str]


def violation_groups(results: Results) -> list[ViolationGroup]:
    """Each kind with its count, and its first few findings that are about different units."""
    kinds: dict[str, list[dict[str, Any]]] = {}
    for each in results.summary["violations"]:
        kinds.setdefault(each["kind"], []).append(each)
    spots, groups = results.tables["units"].set_index("unit")[["x", "y", "z"]], []
    for kind, found in kinds.items():
        firsts: dict[Any, dict[str, Any]] = {}
        for each in found:
            firsts.setdefault(each["message"] if each["unit"] is None else each["unit"], each)
        examples = [_located(each["message"], each["unit"], spots) for each in list(firsts.values())[:_EXAMPLES]]
        groups.append(ViolationGroup(kind, len(found), examples))
    return groups


def _located(message: str, unit: Any, spots: pd.DataFrame) -> str:
    if unit not in spots.index or " at (" in message:
        return message
    return f"{message}; unit {unit} is at {place(spots.loc[unit])}"
