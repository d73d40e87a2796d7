"""Simulate matching markets in medicine.

Names are imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from graftsim.errors import GraftsimError, InputError, PluginError, RuleError, TooLargeError
from graftsim.version import __version__

if TYPE_CHECKING:
    from graftsim.agents.people import Patient
    from graftsim.analysis.figures import plots
    from graftsim.clearing.match import match_pool as match
    from graftsim.formats.pools import read_pool
    from graftsim.matching.exchange import Exchange, Graft, Matching
    from graftsim.matching.optimiser import optimise
    from graftsim.matching.pool import Pool
    from graftsim.plugins.loading import load_plugin
    from graftsim.policies.catalogue import policy
    from graftsim.policies.declaration import Declaration
    from graftsim.policies.strategies import Decision, strategy
    from graftsim.scenarios.model import Model
    from graftsim.scenarios.scenario import Scenario
    from graftsim.studies.chance import Chances, chance
    from graftsim.studies.fitting.results import Fit
    from graftsim.studies.fitting.study import fit
    from graftsim.studies.incentives import incentives
    from graftsim.studies.published.reproducing import reproduce
    from graftsim.studies.results import Incentives, Reproduction, Results, load
    from graftsim.studies.running import run

_HOMES = {
    "Chances": "studies.chance",
    "Decision": "policies.strategies",
    "Declaration": "policies.declaration",
    "Exchange": "matching.exchange",
    "Fit": "studies.fitting.results",
    "Graft": "matching.exchange",
    "Incentives": "studies.results",
    "Matching": "matching.exchange",
    "Model": "scenarios.model",
    "Patient": "agents.people",
    "Pool": "matching.pool",
    "Reproduction": "studies.results",
    "Results": "studies.results",
    "Scenario": "scenarios.scenario",
    "chance": "studies.chance",
    "fit": "studies.fitting.study",
    "incentives": "studies.incentives",
    "load": "studies.results",
    "load_plugin": "plugins.loading",
    "match": "clearing.match",
    "optimise": "matching.optimiser",
    "policy": "policies.catalogue",
    "read_pool": "formats.pools",
    "reproduce": "studies.published.reproducing",
    "run": "studies.running",
    "strategy": "policies.strategies",
}

__all__ = [
    "Chances",
    "Decision",
    "Declaration",
    "Exchange",
    "Fit",
    "Graft",
    "GraftsimError",
    "Incentives",
    "InputError",
    "Matching",
    "Model",
    "Patient",
    "PluginError",
    "Pool",
    "Reproduction",
    "Results",
    "RuleError",
    "Scenario",
    "TooLargeError",
    "__version__",
    "chance",
    "fit",
    "incentives",
    "load",
    "load_plugin",
    "match",
    "optimise",
    "plots",
    "policy",
    "read_pool",
    "reproduce",
    "run",
    "strategy",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "plots":
            return import_module("graftsim.analysis.figures.plots")
        if name not in _HOMES:
            raise AttributeError(f"module 'graftsim' has no attribute '{name}'")
        home = import_module(f"graftsim.{_HOMES[name]}")
        return getattr(home, "match_pool" if name == "match" else name)

    def __dir__() -> list[str]:
        return __all__
