"""What a study of incentives found, in words, figures and tables. The command prints the same."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from graftsim.analysis.equilibrium import ALL_SHARE
from graftsim.analysis.figures import plots
from graftsim.analysis.figures.lettering import legend_height
from graftsim.analysis.figures.looks import looks_in
from graftsim.analysis.report.estimate import Estimate
from graftsim.analysis.report.parts import (
    Chart,
    Name,
    Report,
    Section,
    Sentence,
    Table,
    file_stem,
)
from graftsim.analysis.report.view import rows_at
from graftsim.analysis.words import capital, counted, key_words, listed, setting_words, value_words

_FEW_REPLICATIONS = 30
_MOST_LISTED = 4
_MOST_BARS = 60


@dataclass(frozen=True)
class Judged:
    manifest: Mapping[str, Any]
    gains: pd.DataFrame
    profiles: pd.DataFrame

    @property
    def swept(self) -> list[str]:
        return list(self.manifest["points"][0]["values"])

    @property
    def member(self) -> str:
        """What each of those who choose is: a region or a hospital."""
        return str(self.manifest.get("member", "member"))

    @property
    def facts(self) -> list[str]:
        manifest = self.manifest
        return [
            f"strategies {listed(manifest['strategies'])}",
            counted(manifest["replications"], "replication"),
            "several seeds" if "seed" in self.swept else f"seed {manifest['seed']}",
        ]

    def findings(self) -> Iterator[Sentence]:
        """For each point, the verdicts on sharing, and then a paragraph for each policy."""
        for point in self.manifest["points"]:
            gains, profiles = (rows_at(t, point["values"]) for t in (self.gains, self.profiles))
            opening = f"With {setting_words(point['values'])}, and" if self.swept else "With"
            tried = listed(self.manifest["strategies"])
            yield [
                f"{opening} the strategies {tried}, sharing by all is ",
                *_verdicts_on_sharing(profiles),
            ]
            for label, groups in point["members"].items():
                own = {"policy": label}
                temptations = _temptations(rows_at(gains, own), groups, self.member)
                yield [
                    "Under ",
                    Name(label),
                    f", while the others share, {temptations}. ",
                    _stable_profiles(rows_at(profiles, own)),
                ]

    def notes(self) -> Iterator[str]:
        manifest = self.manifest
        yield (
            f"Only {listed(manifest['strategies'])} were tried, each kept for the whole run, with "
            f"one {self.member} switching at a time. Another strategy, or several acting together, "
            "may gain where these do not."
        )
        yield (
            f"A profile says what each {self.member} does. Its regret is the most that one gains "
            "by switching. It is stable if the regret's upper limit is within the tolerance of "
            f"{manifest['tolerance']:g} transplants, unstable if its lower limit is beyond, and "
            "otherwise undecided, which more replications may settle. Those limits hold with 95% "
            "for all of a policy's gains at once (Bonferroni). A ± is half of a plain 95% "
            "interval, and gains and losses are paired on the same people."
        )
        yield from self._likenesses()
        if manifest["replications"] < _FEW_REPLICATIONS:
            yield "With so few replications the intervals and the verdicts are rough. Run more."
        yield from manifest["notes"]

    def profile_table(self) -> Table:
        rows = [
            (
                *self._whose(row),
                row["profile"],
                row["verdict"],
                _estimate(row, "regret").text("regret").replace("95% interval ", ""),
                _estimate(row, "transplants").cell("transplants"),
                _estimate(row, "loss").cell("loss") if row["deviating"] else "",
            )
            for row in self.profiles.to_dict("records")
        ]
        texts = [*map(key_words, self.swept), "policy", "profile", "verdict"]
        header = [*texts, "regret", "transplants", "lost"]
        caption = (
            f"A {self.member} that a profile does not name shares. Losses are against all sharing."
        )
        return Table("profiles", "Profiles", header, rows, len(texts), caption, printed=True)

    def gain_table(self) -> Table:
        texts = ["profile", "member", "strategy", "switches_to"]
        rows = [
            (
                *self._whose(row),
                *(row[column] for column in texts),
                f"{row['transplants']:,.1f}",
                _gain(row).cell("gain", signed=True),
            )
            for row in self.gains.to_dict("records")
        ]
        header = [*map(key_words, self.swept), "policy", "profile", self.member, "strategy"]
        header += ["switches to", "its transplants", "gain"]
        return Table("gains", "Every switch", header, rows, len(header) - 2, folded=True)

    def _likenesses(self) -> Iterator[str]:
        """A policy's limits or a sweep can set apart members who are otherwise alike."""
        cases = [
            groups for point in self.manifest["points"] for groups in point["members"].values()
        ]
        for group in dict.fromkeys(tuple(g) for groups in cases for g in groups if g[1:]):
            names = (
                listed(group)
                if len(group) <= _MOST_LISTED
                else f"{group[0]} and {len(group) - 1} more"
            )
            where = "" if all(list(group) in groups for groups in cases) else " in some cases"
            yield f"{capital(self.member)}s {names} are alike{where}, so one stands for all."

    def _whose(self, row: Mapping[str, Any]) -> list[str]:
        return [*(value_words(key, row[key]) for key in self.swept), Name(row["policy"])]


def incentives_report(judged: Judged, detailed: int = 0) -> Report:
    """Of a sweep, one point has figures."""
    manifest = judged.manifest
    values = manifest["points"][detailed]["values"]
    gains, charts = rows_at(judged.gains, values), []
    for strategy in manifest["strategies"]:
        profile = f"all {strategy}"
        if (bars := int((gains["profile"] == profile).sum())) <= _MOST_BARS:
            height = max(2.2, 0.8 + 0.2 * bars) + legend_height(gains["policy"].unique())
            title = f"Gain by switching from “{profile}”"
            draw = partial(plots.incentives, gains, profile)
            charts.append(Chart(file_stem(f"gains-{strategy}"), title, draw, height=height))
    text = f"With {setting_words(values)}." if values else ""
    sections = [
        Section(f"What a {judged.member} gains", text, charts, [judged.gain_table()]),
        Section("Which profiles are stable", tables=[judged.profile_table()]),
    ]
    return Report(
        f"{manifest['name']}: incentives",
        manifest["description"],
        judged.facts,
        list(judged.findings()),
        sections,
        list(judged.notes()),
        looks_in(judged.profiles),
    )


def _verdicts_on_sharing(profiles: pd.DataFrame) -> Iterator[str]:
    sharing = profiles[profiles["profile"] == ALL_SHARE]
    verdicts = [v for v in ("stable", "unstable", "undecided") if v in set(sharing["verdict"])]
    for verdict in verdicts:
        yield f"{verdict} under "
        *others, last = sharing["policy"][sharing["verdict"] == verdict]
        for position, label in enumerate(others, 1):
            yield from (Name(label), " and " if position == len(others) else ", ")
        yield from (Name(last), "." if verdict == verdicts[-1] else "; ")


def _temptations(gains: pd.DataFrame, groups: Sequence[Sequence[str]], member: str) -> str:
    """The switches from sharing by all. Of many, those with the largest gains."""
    whose = {
        group[0]: f"a {member} like {group[0]}" if group[1:] else f"{member} {group[0]}"
        for group in groups
    }
    if len(groups) == 1:
        whose = {groups[0][0]: f"a {member}"}
    switches = gains[gains["profile"] == ALL_SHARE]
    parts = []
    for row in switches.nlargest(_MOST_LISTED, "gain").sort_index().to_dict("records"):
        gain, switching = _gain(row), f"by switching to {row['switches_to']}"
        if gain.low > 0 or gain.high < 0:
            verb, size = ("gains", gain) if gain.low > 0 else ("loses", -gain)
            change = f"{verb} {size.cell('gain')} transplants on its {row['transplants']:,.1f}"
        else:
            change = f"has no measurable gain or loss ({gain.cell('gain', signed=True)})"
        parts.append(f"{whose[row['member']]} {change} {switching}")
    if len(switches) > _MOST_LISTED:
        parts.append("no other switch gains more")
    return "; ".join(parts)


def _stable_profiles(profiles: pd.DataFrame) -> str:
    stable = profiles[profiles["verdict"] == "stable"]
    most = profiles["transplants"].iloc[0]
    parts = [_with_loss(row, most) for row in stable[:_MOST_LISTED].to_dict("records")]
    if len(stable) > _MOST_LISTED:
        parts.append(f"and {len(stable) - _MOST_LISTED} more")
    text = f"Stable: {'; '.join(parts)}." if parts else "No profile is shown to be stable."
    if undecided := int((profiles["verdict"] == "undecided").sum()):
        text += f" {counted(undecided, 'profile')} {'is' if undecided == 1 else 'are'} undecided."
    return text


def _with_loss(row: Mapping[str, Any], most: float) -> str:
    loss, name = _estimate(row, "loss"), f"“{row['profile']}”"
    if not row["deviating"]:
        return f"{name}, with {most:,.1f} transplants"
    if loss.low > 0:
        lost = f"{loss.cell('loss')} of its {most:,.1f} transplants ({loss.mean / most:.1%})"
        return f"{name}, where the programme loses {lost}"
    if loss.high < 0:
        return f"{name}, where the programme gains {(-loss).cell('loss')} transplants"
    return f"{name}, with no measurable loss to the programme ({loss.cell('loss')})"


def _gain(row: Mapping[str, Any]) -> Estimate:
    return Estimate(row["gain"], row["ci_low"], row["ci_high"])


def _estimate(row: Mapping[str, Any], name: str) -> Estimate:
    return Estimate(row[name], row[f"{name}_low"], row[f"{name}_high"])
