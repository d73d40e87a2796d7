"""Grafts of second choice, and pairs with a fallback.

A second choice is a kidney across the blood barrier, which its patient bears, or a right lobe,
which its donor bears. A pair whose own donor can give has a fallback. It joins an exchange only
for something better: to bear no second choice, or what a compatible pair requires.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Literal

import numpy as np

from graftsim.errors import InputError
from graftsim.matching.arrays import Bools, Floats, Ints, Keys
from graftsim.matching.cohort import Cohort, Requirement
from graftsim.matching.compatibility import blood_suits, chances, own_grafts, suit_matrix
from graftsim.matching.markets import DIRECT, Market, Organ, Stage
from graftsim.matching.quality import assumed_terms, graft_years
from graftsim.matching.traits import Trait, TraitValues, level_name

Option = Literal["never", "own-donor", "exchange"]
"""Where a policy allows second choices."""

RIGHT_LOBE_EXCHANGE = Stage("right-lobe-exchange", direct=False, second_choice=True)
RIGHT_LOBE_DIRECT = Stage("right-lobe-direct", direct=True, second_choice=True)

_SALT = 0x8EBC6AF09C88C6E3
_ROUNDING = 1e-9


def offered(
    cohort: Cohort,
    market: str,
    blood_incompatible: float | str | None = None,
    right_lobe: float | str | None = None,
) -> tuple[Cohort, list[str]]:
    """The cohort with second choices open to a share of it or by a yes-or-no trait, and notes."""
    patients, donors, notes = cohort.patients, cohort.donors, list[str]()
    if blood_incompatible is not None:
        key = "second_choice.blood_incompatible"
        _check_market(key, market, "kidney", cohort.by_blood)
        able = _open_to(key, blood_incompatible, "patient", patients.key, patients.traits, notes)
        cohort = replace(cohort, patients=replace(patients, desensitisable=able))
    if right_lobe is not None:
        key = "second_choice.right_lobe"
        _check_market(key, market, "liver", cohort.by_size)
        willing = _open_to(key, right_lobe, "donor", donors.key, donors.traits, notes)
        if unknown := np.count_nonzero(willing & np.isnan(donors.right_lobe)):
            notes.append(
                f"The size of the right lobe is unknown for {unknown:,} of the willing donors, so "
                "they do not give it. Give their heights and weights, or the lobe's volume."
            )
        cohort = replace(cohort, donors=replace(donors, willing=willing))
    return cohort, notes


def requiring(
    cohort: Cohort, younger_by: float | None = None, more_graft_years: float | None = None
) -> tuple[Cohort, list[str]]:
    """The cohort whose compatible pairs take only a kidney that is better by so much, and notes."""
    if younger_by is None and more_graft_years is None:
        return cohort, []
    notes = []
    ages = _ages(cohort) if "age" in cohort.donors.traits else np.full(1, np.nan)
    if ages.dtype == object or (len(ages) and np.isnan(ages).all()):
        raise InputError(
            "compatible_pairs.require needs the donors' ages, and no donor has one as a number. "
            "Add age = { mean = 45, sd = 12 } under [traits.donor], or the column donor_age to "
            "the registry."
        )
    if younger_by is not None and (unknown := np.count_nonzero(np.isnan(ages))):
        notes.append(
            f"The age of {unknown:,} of the donors is unknown. They never count as younger than a "
            "compatible pair's own donor, nor anyone as younger than they."
        )
    if more_graft_years is not None and (terms := assumed_terms(cohort)):
        notes.append(
            "Compatible pairs judge a kidney by the living kidney donor profile index, which here "
            f"assumes: {'; '.join(terms)}."
        )
    return replace(cohort, requirement=Requirement(younger_by, more_graft_years)), notes


@dataclass(frozen=True, eq=False)
class Routes:
    """How a cohort's patients can reach a transplant under one option."""

    option: Option
    """As it applies: `never` where nobody may have a second choice."""
    in_match_run: tuple[Stage, ...]
    fallback_stage: Stage
    """The stage in which a pair uses its own donor as a second choice."""
    fallback: list[tuple[int, ...]]
    """For each patient that donor, if she has one and no first choice of her own."""
    joins: Bools
    """Who enters a match run before she uses it. The others use it on arrival."""

    @classmethod
    def of(cls, cohort: Cohort, market: Market, option: Option) -> "Routes":
        n, stages = len(cohort.patients), market.in_match_run
        if option == "never" or not cohort.has_second_choices:
            return cls("never", stages, market.on_arrival, [()] * n, np.zeros(n, np.bool_))
        liver = market.name == "liver"
        last = RIGHT_LOBE_DIRECT if liver else replace(market.on_arrival, second_choice=True)
        firsts = [own_grafts(cohort, stage) for stage in market.stages if stage.direct]
        fallback = [
            () if any(first) else own
            for own, *first in zip(own_grafts(cohort, last), *firsts, strict=True)
        ]
        joins = np.fromiter(map(bool, fallback), np.bool_, n)
        if option == "own-donor":
            # Two left lobes risk less than one right lobe, so those who have two donors try first.
            return cls(option, stages, last, fallback, joins & (cohort.donor_count > 1) & liver)
        stages = (replace(stages[0], second_choice=True, one_donor_only=liver), *stages[1:])
        if liver and (cohort.donor_count > 1).any():
            stages += (RIGHT_LOBE_EXCHANGE,)
        return cls(option, stages, last, fallback, joins)


def is_second_choice(cohort: Cohort, stage: Stage, donors: Ints, patients: Ints) -> Bools:
    """Whether each graft, if it is made, is a second choice. The arrays are broadcast."""
    d, p = cohort.donors, cohort.patients
    crosses = ~blood_suits(d.blood[donors], p.blood[patients]) & cohort.by_blood
    too_small = (d.size[donors] < p.size[patients]) & (cohort.by_size and not stage.split)
    return np.where(d.organ[donors] == Organ.KIDNEY, crosses, too_small)


def with_second_choices(
    cohort: Cohort, stage: Stage, donors: Ints, patients: Ints, owner: Ints
) -> tuple[Bools, Bools, Bools]:
    """The [donor, patient] grafts that may be made, the second choices among them, and the
    patients whose fallback is one. `owner` is `Pool.owner`."""
    d, p = cohort.donors, cohort.patients
    liver = bool(d.willing.any())
    if liver:
        suits = suit_matrix(replace(cohort, by_size=False), stage, donors, patients)
        second = d.size[donors, None] < p.size[patients]
        possible = (d.right_lobe[donors] * d.willing[donors])[:, None] >= p.size[patients]
        if stage.one_donor_only:
            has_one = cohort.donor_count[patients] == 1
            possible &= has_one[owner, None] & has_one
    else:
        suits = suit_matrix(replace(cohort, by_blood=False), stage, donors, patients)
        second = ~blood_suits(np.arange(4)[:, None], p.blood[patients])[d.blood[donors]]
        possible = p.desensitisable[patients]
    suits &= ~second | possible

    rows = np.flatnonzero(owner >= 0)
    own = rows, owner[rows]
    served, served_first = np.zeros((2, len(patients)), np.bool_)
    served[own[1][suits[own]]] = True
    served_first[own[1][suits[own] & ~second[own]]] = True
    suits &= ~(second & (served[owner, None] if liver else served))
    return suits, second & suits, served & ~served_first


def meets_requirement(cohort: Cohort, donors: Ints, patients: Ints) -> Bools:
    """[donor, patient] for compatible pairs: their own donors, and those who beat them all."""
    assert cohort.requirement
    own = cohort.donors.patient[donors, None] == patients
    could_give = own & suit_matrix(cohort, DIRECT, donors, patients)
    younger_by, more_years = cohort.requirement
    better = np.ones(own.shape, np.bool_)
    if younger_by is not None:
        better &= _beats(-_ages(cohort)[donors, None], could_give, younger_by)
    if more_years is not None:
        better &= _beats(
            graft_years(cohort.by_quality, donors[:, None], patients), could_give, more_years
        )
    return np.asarray(own | better)


def _beats(worth: Floats, own: Bools, margin: float) -> Bools:
    """An unknown worth, on either side, beats nothing."""
    return np.asarray(worth >= np.where(own, worth, -np.inf).max(axis=0) + margin - _ROUNDING)


def _ages(cohort: Cohort) -> Floats:
    return np.asarray(
        TraitValues(cohort.donors.traits, np.arange(len(cohort.donors)), "donor")["age"]
    )


def _check_market(key: str, market: str, needed: str, can_tell: bool) -> None:
    if market != needed:
        raise InputError(f"{key} is for the {needed} market, not {market}. Remove it.")
    if not can_tell:
        what = "blood types and crossmatches" if needed == "kidney" else "the sizes of grafts"
        raise InputError(
            f"{key} needs {what}, and these people have only which grafts suit. Remove it, or "
            'give a registry with them and leave compatibility at "full".'
        )


def _open_to(
    key: str,
    given: float | str,
    whose: str,
    keys: Keys,
    traits: Mapping[str, Trait],
    notes: list[str],
) -> Bools:
    """A share is drawn from people's own keys, so that a higher one only adds to them."""
    if not isinstance(given, str):
        if isinstance(given, bool) or not isinstance(given, Real) or not 0 <= given <= 1:
            raise InputError(
                f"{key} = {given!r} is not possible. Give a share from 0 to 1, or the name of a "
                "yes-or-no trait."
            )
        return chances(keys, _SALT) < given
    try:
        values = TraitValues(traits, np.arange(len(keys)), whose)[given]
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    answers = traits[given].numbers
    if answers is None or not (np.isin(answers, (0, 1)) | np.isnan(answers)).all():
        shown = ", ".join(map(level_name, list(dict.fromkeys(values.tolist()))[:4]))
        raise InputError(
            f"{key}: the trait '{given}' has values such as {shown}. Give each as yes or no, or "
            "as 1 or 0."
        )
    if unknown := np.count_nonzero(np.isnan(answers)):
        notes.append(f"'{given}' is unknown for {unknown:,} of the {whose}s, which counts as no.")
    return np.asarray(answers == 1)
