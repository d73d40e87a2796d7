"""Whether what happened could have been one of the model's replications."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from graftsim.analysis.fitting.fates import PATHS
from graftsim.matching.arrays import Floats

COLUMNS = ["measure", "group", "observed", "low", "high", "inside", "fitted"]
FEWEST_REPLICATIONS = 39
"""With fewer, not even the lowest and the highest enclose 95%."""
LEVEL = 0.04
"""The most that each of the two tests rejects a true model by chance."""


@dataclass(frozen=True, eq=False)
class Backtest:
    """A history's figures beside those of the replications: of a replay, or of a forecast."""

    figures: Sequence[Mapping[str, Any]]
    """Each with its `measure`, `group`, `observed`, `step`, and whether it was `fitted`."""
    simulated: Floats
    """[replication, figure]"""

    @cached_property
    def rows(self) -> pd.DataFrame:
        """With the central 95% of single replications, and the gap in standard deviations."""
        rows, ordered = pd.DataFrame(self.figures), np.sort(self.simulated, axis=0)
        beyond = max((len(ordered) + 1) // 40, 1)
        rows = rows.assign(low=ordered[beyond - 1], high=ordered[-beyond])
        return rows.assign(
            expected=ordered.mean(axis=0),
            inside=rows["observed"].between(rows["low"] - 1e-9, rows["high"] + 1e-9),
            gap=self._gaps[0],
        )

    @property
    def table(self) -> pd.DataFrame:
        return self.rows[~self.rows["measure"].isin(PATHS)]

    @property
    def tested(self) -> pd.DataFrame:
        """A figure that was used in fitting tests nothing."""
        return self.table[~self.table["fitted"]]

    @property
    def chance(self) -> float:
        """How often a replication strays as far as the history does, in its worst figure.

        Ranking the history among the replications allows both for the number of the figures and
        for their correlation: it is Westfall and Young's maximum statistic.
        """
        return self._chance_of(self._worst[0])

    @property
    def passed(self) -> bool:
        return self.chance > LEVEL

    @property
    def partings(self) -> pd.DataFrame:
        """The figures that stray further than chance explains, the furthest first."""
        tested = self.tested.sort_values("gap", key=abs, ascending=False)
        return tested[[self._chance_of(abs(gap)) <= LEVEL for gap in tested["gap"]]]

    @cached_property
    def _gaps(self) -> Floats:
        """[the history and then each replication, figure], all measured in the same way."""
        observed, steps = ([each[key] for each in self.figures] for key in ("observed", "step"))
        values = np.vstack([observed, self.simulated])
        # One patient's worth of noise keeps a figure that hardly varies from deciding everything.
        return np.asarray((values - values.mean(axis=0)) / np.hypot(values.std(axis=0), steps))

    @cached_property
    def _worst(self) -> Floats:
        return np.asarray(abs(self._gaps[:, self.tested.index]).max(axis=1, initial=0))

    def _chance_of(self, gap: float) -> float:
        return float(np.mean(self._worst >= gap))
