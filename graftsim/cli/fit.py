"""`graftsim fit`: from a programme's records to a tested model of it."""

from pathlib import Path
from typing import Annotated

import typer

from graftsim.cli import options, studies
from graftsim.cli.options import option
from graftsim.cli.output import note, print_report


def command(
    history: Annotated[
        Path,
        typer.Argument(
            help="A registry with each arrival, outcome and outcome date.", metavar="HISTORY"
        ),
    ],
    out: Annotated[
        Path | None, option("DIR", "The results folder.", show_default="results/HISTORY-fit")
    ] = None,
    run_days: Annotated[
        float | None, option("N", "Days between match runs.", show_default="from the dates")
    ] = None,
    policy: Annotated[str, option("NAME", "The programme's own rule.")] = "two-three-way",
    changes: Annotated[
        list[str] | None, option("KEY=VALUE", "Give a key, in place of an estimate.", "--set")
    ] = None,
    until: options.Until = None,
    outcome: options.Outcomes = None,
    market: options.Market = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    date_order: options.DateOrder = None,
    pra_unit: options.PraUnit = None,
    height_unit: options.HeightUnit = None,
    allow_undecidable: options.AllowUndecidable = False,
    replications: Annotated[int, option("N", "Of each of the two tests.")] = 200,
    seed: Annotated[int, option("S", "The seed of all random draws.")] = 1,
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
    studies.note_results(folder)
    note(f"Next: graftsim run {folder / 'replay.toml'}, or {folder / 'forecast.toml'}.")
