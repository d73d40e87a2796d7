"""The checker that every matching passes before it is carried out. Its rules are in `faults`."""

from array import array
from typing import Any

import numpy as np

from graftsim.errors import RuleError
from graftsim.matching import faults
from graftsim.matching.arrays import Ints
from graftsim.matching.cohort import Cohort
from graftsim.matching.exchange import NO_LIMITS, Exchange, Limits, Matching
from graftsim.matching.markets import DIRECT, Kind, Organ, Stage
from graftsim.matching.pool import Pool
from graftsim.matching.quality import graft_years

_ROUNDING = 1e-9


def verify(matching: Matching, pool: Pool, limits: Limits = NO_LIMITS) -> None:
    """Raise `RuleError`, naming the rule and the people, unless the matching is feasible."""
    if not isinstance(matching, Matching):
        raise RuleError(f"it returned {type(matching).__name__} where a Matching is needed")
    if not matching.exchanges and not matching.released:
        return
    cohort, grafts = pool.cohort, _as_rows(matching)
    fault, number, donor, patient = faults.first_fault(
        grafts,
        (pool.patients, pool.single_donors, np.array(matching.released, np.int64)),
        faults.people_of(cohort),
        faults.rules_of(cohort, pool.stage),
        (float(limits.size), float(limits.chain)),
    )
    if fault:
        about = _about(matching.exchanges[number], patient, pool) if number >= 0 else {}
        raise RuleError(
            faults.FAULTS[fault].format(donor=donor, patient=patient, limits=limits, **about)
        )
    if pool.barred or pool.stage.second_choice or cohort.requirement:
        _check_refusals(matching, pool)


def worse_than_fallback(cohort: Cohort, donor: int, patient: int, stage: Stage) -> str | None:
    """Why a graft that suits would leave a pair no better off than on its own, or None."""
    people, rules = faults.people_of(cohort), faults.rules_of(cohort, stage)
    if stage.second_choice and faults.is_worse_than_fallback(people, rules, donor, patient):
        return "a pair with a fallback would bear a second choice"
    return _short_of_requirement(cohort, donor, patient)


def _check_refusals(matching: Matching, pool: Pool) -> None:
    """Grafts that suit, but have failed before or that a pair with a fallback would not take."""
    may_refuse = pool.stage.second_choice or pool.cohort.requirement
    for exchange in matching.exchanges:
        for donor, patient in exchange.grafts:
            reason = None
            if (donor, patient) in pool.barred:
                reason = "their last-minute crossmatch has failed"
            elif may_refuse and patient is not None:
                reason = worse_than_fallback(pool.cohort, donor, patient, pool.stage)
            if reason:
                raise RuleError(f"donor {donor} does not suit patient {patient}: {reason}")


def _short_of_requirement(cohort: Cohort, donor: int, patient: int) -> str | None:
    if not cohort.requirement or cohort.patients.kind.item(patient) != Kind.COMPATIBLE:
        return None
    younger_by, more_years = cohort.requirement
    for own in () if donor in cohort.donors_of[patient] else cohort.donors_of[patient]:
        if (
            faults.judged(faults.people_of(cohort), faults.rules_of(cohort, DIRECT), own, patient)
            != faults.SOUND
        ):
            continue
        if younger_by is not None:
            ages = cohort.donors.traits["age"].values
            if not ages[own] - ages[donor] >= younger_by - _ROUNDING:
                return f"she requires a donor {younger_by:g} years younger than her own"
        if more_years is not None:
            years = graft_years(cohort.by_quality, np.array([donor, own]), np.full(2, patient))
            if not years[0] - years[1] >= more_years - _ROUNDING:
                return f"she requires a graft that lasts {more_years:g} years longer"
    return None


def _as_rows(matching: Matching) -> Ints:
    """A row for each graft: its donor, its patient, and the number and shape of its exchange."""
    rows: list[int] = []
    try:
        for number, exchange in enumerate(matching.exchanges):
            if not isinstance(exchange, Exchange) or not exchange.grafts:
                raise RuleError(f"{exchange!r} is not an Exchange with at least one graft")
            shape = faults.SHAPES.get(exchange.kind, -1)
            for donor, patient in exchange.grafts:
                if patient is None:
                    patient = faults.TO_THE_LIST
                elif patient < 0:
                    raise RuleError(faults.FAULTS[faults.NO_PATIENT].format(patient=patient))
                rows += (donor, patient, number, shape)
        return np.frombuffer(array("q", rows), np.int64).reshape(-1, 4)
    except (TypeError, OverflowError):
        raise RuleError("each graft must be a donor's number, and a patient's or None") from None


def _about(exchange: Exchange, patient: int, pool: Pool) -> dict[str, Any]:
    """What a message may say of the exchange at fault."""
    cohort, patients, grafts = pool.cohort, exchange.patients, exchange.grafts
    about: dict[str, Any] = {"patients": patients, "size": len(patients), "kind": exchange.kind}
    about["shape"] = "cycle" if len(grafts) == len(patients) else "multi-donor"
    if len(patients) == 1:
        about["shape"] = "direct"
    known = range(len(cohort.patients))
    about["paired"] = sum(p in known and bool(cohort.donors_of[p]) for p in patients)
    if patient in known:
        organs = cohort.donors.organ.take([d for d, p in grafts if p == patient], mode="clip")
        for key, these in (
            ("needs", pool.stage.needs(cohort.patients.kind[patient])),
            ("gets", organs),
        ):
            about[key] = " + ".join(Organ(organ).name.lower() for organ in these)
    return about
