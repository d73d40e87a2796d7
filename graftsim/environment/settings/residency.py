"""The `[residency]` table."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from graftsim.environment.settings.quotas import QuotaTable
from graftsim.environment.settings.schema import MOST, Chance


class Residency(QuotaTable):
    heading = "residency"

    tenure: Annotated[int, Field(ge=1, le=MOST)] = 1
    patience: int | Literal["unlimited"] = "unlimited"
    list_length: int | Literal["unlimited"] = "unlimited"
    common_preference: Chance = 0.5
    common_ranking: Chance = 0.5
    urban: list[str] = []
    urban_pull: float = 0
    home_pull: float = 0

    @field_validator("patience", "list_length", mode="before")
    @classmethod
    def _number_or_unlimited(cls, given: Any, info: ValidationInfo) -> Any:
        least = 0 if info.field_name == "patience" else 1
        if given != "unlimited" and not (type(given) is int and given >= least):
            raise ValueError(f'it should be a whole number from {least} up, or "unlimited"')
        return given
