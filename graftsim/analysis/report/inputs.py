"""What went into a study: its policies, its inputs with their sources, and what was changed."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import Any

from graftsim.analysis.report.parts import Name, Section, Table
from graftsim.analysis.report.view import Study
from graftsim.analysis.words import Calendar, capital, key_words, listed, table_of_key, value_words

_MOST_CHANGES = 8
_WHOLE = {
    "sweep": "what is varied",
    "uncertain": "what is uncertain",
    "question": "the question",
    "sources": "the sources",
}
"""Tables of a scenario whose changes are named, and not spelled out."""


def policies_table(study: Study) -> Table:
    """Each policy in a line. An option that is swept is as in the first setting."""
    from graftsim.policies.explanation import explain

    lines: dict[str, str] = {}
    for point in study.points:
        saved = point.described.get("explanations")
        for label, name in zip(point.labels, point.described["policy_names"], strict=True):
            # Older folders do not say which options it had, so only its name can be given.
            line = saved[label] if saved else explain({"name": name}) if name == label else name
            lines.setdefault(label, _in_time(line, point.calendar))
    rows = [(Name(label), line) for label, line in lines.items() if line]
    caption = ""
    if any(key.startswith("policies.") for key in study.swept):
        caption = f"As they are with {study.points[0].words}."
    return Table(
        "policies", "The policies", ["policy", "what it does"], rows, 2, caption, prose=True
    )


def section(study: Study) -> Section:
    rows = [
        (capital(key_words(entry["key"], study.calendar)), _value(entry, study.calendar), source)
        for entry, source in _gathered(study.manifest.get("inputs", ()))
    ]
    table = Table("inputs", "Inputs", ["input", "value", "source"], rows, 3, prose=True)
    text = "Every figure above rests on these. One that is assumed has no source in data."
    return Section("What was assumed", text, tables=[table] if rows else [])


def changes(study: Study) -> str:
    """How the scenario differs from the one that it came from."""
    if not (said := list(_changes(study))):
        return ""
    if len(said) > _MOST_CHANGES:
        said[_MOST_CHANGES - 1 :] = [f"{len(said) - _MOST_CHANGES + 1} more"]
    origin = f"the scenario {study.manifest.get('based_on') or ''}".strip()
    return f"Changed from {origin}: {'; '.join(said)}."


def _changes(study: Study) -> Iterator[str]:
    for change in study.manifest.get("changes", ()):
        key, calendar = change["key"], study.calendar
        table, _, rest = key.partition(".")
        if table in ("sweep", "uncertain") and rest:
            how = "varied" if table == "sweep" else "uncertain"
            still = "no longer " if change["new"] is None else ""
            yield f"{key_words(rest, calendar)} {still}{how}"
        elif table in _WHOLE or key == "policies":
            yield _WHOLE.get(table, "the policies")
        else:
            new, old = (
                "not set" if value is None else value_words(key, value, calendar)
                for value in (change["new"], change["old"])
            )
            yield f"{key_words(key, calendar)} {new} (was {old})"


def _in_time(line: str, calendar: Calendar) -> str:
    return re.sub(r"\b(\d+) periods?\b", lambda found: calendar.span(int(found[1])), line)


def _gathered(inputs: Iterable[Mapping[str, Any]]) -> Iterator[tuple[Mapping[str, Any], str]]:
    """Each input and its source. The fixed entries of a table by place make one input."""

    def belonging(entry: Mapping[str, Any]) -> tuple[str, str]:
        varied = entry.get("swept") or entry.get("uncertain")
        table = None if varied else table_of_key(entry["key"])
        return table or entry["key"], entry.get("source") or "assumed"

    for (key, source), group in groupby(inputs, belonging):
        entries = list(group)
        parts = {entry["key"].removeprefix(f"{key}."): entry.get("value") for entry in entries}
        yield {"key": key, "value": parts} if entries[1:] else entries[0], source


def _value(entry: Mapping[str, Any], calendar: Calendar) -> str:
    def words(value: object) -> str:
        return value_words(entry["key"], value, calendar)

    if entry.get("swept"):
        return f"varied: {listed([words(value) for value in entry['swept']])}"
    if not (spread := entry.get("uncertain")):
        return words(entry["value"])
    if spread.get("sd") is not None:
        return f"uncertain: {words(spread['mean'])}, standard deviation {words(spread['sd'])}"
    peak = "" if spread.get("likeliest") is None else f", most likely {words(spread['likeliest'])}"
    return f"uncertain: {words(spread['low'])} to {words(spread['high'])}{peak}"
