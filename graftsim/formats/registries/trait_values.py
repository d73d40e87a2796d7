"""What a column of a user's file holds: numbers, levels, or text that must not be shared."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from graftsim.formats.faults import shown
from graftsim.formats.registries.quantities import (
    UnreadableQuantityError,
    are_numbers,
    read_quantities,
)
from graftsim.formats.tables.headings import without_brackets
from graftsim.formats.tables.values import is_unknown, usual_spellings
from graftsim.matching.traits import MAX_LEVELS, RESERVED, Trait, yes_or_no

_MEASURED = ("weight", "height")
_MOST_NUMERIC_LEVELS = 10
# Compiled on first use, so that a file without further columns does not wait for it.
_PERSONAL = r"""(?x)
    (?:^|_)(?:
      (?:sur|fore|first|last|given|family|full|nick|user)?names?|initials|title
      |remarks?|comments?|notes?|memo|text|description|details
      |address|street|city|town|post(?:al)?_?code|zip(?:_?code)?|plz
      |(?:tele)?phone|tel|mobile|fax|e?_?mail|contact|kin
      |id|uid|identifier|mrn|nhs|ssn|nin|bsn|chi|passport|record|ref|reference|chart
      |dob|birth(?:day|date)?|born|yob
      |coordinator|doctor|surgeon|physician|nephrologist|consultant|nurse|gp|spouse|by
      |nom|pr[eé]nom|nombre|apellidos?|nome|cognome|naam|(?:vor|nach)name|nazwisko|imię
      |bemerkung(?:en)?|remarques?|commentaires?|observaciones|adresse|anschrift|direcci[oó]n
      |t[eé]l[eé](?:phone|fono?)|geburts\w+|naissance|nacimiento
      |имя|фамилия|фио|адрес|телефон|примечание
    )\d*(?:_|$)
    |(?:^|_)(?:number|no|nr|num)$|^(?:donors?|\d+)$
    |氏名|名前|姓名|担当|備考|备注|住所|地址|電話|电话|生年月日|出生|番号|이름|성명|비고|주소|전화|생년월일"""
_CATEGORIES = re.compile(
    r"(?:^|_)(?:sex|gender|ethnicity|ethnic|race|diagnosis|disease|urgency|urgent|status|priority"
    r"|tier|group|category|class|type|dialysis|modality|relation|relationship|insurance|country)"
    r"(?:_|$)"
)
_PLAIN_WORD = re.compile(
    r"\w|yes|no|true|false|none|male|female|man|woman|other|low|medium|high|normal|urgent|routine"
    r"|pos(itive)?|neg(ative)?|child|adult|young|old|mild|moderate|severe|never|former|current"
    r"|(in)?active|left|right",
    re.IGNORECASE,
)
_IDENTIFYING = re.compile(
    r"@|\d{4}|\d+[-/.]\d+[-/.]\d+|\b(?:dr|mr|mrs|ms|prof)\b\.? \w", re.IGNORECASE
)


def trait_name(heading: str) -> str:
    """`time_on_dialysis` for "Time on dialysis (months)"."""
    return "_".join(re.findall(r"[^\W_]+", without_brackets(heading).casefold()))


def is_personal(heading: str) -> bool:
    """Whether a heading announces names, remarks, addresses, identifiers or birth dates."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[()\[\]]", " ", heading)
    return "#" in heading or bool(re.search(_PERSONAL, trait_name(words)))


class TraitReader:
    """Reads one file's traits, and gathers what its user should hear.

    Warnings are saved with results, so they never quote a cell.
    """

    def __init__(self, source: object) -> None:
        self.unused: list[str] = []
        self._source = source
        self._headings: dict[Trait, set[str]] = {}
        self._private: list[str] = []
        self._warnings: list[str] = []

    def read(
        self,
        name: str,
        cells: Sequence[str],
        headings: Sequence[str],
        place: Callable[[int], str],
        decimal: str = "",
    ) -> dict[str, Trait]:
        """The trait with a cell for each person, under its name. Nothing if all are unknown.

        `headings` has the heading of each cell, and `decimal` the file's decimal marks.
        """
        known = [cell for cell in cells if not is_unknown(cell)]
        if not known:
            return {}
        if name in RESERVED:
            self._warnings.append(
                f"The results have a '{name}' of their own, so that trait is 'registry_{name}'."
            )
            name = f"registry_{name}"
        if name in _MEASURED or (are_numbers(known) and not _are_answers(known)):
            trait = self._numbers(name, cells, headings, place, decimal)
        else:
            trait = _text(name, cells)
        if not (trait.is_text or name in _MEASURED):
            trait = replace(trait, private=_are_identifiers(known))
            if not (trait.private or trait.fault):
                trait = replace(trait, levels=_numeric_levels(trait))
        self._headings[trait] = set(headings) - {""}
        if trait.private:
            self._private += sorted(self._headings[trait])
        return {name: trait}

    def withhold(self, sides: Sequence[dict[str, Trait]]) -> None:
        """Patients and donors may share a column. What is private for one is then so for both."""
        for traits in sides:
            for name, trait in traits.items():
                headings = self._headings.get(trait, set())
                if not trait.private and not headings.isdisjoint(self._private):
                    traits[name] = replace(trait, levels=(), private=True)
                    self._private += sorted(headings)

    def _numbers(
        self,
        name: str,
        cells: Sequence[str],
        headings: Sequence[str],
        place: Callable[[int], str],
        decimal: str,
    ) -> Trait:
        try:
            values, unit = read_quantities(name, cells, headings, decimal)
        except UnreadableQuantityError as error:
            fault = self.spoiled(name, place(error.index), cells[error.index], *error.args)
            return Trait(np.full(len(cells), np.nan), fault=fault)
        if unit:
            self._warnings.append(f"The trait '{name}' was converted to {unit}.")
        return Trait(values)

    def spoiled(self, name: str, place: str, cell: str, wanted: str, fix: str = "") -> str:
        """Warn of a cell that spoils a trait, and give the error for whoever asks for that."""
        self._warnings.append(f"The trait '{name}' cannot be used: {place} is not {wanted}.")
        return (
            f"{self._source}, {place}: {shown(cell)} is not {wanted}, so the trait '{name}' "
            f"cannot be used. {fix or 'Correct the cell, or empty it'}."
        )

    def warnings(self) -> list[str]:
        warnings = list(dict.fromkeys(self._warnings))
        if self.unused:
            unused = ", ".join(dict.fromkeys(self.unused))
            warnings.append(f"These columns were not used: {unused}.")
        if self._private:
            warnings.append(
                f"These columns may identify people or have over {MAX_LEVELS} values, so policies "
                f"see them but results leave them out: {', '.join(dict.fromkeys(self._private))}."
            )
        return warnings


def _are_answers(known: Collection[str]) -> bool:
    """Whether all say yes or no, and not in numbers alone."""
    answers = all(yes_or_no(cell) is not None for cell in known)
    return answers and not all(cell[0].isdecimal() for cell in known)


def _are_identifiers(known: Sequence[str]) -> bool:
    """Record numbers, phone numbers and dates are padded, or long, or all different."""
    if any(re.fullmatch(r"\+?\d{6,}(\.0)?|0\d{2,}", cell) for cell in known):
        return True
    if len(set(known)) < len(known):
        return False
    return all(re.fullmatch(r"\d{5}", cell) for cell in known)


def _numeric_levels(trait: Trait) -> tuple[float, ...]:
    known = trait.values[~np.isnan(trait.values)]
    levels = np.unique(known).tolist()
    repeated = len(levels) <= min(_MOST_NUMERIC_LEVELS, len(known) / 2)
    whole = all(level.is_integer() for level in levels)
    return tuple(levels) if set(levels) <= {0, 1} or (repeated and whole) else ()


def _text(name: str, cells: Sequence[str]) -> Trait:
    usual = usual_spellings(cells)
    values = ["" if is_unknown(cell) else usual[cell] for cell in cells]
    counts = Counter(filter(None, values))
    if _are_answers(counts):
        commonest = {yes_or_no(word): word for word, _ in reversed(counts.most_common())}
        values = [commonest.get(yes_or_no(value), "") for value in values]
        return Trait(np.array(values, object), tuple(sorted(commonest.values())))
    if _are_levels(name, counts):
        return Trait(np.array(values, object), tuple(sorted(counts)))
    return Trait(np.array(values, object), private=True)


def _are_levels(name: str, counts: Counter[str]) -> bool:
    """Whether the values are categories. In doubt they are not, since levels are published."""
    if len(counts) > MAX_LEVELS or any(len(v) > 40 or _IDENTIFYING.search(v) for v in counts):
        return False
    doubtful = [value for value in counts if not _PLAIN_WORD.fullmatch(value)]
    if not doubtful:
        return True
    if any(len(value.split()) > 3 and counts[value] < 3 for value in doubtful):
        return False
    repeats = counts.total() / len(counts)
    if _CATEGORIES.search(name):
        return repeats >= 2 or all(len(value.split()) == 1 for value in doubtful)
    for value in doubtful:
        words = re.findall(r"[^\W\d_]+", value)
        like_a_name = sum(not word.islower() for word in words) > 1
        if like_a_name or len(words) > 3 or (len(words) > 1 and counts[value] < 3):
            return False
    if all(value.islower() or (len(value) <= 2 and value.isascii()) for value in doubtful):
        return repeats >= 2
    # A few capitalised words may be the names of a few people.
    return len(counts) > 1 and repeats >= 4
