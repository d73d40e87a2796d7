"""The words in which headings and cells speak of a list, and of a place on it."""

import re
import unicodedata
from difflib import get_close_matches
from functools import lru_cache
from itertools import pairwise

_ORDINALS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth thirteenth "
    "fourteenth fifteenth sixteenth seventeenth eighteenth nineteenth twentieth"
)
_CARDINALS = "one two three four five six seven eight nine ten"
_NUMBER_OF = {
    word: number
    for words in (_ORDINALS, _CARDINALS)
    for number, word in enumerate(words.split(), 1)
}
_LIST_WORD = re.compile(
    r"(choice|pref|prefer|preference|rank|ranking|option|pick)s?|ranked|preferred|priority"
)
_JAPANESE_LIST_WORD = re.compile("[希志]望|順位")
_FILLER = ("no", "nr", "number", "your", "my", "hospital", "doctor", "place", "第")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "reason", "reasons", "why")
_SCORES = ("score", "scores", "rate", "rating", "ratings", "points", "marks", "stars")
_WORD = re.compile(r"\d+(?:st|nd|rd|th)?|[^\W\d_]+")
_DIRECTION = re.compile(
    r"\b(best|preferred|favou?rite|highest) first|\d+ ?(=|is\b|being\b)|top \d+"
)
_BEST = r"(?:best|better|most|highest|top|favou?rite|first)"
_BACKWARDS = re.compile(
    r"(worst|least \w+|lowest) first|best last|lowest to highest pref"
    r"|\b1 ?(=|is|being|for) ?(the |your )?(worst|least|lowest)"
    rf"|\b([2-9]|\d\d+) ?(=|is|being|for) ?(the |your )?{_BEST}\b"
    rf"|\b(high|larg|bigg|great)(er|est)( \w+)? ?(=|is|means|for) ?(the |your )?({_BEST}|more)"
)
_WORST = re.compile(r"(?<!at )\b(least|worst)\b(?!( \w+)? last)")
_HARMLESS_WORST = re.compile(rf"\b{_BEST}\b|\b([2-9]|\d\d+) ?(=|is|being|for) ?(the |your )?$")
_NEGATION = re.compile(r"\b(not|never|unacceptable|exclu\w+|avoid\w*|reject\w*|veto\w*)\b|n['’]t\b")
_ENDING = re.compile(r".*(?: [-–] |: |_)(.+)$|.*\(([^()]+)\)$", re.DOTALL)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text[-500:]).casefold()


def words_in(text: str) -> list[str]:
    return _WORD.findall(_plain(text))


def ending(heading: str) -> str:
    """What a survey adds to its question: `North` in `Rank them [North]` or `Rank them - North`."""
    if heading.endswith("]"):
        return heading[:-1].rpartition("[")[2].strip()
    found = _ENDING.match(heading[-500:])
    return (found[1] or found[2]).strip() if found else ""


@lru_cache(maxsize=4096)
def place_of(text: str) -> int | None:
    """The place that the text names, if it says nothing else: `2`, `Rank 2`, `Second choice`."""
    rest = [word for word in words_in(text) if word not in _FILLER and not _is_list_word(word)]
    return _number(rest[0]) if len(rest) == 1 else None


def place_within(question: str) -> int | None:
    """The place that a longer heading asks for, as in `3. Which is your first choice?`."""
    if place := place_of(ending(question)):
        return place
    words = words_in(_DIRECTION.sub("", _plain(question)))
    ordinals = [word for word in words if word.endswith(("st", "nd", "rd", "th")) and _number(word)]
    numbered = [
        after for word, after in pairwise(words) if _is_list_word(word) and after.isdecimal()
    ]
    places = set(map(_number, ordinals or numbered))
    return places.pop() if len(places) == 1 else None


def names_a_list(heading: str) -> bool:
    """Whether the heading says `Ranking`, `Your choices` or the like, and nothing else."""
    words = [word for word in words_in(heading) if word not in (*_FILLER, "order", "list")]
    return bool(words) and all(map(_is_list_word, words))


def speaks_of_lists(text: str) -> bool:
    """Whether the text has a word for a list, and does not call itself a remark."""
    return not is_remark(text) and any(map(_is_list_word, words_in(text)))


def speaks_of_couples(text: str) -> bool:
    is_partner = re.search(r"(?<![a-z])(partner(?!ship)|couple|spouse)", _plain(text))
    return bool(is_partner) and not is_remark(text)


def misspelt_list_word(heading: str) -> str | None:
    """The word for a list that the heading nearly is."""
    letters = "".join(filter(str.isalpha, _plain(heading)))
    close = get_close_matches(letters, ("choice", "preferences", "ranking"), n=1, cutoff=0.8)
    return close[0] if close and close[0][0] == letters[0] else None  # not `references`


def is_remark(heading: str) -> bool:
    return any(word in _REMARKS for word in words_in(heading)[:1])


def may_put_best_last(heading: str) -> bool:
    """Whether the heading speaks of scores, or of a list that starts with the worst."""
    text = _plain(heading)
    worst = _WORST.search(text)
    if worst and not _HARMLESS_WORST.search(text[: worst.start()]):  # as `from most to least` is
        return True
    return speaks_of_scores(heading) or bool(_BACKWARDS.search(text))


def speaks_of_scores(heading: str) -> bool:
    return any(word in _SCORES for word in words_in(heading))


def may_list_the_unwanted(heading: str) -> bool:
    """As `Do not rank` may, or `Prefer not to go to`, but not `Choices (do not repeat any)`."""
    text = _plain(heading)
    if not (negation := _NEGATION.search(text)):
        return False
    before = text[: negation.start()]
    return not speaks_of_lists(before) or bool(re.search(r"\b(prefer|preferred|rather) $", before))


def _is_list_word(word: str) -> bool:
    return bool(_LIST_WORD.fullmatch(word) or _JAPANESE_LIST_WORD.search(word))


def _number(word: str) -> int | None:
    digits = re.match(r"\d{1,9}(?!\d)", word)
    return int(digits[0]) if digits else _NUMBER_OF.get(word)
