"""The tables that answer a study's question: which option, and how sure that is."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from graftsim.analysis import options, uncertainty
from graftsim.analysis.question import Aim, aim_of
from graftsim.analysis.report.view import ceilings_of
from graftsim.analysis.words import setting

Manifest = Mapping[str, Any]
Metrics = Iterable[tuple[Mapping[str, Any], Iterable[pd.DataFrame]]]
"""Each point as the manifest describes it, with its metrics piece by piece."""

INPUTS = "inputs"
"""The group under which a replication's metrics hold the values that it drew."""


def names_of(manifest: Manifest) -> list[str]:
    """Which of these tables a study has."""
    names = list(uncertainty.TABLES) if manifest.get("uncertain") else []
    return [*names, "options"] if aim_of(manifest).keep is not None else names


def decisions(manifest: Manifest, metrics: Metrics) -> dict[str, pd.DataFrame]:
    aim, tables, barred = aim_of(manifest), {}, []
    if not names_of(manifest):
        return {}
    values, served, inputs = _by_option(metrics, aim)
    if aim.keep is not None:
        weighed = options.weigh(values, served, aim.keep, aim.better)
        barred = list(weighed["policy"][weighed["keeps"] != options.KEEPS])
        # A sweep of one policy's option repeats the others at every point.
        repeats = pd.concat([values, served]).T.reset_index(level="policy").duplicated()
        tables["options"] = _named(weighed[~repeats.to_numpy()].reset_index(drop=True), manifest)
    if manifest.get("uncertain"):
        tables |= _uncertainty(manifest, values, inputs, barred)
    return tables


def _uncertainty(
    manifest: Manifest, values: pd.DataFrame, inputs: pd.DataFrame, barred: list[tuple[int, str]]
) -> dict[str, pd.DataFrame]:
    """Policies are compared at each point. In a sweep of one policy, the points are."""
    points, better = manifest["points"], aim_of(manifest).better
    same_inputs = inputs[0].equals(inputs[len(points) - 1])  # Not if the seed is swept.
    alone = same_inputs and values.shape[1] == len(points) > 1
    contests = [values] if alone else [values[[number]] for number in range(len(points))]
    found: dict[str, list[pd.DataFrame]] = {name: [] for name in uncertainty.TABLES}
    for contest in contests:
        number, first = contest.columns[0]
        baseline = setting(points[0]["values"]) if alone else first
        tables = uncertainty.analyse(contest, inputs[number], better, barred, len(contests))
        for name, table in tables.items():
            table["baseline"] = baseline if contest.shape[1] > 1 else ""
            found[name].append(table)
    return {
        name: _named(pd.concat(parts, ignore_index=True), manifest) for name, parts in found.items()
    }


def drawn(metrics: pd.DataFrame) -> pd.DataFrame:
    """The inputs among some metrics, with a row per replication and a column per key."""
    rows = metrics[metrics["group"] == INPUTS].drop_duplicates(["replication", "metric"])
    return _wide(rows, "metric")[rows["metric"].unique()]


def _by_option(metrics: Metrics, aim: Aim) -> Iterator[pd.DataFrame]:
    """By replication: the question's metric and all who are served, for each point and policy,
    and then the inputs, for each point and key."""
    values: dict[int, pd.DataFrame] = {}
    served, inputs = values.copy(), values.copy()
    for number, (point, pieces) in enumerate(metrics):
        rows = pd.concat(
            piece[piece["metric"].isin([aim.metric, aim.served]) | (piece["group"] == INPUTS)]
            for piece in pieces
        )
        runnable = [label for label in point["policies"] if label not in ceilings_of(point)]
        for table, group, metric in ((values, aim.group, aim.metric), (served, "all", aim.served)):
            wide = _wide(rows[(rows["group"] == group) & (rows["metric"] == metric)], "policy")
            table[number] = wide.reindex(rows["replication"].unique(), columns=runnable)
        inputs[number] = drawn(rows)
    return (pd.concat(each, axis=1, names=["point", "policy"]) for each in (values, served, inputs))


def _wide(rows: pd.DataFrame, columns: str) -> pd.DataFrame:
    return rows.pivot(index="replication", columns=columns, values="value")


def _named(table: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """With each (point, policy) as the swept values and a label."""
    points = manifest["points"]
    swept = {
        key: [points[number]["values"][key] for number, _ in table["policy"]]
        for key in points[0]["values"]
    }
    labels = pd.Series([label for _, label in table["policy"]], table.index, str)
    return table.assign(**swept, policy=labels)[[*swept, *table]]
