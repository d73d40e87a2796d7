"""Other tools, each run by a script of this folder in an environment of its own."""

import json
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

import psutil

from benchmarks.harness import graftsim, peer_python

_T = TypeVar("_T")


class PeerRun(NamedTuple):
    seconds: float
    """Without starting Python or reading the file."""
    transplants: int
    cpu_seconds: float
    """With those of its solver's process."""
    process_seconds: float
    """CPU seconds again, with starting Python and reading the file."""
    levels: list[float]
    """The optimum of each objective, for the task `uk`."""


def kep_solver(*arguments: object, limit: float) -> PeerRun | None:
    """Run kep.py with these arguments; None if its work takes over `limit` CPU seconds."""
    python = peer_python("kep_solver", "kep_solver==4.0.2", "pulp<4")
    command = [python, Path(__file__).with_name("kep.py"), *map(str, arguments)]
    with (
        tempfile.TemporaryDirectory() as scratch,
        subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"TMPDIR": scratch},
            start_new_session=True,  # so that its solver process can be stopped with it
        ) as child,
    ):
        try:
            child.stdout.readline()  # printed when the clock starts
            if not _ends_within(child, limit):
                return None
        finally:
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)
        if child.returncode:
            raise RuntimeError(f"{command} failed with status {child.returncode}.")
        return PeerRun(**json.loads(child.stdout.read().splitlines()[-1]))


def _ends_within(child: subprocess.Popen, limit: float) -> bool:
    start = _cpu_seconds(child.pid)
    while child.poll() is None:
        if _cpu_seconds(child.pid) - start > limit:
            return False
        time.sleep(0.5)
    return True


def _cpu_seconds(pid: int) -> float:
    """Of a process, and of its children whether or not they have ended."""
    total = 0.0
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        for process in (parent, *parent.children(recursive=True)):
            total += sum(process.cpu_times()[:4])
    return total


def cpu_timed(work: Callable[[], _T]) -> tuple[float, _T]:
    """Our own side of a comparison: the CPU seconds of some work, and its result."""
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def match_process_seconds(path: Path, max_size: int, max_chain: int) -> float:
    """Our own side of a comparison of whole processes: the CPU seconds of `graftsim match`."""
    before = sum(os.times()[2:4])
    graftsim("match", path, "--max-size", max_size, "--max-chain", max_chain, "--json")
    return sum(os.times()[2:4]) - before
