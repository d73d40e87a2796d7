"""Means over replications and paired differences between policies, with 95% intervals."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from graftsim.errors import GraftsimError
from graftsim.matching.arrays import Floats, Ints

Pair = tuple[str, str]
"""A policy and the baseline that it is compared with."""


def t_quantile(sample_size: Ints | Floats | int, risk: float = 0.05) -> Floats:
    """How many standard errors make half an interval that misses with this chance, or NaN."""
    return np.asarray(stdtrit(np.where(sample_size > 1, sample_size - 1, np.nan), 1 - risk / 2))


class Moments:
    """Welford's running mean and variance for a row of cells. NaN is no observation.

    Replications are added one by one, so the result does not depend on how they were batched.
    """

    def __init__(self, cells: int) -> None:
        self.count = np.zeros(cells, np.int64)
        self._total, self._mean, self._squares = np.zeros((3, cells))

    def add(self, values: Floats) -> None:
        seen = ~np.isnan(values)
        self.count += seen
        step = np.where(seen, values - self._mean, 0)
        share = step / np.maximum(self.count, 1)
        self._total += np.where(seen, values, 0)
        self._mean += share
        self._squares += step * (step - share)

    def table(self, name: str) -> pd.DataFrame:
        n = self.count
        mean = self._total / np.where(n > 0, n, np.nan)
        sd = np.sqrt(self._squares / np.where(n > 1, n - 1, np.nan))
        half = t_quantile(n) * sd / np.sqrt(np.maximum(n, 1))
        return pd.DataFrame(
            {name: mean, "sd": sd, "ci_low": mean - half, "ci_high": mean + half, "replications": n}
        )


def summarise(
    pieces: Iterable[pd.DataFrame], pairs: Sequence[Pair]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The summary and the comparisons of one point, from its metrics in whole replications.

    A piece has the columns `replication`, `policy`, `group`, `metric` and `value`. Every
    replication has the same rows in the same order.
    """
    cells, replications = _by_replication(pieces)
    paired = _paired(cells, cells, pairs)
    ours, theirs = paired.pop("ours").to_numpy(), paired.pop("theirs").to_numpy()
    levels, differences = Moments(len(cells)), Moments(len(paired))
    for values in replications:
        levels.add(values)
        differences.add(values[ours] - values[theirs])
    summary = cells.join(levels.table("mean"))
    comparisons = paired.join(differences.table("difference"))
    peopled = _peopled(cells, summary["mean"].to_numpy())
    return _of_groups(summary, peopled), _of_groups(comparisons, peopled)


def contrast(
    pieces: Iterable[pd.DataFrame], baseline: Iterable[pd.DataFrame], twins: Mapping[str, str]
) -> pd.DataFrame:
    """One point of a sweep less another, replication by replication.

    `twins` gives, for each policy of the one, its label at the other.
    """
    (cells, replications), (other_cells, others) = map(_by_replication, (pieces, baseline))
    paired = _paired(cells, other_cells, list(twins.items()))
    ours, theirs = paired.pop("ours").to_numpy(), paired.pop("theirs").to_numpy()
    differences, totals = Moments(len(paired)), np.zeros(len(paired))
    for values, other_values in zip(replications, others, strict=True):
        differences.add(values[ours] - other_values[theirs])
        totals += values[ours] + other_values[theirs]
    return _of_groups(paired.join(differences.table("difference")), _peopled(paired, totals))


def in_order(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """The rows gathered by these columns, whose values keep the order in which they first come."""
    ranks = [pd.factorize(table[column])[0] for column in reversed(columns)]
    return table.iloc[np.lexsort(ranks)].reset_index(drop=True)


def _by_replication(pieces: Iterable[pd.DataFrame]) -> tuple[pd.DataFrame, Iterator[Floats]]:
    """The policy, group and metric of each cell, and the cells' values in each replication."""
    rest = iter(pieces)
    first = next(rest)
    rows = first[first["replication"] == first["replication"].iloc[0]]
    cells = rows[["policy", "group", "metric"]].reset_index(drop=True)

    def replications() -> Iterator[Floats]:
        for piece in chain([first], rest):
            _check_rows(piece, cells)
            yield from piece["value"].to_numpy().reshape(-1, len(cells))

    return cells, replications()


def _peopled(cells: pd.DataFrame, amounts: Floats) -> set[str]:
    """The groups that have anyone in them, or any posts."""
    counts_people = cells["metric"].isin(["arrivals", "transplants_performed"]) & (amounts > 0)
    return {"all", *cells["group"][counts_people | (cells["metric"] == "staffing")]}


def _of_groups(table: pd.DataFrame, groups: set[str]) -> pd.DataFrame:
    return table[table["group"].isin(groups)].reset_index(drop=True)


def _check_rows(piece: pd.DataFrame, cells: pd.DataFrame) -> None:
    """Values are read by position, so a row out of place would go into another metric's mean."""
    repeats = len(piece) // len(cells)
    expected = cells.take(np.tile(np.arange(len(cells)), repeats)).reset_index(drop=True)
    if not piece[list(cells)].reset_index(drop=True).equals(expected):
        raise GraftsimError("the replications do not all report the same metrics.")


def _paired(cells: pd.DataFrame, other_cells: pd.DataFrame, pairs: Sequence[Pair]) -> pd.DataFrame:
    """For each pair and each cell that both have, its position in either table."""
    wanted = pd.DataFrame(list(pairs), columns=["policy", "baseline"], dtype=str)
    ours = cells.reset_index(names="ours")
    theirs = other_cells.reset_index(names="theirs").rename(columns={"policy": "baseline"})
    paired = wanted.merge(ours, on="policy").merge(theirs, on=["baseline", "group", "metric"])
    return in_order(paired, ["baseline", "policy", "group"])
