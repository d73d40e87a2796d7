"""Machines unlike the developer's: a read-only install, and Windows."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import graftsim
from graftsim.studies import workers

KERNEL = """
from graftsim.matching.kernels import kernel

@kernel
def double(number):
    return 2 * number

print(double(21))
"""


@pytest.mark.slow
def test_kernels_run_with_nowhere_to_cache_them(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNEL)
    # A file where a folder is needed stops even root.
    (blocked := tmp_path / "__pycache__").touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    environment = os.environ | homes | {"PYTHONPATH": str(Path(graftsim.__file__).parents[1])}
    done = subprocess.run(
        [sys.executable, tmp_path / "kernels.py"], env=environment, capture_output=True, text=True
    )
    assert done.stdout == "42\n", done.stderr


def test_a_worker_ends_though_windows_still_names_its_dead_parent(monkeypatch):
    events = []
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:

        def sleep(_):
            assert not events, "the worker outlived its parent"
            parent.communicate(b"\n")
            events.append("parent ended")

        windows = SimpleNamespace(name="nt", getppid=lambda: parent.pid, _exit=events.append)
        monkeypatch.setattr(workers, "os", windows)
        monkeypatch.setattr(workers, "time", SimpleNamespace(sleep=sleep))
        workers.end_with(parent.pid)
    assert events == ["parent ended", 1]
