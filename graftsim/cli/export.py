"""`graftsim export`: a simulated kidney pool, for other tools."""

from pathlib import Path
from typing import Annotated

import typer

from graftsim.cli import studies
from graftsim.cli.options import option
from graftsim.cli.output import note
from graftsim.cli.targets import check_target
from graftsim.errors import InputError


def command(
    source: studies.Source,
    file: Annotated[
        Path, typer.Argument(help="The .json or .json.xz file to write.", metavar="FILE")
    ],
    period: Annotated[int | None, option("T", "Only the pool before this period's run.")] = None,
    policy: Annotated[
        str | None, option("LABEL", "The policy that runs until then.", show_default="the first")
    ] = None,
    replication: Annotated[int, option("N", "The replication to write.", min=1)] = 1,
    seed: studies.Seed = None,
    changes: studies.Changes = None,
    plugin: studies.Plugins = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file.")] = False,
) -> None:
    """Write one replication of a kidney scenario as kep_solver JSON."""
    from graftsim.environment.export import history_file, pool_file
    from graftsim.formats.exchange_tools.kep_out import write_pool

    scenario = studies.scenario_of(source, changes, plugin, seed=seed)
    point = scenario.points[0]
    settings = point.settings
    if scenario.sweep:
        key = next(iter(scenario.sweep))
        raise InputError(f"{source} sweeps {key}. Choose one value with --set {key}=VALUE.")
    if settings.market != "kidney":
        raise InputError(f"{source} is a {settings.market} scenario. Export a kidney one.")
    if period is not None and not 1 <= period <= settings.periods:
        raise InputError(f"--period {period} is not one of the periods 1 to {settings.periods}.")
    if policy is not None and period is None:
        raise InputError("--policy cannot apply, as all policies meet these people. Add --period.")
    check_target(file, force, "the scenario's data", point.population.files.values())
    model = scenario.model(policy or point.policies[0]["label"], replication=replication)
    if period is None:
        pool = history_file(model.history, point.in_replication(replication).settings)
    else:
        pool = pool_file(model.history, model.pool_in(period))
    file.parent.mkdir(parents=True, exist_ok=True)
    write_pool(pool, file)
    note(f"{len(pool.patient_ids):,} patients and {len(pool.donor_ids):,} donors are in {file}.")
