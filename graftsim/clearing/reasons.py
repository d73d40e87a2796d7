"""Why one donor of a file suits one patient, or does not."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from graftsim.errors import InputError, suggest
from graftsim.formats.pool_file import PoolFile
from graftsim.formats.registries.hla.tissue_types import Verdict
from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import NEEDS_ORGAN, blood_suits, suit_matrix
from graftsim.matching.markets import BLOOD, EXCHANGE, Organ, Stage
from graftsim.matching.second_choice import Option, is_second_choice
from graftsim.matching.verify import worse_than_fallback


class Reason(NamedTuple):
    rule: str
    """organ, blood, size, antibody, undecidable, crossmatch, pra, arc, second-choice, fallback."""
    text: str


@dataclass(frozen=True)
class Explanation:
    donor: str
    patient: str
    suits: bool
    reasons: tuple[Reason, ...]
    """All that stands against the graft. If it suits, any doubt that the options set aside."""

    def to_dict(self) -> dict[str, Any]:
        """What `graftsim match --why DONOR PATIENT --json` prints."""
        reasons = [reason._asdict() for reason in self.reasons]
        return {
            "donor": self.donor,
            "patient": self.patient,
            "suits": self.suits,
            "reasons": reasons,
        }

    def __str__(self) -> str:
        verb = "suits" if self.suits else "does not suit"
        if self.suits and any(reason.rule == "second-choice" for reason in self.reasons):
            end = " as a second choice:"
        else:
            end = "." if not self.reasons else ", although:" if self.suits else ":"
        lines = [f"  {reason.rule}: {reason.text}." for reason in self.reasons]
        return "\n".join([f"Donor {self.donor} {verb} patient {self.patient}{end}", *lines])


def explain(
    file: PoolFile, donor: str, patient: str, second_choice: Option = "never"
) -> Explanation:
    """For the two with these ids. A patient's id stands for her donor, if she has just one."""
    d, p = _donor(file, str(donor)), _position(file.patient_ids, str(patient), "patient")
    cohort, stage, reasons = file.cohort, EXCHANGE, list(_reasons(file, d, p))
    suits = _suits(cohort, d, p)
    if second_choice != "never" and is_second_choice(cohort, stage, np.array(d), np.array(p)):
        stage = replace(stage, second_choice=True)
        allowed, text = _as_second_choice(cohort, d, p, second_choice)
        if file.market == "kidney":
            waived, lenient = "blood", replace(cohort, by_blood=False)
        else:
            waived, lenient = "size", replace(cohort, by_size=False)
        suits = allowed and _suits(lenient, d, p)
        if allowed and not suits:
            reasons = [reason for reason in reasons if reason.rule != waived]
        else:
            reasons.append(Reason("second-choice", text))
    if suits and worse_than_fallback(cohort, d, p, stage):
        reasons = [reason for reason in reasons if reason.rule != "second-choice"]
        reasons.append(Reason("fallback", _fallback(cohort, d, p, stage)))
        suits = False
    return Explanation(file.donor_ids[d], file.patient_ids[p], suits, tuple(reasons))


def _suits(cohort: Cohort, d: int, p: int) -> bool:
    return bool(suit_matrix(cohort, EXCHANGE, np.array([d]), np.array([p]))[0, 0])


def _as_second_choice(cohort: Cohort, d: int, p: int, option: Option) -> tuple[bool, str]:
    """Whether the blood barrier or the left lobe's size can be got round, and how or why not."""
    donors, needed = cohort.donors, cohort.patients.size[p]
    if option == "own-donor" and donors.patient[d] != p:
        return False, "under own-donor, a second choice comes only from the patient's own donor"
    if donors.organ[d] == Organ.KIDNEY:
        if not cohort.patients.desensitisable[p]:
            return False, "the patient is not known to be fit for desensitisation"
        return True, "the patient can be desensitised, so the kidney may cross the blood barrier"
    if not donors.willing[d]:
        return False, "the donor is not known to be willing to give her right lobe"
    if np.isnan(lobe := donors.right_lobe[d]):
        return False, "the size of the donor's right lobe is unknown"
    if not lobe:
        return False, "without her right lobe the donor would keep too little of her liver"
    if lobe < needed:
        return False, f"the donor's right lobe, of {lobe:.1f} ml, is too small as well"
    return True, f"the donor is willing to give her right lobe, which has {lobe:.1f} ml"


def _fallback(cohort: Cohort, d: int, p: int, stage: Stage) -> str:
    if not stage.second_choice:
        return str(worse_than_fallback(cohort, d, p, stage))
    if cohort.donors.organ[d] == Organ.KIDNEY:
        return "the patient's own donor can give to her, so she takes only a first choice"
    return "the donor's own pair can manage without exchange, so she gives only her left lobe"


def _donor(file: PoolFile, name: str) -> int:
    if name in file.donor_ids or name not in file.patient_ids:
        return _position(file.donor_ids, name, "donor")
    own = file.cohort.donors_of[file.patient_ids.index(name)]
    if len(own) != 1:
        theirs = " or ".join(file.donor_ids[donor] for donor in own) or "another id"
        raise InputError(f"{name!r} is a patient with {len(own)} donors. Name the donor: {theirs}.")
    return own[0]


def _position(ids: Sequence[str], name: str, role: str) -> int:
    if name not in ids:
        raise InputError(f"the file has no {role} {name!r}. {suggest(name, ids)}")
    return ids.index(name)


def _reasons(file: PoolFile, d: int, p: int) -> Iterator[Reason]:
    cohort = file.cohort
    donors, patients = cohort.donors, cohort.patients
    organ = Organ(donors.organ[d])
    if not NEEDS_ORGAN[organ, patients.kind[p]]:
        yield Reason("organ", f"the patient needs no {organ.name.lower()}")
        return
    if cohort.by_blood and not blood_suits(donors.blood[d], patients.blood[p]):
        given, own = BLOOD[donors.blood[d]], BLOOD[patients.blood[p]]
        yield Reason("blood", f"a donor of type {given} cannot give to a patient of type {own}")
    if organ == Organ.KIDNEY:
        yield from _crossmatch(file, d, p)
    elif cohort.by_size and (offered := donors.size[d]) < (needed := patients.size[p]):
        if organ == Organ.LUNG:
            text = f"the donor weighs {offered:g} kg, less than the patient's {needed:g} kg"
        else:
            text = f"the graft has {offered:.1f} ml, and the patient needs {needed:.1f} ml"
        if cohort.donor_count[p] > 1 and file.market == "liver":
            text += ", so it can serve only together with a second graft"
        yield Reason("size", text)


def _crossmatch(file: PoolFile, d: int, p: int) -> Iterator[Reason]:
    cohort = file.cohort
    own = cohort.donors.patient[d] == p
    if not own and cohort.listed is None and not cohort.by_pra:
        return
    findings = list(file.crossmatch.findings(d, p)) if file.crossmatch else []
    for verdict, text in dict.fromkeys(sorted(findings, key=lambda finding: -finding[0])):
        yield Reason("antibody" if verdict == Verdict.POSITIVE else "undecidable", text)
    if _suits(replace(cohort, by_blood=False), d, p):
        return
    if cohort.scores is not None:
        yield Reason("arc", "the file lists no arc from this donor to this patient")
    elif own and d in file.stated:
        yield Reason("crossmatch", "the file states that their crossmatch is positive")
    elif file.drawn is not None and file.drawn[p]:
        chance = f"{100 * cohort.patients.pra[p]:.4g}%"
        yield Reason("pra", f"a positive crossmatch was drawn at random from her PRA of {chance}")
