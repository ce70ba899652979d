"""The command that shows plans in 3D."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..formats.errors import InputError
from . import terminal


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
