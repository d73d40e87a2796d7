"""Trying a policy's options on a sample of people, before any work starts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graftsim.errors import InputError
from graftsim.matching import quality
from graftsim.matching.cohort import Cohort
from graftsim.matching.homes import Homes
from graftsim.matching.markets import Market
from graftsim.matching.optimiser import uk
from graftsim.matching.optimiser.criteria import check_people
from graftsim.matching.optimiser.priority import PRIORITIES, claims
from graftsim.matching.pool import Pool
from graftsim.policies.declaration import declared
from graftsim.policies.points import review_points


def review(
    policy: object,
    sample: Cohort,
    market: Market,
    period_days: float | None = None,
    homes: Homes | None = None,
) -> list[str]:
    """Refuse a policy that could not judge such people, and say what it will lack among them."""
    declares = declared(policy)
    if not declares.uses_optimiser:
        return []
    people = Pool.of(sample, market.in_match_run[-1])
    people = replace(
        people, arrival=np.ones(len(people), np.int64), period_days=period_days, homes=homes
    )
    for prefix in ("", "home_"):
        priority = getattr(policy, f"{prefix}priority", "random")
        try:
            if priority not in PRIORITIES:
                claims(people, priority, ~people.compatible)
        except InputError as error:
            raise InputError(f"{prefix}{error}") from None
    notes = _review_criteria(people, declares.criteria, bool(getattr(policy, "points", None)))
    for option in ("bonus", "points"):
        if isinstance(table := getattr(policy, option, None), dict):
            notes += review_points(people, option, table)
    return notes


def _review_criteria(people: Pool, names: Sequence[str], has_points: bool) -> list[str]:
    """Refuse a criterion that such people lack the data for, and note what one must do without."""
    for name in names:
        check_people(people, name, has_points)
    notes = _notes_on_uk_score(people, has_points) if "uk-score" in names else []
    return notes + (_notes_on_graft_years(people) if "graft-years" in names else [])


def _notes_on_graft_years(people: Pool) -> list[str]:
    if people.cohort.graft_years is not None:
        return [
            "graft-years cannot tell donors apart, as outcomes.graft_years is one number. Give "
            'graft_years = "lkdpi".'
        ]
    note = "graft-years ranks grafts by the LKDPI, and predicts nobody's life."
    if assumed := quality.assumed_terms(people.cohort):
        note += f" It assumes {'; '.join(assumed)}."
    return [note]


def _notes_on_uk_score(people: Pool, has_points: bool) -> list[str]:
    has_ages = not np.isnan(uk.donor_ages(people)).all()
    if has_points or people.cohort.scores is not None:
        return [] if has_ages else ["uk-score has no points for donors' ages, as none is known."]
    effect = "judges by donors' ages alone" if has_ages else "is zero, so chance decides instead"
    return [
        f"the criterion uk-score {effect}. The UK's scheme also gives points for waiting "
        "and sensitisation, which are missing here, so its waits and its share for the sensitised "
        "may differ. Give yours as the option points."
    ]
