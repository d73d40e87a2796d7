"""What differs between the organ markets and residency, behind one interface."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self

from graftsim.analysis import members, organ_metrics, residency_metrics, worth
from graftsim.analysis.follow_up import FollowUp
from graftsim.analysis.measures import Measures
from graftsim.environment.outlook import Forecast
from graftsim.environment.populations.population import Population
from graftsim.environment.record import Record
from graftsim.environment.residency.doctors import DoctorPopulation
from graftsim.environment.settings.market import Settings
from graftsim.errors import InputError
from graftsim.hindsight.ceilings import Ceilings
from graftsim.matching.homes import Homes
from graftsim.matching.traits import Trait, shareable
from graftsim.policies.options import PolicyTable, deals_slots, is_ceiling
from graftsim.policies.programme import Round, rounds_of
from graftsim.policies.review import review
from graftsim.scenarios import cooperation

if TYPE_CHECKING:
    from graftsim.environment.organ_market import OrganMarket
    from graftsim.environment.residency.market import ResidencyMarket

_TESTED_ONCE = (
    "A graft that has passed its last-minute test passes whenever it is booked again, as a "
    "crossmatch would. If exchanges are also called off for reasons that come and go, set "
    "surgery.retest = true: it can change which policy is best."
)
_RETESTED = (
    "A graft is tested afresh each time that it is booked (surgery.retest), and one that fails is "
    "never offered again."
)


class Setup(Protocol):
    """A market with its files read: how its people are drawn, simulated and measured."""

    served: str
    """The metric that counts those whom it serves."""
    is_forecast: bool
    """Whether it starts from a programme's list of today."""

    @property
    def population(self) -> Population | DoctorPopulation: ...
    @property
    def market_class(self) -> "type[OrganMarket | ResidencyMarket]": ...
    @property
    def model_arguments(self) -> tuple[Any, ...]:
        """What that class takes after the settings, the history, the policy and the generator."""

    def with_settings(self, settings: Settings) -> Self:
        """The same market with other numbers. It reads no file."""

    def rounds(self, policy: PolicyTable) -> list[Round]: ...
    def ceilings(self, rounds: Mapping[str, Sequence[Round]]) -> Ceilings | None: ...
    def check(self, policies: Sequence[PolicyTable]) -> list[str]:
        """Refuse settings that cannot go with these policies, and say what a reader should know."""

    def check_policy(self, policy: PolicyTable) -> list[str]:
        """The same for one policy."""

    def measure(self, record: Record, settings: Settings, follow_up: FollowUp) -> Measures: ...
    def trait_columns(self) -> Iterator[tuple[str, str, Trait]]:
        """The table and the column of each trait that the results keep."""


def setup_of(settings: Settings, folder: Path) -> Setup:
    return OrganSetup(settings, folder) if settings.is_organ else ResidencySetup(settings)


class OrganSetup:
    served = "transplants"

    def __init__(self, settings: Settings, folder: Path) -> None:
        self.population = Population(settings, folder)
        self.is_forecast = self.population.is_forecast
        self._forecast = Forecast(self.population)

    @property
    def market_class(self) -> "type[OrganMarket]":
        from graftsim.environment.organ_market import OrganMarket

        return OrganMarket

    @property
    def model_arguments(self) -> tuple[Any, ...]:
        return (self._forecast,)

    def with_settings(self, settings: Settings) -> Self:
        other = copy(self)
        other.population = self.population.with_settings(settings)
        other._forecast = Forecast(other.population, learnt_from=self._forecast)
        return other

    def rounds(self, policy: PolicyTable) -> list[Round]:
        return rounds_of(policy, Round("nation", self.population.places.regions))

    def ceilings(self, rounds: Mapping[str, Sequence[Round]]) -> Ceilings | None:
        wanted = any(is_ceiling(own[0].table) for own in rounds.values())
        return Ceilings(self.population, rounds) if wanted else None

    def check(self, policies: Sequence[PolicyTable]) -> list[str]:
        settings = self.population.settings
        if settings.slots and not any(map(deals_slots, policies)):
            raise InputError(
                "no policy uses [slots]. Remove it, or add `hierarchical-da` in an organ market."
            )
        if settings.slots:
            settings.slots.quotas(self.population.places)
        if settings.surgery.failure.by_pra:
            try:
                settings.surgery.failure.at(self.population.sample.patients.pra)
            except InputError as error:
                raise error.within("surgery.crossmatch_failure") from None
        notes = worth.check(self.population)
        if settings.surgery.failure:
            notes.append(_RETESTED if settings.surgery.retest else _TESTED_ONCE)
        return notes

    def check_policy(self, policy: PolicyTable) -> list[str]:
        people, label = self.population, policy["label"]
        if deals_slots(policy) and not people.settings.slots:
            raise InputError("it deals slots. Add [slots] with a capacity.")
        notes: list[str] = []
        for round_ in self.rounds(policy):
            self._check_round(round_)
            if round_.declares.members_choose:
                round_.policy().check(people.places, people.market)
                notes += cooperation.notes_on(label, round_.policy(), people)
            if round_.declares.uses_optimiser:
                lacking = review(
                    round_.policy(),
                    people.sample,
                    people.market,
                    people.settings.period_days,
                    self._homes,
                )
                notes += [f"Under {label}, {note}" for note in lacking]
        return [*notes, *self._on_short_notice(policy)]

    def measure(self, record: Record, settings: Settings, follow_up: FollowUp) -> Measures:
        measures = organ_metrics.measure(record, settings, follow_up, self.population.has_high_cpra)
        if record.accounts:
            members.measure(measures, record, record.accounts, settings)
        if settings.outcomes:
            worth.measure(measures, record, settings, self.population)
        return measures

    def trait_columns(self) -> Iterator[tuple[str, str, Trait]]:
        cohort = self.population.sample
        for name, trait in shareable(cohort.patients.traits).items():
            yield "patients", name, trait
        for name, trait in shareable(cohort.donors.traits).items():
            yield "grafts", f"donor_{name}", trait

    @cached_property
    def _homes(self) -> Homes:
        return Homes.of(self.population.history(1))

    def _on_short_notice(self, policy: PolicyTable) -> Iterator[str]:
        settings = self.population.settings
        intervals = [run.every for run in self.rounds(policy) if run.declares.waits_for_notice]
        # The end of a fixed longest stay needs no notice.
        by_chance = any(0 < chance < 1 for chance in settings.departures.chances)
        if intervals and (by_chance or self.population.has_own_departures):
            needed, notice = max(intervals) + settings.surgery.delay, settings.departures.notice
            if notice < needed <= settings.periods - min(intervals):
                yield (
                    f"Under {policy['label']}, exchanges wait until a member is known to be "
                    f"leaving, and with departures.notice = {notice} patients leave before it can "
                    f"act. It needs a notice of {needed} to catch them all."
                )

    def _check_round(self, round_: Round) -> None:
        settings = self.population.settings
        if round_.table.get("scores") is True and not settings.arrivals.from_file:
            raise InputError(
                "scores = true cannot apply, as only a pool file has scores. Remove it, or "
                "name the file as arrivals.replay."
            )
        if round_.declares.needs_blood_only:
            opening = f"'{round_.table['name']}' is for markets where only blood type matters."
            if settings.compatibility != "blood":
                raise InputError(f'{opening} Set compatibility = "blood".')
            if settings.surgery.failure:
                raise InputError(f"{opening} Remove surgery.crossmatch_failure.")
            if settings.compatible_pairs.require:
                raise InputError(f"{opening} Remove compatible_pairs.require.")


class ResidencySetup:
    served = "placements"
    is_forecast = False
    model_arguments = ()

    def __init__(self, settings: Settings) -> None:
        self.population = DoctorPopulation(settings)

    @property
    def market_class(self) -> "type[ResidencyMarket]":
        from graftsim.environment.residency.market import ResidencyMarket

        return ResidencyMarket

    def with_settings(self, settings: Settings) -> Self:
        return type(self)(settings)

    def rounds(self, policy: PolicyTable) -> list[Round]:
        return [Round("nation", self.population.places.regions, policy["every"], policy)]

    def ceilings(self, rounds: Mapping[str, Sequence[Round]]) -> None:
        return None

    def check(self, policies: Sequence[PolicyTable]) -> list[str]:
        return []

    def check_policy(self, policy: PolicyTable) -> list[str]:
        if not self.rounds(policy)[0].declares.assigns_posts:
            raise InputError("a residency policy is a class with `assign(market)`. Add that.")
        return []

    def measure(self, record: Record, settings: Settings, follow_up: FollowUp) -> Measures:
        return residency_metrics.measure(record, settings, follow_up)

    def trait_columns(self) -> Iterator[tuple[str, str, Trait]]:
        return iter(())
