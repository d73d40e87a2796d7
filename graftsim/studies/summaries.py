"""The small tables of a results folder, made from its merged metrics and tallies."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations, groupby
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from graftsim.analysis import members, ranges, tallies
from graftsim.analysis.decisions import decisions, drawn
from graftsim.analysis.follow_up import FollowUp
from graftsim.analysis.measures import WAIT_SERIES
from graftsim.analysis.question import aim_of
from graftsim.analysis.summary import Pair, contrast, in_order, summarise
from graftsim.analysis.waiting import waiting_times
from graftsim.analysis.words import setting
from graftsim.formats.atomic import replacing
from graftsim.formats.tables.csv_out import stream_csv
from graftsim.studies.folder import Manifest, table_path
from graftsim.studies.store import row_groups

_ALL_PAIRS_UP_TO = 12
"""With more policies than this, `comparisons.csv` has only the first as its baseline, and
the pair that the question names."""


def write_summaries(folder: Path, manifest: Manifest) -> None:
    replications, organ = manifest["replications"], manifest["market"] != "residency"
    found: dict[str, list[pd.DataFrame]] = {}
    counted = row_groups(table_path(folder, "tallies"))
    for (point, metrics), (_, counts) in zip(
        metrics_by_point(folder, manifest), counted, strict=True
    ):
        labels, counts = point["policies"], counts.to_pandas()
        summary, comparisons = summarise(metrics, _pairs(labels, aim_of(manifest).compare))
        waits, estimates = waiting_times(
            counts[counts["series"].isin(WAIT_SERIES)], FollowUp.of_each_policy(point), replications
        )
        summary = in_order(pd.concat([summary, estimates]), ["policy", "group"])
        tables = {"waits": waits, "timeline": tallies.timeline(counts, replications)}
        if organ:
            tables["sizes"] = tallies.sizes(counts, replications)
            if len(accounts := members.over_time(counts, replications)):
                tables["members"] = accounts
        else:
            tables["waits"] = waits.rename(columns={"transplanted": "placed"})
            tables["ranks"] = tallies.ranks(counts, replications)
        tables = {name: _ordered_like(summary, table) for name, table in tables.items()}
        for name, table in (tables | {"comparisons": comparisons, "summary": summary}).items():
            found.setdefault(name, []).append(with_values(table, point["values"]))
    whole = {name: joined(parts) for name, parts in found.items()}
    if len(manifest["points"]) > 1:
        whole["contrasts"] = contrasts(folder, manifest)
    if ranges.has_ranges(manifest):
        whole["ranges"] = joined(list(_ranges(folder, manifest)))
    whole |= decisions(manifest, metrics_by_point(folder, manifest))
    _write_runs(folder, manifest, whole["summary"])
    for name, table in whole.items():
        write_table(folder, name, table)


def write_table(folder: Path, name: str, table: pd.DataFrame) -> None:
    """Write a CSV file for the user, and a copy that keeps its types for `load`."""
    with replacing(table_path(folder, name)) as draft:
        table.to_parquet(draft, index=False)
    with replacing(folder / f"{name}.csv") as draft:
        stream_csv(draft, list(table), rows_of([table]), _texts(table))


def metrics_by_point(
    folder: Path, manifest: Manifest
) -> Iterator[tuple[dict[str, Any], Iterator[pd.DataFrame]]]:
    """Each point as the manifest describes it, with its metrics piece by piece."""
    pieces = row_groups(table_path(folder, "metrics"))
    for index, of_point in groupby(pieces, key=lambda piece: piece[0]):
        yield manifest["points"][index], (piece.to_pandas() for _, piece in of_point)


def contrasts(folder: Path, manifest: Manifest, baseline: int | None = None) -> pd.DataFrame:
    """Each point of a sweep less the baseline point, or by default less those of `_baselines`."""
    points, parts = manifest["points"], []
    for number, point in enumerate(points):
        for other in _baselines(points, number) if baseline is None else {baseline} - {number}:
            ours, theirs = (
                (piece.to_pandas() for _, piece in row_groups(table_path(folder, "metrics"), index))
                for index in (number, other)
            )
            table = contrast(ours, theirs, _twins(point["policies"], points[other]["policies"]))
            table["baseline"] = setting(points[other]["values"])
            parts.append(with_values(table, point["values"]))
    return joined(parts)


def _ranges(folder: Path, manifest: Manifest) -> Iterator[pd.DataFrame]:
    for number, point in enumerate(manifest["points"]):
        pieces = row_groups(table_path(folder, "patients"), number)
        patients = (piece.select(ranges.READS).to_pandas() for _, piece in pieces)
        yield with_values(ranges.ranges(patients, point), point["values"])


def _baselines(points: Sequence[Mapping[str, Any]], number: int) -> list[int]:
    """The first point, and those that differ from this one by having one key's first value."""
    first, own = points[0]["values"], points[number]["values"]
    wanted = [first, *(own | {key: value} for key, value in first.items())]
    return [other for other in range(number) if points[other]["values"] in wanted]


def _twins(labels: Sequence[str], others: Sequence[str]) -> dict[str, str]:
    """Policies go by their labels. One whose name is swept goes by its position."""
    renamed = {a: b for a, b in zip(labels, others, strict=False) if b not in labels}
    twins = renamed | {label: label for label in others}
    return {label: twins[label] for label in labels if label in twins}


def runs(folder: Path, manifest: Manifest, summary: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """A row for each replication and policy, with the metrics of the group `all` and the
    inputs that it drew."""
    pooled = ("median_wait", "restricted_mean_wait")
    overall = summary["metric"][summary["group"] == "all"].unique()
    columns = [metric for metric in overall if metric not in pooled]
    for point, pieces in metrics_by_point(folder, manifest):
        for piece in pieces:
            rows = piece[piece["group"] == "all"]
            index = ["replication", "policy"]
            wide = rows.pivot(index=index, columns="metric", values="value").reindex(
                pd.MultiIndex.from_frame(rows[index].drop_duplicates()), columns=columns
            )
            table = wide.rename_axis(columns=None).reset_index()
            if manifest.get("uncertain"):
                table = table.join(drawn(piece), on="replication")
            yield with_values(table, point["values"])


def read_table(folder: Path, name: str) -> pd.DataFrame:
    return pq.read_table(table_path(folder, name)).to_pandas()


def with_values(table: pd.DataFrame, values: Mapping[str, Any]) -> pd.DataFrame:
    """The table after a column for each swept key."""
    return table.assign(**values)[[*values, *table]]


def joined(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def rows_of(tables: Iterable[pd.DataFrame]) -> Iterator[list[object]]:
    """Rows for a CSV file: whole numbers have no decimal point, and missing values are empty."""
    for table in tables:
        columns = [[_cell(value) for value in table[name].tolist()] for name in table]
        yield from map(list, zip(*columns, strict=True))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return None if value != value else int(value) if value.is_integer() else value
    return None if value is pd.NA else value


def _write_runs(folder: Path, manifest: Manifest, summary: pd.DataFrame) -> None:
    header = list(next(runs(folder, manifest, summary)))
    with replacing(folder / "runs.csv") as draft:
        stream_csv(draft, header, rows_of(runs(folder, manifest, summary)), _texts(summary))


def _texts(table: pd.DataFrame) -> Iterator[str]:
    for name in table.select_dtypes(exclude="number"):
        yield from map(str, table[name].unique())


def _pairs(labels: Sequence[str], named: Sequence[str]) -> list[Pair]:
    pairs = [(later, earlier) for earlier, later in combinations(labels, 2)]
    if len(labels) <= _ALL_PAIRS_UP_TO:
        return pairs
    return [pair for pair in pairs if labels[0] in pair or set(pair) == set(named)]


def _ordered_like(summary: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """The table with its policies and groups in the summary's order."""
    return table.sort_values(
        [column for column in ("policy", "group") if column in table],
        key=lambda column: pd.Index(summary[column.name].unique()).get_indexer(column),
        kind="stable",
    )
