"""The best option that keeps a share of all transplants, and what each option trades for what."""

from collections.abc import Iterator, Mapping
from functools import partial
from math import ceil, floor, log10
from typing import Any

from graftsim.analysis.figures import decisions
from graftsim.analysis.metrics import metric
from graftsim.analysis.options import FAILS, KEEPS, UNSETTLED
from graftsim.analysis.report.claims import after, among
from graftsim.analysis.report.estimate import Estimate, cells
from graftsim.analysis.report.parts import Chart, Name, Section, Sentence, Table
from graftsim.analysis.report.view import Study
from graftsim.analysis.words import (
    capital,
    group_words,
    key_words,
    metric_words,
    setting_words,
    value_words,
)

Row = Mapping[str, Any]
_SHARE = "share_transplanted"
"""A metric whose figures are written as the share that is kept should be."""
_MOST_RIVALS = 2
_HOPELESS = 100_000
_VERDICTS = {KEEPS: "yes", FAILS: "no", UNSETTLED: "not settled"}


def findings(study: Study, plain: list[Sentence]) -> list[Sentence]:
    """The choice, and then the plain findings, which know nothing of the share to keep."""
    if "options" not in study.tables:
        return plain
    return [*_choice(study), after("If no share had to be kept: ", plain[0]), *plain[1:]]


def sections(study: Study) -> list[Section]:
    if "options" not in study.tables:
        return []
    table, aim, calendar = study.tables["options"], study.aim, study.calendar
    rows, words = _rows(study), metric_words(aim.metric, calendar)
    if aim.group != "all":
        words += f", {group_words(aim.group, 'those')}"
    tags = [_tag(study, row) for row in rows]
    assert aim.keep is not None
    draw = partial(
        decisions.trade_off, table, tags, aim.keep, f"{words}: difference", aim.metric, calendar
    )
    caption = f"The dashed line is the share to keep. Points are marked by {_tagged_by(study)}."
    header = [*(key_words(key, calendar) for key in study.swept), "policy", f"{words}: difference"]
    columns = zip(
        cells([_gain(row) for row in rows], aim.metric, calendar, signed=True),
        cells([_kept(row) for row in rows], _SHARE),
        [_VERDICTS[row["keeps"]] + (", chosen" if row["chosen"] else "") for row in rows],
        strict=True,
    )
    lines = [
        [*(value_words(key, row[key], calendar) for key in study.swept), Name(row["policy"]), *line]
        for row, line in zip(rows, columns, strict=True)
    ]
    header += [f"share of all {study.served}", f"keeps {_to_keep(study)}"]
    text = "Each option is set against the first. The 95% intervals hold for all options at once."
    chart = Chart("trade-off", "What each option gains, and what it keeps", draw, caption, 3.6)
    options = Table("options", "The options", header, lines, len(study.swept) + 1, printed=True)
    return [Section("Choosing an option", text, [chart], [options])]


def option_words(study: Study, row: Row) -> list[str]:
    """A policy, with its setting if there is a sweep."""
    if not study.swept:
        return [Name(row["policy"])]
    setting = setting_words({key: row[key] for key in study.swept}, study.calendar)
    return [Name(row["policy"]), f" with {setting}".replace(f" under {row['policy']}", "")]


def _choice(study: Study) -> Iterator[Sentence]:
    aim, rows = study.aim, _rows(study)
    first, chosen = rows[0], next(row for row in rows if row["chosen"])
    ranked = sorted(rows, key=lambda row: -aim.better * row["difference"])
    rivals = [row for row in ranked if row["rival"]]
    share = f"{_to_keep(study)} of all {study.served}"
    if chosen is first:
        said = [f"no option is shown both to keep {share} and to do better in "]
        said += [f"{metric_words(aim.metric)} than ", *option_words(study, first), "."]
        yield among(study, aim.metric, aim.group, said)
    else:
        rank = "the best option"
        if any(row["keeps"] == KEEPS for row in rivals):
            rank = "one of the best options"
        elif rivals:
            rank = "the best option that is shown"
        yield [f"{capital(rank)} to keep {share} is ", *option_words(study, chosen), "."]
        said = [f"it {_does(study, chosen)} than ", *option_words(study, first)]
        said.append(f"{_extent(chosen).interval(aim.metric, study.calendar)}.")
        keeps = f" It keeps {_kept(chosen).text(_SHARE)} of all {study.served}."
        yield [*among(study, aim.metric, aim.group, said), keeps]

    yield from (_open_question(study, row) for row in rivals[:_MOST_RIVALS])
    if more := len(rivals[_MOST_RIVALS:]):
        yield ["One more option is also open." if more == 1 else f"{more:,} more are also open."]
    top = ranked[0]
    if top["keeps"] == FAILS and _extent(top).low > 0 and aim.better * top["difference"] > 0:
        yield [
            *("The most is gained by ", *option_words(study, top)),
            f", which {_does(study, top)} but keeps only {_kept(top).text(_SHARE)}.",
        ]


def _open_question(study: Study, row: Row) -> Sentence:
    doubt = " would do better"
    if row["keeps"] == UNSETTLED:
        doubt = f", which keeps {_kept(row).text(_SHARE)}, is the better choice"
    needed = row["replications_needed"]
    advice = "It is too close for more replications to be worth running."
    if needed <= _HOPELESS:
        step = 10 ** max(floor(log10(needed)) - 1, 0)
        advice = f"If it is as estimated, about {ceil(needed / step) * step:,} replications would."
    if study.manifest["replications"] == 1:
        advice = "Run more replications."
    return ["The data cannot settle whether ", *option_words(study, row), f"{doubt}. {advice}"]


def _does(study: Study, row: Row) -> str:
    """As in "transplants 12 more patients"."""
    entry, up = metric(study.aim.metric), row["difference"] > 0
    amount = _extent(row).amount(entry.name, study.calendar, difference=True)
    if entry.is_count:
        return entry.said_of(f"{amount} {'more' if up else 'fewer'}")
    return f"makes the {entry.words} {amount} {'higher' if up else 'lower'}"


def _rows(study: Study) -> list[Row]:
    return list(study.tables["options"].to_dict("records"))


def _to_keep(study: Study) -> str:
    return f"{100 * (study.aim.keep or 0):.6g}%"


def _gain(row: Row) -> Estimate:
    return Estimate(row["difference"], row["ci_low"], row["ci_high"])


def _extent(row: Row) -> Estimate:
    return _gain(row) if row["difference"] >= 0 else -_gain(row)


def _kept(row: Row) -> Estimate:
    return Estimate(row["kept"], row["kept_low"], row["kept_high"])


def _tag(study: Study, row: Row) -> str:
    values = [value_words(key, row[key], study.calendar) for key in study.swept]
    return ", ".join([row["policy"], *values] if _several_policies(study) else values)


def _tagged_by(study: Study) -> str:
    keys = [key_words(key, study.calendar) for key in study.swept]
    return " and ".join(["policy", *keys] if _several_policies(study) else keys)


def _several_policies(study: Study) -> bool:
    return len({label for point in study.points for label in point.policies}) > 1
