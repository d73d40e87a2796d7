"""The distributions that calibrations are made of."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator

from graftsim.environment.settings.schema import Chance, Positive, Shares, Table, adding_up
from graftsim.environment.settings.traits import Bell
from graftsim.matching.arrays import Bools, Floats, Ints

TRUNCATION = 3


def choose(rng: Generator, shares: Sequence[float] | Floats, n: int) -> Ints:
    """n positions in `shares`, each drawn in proportion to its share."""
    edges = np.add.accumulate(shares)
    chosen: Ints = edges[:-1].searchsorted(rng.random(n) * edges[-1], side="right")
    return chosen


def truncated_normal(rng: Generator, n: int) -> Floats:
    """Standard normal draws within three standard deviations."""
    draws = rng.standard_normal(n)
    while len(outside := np.flatnonzero(np.abs(draws) > TRUNCATION)):
        draws[outside] = rng.standard_normal(len(outside))
    return draws


class Blood(Table):
    O: Chance = 0  # noqa: E741
    A: Chance = 0
    B: Chance = 0
    AB: Chance = 0

    @model_validator(mode="before")
    @classmethod
    def _zero_is_o(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and "O" not in given:
            return {"O" if key == "0" else key: share for key, share in given.items()}
        return given

    @model_validator(mode="after")
    def _whole(self) -> Self:
        adding_up(self.shares)
        return self

    @property
    def shares(self) -> list[float]:
        return [self.O, self.A, self.B, self.AB]

    def draw(self, rng: Generator, n: int) -> Ints:
        return choose(rng, self.shares, n)


class People(Table):
    female: Chance
    blood: Blood


class Spread(Bell):
    """One that stays positive, as a size does."""

    mean: Positive | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.model_fields_set not in ({"mean", "sd"}, {"median", "log_sd"}):
            raise ValueError("give either mean and sd, or median and log_sd")
        if self.at(np.array([-TRUNCATION]))[0] <= 0:
            raise ValueError("three sd below the mean is not positive. Lower the sd")
        return self


class BySex(Table):
    female: Spread
    male: Spread

    def draw(self, rng: Generator, female: Bools) -> Floats:
        z = truncated_normal(rng, len(female))
        return np.where(female, self.female.at(z), self.male.at(z))


class Pra(Table):
    """The chances of a positive crossmatch, and the share of patients at each."""

    levels: list[Chance]
    shares: Shares

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.levels) != len(self.shares):
            raise ValueError("levels and shares differ in length. Give a share for each level")
        return self

    def draw(self, rng: Generator, n: int) -> Floats:
        return np.array(self.levels, np.float64)[choose(rng, self.shares, n)]
