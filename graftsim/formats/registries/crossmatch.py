"""A registry's kidney crossmatches: as stated, or from antigens, or else drawn from the PRA."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from graftsim.formats.faults import shown, some
from graftsim.formats.pool_file import Options, PoolFile
from graftsim.formats.registries.antibodies import excluded_grafts, virtual_crossmatch
from graftsim.formats.registries.columns import People, Person, columns_of
from graftsim.formats.registries.lookalikes import lookalikes, refuse_lookalikes
from graftsim.formats.registries.pra import read_pra, require_pra
from graftsim.formats.registries.tissue import TissueColumns
from graftsim.matching.arrays import Bools, Floats
from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import NEEDS_ORGAN, blood_suits, chances, own_grafts
from graftsim.matching.markets import DIRECT, Kind, Organ

_RESULTS = {"positive": "positive", "pos": "positive", "negative": "negative", "neg": "negative"}


def with_crossmatches(
    pool: PoolFile,
    tissue: TissueColumns,
    people: People,
    known_pairs: Mapping[int, bool],
    options: Options,
    notes: list[str],
) -> PoolFile:
    """The pool of these patients and donors, with its PRA, conflicts and excluded grafts.

    `known_pairs` says of some patients whether they are compatible with a donor of their own.
    """
    cohort, table = pool.cohort, tissue.table
    needs = NEEDS_ORGAN[Organ.KIDNEY, cohort.patients.kind]
    gives = cohort.donors.organ == Organ.KIDNEY
    owner = cohort.donors.patient
    paired = gives & (owner >= 0)
    refuse_lookalikes(tissue, {*pool.patient_ids, *pool.donor_ids})
    pra = read_pra(table, people.patients, needs, options, notes)
    stated = _stated_crossmatches(people.donors, paired)
    typed = any(map(tissue.is_typed, people.donors))
    positive = None
    if tissue.antibody_columns and (typed or "pra" not in table):
        crossmatch = virtual_crossmatch(tissue, people, needs, gives, notes)
        pool = replace(pool, crossmatch=crossmatch)
        positive, undecidable = excluded_grafts(pool, gives, stated, options, notes)
        pool = replace(pool, undecidable=undecidable)
        drawn = (pra > 0) & ~np.array([bool(names) for names in crossmatch.antibodies])
        if needs.any() and not any(crossmatch.antibodies) and not drawn.any():
            heading = tissue.antibody_columns[0].heading
            notes.append(f"Column '{heading}' is empty, so every crossmatch counts as negative.")
        for p in np.flatnonzero(drawn):
            draws = chances(cohort.donors.key, int(cohort.patients.key[p]))
            positive[:, p] = gives & (draws < pra[p])
        conflict = paired & positive[np.arange(len(owner)), owner]
        pra = np.where(needs & np.isnan(pra), positive.sum(axis=0) / max(gives.sum(), 1), pra)
    else:
        require_pra(tissue, people.patients, needs, typed, notes)
        drawn = pra > 0
        conflict = paired & _own_draws(cohort, pra)
    if drawn.any():
        notes.append(
            f"Crossmatches were drawn at random from the PRA for {drawn.sum():,} of the "
            f"{len(drawn):,} patients. Other draws give other exchanges.",
        )
    untested = paired & drawn[owner]
    implied = _implied_crossmatches(pool, known_pairs, paired)
    if unstated := sum(is_positive for d, is_positive in implied.items() if d not in stated):
        notes.append(
            f"The pairs of a history count as incompatible, so {unstated:,} donors whose blood "
            "suits their own patient count as crossmatch positive. Say otherwise in "
            "'donor1_crossmatch'."
        )
    for d, is_positive in (implied | stated).items():
        conflict[d], untested[d] = is_positive, False
        if positive is not None:
            positive[d, owner[d]] = is_positive
    cohort = replace(
        cohort,
        patients=replace(cohort.patients, pra=pra),
        donors=replace(cohort.donors, conflict=conflict),
        by_pra=positive is None and bool(drawn.any()),
        listed=None if positive is None else np.ascontiguousarray(~positive),
    )
    pool = replace(pool, cohort=_with_kinds(cohort, pool.market), stated=frozenset(stated))
    return replace(pool, drawn=drawn, untested=untested) if drawn.any() else pool


def without_crossmatches(pool: PoolFile, tissue: TissueColumns, notes: list[str]) -> None:
    """Lungs and livers have no crossmatch here, so a file cannot forbid a graft by one."""
    table, lack = tissue.table, f"{pool.market} market has no crossmatch"
    stated = [column for column in columns_of(table) if column.field == "crossmatch"]
    unread = lookalikes(tissue, {*pool.patient_ids, *pool.donor_ids})
    for column in (*tissue.antibody_columns, *stated, *unread):
        if column.cells():
            heading = shown(column.heading)
            table.fault(None, f"{heading} cannot be used, since the {lack}. Remove the column.")
    if "pra" in table or tissue.columns:
        notes.append(f"The {lack}, so PRA and HLA excluded nobody.")


def redrawn(file: PoolFile, people: Cohort, rng: np.random.Generator) -> Cohort:
    """Some of the file's people with fresh keys, and so fresh draws with their own donors."""
    patients = replace(people.patients, key=rng.bit_generator.random_raw(len(people.patients)))
    donors = replace(people.donors, key=rng.bit_generator.random_raw(len(people.donors)))
    cohort = replace(people, patients=patients, donors=donors)
    if file.untested is None or not len(patients):
        return cohort
    conflict = np.where(
        file.untested[donors.row], _own_draws(cohort, patients.pra), donors.conflict
    )
    return _with_kinds(replace(cohort, donors=replace(donors, conflict=conflict)), file.market)


def notes_on_own_draws(file: PoolFile) -> list[str]:
    """Of a file that is cleared as it was read: the pairs that are compatible by a draw alone."""
    if file.untested is None or file.market != "kidney":
        return []
    own = own_grafts(replace(file.cohort, listed=None), DIRECT)
    donors = file.cohort.donors
    suits = ~donors.conflict & blood_suits(donors.blood, file.cohort.patients.blood[donors.patient])
    surely = set(donors.patient[suits & ~file.untested].tolist())
    by_draw = [file.patient_ids[p] for p, given in enumerate(own) if given and p not in surely]
    if not by_draw:
        return []
    return [
        f"{len(by_draw):,} of the {len(own):,} patients were drawn compatible with their own "
        f"donors: {some(by_draw)}. If they are not, write 'positive' in a column "
        "'donor1_crossmatch', and likewise for any further donor."
    ]


def _own_draws(cohort: Cohort, pra: Floats) -> Bools:
    owner = cohort.donors.patient
    return chances(cohort.donors.key ^ cohort.patients.key[owner], 0) < pra[owner]


def _with_kinds(cohort: Cohort, market: str) -> Cohort:
    """In the kidney market, a patient's kind follows from her own donors."""
    if market != "kidney":
        return cohort
    own = own_grafts(replace(cohort, listed=None), DIRECT)
    kinds = [
        Kind.COMPATIBLE if suiting else Kind.INCOMPATIBLE if donors else Kind.SINGLE
        for suiting, donors in zip(own, cohort.donors_of, strict=True)
    ]
    return replace(cohort, patients=replace(cohort.patients, kind=np.array(kinds, np.int64)))


def _implied_crossmatches(
    pool: PoolFile, known_pairs: Mapping[int, bool], paired: Bools
) -> dict[int, bool]:
    """Where a pair's blood suits and no antigens decide, the crossmatch makes it what it is."""
    cohort, implied = pool.cohort, {}
    for p, is_compatible in known_pairs.items():
        if pool.crossmatch and pool.crossmatch.antibodies[p]:
            continue
        for d in cohort.donors_of[p]:
            if paired[d] and blood_suits(cohort.donors.blood[d], cohort.patients.blood[p]):
                implied[d] = not is_compatible
    return implied


def _stated_crossmatches(donors: Sequence[Person], paired: Bools) -> dict[int, bool]:
    """Whether each donor's crossmatch with her own patient is positive, where the file says."""
    stated = {}
    for d in np.flatnonzero(paired).tolist():
        if result := donors[d].row.choice(donors[d].column("crossmatch"), _RESULTS):
            stated[d] = result == "positive"
    return stated
