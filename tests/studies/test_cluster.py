"""A real dask scheduler and its workers, each a process of its own on the loopback address."""

import json
import os
import signal
import socket
import subprocess

import pytest

import graftsim
from graftsim import GraftsimError
from graftsim.studies import workers
from graftsim.studies.running import study_of
from graftsim.studies.study import conduct

LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
FAULTY = """import graftsim

class Odd(Exception):
    def __init__(self, first, second):
        super().__init__(first)

@graftsim.policy("faulty")
def faulty(pool, rng):
    raise Odd(1, 2)
"""


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_though_workers_come_and_go(
    bench, uninterrupted, monkeypatch
):
    def start(role, *options):
        arguments = ("-m", "dask", role, *LOCAL, "--scheduler-file", card, *options)
        return bench.python(*arguments, stderr=subprocess.DEVNULL)

    card = bench.home / "scheduler.json"
    scheduler = start("scheduler", "--port", 0)
    bench.until(lambda: card.exists() and card.read_text().endswith("}"))
    address = json.loads(card.read_text())["address"]

    run = bench.command("--cluster", address)
    assert "has no workers yet" in run.stderr.readline()
    for _ in range(2):
        start("worker", "--no-nanny", "--nthreads", 1, "--local-directory", bench.home)
    os.kill(bench.held(2)[0], signal.SIGKILL)
    bench.open_gate()
    errors = run.communicate(timeout=120)[1]
    assert (run.returncode, "Traceback" in errors) == (0, False), errors
    assert bench.contents() == uninterrupted

    there, here = (
        graftsim.reproduce("lung-static", replications=3, **how).summary()
        for how in ({"cluster": address}, {"jobs": 1})
    )
    assert there.equals(here)

    with monkeypatch.context() as patch, pytest.raises(GraftsimError, match="another version"):
        patch.setattr(workers, "code_fingerprint", lambda: "another")
        bench.run(bench.home / "mixed", cluster=address)

    (bench.home / "faulty.py").write_text(FAULTY)
    graftsim.load_plugin(bench.home / "faulty.py")
    (bench.home / "faulty.py").unlink()
    with pytest.raises(GraftsimError, match=r"'faulty' .*faulty.py, line 9: Odd: 1\n +raise Odd"):
        graftsim.run(graftsim.Scenario.load("lung").with_policies("faulty"), cluster=address)

    def lose_the_scheduler(done, _):
        if done > 64:
            scheduler.kill()

    study = study_of(bench.scenario.with_changes({"replications": 3000}))
    with pytest.raises(GraftsimError, match=r"the cluster at .* failed .* are kept"):
        conduct(study, bench.out, cluster=address, progress=lose_the_scheduler)
    assert any(bench.out.glob("store/parts/*"))


@pytest.mark.slow
@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_cluster_is_bad_input(bench, cli, monkeypatch, listening):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as unserved:
        unserved.bind(("127.0.0.1", 0))
        if listening:
            unserved.listen()
        address = f"127.0.0.1:{unserved.getsockname()[1]}"
        status, _, errors = cli("run", "lung", "--out", bench.out, "--cluster", address)
    assert (status, errors.count("\n")) == (2, 1)
    assert f"no dask scheduler answers at {address}" in errors
    assert not bench.out.exists()
