"""`graftsim incentives`: whether members would share, under each `cooperative` policy."""

from pathlib import Path
from typing import Annotated

import typer

from graftsim.cli import studies
from graftsim.cli.output import print_report


def command(
    source: studies.Source,
    strategy: Annotated[
        list[str] | None,
        typer.Option(help="Try this beside share.", metavar="NAME", show_default="withhold"),
    ] = None,
    tolerance: Annotated[
        float, typer.Option(help="A gain of so many transplants tempts nobody.", metavar="X")
    ] = 0.1,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The results folder.", metavar="DIR", show_default="results/SCENARIO-incentives"
        ),
    ] = None,
    replications: studies.Replications = None,
    seed: studies.Seed = None,
    jobs: studies.Jobs = None,
    changes: studies.Changes = None,
    plugin: studies.Plugins = None,
    cluster: studies.Cluster = None,
    force: studies.Force = False,
) -> None:
    """Find what hospitals or regions gain by not sharing, and which profiles are stable."""
    scenario = studies.scenario_of(source, changes, plugin, replications=replications, seed=seed)
    folder = out or Path("results", f"{scenario.name}-incentives")
    with studies.watched(scenario.name) as progress:
        from graftsim.analysis.report.incentives import incentives_report
        from graftsim.studies.incentives import incentives
        from graftsim.studies.results import judged_of

        results = incentives(
            scenario,
            strategies=strategy or ["withhold"],
            tolerance=tolerance,
            out=folder,
            jobs=jobs,
            cluster=cluster,
            force=force,
            progress=progress,
        )
    print_report(incentives_report(judged_of(results)))
    studies.note_results(folder)
