"""The commands, and how failures become exit statuses.

Each command lives in the module of its name and imports the heavy libraries only when it runs.
"""

import io
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from graftsim.cli.output import note, say
from graftsim.errors import GraftsimError, InputError
from graftsim.studies.process import take_over
from graftsim.version import __version__

_COMMANDS = (
    "run",
    "fit",
    "chance",
    "incentives",
    "reproduce",
    "match",
    "bound",
    "assign",
    "report",
    "export",
    "list",
    "show",
    "serve",
)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: with 0, with 2 for bad input, or with 1 for anything else."""
    take_over()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # Typer's boxed help shows every flag as if it took a <bool>.
    )
    app.callback()(_graftsim)
    for name in _COMMANDS:
        command = import_module(f"graftsim.cli.{name}").command
        app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)
    try:
        app(arguments, prog_name="graftsim")
    except (GraftsimError, OSError) as error:
        note(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        note("error: memory ran out. Make the pool smaller, or lower --jobs.")
        sys.exit(1)


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"graftsim {__version__}")
        raise typer.Exit


def _graftsim(
    version: Annotated[
        bool,
        typer.Option("--version", help="Print the version.", callback=_print_version),
    ] = False,
) -> None:
    """Simulate matching markets in medicine. For research and policy, not for clinical use."""
