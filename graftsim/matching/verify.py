"""The checker that every matching passes before it is carried out.

It works graft by graft from the cohort's own columns, and uses neither the pool's compatibility
matrix nor any part of the optimiser.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from graftsim.errors import RuleError
from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import chance
from graftsim.matching.exchange import Exchange, Graft, Limits, Matching
from graftsim.matching.markets import DIRECT, Kind, Organ, Stage
from graftsim.matching.pool import Pool
from graftsim.matching.quality import graft_years

_NO_LIMITS = Limits()
_ROUNDING = 1e-9
_KIDNEY = int(Organ.KIDNEY)


def verify(matching: Matching, pool: Pool, limits: Limits = _NO_LIMITS) -> None:
    """Raise `RuleError`, naming the rule and the people, unless the matching is feasible."""
    if not isinstance(matching, Matching):
        raise RuleError(f"it returned {type(matching).__name__} where a Matching is needed")
    if not matching.exchanges and not matching.released:
        return
    waiting = set(pool.patients.tolist())
    free = set(pool.single_donors.tolist())
    for patient in matching.released:
        _claim(patient, waiting)
        free.update(pool.cohort.donors_of[patient])
    given: set[int] = set()
    sources: set[int] = set()
    for exchange in matching:
        if not isinstance(exchange, Exchange) or not exchange.grafts:
            raise RuleError(f"{exchange!r} is not an Exchange with at least one graft")
        received: dict[int, list[int]] = {}
        for donor, taker in exchange.grafts:
            if donor in given:
                raise RuleError(f"donor {donor} gives twice")
            given.add(donor)
            if taker is not None:
                received.setdefault(taker, []).append(donor)
        for patient in received:
            _claim(patient, waiting)
        _check_donors(exchange, received, free, sources, pool)
        for patient, donors in received.items():
            _check_grafts(patient, donors, pool)
        _check_shape(exchange, list(received), free, pool.cohort, limits)


def objection(cohort: Cohort, donor: int, patient: int, stage: Stage = DIRECT) -> str | None:
    """Why this donor cannot give to this patient, size and organ aside; None if she can."""
    d, p = cohort.donors, cohort.patients
    crosses = cohort.by_blood and d.blood.item(donor) & ~p.blood.item(patient)
    if crosses and not (stage.second_choice and p.desensitisable.item(patient)):
        return "the blood types are incompatible"
    if cohort.listed is not None and not cohort.listed[d.row[donor], p.row[patient]]:
        return "the file rules the graft out"
    if d.organ.item(donor) == _KIDNEY:
        if d.patient.item(donor) == patient:
            positive = d.conflict.item(donor)
        else:
            draw = chance(d.key.item(donor) ^ p.key.item(patient))
            positive = cohort.by_pra and draw < p.positive_chance.item(patient)
        if positive:
            return "the crossmatch is positive"
    return None


def worse_than_fallback(cohort: Cohort, donor: int, patient: int, stage: Stage) -> str | None:
    """Why a graft that suits would leave a pair no better off than on its own, or None."""
    owner = cohort.donors.patient.item(donor)
    if stage.second_choice and _is_second_choice(cohort, donor, patient):
        bearer = patient if cohort.donors.organ.item(donor) == _KIDNEY else owner
        for own in _able_own_donors(cohort, bearer, stage):
            if owner != patient or not _is_second_choice(cohort, own, bearer):
                return f"the pair of patient {bearer} would bear a second choice for nothing"
    if cohort.requirement and owner != patient and cohort.patients.kind[patient] == Kind.COMPATIBLE:
        younger_by, more_years = cohort.requirement
        for own in _able_own_donors(cohort, patient, DIRECT):
            if younger_by is not None:
                ages = cohort.donors.traits["age"].values
                if not ages[own] - ages[donor] >= younger_by - _ROUNDING:
                    return f"she requires a donor {younger_by:g} years younger than her own"
            if more_years is not None:
                years = graft_years(cohort.by_quality, np.array([donor, own]), np.full(2, patient))
                if not years[0] - years[1] >= more_years - _ROUNDING:
                    return f"she requires a graft that lasts {more_years:g} years longer"
    return None


def _too_small(cohort: Cohort, donor: int, patient: int) -> bool:
    if not cohort.by_size or cohort.donors.organ.item(donor) == _KIDNEY:
        return False
    return bool(cohort.donors.size.item(donor) < cohort.patients.size.item(patient))


def _is_second_choice(cohort: Cohort, donor: int, patient: int) -> bool:
    """Of a graft that the stage allows."""
    return bool(objection(cohort, donor, patient, DIRECT)) or _too_small(cohort, donor, patient)


def _right_lobe_will_do(cohort: Cohort, donor: int, patient: int, stage: Stage) -> bool:
    if not (stage.second_choice and cohort.donors.willing[donor]):
        return False
    pairs = patient, cohort.donors.patient.item(donor)
    if stage.one_donor_only and any(len(cohort.donors_of[pair]) > 1 for pair in pairs):
        return False
    return bool(cohort.donors.right_lobe[donor] >= cohort.patients.size[patient])


def _able_own_donors(cohort: Cohort, patient: int, stage: Stage) -> Iterator[int]:
    for donor in cohort.donors_of[patient]:
        large_enough = not _too_small(cohort, donor, patient) or _right_lobe_will_do(
            cohort, donor, patient, stage
        )
        if large_enough and not objection(cohort, donor, patient, stage):
            yield donor


def _claim(patient: int, waiting: set[int]) -> None:
    if patient not in waiting:
        raise RuleError(f"patient {patient} is not in the pool, or is matched twice")
    waiting.remove(patient)


def _check_donors(
    exchange: Exchange,
    received: dict[int, list[int]],
    free: set[int],
    sources: set[int],
    pool: Pool,
) -> None:
    owners = pool.cohort.donors.patient
    gifts: dict[int, int] = {}
    for donor, _ in exchange.grafts:
        if not 0 <= donor < len(owners):
            raise RuleError(f"donor {donor} is not in the pool")
        owner = owners.item(donor)
        if donor in free:
            if owner >= 0 and owner in sources:
                raise RuleError(f"two donors of patient {owner} give, although one is enough")
            sources.add(owner)
        elif owner in received:
            gifts[owner] = gifts.get(owner, 0) + 1
            if gifts[owner] > len(received[owner]):
                raise RuleError(f"the donors of patient {owner} give more grafts than she gets")
        elif owner < 0:
            raise RuleError(f"donor {donor} is not in the pool")
        else:
            raise RuleError(
                f"donor {donor} gives although her patient {owner} gets nothing in that exchange"
            )


def _check_grafts(patient: int, donors: list[int], pool: Pool) -> None:
    cohort, stage, barred = pool.cohort, pool.stage, pool.barred
    needs = stage.needs(cohort.patients.kind.item(patient))
    organs = tuple(map(cohort.donors.organ.item, donors))
    if organs != needs and sorted(organs) != sorted(needs):
        wanted = " + ".join(organ.name.lower() for organ in needs)
        got = " + ".join(Organ(organ).name.lower() for organ in organs)
        raise RuleError(f"patient {patient} needs {wanted} but gets {got}")
    sizes = []
    for place, donor in enumerate(donors):
        reason = objection(cohort, donor, patient, stage)
        if not reason and (stage.second_choice or cohort.requirement):
            reason = worse_than_fallback(cohort, donor, patient, stage)
        if barred and (donor, patient) in barred:
            reason = "their last-minute crossmatch has failed"
        if reason:
            raise RuleError(f"donor {donor} does not suit patient {patient}: {reason}")
        if organs[place] != _KIDNEY:
            sizes.append(cohort.donors.size.item(donor))
    if cohort.by_size and sizes:
        size = sum(sizes) if stage.split else min(sizes)
        too_small = size < cohort.patients.size.item(patient)
        if too_small and not _right_lobe_will_do(cohort, donors[0], patient, stage):
            raise RuleError(f"the grafts for patient {patient} are too small")


def _check_shape(
    exchange: Exchange, patients: list[int], free: set[int], cohort: Cohort, limits: Limits
) -> None:
    if exchange.kind == "chain":
        _check_chain(exchange.grafts, free, cohort)
        length = sum(bool(cohort.donors_of[patient]) for patient in patients)
        if length > limits.chain:
            raise RuleError(f"a chain of {length} patients exceeds max_chain = {limits.chain:g}")
        return
    for donor, patient in exchange.grafts:
        if donor in free or patient is None:
            raise RuleError("only a chain may use a single donor or give to the waiting list")
    if len(patients) == 1:
        kind = "direct"
    else:
        kind = "cycle" if len(exchange.grafts) == len(patients) else "multi-donor"
    if exchange.kind != kind:
        raise RuleError(f"the exchange of patients {patients} is '{kind}', not '{exchange.kind}'")
    if len(patients) > limits.size:
        raise RuleError(f"an exchange of {len(patients)} exceeds max_size = {limits.size:g}")


def _check_chain(grafts: tuple[Graft, ...], free: set[int], cohort: Cohort) -> None:
    if grafts[0].donor not in free:
        raise RuleError(f"a chain starts with donor {grafts[0].donor}, who is not a single donor")
    for (_, patient), (donor, _) in pairwise(grafts):
        if cohort.donors.patient.item(donor) != patient:
            raise RuleError(f"donor {donor} is out of order in her chain")
    last = grafts[-1].patient
    if last is not None and cohort.donors_of[last]:
        raise RuleError(f"a chain ends at patient {last} without her donor's gift")
