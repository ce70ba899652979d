"""Commands that plan, check, compare and show schedules."""

import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ..formats.errors import InputError, NoPlanError
from . import terminal
from .terminal import AsJson, Changes, Scheduler, Seed, SolverName, TimeLimit, Workers

ProjectFile = Annotated[Path, typer.Argument(metavar="PROJECT", help="A project file, such as mine.toml.")]
OutFolder = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]

_DEMO = {
    "units.kind": "cuts",
    "units.clear_ramp": True,
    "pushbacks.count": 2,
    "ramps.exits": [],
    "search.time_limit_s": 12,
}
_FIGURES = ("status", "npv", "carbon_cost", "co2e_t", "mined_t", "gap_money", "cost_per_t_avoided", "cost_per_t_doubt")
_HAULAGE_FIGURES = (
    *("status", "npv", "carbon_cost", "gap_money", "haul_t_km", "trucks_needed", "diesel_l", "electricity_kwh"),
    *("co2e_t", "break_even_capital", "break_even_doubt"),
)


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


def compare(
    file: ProjectFile,
    out: OutFolder,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,C", help="Repeat it to run every combination.")
    ] = None,
    frontier: Annotated[
        str | None, typer.Option(metavar="P,Q,R", help="Cut the best plan's CO2e by these percentages.")
    ] = None,
    haulage: Annotated[
        bool, typer.Option("--haulage", help="Trucks alone, a fixed crusher and a semi-mobile one.")
    ] = False,
    carbon: Annotated[
        bool, typer.Option("--carbon", help="No charge on the carbon limit, its penalty, and its penalty and reward.")
    ] = False,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="Plan each case from N seeds, to show their spread.")
    ] = None,
    time_limit: TimeLimit = None,
    seed: Seed = None,
    solver: SolverName = None,
    changes: Changes = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Run scenarios side by side. Finished ones are kept, so an interrupted comparison resumes."""
    from .. import project
    from ..project.comparison_table import seed_spread
    from ..project.project_file import parse_value

    if bool(vary or haulage or carbon) == bool(frontier) or (haulage and carbon):
        raise InputError(
            "Give either --vary, such as --vary carbon.price=15,30,45,60, or --frontier, such as 5,10,20. "
            "--haulage or --carbon goes alone or with --vary."
        )
    fixed = terminal.overrides(changes, time_limit_s=time_limit, seed=seed, solver=solver)
    outside_brackets = r",(?![^\[{]*[\]}])"
    varied = {
        key: [*map(parse_value, re.split(outside_brackets, text))]
        for key, text in terminal.pairs(vary, "--vary").items()
    }
    with terminal.showing_progress() as progress:
        options: dict[str, Any] = {"overrides": fixed, "workers": workers, "scheduler": scheduler, "progress": progress}
        options |= {} if seeds is None else {"seeds": seeds}
        if frontier:
            table = project.carbon_frontier(file, terminal.numbers(frontier, "--frontier"), out, **options)
        elif haulage or carbon:
            table = (project.compare_haulage if haulage else project.compare_carbon)(file, out, vary=varied, **options)
        else:
            table = project.compare(file, varied, out, **options)
    tables = {"scenarios": table} | ({"seed_spread": seed_spread(table)} if {"case", "npv"} <= set(table) else {})
    if as_json:
        terminal.print_json(
            {name: each.astype(object).where(each.notna(), None).to_dict("records") for name, each in tables.items()}
        )
    elif "seed_spread" in tables:
        shown = tables["seed_spread"].query("measure in ('objective', 'npv', 'co2e_t')").set_index(["measure", "case"])
        print(shown.to_string(float_format="{:,.0f}".format, na_rep=""))
        print(f"A change within its doubt may be the search's luck. Open {out / 'comparison.html'}")
    else:
        shown = table.set_index("scenario").filter(_HAULAGE_FIGURES if "break_even_capital" in table else _FIGURES)
        shown = shown.dropna(axis=1, how="all").rename(index=lambda name: re.sub(r"[\w.]+=", "", name))
        shown = shown.map(lambda cell: cell if isinstance(cell, str) else f"{cell:,.0f}".replace("nan", ""))
        print((shown.T if len(shown) <= 4 else shown).to_string(index_names=False))
        print(f"Open {out / 'comparison.html'}")
    terminal.print_notes(
        f"{row['scenario']}: {row['message']}"
        for row in table.to_dict("records")
        if isinstance(row.get("message"), str)
    )
    raise typer.Exit(int("violations" not in table or table["violations"].sum() > 0))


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


def view(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="A results folder, or several side by side.")],
    colour: Annotated[
        list[str] | None,
        typer.Option(
            "--colour",
            "--color",
            metavar="NAME",
            help="period, destination, a grade, value, co2e, carbon_cost, pushback or shell. Repeat for more panels.",
        ),
    ] = None,
    period: Annotated[
        int | None, typer.Option(metavar="N", help="Show the end of this period; 0 is before mining.")
    ] = None,
    show: Annotated[
        str | None, typer.Option(metavar="A,B", help="Of ground, roads, places, shells and violations.")
    ] = None,
    bench_range: Annotated[
        str | None, typer.Option(metavar="LOW,HIGH", help="Only the benches with floors in this range, or just one.")
    ] = None,
    section: Annotated[
        str | None, typer.Option(metavar="X1,Y1,X2,Y2", help="Cut along this line, and keep what is on its left.")
    ] = None,
    unit: Annotated[int | None, typer.Option(metavar="N", help="Show this unit's figures and route.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a .png, a .gif or a .vtu instead of opening a window.")
    ] = None,
) -> None:
    """Show the sequence and the emission cost in 3D."""
    from .. import project, viz
    from ..viz.display import require_rendering

    options: dict[str, Any] = {"colour_by": colour, "period": period, "unit": unit}
    if show is not None:
        options["show"] = [name.strip() for name in show.split(",") if name.strip()]
    if bench_range:
        floors = terminal.numbers(bench_range, "--bench-range")
        options["bench_range"] = (min(floors), max(floors))
    if section:
        if len(ends := terminal.numbers(section, "--section")) != 4 or ends[:2] == ends[2:]:
            raise InputError(f"--section {section}: give two different points, as X1,Y1,X2,Y2.")
        options["section"] = ((*ends[:2], 0), (ends[3] - ends[1], ends[0] - ends[2], 0))
    plans = [project.read_results(folder) for folder in folders]
    if out:
        viz.save_view(plans, out, **options)
        print(f"Wrote {out}")
    else:
        require_rendering(window=True)
        viz.schedule_plotter(plans, **options).show()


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
        for each in violations[:20]:
            print(f"  {each['kind']}: {each['message']}")
        if len(violations) > 20:
            print(f"  and {len(violations) - 20:,} more; --json lists them all")
    if results.folder:
        print(
            f"Open {results.folder / 'report.html'}, or run: pitgraph view {results.folder}",
            file=sys.stderr if as_json else sys.stdout,
        )
    raise typer.Exit(int(bool(violations)))
