"""Studies, start-up and compiling, beside the release at commit 798bb38. It needs a git checkout.

Both run in this Python, one after the other, each with a cache of compiled code of its own.
"""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Figure, Usage, duration, measured

RELEASE = "798bb38"
ROOT = Path(__file__).parents[1]
REGISTRY = ROOT / "examples/registries/kidney_registry.csv"
STUDIES = (
    ("run lung", 1, 2),
    ("run uk-programme", 1, 2),
    ("reproduce all", 2, 1.5),
    ("incentives cooperation", 2, 1.5),
)
"""Each command with its workers, and how many times as fast it should be."""


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        _unpack_release(scratch / "release")

        def both(*arguments: object, repeats: int = 1) -> tuple[Usage, Usage]:
            trees = {"ours": ROOT, "theirs": scratch / "release"}
            usages = [
                [_usage(tree, scratch / name, arguments) for name, tree in trees.items()]
                for _ in range(repeats)
            ]
            return min(ours for ours, _ in usages), min(theirs for _, theirs in usages)

        out = ("--out", scratch / "out", "--force")
        yield _figure("The first `run lung`, with nothing compiled", *both("run", "lung", *out), 2)
        both("match", REGISTRY)
        yield _figure("`match` on a small file", *both("match", REGISTRY, repeats=5), 1)
        for command, jobs, target in STUDIES:
            arguments = (*command.split(), "--jobs", jobs, *out)
            both(*arguments, "--replications", 2)  # compiles the rest
            yield _figure(f"`{command} --jobs {jobs}`", *both(*arguments), target)


def _unpack_release(folder: Path) -> None:
    command = ["git", "-C", str(ROOT), "archive", RELEASE, "graftsim"]
    archive = subprocess.run(command, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


def _usage(tree: Path, cache: Path, arguments: tuple[object, ...]) -> Usage:
    """Python's -P keeps the working folder from hiding the tree."""
    settings = f"PYTHONPATH={tree}", f"NUMBA_CACHE_DIR={cache}"
    return measured("env", *settings, sys.executable, "-P", "-m", "graftsim", *arguments)


def _figure(what: str, ours: Usage, theirs: Usage, target: float) -> Figure:
    ratio = theirs.seconds / ours.seconds
    return Figure(
        what,
        f"{duration(ours.seconds)}, {ours.megabytes:.0f} MB",
        f"{RELEASE}: {duration(theirs.seconds)}, {theirs.megabytes:.0f} MB ({ratio:.2f}×)",
        f"{target:g}×",
        ratio >= target,
    )
