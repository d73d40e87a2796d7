"""Fitting a model to a history, and testing it by a replay and by a forecast of the last third."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import date, timedelta
from functools import partial
from math import isfinite, isnan
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import tomli_w

from graftsim.analysis.fitting.backtest import FEWEST_REPLICATIONS
from graftsim.analysis.fitting.estimates import FAILURE, failure_estimate
from graftsim.analysis.fitting.fates import SMALLEST_GROUP, Fates, Figure, Window
from graftsim.analysis.fitting.schedule import Schedule
from graftsim.analysis.words import counted
from graftsim.environment.populations.population import Population
from graftsim.environment.populations.user_pools import READING_KEYS
from graftsim.errors import InputError, suggest
from graftsim.formats.atomic import replacing
from graftsim.formats.pool_file import PoolFile
from graftsim.formats.pools import read_pool
from graftsim.formats.tables.frames import file_for, is_frame
from graftsim.matching.history import CAUSES
from graftsim.scenarios.keys import Keys
from graftsim.scenarios.point import Point
from graftsim.scenarios.resolved import fingerprint
from graftsim.scenarios.scenario import Scenario
from graftsim.studies.batches import BatchRunner
from graftsim.studies.fitting.jobs import TRIAL_CHANCES, TRIALS, Test, Trials
from graftsim.studies.fitting.model import FEWEST_EXCHANGES, Fitted, Request
from graftsim.studies.fitting.results import Fit, write_tables
from graftsim.studies.folder import Manifest, claimed, identity_of
from graftsim.studies.running import plugins_of, run_study
from graftsim.studies.store import Batch, unpack
from graftsim.studies.study import Progress, Study, check_workers, runner_of

_FITTED_SHARE = 2 / 3
_FEWEST_RUNS = 2
_OPTIONS = ("market", *(key for key in READING_KEYS if key != "period_days"))


def fit(
    history: "str | PathLike[str] | pd.DataFrame",
    *,
    out: str | PathLike[str] | None = None,
    run_days: float | None = None,
    policy: str | Mapping[str, Any] = "two-three-way",
    changes: Mapping[str, Any] | None = None,
    replications: int = 200,
    seed: int = 1,
    jobs: int | None = None,
    cluster: str | None = None,
    force: bool = False,
    progress: Progress | None = None,
    **reading: Any,
) -> Fit:
    """Estimate a programme's inputs from its arrivals and outcomes, and test the model of it.

    `policy` is the programme's own rule, and `run_days` the days between its runs, if the dates
    do not show them. `changes` set scenario keys as `--set` does, and those are not estimated.
    `reading` takes `until`, `outcomes` and the other options of `read_pool`. The rest is as for
    `run`.
    """
    _check(run_days, replications, reading)
    check_workers(jobs, cluster)
    reading = {key: value for key, value in reading.items() if value not in (None, False, {})}
    if is_frame(history) and out is not None:
        raise InputError(
            "the fitted scenarios point to the history, so it must be a file. Save the DataFrame, "
            "as in frame.to_csv('history.csv', index=False), and give that."
        )
    path = Path(file_for(history) if is_frame(history) else history)
    file = _read(path, reading)
    reading.pop("market", None)
    if "until" in reading and file.records:
        reading["until"] = file.records.last_day
    table = {"name": policy} if isinstance(policy, str) else dict(policy)
    request = Request(path.absolute(), reading, table, _dotted(changes or {}), seed)
    delay = request.changes.get("surgery.delay")
    schedule = Schedule.of(file, run_days, delay if type(delay) is int and delay >= 0 else None)
    models = _models(request, file, schedule)
    points = [_point(model.replay()) for model in models]
    checked = [*points, _point(models[0].forecast())]
    plugins = plugins_of(points)
    study = identity_of("fit", fingerprint(checked), sorted(request.changes), plugins.fingerprint())
    if out is not None and not force:
        with claimed(
            Path(out), {"command": "fit", "study": study}, force=False
        ):  # Now, and not after the trials.
            pass

    trials = [] if request.sets(FAILURE) else [Trials(point) for point in points]
    tried, wanted = TRIALS * len(trials), TRIALS * len(trials) + replications * len(models)
    tell = progress or (lambda done, wanted: None)
    if trials:
        with runner_of(trials, plugins, jobs, cluster) as runner:
            models = _with_failure(models, runner, lambda done: tell(done, wanted))
    tests = _tests(models)
    scenarios = {"replay": models[0].replay(comparing=True), "forecast": models[0].forecast()}
    manifest = _manifest(models, tests, run_days) | {"study": study, "replications": replications}
    finish = partial(_write_files, manifest=manifest, scenarios=scenarios)
    results = run_study(
        Study(tests, [replications] * len(tests), ["figures"], manifest, finish, plugins=plugins),
        out,
        jobs=jobs,
        cluster=cluster,
        force=force,
        progress=lambda done, _: tell(tried + done, wanted),
    )
    return cast(Fit, results)


def _check(run_days: float | None, replications: int, reading: Mapping[str, Any]) -> None:
    for option in reading:
        if option not in _OPTIONS:
            raise InputError(f"fit has no option '{option}'. {suggest(option, _OPTIONS)}")
    is_number = isinstance(run_days, int | float) and not isinstance(run_days, bool)
    if run_days is not None and not (is_number and isfinite(run_days) and run_days >= 1):
        raise InputError(f"--run-days {run_days} is not possible. Give a number of days from 1 up.")
    if type(replications) is not int or replications < FEWEST_REPLICATIONS:
        raise InputError(
            f"{replications} replications give no range that holds 95% of them. Ask for at least "
            f"{FEWEST_REPLICATIONS}."
        )


def _dotted(changes: Mapping[str, Any]) -> Keys:
    """A whole table stands for its keys, so that it replaces no estimate that it does not name."""
    dotted: Keys = {}
    for key, value in changes.items():
        is_table = isinstance(value, Mapping) and key in ("arrivals", "departures", "surgery")
        dotted |= {f"{key}.{inner}": value[inner] for inner in value} if is_table else {key: value}
    return dotted


def _read(path: Path, options: Mapping[str, Any]) -> PoolFile:
    file = read_pool(path, take="history", **options)
    if file.records is None:
        raise InputError(
            f"{path} is no history. Give a row for everyone who ever registered, with the columns "
            "'arrival', 'outcome' and 'outcome_date', and dates such as 2024-03-31."
        )
    exchanges = int(np.sum(file.records.outcome[: len(file.patient_ids)] == "exchange"))
    if exchanges < FEWEST_EXCHANGES:
        raise InputError(
            f"{path} has {counted(exchanges, 'patient')} with an exchange by "
            f"{file.records.last_day}, and a model needs at least {FEWEST_EXCHANGES} to be fitted "
            "to. Add more years, or use the file as arrivals.resample with rates of your own."
        )
    return file


def _models(request: Request, file: PoolFile, schedule: Schedule) -> list[Fitted]:
    """That of the whole history, and that of its first two thirds if those hold enough."""
    whole = Fitted.of(request, file, schedule)
    if whole.runs < _FEWEST_RUNS:
        raise InputError(
            f"with runs {schedule.run_days} days apart, {request.path.name} covers "
            f"{counted(whole.runs, 'whole run')}, and a fit needs {_FEWEST_RUNS}. Add more years, "
            "or lower --run-days."
        )
    surgery = schedule.surgery_of(round(_FITTED_SHARE * whole.runs))
    until = schedule.last_day_of(surgery) + timedelta(schedule.spread)
    early = replace(request, reading={**request.reading, "until": until})
    try:
        file = _read(request.path, {"market": file.market, **early.reading})
        return [whole, Fitted.of(early, file, schedule)]
    except InputError:
        return [whole]


def _point(keys: Keys) -> Point:
    return Scenario(**keys).points[0]


def _with_failure(
    models: Sequence[Fitted], runner: BatchRunner, tell: Callable[[int], None]
) -> list[Fitted]:
    transplants = np.full((len(models), TRIALS), np.nan)
    tell(0)
    for finished in runner.run([Batch(i, 1, TRIALS) for i in range(len(models))]):
        point, first, last = finished.batch
        transplants[point, first - 1 : last] = unpack(finished.packed_tables)["trials"][0]
        tell(int(np.isfinite(transplants).sum()))
    return [
        model.with_estimates(failure_estimate(TRIAL_CHANCES, totals, model.transplants))
        for model, totals in zip(models, transplants, strict=True)
    ]


def _tests(models: Sequence[Fitted]) -> list[Test]:
    whole, schedule = models[0], models[0].schedule
    # Everyone of the file, though the last to come may be too late for the replay.
    last_arrival = int(schedule.periods_of(whole.records.last_day))
    everyone = _point(whole.replay() | {"periods": max(last_arrival, whole.periods)}).population
    fates = Fates.observed(whole.file, schedule, cast(Population, everyone).history(1))
    window = Window(schedule, 1, whole.periods)
    tests = [Test(0, _point(whole.replay()), window, _worth_testing(window, fates))]
    for early in models[1:]:
        point = _point(early.forecast(until_period=whole.periods))
        first = early.periods_before_forecast + point.settings.warm_up + 1
        n, cut = len(fates.end), np.datetime64(early.records.last_day)
        came = whole.records.arrival[:n] <= cut
        later = fates.after(first, came & (whole.records.end[:n] > cut), ~came)
        window = Window(schedule, first, whole.periods)
        tests.append(Test(1, point, window, _worth_testing(window, later)))
    return tests


def _worth_testing(window: Window, fates: Fates) -> list[Figure]:
    """Not those of a handful of patients, nor of a group that is everyone."""
    figures = list(window.figures(fates))
    everyone = np.sum(fates.arrival <= window.last)
    return [
        each
        for each in figures
        if each.people >= SMALLEST_GROUP
        and not (each.measure == "transplants" and each.people == everyone)
    ]


def _manifest(models: Sequence[Fitted], tests: Sequence[Test], run_days: float | None) -> Manifest:
    whole, schedule = models[0], models[0].schedule
    request, records, patients = whole.request, whole.records, len(whole.file.patient_ids)
    estimates = [
        {key: None if isinstance(value, float) and isnan(value) else value for key, value in row}
        for row in (asdict(each).items() for each in whole.estimates)
    ]
    return {
        "command": "fit",
        "name": request.path.stem,
        "description": f"A model of the programme in {request.path.name}, tested against it",
        "market": whole.file.market,
        "seed": request.seed,
        "history": {
            "file": request.path.name,
            "patients": patients,
            "non_directed_donors": len(records.outcome) - patients,
            "first_day": str(records.first_day),
            "last_day": str(records.last_day),
        },
        "policy": tests[0].point.policies[0]["name"],
        "schedule": asdict(schedule) | {"start": str(schedule.start), "given_days": run_days},
        "changes": {key: str(value) for key, value in request.changes.items()},
        "estimates": estimates,
        "notes": list(dict.fromkeys([*whole.notes, *tests[0].point.notes])),
        "tests": [
            {"fitted_until": str(model.records.last_day), "figures": _figures(test, request)}
            for model, test in zip(models, tests, strict=True)
        ],
    }


def _figures(test: Test, request: Request) -> list[dict[str, Any]]:
    """A replay keeps the departures. With the total fitted too, the last list is what is left."""
    fitted: set[tuple[str, str]] = set()
    if test.index == 0:
        fitted = {(cause, "all") for cause in CAUSES}
        if not request.sets(FAILURE):
            last_day: date = test.window.schedule.last_day_of(test.window.last)
            fitted |= {("transplants", "all"), ("waiting", f"on={last_day}")}
    return [
        {
            "measure": each.measure,
            "group": each.group,
            "observed": float(each.value),
            "step": float(each.step),
            "fitted": (each.measure, each.group) in fitted,
        }
        for each in test.observed
    ]


def _write_files(folder: Path, manifest: Manifest, scenarios: Mapping[str, Keys]) -> None:
    write_tables(folder, manifest)
    for name, keys in scenarios.items():
        path = folder / f"{name}.toml"
        if not path.exists():  # One that is there is of this same fit, and may have been edited.
            with replacing(path) as draft:
                draft.write_text(tomli_w.dumps(keys), encoding="utf-8")
