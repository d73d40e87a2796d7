"""`graftsim chance`: one patient's chance of a transplant, under each policy of a scenario."""

import re
from pathlib import Path
from typing import Annotated

from graftsim.cli import studies
from graftsim.cli.options import option
from graftsim.cli.output import note, print_report
from graftsim.errors import InputError


def command(
    source: studies.Source,
    blood: Annotated[str, option("TYPE", "Her blood type: O, A, B or AB.")],
    cpra: Annotated[float | None, option("N", "From 0 to 100.", "--cpra", "--pra")] = None,
    donor_blood: Annotated[str | None, option("TYPE", "Her donor's blood type.")] = None,
    trait: Annotated[list[str] | None, option("NAME=VALUE", "A trait of hers: age=8.")] = None,
    years: Annotated[str, option("A,B,...", "How long to follow her.")] = "1,2,3",
    out: Annotated[
        Path | None,
        option("DIR", "The results folder.", show_default="results/SCENARIO-chance-..."),
    ] = None,
    replications: Annotated[int | None, option("N", "How often.", show_default="500")] = None,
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
