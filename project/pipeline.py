"""The whole job: prepare, plan, audit and write."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import geometry, scheduling
from ..formats.errors import InputError
from ..formats.text import FilePath
from ..scheduling.engine.solver import solver_name
from ..viz import Results
from .crusher_layout import crusher_of
from .cycle import kept_units
from .folder import INTERRUPTED, claim_folder, read_results, write_results
from .inputs import Inputs, load_inputs
from .layout import Layout, lay_out
from .project_file import Project, read_project
from .schedule_reader import overdrawn, read_actuals, read_schedule, tables_beside
from .tabulate import tabulate
from .uncertainty import uncertainty_of

_TOTALS = ("objective", "npv", "carbon_cost", "penalties", "co2e_t")
OnProgress = Callable[[scheduling.Progress], None]


@dataclass(frozen=True, eq=False)
class Mine:
    """A project made ready to plan. Make one with `prepare`."""

    problem: scheduling.Problem
    _inputs: Inputs = field(repr=False)
    _layout: Layout = field(repr=False)

    @property
    def blocks(self) -> geometry.BlockModel:
        return self._inputs.blocks

    @property
    def pit(self) -> geometry.Pit:
        return self._layout.pit

    def results(self, schedule: scheduling.Schedule) -> Results:
        """Audit a schedule of this mine, and gather all that is written and shown."""
        violations = scheduling.audit(self.problem, schedule.moves, tables=schedule.tables)
        return tabulate(self._inputs, self._layout, self.problem, schedule, violations)


def as_project(project: Project | FilePath, overrides: Mapping[str, Any] | None = None) -> Project:
    return project if isinstance(project, Project) else read_project(project, overrides)


def prepare(project: Project | FilePath, *, progress: OnProgress | None = None) -> Mine:
    """Read the inputs, find the pit, form units and route hauls. The same files always give the same units."""
    project, began = as_project(project), time.perf_counter()

    def announce(stage: str) -> None:
        if progress:
            progress(scheduling.Progress(stage, time.perf_counter() - began))

    announce("reading")
    settings, inputs = project.settings, load_inputs(project)
    layout = lay_out(inputs, announce)
    with project._section("crusher"):
        crusher, notes = crusher_of(inputs, layout.hauls)
    layout = replace(layout, notes=[*layout.notes, *notes])
    with project._section("access"):
        access = settings.access and geometry.access_sets(layout.units, **settings.access.given("slope_rule"))
    with project._section("actuals"):
        actuals = read_actuals(settings.actuals, inputs) if settings.actuals else None
        layout = replace(layout, notes=[*layout.notes, *overdrawn(actuals, layout.units)])
    with project._section("uncertainty"):
        uncertainty = uncertainty_of(settings.uncertainty, inputs.realisations) if settings.uncertainty else None
    with project._section("uncertainty" if uncertainty else ""):
        problem = scheduling.Problem(
            units=layout.units,
            hauls=layout.hauls,
            destinations=inputs.destinations,
            economics=inputs.economics,
            periods=settings.periods,
            limits=inputs.limits,
            emissions=inputs.emissions,
            carbon=inputs.carbon,
            objective=settings.objective,
            whole_units=settings.units.kind == "blocks" if settings.units.whole is None else settings.units.whole,
            max_benches_per_period=settings.mining.max_benches_per_period,
            trust_final_wall=bool(settings.pit.shell or settings.pit.column or settings.long_term),
            mine_all=bool(settings.long_term) if settings.mining.mine_all is None else settings.mining.mine_all,
            least_fraction=settings.mining.least_fraction,
            one_ramp=settings.mining.one_ramp,
            access=access,
            crusher=crusher,
            shovels=inputs.shovels,
            actuals=actuals,
            uncertainty=uncertainty,
            fleet=inputs.fleet,
        )
    return Mine(problem, inputs, layout)


def run(
    project: Project | FilePath,
    out: FilePath | None = None,
    *,
    start: Results | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: OnProgress | None = None,
) -> Results:
    """Plan and audit a project, and write the results to the folder `out` if one is given.

    Earlier results there are replaced only by a run that finishes. After Ctrl-C the best plan so far goes to
    `out/interrupted` instead. `Results.folder` says where they went. `start` is an earlier result to improve on.
    `workers` and `scheduler` are as for `scheduling.plan`.
    """
    project, began = as_project(project), time.perf_counter()
    solver_name(project.settings.search.solver)
    has_results = out is not None and bool(claim_folder(Path(out)))
    mine = prepare(project, progress=progress)
    options = {"workers": workers, "scheduler": scheduler, "progress": progress, **project.settings.search.given()}
    schedule = scheduling.plan(mine.problem, start=as_schedule(start) if start else None, **options)
    if progress:
        progress(scheduling.Progress("auditing and writing", schedule.seconds, schedule.objective, schedule.bound))
    results = mine.results(schedule)
    results = replace(results, summary={**results.summary, "seconds": round(time.perf_counter() - began, 2)})
    if out is None:
        return results
    return write_results(results, Path(out) / INTERRUPTED if has_results and schedule.status == "interrupted" else out)


def _with_its_units(
    mine: Mine, schedule: FilePath | pd.DataFrame, progress: OnProgress | None
) -> tuple[Mine, list[str]]:
    """The numbers in a result's moves.csv name its own units, which other prices would not form again."""
    if isinstance(schedule, pd.DataFrame) or not (Path(schedule).is_dir() or Path(schedule).name == "moves.csv"):
        return mine, []
    folder, project = Path(schedule) if Path(schedule).is_dir() else Path(schedule).parent, mine._inputs.project
    try:
        results = read_results(folder)
    except InputError:  # the moves may have been edited past reading, or stand alone
        return mine, []
    kept, units = kept_units(mine.blocks, results), mine._layout.units
    if np.array_equal(kept.numbers, units.numbers) and np.array_equal(kept.pushbacks, units._block_pushbacks):
        return mine, []
    own = project.settings.units.model_copy(update={"results": folder.resolve()})
    project = replace(project, settings=project.settings.model_copy(update={"units": own}))
    note = f"The pit and the units are those of {folder.resolve().name}, since these settings would form others."
    return prepare(project, progress=progress), [note]


def as_schedule(results: Results) -> scheduling.Schedule:
    return scheduling.Schedule(results.moves, results.periods, **{key: results.summary[key] for key in _TOTALS})


def check(
    project: Project | FilePath, schedule: FilePath | pd.DataFrame, *, progress: OnProgress | None = None
) -> Results:
    """Audit and price a schedule from anywhere: a table of moves, or of units or blocks with a period."""
    mine, kept = _with_its_units(prepare(project, progress=progress), schedule, progress)
    problem, moves, notes = read_schedule(schedule, mine.problem, mine._inputs)
    notes += kept
    tables = tables_beside(schedule, problem)
    readable = (
        moves["source"].isin([*problem.names, *(pile.name for pile in problem.stockpiles)])
        & moves["destination"].isin([each.name for each in problem.destinations])
        & moves["period"].isin(problem.period_numbers)
        & (moves["tonnes"] >= 0)
    )
    priced = scheduling.price_moves(problem, moves[readable], tables=tables)
    if problem.one_ramp:
        if "ramp" not in moves:
            notes.append("The schedule names no ramps, so each unit took the cheapest in each period.")
        moves.loc[readable, "ramp"] = priced.moves["ramp"].to_numpy()
    violations = scheduling.audit(problem, moves, tables=tables)
    priced = replace(priced, notes=(*notes, *priced.notes))
    return tabulate(mine._inputs, mine._layout, problem, priced, violations)
