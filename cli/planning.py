"""Commands that plan and check schedules."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ..formats.errors import NoPlanError
from . import terminal
from .terminal import AsJson, Changes, OutFolder, ProjectFile, Scheduler, Seed, SolverName, TimeLimit, Workers

_DEMO = {
    "units.kind": "cuts",
    "units.clear_ramp": True,
    "pushbacks.count": 2,
    "ramps.exits": [],
    "search.time_limit_s": 12,
}


def demo(out: OutFolder = Path("pitgraph-demo")) -> None:
    """Do the whole job on a synthetic iron mine."""
    from .. import project, samples, viz

    with terminal.showing_progress() as progress:
        file = samples.write_sample("carbon", out / "input")
        results = project.run(project.read_project(file, _DEMO), out, progress=progress)
    if viz.can_render() and results.folder:
        viz.save_view(results, results.folder / "view.png")
    _report(results, as_json=False)


def sample(
    name: Annotated[str, typer.Argument(metavar="NAME", help="carbon, crusher, blending, shovels or complex")],
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    seed: Annotated[int, typer.Option(metavar="N", help="Each seed gives another deposit.")] = 0,
    scale: Annotated[float, typer.Option(metavar="K", help="About K times the usual blocks.")] = 1.0,
) -> None:
    """Write a synthetic mine: DIR/mine.toml and its input files."""
    from ..samples import write_sample

    print(f"Wrote {write_sample(name, folder, seed=seed, scale=scale)}")


def run(
    file: ProjectFile,
    out: OutFolder,
    time_limit: TimeLimit = None,
    seed: Seed = None,
    solver: SolverName = None,
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Plan a mine, audit the plan and write the results."""
    from .. import project

    settings = project.read_project(
        file, terminal.overrides(changes, time_limit_s=time_limit, seed=seed, solver=solver)
    )
    try:
        with terminal.showing_progress() as progress:
            results = project.run(settings, out, workers=workers, scheduler=scheduler, progress=progress)
    except NoPlanError as error:
        if as_json:
            blanks = dict.fromkeys(("objective", "bound", "gap", "npv", "co2e_t"))
            terminal.print_json(
                {"format": 1, "status": error.status, **blanks, "violations": [], "message": str(error)}
            )
        raise
    _report(results, as_json)


def check(
    file: ProjectFile,
    schedule: Annotated[
        Path, typer.Argument(metavar="SCHEDULE", help="A table of moves, or of units or blocks with a period.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write a results folder for it.")] = None,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Audit and price any schedule."""
    from .. import project

    with terminal.showing_progress() as progress:
        results = project.check(project.read_project(file, terminal.overrides(changes)), schedule, progress=progress)
    _report(project.write_results(results, out) if out else results, as_json)


def minelib(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A .upit, .cpit or .pcpsp, with its .prec beside it.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="Gets block,period,destination, counted from 0.")],
    time_limit: TimeLimit = None,
    seed: Seed = None,
    solver: SolverName = None,
    as_json: AsJson = False,
) -> None:
    """Solve a MineLib instance, in 120 s by default."""
    from ..formats.csv_export import write_csv
    from ..scheduling import solve_minelib

    terminal.refuse_overwrite(out, file)
    given: dict[str, Any] = {"time_limit_s": time_limit, "seed": seed, "solver": solver}
    with terminal.showing_progress() as progress:
        result = solve_minelib(
            file, progress=progress, **{key: value for key, value in given.items() if value is not None}
        )
    write_csv(result.blocks, out)
    figures = {"objective": result.objective, "bound": result.bound, "seconds": round(result.seconds, 2)}
    if as_json:
        terminal.print_json(figures)
    else:
        terminal.print_rows((key, "none" if value is None else f"{value:,.0f}") for key, value in figures.items())


def _report(results: Any, as_json: bool) -> None:
    from ..viz.wording import headline

    summary, violations = results.summary, results.summary["violations"]
    terminal.print_notes(summary["notes"])
    if as_json:
        terminal.print_json(summary)
    else:
        pit = summary["pit"]
        opening = [("Pit", f"{pit['blocks']:,} blocks, {pit['tonnes']:,.0f} t, worth {pit['value']:,.0f} undiscounted")]
        opening.append(
            ("Plan", f"{summary['units']:,} {summary['unit_kind']}, {summary['periods']} periods, {summary['status']}")
        )
        terminal.print_rows([*opening[summary["status"] == "given" :], *headline(summary)])
        terminal.print_violations(results)
    if results.folder:
        print(
            f"Open {results.folder / 'report.html'}, or run: pitgraph view {results.folder}",
            file=sys.stderr if as_json else sys.stdout,
        )
    raise typer.Exit(int(bool(violations)))
