"""One patient's chance of a transplant, from what became of her in each replication."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import bdtr, ndtri

from graftsim.analysis.choice import RISK
from graftsim.matching.arrays import Floats


def by_wait(followed: pd.DataFrame, periods: Sequence[int]) -> pd.DataFrame:
    """For each policy, the chance of each outcome within so many periods, counting her first.

    `followed` has her `outcome` and `wait` for each `replication` and `policy`.
    """
    parts = []
    for policy, own in followed.groupby("policy", sort=False):
        transplanted, departed = (
            np.sort(own["wait"][own["outcome"] == outcome]).searchsorted(periods) / len(own)
            for outcome in ("transplanted", "departed")
        )
        low, high = _wilson(transplanted, len(own))
        columns = {"chance": transplanted, "ci_low": low, "ci_high": high, "departed": departed}
        parts.append(pd.DataFrame({"policy": policy, "periods": periods, **columns}))
    return pd.concat(parts, ignore_index=True)


def clear_gains(
    followed: pd.DataFrame, baseline: str, horizons: Sequence[int]
) -> Iterator[tuple[str, int, float]]:
    """The policies and horizons whose chance clearly differs from the baseline's, and by what.

    Every policy meets the same patient, so only the replications in which two differ tell them
    apart (McNemar's exact test). The risk of a false claim is shared among all the comparisons.
    """
    others = [policy for policy in followed["policy"].unique() if policy != baseline]
    waits = followed.assign(wait=followed["wait"].where(followed["outcome"] == "transplanted"))
    waits = waits.pivot(index="replication", columns="policy", values="wait")
    for policy in others:
        for periods in horizons:
            hers, first = waits[policy] < periods, waits[baseline] < periods
            better, worse = int((hers & ~first).sum()), int((first & ~hers).sum())
            by_luck = 2 * bdtr(min(better, worse), better + worse, 0.5)
            if by_luck < RISK / (len(others) * len(horizons)):
                yield policy, periods, (better - worse) / len(waits)


def _wilson(share: Floats, trials: int) -> tuple[Floats, Floats]:
    """An interval that stays honest near 0 and 1."""
    weight = ndtri(1 - RISK / 2) ** 2 / trials
    half = np.sqrt(weight * share * (1 - share) + weight**2 / 4)
    low, high = ((share + weight / 2 + sign * half) / (1 + weight) for sign in (-1, 1))
    return np.clip(low, 0, share), np.clip(high, share, 1)
