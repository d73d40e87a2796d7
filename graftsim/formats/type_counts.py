"""Counts of types for `graftsim bound`: from JSON, from a table, or from the people in a pool."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from graftsim.errors import InputError
from graftsim.formats.pool_file import PoolFile
from graftsim.formats.pools import suffix_of
from graftsim.formats.tables.headings import key
from graftsim.formats.tables.reading import read_table
from graftsim.formats.tables.sheets import read_sheets
from graftsim.formats.tables.table import Row, Table
from graftsim.formats.tables.text import read_json
from graftsim.matching.pool import Pool
from graftsim.matching.theory.census import triples_of, units_of
from graftsim.matching.theory.counts import MAX_COUNT
from graftsim.matching.theory.pairs import SECTIONS, Unit, unit_counts
from graftsim.matching.theory.triples import triple_counts, uses_sizes

_T = TypeVar("_T")
_POOL_SUFFIXES = (".xml", ".yaml", ".yml", ".wmd", ".dat", ".input", ".ndds")
_POOL_KEYS = {"data", "donors", "schema"}
_KINDS = {key(name): section for section in SECTIONS for name in (section, section.rstrip("s"))}


@dataclass(frozen=True)
class TripleCounts:
    counts: Counter[str]
    sized: bool
    """Whether the types stand for the working paper's two blood types and two sizes."""
    only_types_matter: bool = True


@dataclass(frozen=True)
class KidneyCounts:
    counts: Counter[Unit]
    only_types_matter: bool = True


TypeCounts = TripleCounts | KidneyCounts


def read_counts(
    path: Path, *, sheet: str | None = None, encoding: str | None = None
) -> TypeCounts | None:
    """The counts in a file, or None if it lists people instead."""
    if suffix_of(path) in _POOL_SUFFIXES:
        return None
    if suffix_of(path) != ".json":
        if not _has_count_column(path, sheet, encoding):
            return None
        return _from_table(read_table(path, ["type", "count"], sheet=sheet, encoding=encoding))
    document = read_json(path, encoding)
    if isinstance(document, dict) and _POOL_KEYS & set(document):
        return None
    try:
        return _from_document(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def counts_of(file: PoolFile) -> TypeCounts:
    """The types of the people in a pool. Whatever else constrains them is ignored."""
    if file.market not in ("lung", "kidney"):
        raise InputError(
            f"the papers have no closed form for a {file.market} registry, only for lung and "
            "kidney. `graftsim match` finds its optimum."
        )

    def count(pool: Pool, *, only_types_matter: bool) -> TypeCounts:
        if file.market == "kidney":
            return KidneyCounts(units_of(pool).counts, only_types_matter)
        census = triples_of(pool)
        return TripleCounts(census.counts, census.sized, only_types_matter)

    try:
        return count(Pool.of(file.cohort), only_types_matter=True)
    except InputError:
        return count(Pool.of(file.cohort.blood_only()), only_types_matter=False)


def _from_document(document: Any) -> TypeCounts:
    if isinstance(document, dict):
        document = document.get("pool", document)
    if not isinstance(document, dict) or not document:
        raise InputError('give a count for each type, such as {"A-O-B": 2, "B-O-A": 1}.')
    if any(name in SECTIONS or isinstance(value, dict) for name, value in document.items()):
        return KidneyCounts(unit_counts(document))
    return TripleCounts(triple_counts(document), uses_sizes(document))


def _has_count_column(path: Path, sheet: str | None, encoding: str | None) -> bool:
    for each in read_sheets(path, encoding):
        if sheet is None or key(each.name) == key(sheet):
            for cells in each.rows[:100]:
                headings = set(map(key, cells))
                if headings & {"id", "blood"}:
                    break
                if "count" in headings or "type" in headings:
                    return True
    return False


def _from_table(table: Table) -> TypeCounts:
    table.leave_out_totals()
    if not len(table):
        raise InputError(f"{table.source} has no rows under its header. Add one for each type.")
    if "kind" in table:

        def unit(row: Row, name: str) -> Mapping[Unit, int]:
            kind = row.choice("kind", _KINDS, required=True)
            return unit_counts({kind: {name: 1}}) if kind else {}

        return KidneyCounts(_tally(table, unit))
    sized = uses_sizes(row.text("type") for row in table)
    return TripleCounts(_tally(table, lambda _, name: triple_counts({name: 1}, sized=sized)), sized)


def _tally(table: Table, types_named: Callable[[Row, str], Mapping[_T, int]]) -> Counter[_T]:
    counts: Counter[_T] = Counter()
    first_row: dict[tuple[_T, str], int] = {}
    for row in table:
        number = row.whole("count", 0, MAX_COUNT, required=True)
        try:
            name = row.text("type", required=True)
            for found in types_named(row, name) if name else ():
                counts[found] += number or 0
                earlier = first_row.setdefault((found, key(name)), row.number)
                if earlier != row.number:
                    row.fault("type", f"{name!r} is also in row {earlier}. Give it one count.")
        except InputError as error:
            row.fault("type", str(error))
    table.faults.check()
    return counts
