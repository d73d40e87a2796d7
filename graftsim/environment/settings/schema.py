"""Checked tables of settings, and the messages for those that fail the check."""

from collections.abc import Mapping
from datetime import date
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from graftsim.errors import InputError, suggest

_ROUNDING = 0.002
"""How far from 1 shares may add up to, since published ones are rounded."""
DAYS_PER_YEAR = 365.25
MOST = 10**12
"""The largest whole number of any key. Sums of them still fit in 64 bits."""
_LONGEST = 100
"""The characters of a value that a message shows."""


class _UnknownKeyError(ValueError):
    def __init__(self, key: str, advice: str) -> None:
        self.key, self.advice = key, advice


class Table(BaseModel):
    """A TOML table. Unknown keys are errors, and no value is silently converted."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        known = {name.lower(): name for name in cls.model_fields}
        table = {}
        for key, value in given.items():
            name = known.get(str(key).strip().lower())
            if name is None:
                raise _UnknownKeyError(key, suggest(key, cls.model_fields))
            if name in table:
                raise ValueError(f"'{name}' is given twice. Keep one")
            table[name] = value
        return table


_T = TypeVar("_T", bound=Table)


def parse(table: type[_T], given: Any, heading: str | None = None) -> _T:
    """The checked table, or an `InputError` that names the first key at fault.

    A check that concerns several keys raises an `InputError` to say which of them is at fault.
    """
    try:
        return table.model_validate(given)
    except ValidationError as failure:
        error = failure.errors()[0]
    steps = [str(step) for step in (heading, *error["loc"]) if step is not None]
    within = getattr(error.get("ctx", {}).get("error"), "key", None)
    key = ".".join([*steps, str(within)] if within else steps)
    raise InputError(_explain(error, steps), key=key or None)


def checked_as(kind: Any, given: Any) -> Any:
    """A value that may take several forms, checked as the one that it has."""
    return _adapter(kind).validate_python(given, strict=True)


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _explain(error: Mapping[str, Any], steps: list[str]) -> str:
    place, value = ".".join(steps), error["input"]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, _UnknownKeyError):
        return f"unknown key '{'.'.join([*steps, str(cause.key)])}'. {cause.advice}"
    if error["type"] == "missing":
        return f"'{place}' is missing. Add it."
    if error["type"] in ("model_type", "dict_type"):
        return f"{place} = {value!r} should be a table, such as [{place}] with its keys below."
    reason = str(cause) if cause else error["msg"].replace("Input should", "it should")
    if not isinstance(value, Mapping):
        shown = str(value).lower() if isinstance(value, bool) else repr(value)
        place = f"{place} = {shown if len(shown) <= _LONGEST else f'{shown[:_LONGEST]}…'}"
    return f"{place}{': ' if place else ''}{reason[0].lower()}{reason[1:].rstrip('.?')}" + (
        "?" if reason.endswith("?") else "."
    )


def _from_percent(value: Any) -> Any:
    if isinstance(value, str) and value.strip().endswith("%"):
        try:
            return float(value.strip()[:-1].replace(",", ".")) / 100
        except ValueError:
            pass
    return value


def _from_iso(value: Any) -> Any:
    try:
        return value if isinstance(value, date) else date.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError("it should be a date, written as in 2025-01-31") from None


def _at_most_one(value: float) -> float:
    if value > 1:
        raise ValueError(f'it should lie between 0 and 1. For a percentage, write "{value:g}%"')
    return value


def adding_up(shares: Any, whose: str = "") -> Any:
    """The same list or table of shares, once they are seen to add up to 1."""
    total = sum(shares.values() if isinstance(shares, Mapping) else shares)
    if abs(total - 1) > _ROUNDING:
        fault = f"the shares add up to {total:.4g}. Make them add up to 1"
        raise ValueError(f"{whose}: {fault}" if whose else fault)
    return shares


def one_of(*choices: str) -> BeforeValidator:
    """A check that text is one of the choices, in any letter case."""

    def check(value: Any) -> str:
        word = str(value).strip().lower()
        if word not in choices:
            raise ValueError(f"there is no such choice. {suggest(value, choices)}")
        return word

    return BeforeValidator(check)


Number = Annotated[float, BeforeValidator(_from_percent)]
Ratio = Annotated[Number, Field(ge=0)]
Chance = Annotated[Ratio, AfterValidator(_at_most_one)]
Count = Annotated[int, Field(ge=0, le=MOST)]
Day = Annotated[date, BeforeValidator(_from_iso)]
Positive = Annotated[float, Field(gt=0)]
Shares = Annotated[list[Chance], AfterValidator(adding_up)]
