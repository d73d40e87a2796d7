"""The `[uncertain]` table: inputs that nobody knows exactly, drawn anew in each replication."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from math import ceil, inf
from typing import Annotated, Self

from numpy.random import Generator
from pydantic import Field, model_validator

from graftsim.environment.settings.schema import Number, Table, parse
from graftsim.errors import InputError
from graftsim.scenarios.keys import STUDY_KEYS, STUDY_TABLES, Keys, covers, listed, overlap

_FORMS = ({"low", "high"}, {"low", "high", "likeliest"}, {"mean", "sd"})
_HOW = "give low and high, as in { low = 0.05, high = 0.35 }, or else mean and sd"
_SHAPE_THE_RESULTS = (
    "seed",
    "periods",
    "warm_up",
    "period_days",
    "arrivals.period_days",
    "geography.regions",
    "geography.hospitals",
)
_JUST = 1e-6

Resolve = Callable[[Mapping[str, float]], Keys]
"""Gives all the keys of a point at which some have these values, or raises an `InputError`."""


class Range(Table):
    """Uniform from `low` to `high`, triangular with `likeliest`, or else a `mean` and an `sd`."""

    low: Number | None = None
    likeliest: Number | None = None
    high: Number | None = None
    mean: Number | None = None
    sd: Annotated[Number, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if set(self.as_given()) not in _FORMS:
            raise ValueError(_HOW)
        low, high = self.low, self.high
        if low is None or high is None:
            return self
        if low > high:
            raise ValueError(f"low = {low:g} is above high = {high:g}. Swap them")
        if low == high:
            raise ValueError(f"low and high are both {low:g}. Widen the range, or set the key")
        if self.likeliest is not None and not low <= self.likeliest <= high:
            raise ValueError(
                f"likeliest = {self.likeliest:g} lies outside {low:g} to {high:g}. Move it between"
            )
        return self

    def as_given(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True)

    @property
    def middle(self) -> float:
        given = self.as_given()
        return given.get("mean", given.get("likeliest", sum(given.values()) / 2))

    @property
    def trial_value(self) -> float:
        """One near the middle, and whole if the range may be one of whole numbers."""
        stated = [value for name, value in self.as_given().items() if name != "sd"]
        return ceil(self.middle) if all(value.is_integer() for value in stated) else self.middle


@dataclass(frozen=True)
class Distribution:
    """A range, with what is known of its key: the values that the key itself can take."""

    range: Range
    whole: bool
    least: float
    most: float

    @classmethod
    def of(cls, range_: Range, attempt: Callable[[float], object]) -> "Distribution":
        """What the key takes is found by trying it, so that no list of keys can go stale."""

        def takes(value: float) -> bool:
            try:
                attempt(value)
            except InputError:
                return False
            return True

        attempt(range_.trial_value)
        whole = not takes(float(range_.trial_value))
        if (mean := range_.mean) is None or range_.sd is None:
            # An end itself is never drawn, unless it is a whole number.
            for end in (range_.as_given()["low"], range_.as_given()["high"]):
                if whole or not takes(end + _JUST * (range_.middle - end)):
                    attempt(round(end) if whole else end)
            return cls(range_, whole, -inf, inf)
        step = 1 if whole else _JUST
        floors = [floor for floor in (0, 1, 2) if floor <= mean]
        least = next((n for n in reversed(floors) if not takes(n - step)), -inf)
        most = next((n for n in (1, 2) if n >= mean and not takes(n + step)), inf)
        if least == -inf:
            most = inf
        widest = ((mean - least) * (most - mean)) ** 0.5 if least < mean < most else 0
        if range_.sd >= widest:
            span = f"from {least:g} up" if most == inf else f"from {least:g} to {most:g}"
            raise InputError(
                f"the key takes values {span}, and none spread so widely as sd = {range_.sd:g} "
                f"around mean = {mean:g}. Give low and high instead."
            )
        return cls(range_, whole, least, most)

    @property
    def middle(self) -> float:
        return self.rounded(self.range.middle)

    def rounded(self, value: float) -> float:
        return round(value) if self.whole else float(f"{value:.12g}")

    def draw(self, rng: Generator) -> float:
        given = self.range.as_given()
        if "mean" in given:
            return self.rounded(self._with_moments(rng, given["mean"], given["sd"]))
        # So that the whole numbers at the ends get their full share.
        margin = 0.5 if self.whole else 0
        low, high = given["low"] - margin, given["high"] + margin
        if "likeliest" in given:
            return self.rounded(rng.triangular(low, given["likeliest"], high))
        return self.rounded(rng.uniform(low, high))

    def _with_moments(self, rng: Generator, mean: float, sd: float) -> float:
        """Normal, gamma or beta, as the key has no bound, one or two. None needs cutting off."""
        if self.least == -inf:
            return rng.normal(mean, sd)
        above, below = mean - self.least, self.most - mean
        if self.most == inf:
            return self.least + rng.gamma((above / sd) ** 2, sd**2 / above)
        span = above + below
        size = above * below / sd**2 - 1
        return self.least + span * rng.beta(size * above / span, size * below / span)


def ranges_of(keys: Keys) -> dict[str, Range]:
    ranges: dict[str, Range] = {}
    for key, given in listed(keys, "uncertain").items():
        try:
            if not isinstance(given, Mapping):
                raise InputError(f"{given!r} is no range: {_HOW}.")
            if any(overlap(keys, key, other) for other in listed(keys, "sweep")):
                raise InputError("it is swept as well. Take it out of [sweep] or [uncertain].")
            if twins := [other for other in ranges if overlap(keys, key, other)]:
                raise InputError(f"it reaches the same value as '{twins[0]}'. Keep one.")
            if any(
                covers(fixed, key) for fixed in (*_SHAPE_THE_RESULTS, *STUDY_KEYS, *STUDY_TABLES)
            ):
                raise InputError(
                    "it decides what is measured, so it is the same in every replication. "
                    "Put it in [sweep] instead."
                )
            ranges[key] = parse(Range, given)
        except InputError as error:
            raise error.within(f"uncertain '{key}'", key) from None
    return ranges


def distributions(ranges: Mapping[str, Range], resolve: Resolve) -> dict[str, Distribution]:
    """Each range, checked against its key."""
    # A key takes a whole number whether or not it takes others, so those are tried first.
    others = {key: range_.trial_value for key, range_ in ranges.items()}
    found = {}
    for key, range_ in ranges.items():
        try:
            found[key] = Distribution.of(range_, partial(_with_one, resolve, others, key))
        except InputError as error:
            raise _blamed(error, key, ranges, resolve) from None
    return found


def _with_one(resolve: Resolve, others: Mapping[str, float], key: str, value: float) -> Keys:
    return resolve({**others, key: value})


def _blamed(
    error: InputError, tried: str, ranges: Mapping[str, Range], resolve: Resolve
) -> InputError:
    """While one key is tried the others have values too, and the fault may lie with any."""
    try:
        usual = resolve({})
    except InputError as fault:
        if str(fault) == str(error):
            return fault
        usual = {}
    key = error.key if error.key and error.key in ranges else tried
    for name, value in usual.items():
        is_number = name == key and (type(value) in (int, float) or value == "unlimited")
        if covers(key, name) and not is_number:
            error = InputError("it is not a number. To try several values, put it in [sweep].")
    return error.within(f"uncertain '{key}'", key)
