"""Whether `graftsim fit` is right about histories that another simulator made.

It counts how often intervals and forecast ranges hold the truth, sets the replay's gain from
monthly runs against the true one, and counts the verdicts that reject, by the history's rule.
"""

import argparse
import json
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from invented_histories import RATES, RULES, Programme

import graftsim
from graftsim.studies.fitting.study import fit

FAILURES = 0.05, 0.30
"""Each history has its own chance of failure, between these."""


def trial(number, rule, options):
    rng = np.random.default_rng([options.seed, RULES.index(rule), number])
    failure = rng.uniform(*FAILURES)
    programme = Programme.draw(
        rng, per_year=options.per_year, runs=options.runs, failure=failure, rule=rule
    )
    matched = programme.exchanges(rng)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "history.csv")
        programme.records(matched).to_csv(path, index=False)
        fitted = fit(
            path,
            until=programme.last_day,
            replications=options.replications,
            seed=number,
            jobs=options.jobs,
        )
        found = {"rule": rule, "number": number, "passed": fitted.passed}
        found["findings"] = fitted.findings
        if rule == RULES[0]:
            truth = {f"departures.per_year.{cause}": rate for cause, rate in RATES.items()}
            truth |= {"arrivals.per_year": options.per_year, "surgery.crossmatch_failure": failure}
            found["covered"] = covered(fitted, truth)
            monthly = programme.exchanges(rng, run_days=28)
            found["true_gain"] = int((monthly >= 0).sum() - (matched >= 0).sum())
            replay = graftsim.run(fitted.replay, replications=options.replays, jobs=options.jobs)
            found["gain"] = replay.compare(metric="transplants", group="all")["difference"].item()
    return found


def covered(fitted, truth):
    """For each estimate and each kind of forecast figure, the share that holds the truth."""
    rows = fitted.estimates.set_index("input")
    found = {
        key: float(rows["ci_low"][key] <= value <= rows["ci_high"][key])
        for key, value in truth.items()
    }
    forecast = fitted.backtest[fitted.backtest["measure"].str.startswith("forecast_")]
    total = forecast[(forecast["measure"] == "forecast_transplants") & (forecast["group"] == "all")]
    todays = forecast[forecast["group"] == "registered=before"]
    ranges = {"all transplants": total, "today's patients": todays, "every figure": forecast}
    return found | {f"forecast of {name}": rows["inside"].mean() for name, rows in ranges.items()}


def report(trials):
    true = [each for each in trials if each["rule"] == RULES[0]]
    print(f"\nHow often the truth lies in the 95% interval or range, in {len(true)} histories")
    print(pd.DataFrame([each["covered"] for each in true]).mean().map("{:.1%}".format).to_string())
    gains = pd.DataFrame(true)[["gain", "true_gain"]]
    error = gains["gain"] - gains["true_gain"]
    print(
        f"\nGain from runs every 28 days: {gains['gain'].mean():.1f} in the replays, "
        f"{gains['true_gain'].mean():.1f} in truth. The bias is {error.mean():+.1f}, with a "
        f"standard error of {error.sem():.1f}.\n\nVerdicts that reject"
    )
    for rule, passed in pd.DataFrame(trials).groupby("rule", sort=False)["passed"]:
        print(f"{rule}: {(~passed).sum()} of {len(passed)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, default=100, help="under the modelled rule")
    parser.add_argument("--wrong", type=int, default=20, help="under each of the other rules")
    parser.add_argument("--per-year", type=float, default=117, help="pairs")
    parser.add_argument("--runs", type=int, default=24, help="91 days apart")
    parser.add_argument("--replications", type=int, default=200, help="of each back-test")
    parser.add_argument("--replays", type=int, default=20, help="for each gain")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--log", type=Path, help="keep each result here, and go on from it")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", ".*too few to tell which uncertain inputs matter")

    lines = options.log.read_text().splitlines() if options.log and options.log.exists() else []
    trials = [json.loads(line) for line in lines]
    done = {(each["number"], each["rule"]) for each in trials}
    for number in range(1, max(options.histories, options.wrong) + 1):
        for rule in RULES:
            wanted = options.histories if rule == RULES[0] else options.wrong
            if number <= wanted and (number, rule) not in done:
                started = time.process_time()
                trials.append(trial(number, rule, options))
                verdict = "fits" if trials[-1]["passed"] else "rejected"
                seconds = time.process_time() - started
                print(f"{number} {rule}: {verdict} ({seconds:.0f} s)", flush=True)
                if options.log:
                    with options.log.open("a") as log:
                        print(json.dumps(trials[-1]), file=log)
    report(trials)


if __name__ == "__main__":
    main()
