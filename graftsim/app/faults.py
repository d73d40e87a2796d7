"""Which controls are at fault when a setting is refused, and how the page says so."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from graftsim.app.controls import Control
from graftsim.errors import InputError

_KEY = re.compile(r"'?\b[a-z_]+(?:\.[\w*-]*[\w*]|_[a-z]+)*'?")
_OTHER_FORMS = re.compile(r"(?<=\d up), .*|, or (?:a table|leave it out).*")
"""What else a file could hold in the place of a number."""
_FOR_A_FILE = re.compile(r"\b(?:remove|add that|keep one|such as \w+ =)", re.IGNORECASE)


def at_fault(
    changes: Mapping[str, Any], check: Callable[[dict[str, Any]], object]
) -> dict[str, str]:
    """The changes that must be undone for the rest to pass, each with its refusal.

    They are made one by one, in their order, so of two that clash the later is blamed. One that
    is refused is tried again after the others, which may be what it needed.
    """
    accepted: dict[str, Any] = {}
    while True:
        refused = {}
        before = len(accepted)
        for key in [key for key in changes if key not in accepted]:
            try:
                check(accepted | {key: changes[key]})
                accepted[key] = changes[key]
            except InputError as error:
                refused[key] = str(error)
        if len(accepted) == before:
            return refused


def in_page_words(message: str, controls: Sequence[Control]) -> str:
    """A message about a scenario file, with controls for keys and no advice to edit the file."""
    labels = {control.key: f"“{control.words}”" for control in controls}

    def reworded(found: re.Match[str]) -> str:
        key = found[0].strip("'")
        if key in labels and not key.isalpha():
            return labels[key]
        is_key = "." in key or ("_" in key and key == found[0])
        return re.sub("[._]", " ", key) if is_key else found[0]

    cause, *advice = re.split(r"(?<=[.?]) (?=[A-Z])", _OTHER_FORMS.sub(".", message))
    cause = re.sub(r"^\[?[\w.*-]+\]?(?: = \S+)?: ", "", cause)
    kept = [sentence for sentence in advice if not _FOR_A_FILE.search(sentence)]
    text = _KEY.sub(reworded, " ".join([cause, *kept]))
    return text[0].upper() + text[1:]
