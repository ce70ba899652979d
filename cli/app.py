"""The commands, and how errors become exit statuses."""

import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from ..formats.errors import InputError, NoPlanError
from . import comparing, planning, surveying, viewing

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    planning.demo, planning.sample, planning.run, surveying.inspect, surveying.pit, surveying.route, planning.minelib,
    planning.check, comparing.compare, viewing.view,
):  # fmt: skip
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pitgraph {version('pitgraph')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Open-pit geometry, haul routing and carbon-aware scheduling.

    Exit status: 0 done, 1 infeasible or violations found, 2 bad input or usage.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe may not hold every letter of a name
            stream.reconfigure(errors="replace")
    try:
        app(args=arguments, prog_name="pitgraph")
    except (InputError, NoPlanError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        print(
            f"{error.filename or 'pitgraph'}: {error.strerror or error}. Check the path and its permissions.",
            file=sys.stderr,
        )
        sys.exit(2)
    except MemoryError:
        print("There is not enough memory for this model. Reblock it, trim it, or use larger cuts.", file=sys.stderr)
        sys.exit(2)
