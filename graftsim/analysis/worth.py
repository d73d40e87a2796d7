"""What transplants are worth in life-years, QALYs and money. docs/reference/outcomes.md has why.

A patient lives without a graft, lives with one, or is dead. A transplant gains what she can expect
with it, less what she could expect if left to wait. That needs no follow-up in the simulation.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import log1p
from typing import NamedTuple

import numpy as np

from graftsim.analysis.measures import Measures, Observed
from graftsim.analysis.organ_metrics import traits_of
from graftsim.environment.populations.population import Population
from graftsim.environment.record import Record
from graftsim.environment.settings.market import Settings
from graftsim.environment.settings.outcomes import Outcomes
from graftsim.errors import InputError
from graftsim.matching import quality
from graftsim.matching.arrays import Floats, Ints
from graftsim.matching.history import CAUSES, NEVER, History
from graftsim.matching.markets import Kind, Organ

_TINY = 1e-8
"""Stands in for a rate or a chance of 0, at which the formulas hold only as limits."""


class Scale(NamedTuple):
    """What a year without a graft counts for, a year with one, and the operation."""

    without_graft: float
    with_graft: float
    operation: float = 0


LIFE_YEARS = Scale(1, 1)


class Waiting(NamedTuple):
    """What would have become of each of some patients. All but `leaves` are discounted."""

    years: Floats
    leaving: Floats
    staying: Floats
    """Her chance of coming to a wait from which nobody leaves."""
    leaves: Floats


@dataclass(frozen=True)
class Valuation:
    outcomes: Outcomes
    cause_shares: dict[str, float]

    @classmethod
    def of(cls, population: Population) -> "Valuation":
        settings = population.settings
        assert settings.outcomes
        shares = settings.departures.cause_shares
        shares = np.zeros(len(CAUSES)) if shares is None else shares
        return cls(settings.outcomes, dict(zip(CAUSES, shares.tolist(), strict=True)))

    @property
    def rate(self) -> float:
        """Of discounting, in continuous time."""
        return max(log1p(self.outcomes.discount), _TINY)

    @property
    def scales(self) -> Iterator[tuple[str, Scale]]:
        yield "life_years_gained", LIFE_YEARS
        if year := self.outcomes.quality:
            yield "qalys_gained", Scale(year.without_graft, year.with_graft)
        if cost := self.outcomes.cost:
            yield "cost_saved", Scale(-cost.without_graft, -cost.with_graft, -cost.operation)

    def never_transplanted(self, scale: Scale) -> float:
        return scale.without_graft / (self.outcomes.death_without_graft + self.rate)

    def transplanted(self, scale: Scale, graft_years: Floats) -> Floats:
        loss = 1 / graft_years
        outliving_it = (loss - self.outcomes.death_with_graft) * self.never_transplanted(scale)
        return scale.operation + (scale.with_graft + outliving_it) / (loss + self.rate)

    def transplanted_elsewhere(self, scale: Scale) -> float:
        outcomes = self.outcomes
        years = outcomes.graft_years_elsewhere or outcomes.fixed_graft_years
        return float(self.transplanted(scale, np.array(years or quality.REFERENCE_YEARS)))

    def left_to_wait(self, scale: Scale, waiting: Waiting) -> Floats:
        never, shares = self.never_transplanted(scale), self.cause_shares
        elsewhere = shares["transplanted_elsewhere"] * self.transplanted_elsewhere(scale)
        on_leaving = shares["withdrew"] * never + elsewhere
        on_the_list = scale.without_graft * waiting.years
        return on_the_list + waiting.leaving * on_leaving + waiting.staying * never

    def waiting(self, chances: Floats, known: Floats, period_years: float) -> Waiting:
        """From her chances of leaving in each period from now, of which the last repeats.

        `known` has the same but for the last, with 0 or 1 where notice has settled it. Within a
        period she leaves at a constant rate.
        """
        hazards = -np.log1p(-chances.clip(_TINY, 1 - _TINY)) / period_years
        # The discount until she leaves, if she leaves in that period.
        both = hazards + self.rate
        until = hazards / both * np.expm1(-both * period_years) / np.expm1(-hazards * period_years)
        # Her time on the list counts only while she can still leave it, by death among others.
        can_leave = np.maximum.accumulate(chances[:, ::-1] > 0, axis=1)[:, ::-1]
        present = _running_product(1 - known)
        discounted = present * _running_product(
            np.exp(-self.rate * period_years * can_leave[:, :-1])
        )

        at_last = can_leave[:, -1]
        leaving = (discounted[:, :-1] * known * until[:, :-1]).sum(axis=1)
        leaving += discounted[:, -1] * at_last * (hazards / both)[:, -1]
        staying = discounted[:, -1] * ~at_last
        years = (1 - leaving - staying) / self.rate
        return Waiting(years, leaving, staying, 1 - present[:, -1] * ~at_last)


def measure(measures: Measures, record: Record, settings: Settings, population: Population) -> None:
    """Add the worth of the transplants performed after the warm-up, discounted to its end."""
    run = Observed(record, settings, traits_of(record, settings, population.has_high_cpra))
    valuation, groups = Valuation.of(population), run.performed
    history, period_years = record.history, settings.period_years
    assert history
    assert period_years
    rows = np.unique(groups.member)
    patients, periods = groups["patient"][rows], groups["period"][rows]
    years = _graft_years(run, history)[patients].clip(max=valuation.outcomes.years_with_graft)
    chances = _chances_of_leaving(population, history, patients, periods)
    waiting = valuation.waiting(*chances, period_years)

    def discount(period: Ints) -> Floats:
        years = period_years * (period - settings.warm_up - 1)
        return np.asarray(np.exp(-valuation.rate * years))

    def by_patient(values: Floats) -> Floats:
        column = np.zeros(len(run.served))
        column[rows] = values
        return column

    for metric, scale in valuation.scales:
        gain = valuation.transplanted(scale, years) - valuation.left_to_wait(scale, waiting)
        measures.add(metric, groups.total(by_patient(gain * discount(periods))))
    measures.add("mean_graft_years", groups.ratio(by_patient(years), 1))

    freed = waiting.leaves * valuation.cause_shares["transplanted_elsewhere"]
    measures.add("kidneys_freed", groups.total(by_patient(freed)))
    given = record.array("grafts", "period")[record.array("grafts", "patient") < 0]
    kidneys = freed @ discount(periods) + discount(given[given > settings.warm_up]).sum()
    each = valuation.transplanted_elsewhere(LIFE_YEARS) - valuation.never_transplanted(LIFE_YEARS)
    measures.add("life_years_gained_by_list", kidneys * each)


def _graft_years(run: Observed, history: History) -> Floats:
    """For each patient of the history. One with two grafts has the shorter-lived."""
    donors, patients = (run.record.array("grafts", column) for column in ("donor", "patient"))
    donors, patients = donors[patients >= 0], patients[patients >= 0]
    years = np.full(len(history.cohort.patients), np.inf)
    np.minimum.at(years, patients, quality.graft_years(history.cohort, donors, patients))
    return years


def _chances_of_leaving(
    population: Population, history: History, patients: Ints, periods: Ints
) -> tuple[Floats, Floats]:
    """For `Valuation.waiting`, from the period of each one's transplant."""
    own, stays = population.departure_chances(history), history.patients
    ahead = np.arange(max(own.settled, history.notice) + 1)
    waits = history.waited[patients] + periods - stays.arrival[patients]
    chances = own.at(patients, waits[:, None] + ahead)
    # A policy with notice does not pick at random, so what it knew must count.
    leaves_in = (stays.departure[patients] - periods)[:, None]
    noticed = (ahead[:-1] < history.notice) & (leaves_in >= 0)
    noticed &= (history.cohort.patients.kind[patients] != Kind.COMPATIBLE)[:, None]
    return chances, np.where(noticed, leaves_in == ahead[:-1], chances[:, :-1])


def _running_product(factors: Floats) -> Floats:
    """Along each row, starting from 1."""
    return np.cumprod(np.column_stack([np.ones(len(factors)), factors]), axis=1)


def check(population: Population) -> list[str]:
    """Refuse a market whose transplants cannot be valued, and give the notes on one that can."""
    settings, sample = population.settings, population.sample
    if (outcomes := settings.outcomes) is None:
        return []
    if settings.period_days is None:
        raise InputError(
            "[outcomes] has rates per year, so a period needs a length. Add period_days, such as "
            "30.44 for a month."
        )
    departures = settings.departures
    if departures.cause_shares is None and (any(departures.chances) or _leave_anyway(population)):
        raise InputError(
            "[outcomes] cannot value departures without causes, since a death and a transplant "
            "elsewhere are opposites. In place of departures.rate, give departures.per_year = "
            "{ died = 0.04, withdrew = 0.10, transplanted_elsewhere = 0.22 } with your own rates."
        )
    if outcomes.fixed_graft_years:
        return []
    if (sample.donors.organ != Organ.KIDNEY).any():
        raise InputError(
            f'outcomes.graft_years = "lkdpi" is for kidneys alone, not the {settings.market} '
            "market. Give a number of years."
        )
    try:
        outcomes.check_lasting('graft_years = "lkdpi", with an average', quality.REFERENCE_YEARS)
    except ValueError as error:
        raise InputError(f"outcomes: {error}.") from None
    quality.check_units(sample)
    return list(_notes_on_the_index(population, outcomes))


def _leave_anyway(population: Population) -> bool:
    """Whether a user's file has patients leave."""
    from_file = population.settings.arrivals.from_file
    return bool(from_file and (population.history(1).patients.departure < NEVER).any())


def _notes_on_the_index(population: Population, outcomes: Outcomes) -> Iterator[str]:
    sample = population.sample
    if assumed := quality.assumed_terms(sample):
        yield f"For lack of data, the LKDPI assumes a reference donor: {'; '.join(assumed)}."
    donors, patients = (np.arange(len(side))[:300] for side in (sample.donors, sample.patients))
    years = quality.graft_years(sample, donors[:, None], patients[None, :])
    if share := (years > outcomes.years_with_graft).mean():
        yield (
            f"By the LKDPI, {share:.1%} of possible grafts would outlive their patient. They are "
            f"counted as lasting her {outcomes.years_with_graft:.3g} years."
        )
