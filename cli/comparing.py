"""The command that runs scenarios side by side."""

import re
from typing import Annotated, Any

import typer

from ..formats.errors import InputError
from . import terminal
from .terminal import AsJson, Changes, OutFolder, ProjectFile, Scheduler, Seed, SolverName, TimeLimit, Workers

_FIGURES = ("status", "npv", "carbon_cost", "co2e_t", "mined_t", "gap_money", "cost_per_t_avoided", "cost_per_t_doubt")
_HAULAGE_FIGURES = (
    *("status", "npv", "carbon_cost", "gap_money", "haul_t_km", "trucks_needed", "diesel_l", "electricity_kwh"),
    *("co2e_t", "break_even_capital", "break_even_doubt"),
)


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
