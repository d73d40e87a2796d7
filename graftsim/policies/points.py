"""Points for patients, as the options `bonus` and `points` give them, without code.

Each key of such a table is a group, such as `cpra=95-100`, `blood=O` or `age<18`, whose members
earn the amount. Or it is a quantity, such as `years_waited`, which earns the amount for each unit.
"""

import math
import operator
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graftsim.errors import InputError, suggest
from graftsim.matching.arrays import Bools, Floats
from graftsim.matching.markets import BLOOD, NEEDS, Kind, Organ
from graftsim.matching.optimiser.priority import numbers_of
from graftsim.matching.pool import Pool
from graftsim.matching.traits import yes_or_no

Points = dict[str, float]

LARGEST = 10_000
"""Past this, a transplant would be lost in the rounding of the weights."""
_NUMBER = r"-?\d+(?:\.\d+)?"
_KEY = re.compile(r"\s*([^<>=]*[^<>=\s])\s*(?:(<=|>=|<|>|=)\s*([^<>=\s].*?))?\s*")
_RANGE = re.compile(rf"({_NUMBER})(?:-({_NUMBER}))?")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_WAITS = ("periods_waited", "years_waited")
_DAYS_PER_YEAR = 365.25
_PRA = ("pra", "cpra")
_NEEDS_KIDNEY = np.array([Organ.KIDNEY in NEEDS[kind] for kind in Kind])


def check_points(option: str, table: Points | None) -> None:
    """Refuse whatever is wrong with the table among any patients."""
    for key, amount in (table or {}).items():
        if not _KEY.fullmatch(key):
            raise InputError(
                f"{option} has the key {key!r}, which cannot be read. Write a group such as "
                '"cpra=95-100", "blood=O" or "age<18", or a quantity such as years_waited.'
            )
        if not abs(amount) <= LARGEST:
            raise InputError(
                f"{option}.{key} = {amount!r} is not possible. Give a number from -{LARGEST} to "
                f"{LARGEST}."
            )


def points_of(pool: Pool, option: str, table: Points, counted: Bools) -> Floats:
    """Each counted patient's total, and 0 for the others."""
    total = np.zeros(len(pool))
    for key, amount in table.items():
        try:
            total += amount * np.where(counted, _earned(pool, key, counted), 0)
        except InputError as error:
            raise InputError(f"{option}.{key}: {error}") from None
    return total


def weights_of(pool: Pool, bonus: Points | None) -> Floats | None:
    """What each transplant counts for, or None if the bonus changes nothing."""
    if not bonus or not any(bonus.values()):
        return None
    counted = ~pool.has_fallback
    return counted + points_of(pool, "bonus", bonus, counted)


def review_points(people: Pool, option: str, table: Points) -> Iterator[str]:
    """Refuse a key that cannot apply to such people, and note one that none of them earns."""
    counted = ~people.compatible
    for key in table:
        earned = points_of(people, option, {key: 1}, counted)
        name = parts_of(key)[0]
        if name in _PRA and len(people) and np.isnan(people.pra).all():
            raise InputError(f"{option}.{key}: no patient here has a PRA. Remove it.")
        if name not in _WAITS and not earned.any():
            yield f"none of the {len(people):,} patients looked at earns {option}.{key}."


def parts_of(key: str) -> tuple[str, str | None, str]:
    """Its name, and for a group the sign and what follows it."""
    found = _KEY.fullmatch(key)
    assert found, "check_points has passed it"
    return found[1], found[2], found[3]


def _earned(pool: Pool, key: str, counted: Bools) -> NDArray[Any]:
    name, sign, wanted = parts_of(key)
    values, levels, known = _values(pool, name)
    if name in pool.traits and (numbers := numbers_of(pool, name)) is not None:
        values, answer = numbers, yes_or_no(wanted or "")
        wanted = wanted if answer is None else str(int(answer))
    if unknown := np.count_nonzero(counted & ~known):
        raise InputError(
            f"{name} is unknown for {unknown} of the {len(pool)} patients. Give it for each, or "
            "remove the key."
        )
    if values.dtype == object:
        if sign != "=":
            example = f"{name}={levels[0] if levels else 'LEVEL'}"
            raise InputError(f'{name} is text, not a number. Name one level, as in "{example}".')
        if levels and wanted not in levels:
            raise InputError(f"{name} has no level {wanted!r}. {suggest(wanted, levels)}")
        return np.asarray(values == wanted)
    if sign is None:
        return np.asarray(np.nan_to_num(values))
    return _in_group(values, name, sign, wanted)


def _in_group(values: Floats, name: str, sign: str, wanted: str) -> Bools:
    ends = _RANGE.fullmatch(wanted)
    if not ends or (ends[2] and sign != "="):
        raise InputError(f'{name} is a number. Write a group as "{name}>=10" or "{name}=10-19".')
    low, high = float(ends[1]), float(ends[2] or ends[1])
    if high < low:
        raise InputError(f'the range is reversed. Write "{name}={ends[2]}-{ends[1]}".')
    if name in _PRA and (0 < high < 1 or high > 100):
        raise InputError(f'a PRA is in per cent, from 0 to 100, as in "{name}>=95".')
    if sign != "=":
        return np.asarray(_COMPARISONS[sign](values, low))
    if ends[2] and "." not in wanted:
        high = math.nextafter(high + 1, low)  # As in the results, 0-19 holds 19.5.
    return (low <= values) & (values <= high)


def _values(pool: Pool, name: str) -> tuple[NDArray[Any], tuple[str, ...], Bools]:
    """Each patient's value, the levels if it is text, and for whom it is known."""
    everyone = np.ones(len(pool), np.bool_)
    traits = pool.cohort.patients.traits
    if name in traits:
        values = pool.traits[name]
        if traits[name].is_text:
            return values, traits[name].level_names, values != ""
        return values, (), np.isfinite(values)
    if name in _PRA:
        return np.round(100 * pool.pra, 7), (), ~(np.isnan(pool.pra) & _NEEDS_KIDNEY[pool.kind])
    if name in _WAITS:
        return _waits(pool, name), (), everyone
    if name == "blood":
        return np.array(BLOOD, object)[pool.blood], tuple(BLOOD), pool.blood >= 0
    if name == "kind":
        labels = tuple(kind.label for kind in Kind)
        return np.array(labels, object)[pool.kind], labels, everyone
    if name == "region":
        return pool.region.astype(object), pool.homes.places.regions if pool.homes else (), everyone
    if name == "hospital":
        names = pool.homes.places.hospitals if pool.homes else ()
        return pool.hospital.astype(object), names, everyone
    advice = suggest(name, [*_PRA, "blood", "kind", "region", "hospital", *_WAITS, *traits])
    raise InputError(f"patients have no {name!r}. {advice} Add a trait under [traits.patient].")


def _waits(pool: Pool, name: str) -> Floats:
    if pool.arrival is None:
        raise InputError("waits need arrivals. Add the column 'arrival'.")
    if name == "periods_waited":
        return pool.wait.astype(np.float64)
    if pool.period_days is None:
        raise InputError("a period's length is unknown. Add period_days, or use periods_waited.")
    return np.asarray(pool.wait * pool.period_days / _DAYS_PER_YEAR, np.float64)
