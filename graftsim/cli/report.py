"""`graftsim report`: rebuild a report, and export its figures and tables."""

from pathlib import Path
from typing import Annotated

import typer

from graftsim.cli.output import say


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `run` or `reproduce` wrote.")],
    figures: Annotated[
        list[str] | None,
        typer.Option(help="Also write each figure as png, svg or pdf.", metavar="FORMAT,..."),
    ] = None,
    tables: Annotated[
        list[str] | None,
        typer.Option(
            help="Also write a workbook of the tables (xlsx), and each as md or tex.",
            metavar="FORMAT,...",
        ),
    ] = None,
    csv: Annotated[
        bool, typer.Option("--csv", help="Also write the patients, grafts and periods as CSV.")
    ] = False,
    point: Annotated[
        int, typer.Option(help="The point of a sweep to show in detail, from 0.", metavar="N")
    ] = 0,
) -> None:
    """Rebuild report.html from saved results. Figures and tables for papers go to DIR/exports."""
    from graftsim.studies.results import load

    results = load(folder)
    for path in results.report(figures=figures or (), tables=tables or (), csv=csv, point=point):
        say(str(folder / path.relative_to(results.folder)))
