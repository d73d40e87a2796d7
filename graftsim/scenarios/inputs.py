"""A scenario's inputs, each with its value and its source. One without a source is assumed."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from graftsim.environment.populations.calibration_files import source_of
from graftsim.environment.populations.user_pools import READING_KEYS
from graftsim.errors import InputError, suggest
from graftsim.scenarios.keys import Keys, covers, flatten, listed
from graftsim.scenarios.point import Point
from graftsim.scenarios.resolved import flat_keys

ASSUMED = "assumed"
_OF_THE_DESIGN = (
    "market",
    "periods",
    "warm_up",
    "seed",
    "start",
    "crossed_groups",
    *(f"arrivals.{key}" for key in READING_KEYS),
)
"""What the analyst chooses, and so no guess about the world."""


def sources_of(
    keys: Keys, points: Sequence[Point], varied: Sequence[str], sound: Keys
) -> dict[str, str]:
    """The `[sources]` table by dotted key, less those of `sound` whose input has gone."""
    sources, inherited = listed(keys, "sources"), listed(sound, "sources")
    known = [*varied, *(key for point in points for key in flat_keys(point))] if sources else []
    for key, source in list(sources.items()):
        if not isinstance(source, str) or not source.strip():
            raise InputError(
                f"sources: '{key}' = {source!r} should say in quotes where the value is from. "
                "Leave out one that is assumed.",
                key=f"sources.{key}",
            )
        if any(covers(key, name) for name in known):
            continue
        if source not in (ASSUMED, inherited.get(key)):
            raise InputError(
                f"sources: '{key}' is no input of this scenario. {suggest(key, known)}",
                key=f"sources.{key}",
            )
        del sources[key]
    return sources


def table_of_inputs(
    points: Sequence[Point],
    sweep: Mapping[str, list[Any]],
    sources: Mapping[str, str],
    folder: Path,
) -> list[Keys]:
    """A row for each input that is set, supplied by the people's source, swept or uncertain."""
    first = points[0]
    rows = {key: {"value": value} for key, value in _values(first, sources)}
    for key, values in sweep.items():
        if not key.startswith("policies") and not _of_the_design(key):
            rows = {other: row for other, row in rows.items() if not covers(key, other)}
            rows[key] = {"value": values[0], "swept": values}
    for key, distribution in first.uncertain.items():
        rows[key] = {"value": distribution.middle, "uncertain": distribution.range.as_given()}
    supplied = {
        key: source
        for key, source in _supplied_sources(first, folder).items()
        if len(rows.get(key, ())) == 1
    }
    return [
        {"key": key, **row, "source": _source_of(key, sources) or supplied.get(key) or None}
        for key, row in rows.items()
    ]


def _values(point: Point, sources: Mapping[str, str]) -> Iterator[tuple[str, Any]]:
    settings = point.settings
    shown = {*dict(flatten(settings.model_dump(exclude_defaults=True)))}
    shown |= {key for key, value in point.population.defaults().items() if value}
    if not any(key.startswith("departures.") for key in shown):
        shown.add("departures.rate")  # That nobody leaves is an assumption too.
    for key, value in flat_keys(point).items():
        if sources.get(key, ASSUMED) != ASSUMED or (key in shown and not _of_the_design(key)):
            yield key, value


def _supplied_sources(point: Point, folder: Path) -> dict[str, str]:
    """Where the inputs are from that a pool file or a calibration supplies."""
    settings, supplied = point.settings, point.population.defaults()
    given = dict(flatten(settings.model_dump(exclude_unset=True)))
    files = [f"arrivals.{key}" for key in ("initial", "replay", "resample")]
    sources = {key: "The file itself" for key in files if isinstance(given.get(key), str)}
    origin = next(iter(sources.values()), "")
    if "population" in supplied:
        origin = sources["population"] = source_of(
            settings.population or supplied["population"], folder
        )
    for region, name in settings.geography.populations.items():
        sources[f"geography.populations.{region}"] = source_of(name, folder)
    return {
        key: origin for key, value in supplied.items() if given.get(key, value) == value
    } | sources


def _of_the_design(key: str) -> bool:
    return any(covers(name, key) for name in _OF_THE_DESIGN)


def _source_of(key: str, sources: Mapping[str, str]) -> str | None:
    """That of the key itself, or else of the nearest table above it."""
    above = [name for name in sources if covers(name, key)]
    source = sources[max(above, key=len)] if above else ASSUMED
    return None if source.strip().lower() == ASSUMED else source
