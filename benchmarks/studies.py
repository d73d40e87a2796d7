"""Studies: against a plain loop, on two workers, as they grow, and at start-up."""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import Figure, Usage, duration, graftsim, measured, timed
from benchmarks.release import PLAIN_LUNG
from graftsim import Scenario, run

LUNG = Scenario.load("lung").with_policies("two-three-way")
STEADY = LUNG.with_changes({"departures.rate": 0.05, "periods": 200, "replications": 10})
"""Twenty periods is the mean stay, so the pool has its steady size for most of the run."""
KIDNEY = Scenario.load("frictions", {"sweep": None, "replications": 200})
TEN_INPUTS = {
    "arrivals.per_period": 10,
    "arrivals.compatible_pairs": 0.1,
    "arrivals.single_donors": 0.05,
    "arrivals.single_patients": 0.05,
    "departures.rate": 0.02,
    "departures.by_kind.single": 0.04,
    "unavailability.rate": 0.03,
    "unavailability.mean_duration": 2,
    "surgery.crossmatch_failure": 0.1,
    "chains.renege": 0.02,
}


def measure() -> Iterator[Figure]:
    run(LUNG, replications=5, jobs=1)  # loads the compiled code
    with tempfile.TemporaryDirectory() as scratch:
        yield from against_a_plain_loop()
        yield from uncertain_inputs()
        yield from growth()
        yield from commands(Path(scratch))


def against_a_plain_loop() -> Iterator[Figure]:
    """Without start-up. The whole processes are compared in `release`."""
    plain_each, plain_transplants = map(
        float, measured(sys.executable, PLAIN_LUNG, LUNG.replications).output.split()
    )
    seconds, results = timed(lambda: run(LUNG, jobs=1), repeats=2)
    each = seconds / LUNG.replications
    yield Figure(
        "One lung replication of `two-three-way`, with every table written",
        duration(each),
        f"plain loop: {duration(plain_each)} ({plain_each / each:.1f}×)",
    )
    yield Figure(
        "Patients transplanted, mean. Each draws its own people",
        f"{results.runs['transplants'].mean():.1f}",
        f"plain loop: {plain_transplants:.1f}",
    )


def uncertain_inputs() -> Iterator[Figure]:
    """The ranges are narrow, so that both studies have as much to simulate."""
    narrow = {key: {"low": 0.99 * value, "high": 1.01 * value} for key, value in TEN_INPUTS.items()}
    for policy in ("two-three-way", "look-ahead"):
        known = KIDNEY.with_changes(TEN_INPUTS).with_policies("two-way", policy)
        studies = known, known.with_changes({"uncertain": narrow})
        run(known, replications=2, jobs=1)  # look-ahead learns once, for both
        plain, drawn = (timed(partial(run, study, jobs=1), repeats=2)[0] for study in studies)
        yield Figure(
            f"Ten uncertain inputs, under `two-way` and `{policy}`",
            duration(drawn),
            f"at their middle values: {duration(plain)} ({drawn / plain:.2f}×)",
            "at most 1.2×",
            drawn <= 1.2 * plain,
        )


def growth() -> Iterator[Figure]:
    def time_of(scenario: Scenario) -> float:
        return timed(lambda: run(scenario, jobs=1))[0]

    for what, key, value, most in (
        ("periods", "periods", 2000, 12),
        ("replications", "replications", 100, 12),
        ("arrivals per period", "arrivals.per_period", 100, 15),
    ):
        # The small study is timed before and after, in case the machine's speed drifts.
        before, seconds, after = map(time_of, (STEADY, STEADY.with_changes({key: value}), STEADY))
        base = (before + after) / 2
        yield Figure(
            f"Lung market with departures, ten times the {what} ({value:,})",
            f"{duration(seconds)} ({seconds / base:.1f}×)",
            f"a tenth of them: {duration(base)}",
            f"at most {most}×",
            seconds <= most * base,
        )


def commands(scratch: Path) -> Iterator[Figure]:
    def study(name: str, *options: object) -> Usage:
        with tempfile.TemporaryDirectory(dir=scratch) as out:
            return graftsim("run", name, "--out", out, *options)

    one, two = (study("lung", "--replications", 2500, "--jobs", jobs) for jobs in (1, 2))
    yield Figure(
        "`run lung`, 2,500 replications, on two workers",
        duration(two.seconds),
        f"one: {duration(one.seconds)} ({one.seconds / two.seconds:.2f}×)",
        "1.7×",
        one.seconds >= 1.7 * two.seconds,
    )
    tenth = study("lung", "--replications", 250, "--jobs", 1)
    yield Figure(
        "Its peak memory in one process",
        f"{one.megabytes:.0f} MB",
        f"250 replications: {tenth.megabytes:.0f} MB",
        "flat (within 15%)",
        one.megabytes <= 1.15 * tenth.megabytes,
    )
    large = study(
        "liver-kidney",
        *("--replications", 1, "--set", "arrivals.per_period=1000"),
        *("--set", 'policies=["slk-isolated", "slk-integrated"]'),
    )
    yield Figure(
        "Liver-kidney market of 20,000 patients in 20 periods, both regimes",
        f"{large.megabytes:.0f} MB, {duration(large.seconds)}",
        target="2 GB",
        met=large.megabytes < 2000,
    )
    for name in ("decentralisation", "match-frequency", "frictions"):
        seconds = study(name).seconds
        yield Figure(f"`run {name}`", duration(seconds), "", "about a minute", seconds <= 75)

    bare = min(measured(sys.executable, "-c", "pass").seconds for _ in range(3))
    registry = Path(__file__).parents[1] / "examples" / "registries" / "kidney_registry.csv"
    for arguments, target in ((["--help"], 0.5), (["list"], 0.5), (["match", registry], 2)):
        seconds = min(graftsim(*arguments).seconds for _ in range(3))
        yield Figure(
            f"`graftsim {arguments[0]}`{' on a small file' * (len(arguments) > 1)}, run again",
            duration(seconds),
            f"Python alone: {duration(bare)}",
            duration(target),
            seconds <= target,
        )
