"""What the commands share: options, progress on standard error, and results on standard output."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from ..formats.errors import InputError

ProjectFile = Annotated[Path, typer.Argument(metavar="PROJECT", help="A project file, such as mine.toml.")]
OutFolder = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
TimeLimit = Annotated[float | None, typer.Option("--time-limit", metavar="S", help="Seconds to search for.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Seed for the search.")]
SolverName = Annotated[str | None, typer.Option(metavar="NAME", help="cbc (the default), highs or gurobi.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="How many starts or scenarios to run at once.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run them on this Dask cluster.")]
Changes = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a project setting.")]
Crs = Annotated[
    str | None, typer.Option(help='Project into this system, such as EPSG:32750; or "local" for a mine grid.')
]
Layers = Annotated[
    list[str] | None, typer.Option("--layer", help="Read only this layer, sheet or OMF element. Drawings take several.")
]
LengthUnit = Annotated[
    str | None, typer.Option(metavar="UNIT", help="Of the file's coordinates: m, ft, us-ft, mm, km and so on.")
]
Nodes = Annotated[str | None, typer.Option(metavar="FILE", help="The node table for an edge table.")]
Snap = Annotated[float, typer.Option(metavar="M", help="Close gaps between roads up to this size.")]
OffGrid = Annotated[str, typer.Option(metavar="error|drop", help="What to do with rows that are off the grid.")]
Decimal = Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, if the file is ambiguous.")]
Missing = Annotated[list[float] | None, typer.Option(metavar="CODE", help="A number that means no value, such as -99.")]
BlockSize = Annotated[str | None, typer.Option("--size", metavar="DX,DY,DZ", help="The parent block size.")]
Origin = Annotated[str | None, typer.Option(metavar="X,Y,Z", help="The outer corner of the first block.")]
Shape = Annotated[str | None, typer.Option(metavar="NX,NY,NZ", help="For a whole grid with no coordinates.")]
Reading = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="rotation_deg, first_index, depth_below or encoding, as in [blocks]."
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="ROLE=NAME", help="Name the x, y, z, dx, dy, dz, ix, iy or iz column."),
]

_QUIET_S = 5.0  # between progress lines in a log


def pairs(items: list[str] | None, option: str) -> dict[str, str]:
    for item in items or ():
        if "=" not in item:
            raise InputError(f"{option} {item}: write it as KEY=VALUE.")
    return {key.strip(): value for key, _, value in (item.partition("=") for item in items or ())}


def numbers(text: str, option: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} {text}: give numbers with commas between them.") from None


def overrides(changes: list[str] | None, **search: Any) -> dict[str, Any]:
    from ..project.project_file import parse_value

    stated = {key: parse_value(value) for key, value in pairs(changes, "--set").items()}
    return stated | {f"search.{key}": value for key, value in search.items() if value is not None}


def print_json(data: Mapping[str, Any]) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def print_rows(rows: Iterable[tuple[str, object]]) -> None:
    rows = list(rows)
    width = max((len(label) for label, _ in rows), default=0)
    for label, value in rows:
        print(f"{label:<{width}}  {value}")


def print_violations(results: Any) -> None:
    """A count for each kind, and a few examples of it."""
    from ..viz.violation_groups import violation_groups

    groups = violation_groups(results)
    for group in groups:
        print(f"  {group.kind}: {group.total:,}")
        for example in group.examples:
            print(f"    {example}")
    if any(group.total > len(group.examples) for group in groups):
        print("  --json lists them all")


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


@contextmanager
def showing_progress() -> Iterator[Callable[[Any], None]]:
    """A live line on a terminal; in a log, a line for each stage and every few seconds."""
    from rich.console import Console
    from rich.text import Text

    console, began = Console(stderr=True), time.perf_counter()
    last_stage, last_time = "", 0.0

    def show(progress: Any) -> None:
        nonlocal last_stage, last_time
        now = time.perf_counter() - began
        text = f"{now:4.0f} s  {progress.stage}"
        text += "" if progress.objective is None else f"  best {progress.objective:,.0f}"
        text += "" if progress.gap is None else f"  gap {100 * progress.gap:.2f} %"
        if console.is_terminal:
            status.update(Text(text + "  (Ctrl-C keeps the best plan)" * (progress.objective is not None)))
        elif progress.stage != last_stage or now - last_time > _QUIET_S:
            print(text, file=sys.stderr, flush=True)
            last_stage, last_time = progress.stage, now

    with console.status("starting", spinner="line") as status:
        yield show


def refuse_overwrite(out: Path | None, source: Path) -> None:
    if out is not None and out.resolve() == source.resolve():
        raise InputError(f"--out {out} is the input file. Give the output another name.")
