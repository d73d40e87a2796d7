"""Compiling and caching the inner loops."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import graftsim

FULL_DISK = """
import resource
from graftsim.matching.kernels import is_compiling, kernel

@kernel
def half(number):
    return number // 2

@kernel
def quarter(number):
    return half(half(number))

resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
print(is_compiling(), quarter(168), is_compiling())
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
def test_kernels_run_when_the_cache_has_no_room(tmp_path):
    (tmp_path / "kernels.py").write_text(FULL_DISK)
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
    environment["PYTHONPATH"] = str(Path(graftsim.__file__).parents[1])
    done = subprocess.run(
        [sys.executable, tmp_path / "kernels.py"], env=environment, capture_output=True, text=True
    )
    assert done.stdout == "False 42 True\n", done.stderr
    assert not list(tmp_path.glob("__pycache__/*.nbc"))


AFTER_PRECOMPILING = """
from numba.core import event
import graftsim

with event.install_recorder("numba:compile") as compiled:
    graftsim.run("lung", replications=1, jobs=2)  # One replication is run in this process.
    graftsim.run("lung", replications=30, jobs=1)
print([each.data["dispatcher"] for _, each in compiled.buffer])
"""


@pytest.mark.slow
def test_what_the_cores_compile_ahead_is_all_that_the_lung_study_needs(tmp_path):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
    environment["NUMBA_CACHE_DIR"] = str(tmp_path)
    command = [sys.executable, "-c", AFTER_PRECOMPILING]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr
