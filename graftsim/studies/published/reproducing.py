"""Reproducing published tables, as a study that can be resumed and extended like any other."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from math import copysign, inf, isnan, sqrt
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from graftsim.errors import InputError
from graftsim.studies.folder import Manifest, identity_of, table_path
from graftsim.studies.published.catalogue import chosen_tables, name_of_tables
from graftsim.studies.published.cells import Cell
from graftsim.studies.published.counting import CountingJob
from graftsim.studies.published.experiments import Experiment, experiments
from graftsim.studies.results import Reproduction
from graftsim.studies.running import run_study
from graftsim.studies.store import row_groups
from graftsim.studies.study import Progress, Study
from graftsim.studies.summaries import write_table

_AGREES_UP_TO, _MARGINAL_UP_TO = 3, 4


def reproduce(
    tables: str | Iterable[str] = "all",
    *,
    out: str | PathLike[str] | None = None,
    replications: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Reproduction:
    """Simulate published tables, and set each cell beside the published one.

    `replications` defaults to the published number for each row. The rest is as for `run`.
    """
    names = chosen_tables([tables] if isinstance(tables, str) else tables)
    if replications is not None and (type(replications) is not int or replications < 2):
        raise InputError(
            f"replications = {replications!r} gives no standard deviation, which z needs. "
            "Give a whole number from 2 up."
        )
    study = _study_of(names, 1 if seed is None else seed, replications)
    results = run_study(study, out, jobs=jobs, cluster=cluster, force=force, progress=progress)
    return cast(Reproduction, results)


def compared(cell: Cell, mean: float, sd: float, replications: int) -> dict[str, object]:
    """A row of `reproduction.csv`. Both means are estimates, so both errors enter z."""
    theirs = sd if isnan(cell.sd) else cell.sd
    error = sqrt(sd**2 / replications + theirs**2 / cell.replications)
    z = (mean - cell.mean) / error if error else copysign(inf, mean - cell.mean)
    close = "agrees" if abs(z) <= _AGREES_UP_TO else "marginal"
    return {
        "table": cell.table,
        "n": cell.n,
        "variant": cell.variant,
        "measure": cell.measure,
        "published_mean": cell.mean,
        "published_sd": cell.sd,
        "mean": mean,
        "sd": sd,
        "replications": replications,
        "z": z,
        "verdict": close if abs(z) <= _MARGINAL_UP_TO else "differs",
    }


def _study_of(tables: Sequence[str], seed: int, replications: int | None) -> Study:
    rows = [row for table in tables for row in experiments(table, seed, replications)]
    manifest: Manifest = {
        "command": "reproduce",
        "name": name_of_tables(tables),
        "tables": list(tables),
        "seed": seed,
        "replications": replications,
        "study": identity_of(tables, seed),
        "cell_notes": [
            {key: getattr(cell, key) for key in ("table", "n", "variant", "measure", "note")}
            for row in rows
            for cell in row.cells
            if cell.note
        ],
    }

    def finish(folder: Path) -> None:
        write_table(folder, "reproduction", pd.DataFrame(_comparisons(folder, rows)))

    jobs = [CountingJob(i, row.scenario.points[0], row.readings) for i, row in enumerate(rows)]
    return Study(jobs, [row.scenario.replications for row in rows], ["counts"], manifest, finish)


def _comparisons(folder: Path, rows: Sequence[Experiment]) -> Iterator[dict[str, object]]:
    """Sums of whole numbers are exact, so nothing depends on how the replications were batched."""
    for index, pieces in groupby(row_groups(table_path(folder, "counts")), lambda piece: piece[0]):
        cells, n = rows[index].cells, rows[index].scenario.replications
        totals, squares = np.zeros((2, len(cells)), object)
        for _, piece in pieces:
            counts = piece["count"].to_numpy().reshape(-1, len(cells)).astype(object)
            totals, squares = totals + counts.sum(0), squares + (counts**2).sum(0)
        readings = rows[index].readings
        for cell, reading, total, square in zip(cells, readings, totals, squares, strict=True):
            sd = sqrt((n * square - total**2) / (n * (n - 1)))
            yield compared(cell, total / n / reading.among, sd / reading.among, n)
