"""The `[departures]` table: who leaves without a transplant, and how long before it is known."""

from collections.abc import Mapping
from math import isfinite
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from graftsim.environment.settings.schema import Chance, Count, Table
from graftsim.errors import suggest
from graftsim.matching.arrays import Floats
from graftsim.matching.history import CAUSES

_Rate = Annotated[float, Field(ge=0)]
_MOST_YEARS = 50


class Departures(Table):
    """The highest of the `by_` chances that apply to a patient holds, or `rate` if none does."""

    rate: Chance = 0
    per_year: dict[str, _Rate] = {}
    """In place of `rate`: events per year of waiting, by cause."""
    relative_by_pra: dict[str, _Rate] = {}
    """From each PRA in per cent upward, what a patient's rate is multiplied by."""
    relative_by_years: dict[str, _Rate] = {}
    """The same from so many years of waiting."""
    by_wait: list[Chance] | None = None
    """The chance at each wait from 0. The last repeats."""
    by_kind: dict[str, Chance] = {}
    by_trait: dict[str, dict[str, Chance]] = {}
    """By the trait's name, and then by its level."""
    by_region: dict[str, Chance] = {}
    notice: Count = 0

    @property
    def chances(self) -> list[float]:
        """Every chance that is given. That of `per_year` is the chance within a year."""
        tables = (self.by_kind, self.by_region, *self.by_trait.values())
        given = [chance for table in tables for chance in table.values()]
        return [self.base_chance(1), *(self.by_wait or ()), *given]

    @property
    def cause_shares(self) -> Floats | None:
        """The share of departures that has each of the `CAUSES`, if there are causes."""
        if not any(self.per_year.values()):
            return None
        rates = np.array([self.per_year.get(cause, 0) for cause in CAUSES], np.float64)
        return np.asarray(rates / rates.sum())

    def base_chance(self, years: float) -> float:
        """The chance of leaving in a period of so many years, where no `by_` key applies."""
        if self.by_wait or not self.per_year:
            return self.rate
        return float(-np.expm1(-sum(self.per_year.values()) * years))

    @property
    def tell_stays_apart(self) -> bool:
        """Whether more is known of a patient's stay than a rate for her kind."""
        relative = self.relative_by_pra or self.relative_by_years
        return bool(self.by_wait or self.by_trait or self.by_region or self.notice or relative)

    @field_validator("per_year", mode="before")
    @classmethod
    def _by_cause(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise ValueError(
                "it should give a rate for each cause, as in "
                "{ died = 0.04, withdrew = 0.10, transplanted_elsewhere = 0.22 }"
            )
        for cause in given:
            if cause not in CAUSES:
                raise ValueError(f"'{cause}' is no cause of departure. {suggest(cause, CAUSES)}")
        return given

    @field_validator("relative_by_pra", "relative_by_years", mode="before")
    @classmethod
    def _in_bands(cls, given: Any, info: ValidationInfo) -> Any:
        by_pra = info.field_name == "relative_by_pra"
        example = "{ 0 = 1.2, 80 = 0.6 }" if by_pra else "{ 0 = 0.8, 2 = 1.5 }"
        most, unit = (100, "per cent") if by_pra else (_MOST_YEARS, "years")
        if not isinstance(given, Mapping):
            raise ValueError(f"it should give a factor from the start of each band: {example}")
        starts = [_number(start) for start in given]
        for written, start in zip(given, starts, strict=True):
            if not (isfinite(start) and start.is_integer() and 0 <= start <= most):
                raise ValueError(
                    f"a band starts at '{written}'. Give whole {unit} up to {most}: {example}"
                )
        if given and (0 not in starts or len(set(starts)) < len(starts)):
            raise ValueError(f"it needs one factor for each band, from 0 upward: {example}")
        return {str(start): factor for start, factor in given.items()}

    @field_validator("by_wait", mode="before")
    @classmethod
    def _a_list(cls, given: Any) -> Any:
        if given is not None and not (isinstance(given, list) and given):
            raise ValueError("it should list the chance at each wait from 0, as in [0.02, 0.05, 1]")
        return given

    @field_validator("by_wait")
    @classmethod
    def _ends_at_certainty(cls, chances: list[float] | None) -> list[float] | None:
        if chances and 1 in chances and min(chances[chances.index(1) :]) < 1:
            raise ValueError(
                f"everyone has left after a wait of {chances.index(1)}, so the later chances "
                "cannot apply. End the list at the 1"
            )
        return chances

    @field_validator("by_trait", mode="before")
    @classmethod
    def _by_level(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        for name, table in given.items():
            if not (isinstance(table, Mapping) and table):
                raise ValueError(
                    f"'{name}' needs a chance for some of its levels, as in "
                    f"{{ {name} = {{ 1 = 0.15 }} }}"
                )
        return {name: {str(k): c for k, c in table.items()} for name, table in given.items()}

    @model_validator(mode="after")
    def _one_base(self) -> Self:
        if self.rate and self.by_wait:
            raise ValueError(
                f"by_wait stands in place of rate = {self.rate:g}. Remove one, or set rate = 0"
            )
        if self.rate and self.per_year:
            raise ValueError(
                f"per_year stands in place of rate = {self.rate:g}. Remove one, or set rate = 0"
            )
        if self.per_year and not any(self.per_year.values()) and any(self.chances):
            raise ValueError(
                "per_year is all zero, so it gives no cause to those who leave by the other keys. "
                "Give a cause a positive rate"
            )
        if (self.relative_by_pra or self.relative_by_years) and (self.by_wait or not self.per_year):
            raise ValueError(
                "relative_by_pra and relative_by_years multiply per_year. Give per_year and no "
                "by_wait, or remove them"
            )
        return self


def _number(text: Any) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
