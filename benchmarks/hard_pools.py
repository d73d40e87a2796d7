"""Sparse kidney pools with long cycles and chains, against kep_solver 4.0.2 at its best setting.

Both tools are timed in CPU seconds: the solve alone, and the whole process. A peer that does not
finish counts at its limit. GRAFTSIM_PUBLIC_POOLS adds three cases from that folder.
"""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from benchmarks.harness import Figure, duration
from benchmarks.peers import cpu_timed, kep_solver, match_process_seconds
from graftsim.clearing.match import match_pool
from graftsim.environment.populations.calibration_files import find_calibration
from graftsim.formats.exchange_tools.kep_out import write_pool
from graftsim.formats.pools import read_pool
from graftsim.matching.markets import Kind

PEER_LIMIT = 100
TIME_LIMIT = 10
PUBLIC = [("uk2022_200", 3, 10), ("uk2022_400", 3, 6), ("uk2022_400", 4, 4)]
"""The file, max_size and max_chain."""
DRAWN = [
    (200, 20, 5, 6),
    (200, 10, 4, 12),
    (250, 25, 3, 12),
    (250, 13, 5, 4),
    (300, 15, 3, 8),
    (300, 30, 4, 6),
    (350, 18, 4, 8),
    (400, 40, 3, 5),
    (400, 20, 5, 5),
    (450, 23, 3, 12),
    (500, 25, 3, 4),
    (500, 50, 4, 10),
]
"""Patients, single donors, max_size and max_chain. Each pool's seed is its place in this list."""


class Case(NamedTuple):
    path: Path
    max_size: int
    max_chain: int


def cases(scratch: Path) -> Iterator[Case]:
    if folder := os.environ.get("GRAFTSIM_PUBLIC_POOLS"):
        for name, *limits in PUBLIC:
            yield Case(Path(folder, "kep_generated", f"{name}.json"), *limits)
    calibration = find_calibration("uk-2022", "kidney", Path(), {})
    for seed, (patients, single_donors, *limits) in enumerate(DRAWN):
        kinds, rng = np.full(patients, Kind.INCOMPATIBLE), np.random.default_rng(seed)
        path = scratch / f"uk-2022_{patients}+{single_donors}.json"
        write_pool(calibration.draw(rng, "kidney", kinds, single_donors), path)
        yield Case(path, *limits)


def measure() -> Iterator[Figure]:
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as scratch:
        for case in cases(Path(scratch)):
            if not ours:
                cleared(case)  # loads the compiled code
            seconds, best = cleared(case)
            hurried = cleared(case, TIME_LIMIT)[1] if seconds > TIME_LIMIT / 10 else best
            against, peer_seconds, peer_process = peer(case, best, seconds)
            ours.append((seconds, match_process_seconds(*case)))
            theirs.append((peer_seconds, peer_process))
            yield Figure(
                f"{case.path.stem}, cycles of {case.max_size}, chains of {case.max_chain}: {best}",
                f"{duration(seconds)}; {hurried} with `--time-limit {TIME_LIMIT}`",
                against,
                "no slower; within 2%",
                not seconds > peer_seconds and hurried >= 0.98 * best,
            )
    for column, scope in enumerate(("the solve alone", "whole processes")):
        mean = geometric_mean(times[column] for times in ours)
        what = f"Geometric mean of the {len(ours)}, {scope}"
        if np.isnan(theirs).any():
            yield Figure(what, duration(mean))
        else:
            ratio = geometric_mean(times[column] for times in theirs) / mean
            against = f"{duration(ratio * mean)} ({ratio:.1f}×)"
            yield Figure(what, duration(mean), against, "5×", ratio >= 5)


def cleared(case: Case, time_limit: float | None = None) -> tuple[float, int]:
    """The seconds and the transplants. Without a time limit they must be proved optimal."""
    pool, limits = read_pool(case.path), {"max_size": case.max_size, "max_chain": case.max_chain}
    seconds, result = cpu_timed(
        lambda: match_pool(pool, "static-optimal", time_limit=time_limit, **limits)
    )
    if time_limit is None and not result.optimal:
        raise RuntimeError(f"{case} was not proved.")
    return seconds, result.transplants


def peer(case: Case, best: int, ours: float) -> tuple[str, float, float]:
    """What kep_solver took: in words, to solve, and in all. GRAFTSIM_NO_PEERS leaves it out."""
    if os.environ.get("GRAFTSIM_NO_PEERS"):
        return "", np.nan, np.nan
    run = kep_solver("solve", *case, limit=PEER_LIMIT)
    if run is None:
        return f"unfinished after {PEER_LIMIT} s ({PEER_LIMIT / ours:.0f}×)", PEER_LIMIT, PEER_LIMIT
    if run.transplants != best:
        raise RuntimeError(f"{case}: {best} transplants against {run.transplants}.")
    words = f"{duration(run.cpu_seconds)} ({run.cpu_seconds / ours:.0f}×)"
    return words, run.cpu_seconds, run.process_seconds
