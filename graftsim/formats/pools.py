"""Reading a pool from any kind of file."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import get_args

from graftsim.errors import InputError, suggest
from graftsim.formats.exchange_tools import kep, numbered
from graftsim.formats.pool_file import DateOrder, HeightUnit, Options, PoolFile, PraUnit, Take
from graftsim.formats.registries.reading import read_registry
from graftsim.formats.tables import markup
from graftsim.formats.tables.frames import NOT_KEPT, stands_for_a_frame
from graftsim.formats.tables.sheets import Source
from graftsim.formats.tables.text import decode, parse_json, read_bytes
from graftsim.matching.markets import MARKETS

_LISTS = {".wmd": numbered.read_wmd, ".input": numbered.read_input}
_DOCUMENTS = (".json", ".yaml", ".yml", ".xml")
_PAIRS = ((".wmd", ".dat"), (".input", ".ndds"))


def read_pool(
    path: Source,
    *,
    market: str | None = None,
    seed: int = 1,
    encoding: str | None = None,
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    pra_unit: PraUnit | None = None,
    height_unit: HeightUnit | None = None,
    period_days: float = 30,
    needs_patients: bool = True,
    allow_undecidable: bool = False,
    take: Take = "waiting",
    outcomes: Mapping[str, str] | None = None,
    until: date | str | None = None,
) -> PoolFile:
    """The people in a registry (a file or a pandas DataFrame), or in another tool's file.

    The suffix tells the format; a file with any other suffix is taken for a table. The seed
    decides ties and any crossmatches drawn from a PRA. Dates become periods of `period_days`.
    The other options settle what a table leaves ambiguous, and are asked for when it does.
    Without `needs_patients`, a registry may hold non-directed donors alone. With
    `allow_undecidable`, a graft suits where the donor's type is too coarse to rule out an antibody.

    Of a registry with outcomes, `take` takes those still "waiting", "everyone" who ever arrived,
    or the "history": everyone, with her outcome and its date in `records`. `outcomes` says what
    the file's own words mean, as in {"removed": "withdrew"}. With `until`, the file is read as it
    stood on that day.
    """
    options = Options(
        market,
        seed,
        encoding,
        sheet,
        date_order,
        pra_unit,
        height_unit,
        period_days,
        needs_patients,
        allow_undecidable,
        take,
        outcomes or {},
        _day(until),
    )
    _check(options)
    if not isinstance(path, str | os.PathLike):
        if sheet or encoding:
            raise InputError("a DataFrame has no sheets and no encoding. Leave that option out.")
        return read_registry(path, options)
    path = files_of(Path(path))[0]
    suffix = suffix_of(path)
    if stands_for_a_frame(path):
        if not path.exists():
            raise InputError(NOT_KEPT)
        pool = read_registry(path, options)
        return replace(pool, warnings=(*pool.warnings, NOT_KEPT))
    if suffix == ".ndds" and path.is_file():
        raise InputError(f"{path} lists only altruists. Put the .input file beside it.")
    if suffix not in (*_LISTS, *_DOCUMENTS):
        return read_registry(path, options)
    if market not in (None, "kidney"):
        raise InputError(
            f"{path}: {suffix} files hold kidney pools only. Give the {market} market as a "
            "registry table."
        )
    data = read_bytes(path)
    text, warnings = decode(data, path, encoding or markup.declared_encoding(data))
    if suffix in _LISTS:
        pool = _LISTS[suffix](text, path, options)
    elif suffix == ".xml":
        pool = kep.read_document(kep.document_of(markup.parse_xml(text, path)), path, seed)
    else:
        parse = parse_json if suffix == ".json" else markup.parse_yaml
        pool = kep.read_document(parse(text, path), path, seed)
    return replace(pool, warnings=(*warnings, *pool.warnings))


def files_of(path: Path) -> list[Path]:
    """The files that make up a pool, the main one first. Either of a pair may be named."""
    for pair in _PAIRS:
        if suffix_of(path) in pair and path.is_file():
            found = [
                path if suffix_of(path) == end else numbered.companion(path, end) for end in pair
            ]
            return [file for file in found if file]
    return [path]


def suffix_of(path: Path) -> str:
    """The suffix that tells the format: in lower case, and before any .xz."""
    return Path(re.sub(r"\.xz$", "", path.name.lower())).suffix


def _day(until: date | str | None) -> date | None:
    try:
        day = None if until is None else date.fromisoformat(str(until)[:10])
    except ValueError:
        raise InputError(f"until = {until!r} is not a date. Write it like 2024-03-31.") from None
    if day and day > date.today():
        raise InputError(
            f"until = {day} lies in the future. Give the day on which the records end."
        )
    return day


def _check(options: Options) -> None:
    choices = {
        "market": tuple(MARKETS),
        "date_order": get_args(DateOrder),
        "pra_unit": get_args(PraUnit),
        "height_unit": get_args(HeightUnit),
        "take": get_args(Take),
    }
    for name, known in choices.items():
        if (value := getattr(options, name)) not in (None, *known):
            raise InputError(f"unknown {name.replace('_', ' ')} {value!r}. {suggest(value, known)}")
    if not isinstance(options.allow_undecidable, bool):
        raise InputError(
            f"allow_undecidable = {options.allow_undecidable!r} must be true or false."
        )
    if not isinstance(options.outcomes, Mapping):
        raise InputError('outcomes must say what each word means, as in {"removed": "withdrew"}.')
    days = options.period_days
    if isinstance(days, bool) or not isinstance(days, int | float) or not 0 < days < math.inf:
        raise InputError(f"period_days = {days!r} must be a number above 0.")
