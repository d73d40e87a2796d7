"""However a study is stopped, it keeps its finished replications and resumes to the same end."""

import errno
import os
import resource
import shutil
import signal
import threading
import time
from functools import partial
from pathlib import Path

import psutil
import pytest

import graftsim
from graftsim import GraftsimError, InputError
from graftsim.studies.workers import on_cores


def assert_resumes(bench, uninterrupted, **how):
    with pytest.raises(InputError, match="not finished"):
        graftsim.load(bench.out)
    assert bench.run(jobs=1, **how) > 0
    assert bench.contents() == uninterrupted


@pytest.mark.slow
def test_ctrl_c(bench, uninterrupted):
    run = bench.command(
        "--jobs", 2, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    bench.held(2)
    with pytest.raises(InputError, match="another graftsim is writing"):
        bench.run(force=True)
    os.killpg(run.pid, signal.SIGINT)
    errors = run.communicate(timeout=60)[1]
    assert run.returncode == 1
    (message,) = (line for line in errors.splitlines() if not line.endswith(" replications"))
    assert message.startswith("error: interrupted. Finished replications are kept")
    assert_resumes(bench, uninterrupted, force=True)


@pytest.mark.slow
def test_stopping_is_quiet_while_tasks_wait_their_turn(monkeypatch):
    parent = os.getpid()

    def task(first):
        if first:
            os.kill(parent, signal.SIGUSR1)
        time.sleep(300)

    failures = []
    monkeypatch.setattr(threading, "excepthook", failures.append)
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            list(on_cores(2, (partial(task, number == 0) for number in range(20))))
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert failures == []


@pytest.mark.slow
def test_sigkill_leaves_no_worker_and_no_lock(bench, uninterrupted):
    run = bench.command("--jobs", 2)
    workers = [psutil.Process(pid) for pid in bench.held(2)]
    run.kill()
    run.wait()

    def gone(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    bench.until(lambda: all(map(gone, workers)))
    assert_resumes(bench, uninterrupted)


@pytest.mark.slow
def test_a_killed_worker_is_replaced_and_any_jobs_give_the_same(bench, uninterrupted):
    run = bench.command("--jobs", 2)
    os.kill(bench.held(2)[0], signal.SIGKILL)
    bench.open_gate()
    errors = run.communicate(timeout=120)[1]
    assert (run.returncode, "Traceback" in errors) == (0, False), errors
    assert bench.contents() == uninterrupted


@pytest.mark.parametrize("limit", [4_000, 30_000])
@pytest.mark.slow
def test_a_disk_that_takes_no_more(bench, uninterrupted, limit):
    bench.run(replications=4, jobs=1)
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, before[1]))
    try:
        with pytest.raises(GraftsimError, match="make room and run the same command"):
            bench.run(jobs=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not list(bench.out.rglob("*.draft"))
    assert_resumes(bench, uninterrupted)


def test_a_full_disk_is_status_1_and_one_message(bench, cli, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(os, "fsync", full)
    status, _, errors = cli("run", bench.home / "study.toml", "--out", bench.out)
    assert (status, errors.count("\n")) == (1, 1)
    assert "No space left on device" in errors


@pytest.mark.slow
def test_a_stop_between_any_two_changes_to_the_folder(bench, monkeypatch):
    # Every change is a rename or a removal, so these copies are all that SIGKILL can leave.
    bench.run(replications=1)
    before, copies = bench.contents(), []

    def copying(change):
        def wrapped(path, *arguments, **options):
            if path.exists():
                copies.append(shutil.copytree(bench.out, bench.home / str(len(copies))))
                for draft in copies[-1].rglob("*.draft"):
                    draft.write_bytes(draft.read_bytes()[:100])
            return change(path, *arguments, **options)

        return wrapped

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copying(Path.replace))
        patch.setattr(Path, "unlink", copying(Path.unlink))
        bench.run(replications=2)
    after, kept = bench.contents(), []
    assert bench.contents(copies[0]) == before
    for copy in copies[1:]:
        with pytest.raises(InputError, match="not finished"):
            graftsim.load(copy)
        kept.append(bench.run(copy, replications=2))
        assert bench.contents(copy) == after
        assert not list(copy.rglob("*.draft"))
    assert kept == sorted(kept)
    assert set(kept) == {2, 3, 4}


@pytest.mark.slow
def test_more_replications_add_only_the_new_ones(bench, uninterrupted):
    assert bench.run(replications=21, jobs=1) == 0
    assert bench.run(jobs=1) == 2 * 21
    assert bench.contents() == uninterrupted
    with pytest.raises(InputError, match="holds 32 replications, more than the 5"):
        bench.run(replications=5)
    assert bench.contents() == uninterrupted


@pytest.mark.slow
def test_a_damaged_table_is_named_and_made_again(bench, uninterrupted):
    bench.run(replications=5)
    (bench.out / "grafts.parquet").write_bytes(b"PAR1")
    with pytest.raises(InputError, match=r"grafts\.parquet is damaged\. Delete it"):
        bench.run()
    (bench.out / "grafts.parquet").unlink()
    bench.run(jobs=1)
    assert bench.contents() == uninterrupted


@pytest.mark.slow
def test_a_damaged_batch_is_run_again(bench, uninterrupted, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("graftsim.studies.store.Store.merge", lambda _: 1 / 0)
        bench.run(jobs=1)
    part = min(bench.out.glob("store/parts/*"))
    data = bytearray(part.read_bytes())
    data[500] ^= 1
    part.write_bytes(data)
    assert_resumes(bench, uninterrupted)
