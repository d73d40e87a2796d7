"""The columns that say who is still in the pool, and what became of the others."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from graftsim.formats.faults import shown, some
from graftsim.formats.pool_file import OUTCOMES, Options
from graftsim.formats.registries import outcome_words as words
from graftsim.formats.registries.columns import AS_TRAIT, Column, further_columns
from graftsim.formats.registries.outcome_words import ANY, INACTIVE, LEFT, WAITING, Possible
from graftsim.formats.tables.dates import is_date
from graftsim.formats.tables.headings import phrase_of
from graftsim.formats.tables.table import Row, Table
from graftsim.matching.traits import yes_or_no

_FILLER = re.compile(
    r"is|has|in|for|of|the|from|to|on|at|match(ing)?|run|pool|flag|current(ly)?|final|pair|y|n|yn"
    r"|candidate|program(me)?|registry|exchange|kpd|kep|list|waiting|waitlist|wl"
    r"|flg|ind|cand?|still|\d+"
)
_IN_FULL = {"rem": "removal", "cd": "code", "stat": "status", "actv": "active", "elig": "eligible"}
_IN_FULL |= {"excl": "excluded", "incl": "included", "susp": "suspended"}
_MOST_WORDS = 200
"""A column with more different cells holds names, numbers or remarks."""
_WHEN = frozenset({"date", "dt", "day", "since", "when"})
_LEAVING = r"(removal|removed|remove|exit|leaving|left|delisting|delisted|end|closure|closed)"
_OUTCOME = re.compile(
    rf"outcomes?( (type|code|status))?|disposition|fate|転帰|{_LEAVING} (reason|code|cause)"
    rf"|reason {_LEAVING}|(departure|exclusion) reason|reason (departure|exclusion)"
)
_STATUS = re.compile(
    r"((vital|listing|registration|transplant|end) )?(status( code)?|state)|result|event|reason"
    r"|situation|eligibility|statut|estado|stato|状態"
)
"""These may head outcomes, or something else."""
_MEMBER = re.compile(
    r"included?|inclusion|active|eligible|available|enrolled|enabled|participat(es?|ing)|alive"
    r"|aktiv|actif|activo"
)
_PERHAPS_MEMBER = re.compile(
    r"status|listed|eligibility|selected|ready|valid|consent(ed)?|matched|use|filter|censored|event|d"
)
_EVENTS = (
    (words.DIED, re.compile(r"died|dead|deceased|death|dod")),
    (words.WITHDREW, re.compile(r"withdr(awn|ew|awal)")),
    (words.TRANSPLANTED, re.compile(r"(already )?transplanted|donated")),
    (LEFT, re.compile(r"removed?|removal|delisted|delisting|exit|archived|deleted")),
    (INACTIVE, re.compile(r"excluded?|inactive|ineligible|unavailable|suspen(ded|sion)|hold")),
    (INACTIVE, re.compile(r"paused|disabled|omit|skip|ignore|not (active|included|eligible)")),
)
_DATED_EVENTS = (
    (words.TRANSPLANTED, re.compile(r"transplant(ation)?|tx|donation")),
    (LEFT, re.compile(_LEAVING)),
)
"""Without "date", these headings may speak of an earlier graft or of a left kidney."""
_ANOTHER_MATTER = re.compile(
    r"previous|\b(prior|ever)\b|earlier|history|hep|hbv|hcv|hiv|cmv|ebv|smok|marital|employ|physical"
    r"|disease|infection|father|mother|parent|deceased donor|drug|alcohol"
)


class _Claim(NamedTuple):
    """What one cell says of someone."""

    possible: Possible
    column: Column
    word: str


@dataclass(frozen=True)
class Standing:
    possible: Possible = WAITING
    """Her outcome, or several if the file does not tell them apart."""
    inactive: bool = False
    """She still waits, but is marked as taking no part."""
    date: Column | None = None
    """Where her outcome's date belongs."""

    @property
    def waits(self) -> bool:
        return self.possible == WAITING


class Standings:
    """Each column is read for the row's own person, or for the donor whom its heading names."""

    def __init__(self, table: Table, options: Options) -> None:
        self._table = table
        self._stated = words.stated_meanings(options.outcomes)
        self._worded: list[Column] = []
        """Their cells are words or codes."""
        self._flags: dict[Column, Possible] = {}
        """What a yes means. Under `WAITING`, a no means inactive."""
        self._events: dict[Column, Possible] = {}
        """What a date in them means."""
        self._dates: list[Column] = []
        """They date whatever the words say."""
        self._asked: set[tuple[Column, Possible]] = set()
        candidates = further_columns(table)
        self._distinct = {column: set(column.known()) for column in candidates}
        for column in candidates:
            self._sort_by_heading(column)
        for column in candidates:
            if column not in self.columns:
                self._sort_by_cells(column)
        if self._worded:
            self._dates += [
                c for c in candidates if _is_dated(c) and _STATUS.fullmatch(_gist(c.phrase))
            ]
        self._says_waiting = any(WAITING in self._meanings(c) for c in self._worded if not c.donor)
        """If so, an empty cell is unknown. Otherwise it is how the table says that she waits."""
        used = {words.word_key(cell) for column in self._worded for cell in column.known()}
        for word in options.outcomes:
            if words.word_key(str(word)) not in used:
                table.notes.append(f"{table.source}: nobody has the outcome {shown(word)}.")

    @property
    def columns(self) -> list[Column]:
        return [*self._worded, *self._flags, *self._events, *self._dates]

    @property
    def is_history(self) -> bool:
        """Whether the table tells of patients who have left, and not only of who takes part."""
        said = [m for c in self._worded if c.donor is None for m in self._meanings(c)]
        said += [m for c, m in self._events.items() if c.donor is None and c.known()]
        said += [LEFT for column in self._dates if column.donor is None and column.known()]
        return any(meaning not in (WAITING, INACTIVE, ANY) for meaning in said)

    def is_switch(self, column: Column) -> bool:
        """Whether it switches rows on and off, which may differ between a patient's rows."""
        return self._flags.get(column) in (WAITING, INACTIVE)

    def of(self, row: Row, donors: tuple[int | None, ...], *, exactly: bool = False) -> Standing:
        """By the columns of these donors, where None is the row's own person.

        With `exactly`, it is a fault if her outcome may be one of two.
        """
        claims = [claim for c in self.columns if c.donor in donors and (claim := self._say(c, row))]
        inactive = [claim for claim in claims if claim.possible == INACTIVE]
        claims = [claim for claim in claims if claim.possible not in (INACTIVE, ANY)]
        dated = [c for c in self._dates if c.donor in donors and c.value(row)]
        worded = [column for column in self._worded if column.donor in donors]
        if not (claims or inactive or any(column.value(row) for column in worded)):
            if worded and (dated or (self._says_waiting and not worded[0].donor)):
                problem = "the cell is empty. Give her outcome. Write 'waiting' if she still waits."
                row.fault_at(worded[0].position, problem)
            elif dated:
                claims = [_Claim(LEFT, dated[0], "")]
        word = inactive[0].word if inactive else ""
        if exactly and word and not claims and words.word_key(word) not in self._stated:
            self._ask(inactive[0], WAITING | words.WITHDREW)
        if any(claim.possible.isdisjoint({"died", "waiting"}) for claim in claims):
            claims = [claim for claim in claims if claim.possible != words.DIED]  # She died later.
        possible = ANY.intersection(*(claim.possible for claim in claims)) if claims else WAITING
        if len(donors) > 1 and possible == words.TRANSPLANTED:
            possible = frozenset({"exchange"})  # A non-directed donor has given.
        if not possible:
            said = " and ".join(dict.fromkeys(shown(claim.column.heading) for claim in claims))
            row.fault(None, f"{said} disagree on what became of her. Correct one. {AS_TRAIT}")
        elif exactly and len(possible) > 1:
            self._ask(min(claims, key=lambda claim: len(claim.possible)), possible)
        dated += [claim.column for claim in claims if claim.column in self._events]
        date = next(iter([*dated, *self._dates]), None)
        return Standing(possible, bool(inactive) and possible == WAITING, date)

    def _sort_by_heading(self, column: Column) -> None:
        gist, dated = _gist(column.phrase), _is_dated(column)
        meaning = _meaning_of_yes(column.phrase, dated=dated)
        if "deceased donor" in phrase_of(column.heading):
            return
        if _OUTCOME.fullmatch(gist) or (dated and gist == "event"):
            (self._dates if dated else self._worded).append(column)
        elif meaning and not (dated or any(map(is_date, self._distinct[column]))):
            self._flags[column] = meaning
        elif meaning and meaning != WAITING:
            self._events[column] = meaning

    def _sort_by_cells(self, column: Column) -> None:
        """A status may be an urgency, and then it is a trait. In doubt, the user is asked."""
        cells, gist = self._distinct[column], _gist(column.phrase)
        if len(cells) > _MOST_WORDS and not _STATUS.fullmatch(gist):
            return
        if not cells or _is_dated(column) or _ANOTHER_MATTER.search(phrase_of(column.heading)):
            return
        leaving, meanings = any(map(words.hints_at_leaving, cells)), self._meanings(column)
        answers = set(map(yes_or_no, cells))
        varies = len(cells) > 1 or len(column.known()) < len(self._table)
        if _STATUS.fullmatch(gist):
            is_explained = any(words.word_key(cell) in self._stated for cell in cells)
            active_or_else = None in meanings and "active" in map(str.lower, cells)
            is_dated = self._dates and not self._worded
            are_codes = all(re.fullmatch(r"-?\d+|[A-Za-z]", cell) for cell in cells)
            is_coded = "status" in gist and are_codes and varies and None in answers
            if leaving or is_explained or active_or_else or is_dated or is_coded:
                self._worded.append(column)
                return
        if None not in answers:
            in_part = any(map(_meaning_of_yes, gist.split()))
            if varies and (in_part or _PERHAPS_MEMBER.fullmatch(gist)):
                self._doubt(column, "'include' if yes means that she takes part, or else 'exclude'")
        elif (
            leaving
            and 2 * meanings.count(None) <= len(meanings)
            and (varies or WAITING in meanings)
        ):
            self._doubt(column, "'outcome'")
        elif leaving:
            self._table.notes.append(
                f"Column {shown(column.heading)} speaks of deaths or removals, and leaves nobody "
                "out. To do that, add a column 'include'."
            )

    def _doubt(self, column: Column, better: str) -> None:
        problem = f"it may say who is in the pool. If so, head it {better}. {AS_TRAIT}"
        self._table.fault_at(column.position, problem)

    def _meanings(self, column: Column) -> list[Possible | None]:
        return [self._meaning(cell) for cell in self._distinct[column]]

    def _words_meaning(self, column: Column, meaning: Possible | None) -> list[str]:
        return sorted(cell for cell in self._distinct[column] if self._meaning(cell) == meaning)

    def _meaning(self, cell: str) -> Possible | None:
        return self._stated.get(words.word_key(cell)) or words.meaning_of(cell)

    def _say(self, column: Column, row: Row) -> _Claim | None:
        cell = column.value(row)
        if column in self._flags:
            return self._flag(column, row, cell)
        if not cell or column in self._dates:
            return None
        if column in self._events:
            return _Claim(self._events[column], column, "")
        if (meaning := self._meaning(cell)) is None:
            self._ask(_Claim(ANY, column, cell), ANY)
        return _Claim(meaning or ANY, column, cell)

    def _flag(self, column: Column, row: Row, cell: str) -> _Claim | None:
        """Where only the exceptions are marked, an empty cell is a no."""
        meaning, answer = self._flags[column], True if cell in ("x", "X") else yes_or_no(cell)
        if answer is None and words.meaning_of(cell) in (WAITING, INACTIVE):
            return _Claim(INACTIVE, column, "") if words.meaning_of(cell) == INACTIVE else None
        if answer is None and (cell or (meaning == WAITING and self._distinct[column])):
            problem = f"{shown(cell)} is neither yes nor no" if cell else "the cell is empty"
            row.fault_at(column.position, f"{problem}. Write yes or no. {AS_TRAIT}")
        if meaning == WAITING:
            return _Claim(INACTIVE, column, "") if answer is False else None
        return _Claim(meaning, column, "") if answer else None

    def _ask(self, claim: _Claim, possible: Possible) -> None:
        """One fault for all the words of a column that raise the same question."""
        if (claim.column, possible) in self._asked:
            return
        self._asked.add((claim.column, possible))
        kinds = [kind for kind in OUTCOMES if kind in possible]
        choices = f"{', '.join(kinds[:-1])} or {kinds[-1]}"
        if not claim.word:
            problem = f"it does not say how a wait ended. Add a column 'outcome', with {choices}."
        else:
            alike = self._words_meaning(claim.column, self._meaning(claim.word))
            problem = (
                f"{some(list(map(shown, alike)))} may mean {choices}. Write which in the cells, or "
                f'for each word that always means the same, give --outcome "{alike[0]}=KIND" (in a '
                "scenario, the key arrivals.outcomes)."
            )
        if _STATUS.fullmatch(_gist(claim.column.phrase)):
            problem += f" {AS_TRAIT}"
        self._table.fault_at(claim.column.position, problem)


@lru_cache(maxsize=4096)
def leaves_out(heading: str, cell: str) -> bool:
    """Whether the cell, under this heading, plainly says that someone is not in the pool."""
    gist = _gist(phrase_of(heading))
    if _OUTCOME.fullmatch(gist) or _STATUS.fullmatch(gist):
        return words.hints_at_leaving(cell)
    meaning = _meaning_of_yes(phrase_of(heading))
    return bool(meaning) and yes_or_no(cell) is (meaning != WAITING)


def _meaning_of_yes(heading: str, *, dated: bool = False) -> Possible | None:
    """What a yes under this heading says of someone, or a date."""
    if re.fullmatch(r"(is )?in (the )?(pool|(match )?run)", heading):
        return WAITING
    known = ((WAITING, _MEMBER), *_EVENTS, *(_DATED_EVENTS if dated else ()))
    return next((meaning for meaning, each in known if each.fullmatch(_gist(heading))), None)


def _gist(heading: str) -> str:
    """`include` for IncludeInMatchRun, and `death` for "Date of death"."""
    in_full = (_IN_FULL.get(word, word) for word in heading.split())
    return " ".join(word for word in in_full if not (_FILLER.fullmatch(word) or word in _WHEN))


def _is_dated(column: Column) -> bool:
    return not _WHEN.isdisjoint(column.phrase.split())
