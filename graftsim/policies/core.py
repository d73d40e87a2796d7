"""The core mechanism as a policy, with preferences that the simulation makes up."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from graftsim.errors import InputError
from graftsim.matching.arrays import Ints
from graftsim.matching.compatibility import chances
from graftsim.matching.core.exchanges import exchanges_of
from graftsim.matching.core.mechanism import Rule, chooser, trade
from graftsim.matching.core.problem import WAITING_LIST
from graftsim.matching.exchange import Matching
from graftsim.matching.pool import Pool
from graftsim.matching.theory.census import check_one_donor_each
from graftsim.policies.catalogue import policy
from graftsim.policies.declaration import Declaration

# Arbitrary salts, which keep these draws independent of crossmatches and of each other.
_QUALITY, _FIT, _CHOOSES_LIST = 0x243F6A8885A308D3, 0x13198A2E03707344, 0xA4093822299F31D0


@policy("core", markets=("kidney",))
@dataclass
class Core:
    """Cheng's trading cycles and chains: patients rank the donors who suit them."""

    declares = Declaration(looks_ahead=False, follows_preferences=True)

    rule: Rule = "i'"
    deterministic: bool = True
    fit_weight: float = 0.5
    list_share: float = 0.0
    compatible_pairs: bool = False

    def __post_init__(self) -> None:
        for key, value in (("fit_weight", self.fit_weight), ("list_share", self.list_share)):
            if not 0 <= value <= 1:
                raise InputError(f"{key} = {value!r} is not possible. Give a number from 0 to 1.")
        self.declares = replace(self.declares, releases_donors=self.list_share > 0)

    def match(self, pool: Pool, rng: Generator) -> Matching:
        check_one_donor_each(pool, "the core mechanism covers")
        paired = np.flatnonzero(pool.owner >= 0)
        own_donor = np.full(len(pool), WAITING_LIST)
        own_donor[pool.owner[paired]] = paired
        order = np.lexsort((pool.tie_break, -pool.wait, own_donor == WAITING_LIST))
        own, patients = own_donor[order].tolist(), pool.patients[order].tolist()
        rankings = self.rankings(pool, own_donor)
        choose = chooser(None if self.deterministic else rng)
        result = trade(own, [rankings[j] for j in order], len(pool.donors), self.rule, choose)
        return Matching(
            tuple(exchanges_of(own, result, patients, pool.donors.tolist())),
            released=tuple(
                patient
                for patient, donor, got in zip(patients, own, result, strict=True)
                if got == WAITING_LIST != donor
            ),
        )

    def rankings(self, pool: Pool, own_donor: Ints) -> list[list[int]]:
        """Each patient's suitable donors, best first, and then her fallback.

        A file's scores come before quality and fit. The fallback is her own donor, which keeps an
        incompatible pair in the pool, unless she has none or is among the `list_share` who would
        rather join the waiting list.
        """
        cohort = pool.cohort
        keys, donor_keys = cohort.patients.key[pool.patients], cohort.donors.key[pool.donors]
        lists = (chances(keys, _CHOOSES_LIST) < self.list_share) & ~pool.compatible
        fallback = np.where(lists, WAITING_LIST, own_donor).tolist()
        quality = (1 - self.fit_weight) * chances(donor_keys, _QUALITY)
        rankings = []
        for j, suits in enumerate(np.ascontiguousarray(pool.suits.T)):
            donors = suits.nonzero()[0]
            fit = chances(donor_keys[donors], keys.item(j) ^ _FIT)
            donors = donors[np.argsort(-quality[donors] - self.fit_weight * fit)]
            if cohort.scores is not None:
                rows = cohort.donors.row[pool.donors[donors]]
                scores = cohort.scores[rows, cohort.patients.row[pool.patients[j]]]
                donors = donors[np.argsort(-scores, kind="stable")]
            rankings.append([*donors.tolist(), fallback[j]])
        return rankings
