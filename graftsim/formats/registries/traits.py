"""A registry's further columns, as traits of its patients and donors."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graftsim.formats.registries.columns import Column, People, Person, columns_of, is_known
from graftsim.formats.registries.hla.tissue_types import TissueType
from graftsim.formats.registries.tissue import TissueColumns
from graftsim.formats.registries.trait_values import TraitReader, is_personal, trait_name
from graftsim.formats.tables.table import Table
from graftsim.matching.cohort import Cohort
from graftsim.matching.traits import Trait

_BODY = ("sex", "weight", "height")
_LOCI = ("A", "B", "C", "DR", "DQ")


def with_traits(
    cohort: Cohort,
    table: Table,
    tissue: TissueColumns,
    read: Sequence[Column],
    people: People,
    warnings: list[str],
) -> Cohort:
    """The same people, with a trait for each column that nothing else reads, and for the body."""
    taken, reader = [*tissue.columns, *read], TraitReader(table.source)
    named: dict[tuple[int | None, str], Column] = {}
    for column in columns_of(table):
        if not column.heading or column in taken or column.position not in table.filled:
            continue
        if is_known(column) and column.field not in _BODY:
            continue
        of_body = column.field in _BODY
        name = column.field if of_body else trait_name(column.name)
        if not name or (column.donor, name) in named or (not of_body and is_personal(column.name)):
            reader.unused.append(column.heading)
        else:
            named[column.donor, name] = column

    sides: list[dict[str, Trait]] = [{}, {}]
    used: set[Column] = set()
    by_name: dict[str, list[Column]] = defaultdict(list)
    for (_, name), column in named.items():
        by_name[name].append(column)
    for name, candidates in by_name.items():
        for traits, side in zip(sides, people, strict=True):
            own = [_column_of(person, candidates) for person in side]
            used.update(filter(None, own))
            traits |= _trait(name, side, own, reader)
    reader.withhold(sides)
    reader.unused += [column.heading for column in named.values() if column not in used]
    if any(map(tissue.is_typed, people.patients)):
        for traits, side in zip(sides, people, strict=True):
            traits |= _antigens(side, tissue, reader)
    if further := [c.heading for c in named.values() if c in used and c.field not in _BODY]:
        warnings.append(f"These columns are traits, and exclude no graft: {', '.join(further)}.")
    warnings += reader.warnings()
    return replace(
        cohort,
        patients=replace(cohort.patients, traits=sides[0]),
        donors=replace(cohort.donors, traits=sides[1]),
    )


def _column_of(person: Person, candidates: list[Column]) -> Column | None:
    own = [column for column in candidates if person.owns(column)]
    return next((column for column in own if column.cell(person.row)), own[0] if own else None)


def _trait(
    name: str,
    people: Sequence[Person],
    own: Sequence[Column | None],
    reader: TraitReader,
) -> dict[str, Trait]:
    cells = [c.cell(person.row) if c else "" for person, c in zip(people, own, strict=True)]
    columns = list(dict.fromkeys(filter(None, own)))

    def place(i: int) -> str:
        return f"row {people[i].row.number}, column '{(own[i] or columns[0]).heading}'"

    headings = [column.heading if column else "" for column in own]
    marks = {mark for column in columns for mark in column.table.decimal_marks(column.position)}
    return reader.read(name, cells, headings, place, "".join(sorted(marks)))


def _antigens(
    people: Sequence[Person], tissue: TissueColumns, reader: TraitReader
) -> dict[str, Trait]:
    """`hla_a` and so on, for policies that count mismatches. A tissue type identifies a person."""
    types, fault = [], ""
    for person in people:
        found = tissue.type_if_readable(person)
        if isinstance(found, Column):
            place = f"row {person.row.number}, column '{found.heading}'"
            fault = fault or reader.spoiled("hla_*", place, found.cell(person.row), "an HLA type")
        types.append(found if isinstance(found, TissueType) else TissueType())
    traits = {}
    for locus in _LOCI:
        values = np.array([each.antigens(locus) for each in types], object)
        if fault or values.any():
            traits[f"hla_{locus.lower()}"] = Trait(values, private=True, fault=fault)
    return traits
