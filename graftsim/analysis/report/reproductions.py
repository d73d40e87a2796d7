"""The report of a reproduction: published against simulated, with verdicts."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from graftsim.analysis.figures import plots
from graftsim.analysis.matching_rates import rates_and_deviations
from graftsim.analysis.report.parts import Chart, Report, Section, Sentence, Table
from graftsim.analysis.summary import t_quantile
from graftsim.analysis.words import counted

_HEADER = ("n", "variant", "measure", "verdict", "published (sd)", "simulated (sd)", "z")
_FEW = 100
_RULE = (
    "z is the simulated mean less the published one, in standard errors of that difference. "
    "A cell agrees up to |z| = 3, is marginal up to 4, and otherwise differs. Among hundreds of "
    "cells, a few are marginal by chance."
)
_RATES = (
    "The share of incompatible pairs transplanted under each mechanism, as in Figure 7 of Cheng "
    "and Yang. Lines are simulated, with 95% intervals. Rings are the published figures."
)


def reproduction_report(
    manifest: Mapping[str, Any], cells: pd.DataFrame, descriptions: Mapping[str, str]
) -> Report:
    tables = dict(list(cells.groupby("table", sort=False)))
    charts = [
        Chart(name, name, partial(plots.reproduction, rows), descriptions.get(name, ""), 3.5)
        for name, rows in tables.items()
    ]
    listed = [
        _table(name, rows, descriptions, manifest["cell_notes"]) for name, rows in tables.items()
    ]
    sections = [
        Section("Published against simulated", "A point on the line agrees exactly.", charts),
        Section("Every cell", tables=listed),
    ]
    if rates := [_rate_chart(name, rows) for name, rows in tables.items() if "kidney" in name]:
        sections.insert(1, Section("Matching rate against pool size", _RATES, rates))
    fewest, most = int(cells["replications"].min()), int(cells["replications"].max())
    replications = counted(most, "replication")
    if fewest < most:
        replications = f"{fewest:,} to {replications}"
    facts = [counted(len(tables), "table"), replications, f"seed {manifest['seed']}"]
    description = "graftsim's simulations beside the published tables"
    return Report("Reproduction", description, facts, _findings(cells), sections, [_RULE])


def _rate_chart(name: str, cells: pd.DataFrame) -> Chart:
    rows = rates_and_deviations(cells).query("measure == 'simulation'")
    count = rows["replications"].to_numpy()
    half = t_quantile(count) * rows["sd"] / count**0.5 / rows["n"]
    size, metric = "incompatible pairs in the pool", "share_transplanted"
    table = pd.DataFrame({"policy": rows["variant"], size: rows["n"], "mean": rows["rate"]})
    table = table.assign(metric=metric, group="all")
    table = table.assign(ci_low=rows["rate"] - half, ci_high=rows["rate"] + half)

    def draw(ax: Axes) -> Axes:
        plots.sweep(table, size, metric, ax=ax)
        ax.scatter(rows["n"], rows["published_rate"], 70, "none", edgecolors="#333333", lw=0.8)
        ax.set_ylim(0, 1.03)
        return ax

    return Chart(f"{name}-matching-rate", name, draw)


def _findings(cells: pd.DataFrame) -> list[Sentence]:
    verdicts = cells["verdict"]
    agree, marginal, differ = (
        int((verdicts == v).sum()) for v in ("agrees", "marginal", "differs")
    )
    found: list[Sentence] = [
        [
            f"The simulation agrees with {'all' if agree == len(cells) else f'{agree:,} of the'} "
            f"{len(cells):,} published figures."
        ]
    ]
    for verdict, count, words in (
        ("marginal", marginal, ("is marginal", "are marginal")),
        ("differs", differ, ("differs", "differ")),
    ):
        if count:
            where = cells["table"][verdicts == verdict].value_counts(sort=False)
            places = ", ".join(f"{n} in {name}" for name, n in where.items() if n)
            found.append([f"{count} {words[count > 1]}: {places}."])
    if (fewest := int(cells["replications"].min())) < _FEW:
        found.append([f"With only {fewest} replications, nothing but a large difference can show."])
    worst = cells.loc[cells["z"].abs().idxmax()]
    found.append(
        [
            f"The largest |z| is {abs(worst['z']):.1f}, in {worst['table']} (n = {worst['n']:,}, "
            f"{worst['variant']}, {worst['measure']}): {worst['mean']:,.2f} simulated against "
            f"{worst['published_mean']:,.2f} published."
        ]
    )
    return found


def _table(
    name: str,
    cells: pd.DataFrame,
    descriptions: Mapping[str, str],
    notes: Sequence[Mapping[str, Any]],
) -> Table:
    own = {(n["n"], n["variant"], n["measure"]): n["note"] for n in notes if n["table"] == name}
    marks = {note: f"[{number}]" for number, note in enumerate(dict.fromkeys(own.values()), 1)}
    rows = [
        (
            f"{row.n:,}",
            row.variant,
            f"{row.measure} {marks.get(own.get((row.n, row.variant, row.measure)), '')}".strip(),
            row.verdict,
            f"{row.published_mean:,.2f} ({row.published_sd:,.2f})",
            f"{row.mean:,.2f} ({row.sd:,.2f})",
            f"{row.z:+z.1f}".replace("-", "−"),
        )
        for row in cells.itertuples()
    ]
    title = f"{name}: {descriptions[name]}" if name in descriptions else name
    caption = " ".join(f"{mark} {note}" for note, mark in marks.items())
    return Table(name, title, _HEADER, rows, left=4, caption=caption)
