"""One described patient, who joins a scenario's people in each replication."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from graftsim.environment.populations.groups import Group, Streams
from graftsim.environment.populations.population import Population
from graftsim.environment.streams import stream
from graftsim.errors import InputError, suggest
from graftsim.matching.arrays import Ints, no_one
from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import blood_suits
from graftsim.matching.history import NEVER, Stays
from graftsim.matching.markets import BLOOD, Kind
from graftsim.matching.traits import Trait, TraitValues

_SAMPLE, _MOST_HISTORIES = 10_000, 200
"""So many arrivals are searched for pairs like hers."""
_NEAREST = 0.1
"""The share of those with her blood type, nearest to her in PRA, who are like her."""


@dataclass(frozen=True)
class Description:
    """What is known of her. Everything else is drawn from the pairs like hers."""

    blood: int
    pra: float | None = None
    donor_blood: int | None = None
    traits: Mapping[str, str | float] = field(default_factory=dict)


class OnePatient:
    """She cannot use her own donors, and arrives in any of `periods` with equal chance."""

    def __init__(self, population: Population, described: Description, periods: range) -> None:
        self._described, self._periods = described, periods
        self._pairs, self._hospitals = _arrivals(population)
        patients = self._pairs.patients
        alike = np.flatnonzero(patients.blood == described.blood)
        if not len(alike):
            raise InputError(
                f"no patient of blood type {BLOOD[described.blood]} comes with a donor who cannot "
                "give to her, so there is no pair like hers. Choose another type or scenario."
            )
        self._alike = self._nearest(alike, _NEAREST)
        self._equally_hard = self._nearest(np.arange(len(patients)), _NEAREST / 10)
        self._traits = {
            name: _trait_of_one(patients.traits, name, value)
            for name, value in described.traits.items()
        }

    def donor_shares(self) -> dict[str, float]:
        """The blood types of the first donors of the pairs like hers."""
        blood = self._pairs.donors.blood[self._pairs.donor_table[self._alike, 0]]
        return {name: float(np.mean(blood == code)) for code, name in enumerate(BLOOD)}

    def draw(self, streams: Streams) -> Group:
        rng, described = streams("one patient"), self._described
        arrival = rng.choice(self._periods, 1)
        model, equal = rng.choice(self._alike, 1), rng.choice(self._equally_hard, 1)
        pair = self._pairs.take(model, no_one())
        keys = rng.bit_generator.random_raw(1 + len(pair.donors))
        patients = replace(
            pair.patients, key=keys[:1], traits={**pair.patients.traits, **self._traits}
        )
        donors = replace(pair.donors, key=keys[1:])
        if described.pra is not None:
            # Some calibrations find that a PRA understates how few kidneys suit.
            chance = self._pairs.patients.compatibility_chance[equal]
            patients = replace(patients, pra=np.full(1, described.pra), compatibility_chance=chance)
        if described.donor_blood is not None:
            blood = np.full(1, described.donor_blood)
            positive = blood_suits(blood, described.blood) | (rng.random() < patients.pra)
            donors = replace(donors.take(np.arange(1)), blood=blood, conflict=positive)
        return Group(
            replace(pair, patients=patients, donors=donors),
            Stays(arrival, np.full(1, NEVER), self._hospitals[model]),
            Stays(no_one(), no_one(), no_one()),
        )

    def _nearest(self, among: Ints, share: float) -> Ints:
        """That share of them whose PRA is nearest to hers, with all who are as near."""
        if self._described.pra is None:
            return among
        distance = np.abs(np.nan_to_num(self._pairs.patients.pra[among]) - self._described.pra)
        return among.compress(distance <= np.quantile(distance, share, method="higher") + 1e-9)


def _arrivals(population: Population) -> tuple[Cohort, Ints]:
    """Many pairs that need an exchange, as they arrive, and their hospitals."""
    parts: list[Cohort] = []
    hospitals: list[Ints] = []
    while sum(map(len, hospitals)) < _SAMPLE and len(parts) < _MOST_HISTORIES:
        history = population.draw(partial(stream, 0, len(parts)))
        cohort = history.cohort
        if not cohort.by_blood and (
            np.isnan(cohort.patients.pra).any() or -1 in cohort.patients.blood
        ):
            raise InputError(
                "the scenario's file lacks blood types or PRA, so it cannot say whom a new pair "
                "suits. Add them to it."
            )
        wanted = np.array([not own for own in history.own_grafts_on_arrival], np.bool_)
        wanted &= ~np.isin(cohort.patients.kind, (Kind.SINGLE, Kind.COMPATIBLE))
        # Those who wait at the start are the hardest, and no picture of arrivals.
        newcomers = wanted & (history.patients.arrival > population.today)
        rows = np.flatnonzero(newcomers if population.settings.arrivals.per_period else wanted)
        pairs = cohort.take(rows, no_one())
        parts.append(replace(pairs, by_blood=True, by_pra=True, listed=None, scores=None))
        hospitals.append(history.patients.hospital[rows])
    return Cohort.join(parts), np.concatenate(hospitals)


def _trait_of_one(traits: Mapping[str, Trait], name: str, value: str | float) -> Trait:
    TraitValues(traits, no_one(), "patient")[name]  # It refuses a name that nobody has.
    trait = traits[name]
    if trait.is_text:
        known = {str(each).casefold(): str(each) for each in (*trait.levels, *trait.values) if each}
        if str(value).casefold() not in known:
            advice = suggest(value, trait.level_names) if trait.levels else "Leave it out."
            raise InputError(f"no patient has {name} = {value!r}. {advice}")
        return replace(trait, values=np.array([known[str(value).casefold()]], object))
    try:
        number = float(value)
    except ValueError:
        number = np.nan
    if not np.isfinite(number) or (trait.levels and number not in trait.levels):
        advice = suggest(value, trait.level_names) if trait.levels else "Give a number."
        raise InputError(f"no patient has {name} = {value!r}. {advice}")
    return replace(trait, values=np.full(1, number))
