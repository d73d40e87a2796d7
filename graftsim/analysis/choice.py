"""Claims that allow for having been picked from many.

The best of several noisy means is too high, so an interval that would be right for a comparison
named beforehand claims too much for one that was picked. Simultaneous intervals hold for a whole
family of comparisons at once, and so for whichever of them a reader picks.
"""

import numpy as np
import pandas as pd

from graftsim.analysis.summary import t_quantile

RISK = 0.05
"""The chance of any false claim in a family."""
ASIDE_RISK = 0.01
"""The same for remarks beside a headline that found nothing, so that they add little to it."""


def simultaneous(differences: pd.DataFrame, risk: float = RISK) -> pd.DataFrame:
    """Rows of `comparisons` or `contrasts`, with Bonferroni's intervals for all of them at once.

    Pass every row that the claim could have been about. The new column `clear` is 1 or -1 where
    the interval is above or below zero, and otherwise 0. A family of one keeps its interval.
    """
    mean, sd, count = (
        differences[column].to_numpy(float) for column in ("difference", "sd", "replications")
    )
    errors = t_quantile(count, risk / family_size(differences))
    half = errors * sd / np.sqrt(count.clip(min=1))
    # A few small counts can agree by luck. Had one replication differed by 1, would it be clear?
    by_luck = (sd == 0) & (mean != 0) & (mean % 1 == 0) & (np.abs(mean) * count <= errors)
    half = np.where(by_luck, errors / count.clip(min=1), half)
    clear = np.where(np.abs(mean) > half, np.sign(mean), 0).astype(np.int64)
    return differences.assign(ci_low=mean - half, ci_high=mean + half, clear=clear)


def paired(gains: pd.DataFrame) -> pd.DataFrame:
    """A row like those of `comparisons` for each column of gains by replication."""
    mean, sd, count = (each.to_numpy() for each in (gains.mean(), gains.std(), gains.count()))
    half = t_quantile(count) * sd / np.sqrt(count.clip(min=1))
    figures = {"difference": mean, "sd": sd, "ci_low": mean - half, "ci_high": mean + half}
    return pd.DataFrame({"policy": list(gains), **figures, "replications": count})


def family_size(differences: pd.DataFrame) -> int:
    """How many chances of a false claim the rows hold. Rows that repeat each other are one."""
    varying = differences[(differences["sd"] > 0) | (differences["difference"].abs() > 0)]
    return max(len(varying[["difference", "sd"]].abs().drop_duplicates()), 1)


def replications_for(half_width: float, sd: float, risk: float = RISK) -> int:
    """About how many replications give an interval of this half-width."""
    count = float(t_quantile(10**9, risk) * sd / half_width) ** 2
    # Student's quantile at that count, as a first step towards it, errs on the safe side.
    return int(np.ceil((t_quantile(max(int(count), 10), risk) * sd / half_width) ** 2))
