"""Scenarios side by side."""

import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

import pandas as pd

from ..formats.errors import InputError, NoPlanError, require_between, require_whole
from ..formats.text import FilePath
from .comparison_table import MODE, SEED, label_of, write_side_by_side
from .pipeline import OnProgress
from .project_file import read_project
from .scenario_runs import Outcome, Scenario, run_scenarios

_MOST_SCENARIOS = 500
_CARBON_CASE = "carbon"
_CARBON_CASES: dict[str, dict[str, Any]] = {
    "no_charge": {"carbon.limit_t": None, "carbon.penalty_per_t": 0, "carbon.reward_per_t": 0},
    "penalty": {"carbon.reward_per_t": 0},
    "penalty_and_reward": {},
}


class Options(TypedDict, total=False):
    """What every kind of comparison takes; see `compare`."""

    overrides: Mapping[str, Any] | None
    seeds: int
    workers: int | None
    scheduler: str | None
    progress: OnProgress | None


def compare(
    project: FilePath, vary: Mapping[str, Sequence[Any]], out: FilePath, **options: Unpack[Options]
) -> pd.DataFrame:
    """Run every combination of the values in `vary`, by dotted key, and return a row for each.

    Each scenario gets a results folder under `out`, and one already there for the same settings and input files is
    kept, so an interrupted comparison resumes. Differences are from the first scenario that has a plan.

    `overrides` apply to all. With `seeds`, each combination is planned from that many search seeds, and
    seed_spread.csv says which differences are more than the search's luck. `workers` scenarios run at once, by default
    one for every two cores, or on the Dask cluster at the address `scheduler`.
    """
    return _compare(project, _combinations(vary), Path(out), options)


def compare_haulage(
    project: FilePath, out: FilePath, *, vary: Mapping[str, Sequence[Any]] | None = None, **options: Unpack[Options]
) -> pd.DataFrame:
    """Trucks alone, a fixed crusher and a semi-mobile one, for each combination in `vary`.

    Each crusher is bought in period 1 whether it pays or not, and `break_even_capital` is the most that it could cost.
    """
    if read_project(project, options.get("overrides")).settings.crusher is None:
        raise InputError(f"{Path(project).name} has no [crusher] to compare with trucks. Add that section.")
    options["overrides"] = {"crusher.committed": True, **(options.get("overrides") or {})}
    return compare(project, {**(vary or {}), MODE: ["trucks", "fixed", "semi-mobile"]}, out, **options)


def compare_carbon(
    project: FilePath, out: FilePath, *, vary: Mapping[str, Sequence[Any]] | None = None, **options: Unpack[Options]
) -> pd.DataFrame:
    """No charge on the project's carbon limit, its penalty alone, and with its reward too; by default from 3 seeds."""
    carbon = read_project(project, options.get("overrides")).settings.carbon
    if carbon.limit_t is None or not carbon.penalty_per_t or not carbon.reward_per_t:
        raise InputError(f"{Path(project).name} needs limit_t, penalty_per_t and reward_per_t in [carbon]. Add them.")
    options.setdefault("seeds", 3)
    return compare(project, {**(vary or {}), _CARBON_CASE: list(_CARBON_CASES)}, out, **options)


def carbon_frontier(
    project: FilePath, reductions_pct: Sequence[float], out: FilePath, **options: Unpack[Options]
) -> pd.DataFrame:
    """The best NPV with no regard to carbon, and then under caps that cut its CO2e by each of these percentages."""
    for share in reductions_pct:
        require_between("A reduction in per cent", share, 0, 100, strict=True)
    key, options["overrides"] = "carbon.total_cap_t", {**(options.get("overrides") or {}), "objective": "npv"}
    base = _run(project, _seeded(project, [{key: None}], options)[:1], Path(out), options)[0]
    if isinstance(base, NoPlanError):
        raise base
    # A cap has to hold at the highest emission factor.
    base_t = base.summary.get("uncertainty", {}).get("mean_co2e_at_highest_factor_t", base.summary["co2e_t"])
    caps = [round(base_t * (1 - share / 100), 1) for share in sorted(reductions_pct)]
    return compare(project, {key: [None, *caps]}, out, **options)


def _combinations(vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    if not vary or not all(len(values) for values in vary.values()):
        raise InputError("There is nothing to compare. Give a key and its values, such as carbon.price=0,30,60.")
    require_between("The number of scenarios", math.prod(map(len, vary.values())), 1, _MOST_SCENARIOS)
    for key, values in vary.items():
        if len({str(value) for value in values}) < len(values):
            raise InputError(f"{key} is given the same value twice. List each once.")
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]


def _seeded(project: FilePath, changes: list[dict[str, Any]], options: Options) -> list[dict[str, Any]]:
    for name in options.keys() - Options.__annotations__.keys():
        raise TypeError(f"A comparison takes no argument '{name}'.")
    require_whole("seeds", seeds := options.get("seeds", 1), 1, _MOST_SCENARIOS // len(changes))
    if seeds == 1 or SEED in changes[0]:
        return changes
    first = read_project(project, options.get("overrides")).settings.search.seed
    return [{**change, SEED: seed} for change in changes for seed in range(first, first + seeds)]


def _run(project: FilePath, changes: list[dict[str, Any]], out: Path, options: Options) -> list[Outcome]:
    def settings(change: dict[str, Any]) -> dict[str, Any]:
        merged = {**(options.get("overrides") or {}), **change}
        is_case = isinstance(merged.get(_CARBON_CASE), str) and merged[_CARBON_CASE] in _CARBON_CASES
        case = _CARBON_CASES[merged.pop(_CARBON_CASE)] if is_case else {}
        return merged | case

    # All are read first, so that a slip in the last does not surface an hour in.
    scenarios = [Scenario(label_of(change), read_project(project, settings(change))) for change in changes]
    where: dict[str, Any] = {name: options.get(name) for name in ("workers", "scheduler", "progress")}
    return run_scenarios(scenarios, out, follow_on=SEED not in changes[0], **where)


def _compare(project: FilePath, changes: list[dict[str, Any]], out: Path, options: Options) -> pd.DataFrame:
    changes = _seeded(project, changes, options)
    return write_side_by_side(changes, _run(project, changes, out, options), out)
