"""How sure a finding is when the inputs are uncertain."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import pandas as pd

from graftsim.analysis.figures import decisions
from graftsim.analysis.metrics import metric
from graftsim.analysis.report.claims import after, whom
from graftsim.analysis.report.estimate import Estimate, cells
from graftsim.analysis.report.options import option_words
from graftsim.analysis.report.parts import Chart, Name, Section, Sentence, Table, file_stem
from graftsim.analysis.report.view import Study, rows_at
from graftsim.analysis.uncertainty import ALL, fewest_replications
from graftsim.analysis.words import (
    capital,
    decimals,
    key_words,
    listed,
    metric_words,
    number,
    setting,
    value_words,
)

Row = Mapping[str, Any]
_MOST_DRAWN, _MOST_CHANCES = 3, 5
_UNSEEN = 3.5
"""An input that moves a gain by so many half-intervals either way is seen four times in five."""
_METHOD = (
    "Each replication drew its own inputs. These figures are about what can be expected at given "
    "inputs, as fitted to the replications, and ± is their 95% simulation error."
)


def findings(study: Study, plain: list[Sentence]) -> list[Sentence]:
    """The plain findings, with how sure they are after the headline and its figures."""
    if "uncertainty" not in study.tables:
        return plain
    focus = _Focus(study)
    opening = "On average over the uncertain inputs, "
    if focus.flips and not study.swept:
        opening = "The answer depends on the uncertain inputs. On average over them, "
    return [after(opening, plain[0]), *plain[1:2], *focus.sentences(), *plain[2:]]


def sections(study: Study) -> list[Section]:
    if "uncertainty" not in study.tables:
        return []
    focus = _Focus(study)
    tables = [_spread_table(study), focus.table()] if focus.analysed else []
    return [Section("How sure it is", _METHOD, list(focus.charts()), tables)]


class _Focus:
    """The comparison that the findings follow: the first policy against its strongest rival."""

    def __init__(self, study: Study) -> None:
        self.study, self.aim, self.calendar = study, study.aim, study.calendar
        table = study.tables["uncertainty"]
        self.of_points = len(table) == len(study.points) and bool(table["baseline"].iloc[0])
        """Whether the points of a sweep compete, having one policy each."""
        where = {}
        if not self.of_points:
            where = table.loc[table["difference"].abs().fillna(0).idxmax(), study.swept].to_dict()
        self.contest = rows_at(table, where)
        self.first: Row = self.contest.iloc[0].to_dict()
        rivals = self.contest[1:] if len(self.contest) > 1 else self.contest
        if self.aim.compare[:1] == (self.first["policy"],):
            named = rivals[rivals["policy"] == self.aim.compare[1]]
            rivals = named if len(named) else rivals
        rivals = rivals.assign(benefit=self.aim.better * rivals["difference"])
        self.row: Row = rivals.sort_values(["chance_best", "benefit"]).iloc[-1].to_dict()
        self._own = {key: self.row[key] for key in (*study.swept, "policy")}
        rows = rows_at(study.tables["sensitivity"], self._own)
        self.inputs, self._all = rows[rows["input"] != ALL], rows[rows["input"] == ALL]
        self.seen: list[Row] = list(self.inputs[self.inputs["share"] > 0].to_dict("records"))
        self.flips = [row for row in self.seen if row["sign_changes"] > 0]
        self.analysed = bool(len(rows))
        self.any_matters = bool(rows_at(study.tables["sensitivity"], where)["share"].any())

    def sentences(self) -> Iterator[Sentence]:
        if not self.analysed:
            fewest = fewest_replications(len(self.study.manifest["uncertain"]))
            advised = 4 * max(fewest, self.study.manifest["replications"])
            yield [
                f"To say how much the inputs matter takes at least {fewest:,} replications that "
                f"have this figure, and more for a sharp answer. Run --replications {advised}."
            ]
            return
        yield self._range() if self.seen else self._nothing_seen()
        if self.any_matters and self._compares:
            yield self._chances()
        if self.seen:
            yield self._weightiest()
        yield from map(self._flip, self.flips[:_MOST_DRAWN])
        if self.any_matters and self._compares:
            yield self._worth_knowing()

    def charts(self) -> Iterator[Chart]:
        curves, calendar = rows_at(self.study.tables["responses"], self._own), self.calendar
        axis = metric_words(self.aim.metric, calendar) + (", difference" if self._compares else "")
        caption = (
            f"{capital(''.join(self._subject))}, averaged over the other inputs. Each dot is the "
            "mean of the replications near that value."
        )
        for row in self.seen[:_MOST_DRAWN]:
            key = row["input"]
            curve = curves[curves["input"] == key]
            draw = partial(
                decisions.response, curve, row["break_even"], axis, self.aim.metric, calendar
            )
            title = f"Against the {key_words(key, calendar)}"
            yield Chart(file_stem(f"against-{key.replace('.', '-')}"), title, draw, caption)
        if self.seen and len(self.inputs) > 1:
            caption = "What each explains alone. Any remainder comes from inputs acting together."
            draw = partial(decisions.weights, self.inputs, calendar)
            height = 1 + 0.45 * len(self.inputs)
            yield Chart("inputs-by-weight", "The inputs in order of weight", draw, caption, height)

    def table(self) -> Table:
        rows, digits = [], self._worth_of_all.digits + 1
        for row in pd.concat([self.inputs, self._all]).to_dict("records"):
            key, share = row["input"], _percent(row, "share")
            words = "all together" if key == ALL else key_words(key, self.calendar)
            rows.append([words, share if row["share"] else "not seen"])
            if self._compares:
                rounded = (round(each, digits) for each in _estimate(row, "value_of_knowing"))
                worth = Estimate(*rounded).cell(self.aim.metric, self.calendar)
                rows[-1] += [self._break_even(row) if row["sign_changes"] > 0 else "–", worth]
        header = ["input", "share of the variation", "break-even", "value of knowing"]
        caption = f"For {''.join(self._subject)}."
        if self._compares:
            caption += " The value of knowing is for the choice among all the options."
        title = "Which input matters"
        return Table("sensitivity", title, header[: len(rows[0])], rows, 1, caption, printed=True)

    @property
    def _compares(self) -> bool:
        return len(self.contest) > 1

    @property
    def _words(self) -> str:
        return metric_words(self.aim.metric.removesuffix("_performed"))

    @property
    def _worth_of_all(self) -> Estimate:
        return _estimate(self._all.iloc[0].to_dict(), "value_of_knowing")

    def _name(self, row: Row) -> list[str]:
        return option_words(self.study, row) if self.of_points else [Name(row["policy"])]

    @cached_property
    def _subject(self) -> list[str]:
        words = self._words
        if self.aim.group != "all":
            words += f" among {whom(self.study, self.aim.metric, self.aim.group)}"
        own = option_words(self.study, self.row)
        if not self._compares:
            return [f"the figure for {words} under ", *own]
        return [
            f"the difference in {words} that ",
            *own,
            " makes against ",
            *self._name(self.first),
        ]

    def _range(self) -> Sentence:
        low, high = (
            self._amount(self.row, f"range_{end}", self._compares) for end in ("low", "high")
        )
        return [
            "Depending on the inputs, ",
            *self._subject,
            f" runs from {low} to {high} in 95% of cases.",
        ]

    def _nothing_seen(self) -> Sentence:
        said = ["No input was seen to matter to ", *self._subject, "."]
        if unseen := _UNSEEN * (self.row["ci_high"] - self.row["difference"]):
            amount = Estimate(unseen, 0, 2 * unseen).amount(
                self.aim.metric, self.calendar, difference=True
            )
            said.append(
                f" One that moves it by less than about {amount} either way could be missed."
            )
        return said

    def _chances(self) -> Sentence:
        rows = self.contest.sort_values("chance_best", ascending=False, kind="stable")
        shown, said = rows[:_MOST_CHANCES].to_dict("records"), ["The chance of being best is "]
        for row in shown:
            joint = "." if row is shown[-1] else " and " if row is shown[-2] else ", "
            said += [f"{_percent(row, 'chance_best')} for ", *self._name(row), joint]
        if shown[1]["chance_best"] and not self._worth_of_all.low > 0:
            said.append(" The smaller chances may come from simulation error alone.")
        return said

    def _weightiest(self) -> Sentence:
        top, *others = self.seen
        if self.inputs["share"].sum() < 0.5:
            words = listed([f"the {key_words(row['input'], self.calendar)}" for row in self.seen])
            return [f"The inputs matter mostly by acting together: {words}."]
        near = [
            row
            for row in others
            if top["share"] - row["share"] < top["share_error"] + row["share_error"]
        ]
        if not others:
            return [f"Only the {key_words(top['input'], self.calendar)} was seen to matter."]
        named = [
            f"the {key_words(row['input'], self.calendar)} ({_percent(row, 'share')}"
            + (" of the variation)" if row is top else ")")
            for row in (top, *near)
        ]
        opening = "The inputs that matter most are" if near else "The input that matters most is"
        return [f"{opening} {listed(named)}."]

    def _flip(self, row: Row) -> Sentence:
        where = f"the {key_words(row['input'], self.calendar)} is {self._break_even(row)}"
        if row["sign_changes"] > 1:
            return [f"The answer flips where {where}, and again elsewhere: see the figure."]
        curve = rows_at(self.study.tables["responses"], {**self._own, "input": row["input"]})
        lead = self.aim.better * curve["difference"][curve["value"] < row["break_even"]].sum()
        below, above = (self.row, self.first) if lead > 0 else (self.first, self.row)
        return [
            f"The answer flips where {where}. Below that ",
            *(*self._name(below), " does better, and above it ", *self._name(above), "."),
        ]

    def _worth_knowing(self) -> Sentence:
        everything, worth = self._all.iloc[0].to_dict(), self._worth_of_all
        best = self.inputs.sort_values("value_of_knowing").iloc[-1].to_dict()
        unit = f" {self._words}" if metric(self.aim.metric).is_count else ""
        if not worth.low > 0:
            most = Estimate(worth.high, 0, 2 * worth.high)
            limit = most.amount(self.aim.metric, self.calendar, difference=True)
            bound = f": it would be worth at most {limit}{unit}" if worth.high else ""
            return [f"Knowing the inputs exactly is not seen to change the choice{bound}."]
        in_all = self._amount(everything, "value_of_knowing")
        if not _estimate(best, "value_of_knowing").low > 0:
            return [f"Knowing all the inputs before choosing would be worth {in_all}{unit}."]
        said = (
            f"Knowing the {key_words(best['input'], self.calendar)} before choosing would be worth "
            f"{self._amount(best, 'value_of_knowing')}{unit}"
        )
        more = worth.mean > best["value_of_knowing"]
        return [f"{said}, and knowing every input {in_all}." if more else f"{said}."]

    def _amount(self, row: Row, name: str, signed: bool = False) -> str:
        figure = _estimate(row, name).cell(self.aim.metric, self.calendar, signed=signed)
        return (
            f"{figure} {self.calendar.unit}"
            if metric(self.aim.metric).unit == "periods"
            else figure
        )

    def _break_even(self, row: Row) -> str:
        digits = decimals(row["break_even"], row["break_even_error"])
        value, error = (
            value_words(row["input"], round(row[name], digits), self.calendar)
            for name in ("break_even", "break_even_error")
        )
        return f"{value} ± {error}"


def _spread_table(study: Study) -> Table:
    rows, name = study.tables["uncertainty"].to_dict("records"), study.aim.metric
    compares = bool(rows[0]["baseline"])
    means = [Estimate(row["difference"], row["ci_low"], row["ci_high"]) for row in rows]
    ends = [[_estimate(row, end) for row in rows] for end in ("range_low", "range_high")]
    figures = [cells(column, name, study.calendar, signed=compares) for column in (means, *ends)]
    header = [*(key_words(key, study.calendar) for key in study.swept), "policy"]
    header += ["mean difference" if compares else "mean", "low end", "high end"]
    if compares:
        figures.append([_percent(row, "chance_best") for row in rows])
        header.append("chance of being best")
    lines = []
    for row, line in zip(rows, zip(*figures, strict=True), strict=True):
        values = {key: row[key] for key in study.swept}
        is_baseline = row["baseline"] and row["baseline"] in (row["policy"], setting(values))
        lines.append([
            *(value_words(key, value, study.calendar) for key, value in values.items()),
            Name(row["policy"]),
            *(("baseline", "", "", line[-1]) if is_baseline else line),
        ])  # fmt: skip
    title = f"{capital(metric_words(name, study.calendar))}, over the uncertain inputs"
    caption = "The ends are those of the central 95% of cases."
    if compares:
        caption += " Options that are not told apart share their chance equally."
    return Table("uncertainty", title, header, lines, len(study.swept) + 1, caption, printed=True)


def _estimate(row: Row, name: str) -> Estimate:
    value, error = row[name], row[f"{name}_error"]
    return Estimate(value, value - error, value + error)


def _percent(row: Row, name: str) -> str:
    if pd.isna(row[name]):
        return "–"
    value, error = (number(100 * each, digits=0) for each in (row[name], row[f"{name}_error"]))
    return f"{value}% ± {error}%" if row[f"{name}_error"] >= 0.005 else f"{value}%"
