"""Registry tables: a row per patient, with her donors in numbered columns."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from graftsim.errors import InputError
from graftsim.formats.blood_types import NOT_A_BLOOD_TYPE, blood_code
from graftsim.formats.exchange_tools.graphs import single_patient_notes
from graftsim.formats.faults import shown
from graftsim.formats.pool_file import Options, PoolFile, keys_for
from graftsim.formats.registries import columns
from graftsim.formats.registries.columns import People, Person
from graftsim.formats.registries.crossmatch import with_crossmatches, without_crossmatches
from graftsim.formats.registries.roles import Roles
from graftsim.formats.registries.rows import Entries
from graftsim.formats.registries.sizes import Sizes, with_right_lobes
from graftsim.formats.registries.tissue import TissueColumns
from graftsim.formats.registries.traits import with_traits
from graftsim.formats.tables.reading import read_table
from graftsim.formats.tables.sheets import Source
from graftsim.formats.tables.table import Row, Table
from graftsim.formats.tables.values import usual_spellings
from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.markets import NEEDS, Kind, Organ

_KINDS = {"kidney": Kind.KIDNEY, "liver": Kind.LIVER, "lung": Kind.LUNG, "both": Kind.SLK}
_ORGANS = {"kidney": "kidney", "liver": "liver"}
_SIZE_COLUMNS = ("weight", "height", "min_graft", "donor1_weight", "donor1_height", "donor1_graft")


def read_registry(path: Source, options: Options) -> PoolFile:
    """The pool in a CSV file or a workbook. All its faults are raised together."""
    table = _table_in(path, options)
    registry = _Registry(table, options)
    if not registry.patients and (options.needs_patients or not registry.donors):
        table.faults.check()
        if len(registry.entries.rows) < len(table):
            raise InputError(f"{table.source} has no patient who still waits and takes part.")
        raise InputError(f"{table.source} has a header but no patients. Add a row for each.")
    return registry.pool()


def _table_in(path: Source, options: Options) -> Table:
    """A table of non-directed donors alone needs no columns for patients' donors."""
    read = partial(
        read_table, path, aliases=columns.canonical, sheet=options.sheet, encoding=options.encoding
    )
    try:
        table = read(["id", "blood", "donor1_blood"])
    except InputError:
        if not options.needs_patients:
            with suppress(InputError):
                table = read(["id", "blood"])
                if all(map(Roles(table).non_directed, table)):
                    return table
        raise
    columns.prefer_patient_id(table)
    table.leave_out_totals()
    columns.refuse_repeated_patients(table)
    return table


class _Registry:
    """The people of a table, gathered row by row."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.notes: list[str] = []
        self.entries = Entries(table, options, self.notes)
        self.tissue = TissueColumns(table)
        self.donor_types = [column for column in self.tissue.columns if column.donor is not None]
        deciding = self.donor_types + self.tissue.antibody_columns
        rows_each = [len(rows) for rows in self.entries.rows.values()]
        self.market = options.market or columns.market_of(table, deciding, rows_each)
        self.prefixes = columns.donor_prefixes(table, self.donor_types)
        self.patients: list[Person] = []
        self.kinds: list[Kind] = []
        self.donors: list[Person] = []
        self.donor_ids: list[str] = []
        self.owners: list[int] = []
        self.organs: list[Organ] = []
        for first, rows in self.entries.rows.items():
            if donor := self.entries.non_directed.get(first):
                self._add_non_directed(donor)
            else:
                self._add_patient(first, rows)

    def _add_non_directed(self, donor: Person) -> None:
        row = donor.row
        if self.market != "kidney":
            row.fault(None, "only the kidney market has non-directed donors. Remove the row.")
        elif columns.donors_in(row, self.prefixes[1:], self.donor_types):
            row.fault(None, "a non-directed donor needs a row of her own. Split the row.")
        else:
            name = donor.text("id") or row.text("id", required=True)
            self._add_donor(donor, name, -1, Organ.KIDNEY)

    def _add_patient(self, first: Row, rows: list[Row]) -> None:
        listed = [
            d for row in rows for d in columns.donors_in(row, self.prefixes, self.donor_types)
        ]
        if listed and self.market == "kidney" and not first.text("blood"):
            first.fault(
                "blood",
                "the cell is empty. Give the patient's blood type, and her id if this is a further "
                "donor of hers. For a non-directed donor, write 'donor' in a column 'role'.",
            )
            return
        kind, donors = self._kind(first), self.entries.taking_part(listed, first)
        for donor, organ in zip(donors, self._organs(first, kind, donors), strict=True):
            number = donor.number if len(rows) == 1 else listed.index(donor) + 1
            name = donor.text("id") or f"{first.text('id', required=True)}/{number}"
            self._add_donor(donor, name, len(self.patients), organ)
        self.patients.append(Person(first))
        self.kinds.append(kind)

    def pool(self) -> PoolFile:
        patient_ids = tuple(patient.row.text("id", required=True) for patient in self.patients)
        donor_ids = _unique_ids(self.donors, self.donor_ids)
        pool = PoolFile(self.market, self._cohort(patient_ids, donor_ids), patient_ids, donor_ids)
        people, warnings = People(self.patients, self.donors), self.table.notes
        self.entries.roles.refuse_links(list(self.entries.non_directed), set(patient_ids))
        if "kidney" not in self.market:
            without_crossmatches(pool, self.tissue, self.notes)
        elif self.patients:
            known = self._known_pairs()
            pool = with_crossmatches(pool, self.tissue, people, known, self.options, self.notes)
        places = self._places()
        self.table.faults.check()
        self.table.note_unheaded({column.position for column in self.tissue.columns})
        read = self.entries.columns
        cohort = with_traits(pool.cohort, self.table, self.tissue, read, people, warnings)
        if self.market == "liver":
            cohort = with_right_lobes(cohort, warnings)
        elif self.options.market is None and columns.may_be_livers(self.table, self.market):
            warnings.append("The table was read as kidneys. For livers, give --market liver.")
        self.notes += self.entries.times.notes() + single_patient_notes(pool.cohort, patient_ids)
        notes = tuple(dict.fromkeys(self.notes))
        pool = replace(pool, cohort=cohort, notes=notes, warnings=tuple(warnings), **places)
        return self._with_times(pool)

    def _known_pairs(self) -> dict[int, bool]:
        """Whether each patient's pair is compatible, where the file says or implies it."""
        said = [self.entries.roles.is_compatible(patient.row) for patient in self.patients]
        all_known = self.entries.is_history and bool(self.entries.times)
        return {p: fits for p, fits in enumerate(said) if fits or all_known}

    def _add_donor(self, donor: Person, name: str, owner: int, organ: Organ) -> None:
        self.donors.append(donor)
        self.donor_ids.append(name)
        self.owners.append(owner)
        self.organs.append(organ)

    def _kind(self, row: Row) -> Kind:
        mixed = self.market == "liver-kidney"
        if mixed and "needs" not in self.table:
            raise InputError(
                f"{self.table.source} has no column 'needs'. Add it, with kidney, liver or both."
            )
        need = row.choice("needs", columns.NEEDS, required=mixed)
        if need and (need == "lung" if mixed else need != self.market):
            row.fault("needs", f"'{need}' is not part of the {self.market} market. Remove the row.")
        return _KINDS[(need or "kidney") if mixed else self.market]

    def _organs(self, row: Row, kind: Kind, donors: list[Person]) -> list[Organ]:
        """What each donor gives. It is a fault if together they cannot stand for the patient."""
        needs, organs = NEEDS[kind], []
        for donor in donors:
            stated = None if kind == Kind.LUNG else row.choice(donor.column("organ"), _ORGANS)
            lobe = kind == Kind.SLK and donor.text("graft")
            organs.append(Organ[stated.upper()] if stated else Organ.LIVER if lobe else needs[0])
            if organs[-1] not in needs:
                donor.fault("organ", f"her patient needs no {stated}. Correct one of the two.")
        if kind == Kind.SLK and sorted(organs) != sorted(needs):
            row.fault(
                "donor1_organ",
                "a patient who needs both organs needs one kidney donor and one liver donor. "
                "Say which is which in 'donor1_organ' and 'donor2_organ'.",
            )
        elif self.market == "lung" and len(donors) != 2:
            problem = f"a lung patient needs two donors, not {len(donors)}. Correct the row."
            row.fault("donor2_blood", problem)
        elif self.market == "liver" and len(donors) > 2:
            problem = f"a liver patient has one donor or two, not {len(donors)}. Choose two."
            row.fault("donor3_blood", problem)
        elif not donors and self.market != "kidney":
            row.fault("donor1_blood", "this patient has no donor. Add one, or remove the row.")
        return organs

    def _cohort(self, patient_ids: Sequence[str], donor_ids: Sequence[str]) -> Cohort:
        n, m = len(self.patients), len(self.donors)
        by_size = self.market == "kidney" or any(c in self.table for c in _SIZE_COLUMNS)
        needed, offered = self._sizes() if by_size else ([0.0] * n, [0.0] * m)
        if not by_size:
            self.notes.append("With no weights or graft volumes, every graft counts as big enough.")
        patients = Patients(
            blood=np.array([_blood(patient) for patient in self.patients], np.int64),
            key=keys_for(patient_ids, "patient", self.options.seed),
            row=np.arange(n),
            kind=np.array(self.kinds, np.int64),
            size=np.array(needed, np.float64),
            pra=np.full(n, np.nan),
        )
        donors = Donors(
            blood=np.array([_blood(donor) for donor in self.donors], np.int64),
            key=keys_for(donor_ids, "donor", self.options.seed),
            row=np.arange(m),
            patient=np.array(self.owners, np.int64),
            organ=np.array(self.organs, np.int64),
            size=np.array(offered, np.float64),
            conflict=np.zeros(m, np.bool_),
        )
        return Cohort(patients, donors, by_size=by_size)

    def _sizes(self) -> tuple[list[float], list[float]]:
        sizes = Sizes(self.table, self.options, self.notes)
        need = {Kind.LUNG: sizes.weight, Kind.LIVER: sizes.liver_needed}
        need[Kind.SLK] = sizes.liver_needed
        offer = {Organ.LUNG: sizes.weight, Organ.LIVER: sizes.liver_graft}
        patients = zip(self.patients, self.kinds, strict=True)
        donors = zip(self.donors, self.organs, strict=True)
        return (
            [need[kind](patient) if kind in need else 0.0 for patient, kind in patients],
            [offer[organ](donor) if organ in offer else 0.0 for donor, organ in donors],
        )

    def _first_rows(self) -> tuple[list[Row], list[Row]]:
        """Where each patient and each donor is registered. A paired donor is with her patient."""
        rows = [patient.row for patient in self.patients]
        owners = zip(self.donors, self.owners, strict=True)
        return rows, [donor.row if owner < 0 else rows[owner] for donor, owner in owners]

    def _places(self) -> dict[str, Any]:
        """The fields of `PoolFile` that say where."""
        fields: dict[str, Any] = {}
        for place in ("hospital", "region"):
            usual = usual_spellings(row.text(place) for row in self.table)
            if any(usual):
                for side, rows in zip(("", "donor_"), self._first_rows(), strict=True):
                    fields[side + place] = tuple(usual[row.text(place)] for row in rows)
        return fields

    def _with_times(self, pool: PoolFile) -> PoolFile:
        if not (times := self.entries.times):
            return pool
        patients, donors = self._first_rows()
        singles = [donors[d] for d in pool.cohort.single_donors.tolist()]
        return replace(
            pool,
            stays=times.stays(patients),
            donor_stays=times.stays(donors),
            records=times.records([*patients, *singles], self.entries.non_directed),
            period_days=times.period_days,
        )


def _unique_ids(people: Sequence[Person], ids: Sequence[str]) -> tuple[str, ...]:
    first: dict[str, Person] = {}
    for person, name in zip(people, ids, strict=True):
        other = first.setdefault(name, person)
        if other is not person and name.partition("/")[0]:  # Else the row has no id.
            person.fault(
                "id",
                f"{shown(name)} is also the id in row {other.row.number}. A donor gives once, so "
                "keep her in one place. If they are two people, change one id.",
            )
    return tuple(ids)


def _blood(person: Person) -> int:
    cell = person.row.text(person.column("blood"), required=True)
    code = blood_code(cell)
    if cell and code is None:
        person.fault("blood", f"{shown(cell)} {NOT_A_BLOOD_TYPE}")
    return code or 0
