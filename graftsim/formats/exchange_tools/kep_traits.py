"""Traits in a kep_solver file: each person's `properties`, and a donor's `age`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from graftsim.formats.exchange_tools.kep_entries import Entry
from graftsim.formats.registries.trait_values import TraitReader, is_personal, trait_name
from graftsim.matching.traits import MAX_LEVELS, RESERVED, Trait

_PLACES = ("hospital", "region")


def read_traits(entries: Sequence[Entry], declared: Any, reader: TraitReader) -> dict[str, Trait]:
    """`declared` has the levels of each trait, as our exports give them. Others are inferred."""
    properties = [entry.properties() for entry in entries]
    declared = declared if isinstance(declared, dict) else {}
    traits: dict[str, Trait] = {}
    for heading in dict.fromkeys([*declared, *(name for each in properties for name in each)]):
        if heading in _PLACES:
            continue
        values, name = [each.get(heading) for each in properties], trait_name(str(heading))
        nested = any(isinstance(value, dict | list) for value in values)
        if heading not in RESERVED and (trait := _as_declared(values, declared.get(heading))):
            traits[str(heading)] = trait
        elif not name or name in traits or nested or is_personal(str(heading)):
            reader.unused.append(str(heading))
        else:
            cells = ["" if value is None else str(value).strip() for value in values]
            headings = [str(heading)] * len(cells)
            traits |= reader.read(name, cells, headings, lambda i: entries[i].place)
    return traits


def _as_declared(values: list[Any], levels: Any) -> Trait | None:
    """None if the values do not fit the declaration."""
    if not isinstance(levels, list) or len(levels) > MAX_LEVELS:
        return None
    known = [value for value in values if value is not None]
    if levels and any(value not in levels for value in known):
        return None
    if all(type(v) in (int, float) and abs(v) < 1e300 for v in (*known, *levels)):
        return Trait(np.array(values, np.float64), tuple(map(float, levels)))
    if levels and all(isinstance(level, str) for level in levels):
        return Trait(np.array([value or "" for value in values], object), tuple(levels))
    return None
