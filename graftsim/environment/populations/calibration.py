"""What every calibration has and does."""

from abc import abstractmethod

from numpy.random import Generator
from pydantic import Field

from graftsim.environment.settings.schema import Table
from graftsim.environment.settings.traits import Traits
from graftsim.matching.arrays import Ints
from graftsim.matching.cohort import Cohort
from graftsim.matching.markets import Kind


class Calibration(Table):
    description: str = ""
    source: str = ""
    """Where its figures are from, for a report's table of inputs."""
    markets: list[str]
    traits: Traits = Field(default_factory=Traits)

    @abstractmethod
    def draw(self, rng: Generator, market: str, kinds: Ints, single_donors: int = 0) -> Cohort:
        """A patient of each given kind with her donors, and so many single donors."""

    def highest_pra(self, market: str) -> float:
        return 0

    def ratios(self) -> dict[str, float]:
        """Its defaults for the keys of `[arrivals]`."""
        return {}

    @abstractmethod
    def mix(self, market: str, slk_share: float | None) -> dict[Kind, float]:
        """The kinds of patient that `arrivals.per_period` counts, in their proportions."""
