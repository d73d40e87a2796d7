"""The `[outcomes]` table: how long patients live, how well and at what cost."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from graftsim.environment.settings.schema import Chance, Positive, Table, checked_as

Money = Annotated[float, Field(ge=0)]


class Quality(Table):
    """What a year is worth, where one in full health is 1."""

    without_graft: Chance
    with_graft: Chance


class Cost(Table):
    """Of a year, and of the operation, in any one currency."""

    without_graft: Money
    with_graft: Money
    operation: Money


class Outcomes(Table):
    """Rates are per year, and stay the same for life."""

    death_without_graft: Positive
    death_with_graft: Positive
    graft_years: Positive | Literal["lkdpi"]
    """The mean time until a graft is lost, by the patient's death too."""
    graft_years_elsewhere: Positive | None = None
    discount: Chance = 0
    quality: Quality | None = None
    cost: Cost | None = None

    @property
    def fixed_graft_years(self) -> float | None:
        return None if isinstance(self.graft_years, str) else self.graft_years

    @property
    def years_with_graft(self) -> float:
        """A patient's expected life if her graft never failed. No graft lasts longer."""
        return 1 / self.death_with_graft

    @field_validator("graft_years", mode="before")
    @classmethod
    def _years_or_index(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return checked_as(Positive, given)
        if given.strip().lower() != "lkdpi":
            raise ValueError('it should be a number of years, such as 12.6, or "lkdpi"')
        return "lkdpi"

    @model_validator(mode="after")
    def _mortal(self) -> Self:
        self.check_lasting("graft_years", self.fixed_graft_years)
        self.check_lasting("graft_years_elsewhere", self.graft_years_elsewhere)
        return self

    def check_lasting(self, what: str, years: float | None) -> None:
        if years is not None and years > self.years_with_graft * (1 + 1e-9):
            raise ValueError(
                f"{what} of {years:.3g} would have a graft outlive its patient, who lives "
                f"{self.years_with_graft:.3g} years at death_with_graft = "
                f"{self.death_with_graft:g}. Her death ends a graft too, so give fewer years or "
                "a lower rate"
            )
