"""The groups, series and metrics of one replication of an organ market."""

import numpy as np

from graftsim.analysis.follow_up import FollowUp
from graftsim.analysis.measures import Measures, Observed, hospital_groups
from graftsim.environment.record import EXCHANGE_KINDS, Coded, Record
from graftsim.environment.settings.market import Settings
from graftsim.matching.cohort import HIGH_CPRA
from graftsim.matching.markets import MARKETS

PRA_BANDS = ("0-19", "20-79", "80-100")
CPRA_BANDS = ("0-94", "95-100")
_BAND_EDGES = np.array([0.2, 0.8]) - 1e-9


def measure(
    record: Record, settings: Settings, follow_up: FollowUp, by_cpra: bool = False
) -> Measures:
    """`by_cpra` adds the groups of `CPRA_BANDS`, for a population that reaches the higher."""
    run = Observed(record, settings, traits_of(record, settings, by_cpra))
    measures = Measures.of(run, "organ", follow_up)
    kinds, sizes, _ = run.exchanges
    for code in sorted(set(kinds.tolist())):
        measures.add_tally(f"sizes:{EXCHANGE_KINDS[code]}", sizes[kinds == code])
    for series in ("transplants", "exchange", "departed"):
        measures.add_timeline(f"cumulative_{series}", record.array("periods", series).cumsum())
    measures.add_timeline("queue", record.array("periods", "queue"))
    if record.saw_the_end:
        measures.add_tally("timeline:saw_the_end", np.array([settings.periods]))
    return measures


def traits_of(record: Record, settings: Settings, by_cpra: bool) -> dict[str, Coded]:
    """What sorts the patients into groups."""
    market = MARKETS[settings.market]
    traits = {"blood": record.coded("patients", "blood")}
    if len(market.kinds) > 1:
        pra = record.array("patients", "pra")
        traits["kind"] = record.coded("patients", "kind")
        traits["pra"] = Coded(np.where(pra >= 0, _BAND_EDGES.searchsorted(pra), -1), PRA_BANDS)
        if by_cpra:
            traits["cpra"] = Coded(np.where(pra >= 0, pra >= HIGH_CPRA, -1), CPRA_BANDS)
    if len(record.coded("patients", "region").names) > 1:
        traits["region"] = record.coded("patients", "region")
    return traits | hospital_groups(record.coded("patients", "hospital"), settings) | record.levels
