"""The calendar of match runs that a scenario implies."""

from graftsim.environment.settings.market import Settings
from graftsim.matching.foresight.presence import Calendar


def calendar_of(settings: Settings, every: int, compatible_pairs: bool) -> Calendar:
    return Calendar(
        settings.periods,
        every,
        settings.surgery.delay,
        settings.chains.patience,
        settings.compatible_pairs.patience if compatible_pairs else None,
    )
