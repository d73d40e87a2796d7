"""`graftsim run`: simulate a scenario and print what came out."""

from pathlib import Path
from typing import Annotated

import typer

from graftsim.cli import studies
from graftsim.cli.output import print_report


def command(
    source: studies.Source,
    out: Annotated[
        Path | None,
        typer.Option(help="The results folder.", metavar="DIR", show_default="results/SCENARIO"),
    ] = None,
    replications: studies.Replications = None,
    precision: Annotated[
        float | None,
        typer.Option(
            help="Add replications (to 10,000) until differences are known to ± X.",
            metavar="X",
        ),
    ] = None,
    seed: studies.Seed = None,
    jobs: studies.Jobs = None,
    changes: studies.Changes = None,
    plugin: studies.Plugins = None,
    cluster: studies.Cluster = None,
    summaries_only: Annotated[
        bool, typer.Option("--summaries-only", help="Keep no table of patients, grafts or periods.")
    ] = False,
    force: studies.Force = False,
) -> None:
    """Simulate a scenario's policies on the same patients. An interrupted study is resumed."""
    scenario = studies.scenario_of(
        source,
        changes,
        plugin,
        replications=replications,
        seed=seed,
        summaries_only=summaries_only or None,
    )
    folder = out or Path("results", scenario.name)
    with studies.watched(scenario.name) as progress:
        from graftsim.studies.results import view_of
        from graftsim.studies.running import run

        results = run(
            scenario,
            out=folder,
            precision=precision,
            jobs=jobs,
            cluster=cluster,
            force=force,
            progress=progress,
        )
        from graftsim.analysis.report.runs import run_report

    print_report(run_report(view_of(results)))
    studies.note_results(folder)
