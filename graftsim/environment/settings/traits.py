"""The `[traits]` table of a scenario or a calibration."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from graftsim.environment.settings.schema import Positive, Shares, Table
from graftsim.matching.arrays import Floats
from graftsim.matching.traits import MAX_LEVELS, RESERVED, level_name

_FORMS = ({"mean", "sd"}, {"median", "log_sd"}, {"levels", "shares"})


class Bell(Table):
    """A normal variable (`mean`, `sd`) or a log-normal one (`median`, `log_sd`)."""

    mean: float | None = None
    sd: Annotated[float, Field(ge=0)] | None = None
    median: Positive | None = None
    log_sd: Annotated[float, Field(ge=0, le=2)] | None = None

    def at(self, z: Floats) -> Floats:
        """The values that lie z standard deviations from the centre."""
        if self.mean is not None:
            return self.mean + (self.sd or 0) * z
        return (self.median or 0) * np.exp((self.log_sd or 0) * z)


class TraitDistribution(Bell):
    """Cut off at three standard deviations, or else a choice of levels."""

    levels: list[float] | list[str] | None = None
    shares: Shares | None = None

    @field_validator("levels", mode="before")
    @classmethod
    def _of_one_type(cls, given: Any) -> Any:
        if not isinstance(given, list):
            return given
        if len(given) > MAX_LEVELS:
            raise ValueError(
                f"there are {len(given):,} levels, and the limit is {MAX_LEVELS}, as each is a "
                "group in the results. Merge some, or give a spread"
            )
        if all(type(level) is bool for level in given):
            return [int(level) for level in given]
        numbers = all(type(level) in (int, float) for level in given)
        if not numbers and not all(isinstance(level, str) and level for level in given):
            raise ValueError("they should be all numbers, or all names in quotes")
        if len(set(map(level_name, given))) < len(given):
            raise ValueError("a level is given twice. Keep one")
        return given

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if {key for key, value in self if value is not None} not in _FORMS:
            raise ValueError("give either mean and sd, or median and log_sd, or levels and shares")
        if len(self.levels or ()) != len(self.shares or ()):
            raise ValueError("levels and shares differ in length. Give a share for each level")
        return self


class Traits(Table):
    patient: dict[str, TraitDistribution] = {}
    donor: dict[str, TraitDistribution] = {}

    @field_validator("patient", "donor", mode="before")
    @classmethod
    def _well_named(cls, given: Any) -> Any:
        for name in given if isinstance(given, Mapping) else ():
            if name.strip().lower() in RESERVED:
                raise ValueError(
                    f"the results have a column or group '{name}' of their own. Rename the trait, "
                    f"as in 'my_{name}'"
                )
            if not name.strip() or name.startswith("-") or set(name) & set(".="):
                raise ValueError(
                    f"'{name}' cannot name a trait. Use no '.' or '=', and no '-' at the start"
                )
        return given
