"""Giving people the traits that a scenario or a calibration describes."""

from collections.abc import Mapping
from dataclasses import replace
from hashlib import blake2b
from typing import TypeVar

import numpy as np

from graftsim.environment.populations.distributions import TRUNCATION
from graftsim.environment.settings.traits import TraitDistribution, Traits
from graftsim.matching.arrays import Keys
from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.compatibility import chances
from graftsim.matching.traits import Trait

_People = TypeVar("_People", Patients, Donors)


def with_traits(cohort: Cohort, traits: Traits) -> Cohort:
    """The same people with each of these traits that they do not have already."""
    if not traits.patient and not traits.donor:
        return cohort
    return replace(
        cohort,
        patients=_with(cohort.patients, traits.patient),
        donors=_with(cohort.donors, traits.donor),
    )


def _with(people: _People, distributions: Mapping[str, TraitDistribution]) -> _People:
    drawn = {name: _drawn(name, each, people.key) for name, each in distributions.items()}
    return replace(people, traits=drawn | dict(people.traits))


def _drawn(name: str, distribution: TraitDistribution, keys: Keys) -> Trait:
    """Hashed from the person's key and the trait's name, a value disturbs no other draw."""
    from scipy.special import ndtr, ndtri

    salt = blake2b(name.encode(errors="surrogatepass"), digest_size=8).digest()
    quantile = chances(keys, int.from_bytes(salt))
    if distribution.levels and distribution.shares:
        edges, named = np.cumsum(distribution.shares), isinstance(distribution.levels[0], str)
        levels = np.array(distribution.levels, object if named else np.float64)
        chosen = np.searchsorted(edges[:-1], quantile * edges[-1], side="right")
        return Trait(levels[chosen], tuple(distribution.levels))
    cut_off = ndtr(-TRUNCATION)
    z = ndtri(cut_off + quantile * (1 - 2 * cut_off))
    return Trait(distribution.at(z))
