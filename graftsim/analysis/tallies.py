"""Counts that were added up over replications, turned into means per replication."""

import numpy as np
import pandas as pd

from graftsim.analysis.summary import t_quantile


def timeline(tallies: pd.DataFrame, replications: int) -> pd.DataFrame:
    """Each series by period. The interval comes from the spread between folds of replications."""
    counts = _of(tallies, "timeline:").pivot(
        index=["policy", "series", "step"], columns="fold", values="count"
    )
    folds = counts.shape[1]
    sizes = (replications - np.arange(folds) + folds - 1) // folds
    totals = counts.fillna(0).to_numpy(np.float64)
    mean = totals.sum(axis=1) / replications
    spread = (sizes * (totals / sizes - mean[:, None]) ** 2).sum(axis=1) / max(folds - 1, 1)
    half = t_quantile(folds) * np.sqrt(spread / replications)
    table = pd.DataFrame(
        {"mean": mean, "ci_low": mean - half, "ci_high": mean + half}, index=counts.index
    )
    return table.reset_index().rename(columns={"step": "period"})


def sizes(tallies: pd.DataFrame, replications: int) -> pd.DataFrame:
    """How many exchanges there are of each kind and size."""
    means = _means(_of(tallies, "sizes:"), replications)
    return means.rename(columns={"series": "kind", "step": "size"})


def ranks(tallies: pd.DataFrame, replications: int) -> pd.DataFrame:
    """How many doctors get the hospital of each rank on their list."""
    means = _means(_of(tallies, "ranks"), replications)
    return means.drop(columns="series").rename(columns={"step": "rank"})


def _of(tallies: pd.DataFrame, prefix: str) -> pd.DataFrame:
    chosen = tallies[tallies["series"].str.startswith(prefix)]
    return chosen.assign(series=chosen["series"].str.removeprefix(prefix))


def _means(tallies: pd.DataFrame, replications: int) -> pd.DataFrame:
    totals = tallies.groupby(["policy", "series", "step"])["count"].sum()
    return (totals / replications).reset_index(name="mean")
