"""Which of a period's lotteries breaks the ties of each match run.

Policies share their lotteries, so that comparisons are paired. Runs that follow one another do
not, or whoever had lost at home would tend to lose again.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from graftsim.agents.organiser import MatchRun
from graftsim.matching.history import Places

_NATION, _REGION, _HOSPITAL = _TIERS = range(3)


def deal_lotteries(runs: Sequence[MatchRun], places: Places) -> None:
    """Give each of a period's runs a lottery, such that no hospital meets the same one twice.

    A hospital's last run in a tier has the tier's own number. So a national run always has 0.
    """
    later_runs: Counter[tuple[int, int]] = Counter()
    parts = [part for run in runs for part in run.with_home_runs]
    for run in reversed(parts):
        hospitals = [hospital.number for hospital in run.hospitals]
        tier = _tier_of(hospitals, places)
        later = max(later_runs[tier, hospital] for hospital in hospitals)
        run.lottery = tier + len(_TIERS) * later
        for hospital in hospitals:
            later_runs[tier, hospital] = later + 1


def _tier_of(hospitals: Sequence[int], places: Places) -> int:
    """It goes by who takes part, so that a coalition of all regions is the nation."""
    if len(hospitals) == len(places.hospitals):
        return _NATION
    in_region = np.count_nonzero(places.region_of == places.region_of[hospitals[0]])
    return _HOSPITAL if len(hospitals) < in_region else _REGION
