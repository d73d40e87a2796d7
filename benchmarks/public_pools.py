"""Clearing the public kidney pools, against kep_solver 4.0.2 at its best setting.

GRAFTSIM_PUBLIC_POOLS names their folder. Both tools get cycles of 3 and chains of 3 patients, and
are timed for the solve alone and as whole processes. Our time includes checking the matching and
finding why each unmatched patient is left.
"""

import csv
import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean

from benchmarks.harness import Figure, duration, graftsim, timed
from benchmarks.peers import kep_solver, match_process_seconds
from graftsim.clearing.match import match_pool
from graftsim.formats.exchange_tools.kep_out import write_pool
from graftsim.formats.pools import read_pool

POLICY = {"name": "static-optimal", "max_size": 3, "max_chain": 3}
PEER_LIMIT = 120


def measure() -> Iterator[Figure]:
    if not (folder := os.environ.get("GRAFTSIM_PUBLIC_POOLS")):
        yield Figure("Public pools", "skipped: GRAFTSIM_PUBLIC_POOLS is not set")
        return
    with Path(folder, "optima.csv").open() as table:
        pairs = {Path(folder, row["file"]): int(row["pairs"]) for row in csv.DictReader(table)}
    pools = sorted((path for path in pairs if pairs[path] >= 128), key=pairs.get)
    match_pool(read_pool(pools[0]), POLICY)  # loads the compiled code
    finished = []
    for path in pools:
        figure, times = compare(path)
        finished += [times] if times else []
        yield figure
    ours, theirs, our_process, their_process = (
        geometric_mean(times) for times in zip(*finished, strict=True)
    )
    yield Figure(
        f"Geometric mean over the {len(finished)} pools that kep_solver finishes",
        duration(ours),
        f"{duration(theirs)} ({theirs / ours:.0f}×)",
        "10×",
        theirs >= 10 * ours,
    )
    yield Figure(
        "The same as whole processes, in CPU seconds",
        duration(our_process),
        f"{duration(their_process)} ({their_process / our_process:.1f}×)",
    )
    yield whole_command(pools[-1], pairs[pools[-1]])


def compare(path: Path) -> tuple[Figure, tuple[float, ...] | None]:
    """One pool's line, and the times if the peer finishes. The two optima must agree."""
    pool = read_pool(path)
    seconds, result = timed(lambda: match_pool(pool, POLICY))
    with tempfile.TemporaryDirectory() as scratch:
        write_pool(pool, copy := Path(scratch, "pool.json"))
        peer = kep_solver("solve", copy, limit=PEER_LIMIT)
        process = match_process_seconds(copy, 3, 3)
    if not result.optimal or (peer and peer.transplants != result.transplants):
        raise RuntimeError(f"{path}: {result.transplants} transplants against {peer}.")
    what = f"{path.name}: {len(pool.patient_ids):,} pairs, {result.transplants} transplants"
    if peer is None:
        return Figure(what, duration(seconds), f"unfinished after {PEER_LIMIT} s"), None
    against = f"{duration(peer.seconds)} ({peer.seconds / seconds:.0f}×)"
    return Figure(what, duration(seconds), against), (
        seconds,
        peer.seconds,
        process,
        peer.process_seconds,
    )


def whole_command(path: Path, pairs: int) -> Figure:
    usage = graftsim("match", path, "--max-size", 3, "--json")
    result = json.loads(usage.output)
    proof = "proved optimal" if result["optimal"] else "not proved"
    return Figure(
        f"`graftsim match` on {pairs:,} pairs: {result['transplants']} transplants, {proof}",
        f"{duration(usage.seconds)}, {usage.megabytes:.0f} MB",
        target="60 s, 2 GB",
        met=result["optimal"] and usage.seconds <= 60 and usage.megabytes <= 2000,
    )
