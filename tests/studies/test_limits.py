"""A scenario past a stated limit is refused by a process that may not take much memory or time."""

import json
import os
import subprocess
import sys

import pytest

CAPPED = """
import json, resource, sys
from graftsim.cli import main

resource.setrlimit(resource.RLIMIT_DATA, (2 * 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (300,) * 2)
for arguments in json.loads(sys.argv[1]):
    try:
        main(arguments)
    except SystemExit as stop:
        print("status", stop.code, file=sys.stderr)
"""
RUN = ["run", "lung", "--jobs=1", "--set=policies=['two-three-way']"]
SWEEP = f"sweep={{ seed = {list(range(1000))}, periods = {list(range(1, 1000))} }}"
PAST = {
    "patients": (["arrivals.per_period=1e9"], "limit is 500,000. Lower arrivals.per_period"),
    "periods": (["periods=1000000000"], "limit is 100,000. Use longer periods"),
    "replications": (["replications=1000000000"], "limit is 10,000,000 replications"),
    "regions": (["geography.regions=1000000000"], "limit is 1,000. Use fewer"),
    "sweep": ([SWEEP], "999,000 points, and the limit is 2,000. Use fewer values"),
    "pool": (["periods=1", "arrivals.per_period=20000"], "limit of 300,000,000"),
    "exchanges": (
        [
            *("periods=1", "arrivals.per_period=8000", "market=kidney", "population=us-1993-2002"),
            "policies=[{ name = 'failure-aware', failure = 0.3 }]",
        ],
        "limit of 15,000,000 exchanges. Lower max_size",
    ),
}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the cap")
@pytest.mark.slow
def test_each_limit_is_named_with_a_way_forward(tmp_path):
    commands = [
        [*RUN, f"--out={name}", *(f"--set={change}" for change in changes)]
        for name, (changes, _) in PAST.items()
    ]
    lines = subprocess.run(
        [sys.executable, "-c", CAPPED, json.dumps(commands)],
        cwd=tmp_path,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=600,
    ).stderr.splitlines()
    assert lines[1::2] == ["status 2"] * len(PAST), lines
    for line, (_, message) in zip(lines[::2], PAST.values(), strict=True):
        assert message in line
    assert {path.name for path in tmp_path.iterdir()} <= {"pool", "exchanges"}
