"""The `[sweep]` table: every combination of its values is run."""

from collections.abc import Mapping
from itertools import product
from math import prod
from typing import Any

from graftsim.errors import InputError, TooLargeError
from graftsim.scenarios.keys import STUDY_KEYS, STUDY_TABLES, Keys, as_text, listed

MAX_POINTS = 2_000


def axes_of(keys: Keys) -> dict[str, list[Any]]:
    axes = listed(keys, "sweep")
    for key, values in axes.items():
        if key.partition(".")[0] in (*STUDY_KEYS, *STUDY_TABLES):
            raise InputError(f"sweep: '{key}' holds for the whole study. Take it out of the sweep.")
        if not isinstance(values, list) or not values:
            raise InputError(f"sweep: '{key}' needs a list of values, such as [1, 2, 4].")
        if len({as_text(value) for value in values}) < len(values):
            raise InputError(f"sweep: '{key}' has a value twice. Keep one.")
    if (points := prod(map(len, axes.values()))) > MAX_POINTS:
        raise TooLargeError(
            f"the sweep has {points:,} points, and the limit is {MAX_POINTS:,}. "
            "Use fewer values, or split it into several scenarios."
        )
    return axes


def combinations(axes: Mapping[str, list[Any]]) -> list[Keys]:
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def column_values(axes: Mapping[str, list[Any]]) -> list[Keys]:
    """The combinations as the results show them: a key's values are all of one type."""
    return combinations({key: _of_one_type(values) for key, values in axes.items()})


def _of_one_type(values: list[Any]) -> list[Any]:
    types = {type(value) for value in values}
    if types in ({int}, {bool}):
        return values
    return [float(value) if types <= {int, float} else as_text(value) for value in values]
