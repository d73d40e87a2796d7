"""The pools of the other benchmarks, beside the release. It needs a git checkout.

A machine's speed drifts by more than the differences sought. So the two run at the same time on one
core, each in a process of its own, and are timed in CPU seconds: the solve alone, at its best of
some repeats. A search can take ten times as long under one lottery as under another, so all but the
largest pools count at their mean over five. Memory is the process's peak after one solve.
"""

import csv
import json
import math
import os
import pickle
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from benchmarks import criteria, hard_pools, large_pools, optimiser
from benchmarks.harness import Figure, Usage, duration
from benchmarks.release import RELEASE, Tree, both_trees, on_one_core
from graftsim import Pool, read_pool
from graftsim.matching.optimiser.criteria import UK

ONE_POOL = Path(__file__).parent / "peers" / "one_pool.py"
NOISE = 1.15
"""Two runs of the same code differ by up to this factor."""


class Case(NamedTuple):
    name: str
    pool: Pool
    options: dict[str, object]
    lotteries: int = 5
    time_limit: float = math.inf


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, both_trees() as trees:
        files = {}
        for number, case in enumerate(cases(Path(folder))):
            files[case.name] = Path(folder, f"{number}.pickle")
            pool = case.pool
            contents = pool.cohort, pool.stage, pool.patients, *case[2:]
            files[case.name].write_bytes(pickle.dumps(contents))
        ratios = []
        for name, path in files.items():
            figure, ratio = compare(name, path, trees)
            ratios.append(ratio)
            yield figure
    yield Figure(f"Geometric mean of the {len(ratios)}", "", f"{geometric_mean(ratios):.2f}×")


def compare(name: str, path: Path, trees: tuple[Tree, Tree]) -> tuple[Figure, float]:
    def both() -> list[Usage]:
        with on_one_core(), ThreadPoolExecutor(2) as threads:
            return list(threads.map(lambda tree: tree.run(ONE_POOL, path), trees))

    compiled, usages = [tree.kernels for tree in trees], both()
    if compiled != [tree.kernels for tree in trees]:
        usages = both()  # Compiling takes time and memory of its own.
    (ours, memory, reached, proved), (theirs, their_memory, their_best, they_proved) = (
        json.loads(usage.output) for usage in usages
    )
    if proved and they_proved and not math.isclose(reached, their_best):
        raise RuntimeError(f"{name}: {reached} against {their_best}.")
    no_slower = ours <= NOISE * theirs if proved else not they_proved and reached >= their_best
    return Figure(
        name,
        f"{duration(ours) if proved else f'{reached:g}, not proved'}, {memory:.0f} MB",
        f"{RELEASE}: {duration(theirs) if they_proved else f'{their_best:g}, not proved'}, "
        f"{their_memory:.0f} MB ({theirs / ours:.2f}×)",
        "no slower, no larger",
        no_slower and memory <= 1.03 * their_memory,
    ), theirs / ours


def cases(scratch: Path) -> Iterator[Case]:
    def in_file(path: Path) -> Pool:
        return Pool.of(read_pool(path).cohort)

    for market, population, patients in (("lung", "japan", 50), ("liver", "korea", 250)):
        (pool,) = optimiser.last_pools(market, population, patients, 1)
        yield Case(f"The last stage of {patients} {market} triples", pool, {"max_size": 3})
    for path, size, chain in hard_pools.cases(scratch):
        name = f"{path.stem}, cycles of {size}, chains of {chain}"
        yield Case(name, in_file(path), {"max_size": size, "max_chain": chain})
    if folder := os.environ.get("GRAFTSIM_PUBLIC_POOLS"):
        with Path(folder, "optima.csv").open() as table:
            names = [row["file"] for row in csv.DictReader(table) if int(row["pairs"]) >= 128]
        for name in dict.fromkeys(names):
            yield Case(name, in_file(Path(folder, name)), {"max_size": 3, "max_chain": 3})
    for patients in (200, 400):
        (path := scratch / "uk.json").write_text(json.dumps(criteria.random_pool(patients, 0)))
        options = {"max_size": 3, "criteria": UK}
        yield Case(f"The UK's criteria, {patients} patients", in_file(path), options)
    for recourse in (False, True):
        options = {"max_size": 3, "max_chain": 3, "criteria": ["expected"], "failure": 0.3}
        name = f"Expected transplants, {recourse=}"
        yield Case(name, in_file(criteria.CASE), options | {"recourse": recourse})
    for market, patients, size, limit in large_pools.POOLS:
        pool = optimiser.drawn_pool(market, patients, large_pools.single_donors(market, patients))
        name = f"{patients:,} {market} patients, exchanges of {size}"
        yield Case(name, pool, {"max_size": size}, 1 if patients > 250 else 5, 2 * limit)
