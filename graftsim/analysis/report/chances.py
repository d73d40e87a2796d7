"""One patient's chance, in words, a figure and a table. The command prints the same."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from graftsim.analysis.chances import by_wait, clear_gains
from graftsim.analysis.figures import plots
from graftsim.analysis.figures.looks import looks_in
from graftsim.analysis.report.parts import Chart, Name, Report, Section, Sentence, Table
from graftsim.analysis.words import Calendar, counted, listed


def chances_report(manifest: Mapping[str, Any], followed: pd.DataFrame) -> Report:
    horizons = manifest["horizons"]
    years = {periods: "1 year" if n == 1 else f"{n:g} years" for n, periods in horizons}
    chances = by_wait(followed, list(years))
    curve = by_wait(followed, range(max(years) + 1))
    curve = curve.rename(columns={"periods": "wait", "chance": "transplanted"}).assign(group="all")
    curve.attrs = {"period_days": manifest["period_days"]}
    calendar = Calendar.of(manifest)
    table = Table(
        "chances",
        "Her chance of a transplant",
        ["policy", *(f"within {span}" for span in years.values()), "leaves without one"],
        [
            [
                Name(policy),
                *map(_with_interval, own.itertuples()),
                f"{own['departed'].iloc[-1]:.0%}",
            ]
            for policy, own in chances.groupby("policy", sort=False)
        ],
        caption=f"With 95% intervals. The last column is that within {years[max(years)]}.",
        printed=True,
    )
    chart = Chart("chance", "By the time since she registered", partial(_draw, curve))
    return Report(
        f"{manifest['name']}: one patient's chance",
        "",
        [
            f"a period is {calendar.span(1)}",
            counted(manifest["replications"], "replication"),
            f"seed {manifest['seed']}",
        ],
        list(_findings(manifest["patient"], chances, followed, years)),
        [Section("How long she may wait", charts=[chart], tables=[table])],
        manifest["notes"],
        looks_in(chances),
        Table(
            "policies",
            "The policies",
            ["policy", "what it does"],
            [[Name(label), text] for label, text in manifest["explanations"].items()],
            left=2,
            prose=True,
        ),
    )


def _findings(
    patient: str, chances: pd.DataFrame, followed: pd.DataFrame, years: Mapping[int, str]
) -> Iterator[Sentence]:
    # A baseline without exchange can do nothing for her, so it makes a poor headline.
    most = chances.groupby("policy", sort=False)["chance"].max()
    baseline, *others = sorted(most.index, key=lambda policy: most[policy] == 0)
    first, *later = chances[chances["policy"] == baseline].itertuples()
    rest = [f"{row.chance:.0%} within {years[row.periods]}" for row in later]
    opening = (
        f"{first.chance:.0%} within {years[first.periods]} (95% interval {100 * first.ci_low:.0f} "
        f"to {100 * first.ci_high:.0f})"
    )
    yield [
        "Under ",
        Name(baseline),
        f", the chance of a transplant for {patient} is {listed([opening, *rest])}.",
    ]
    gains = list(clear_gains(followed, baseline, list(years)))
    for policy in others:
        own = [
            f"{100 * abs(gain):.0f} points {'higher' if gain > 0 else 'lower'} within {years[at]}"
            for whose, at, gain in gains
            if whose == policy
        ]
        verdict = f"it is {listed(own)}" if own else "these replications show no clear difference"
        yield ["Under ", Name(policy), f", {verdict}."]
    yield ["This is a figure for planning, not for a consultation."]


def _with_interval(row: Any) -> str:
    return f"{row.chance:.0%} ({100 * row.ci_low:.0f} to {100 * row.ci_high:.0f})"


def _draw(curve: pd.DataFrame, ax: Any) -> Any:
    plots.waits(curve, ax=ax).set(ylabel="Chance of a transplant")
    return ax
