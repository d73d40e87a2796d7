"""The traits that a kidney's quality depends on: their names, their words and their units."""

import re
from typing import NamedTuple

import numpy as np

from graftsim.errors import InputError
from graftsim.matching.arrays import Floats, Ints
from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.traits import TraitValues, yes_or_no

LOCI = ("hla_b", "hla_dr")

_NAMES = {
    "age": ("age", "age_years"),
    "egfr": ("egfr", "gfr"),
    "bmi": ("bmi", "body_mass_index"),
    "systolic": ("systolic", "sbp", "systolic_bp", "systolic_pressure", "systolic_blood_pressure"),
    "weight": ("weight",),
    "height": ("height",),
    "african_american": ("african_american", "black", "race", "ethnicity"),
    "ever_smoked": ("ever_smoked", "ever_smoker", "smoker", "smoked", "smoking", "smoking_status"),
    "sex": ("sex", "gender", "male"),
    "related": ("related", "blood_relative", "unrelated", "relationship", "relation"),
}
"""What each may be called. The first that people have counts."""
_WORDS = {
    "african_american": (r"(black or )?african.american|black", r"white|asian|hispanic|other"),
    "ever_smoked": (
        r"(former|current|ex|past|ever)(.?smoker)?|smoker",
        r"(never|non)(.?smoke[rd])?",
    ),
    "sex": (r"m|male|man", r"f|w|female|woman"),
    "related": (
        r"related|parent|mother|father|child|son|daughter|(half.)?(sibling|brother|sister)|twin"
        r"|grand(parent|mother|father|child|son|daughter)|aunt|uncle|niece|nephew|cousin",
        r"unrelated|spouse|wife|husband|partner|friend|colleague|stranger|none|step.*|.*in.law",
    ),
}
"""For the traits that are true or false: the words for true, and those for false."""
_OPEN_LISTS = ("race", "ethnicity", "relationship", "relation")
"""Under these names, a word that is not listed counts as unknown."""


class _Unit(NamedTuple):
    name: str
    median: tuple[float, float]
    """Where the middle of any group of people lies."""
    anyone: tuple[float, float]
    slip: str = ""


_UNITS = {
    "age": _Unit("years", (16, 90), (-np.inf, 120)),
    "egfr": _Unit("mL/min/1.73 m²", (30, 180), (5, 250), " It may be a creatinine."),
    "bmi": _Unit("kg/m²", (14, 50), (5, 100)),
    "systolic": _Unit("mmHg", (85, 200), (30, 300), " It may be in kPa, or diastolic."),
    "weight": _Unit("kg", (30, 130), (1, 400), " It may be in pounds or stones."),
}
_PATIENT_WEIGHT = _UNITS["weight"]._replace(median=(3, 135))


def read(people: Patients | Donors, term: str) -> Floats:
    """A number for each person, with 1 for true, 0 for false and NaN for unknown."""
    name = next((name for name in _NAMES[term] if name in people.traits), None)
    values = np.full(len(people), np.nan)
    if name:
        values = TraitValues(people.traits, np.arange(len(people)), _whose(people))[name]
        if term in _WORDS:
            meanings = {v: _truth(people, term, name, v) for v in set(values.tolist()) if v == v}
            values = np.array([meanings.get(value, np.nan) for value in values.tolist()])
        elif values.dtype == object:
            raise InputError(
                f"graft quality needs the {_whose(people)}s' trait '{name}' as numbers, and it is "
                "text. Give one number for each, or rename it."
            )
    if term == "bmi" and {"weight", "height"} <= people.traits.keys():
        from_build = read(people, "weight") / (read(people, "height") / 100) ** 2
        values = np.where(np.isnan(values), from_build, values)
    return values


def antigens(cohort: Cohort, locus: str) -> tuple[Ints, Ints]:
    """The donors' and the patients' antigens by number, a row each, padded with -1."""
    numbers: dict[str, int] = {}
    sides = []
    for people in (cohort.donors, cohort.patients):
        codes = np.full((len(people), 2), -1)
        if locus in people.traits:
            types = TraitValues(people.traits, np.arange(len(people)), _whose(people))[locus]
            for person, text in enumerate(types.tolist()):
                names = dict.fromkeys(str(text).split() if text == text else ())
                for place, name in enumerate(list(names)[:2]):
                    codes[person, place] = numbers.setdefault(name, len(numbers))
        sides.append(codes)
    return sides[0], sides[1]


def check_units(cohort: Cohort) -> None:
    """Refuse traits that cannot be in the index's units, or in words that it knows."""
    for term in ("weight", "age", "egfr", "bmi", "systolic"):
        _check_unit(cohort.donors, term, _UNITS[term])
    _check_unit(cohort.patients, "weight", _PATIENT_WEIGHT)
    for term in _WORDS:
        read(cohort.donors, term)
    read(cohort.patients, "sex")


def _check_unit(people: Patients | Donors, term: str, unit: _Unit) -> None:
    values = read(people, term)
    if not len(known := values[~np.isnan(values)]):
        return
    median, odd = np.median(known), known[(known < unit.anyone[0]) | (known > unit.anyone[1])]
    if not unit.median[0] <= median <= unit.median[1]:
        problem = f"its median is {median:.3g}.{unit.slip} Convert it, or rename it"
    elif len(odd):
        problem = f"one value is {odd[0]:g}. Correct it, or leave it empty"
    else:
        return
    raise InputError(
        f"graft quality needs the {_whose(people)}s' '{term}' in {unit.name}, and {problem}."
    )


def _truth(people: Patients | Donors, term: str, name: str, value: str | float) -> float:
    word = value.lower() if isinstance(value, str) else f"{value:g}"
    for truth, words in zip((1.0, 0.0), _WORDS[term], strict=True):
        if re.fullmatch(words, word):
            return truth
    if not word or name in _OPEN_LISTS:
        return np.nan
    if name not in ("sex", "gender") and (answer := yes_or_no(word)) is not None:
        return float(answer != (name == "unrelated"))
    wanted = "M or F" if name in ("sex", "gender") else "yes or no"
    raise InputError(
        f"graft quality cannot read {word!r} in the {_whose(people)}s' trait '{name}'. "
        f"Give it as {wanted}, or leave it empty."
    )


def _whose(people: Patients | Donors) -> str:
    return "donor" if isinstance(people, Donors) else "patient"
