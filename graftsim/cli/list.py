"""`graftsim list`: what is built in."""

import tomllib
from collections.abc import Mapping
from pathlib import Path

from graftsim.cli.output import say
from graftsim.cli.studies import Plugins


def command(plugin: Plugins = None) -> None:
    """List the built-in scenarios, policies, strategies, calibrations and published tables."""
    from graftsim.environment.populations.catalogue import calibration_files
    from graftsim.plugins.loading import load_plugin
    from graftsim.policies import catalogue
    from graftsim.policies.strategies import strategies
    from graftsim.scenarios.catalogue import scenario_files
    from graftsim.studies.published.catalogue import TABLES

    catalogue.load_installed()
    for path in plugin or []:
        load_plugin(path)
    policies = {name: entry.summary for name, entry in sorted(catalogue.policies().items())}
    sections = {
        "Scenarios, for `run` and `show`": _descriptions(scenario_files()),
        "Policies": {name: summary.removesuffix(".") for name, summary in policies.items()},
        "Strategies, for the policy `cooperative` and for `incentives`": {
            name: entry.summary.removesuffix(".") for name, entry in strategies().items()
        },
        "Calibrations, for `population` and `show`": _descriptions(calibration_files()),
        "Published tables, for `reproduce`": TABLES,
    }
    width = max(len(name) for section in sections.values() for name in section)
    blocks = [
        "\n".join([title, *(f"  {name:{width}}  {text}" for name, text in section.items())])
        for title, section in sections.items()
    ]
    say("\n\n".join(blocks))


def _descriptions(files: Mapping[str, Path]) -> dict[str, str]:
    return {
        name: tomllib.loads(path.read_text("utf-8"))["description"] for name, path in files.items()
    }
