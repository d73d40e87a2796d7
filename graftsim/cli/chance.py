"""`graftsim chance`: one patient's chance of a transplant, under each policy of a scenario."""

import re
from pathlib import Path
from typing import Annotated

import typer

from graftsim.cli import studies
from graftsim.cli.output import note, print_report
from graftsim.errors import InputError


def command(
    source: studies.Source,
    blood: Annotated[str, typer.Option(help="Her blood type: O, A, B or AB.", metavar="TYPE")],
    cpra: Annotated[
        float | None,
        typer.Option("--cpra", "--pra", help="From 0 to 100.", metavar="N", show_default="drawn"),
    ] = None,
    donor_blood: Annotated[
        str | None,
        typer.Option(help="Her donor's blood type.", metavar="TYPE", show_default="drawn"),
    ] = None,
    trait: Annotated[
        list[str] | None, typer.Option(help="A trait of hers, as in age=8.", metavar="NAME=VALUE")
    ] = None,
    years: Annotated[
        str, typer.Option(help="How long to follow her.", metavar="A,B,...")
    ] = "1,2,3",
    out: Annotated[
        Path | None,
        typer.Option(
            help="The results folder.", metavar="DIR", show_default="results/SCENARIO-chance-..."
        ),
    ] = None,
    replications: Annotated[
        int | None, typer.Option(help="How often to follow her.", metavar="N", show_default="500")
    ] = None,
    seed: studies.Seed = None,
    jobs: studies.Jobs = None,
    changes: studies.Changes = None,
    plugin: studies.Plugins = None,
    cluster: studies.Cluster = None,
    force: studies.Force = False,
) -> None:
    """Give one patient's chance of a transplant within one, two and three years."""
    scenario = studies.scenario_of(source, changes, plugin, replications=replications, seed=seed)
    is_set = replications is not None or any(c.startswith("replications") for c in changes or [])
    said = [blood, f"{cpra:g}" if cpra is not None else "", donor_blood or "", *(trait or [])]
    name = re.sub(r"[^\w.]+", "-", " ".join(said)).strip("-")[:60]
    folder = out or Path("results", f"{scenario.name}-chance-{name}")
    with studies.watched(scenario.name) as progress:
        from graftsim.studies.chance import REPLICATIONS, chance

        results = chance(
            scenario,
            blood,
            cpra=cpra,
            donor_blood=donor_blood,
            traits=dict(map(_trait, trait or [])),
            years=_years(years),
            out=folder,
            replications=scenario.replications if is_set else REPLICATIONS,
            jobs=jobs,
            cluster=cluster,
            force=force,
            progress=progress,
        )
    print_report(results._report(0))
    note(f"The results are in {folder}. Open {folder / 'report.html'} for the figure.")


def _trait(setting: str) -> tuple[str, str]:
    name, equals, value = setting.partition("=")
    if not equals:
        raise InputError(f"--trait {setting} gives no value. Write it like age=8.")
    return name.strip(), value.strip()


def _years(text: str) -> list[float]:
    try:
        return [float(each) for each in text.split(",")]
    except ValueError:
        raise InputError(f"--years {text} is not a list of numbers. Write it like 1,2,3.") from None
