"""The grafts of a registry that its patients' antibodies exclude, or leave undecidable."""

from collections.abc import Mapping

import numpy as np

from graftsim.formats.faults import some
from graftsim.formats.pool_file import Options, PoolFile, check_size
from graftsim.formats.registries.columns import People, Person
from graftsim.formats.registries.hla.antigens import VirtualCrossmatch
from graftsim.formats.registries.hla.tissue_types import TissueType, Verdict
from graftsim.formats.registries.tissue import TissueColumns
from graftsim.matching.arrays import Bools
from graftsim.matching.compatibility import blood_suits


def virtual_crossmatch(
    tissue: TissueColumns, people: People, needs: Bools, gives: Bools, notes: list[str]
) -> VirtualCrossmatch:
    """Between the patients who need a kidney and the donors who give one."""
    check_size(tissue.table.source, len(gives), len(needs))
    antibodies = [
        tissue.antibodies_of(patient, notes) if wanted else ()
        for patient, wanted in zip(people.patients, needs, strict=True)
    ]
    needed = gives & any(antibodies)
    types = [
        _type_of(donor, tissue) if wanted else TissueType()
        for donor, wanted in zip(people.donors, needed, strict=True)
    ]
    crossmatch = VirtualCrossmatch(types, antibodies)
    notes += crossmatch.notes()
    return crossmatch


def excluded_grafts(
    pool: PoolFile, gives: Bools, stated: Mapping[int, bool], options: Options, notes: list[str]
) -> tuple[Bools, dict[str, int]]:
    """[donor, patient] by the pool's virtual crossmatch, and each donor's undecidable grafts."""
    assert pool.crossmatch
    owner = pool.cohort.donors.patient
    verdicts = pool.crossmatch.verdicts()
    verdicts[~gives] = Verdict.NEGATIVE
    if overruled := [d for d in stated if not stated[d] and verdicts[d, owner[d]]]:
        names = some([pool.donor_ids[d] for d in overruled])
        notes.append(f"A stated negative crossmatch overruled the antigens for {names}.")
    undecidable = verdicts == Verdict.UNDECIDABLE
    undecidable[list(stated), owner[list(stated)]] = False
    lowest = Verdict.POSITIVE if options.allow_undecidable else Verdict.UNDECIDABLE
    return verdicts >= lowest, _counted(pool, undecidable, options, notes)


def _type_of(donor: Person, tissue: TissueColumns) -> TissueType:
    faults = len(tissue.table.faults)
    found = tissue.type_of(donor)
    if not found.molecules and len(tissue.table.faults) == faults:
        reason = "Unacceptable antigens are checked against every kidney donor's HLA type."
        if columns := tissue.type_columns(donor):
            donor.row.fault_at(columns[0].position, f"the HLA type is missing. {reason}")
        else:
            tissue.table.fault(donor.column("hla"), f"it is missing. {reason}")
    return found


def _counted(
    pool: PoolFile, undecidable: Bools, options: Options, notes: list[str]
) -> dict[str, int]:
    """Only the grafts that blood types allow are counted."""
    donors, patients = pool.cohort.donors, pool.cohort.patients
    counts = {}
    for d in np.flatnonzero(undecidable.any(axis=1)).tolist():
        if count := np.count_nonzero(blood_suits(donors.blood[d], patients.blood[undecidable[d]])):
            counts[pool.donor_ids[d]] = int(count)
    if counts:
        total = sum(counts.values())
        fate = (
            "They were allowed, and may have a positive crossmatch."
            if options.allow_undecidable
            else "They were not used. Complete those types, or give --allow-undecidable "
            "(in a scenario, the key arrivals.allow_undecidable)."
        )
        notes.append(
            f"Undecidable grafts: {total:,}, where the donor's HLA type is too coarse or "
            f"incomplete to rule out an antibody. The donors: {some(list(counts))}. {fate}"
        )
    return counts
