"""The rules that the checker enforces, compiled. Each function names the first that is broken.

They are its own copy, read from the cohort's columns, so that a fault in `compatibility` or in
the optimiser stops a run instead of changing a result.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from graftsim.matching.arrays import Bools, Ints
from graftsim.matching.cohort import Cohort
from graftsim.matching.kernels import kernel, subroutine
from graftsim.matching.markets import NEEDS, Kind, Organ, Stage

FAULTS = (
    "",
    "patient {patient} is not in the pool, or is matched twice",
    "donor {donor} is not in the pool",
    "donor {donor} gives twice",
    "two donors of patient {patient} give, although one is enough",
    "the donors of patient {patient} give more grafts than she gets",
    "donor {donor} gives although her patient {patient} gets nothing in that exchange",
    "patient {patient} needs {needs} but gets {gets}",
    "donor {donor} does not suit patient {patient}: the blood types are incompatible",
    "donor {donor} does not suit patient {patient}: the file rules the graft out",
    "donor {donor} does not suit patient {patient}: the crossmatch is positive",
    "the grafts for patient {patient} are too small",
    "a chain starts with donor {donor}, who is not a single donor",
    "donor {donor} is out of order in her chain",
    "a chain ends at patient {patient} without her donor's gift",
    "a chain of {paired} patients exceeds max_chain = {limits.chain:g}",
    "only a chain may use a single donor or give to the waiting list",
    "the exchange of patients {patients} is '{shape}', not '{kind}'",
    "an exchange of {size} exceeds max_size = {limits.size:g}",
)
(
    SOUND, NO_PATIENT, _NO_DONOR, _GIVES_TWICE, _ONE_IS_ENOUGH, _GIVE_MORE, _GETS_NOTHING,
    _ORGANS, _BLOOD, _UNLISTED, _CROSSMATCH, _TOO_SMALL,
    _CHAIN_START, _CHAIN_ORDER, _CHAIN_END, _LONG_CHAIN, _NOT_A_CHAIN, _SHAPE, _TOO_LARGE,
) = range(len(FAULTS))  # fmt: skip
_SECOND_CHOICE = -1
"""In place of a fault, for a graft that may be made at a price."""

SHAPES = {"direct": 0, "cycle": 1, "multi-donor": 2, "chain": 3}
_DIRECT, _CYCLE, _MULTI_DONOR, _CHAIN = SHAPES.values()
TO_THE_LIST = -1
_KIDNEY = int(Organ.KIDNEY)
_NEEDED = np.array([[NEEDS[kind].count(organ) for organ in Organ] for kind in Kind])
_ALL_LISTED = np.empty((0, 0), np.bool_)

_Marks = NDArray[np.int8]
_Table = NDArray[np.void]
_People = tuple[_Table, _Table, Ints, Bools]
"""The donors, the patients, each patient's donors, and the grafts that a file allows."""
_Rules = tuple[bool, bool, bool, bool, bool, bool]
"""The cohort's `by_blood`, `by_size` and `by_pra`, and the stage's three switches."""

_EITHER = {"size": "f8", "key": "u8", "row": "i4", "blood": "i1"}
_OF_DONORS = {"organ": "i1", "willing": "?", "conflict": "?", "right_lobe": "f8", "patient": "i8"}
_OF_PATIENTS = {"kind": "i1", "desensitisable": "?", "positive_chance": "f8"}
_DONOR = np.dtype([*(_EITHER | _OF_DONORS).items()], align=True)
_PATIENT = np.dtype([*(_EITHER | _OF_PATIENTS).items()], align=True)


def people_of(cohort: Cohort) -> _People:
    if "checker" not in cohort.worked_out:
        donors, patients = _table(cohort.donors, _DONOR), _table(cohort.patients, _PATIENT)
        listed = _ALL_LISTED if cohort.listed is None else np.ascontiguousarray(cohort.listed)
        cohort.worked_out["checker"] = donors, patients, cohort.donor_table, listed
    people: _People = cohort.worked_out["checker"]
    return people


def _table(side: Any, columns: np.dtype[np.void]) -> _Table:
    table = np.empty(len(side), columns)
    for name in columns.names or ():
        table[name] = getattr(side, name)
    return table


def rules_of(cohort: Cohort, stage: Stage) -> _Rules:
    by = bool(cohort.by_blood), bool(cohort.by_size), bool(cohort.by_pra)
    return *by, stage.split, stage.second_choice, stage.one_donor_only


@kernel
def first_fault(
    grafts: Ints,
    present: tuple[Ints, Ints, Ints],
    people: _People,
    rules: _Rules,
    limits: tuple[float, float],
) -> tuple[int, int, int, int]:
    """The fault, with the number of its exchange and the donor and patient concerned."""
    donors, patients, donors_of, _ = people
    pooled, single_donors, released = present
    waiting, free = np.zeros(len(patients), np.int8), np.zeros(len(donors), np.int8)
    given = np.zeros(len(donors), np.int8)
    # The grafts that each patient gets in the exchange at hand, and that her donors have given.
    gets, gives = np.zeros(len(patients), np.int8), np.zeros(len(patients), np.int8)
    for patient in pooled:
        waiting[patient] = 1
    for donor in single_donors:
        free[donor] = 1
    for patient in released:
        if not 0 <= patient < len(patients) or not waiting[patient]:
            return NO_PATIENT, -1, -1, patient
        waiting[patient] = 0
        for i in range(donors_of.shape[1]):
            if donors_of[patient, i] >= 0:
                free[donors_of[patient, i]] = 1

    start = end = 0
    while start < len(grafts):
        number, size, paired = grafts[start, 2], 0, 0
        while end < len(grafts) and grafts[end, 2] == number:
            donor, patient = grafts[end, 0], grafts[end, 1]
            end += 1
            if not 0 <= donor < len(donors):
                return _NO_DONOR, number, donor, patient
            if given[donor]:
                return _GIVES_TWICE, number, donor, patient
            given[donor] = 1
            if patient == TO_THE_LIST:
                continue
            if patient >= len(patients) or not (waiting[patient] or gets[patient]):
                return NO_PATIENT, number, donor, patient
            size += waiting[patient]
            paired += waiting[patient] and donors_of[patient, 0] >= 0
            waiting[patient] = 0
            gets[patient] += 1
        exchange = grafts[start:end]
        fault, donor, patient = _fault_of_donors(exchange, donors, free, gets, gives)
        if not fault:
            fault, donor, patient = _fault_of_grafts(exchange, people, rules)
        if not fault:
            fault, donor, patient = _fault_of_shape(exchange, people, free, (size, paired), limits)
        if fault:
            return fault, number, donor, patient
        for i in range(start, end):
            if grafts[i, 1] != TO_THE_LIST:
                gets[grafts[i, 1]] = 0
        start = end
    return SOUND, -1, -1, -1


@subroutine
def _fault_of_donors(
    exchange: Ints, donors: _Table, free: _Marks, gets: _Marks, gives: _Marks
) -> tuple[int, int, int]:
    """A single donor owes nothing. Any other gives only as much as her patient gets."""
    for i in range(len(exchange)):
        donor = exchange[i, 0]
        owner = donors[donor]["patient"]
        if owner < 0:
            if not free[donor]:
                return _NO_DONOR, donor, owner
            continue
        gives[owner] += 1
        if free[donor]:
            if gives[owner] > 1:
                return _ONE_IS_ENOUGH, donor, owner
        elif not gets[owner]:
            return _GETS_NOTHING, donor, owner
        elif gives[owner] > gets[owner]:
            return _GIVE_MORE, donor, owner
    return SOUND, -1, -1


@subroutine
def _fault_of_grafts(exchange: Ints, people: _People, rules: _Rules) -> tuple[int, int, int]:
    donors, patients, _, _ = people
    _, by_size, _, split, _, _ = rules
    for i in range(len(exchange)):
        donor, patient = exchange[i, 0], exchange[i, 1]
        if patient == TO_THE_LIST:
            continue
        alike, in_all, volume = 0, 0, 0.0
        for j in range(len(exchange)):
            if exchange[j, 1] == patient:
                in_all += 1
                alike += donors[exchange[j, 0]]["organ"] == donors[donor]["organ"]
                volume += donors[exchange[j, 0]]["size"]
        needed, each = _NEEDED[patients[patient]["kind"]], 2 if split else 1
        if alike != each * needed[donors[donor]["organ"]]:
            return _ORGANS, donor, patient
        if in_all != each * (needed[0] + needed[1] + needed[2]):
            return _ORGANS, donor, patient
        fault = judged(people, rules, donor, patient)
        if fault > 0:
            return fault, donor, patient
        if split and by_size and volume < patients[patient]["size"]:
            return _TOO_SMALL, donor, patient
    return SOUND, -1, -1


@subroutine
def judged(people: _People, rules: _Rules, donor: int, patient: int) -> int:
    """One graft's fault, or whether it is sound or a second choice."""
    donors, patients, donors_of, listed = people
    by_blood, by_size, by_pra, split, second_choice, one_donor_only = rules
    d, p, verdict = donors[donor], patients[patient], SOUND
    if by_blood and d["blood"] & ~p["blood"]:
        if not (second_choice and p["desensitisable"]):
            return _BLOOD
        verdict = _SECOND_CHOICE
    if len(listed) and not listed[d["row"], p["row"]]:
        return _UNLISTED
    if d["organ"] == _KIDNEY:
        if d["patient"] == patient:
            return _CROSSMATCH if d["conflict"] else verdict
        positive = by_pra and _draw(d["key"] ^ p["key"]) < p["positive_chance"]
        return _CROSSMATCH if positive else verdict
    if not by_size or split or d["size"] >= p["size"]:
        return verdict
    if one_donor_only and donors_of.shape[1] > 1:
        second_donors = donors_of[:, 1]
        second_choice = second_donors[patient] < 0 and second_donors[d["patient"]] < 0
    able = second_choice and d["willing"] and d["right_lobe"] >= p["size"]
    return _SECOND_CHOICE if able else _TOO_SMALL


@kernel
def is_worse_than_fallback(people: _People, rules: _Rules, donor: int, patient: int) -> bool:
    """Whether this is a second choice, borne by a pair that would do as well on its own."""
    if judged(people, rules, donor, patient) != _SECOND_CHOICE:
        return False
    donors, _, donors_of, _ = people
    owner = donors[donor]["patient"]
    bearer = patient if donors[donor]["organ"] == _KIDNEY else owner
    for i in range(donors_of.shape[1]):
        if donors_of[bearer, i] >= 0:
            verdict = judged(people, rules, donors_of[bearer, i], bearer)
            if verdict == SOUND or (verdict == _SECOND_CHOICE and owner != patient):
                return True
    return False


@kernel
def _draw(key: np.uint64) -> float:
    """SplitMix64's mixer, as a number in [0, 1)."""
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((key ^ (key >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@subroutine
def _fault_of_shape(
    exchange: Ints,
    people: _People,
    free: _Marks,
    sizes: tuple[int, int],
    limits: tuple[float, float],
) -> tuple[int, int, int]:
    """`sizes` are the exchange's patients, and those of them who bring a donor."""
    donors, _, donors_of, _ = people
    (size, paired), shape, last = sizes, exchange[0, 3], exchange[len(exchange) - 1, 1]
    if shape == _CHAIN:
        if not free[exchange[0, 0]]:
            return _CHAIN_START, exchange[0, 0], -1
        for i in range(1, len(exchange)):
            before = exchange[i - 1, 1]
            if before == TO_THE_LIST or donors[exchange[i, 0]]["patient"] != before:
                return _CHAIN_ORDER, exchange[i, 0], -1
        if last != TO_THE_LIST and donors_of[last, 0] >= 0:
            return _CHAIN_END, -1, last
        return _LONG_CHAIN if paired > limits[1] else SOUND, -1, -1
    for i in range(len(exchange)):
        if free[exchange[i, 0]] or exchange[i, 1] == TO_THE_LIST:
            return _NOT_A_CHAIN, -1, -1
    if shape != (_DIRECT if size == 1 else _CYCLE if size == len(exchange) else _MULTI_DONOR):
        return _SHAPE, -1, -1
    return _TOO_LARGE if size > limits[0] else SOUND, -1, -1
