"""`graftsim fit`: from a programme's records to a tested model of it."""

from pathlib import Path
from typing import Annotated

import typer

from graftsim.cli import studies
from graftsim.cli.output import note, print_report


def command(
    history: Annotated[
        Path,
        typer.Argument(
            help="A registry with each arrival, outcome and outcome date.", metavar="HISTORY"
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(help="The results folder.", metavar="DIR", show_default="results/HISTORY-fit"),
    ] = None,
    run_days: Annotated[
        float | None,
        typer.Option(help="Days between match runs.", metavar="N", show_default="from the dates"),
    ] = None,
    policy: Annotated[
        str, typer.Option(help="The programme's own rule. See `graftsim list`.", metavar="NAME")
    ] = "two-three-way",
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", help="Give a key, in place of an estimate.", metavar="KEY=VALUE"),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(help="The day the records end.", metavar="DATE", show_default="their latest"),
    ] = None,
    outcome: Annotated[
        list[str] | None, typer.Option(help="What a word of the file means.", metavar="WORD=KIND")
    ] = None,
    market: Annotated[
        str | None, typer.Option(help="kidney, lung, liver or liver-kidney.", metavar="NAME")
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(help="The sheet of a workbook.", metavar="NAME")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="Such as cp1252 or cp932.", metavar="NAME")
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(help="day-first, month-first or year-first.", metavar="ORDER")
    ] = None,
    pra_unit: Annotated[
        str | None, typer.Option(help="percent or fraction.", metavar="UNIT")
    ] = None,
    height_unit: Annotated[str | None, typer.Option(help="cm or m.", metavar="UNIT")] = None,
    allow_undecidable: Annotated[
        bool, typer.Option("--allow-undecidable", help="Use grafts that HLA types cannot decide.")
    ] = False,
    replications: Annotated[int, typer.Option(help="Of each test.", metavar="N")] = 200,
    seed: Annotated[int, typer.Option(help="The seed of all random draws.", metavar="S")] = 1,
    jobs: studies.Jobs = None,
    plugin: studies.Plugins = None,
    cluster: studies.Cluster = None,
    force: studies.Force = False,
) -> None:
    """Estimate a programme's rates from its records, test the model, and write its scenarios."""
    from graftsim.formats.registries.outcome_words import outcome_words
    from graftsim.plugins.loading import load_plugin
    from graftsim.scenarios.keys import read_assignment

    for path in plugin or []:
        load_plugin(path)
    folder = out or Path("results", f"{history.stem}-fit")
    with studies.watched(history.name) as progress:
        from graftsim.studies.fitting.study import fit

        fitted = fit(
            history,
            out=folder,
            run_days=run_days,
            policy=policy,
            changes=dict(map(read_assignment, changes or [])),
            replications=replications,
            seed=seed,
            jobs=jobs,
            cluster=cluster,
            force=force,
            progress=progress,
            until=until,
            outcomes=outcome_words(outcome or []),
            market=market,
            sheet=sheet,
            encoding=encoding,
            date_order=date_order,
            pra_unit=pra_unit,
            height_unit=height_unit,
            allow_undecidable=allow_undecidable,
        )
    print_report(fitted._report(0))
    note(f"The results are in {folder}. Open {folder / 'report.html'} for the figures.")
    note(f"Next: graftsim run {folder / 'replay.toml'}, or {folder / 'forecast.toml'}.")
