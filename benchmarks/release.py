"""Studies, start-up and compiling, beside the release at commit 798bb38. It needs a git checkout.

Both run in this Python, each with a cache of compiled code of its own. A machine's speed drifts, so
they take turns, and each counts at its best of some repeats.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from shutil import rmtree
from typing import NamedTuple

from benchmarks.harness import Figure, Usage, duration, measured

RELEASE = "798bb38"
ROOT = Path(__file__).parents[1]
REGISTRY = ROOT / "examples/registries/kidney_registry.csv"
PLAIN_LUNG = Path(__file__).parent / "peers" / "plain_lung.py"
LUNG = ("run", "lung", "--set", 'policies=["two-three-way"]', "--jobs", 1)
STUDIES = (
    ("run uk-programme", 1, 2),
    ("reproduce all", 2, 1.5),
    ("incentives cooperation", 2, 1.5),
)
"""Each command with its workers, and how many times as fast it should be."""


class Tree(NamedTuple):
    """A version of the package, with a folder for what it compiles and writes."""

    source: Path
    scratch: Path

    @property
    def kernels(self) -> int:
        return len(list(self.scratch.glob("numba/*/*.nbc")))

    def run(self, *arguments: object) -> Usage:
        """Python's -P keeps the working folder from hiding the tree."""
        settings = f"PYTHONPATH={self.source}", f"NUMBA_CACHE_DIR={self.scratch / 'numba'}"
        return measured("env", *settings, sys.executable, "-P", *arguments)

    def study(self, *arguments: object) -> Usage:
        return self.run("-m", "graftsim", *arguments, "--out", self.scratch / "out", "--force")

    def first_study(self, *arguments: object) -> Usage:
        rmtree(self.scratch / "numba", ignore_errors=True)
        return self.study(*arguments)


@contextmanager
def both_trees() -> Iterator[tuple[Tree, Tree]]:
    """This checkout, and the release."""
    command = ["git", "-C", str(ROOT), "archive", RELEASE, "graftsim"]
    archive = subprocess.run(command, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(Path(folder, "release"), filter="data")
        yield (
            Tree(ROOT, Path(folder, "ours")),
            Tree(Path(folder, "release"), Path(folder, "theirs")),
        )


@contextmanager
def on_one_core() -> Iterator[None]:
    """For the processes that are started within, where the system allows it."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def measure() -> Iterator[Figure]:
    with both_trees() as trees:

        def both(method: Callable[..., Usage], *arguments: object) -> list[Usage]:
            return _in_turns(*(partial(method, tree, *arguments) for tree in trees))

        first = both(Tree.first_study, "run", "lung")
        yield _figure("The first `run lung`, with nothing compiled", *first, 2)
        small = both(Tree.run, "-m", "graftsim", "match", REGISTRY)
        yield _figure("`match` on a small file", *small)
        with on_one_core():
            studies = (partial(tree.study, *LUNG) for tree in trees)
            ours, theirs, plain = _in_turns(*studies, partial(trees[0].run, PLAIN_LUNG, 500))
        yield _figure("The lung study on one core", ours, plain, 15, "a plain loop")
        yield _figure("The same", ours, theirs)
        for command, jobs, target in STUDIES:
            arguments = (*command.split(), "--jobs", jobs)
            for tree in trees:
                tree.study(*arguments, "--replications", 10)  # compiles the rest
            yield _figure(f"`{command} --jobs {jobs}`", *both(Tree.study, *arguments), target)
    demo = _demo_in_a_fresh_clone()
    yield Figure("`make demo` in a fresh clone", duration(demo), "", "a minute", demo < 60)


def _in_turns(*commands: Callable[[], Usage]) -> list[Usage]:
    """Three rounds, or two where the first takes minutes."""
    rounds = [[command() for command in commands] for _ in range(2)]
    if sum(usage.seconds for usage in rounds[0]) < 120:
        rounds.append([command() for command in commands])
    return [min(usages) for usages in zip(*rounds, strict=True)]


def _demo_in_a_fresh_clone() -> float:
    with tempfile.TemporaryDirectory() as folder:
        measured("git", "clone", ROOT, folder)
        return measured("env", "-u", "NUMBA_CACHE_DIR", "make", "-C", folder, "demo").seconds


def _figure(
    what: str, ours: Usage, theirs: Usage, target: float | None = None, against: str = RELEASE
) -> Figure:
    ratio = theirs.seconds / ours.seconds
    return Figure(
        what,
        f"{duration(ours.seconds)}, {ours.megabytes:.0f} MB",
        f"{against}: {duration(theirs.seconds)}, {theirs.megabytes:.0f} MB ({ratio:.2f}×)",
        f"{target:g}×" if target else "",
        ratio >= target if target else None,
    )
