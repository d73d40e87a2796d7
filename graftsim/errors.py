"""The errors that graftsim raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class GraftsimError(Exception):
    """A failure that one message explains. The command prints it and exits with status 1."""


class InputError(GraftsimError, ValueError):
    """Bad input. The message names the place, the value and the fix; the exit status is 2."""

    def __init__(self, *args: object, key: str | None = None) -> None:
        super().__init__(*args)
        self.key = key
        """The dotted key of a scenario that is at fault, if one is."""

    def within(self, place: object, key: str | None = None) -> "InputError":
        """The same error after the place in which it arose, and about `key` if that is given."""
        kind = TooLargeError if isinstance(self, TooLargeError) else InputError
        return kind(f"{place}: {self}", key=key or self.key)


class TooLargeError(InputError):
    """A problem past one of the stated limits."""


class RuleError(GraftsimError):
    """A matching that must not be carried out."""


class PluginError(GraftsimError):
    """An error in a user's own code. In one process, the original is its `__cause__`."""


def must_know(key: str, sort: str, names: Iterable[str], known: Iterable[str]) -> None:
    """Refuse the first of the names under a key that is no known one of its sort."""
    choices = dict.fromkeys(known)
    for name in names:
        if name not in choices:
            raise InputError(f"{key} names the unknown {sort} '{name}'. {suggest(name, choices)}")


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence to follow "unknown ...": the nearest known name, or else the choices."""
    names = list(known)
    lowered = {name.lower(): name for name in names}
    if close := get_close_matches(str(word).lower(), lowered, n=1):
        return f"Did you mean '{lowered[close[0]]}'?"
    if not names:
        return "Remove it."
    return f"Choose from: {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}."
