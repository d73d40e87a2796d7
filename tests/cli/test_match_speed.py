"""What makes `graftsim match` start quickly, and bearable when it takes long."""

import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from graftsim.cli import match

EXAMPLES = Path(__file__).parents[2] / "examples/registries"
WITHOUT_NUMBA = """
import sys
from graftsim.cli import main, match

match._NUMBA_SECONDS = 1000
for path in sys.argv[1:]:
    try:
        main(["match", path, "--json"])
    except SystemExit as stop:
        assert not stop.code
assert "numba" not in sys.modules
"""


def lung_registry(path, patients):
    rng = np.random.default_rng(1)
    rows = ["id,blood,weight,donor1_blood,donor1_weight,donor2_blood,donor2_weight"]
    for number in range(patients):
        bloods = rng.choice(["O", "A", "B", "AB"], 3, p=[0.3, 0.4, 0.2, 0.1])
        people = [f"{blood},{rng.normal(60, 9):.1f}" for blood in bloods]
        rows.append(",".join([f"P{number}", *people]))
    path.write_text("\n".join(rows))
    return path


@pytest.mark.slow
def test_a_small_pool_is_cleared_without_numba_as_it_is_with_it(cli, tmp_path):
    files = [
        *sorted(EXAMPLES.glob("*_registry.csv")),
        lung_registry(tmp_path / "lung.csv", match._SMALL_POOL),
    ]
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_NUMBA, *files], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout == "".join(cli("match", path, "--json").out for path in files)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C is not a signal there")
def test_a_long_match_shows_its_progress_and_ctrl_c_keeps_the_best(tmp_path):
    pool = lung_registry(tmp_path / "lung.csv", 900)
    command = [sys.executable, "-m", "graftsim", "match", pool, "--max-size", "4", "--json"]
    with (
        (tmp_path / "result.json").open("w") as out,
        subprocess.Popen(command, stdout=out, stderr=subprocess.PIPE, text=True) as child,
    ):
        for line in child.stderr:
            if shown := re.search(r"best (\d+), bound (\d+)", line):
                break
        child.send_signal(signal.SIGINT)
        child.communicate()
    result = json.loads((tmp_path / "result.json").read_text())
    direct = sum(exchange["kind"] == "direct" for exchange in result["exchanges"])
    assert child.returncode == 0
    assert not result["optimal"]
    assert int(shown[1]) <= result["transplants"] - direct <= int(shown[2])
    assert result["transplants"] - direct > 0


def test_running_out_of_memory_is_one_line(cli, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(match, "_clear", fail)
    status, _, error = cli("match", EXAMPLES / "lung_registry.csv")
    assert status == 1
    assert error.splitlines()[-1].startswith("error: memory ran out")
