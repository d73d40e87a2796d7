"""The best of some options, among those that keep a share of the first one's transplants."""

import numpy as np
import pandas as pd

from graftsim.analysis.choice import RISK, family_size, paired, replications_for, simultaneous

KEEPS, FAILS, UNSETTLED = "yes", "no", "unsettled"
_MARGIN = 0.75
"""An interval this much narrower than a gap shows the gap in about four studies out of five."""


def weigh(values: pd.DataFrame, served: pd.DataFrame, keep: float, better: int) -> pd.DataFrame:
    """A row for each option, from tables with a row per replication and a column per option.

    `values` are of the question's metric, and `served` counts all transplants. The intervals hold
    for all options at once. One is `chosen` only if it is shown both to keep the share and to beat
    the first, and otherwise the first is. A `rival` may yet prove better than the chosen.
    """
    gains = simultaneous(paired(_less(values, 0)))
    margins = _margins(served, keep)
    keeps = np.select([margins["ci_low"] >= 0, margins["ci_high"] < 0], [KEEPS, FAILS], UNSETTLED)
    merit = (better * gains["difference"]).where((keeps == KEEPS) & (gains["clear"] == better), 0)
    chosen = int(merit.argmax())

    # The chosen one was picked too, so every pair counts.
    risk = RISK / max((family_size(gains) + 1) / 2, 1)
    leads = simultaneous(paired(better * _less(values, chosen)), risk)
    same = (leads["difference"] == 0) & ~(leads["sd"] > 0)
    rival = (keeps != FAILS) & (leads["clear"] >= 0) & ~same & leads["difference"].notna()
    to_rank = _needed(leads, risk).where(leads["clear"] == 0, 0)
    to_place = _needed(margins, RISK).where(keeps == UNSETTLED, 0)
    # To lose it need only fail on one count, but to win it must pass on both.
    to_lose = np.fmin(
        to_rank.where(leads["difference"] < 0), to_place.where(margins["difference"] < 0)
    )
    needed = to_lose.fillna(np.maximum(to_rank, to_place)).clip(lower=len(values) + 1)
    return gains[["policy", "difference", "ci_low", "ci_high"]].assign(
        mean=values.mean().to_numpy(),
        kept=keep + margins["difference"],
        kept_low=keep + margins["ci_low"],
        kept_high=keep + margins["ci_high"],
        keeps=np.where(gains.index == 0, KEEPS, keeps),
        chosen=gains.index == chosen,
        rival=rival,
        replications_needed=needed.where(rival),
    )


def _less(values: pd.DataFrame, position: int) -> pd.DataFrame:
    return values.sub(values.iloc[:, position], axis=0)


def _margins(served: pd.DataFrame, keep: float) -> pd.DataFrame:
    """Each option's share of the first one's total, less `keep`, by the delta method."""
    first = served.iloc[:, 0].to_numpy()
    if not first.any():
        return simultaneous(paired(0 * served + 1 - keep))
    kept = served.sum() / first.sum()
    noise = (served - np.outer(first, kept)) / first.mean()
    return simultaneous(paired(noise).assign(difference=(kept - keep).to_numpy()))


def _needed(rows: pd.DataFrame, risk: float) -> "pd.Series[float]":
    """The replications that would show each difference, were it as estimated."""
    risk /= family_size(rows)
    counts = [
        replications_for(_MARGIN * abs(gap), sd, risk) if abs(gap) > 0 and sd >= 0 else np.nan
        for gap, sd in zip(rows["difference"], rows["sd"], strict=True)
    ]
    return pd.Series(counts, rows.index, np.float64)
