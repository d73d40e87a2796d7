"""The words in which programmes say what became of someone."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from graftsim.errors import InputError, suggest
from graftsim.formats.faults import shown
from graftsim.formats.pool_file import OUTCOMES
from graftsim.formats.tables.headings import key, phrase_of

Possible = frozenset[str]
"""The outcomes that a word leaves possible."""

WAITING = frozenset({"waiting"})
DIED = frozenset({"died"})
WITHDREW = frozenset({"withdrew"})
TRANSPLANTED = frozenset({"exchange", "transplanted_elsewhere"})
ANY = frozenset(OUTCOMES)
LEFT = ANY - WAITING
INACTIVE = frozenset({"inactive"})
"""She takes no part for now. That is no outcome, since it says nothing of how her wait ends."""

_FILLER = re.compile(
    r"an?|the|by|via|through|in|on|of|to|from|for|with|due|still|currently|yet|now|has|was|is"
    r"|patient|recipient|pair|kidney|received|program(me)?|scheme|status|\d+"
)
_GRAFT = r"(transplant(ed|ation)?|txd?|ktx|graft(ed)?|donat(ed|ion))"
_EXCHANGE = r"((paired |living )?(exchange|swap)d?|paired|kpd|kep|pke|uklkss|chain|cross ?over)"
_ELSEWHERE = (
    r"((deceased|cadaver(ic)?)( donor)?|dd|dbd|dcd|elsewhere|otherwise|other|abroad|direct(ly)?"
    rf"|own donor|aboi|(outside|another|other|non)( {_EXCHANGE}| cent(re|er))?)"
)
_LIST = r"( (while |whilst )?(waiting|(wait(ing)? ?)?list|pool|registry))?"
_REMOVED = r"(removed|removal|delisted|left|exited|closed|archived|deleted)"
_PHRASES = (
    (WAITING, rf"(a?waiting|active|listed|waitlisted|wait list)( list| match| {_GRAFT})?"),
    (WAITING, r"list|pool|enrolled|registered|ongoing|available|eligible|included|approved"),
    (WAITING, r"unmatched|not (matched|transplanted)|urgent|waiting exchange|待機中?|대기"),
    (DIED, rf"({_REMOVED} )?(died|dead|deceased|death){_LIST}|死亡|사망"),
    (WITHDREW, rf"({_REMOVED} )?(donor )?(withdr(ew|awn|awal|aw)( consent)?|opted out){_LIST}"),
    (WITHDREW, rf"({_REMOVED} )?(too (sick|ill)|(medically )?unfit|lost follow up|dropped out)"),
    (frozenset({"exchange"}), rf"({_GRAFT} )?{_EXCHANGE}( {_GRAFT})?"),
    (
        frozenset({"transplanted_elsewhere"}),
        rf"(living( donor)? )?({_GRAFT} (living donor )?{_ELSEWHERE}|{_ELSEWHERE} {_GRAFT})"
        r"|(deceased|cadaveric) donor|ddk?tx?|elsewhere",
    ),
    (TRANSPLANTED, rf"((living|live)( donor)? )?{_GRAFT}( living donor)?|ldk?tx?|移植済?み?"),
    (LEFT, rf"{_REMOVED}{_LIST}|transferred"),
    (INACTIVE, r"(temporarily )?(inactive|suspended|hold|paused|unavailable|excluded|ineligible)"),
    (INACTIVE, r"inactive (medical|temporar|admin)\w*( reasons?)?"),
    (INACTIVE, r"not (active|available|eligible|included)|deactivated|disabled"),
    (WAITING, r"aktiv|acti(f|ef|vo|va)|attivo|aktywny|ok|ready|cleared"),
    (INACTIVE, r"inaktiv|inacti(f|ef|vo|va)|inattivo|nieaktywny"),
    (DIED, r"verstorben|décédée?|fallecid[oa]|decedut[oa]|overleden|zmarła?"),
    (ANY, r"alive|living"),
)
_SPEAKS_OF_LEAVING = re.compile(
    r"\b(died|dead|deceased(?! donor)|withdr(ew|awn)|inactive|suspended|on hold|excluded|removed"
    r"|delisted|transplanted)\b"
)


@lru_cache(maxsize=1024)
def meaning_of(cell: str) -> Possible | None:
    """None for anything but a phrase that is known as a whole: one more word may reverse it."""
    phrase = " ".join(word for word in phrase_of(cell).split() if not _FILLER.fullmatch(word))
    return next((meaning for meaning, known in _PHRASES if re.fullmatch(known, phrase)), None)


def hints_at_leaving(cell: str) -> bool:
    """Whether the cell says, or may say among other words, that someone takes no part."""
    if cell == "TX":  # Texas is a state too.
        return False
    if meaning := meaning_of(cell):
        return meaning not in (WAITING, ANY)
    return bool(_SPEAKS_OF_LEAVING.search(phrase_of(cell)))


def outcome_words(settings: Iterable[str]) -> dict[str, str]:
    """What `--outcome WORD=KIND` says, as `read_pool` takes it."""
    words = {}
    for setting in settings:
        word, _, kind = setting.rpartition("=")
        if not word.strip():
            raise InputError(f"--outcome {setting} names no word. Write it like removed=withdrew.")
        words[word.strip()] = kind.strip()
    return words


def stated_meanings(outcomes: Mapping[str, str]) -> dict[str, Possible]:
    """The user's own words by their `key`."""
    kinds = {key(kind): kind for kind in (*OUTCOMES, *INACTIVE)}
    meanings = {}
    for word, kind in outcomes.items():
        if key(str(kind)) not in kinds:
            raise InputError(
                f"the outcome {shown(word)} is said to mean {shown(kind)}, which is unknown. "
                f"{suggest(kind, kinds.values())}"
            )
        meanings[word_key(str(word))] = frozenset({kinds[key(kind)]})
    return meanings


def word_key(word: str) -> str:
    """As `key`, but the codes 1 and -1 stay apart."""
    return key(word) if re.search(r"[^\W\d_]", word) else word
