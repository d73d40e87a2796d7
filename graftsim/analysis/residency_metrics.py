"""The groups, series and metrics of one replication of the residency market."""

from graftsim.analysis.follow_up import FollowUp
from graftsim.analysis.measures import Measures, Observed, places_of
from graftsim.environment.record import Record
from graftsim.environment.settings.market import Settings

QUOTAS = ("hospital_quota", "regional_quota", "national_quota")


def measure(record: Record, settings: Settings, follow_up: FollowUp) -> Measures:
    homes = record.coded("patients", "home")
    traits = {"home": homes} if len(homes.names) > 1 else {}
    run = Observed(record, settings, traits, places_of(record, "patients", settings))
    measures = Measures.of(run, "residency", follow_up)
    doctors = run.newcomers
    measures.add_tally(
        "ranks", doctors["rank"][run.served & (doctors["arrival"] > settings.warm_up)]
    )
    for series in ("placements", "departed"):
        measures.add_timeline(f"cumulative_{series}", record.array("periods", series).cumsum())
    for series in ("queue", "staffing", "shortfall", *QUOTAS):
        measures.add_timeline(series, record.array("periods", series))
    return measures
