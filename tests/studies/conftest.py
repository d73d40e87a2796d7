import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

import graftsim
from graftsim.policies import catalogue
from graftsim.studies.running import study_of
from graftsim.studies.study import conduct

SCENARIO = """
market = "kidney"
periods = 4
replications = 32
arrivals.per_period = 4
departures.rate = 0.1
policies = ["direct-only", "gated"]
sweep."surgery.crossmatch_failure" = [0, 0.2]
"""
PLUGIN = """
import os, pathlib, time
import graftsim

calls = 0

@graftsim.policy("gated")
def gated(pool, rng):
    global calls
    calls += 1
    gate = pathlib.Path(os.environ.get("GATE", "no gate"))
    deadline = time.monotonic() + 120
    while calls > 40 and (gate / "shut").exists() and time.monotonic() < deadline:
        (gate / f"{os.getpid()}.held").touch()
        time.sleep(0.02)
    return graftsim.optimise(pool.only(rng.random(len(pool)) < 0.9), max_size=2)
"""


class Bench:
    """A study whose plug-in holds each process up part of the way, until the gate is opened."""

    def __init__(self, home):
        self.home, self.out, self.started = home, home / "out", []
        (home / "study.toml").write_text(SCENARIO)
        (home / "gated.py").write_text(PLUGIN)
        (home / "shut").touch()
        graftsim.load_plugin(home / "gated.py")
        self.scenario = graftsim.Scenario.load(home / "study.toml")

    def python(self, *arguments, **how):
        root = str(Path(graftsim.__file__).parents[1])
        path = os.pathsep.join(filter(None, [root, os.environ.get("PYTHONPATH")]))
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=self.home,
            env=os.environ | {"GATE": str(self.home), "PYTHONPATH": path},
            start_new_session=True,
            text=True,
            **{"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE} | how,
        )
        self.started.append(process)
        return process

    def command(self, *options, **how):
        run = ("run", "study.toml", "--plugin", "gated.py", "--out", self.out)
        return self.python("-m", "graftsim", *run, *options, **how)

    def until(self, condition):
        deadline = time.monotonic() + 90
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    def held(self, count):
        """The ids of the processes at the gate, once they are so many and some work is saved."""
        self.until(lambda: len(list(self.home.glob("*.held"))) >= count)
        self.until(lambda: any(self.out.glob("store/parts/[0-9]*")))
        return [int(path.stem) for path in self.home.glob("*.held")]

    def open_gate(self):
        (self.home / "shut").unlink()

    def run(self, folder=None, replications=32, **how):
        """Run in this process, with no report. Returns how many replications were there."""
        steps = []
        study = study_of(self.scenario.with_changes({"replications": replications}))
        conduct(study, folder or self.out, progress=lambda done, _: steps.append(done), **how)
        return steps[0]

    def contents(self, folder=None):
        results = graftsim.load(folder or self.out)
        files = {path.name: path.read_text() for path in results.folder.glob("*.csv")}
        return files | {t: getattr(results, t).to_csv() for t in ("patients", "grafts", "periods")}


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "_entries", dict(catalogue.policies()))
    bench = Bench(tmp_path)
    yield bench
    for process in bench.started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


@pytest.fixture(scope="session")
def _uninterrupted():
    return {}


@pytest.fixture
def uninterrupted(bench, _uninterrupted):
    """What the study gives when nothing goes wrong."""
    if not _uninterrupted:
        bench.run(bench.home / "plain", jobs=1)
        _uninterrupted.update(bench.contents(bench.home / "plain"))
    return _uninterrupted
