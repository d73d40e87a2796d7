"""Criteria: sums over the patients, the grafts or the exchanges of a matching."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from graftsim.errors import InputError, suggest
from graftsim.matching import quality
from graftsim.matching.arrays import Bools, Floats
from graftsim.matching.compatibility import own_grafts
from graftsim.matching.exchange import Limits
from graftsim.matching.failure import Failure, FailureChance
from graftsim.matching.markets import DIRECT, Organ
from graftsim.matching.optimiser import uk
from graftsim.matching.optimiser.candidates import Candidates
from graftsim.matching.optimiser.expected import with_recourse, without_recourse
from graftsim.matching.optimiser.graph import NEED
from graftsim.matching.pool import Pool

DIGITS = 7
"""The significant digits of its largest value to which a criterion is optimised."""
SENSITISED_PRA = 80.0
UK = ("effective-two-ways", "transplants", "three-ways", "back-arcs", "uk-score")

_OVER_PEOPLE = ("transplants", "sensitised", "wait", "identical-blood", "score", "graft-years")
_OVER_EXCHANGES = (
    *("exchanges", "effective-two-ways", "three-ways", "back-arcs", "uk-score", "expected"),
)
NAMES = (*_OVER_PEOPLE, *_OVER_EXCHANGES)
_ONE_GRAFT_EACH = ("effective-two-ways", "back-arcs", "uk-score", "identical-blood")
_NOT_SUMS = ("longest-exchange", "hospital-spread", "hardest-first", "longest-waiting-first")


class OverPatients(NamedTuple):
    name: str
    values: Floats

    def totals(self, candidates: Candidates) -> Floats:
        return candidates.over_patients(self.values)


class OverGrafts(NamedTuple):
    name: str
    values: Floats
    """[donor, patient], with 0 where the graft does not suit."""

    def totals(self, candidates: Candidates) -> Floats:
        return candidates.over_grafts(self.values)


class OverExchanges(NamedTuple):
    name: str
    totals: Callable[[Candidates], Floats]
    fewest: bool = False
    digits: int = DIGITS


Criterion = OverPatients | OverGrafts | OverExchanges
Given = str | ArrayLike | Mapping[str, ArrayLike] | Criterion
"""A criterion as a caller gives it: a name, values, `{name: values}`, or one made already."""


@dataclass(frozen=True)
class Terms:
    """What the named criteria depend on, besides the pool."""

    limits: Limits
    failure: Failure | FailureChance | None = None
    recourse: bool | None = None
    sensitised_pra: float | None = None
    bonus: Floats | None = None
    """What each patient counts for in `transplants`, beyond 1."""
    points: Floats | None = None
    """What a graft to each patient earns in `score` and `uk-score`."""


def check_criteria(criteria: Sequence[Given], terms: Terms) -> None:
    """Refuse whatever is wrong with these criteria in any pool."""
    if not isinstance(criteria, list | tuple) or not criteria:
        raise InputError('criteria must be a list of one or more, such as ["transplants", "wait"].')
    names = [_name(given, place) for place, given in enumerate(criteria, 1)]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"criteria has '{name}' twice. Remove the second: it decides nothing.")
    named = [given for given in criteria if isinstance(given, str)]
    for name in named:
        if name in _NOT_SUMS:
            raise InputError(
                f"criterion '{name}' is not a sum over patients, grafts or exchanges, so it cannot "
                f"be solved exactly here. Choose from: {', '.join(NAMES)}."
            )
        if name not in NAMES:
            raise InputError(f"criterion '{name}' is unknown. {suggest(name, NAMES)}")
        for limit, value in zip(("max_size", "max_chain"), terms.limits, strict=True):
            if name in _OVER_EXCHANGES and value == np.inf:
                raise InputError(
                    f"criterion '{name}' judges whole exchanges, which must all be listed, so it "
                    f'cannot be solved exactly with {limit} = "unlimited". Give a number.'
                )
    check_terms(named, terms)


def check_terms(named: Sequence[str], terms: Terms) -> None:
    """Refuse a term that is impossible, or that none of the named criteria would use."""
    users = {"failure": "expected", "recourse": "expected", "sensitised_pra": "sensitised"}
    for key, name in users.items():
        if getattr(terms, key) is not None and name not in named:
            raise InputError(
                f"{key} applies only to the criterion '{name}'. Add that, or remove it."
            )
    if terms.failure is not None:
        FailureChance.of(terms.failure)
    if not isinstance(terms.recourse, bool | np.bool_ | None):
        raise InputError(f"recourse = {terms.recourse!r} is not possible. Give true or false.")
    pra = terms.sensitised_pra
    if pra is not None and not (isinstance(pra, int | float) and 1 <= pra <= 100):
        raise InputError(
            f"sensitised_pra = {pra!r} is not possible. Give it in per cent, 1 to 100."
        )


def criteria_of(pool: Pool, criteria: Sequence[Given], terms: Terms) -> list[Criterion]:
    check_criteria(criteria, terms)
    found = []
    for place, given in enumerate(criteria, 1):
        if isinstance(given, str):
            found.append(_named(pool, given, terms))
        elif isinstance(given, Criterion):
            found.append(given)
        else:
            name = _name(given, place)
            found.append(_own(pool, name, given[name] if isinstance(given, Mapping) else given))
    return found


def counted_by_name(pool: Pool) -> Bools:
    """Whom the named criteria count: the patients who came with a donor who does not suit them."""
    counted: Bools = (pool.cohort.donor_table[pool.patients, 0] >= 0) & ~pool.has_fallback
    return counted


def file_scores(pool: Pool) -> Floats | None:
    """[donor, patient], with 0 where the graft does not suit."""
    cohort = pool.cohort
    if cohort.scores is None:
        return None
    rows = np.ix_(cohort.donors.row[pool.donors], cohort.patients.row[pool.patients])
    return np.where(pool.suits, cohort.scores[rows], 0.0)


def as_numbers(values: Any) -> Floats:
    """What is not an array of numbers comes back as one NaN, whose shape fits nothing."""
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _name(given: Given, place: int) -> str:
    if isinstance(given, str):
        return given
    if isinstance(given, Criterion):
        return given.name
    if not isinstance(given, Mapping):
        return f"criterion {place}"
    if len(given) != 1 or not isinstance(name := next(iter(given)), str):
        raise InputError(
            f'criterion {place} must be one name with its values: {{"young": values}}.'
        )
    return name


def _own(pool: Pool, name: str, given: Any) -> Criterion:
    values, per_graft = as_numbers(given), (len(pool.donors), len(pool))
    if values.shape == per_graft:
        values = np.where(pool.suits, values, 0.0)
    elif values.shape != (len(pool),):
        raise InputError(
            f"'{name}' must be a criterion's name, {len(pool)} numbers in the order of "
            f"pool.patients, or an array of the shape of pool.suits, {per_graft}."
        )
    if faults := np.count_nonzero(~np.isfinite(values)):
        what = "patients" if values.ndim == 1 else "grafts that suit"
        raise InputError(f"'{name}' is NaN or infinite for {faults} {what}. Give each a number.")
    return OverPatients(name, values) if values.ndim == 1 else OverGrafts(name, values)


def check_people(pool: Pool, name: str, has_points: bool) -> None:
    counted = counted_by_name(pool)
    if name in _ONE_GRAFT_EACH and (pool.stage.split or (NEED[pool.kind] > 1).any()):
        raise InputError(
            f"criterion '{name}' is defined only where each patient needs one graft. Remove it."
        )
    if name == "sensitised":
        _require(name, "PRA", np.isnan(pool.pra) & counted)
    elif name == "identical-blood":
        _require(name, "blood type", np.append((pool.blood < 0) & counted, pool.donor_blood < 0))
    elif name == "graft-years" and (pool.cohort.donors.organ != Organ.KIDNEY).any():
        raise InputError("criterion 'graft-years' is defined only for kidneys. Remove it.")
    elif name == "score" and pool.cohort.scores is None and not has_points:
        raise InputError(
            "criterion 'score' needs a file with a score for each graft, and this pool has "
            "none. Remove it, or give the option points, as in points = { pra = 0.5 }."
        )


def _named(pool: Pool, name: str, terms: Terms) -> Criterion:
    check_people(pool, name, terms.points is not None)
    counted = counted_by_name(pool)
    match name:
        case "transplants" if terms.bonus is not None:
            return OverPatients("transplants and bonus", np.where(counted, 1 + terms.bonus, 0.0))
        case "transplants":
            return OverPatients(name, np.where(counted, 1.0, 0.0))
        case "sensitised":
            high = 100 * pool.pra + 1e-7 >= (terms.sensitised_pra or SENSITISED_PRA)
            return OverPatients(name, np.where(counted & high, 1.0, 0.0))
        case "wait":
            if pool.arrival is None:
                raise InputError("criterion 'wait' needs arrivals. Add the column 'arrival'.")
            return OverPatients(name, np.where(counted, pool.wait, 0.0))
        case "identical-blood":
            identical = (pool.donor_blood[:, None] == pool.blood) & pool.suits & counted
            return OverGrafts(name, np.where(identical, 1.0, 0.0))
        case "score":
            return _score(pool, counted, terms)
        case "graft-years":
            return _graft_years(pool, counted)
        case "exchanges":
            return OverExchanges(name, uk.exchanges)
        case "effective-two-ways":
            return OverExchanges(name, uk.effective_two_ways)
        case "three-ways":
            return OverExchanges(name, uk.three_ways, fewest=True)
        case "back-arcs":
            return OverExchanges(name, uk.back_arcs)
        case "uk-score":
            return _uk_score(pool, counted, terms)
        case _:
            return _expected(pool, counted, terms)


def _require(name: str, what: str, unknown: Bools) -> None:
    if count := np.count_nonzero(unknown):
        raise InputError(
            f"criterion '{name}' needs each {what}, but that is unknown for {count} of the people "
            "in the pool. Give it, or remove the criterion."
        )


def _score(pool: Pool, counted: Bools, terms: Terms) -> OverPatients | OverGrafts:
    """The file's scores, if any, and the user's points."""
    points = np.zeros(len(pool)) if terms.points is None else terms.points
    if (scores := file_scores(pool)) is None:
        return OverPatients("score", np.where(counted, points, 0.0))
    return OverGrafts("score", np.where(counted & pool.suits, scores + points, 0.0))


def _graft_years(pool: Pool, counted: Bools) -> OverGrafts:
    """A pair with a fallback counts for the years that it gains or loses against its own donor."""
    cohort, helpers = pool.cohort, pool.has_fallback
    years = quality.graft_years(cohort, pool.donors[:, None], pool.patients)
    for helping, second_choice in ((pool.compatible, False), (pool.second_fallback, True)):
        if helping.any():
            own = own_grafts(cohort, replace(DIRECT, second_choice=second_choice))
            patients = pool.patients[helping]
            donors = np.array([own[patient][0] for patient in patients.tolist()])
            years[:, helping] -= quality.graft_years(cohort, donors, patients)
    return OverGrafts("graft-years", np.where(pool.suits & (counted | helpers), years, 0.0))


def _uk_score(pool: Pool, counted: Bools, terms: Terms) -> OverExchanges:
    score, ages = _score(pool, counted, terms), uk.donor_ages(pool)

    def totals(candidates: Candidates) -> Floats:
        return uk.age_points(candidates, ages, counted) + score.totals(candidates)

    # The age points have five decimals, and an exchange may score thousands.
    return OverExchanges("uk-score", totals, digits=9)


def _expected(pool: Pool, counted: Bools, terms: Terms) -> OverExchanges:
    if terms.failure is None:
        raise InputError(
            "criterion 'expected' needs the chance that a graft fails. Add one: failure = 0.3."
        )
    failure, worth = FailureChance.of(terms.failure).at(pool.pra), np.where(counted, 1.0, 0.0)
    if terms.recourse:
        totals = partial(with_recourse, failure=failure, counted=worth, size=terms.limits.size)
        return OverExchanges("expected", totals)
    return OverExchanges("expected", partial(without_recourse, failure=failure, counted=worth))
