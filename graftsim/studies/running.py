"""Running a scenario."""

import shutil
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from graftsim.analysis.uncertainty import fewest_replications
from graftsim.plugins.loading import Plugins
from graftsim.policies.catalogue import find
from graftsim.policies.explanation import explain
from graftsim.policies.options import PolicyTable, is_ceiling
from graftsim.scenarios.point import Point
from graftsim.scenarios.resolved import fingerprint
from graftsim.scenarios.scenario import Scenario
from graftsim.scenarios.sweep import column_values
from graftsim.studies.folder import LARGE_TABLES, ORGAN_TABLES, Manifest, identity_of
from graftsim.studies.job import PointJob, trait_columns
from graftsim.studies.pace import slow_parts
from graftsim.studies.precision import check_precision, conduct_until
from graftsim.studies.results import Results, load
from graftsim.studies.study import Progress, Study, conduct, explaining_a_full_disk
from graftsim.studies.summaries import write_summaries


def run(
    scenario: Scenario | str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    replications: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Results:
    """Simulate every policy of a scenario on the same patients.

    With `out`, the results folder is written as replications finish, and a study that it holds
    is resumed. Without, the results last as long as the object, or until `save`. `jobs` defaults
    to all cores, and `cluster` is the address of a dask scheduler. With `precision`,
    replications are added until the question's differences are known to plus or minus that much.
    """
    chosen = as_scenario(scenario, replications, seed)
    how: dict[str, Any] = {"jobs": jobs, "cluster": cluster, "force": force, "progress": progress}
    fewest = fewest_replications(len(chosen.uncertain)) if chosen.uncertain else 1
    if precision is None:
        if chosen.replications < fewest:
            warnings.warn(
                f"{chosen.replications:,} replications are too few to tell which uncertain inputs "
                f"matter. That takes at least {fewest:,}.",
                stacklevel=2,
            )
        return run_study(study_of(chosen), out, **how)

    def study_with(count: int) -> Study:
        return study_of(chosen.with_changes({"replications": count}))

    check_precision(chosen, precision)
    least = max(chosen.replications, fewest)
    return _results_of(partial(conduct_until, precision, study_with, least, **how), out)


def as_scenario(
    source: Scenario | str | PathLike[str], replications: int | None, seed: int | None
) -> Scenario:
    scenario = source if isinstance(source, Scenario) else Scenario.load(source)
    changes = {"replications": replications, "seed": seed}
    changes = {key: value for key, value in changes.items() if value is not None}
    return scenario.with_changes(changes) if changes else scenario


def run_study(study: Study, out: str | PathLike[str] | None, **how: Any) -> Results:
    """The study's results, in `out` with a report, or else in a folder that goes when they do."""
    return _results_of(partial(conduct, study, **how), out)


def _results_of(fill: Callable[[Path], None], out: str | PathLike[str] | None) -> Results:
    if out is not None:
        fill(Path(out))
        # Last, on a complete folder, so that a failure here loses nothing.
        with explaining_a_full_disk(Path(out)):
            (results := load(out)).report()
        return results
    folder = Path(tempfile.mkdtemp(prefix="graftsim-"))
    try:
        fill(folder)
        results = load(folder)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(results, shutil.rmtree, folder, ignore_errors=True)
    return results


def study_of(scenario: Scenario) -> Study:
    points, values = scenario.points, column_values(scenario.sweep)
    large: tuple[str, ...] = ORGAN_TABLES if points[0].settings.is_organ else LARGE_TABLES
    large = () if scenario.summaries_only else large
    plugins = plugins_of(points)
    manifest = manifest_of(scenario, "run", plugins, large) | {
        "question": scenario.question.manifest_entry(points[0]),
        "market": points[0].settings.market,
        "summaries_only": scenario.summaries_only,
        "notes": list(dict.fromkeys([*scenario.notes, *(n for p in points for n in p.notes)])),
        "points": [
            _manifest_entry(point, swept) for point, swept in zip(points, values, strict=True)
        ],
    }

    traits = trait_columns(points)
    jobs = [PointJob(i, point, values[i], large, traits) for i, point in enumerate(points)]
    return Study(
        jobs,
        [scenario.replications] * len(points),
        (*large, "metrics", "tallies"),
        manifest,
        partial(write_summaries, manifest=manifest),
        plugins,
        scenario=scenario.to_toml(),
        slow_parts=slow_parts(points),
    )


def manifest_of(scenario: Scenario, command: str, plugins: Plugins, *more: object) -> Manifest:
    """What any study of a scenario says of it. `more` is whatever else decides its results."""
    points, values = scenario.points, column_values(scenario.sweep)
    return {
        "command": command,
        "name": scenario.name,
        "description": scenario.description,
        "based_on": scenario.based_on,
        "changes": scenario.changes,
        "inputs": scenario.inputs,
        "uncertain": {key: each.as_given() for key, each in scenario.uncertain.items()},
        "seed": points[0].settings.seed,
        "replications": scenario.replications,
        "study": identity_of(command, fingerprint(points), values, plugins.fingerprint(), *more),
    }


def plugins_of(points: Sequence[Point]) -> Plugins:
    """The users' own policies and strategies among those that the points name."""
    tables = [(point, table) for point in points for table in point.policies]
    names = {name for _, table in tables for name in _policy_names(table)}
    joint = filter(None, (point.cooperative(table) for point, table in tables))
    strategies = [strategy for policy in joint for strategy in policy.strategies]
    return Plugins.among([*map(find, sorted(names)), *strategies])


def _manifest_entry(point: Point, values: Mapping[str, Any]) -> dict[str, Any]:
    settings = point.settings
    return {
        "values": values,
        "market": settings.market,
        "periods": settings.periods,
        "period_days": settings.period_days,
        "start": settings.start and settings.start.isoformat(),
        "forecast": point.setup.is_forecast,
        "measured_periods": settings.periods - settings.warm_up,
        "policies": [table["label"] for table in point.policies],
        "policy_names": [table["name"] for table in point.policies],
        "explanations": {table["label"]: explain(table) for table in point.policies},
        "ceilings": [table["label"] for table in point.policies if is_ceiling(table)],
        "every": {label: list(each.every) for label, each in point.follow_ups.items()},
        "delay": settings.surgery.delay,
    }


def _policy_names(table: PolicyTable) -> Iterator[str]:
    """The name of a policy, and of every policy within it."""
    yield table["name"]
    for inner in (table.get("within"), table.get("national"), *table.get("by_region", {}).values()):
        if inner:
            yield from _policy_names(inner)
