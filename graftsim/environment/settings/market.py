"""The market that a scenario describes: every key but its policies, replications and sweep."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from graftsim.environment.settings.departures import Departures
from graftsim.environment.settings.geography import Geography
from graftsim.environment.settings.outcomes import Outcomes
from graftsim.environment.settings.quotas import QuotaTable
from graftsim.environment.settings.residency import Residency
from graftsim.environment.settings.schema import (
    DAYS_PER_YEAR,
    Chance,
    Count,
    Day,
    Ratio,
    Table,
    checked_as,
    one_of,
)
from graftsim.environment.settings.traits import Traits
from graftsim.errors import InputError, suggest
from graftsim.matching.failure import FailureChance
from graftsim.matching.markets import MARKETS

MAX_PERIODS = 100_000

_Days = Annotated[
    float,
    Field(ge=0.01, le=100 * DAYS_PER_YEAR),
    AfterValidator(lambda days: int(days) if days.is_integer() else days),
]


class Arrivals(Table):
    per_period: Annotated[float, Field(ge=0)] = 0
    """Where `per_year` is given in its place, `Settings` works it out."""
    per_year: Annotated[float, Field(ge=0)] | None = None
    process: Annotated[str, one_of("fixed", "poisson")] = "fixed"
    initial: int | str = 0
    compatible_pairs: Ratio | None = None
    single_donors: Ratio | None = None
    single_patients: Ratio = 0
    slk_share: Chance | None = None
    mix: dict[str, Ratio] = {}
    replay: str | None = None
    resample: str | None = None
    period_days: _Days = 30
    sheet: str | None = None
    encoding: str | None = None
    date_order: Annotated[str, one_of("day-first", "month-first", "year-first")] | None = None
    pra_unit: Annotated[str, one_of("percent", "fraction")] | None = None
    height_unit: Annotated[str, one_of("cm", "m")] | None = None
    allow_undecidable: bool = False
    outcomes: dict[str, str] = {}
    """What each of a history's own words for an outcome means."""
    until: Day | None = None
    """The day on which a history's records end."""
    tried_size: Literal[0, 2, 3] | None = None
    """The longest exchange that the last match run of a history looked for."""

    @property
    def initial_count(self) -> int:
        """The size of the initial pool, unless that comes from a file."""
        return self.initial if isinstance(self.initial, int) else 0

    @property
    def from_file(self) -> bool:
        """Whether any of the people come from a user's pool."""
        return bool(self.replay or self.resample or isinstance(self.initial, str))

    @field_validator("initial", mode="before")
    @classmethod
    def _count_or_file(cls, given: Any) -> Any:
        if not (isinstance(given, str) or (type(given) is int and given >= 0)):
            raise ValueError("it should be a whole number from 0 up, or the name of a pool file")
        return given

    @model_validator(mode="after")
    def _said_once(self) -> Self:
        if self.per_period and self.per_year is not None:
            raise InputError(
                f"per_year stands in place of per_period = {self.per_period:g}. Remove one, or "
                "set per_period = 0",
                key="per_year",
            )
        if self.mix and self.slk_share is not None:
            raise ValueError("mix and slk_share both set the kinds of patient. Keep one")
        if self.mix and not sum(self.mix.values()):
            raise ValueError("mix is all zero. Give a kind a positive number")
        return self


class Unavailability(Table):
    rate: Chance = 0
    mean_duration: Annotated[float, Field(ge=1)] = 1


class Surgery(Table):
    delay: Count = 0
    crossmatch_failure: Chance | dict[str, Chance] = 0.0
    """One chance for all, or a table from each PRA upward."""
    recourse: bool = False
    retest: bool = False
    """Whether a graft that once passed its last-minute test is drawn afresh when booked again."""

    @field_validator("crossmatch_failure", mode="before")
    @classmethod
    def _number_or_table(cls, given: Any) -> Any:
        """Checked as the one that it is, so that a message speaks of that form alone."""
        if not isinstance(given, Mapping):
            return checked_as(Chance, given)
        bands = {str(pra): chance for pra, chance in given.items()}
        return checked_as(dict[str, Chance], bands)

    @cached_property
    def failure(self) -> FailureChance:
        return FailureChance.of(self.crossmatch_failure, "surgery.crossmatch_failure")


class Chains(Table):
    patience: Count = 0
    bridge_donors: bool = False
    bridge_patience: Count | None = None
    renege: Chance = 0


class Requirement(Table):
    """What a graft must offer over her own donor's, for a compatible pair to take it."""

    younger_by: Annotated[float, Field(ge=0)] | None = None
    more_graft_years: Annotated[float, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _something(self) -> Self:
        if self.younger_by is None and self.more_graft_years is None:
            raise ValueError("it is empty. Give younger_by or more_graft_years, or remove it")
        return self


class CompatiblePairs(Table):
    patience: Count = 0
    require: Requirement | None = None


class SecondChoice(Table):
    """Who may have a graft of second choice: a share of people, or a yes-or-no trait by name."""

    blood_incompatible: Chance | str | None = None
    right_lobe: Chance | str | None = None
    patience: Count = 0

    @field_validator("blood_incompatible", "right_lobe", mode="plain")
    @classmethod
    def _share_or_trait(cls, given: Any) -> Any:
        if given is None or (isinstance(given, str) and not given.strip().endswith("%")):
            return given
        return checked_as(Chance, given)


class Settings(Table):
    market: Annotated[str, one_of(*MARKETS, "residency")]
    population: str | None = None
    periods: Annotated[int, Field(ge=1)] = 1
    period_days: _Days | None = None
    start: Day | None = None
    """The day on which period 1 begins."""
    warm_up: Count = 0
    seed: Annotated[int, Field(ge=0)] = 1
    compatibility: Annotated[str, one_of("full", "blood")] = "full"
    crossed_groups: list[Annotated[list[str], Field(min_length=2)]] = []
    """Traits whose levels are also measured in every combination."""
    arrivals: Arrivals = Field(default_factory=Arrivals)
    traits: Traits = Field(default_factory=Traits)
    departures: Departures = Field(default_factory=Departures)
    unavailability: Unavailability = Field(default_factory=Unavailability)
    surgery: Surgery = Field(default_factory=Surgery)
    chains: Chains = Field(default_factory=Chains)
    compatible_pairs: CompatiblePairs = Field(default_factory=CompatiblePairs)
    second_choice: SecondChoice = Field(default_factory=SecondChoice)
    geography: Geography = Field(default_factory=Geography)
    slots: QuotaTable | None = None
    outcomes: Outcomes | None = None
    residency: Residency | None = None

    @field_validator("periods")
    @classmethod
    def _within_limit(cls, periods: int) -> int:
        if periods > MAX_PERIODS:
            raise ValueError(f"the limit is {MAX_PERIODS:,}. Use longer periods, and fewer")
        return periods

    @field_validator("arrivals")
    @classmethod
    def _in_periods(cls, arrivals: Arrivals, info: ValidationInfo) -> Arrivals:
        """With the keys that follow from the length of a period."""
        days = info.data.get("period_days")
        if days is None:
            return arrivals
        if "period_days" in arrivals.model_fields_set and arrivals.period_days != days:
            raise InputError(
                f"period_days = {arrivals.period_days:g} differs from the scenario's period_days "
                f"= {days:g}. Remove it, as it follows the scenario's",
                key="period_days",
            )
        derived = {"period_days": days} if arrivals.from_file else {}
        if arrivals.per_year is not None:
            derived["per_period"] = arrivals.per_year * days / DAYS_PER_YEAR
        return arrivals.model_copy(update=derived)

    @field_serializer("arrivals", mode="wrap")
    def _as_given(self, arrivals: Arrivals, dump: SerializerFunctionWrapHandler) -> Any:
        """Without those keys, so that what is written out can be changed and read again."""
        keys = dump(arrivals)
        if self.period_days is not None or (not arrivals.from_file and arrivals.period_days == 30):
            keys.pop("period_days", None)
        if arrivals.per_year is not None:
            keys.pop("per_period", None)
        return keys

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        in_real_time = {
            "arrivals.per_year": self.arrivals.per_year is not None,
            "departures.per_year": self.departures.per_year,
            "[outcomes]": self.outcomes,
            "start": self.start and not self.arrivals.replay,
        }
        for key, given in in_real_time.items():
            if given and self.period_days is None:
                raise InputError(
                    f"{key} needs the length of a period. Add one at the top of the scenario, "
                    "such as period_days = 7",
                    key="period_days",
                )
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        open_ended = self.arrivals.replay and "periods" not in self.model_fields_set
        if self.warm_up >= self.periods and not open_ended:
            raise InputError(
                f"warm_up = {self.warm_up} leaves none of the {self.periods} periods to measure. "
                "Shorten it, or add periods",
                key="warm_up",
            )
        if self.surgery.delay >= self.periods and not open_ended:
            raise InputError(
                f"with surgery.delay = {self.surgery.delay}, no exchange is carried out in "
                f"{self.periods} periods. Shorten it, or add periods",
                key="surgery.delay",
            )
        kinds = [kind.label for kind in MARKETS[self.market].kinds] if self.is_organ else []
        for key, table in (
            ("departures.by_kind", self.departures.by_kind),
            ("arrivals.mix", self.arrivals.mix if self.market == "liver-kidney" else {}),
        ):
            for kind in table:
                if kind not in kinds:
                    raise ValueError(
                        f"{key} names '{kind}', which is no kind of patient in the {self.market} "
                        f"market. {suggest(kind, kinds)}"
                    )
        return self

    @property
    def period_years(self) -> float | None:
        return self.period_days and self.period_days / DAYS_PER_YEAR

    @property
    def is_organ(self) -> bool:
        return self.market in MARKETS
