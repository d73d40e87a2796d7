"""One residency market, from a JSON file or from tables."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from graftsim.errors import InputError, suggest
from graftsim.formats.faults import shown
from graftsim.formats.residency.names import Names
from graftsim.formats.residency.tables import NO_COUPLES, read_tables
from graftsim.formats.residency.words import speaks_of_couples
from graftsim.formats.tables.frames import is_frame
from graftsim.formats.tables.sheets import Source
from graftsim.formats.tables.text import decode, parse_json, read_bytes
from graftsim.formats.tables.values import id_text
from graftsim.formats.tables.workbooks.reading import is_workbook
from graftsim.matching.assignment import HospitalQuota, Quotas, RegionQuota, TwoSidedMarket

_HOSPITAL_KEYS = ("capacity", "region", "floor", "grade", "ranking")


def read_market(
    path: str | Path | Mapping[str, Source], *, seed: int = 1, encoding: str | None = None
) -> tuple[TwoSidedMarket, list[str]]:
    """The market in a JSON file, a workbook or a folder of CSV files, and notes for the user.

    In place of a path, a dictionary may give the tables `doctors`, `hospitals` and `regions`,
    each as a pandas DataFrame or a file.

    `seed` draws the lotteries that break ties and stand in for a hospital's missing ranking.
    """
    if isinstance(path, Mapping):
        return read_tables(path, seed, encoding)
    if not isinstance(path, str | os.PathLike):
        raise InputError('a market needs several tables. Give {"doctors": ..., "hospitals": ...}.')
    if Path(path).is_dir() or is_workbook(data := read_bytes(path)):
        return read_tables(Path(path), seed, encoding)
    if Path(path).suffix.lower() in (".csv", ".tsv"):
        raise InputError(
            f"{path} is one table, and a market needs several. Name the folder that holds "
            "doctors.csv, hospitals.csv and regions.csv."
        )
    text, notes = decode(data, path, encoding)
    document = parse_json(text, path)
    try:
        return market_from(document, seed=seed), notes
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def market_from(document: object, *, seed: int = 1) -> TwoSidedMarket:
    """The market in a dictionary with `doctors`, `hospitals`, `regions` and `occupied`."""
    if isinstance(document, dict) and any(map(is_frame, document.values())):
        return read_tables(document, seed, None)[0]
    top = _record(document, "the market", ("doctors", "hospitals", "regions", "occupied"), 2)
    sides = ("doctors", "hospitals", "regions")
    names = {side: Names(_named(top.get(side, {}), f"'{side}'")) for side in sides}
    hospitals, rankings = [], {}
    for name, entry in _named(top["hospitals"], "'hospitals'").items():
        fields = _record(entry, f"hospital '{name}'", _HOSPITAL_KEYS, 1)
        if "ranking" in fields:
            what = f"the ranking of hospital '{name}'"
            rankings[name] = _names(fields.pop("ranking"), what, names["doctors"])
        if "region" in fields:
            region = _name(fields["region"], f"the region of hospital '{name}'")
            fields["region"] = names["regions"].meant_by(region)
        elif "regions" in top:
            raise InputError(f"hospital '{name}' has no 'region'. Add it.")
        hospitals.append(HospitalQuota(name, **fields))
    regions = [
        RegionQuota(name, **_record(entry, f"region '{name}'", ("floor", "cap")))
        for name, entry in _named(top.get("regions", {}), "'regions'").items()
    ]
    preferences = {
        name: _names(listed, f"the list of doctor '{name}'", names["hospitals"])
        for name, listed in _named(top["doctors"], "'doctors'").items()
    }
    occupied = _named(top.get("occupied", {}), "'occupied'")
    quotas = Quotas(hospitals, regions if "regions" in top else None)
    return TwoSidedMarket.of(quotas, preferences, rankings, occupied, seed)


def _record(value: object, what: str, keys: Sequence[str], needed: int = 0) -> dict[str, Any]:
    """An object's entries, without nulls. The first `needed` of its `keys` must be there."""
    if not isinstance(value, dict):
        raise InputError(f"{what} is {shown(value)}. Give an object with: {', '.join(keys)}.")
    for key in value:
        if key not in keys:
            hint = NO_COUPLES if speaks_of_couples(str(key)) else suggest(key, keys)
            raise InputError(f"{what} has the unknown key {shown(key)}. {hint}")
    for key in keys[:needed]:
        if value.get(key) is None:
            raise InputError(f"{what} has no '{key}'. Add it.")
    return {key: _plain(entry) for key, entry in value.items() if entry is not None}


def _named(value: object, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} is {shown(value)}. Give an object with the names as its keys.")
    entries = {}
    for key, entry in value.items():
        if (name := _name(key, what)) in entries:
            raise InputError(f"{what} has '{name}' twice. Remove one, or rename it.")
        entries[name] = _plain(entry)
    return entries


def _names(value: object, what: str, known: Names) -> list[str]:
    if not isinstance(value, list | tuple):
        raise InputError(f'{what} is {shown(value)}. Give names, best first: ["a", "b"].')
    return [known.meant_by(_name(entry, what)) for entry in value]


def _name(value: object, what: str) -> str:
    if name := id_text(value):
        return name
    tie = " Ties are not allowed in JSON." if isinstance(value, list) else ""
    raise InputError(f"{what} has {shown(value)} where a name belongs.{tie} Give one name.")


def _plain(value: Any) -> Any:
    """Many programs write the count 2 as 2.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
