"""Adding replications until the question's differences are known well enough.

Only the intervals' width decides when to stop. To stop once they exclude zero would bias them.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from math import ceil, inf, isfinite
from pathlib import Path
from typing import Any

import pandas as pd

from graftsim.analysis.choice import RISK, family_size, replications_for, simultaneous
from graftsim.analysis.question import aim_of
from graftsim.errors import InputError
from graftsim.scenarios.scenario import Scenario
from graftsim.studies.folder import read_manifest, write_manifest
from graftsim.studies.results import Results, load
from graftsim.studies.study import Study, conduct

MOST_REPLICATIONS = 10_000
"""Unless the scenario itself asks for more."""
FEWEST_REPLICATIONS = 20
"""Fewer may agree by luck."""
_LEAST_GROWTH, _MOST_GROWTH = 1.1, 10


def check_precision(scenario: Scenario, precision: object) -> None:
    if isinstance(precision, bool) or not isinstance(precision, int | float):
        raise InputError(f"--precision {precision!r} is not a number. Give one, such as 0.5.")
    if not isfinite(precision) or precision <= 0:
        raise InputError(
            f"--precision {precision:g} cannot be reached. Give half the width of an interval, in "
            "the unit of the question's metric, such as 0.5."
        )
    if len(scenario.points) == len(scenario.points[0].policies) == 1:
        raise InputError(
            "--precision is about differences, and this scenario has one policy and no sweep. "
            "Add another policy, or give --replications."
        )


def conduct_until(
    precision: float, study_with: Callable[[int], Study], least: int, folder: Path, **how: Any
) -> None:
    """Bring the folder to as many replications as the precision takes, and note what came of it."""
    count = max(least, FEWEST_REPLICATIONS)
    study, limit = study_with(count), max(count, MOST_REPLICATIONS)
    with suppress(InputError):
        found = read_manifest(folder)
        resumes = not how["force"] or not found["complete"]
        if found.get("study") == study.manifest["study"] and resumes:
            count = max(count, found["replications"])
    while True:
        conduct(study_with(count), folder, **how)
        how["force"] = False
        reached, needed = _reached(load(folder), precision)
        if reached <= precision or count >= limit:
            break
        if limit < needed < inf:
            warnings.warn(
                f"± {precision:g} would take about {float(f'{needed:.2g}'):,.0f} replications. "
                f"The study stops at {limit:,}.",
                stacklevel=1,
            )
        count = min(ceil(min(max(needed, _LEAST_GROWTH * count), _MOST_GROWTH * count)), limit)
    manifest = read_manifest(folder)
    manifest["notes"].append(_note(precision, reached, needed, count))
    write_manifest(folder, manifest, complete=True)


def _reached(results: Results, precision: float) -> tuple[float, float]:
    """Half the widest interval, and about how many replications would make that the precision."""
    aim, tables = aim_of(results.manifest), [results.comparisons]
    if results.swept:
        tables.append(results.contrasts)
    rows = pd.concat(t[(t["metric"] == aim.metric) & (t["group"] == aim.group)] for t in tables)
    rows = simultaneous(rows[rows["replications"] > 1])
    if rows.empty:
        return inf, inf
    widest = rows.iloc[int((rows["ci_high"] - rows["ci_low"]).argmax())]
    # A metric may have no value in some replications, as with the mean wait of nobody.
    per_value = results.manifest["replications"] / widest["replications"]
    values = replications_for(precision, widest["sd"], RISK / family_size(rows))
    return (widest["ci_high"] - widest["ci_low"]) / 2, per_value * values


def _note(precision: float, reached: float, needed: float, count: int) -> str:
    if reached <= precision:
        return (
            f"The question's differences were to be known to ± {precision:g}. With {count:,} "
            f"replications they are known to ± {reached:.3g}."
        )
    missed = (
        f"The precision of ± {precision:g} was not reached at the limit of {count:,} replications"
    )
    if reached == inf:
        return f"{missed}: the question's metric hardly ever has a value."
    return (
        f"{missed}. The question's differences are known to ± {reached:.3g}, and it would take "
        f"about {float(f'{needed:.2g}'):,.0f}: give that as --replications to go on."
    )
