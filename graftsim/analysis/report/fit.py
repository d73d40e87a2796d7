"""The report of a fit: the verdict, the estimates, and what happened beside what was expected."""

from collections.abc import Iterator, Mapping
from datetime import date
from functools import partial
from typing import Any

import pandas as pd

from graftsim.analysis import words
from graftsim.analysis.figures import bands
from graftsim.analysis.fitting.backtest import Backtest
from graftsim.analysis.fitting.verdict import Verdict, day_words, label_of, range_words, value_words
from graftsim.analysis.report.parts import Chart, Report, Section, Table
from graftsim.analysis.words import Calendar, capital, counted, level_words, trait_words

_PATHS = {"waiting_path": "patients waiting", "transplants_path": "transplants so far"}
_SHORT = {
    "arrivals": "Patients who came",
    "odd_runs": "Runs with an odd number",
    "lone_in_hospital": "A hospital's only one in a run",
    "lone_in_region": "A region's only one in a run",
    "transplanted_within_1_year": "Within a year",
    "transplanted_within_2_years": "Within two years",
    "transplanted_elsewhere": "Transplanted elsewhere",
}
_INCHES_A_ROW, _LONGEST_LABEL = 0.17, 38
_RUNS_APART = 0.1


def fit_report(verdict: Verdict) -> Report:
    manifest, history = verdict.manifest, verdict.manifest["history"]
    schedule = manifest["schedule"]
    calendar = Calendar(schedule["period_days"], date.fromisoformat(schedule["start"]))
    facts = [f"{manifest['market']} market", counted(history["patients"], "patient")]
    if donors := history["non_directed_donors"]:
        facts.append(counted(donors, "non-directed donor"))
    facts.append(f"{day_words(history['first_day'])} to {day_words(history['last_day'])}")
    facts += [counted(manifest["replications"], "replication"), f"seed {manifest['seed']}"]
    replayed = (
        "Everyone arrives on her own date, and those who left without an exchange leave when they "
        "did. The rule, the crossmatches and the other departures are the model's."
    )
    sections = [_test("replay", "The records, replayed", replayed, verdict.replay, calendar)]
    if verdict.forecast:
        foretold = (
            f"The rates and the chance of failure were fitted again on the records as they stood "
            f"on {verdict.cut}. The model then went on from that day's list, with those inputs "
            "drawn from their uncertainty. Only the calendar of runs is taken from later."
        )
        title = "The last third, forecast"
        sections.append(_test("forecast", title, foretold, verdict.forecast, calendar))
    return Report(
        manifest["name"],
        f"{manifest['description']}.",
        facts,
        [[finding] for finding in verdict.findings()],
        [*sections, _inputs(manifest, calendar), _next_steps(verdict)],
        [*_notes_on_runs(schedule), *manifest["notes"]],
    )


def _test(name: str, title: str, text: str, test: Backtest, calendar: Calendar) -> Section:
    rows = test.table.assign(parts=test.table.index.isin(test.partings.index))
    labels = [_short(row.measure, row.group) for row in rows.itertuples()]
    charts = [
        Chart(
            f"{name}-{measure.removesuffix('_path')}",
            capital(words_),
            partial(bands.path_in_band, _path(test, measure, calendar), words_, calendar),
            "After each run's surgery. The band holds 95% of single replications.",
        )
        for measure, words_ in _PATHS.items()
        if (test.rows["measure"] == measure).any()
    ]
    each = Chart(
        f"{name}-figures",
        "Each figure against its range",
        partial(bands.figures_in_ranges, rows, labels),
        "One figure in twenty lies outside by chance. A cross marks one that lies too far for "
        "that, allowing for how many there are. Groups are counted by their transplants.",
        1 + _INCHES_A_ROW * len(rows),
    )
    table = Table(
        f"{name}-backtest",
        f"{title}: every figure",
        ["Figure", "Result", "Observed", "Expected", "95% range"],
        [
            [
                label_of(row.measure, row.group),
                _result(row),
                value_words(row.measure, row.observed),
                value_words(row.measure, row.expected),
                range_words(row.measure, row.low, row.high),
            ]
            for row in rows.itertuples()
        ],
        left=2,
        caption=f"A replication strays as far as the records do, in its worst figure, "
        f"{test.chance:.1%} of the time.",
        folded=test.passed,
    )
    return Section(title, text, [*charts, each], [table])


def _path(test: Backtest, measure: str, calendar: Calendar) -> pd.DataFrame:
    rows = test.rows[test.rows["measure"] == measure]
    days = (pd.to_datetime(rows["group"]) - pd.Timestamp(str(calendar.start))).dt.days + 1
    return rows.assign(period=days / calendar.period_days)


def _result(row: Any) -> str:
    if row.fitted:
        return "used in fitting"
    return "beyond chance" if row.parts else "inside" if row.inside else "outside"


def _short(measure: str, group: str) -> str:
    trait, _, level = group.partition("=")
    if trait in ("year_to", "on"):
        lead = "Waiting," if trait == "on" else "Transplants, year to"
        return f"{lead} {date.fromisoformat(level):%b %Y}"
    label = _SHORT.get(measure) or capital(measure)
    if trait == "registered":
        label += ", already waiting" if level == "before" else ", newcomers"
    elif group != "all":
        label = f"{capital(trait_words(trait))} {level_words(group)}"
    return label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 1]}…"


def _inputs(manifest: Mapping[str, Any], calendar: Calendar) -> Section:
    schedule = manifest["schedule"]
    days = schedule["period_days"] * schedule["every"]
    runs_from = "given" if schedule["given_days"] else "the dates of the exchanges"
    rows = [["Time between match runs", runs_from, counted(days, "day"), ""]]
    if schedule["delay"] and "surgery.delay" not in manifest["changes"]:
        delay = counted(schedule["delay"] * schedule["period_days"], "day")
        rows.append(["Delay from match to surgery", "the shortest wait for an exchange", delay, ""])
    for each in manifest["estimates"]:
        shown = partial(_shown, each["key"], calendar)
        interval = "" if each["low"] is None else f"{shown(each['low'])} to {shown(each['high'])}"
        name = capital(words.key_words(each["key"], calendar))
        rows.append([name, each["source"].partition(":")[0], shown(each["value"]), interval])
    given = [f"{key} = {value}" for key, value in manifest["changes"].items()]
    text = f"The programme's rule is taken to be {manifest['policy']}, as no such file shows it."
    text += f" Given, and not estimated: {words.listed(given)}." if given else ""
    header = ["Input", "From", "Estimate", "95% interval"]
    table = Table("estimates", "Estimates", header, rows, left=2, printed=True)
    return Section("The model's inputs", text, tables=[table])


def _shown(key: str, calendar: Calendar, value: float) -> str:
    if key.startswith(("surgery", "chains")):
        return words.value_words(key, round(value, 2), calendar)
    return f"{value:,.0f}" if value >= 30 else f"{value:#.3g}" if value >= 1 else f"{value:.3f}"


def _next_steps(verdict: Verdict) -> Section:
    rows = [
        ["replay.toml", "What would another rule have done with the same patients?"],
        ["forecast.toml", "What may happen to today's list, and to those yet to come?"],
    ]
    text = "Each is in this folder, for graftsim run or graftsim serve, and points to the records."
    if not verdict.passed:
        text += " Their model has failed a test, so mend that first."
    return Section(
        "Scenarios", text, tables=[Table("scenarios", "Scenarios", ["File", "Asks"], rows, left=2)]
    )


def _notes_on_runs(schedule: Mapping[str, Any]) -> Iterator[str]:
    given, found = schedule["given_days"], schedule["found_days"]
    if given and found and abs(found / given - 1) > _RUNS_APART:
        yield f"The exchanges' dates cluster {found:.0f} days apart, and not the {given:g} given."
    if schedule["spread"] > schedule["period_days"]:
        yield (
            f"Exchanges lie up to about {schedule['spread']} days from the model's days of "
            "surgery. Each is counted on the nearest of those."
        )
