"""One patient's chance of a transplant, as a study that can be resumed like any other."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from math import isfinite, lcm
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa

from graftsim.analysis.chances import by_wait
from graftsim.analysis.words import Calendar, listed
from graftsim.environment.populations.one_patient import Description, OnePatient
from graftsim.environment.populations.population import Population
from graftsim.environment.record import OUTCOMES
from graftsim.errors import InputError
from graftsim.formats.blood_types import NOT_A_BLOOD_TYPE, blood_code
from graftsim.matching.markets import BLOOD
from graftsim.policies.explanation import explain
from graftsim.policies.options import is_ceiling
from graftsim.scenarios.point import Point
from graftsim.scenarios.scenario import Scenario
from graftsim.studies.pace import slow_parts
from graftsim.studies.results import Saved
from graftsim.studies.running import as_scenario, manifest_of, plugins_of, run_study
from graftsim.studies.study import Progress, Study
from graftsim.studies.summaries import read_table, write_table

if TYPE_CHECKING:
    from graftsim.analysis.report.parts import Report

REPLICATIONS = 500
"""Each gives one yes or no, so this many know a chance to about 4 points."""


def chance(
    scenario: Scenario | str | PathLike[str],
    blood: str,
    *,
    cpra: float | None = None,
    donor_blood: str | None = None,
    traits: Mapping[str, str | float] | None = None,
    years: Sequence[float] = (1, 2, 3),
    out: str | PathLike[str] | None = None,
    replications: int = REPLICATIONS,
    seed: int | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> "Chances":
    """The chance that one newly registered patient has a transplant within so many `years`.

    She joins each replication of the scenario, and is followed under each policy. `cpra` is a
    percentage. What is not said of her and her donor is drawn from the pairs like hers. The rest
    is as for `run`.
    """
    scenario = as_scenario(scenario, replications, seed)
    _check_scenario(scenario)
    described = _described(scenario.points[0].settings.market, blood, cpra, donor_blood, traits)
    study = _study_of(scenario, described, _horizons(scenario.points[0], years))
    results = run_study(study, out, jobs=jobs, cluster=cluster, force=force, progress=progress)
    return cast(Chances, results)


class Chances(Saved):
    """What became of one patient, in each replication and under each policy."""

    def __repr__(self) -> str:
        return f"<Chances in {self.manifest['name']} of {self.manifest['patient']}>"

    @cached_property
    def chances(self) -> pd.DataFrame:
        """A row for each policy and number of years, as in `chances.csv`."""
        return self._table("chances")

    @property
    def findings(self) -> list[str]:
        """The same in plain words."""
        return ["".join(sentence) for sentence in self._report(0).findings]

    def _report(self, point: int) -> "Report":
        from graftsim.analysis.report.chances import chances_report

        return chances_report(self.manifest, self._table("followed"))


@dataclass(frozen=True)
class ChanceJob:
    point: Point
    patient: OnePatient

    @property
    def cost(self) -> float:
        return self.point.cost

    def tables(self, replications: range) -> dict[str, pa.Table]:
        rows = [row for number in replications for row in self._replicate(number)]
        return {"followed": pa.Table.from_pylist(rows)}

    def _replicate(self, replication: int) -> Iterator[dict[str, Any]]:
        point = self.point.in_replication(replication)
        population = cast(Population, point.population).with_added(self.patient.draw)
        history = population.history(replication)
        for policy in point.policies:
            if is_ceiling(policy):
                continue
            record = point.simulate(history, policy, replication)
            hers = record.array("patients", "patient") == len(history.cohort.patients) - 1
            yield {
                "point": 0,
                "replication": replication,
                "policy": policy["label"],
                "outcome": OUTCOMES[record.array("patients", "outcome")[hers].item()],
                "wait": record.array("patients", "wait")[hers].item(),
            }


def _check_scenario(scenario: Scenario) -> None:
    settings = scenario.points[0].settings
    if key := next(iter(scenario.sweep), None):
        raise InputError(f"{scenario.name} sweeps {key}. Choose one value with --set {key}=VALUE.")
    if not settings.is_organ:
        raise InputError(f"{scenario.name} has doctors, not patients. Choose an organ market.")
    if settings.arrivals.replay:
        raise InputError(
            f"{scenario.name} replays a file, so nobody arrives after it ends. Name the file as "
            "arrivals.resample, or use the forecast.toml that `graftsim fit` writes."
        )
    if settings.period_days is None:
        raise InputError(
            f"{scenario.name} does not say how long a period is, so it has no years. Give that, "
            "as with --set period_days=30.44 for a month."
        )
    if all(map(is_ceiling, scenario.points[0].policies)):
        raise InputError(f"{scenario.name} has only a ceiling, which serves nobody. Add a policy.")


def _described(
    market: str,
    blood: str,
    cpra: float | None,
    donor_blood: str | None,
    traits: Mapping[str, str | float] | None,
) -> Description:
    def code(option: str, text: str) -> int:
        if (found := blood_code(str(text))) is None:
            raise InputError(f"{option} {text!r} {NOT_A_BLOOD_TYPE}")
        return found

    if market != "kidney" and (cpra is not None or donor_blood is not None):
        raise InputError(
            f"in the {market} market, a patient's donors are drawn from the pairs like hers. Leave "
            "out --cpra and --donor-blood."
        )
    if market != "kidney" and {"weight", "height"} & set(traits or ()):
        raise InputError("her build is drawn together with her donors'. Leave out that --trait.")
    if cpra is not None and not (isinstance(cpra, Real) and (cpra == 0 or 1 <= cpra <= 100)):
        raise InputError(f"--cpra {cpra!r} is not possible. Give 0, or a percentage from 1 to 100.")
    return Description(
        code("--blood", blood),
        None if cpra is None else cpra / 100,
        None if donor_blood is None else code("--donor-blood", donor_blood),
        dict(traits or {}),
    )


def _horizons(point: Point, years: Sequence[float]) -> dict[int, float]:
    """The years by the whole periods in them."""
    calendar, horizons = Calendar(point.settings.period_days), {}
    for each in sorted(np.atleast_1d(years).tolist()) or [0]:
        periods = calendar.periods_in(each) if isfinite(each) else 0
        if not periods or periods < 1 or periods in horizons:
            raise InputError(
                f"--years {each:g} is not possible where a period is {calendar.span(1)}. Give "
                "lengths of a period or more, at least a period apart."
            )
        horizons[periods] = each
    return horizons


def _study_of(scenario: Scenario, described: Description, horizons: Mapping[int, float]) -> Study:
    given = scenario.points[0]
    arrivals = _arrival_periods(given)
    # With a warm-up the programme goes on, so that no policy acts as if her wait were its end.
    window = {"warm_up": arrivals[0] - 1, "periods": arrivals[-1] + max(horizons) - 1}
    window["periods"] = max(window["periods"], len(arrivals))
    point = scenario.with_changes(window).points[0]
    patient = OnePatient(cast(Population, point.population), described, arrivals)
    plugins, tables = plugins_of([point]), [t for t in point.policies if not is_ceiling(t)]
    manifest = manifest_of(
        scenario, "chance", plugins, asdict(described), list(horizons.items())
    ) | {
        "patient": _in_words(described),
        "horizons": [[years, periods] for periods, years in horizons.items()],
        "period_days": point.settings.period_days,
        "explanations": {table["label"]: explain(table) for table in tables},
        "notes": [*_notes(given, described, patient), *point.notes],
    }
    return Study(
        [ChanceJob(point, patient)],
        [scenario.replications],
        ["followed"],
        manifest,
        partial(_write_chances, horizons=horizons),
        plugins,
        scenario.to_toml(),
        slow_parts([point]),
    )


def _arrival_periods(point: Point) -> range:
    """Today in a forecast. Otherwise any time between two runs, which favours no calendar."""
    population = cast(Population, point.population)
    first = max(point.settings.warm_up + 1, population.today, 2)
    intervals = [every for follow_up in point.follow_ups.values() for every in follow_up.every]
    cycle = min(lcm(*intervals), 4 * max(intervals))
    return range(first, first + (1 if population.is_forecast else cycle))


def _in_words(described: Description) -> str:
    known = [f"blood type {BLOOD[described.blood]}"]
    if described.pra is not None:
        known.append(f"a cPRA of {100 * described.pra:g}%")
    known += [f"{name.replace('_', ' ')} {value}" for name, value in described.traits.items()]
    if described.donor_blood is not None:
        known.append(f"a donor of type {BLOOD[described.donor_blood]}")
    return f"a new patient with {listed(known)}"


def _notes(point: Point, described: Description, patient: OnePatient) -> Iterator[str]:
    settings, population = point.settings, cast(Population, point.population)
    yield (
        "Her own donor is taken to be unable to give to her. Only the programme's transplants "
        "count: one elsewhere counts as leaving."
    )
    if settings.market == "kidney" and described.donor_blood is None:
        shares = [f"{name} {share:.0%}" for name, share in patient.donor_shares().items() if share]
        yield f"Her donor is drawn from the pairs like hers, of blood type {listed(shares)}."
    if settings.market == "kidney" and described.pra is None:
        yield "Her cPRA is drawn from the pairs of her blood type. To say it, give --cpra."
    if not (settings.warm_up or settings.arrivals.initial or population.is_forecast):
        yield "She joins a programme that has just begun. For one that has settled, set warm_up."
    if any(map(is_ceiling, point.policies)):
        yield "A ceiling follows no single patient, so it is left out."


def _write_chances(folder: Path, horizons: Mapping[int, float]) -> None:
    table = by_wait(read_table(folder, "followed"), list(horizons))
    table.insert(1, "years", table.pop("periods").map(horizons))
    write_table(folder, "chances", table)
