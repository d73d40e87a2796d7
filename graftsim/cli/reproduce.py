"""`graftsim reproduce`: simulate published tables and print both side by side."""

from pathlib import Path
from typing import Annotated

import typer

from graftsim.cli import studies
from graftsim.studies.published.catalogue import chosen_tables, name_of_tables


def command(
    names: Annotated[
        list[str], typer.Argument(metavar="TABLE...", help="Tables from `list`, or all.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(help="The results folder.", metavar="DIR", show_default="results/TABLE"),
    ] = None,
    replications: Annotated[
        int | None, typer.Option(help="For every row.", metavar="N", show_default="as published")
    ] = None,
    seed: studies.Seed = None,
    jobs: studies.Jobs = None,
    cluster: studies.Cluster = None,
    force: studies.Force = False,
) -> None:
    """Simulate published tables, and test each cell against the published figure."""
    tables = chosen_tables(names)
    folder = out or Path("results", name_of_tables(tables))
    with studies.watched(name_of_tables(tables)) as progress:
        from graftsim.cli.reproduce_output import print_reproduction
        from graftsim.studies.published.reproducing import reproduce

        results = reproduce(
            tables,
            out=folder,
            replications=replications,
            seed=seed,
            jobs=jobs,
            cluster=cluster,
            force=force,
            progress=progress,
        )
    print_reproduction(results)
    studies.note_results(folder)
