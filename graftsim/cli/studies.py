"""What the commands that run studies share: options, the progress bar, and stopping with Ctrl-C."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from graftsim.cli.output import note, note_if_compiling
from graftsim.errors import GraftsimError
from graftsim.studies.process import loading_libraries

if TYPE_CHECKING:
    from graftsim.scenarios.scenario import Scenario

Source = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A built-in name (see `list`) or a TOML file.")
]
Replications = Annotated[
    int | None, typer.Option(help="In place of the scenario's number.", metavar="N")
]
Seed = Annotated[int | None, typer.Option(help="The seed of all random draws.", metavar="S")]
Jobs = Annotated[
    int | None, typer.Option(help="Worker processes.", metavar="N", show_default="all cores")
]
Cluster = Annotated[
    str | None, typer.Option(help="Run on this dask scheduler's workers.", metavar="ADDRESS")
]
Force = Annotated[bool, typer.Option("--force", help="Replace the results that DIR holds.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", help="Change a key, as in departures.rate=0.02.", metavar="KEY=VALUE"),
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(help="A Python file with your own policies or strategies.", metavar="FILE"),
]

_SECONDS_BETWEEN_LINES = 30


def scenario_of(
    source: str, changes: list[str] | None, plugins: list[Path] | None, **flags: object
) -> "Scenario":
    with loading_libraries():
        from graftsim.plugins.loading import load_plugin
        from graftsim.scenarios.keys import read_assignment
        from graftsim.scenarios.scenario import Scenario

    for path in plugins or []:
        load_plugin(path)
    given = {key: value for key, value in flags.items() if value is not None}
    return Scenario.load(source, dict(map(read_assignment, changes or [])) | given)


def note_results(folder: Path) -> None:
    note(f"The results are in {folder}. Open {folder / 'report.html'} for the figures.")


@contextmanager
def watched(name: str) -> Iterator[Callable[[int, int], None]]:
    """Show progress: a bar on a terminal, and otherwise a line now and then."""
    from rich import progress as parts
    from rich.console import Console

    bar = parts.Progress(
        parts.TextColumn("{task.description}", markup=False),
        parts.BarColumn(),
        parts.MofNCompleteColumn(),
        parts.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    last_line = time.monotonic()

    def update(done: int, wanted: int) -> None:
        nonlocal last_line
        if not bar.tasks:
            if done:
                note(f"{done:,} of the {wanted:,} replications are in the folder already.")
            bar.add_task(name, total=wanted, completed=done)
        bar.update(bar.task_ids[0], total=wanted, completed=done)
        if bar.disable and time.monotonic() > last_line + _SECONDS_BETWEEN_LINES:
            note(f"{done:,} of {wanted:,} replications")
            last_line = time.monotonic()

    note_if_compiling()
    try:
        if not bar.disable:
            bar.start()
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *place, **more: note(f"note: {message}")
            yield update
    except KeyboardInterrupt:
        raise GraftsimError(
            "interrupted. Finished replications are kept: run the same command again to go on."
        ) from None
    finally:
        if not bar.disable:
            bar.stop()
