"""The residency market's model."""

from functools import partial

from graftsim.environment.model import MarketModel
from graftsim.environment.residency.market import ResidencyMarket

ResidencyModel = partial(MarketModel, ResidencyMarket)
