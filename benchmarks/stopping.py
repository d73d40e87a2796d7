"""How soon long computations end after their time limit, and after Ctrl-C."""

import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import psutil

from benchmarks.harness import Figure, duration
from benchmarks.optimiser import drawn_pool
from graftsim.matching.optimiser import optimise

TIME_LIMIT = 2
RECOURSE = {"criteria": ["expected"], "failure": 0.3, "recourse": True}
SEARCHES = (
    ("lung", 500, {"max_size": "unlimited"}),
    ("lung", 900, {"max_size": 4, "method": "column-generation"}),
    ("kidney", 150, {"max_size": 4, **RECOURSE}),
    ("kidney", 8_000, {"max_size": "unlimited"}),
)
JOINT_RUN = """
market = "kidney"
periods = 1
replications = 20
arrivals.per_period = 500
geography.regions = 4
[[policies]]
name = "cooperative"
rule = "balanced"
priority = "hard-to-match"
"""
CPU_SECONDS_BEFORE_CTRL_C = (8, 14)


def measure() -> Iterator[Figure]:
    for market, patients, options in SEARCHES:
        optimise(drawn_pool(market, 30), **options)  # compiles the kernels
        pool, start = drawn_pool(market, patients), time.monotonic()
        matching = optimise(replace(pool, deadline=start + TIME_LIMIT), **options)
        what = f"{patients:,} {market} patients by {matching.method}: {len(matching.patients):,}"
        yield _figure(f"{what}, past its time limit", time.monotonic() - start - TIME_LIMIT)
    for seconds in CPU_SECONDS_BEFORE_CTRL_C:
        yield _figure(f"A joint run of 500 pairs, after Ctrl-C at {seconds} s", _stopped(seconds))


def _stopped(seconds: float) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "joint.toml").write_text(JOINT_RUN)
        command = [sys.executable, "-m", "graftsim", "run", "joint.toml", "--jobs", "1"]
        signal.signal(signal.SIGINT, signal.default_int_handler)  # or a background job ignores it
        with subprocess.Popen(command, cwd=scratch, stderr=subprocess.PIPE, text=True) as child:
            while child.poll() is None and sum(psutil.Process(child.pid).cpu_times()[:2]) < seconds:
                time.sleep(0.1)
            start = time.monotonic()
            child.send_signal(signal.SIGINT)
            errors = child.communicate()[1]
        if "interrupted" not in errors or child.returncode != 1:
            raise RuntimeError(f"It ended with status {child.returncode}:\n{errors}")
        return time.monotonic() - start


def _figure(what: str, seconds: float) -> Figure:
    return Figure(what, duration(max(seconds, 0)), target="2 s", met=seconds <= 2)
