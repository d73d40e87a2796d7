"""A finished study, read from its folder. Nothing here loads a scenario's files or plug-ins."""

import shutil
from collections.abc import Iterable
from functools import cached_property
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, cast

import pandas as pd
import pyarrow as pa

from graftsim.analysis import uncertainty
from graftsim.analysis.question import aim_of
from graftsim.analysis.ranges import has_ranges
from graftsim.analysis.report.view import Study, ceilings_of
from graftsim.analysis.summary import summarise
from graftsim.analysis.words import Calendar
from graftsim.errors import InputError, suggest
from graftsim.studies import summaries
from graftsim.studies.folder import (
    LARGE_TABLES,
    Manifest,
    claimed,
    damaged_table,
    our_files,
    read_manifest,
    table_path,
    write_manifest,
)
from graftsim.studies.published.catalogue import NO_PUBLISHED_SD, TABLES

if TYPE_CHECKING:
    from graftsim.analysis.report.incentives import Judged
    from graftsim.analysis.report.parts import Report

_KINDS = {
    "reproduce": "results:Reproduction",
    "incentives": "results:Incentives",
    "fit": "fitting.results:Fit",
    "chance": "chance:Chances",
}
"""The class that opens the folder of each command but `run`. Some build on this module."""
_SMALL_TABLES = (
    "comparisons", "contrasts", "waits", "timeline", "sizes", "ranks", "members", "ranges",
    "options", *uncertainty.TABLES,
)  # fmt: skip


def _stored(name: str) -> "cached_property[pd.DataFrame]":
    """A table of the folder, read when it is first wanted."""
    return cached_property(lambda results: results._table(name))


class Saved:
    """What the results of every kind of study have in common."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self.manifest = folder.absolute(), manifest

    def save(self, folder: str | PathLike[str], *, force: bool = False) -> None:
        """Write the results folder, report included. Other results there need `force`."""
        target = Path(folder)
        self._check_unchanged()
        if target.resolve() != self.folder.resolve():
            with claimed(target, self.manifest, force=force):
                self._copy_to(target)
        load(target).report()

    def report(
        self,
        *,
        figures: Iterable[str] = (),
        tables: Iterable[str] = (),
        csv: bool = False,
        point: int = 0,
    ) -> list[Path]:
        """Rebuild `report.html` in the folder, as `graftsim report` does, and list what it wrote.

        `figures` may name png, svg and pdf, and `tables` md, tex and xlsx, any of which writes
        `tables.xlsx` too. `csv` adds the large tables. `point` is the one of a sweep to show in
        detail.
        """
        from graftsim.studies.reporting import write_report

        points = len(self.manifest.get("points", [None]))
        if not 0 <= point < points:
            advice = (
                f"Choose from 0 to {points - 1}." if points > 1 else "This is no sweep: drop it."
            )
            raise InputError(f"there is no point {point}. {advice}")
        if csv and (command := self.manifest.get("command")) in ("incentives", "fit", "chance"):
            raise InputError(
                f"a study by `{command}` has no large tables. Its CSV files are in {self.folder}."
            )
        report = self._report(point)
        return write_report(
            self.folder, self.manifest, report, figures=figures, tables=tables, csv=csv
        )

    def _report(self, point: int) -> "Report":
        raise NotImplementedError

    def _copy_to(self, target: Path) -> None:
        if our_files(target) and _more(read_manifest(target), self.manifest):
            raise InputError(
                f"{target} holds more replications of this study. Choose another folder, "
                "or pass force=True to replace them."
            )
        write_manifest(target, self.manifest, complete=False)
        for path in our_files(self.folder)[:-1]:
            if path.is_dir():
                shutil.copytree(path, target / path.name, dirs_exist_ok=True)
            else:
                shutil.copyfile(path, target / path.name)
        write_manifest(target, self.manifest, complete=True)

    def _table(self, name: str) -> pd.DataFrame:
        self._check_unchanged()
        try:
            return summaries.read_table(self.folder, name)
        except (OSError, pa.ArrowException):
            raise damaged_table(table_path(self.folder, name)) from None

    def _check_unchanged(self) -> None:
        if read_manifest(self.folder) != self.manifest:
            raise InputError(f"{self.folder} has changed since it was opened. Load it again.")


class Results(Saved):
    """The tables of a scenario's run. Each starts with a column for every swept key."""

    def __repr__(self) -> str:
        return (
            f"<Results of {self.manifest['name']}: {', '.join(self.policies)}; "
            f"{self.manifest['replications']:,} replications>"
        )

    @property
    def policies(self) -> list[str]:
        """The labels, in the scenario's order."""
        points = self.manifest["points"]
        return list(dict.fromkeys(label for point in points for label in point["policies"]))

    @property
    def swept(self) -> list[str]:
        """The swept keys."""
        return list(self.manifest["points"][0]["values"])

    def summary(self, metric: str | None = None, group: str | None = None) -> pd.DataFrame:
        """Means with 95% intervals, as in `summary.csv`: all of it, or one metric or group."""
        return _chosen(self._summary, metric=metric, group=group)

    def compare(
        self, baseline: str | None = None, metric: str | None = None, group: str | None = None
    ) -> pd.DataFrame:
        """Every other policy less the baseline (default: the first), on the same patients.

        In a sweep of one policy there is no other, so this gives `contrast()`.
        """
        alone = all(len(point["policies"]) == 1 for point in self.manifest["points"])
        if baseline is None and alone and len(self.manifest["points"]) > 1:
            return self.contrast(metric=metric, group=group)
        baseline = self.policies[0] if baseline is None else baseline
        if baseline not in self.policies:
            advice = suggest(baseline, self.policies)
            raise InputError(f"no policy is labelled '{baseline}'. {advice}")
        self.summary(metric, group)
        self._check_unchanged()
        parts = []
        for point, metrics in summaries.metrics_by_point(self.folder, self.manifest):
            pairs = [(label, baseline) for label in point["policies"] if label != baseline]
            parts.append(summaries.with_values(summarise(metrics, pairs)[1], point["values"]))
        return self._paired(summaries.joined(parts), metric, group)

    def contrast(
        self, baseline: int = 0, metric: str | None = None, group: str | None = None
    ) -> pd.DataFrame:
        """Every other point of the sweep less this one (counted from 0), policy by policy."""
        if (points := len(self.manifest["points"])) == 1:
            raise InputError(str(self._why_missing("contrasts")))
        if type(baseline) is not int or not 0 <= baseline < points:
            raise InputError(f"baseline = {baseline!r} is no point. Choose from 0 to {points - 1}.")
        self.summary(metric, group)
        self._check_unchanged()
        return self._paired(
            summaries.contrasts(self.folder, self.manifest, baseline), metric, group
        )

    comparisons = _stored("comparisons")
    """Each policy less each earlier one, as in `comparisons.csv`."""

    @cached_property
    def contrasts(self) -> pd.DataFrame:
        """Paired differences between the points of a sweep, as in `contrasts.csv`."""
        if self._why_missing("contrasts") or table_path(self.folder, "contrasts").exists():
            return self._table("contrasts")
        return self._labelled(summaries.contrasts(self.folder, self.manifest))

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each replication and policy."""
        self._check_unchanged()
        return summaries.joined(list(summaries.runs(self.folder, self.manifest, self._summary)))

    uncertainty = _stored("uncertainty")
    """Under `[uncertain]`: each policy's gain, its range and its chance of being best."""
    sensitivity = _stored("sensitivity")
    """Under `[uncertain]`: each input's share, its break-even and the value of knowing it."""
    responses = _stored("responses")
    """Under `[uncertain]`: the expected gain along each input that was seen to matter."""
    options = _stored("options")
    """Under `question.keep`: what each option gains and keeps, and which is chosen."""
    ranges = _stored("ranges")
    """In a forecast: the range of what may happen, for today's patients and for newcomers."""
    waits = _stored("waits")
    """The shares transplanted, departed and still waiting, by wait and group."""
    timeline = _stored("timeline")
    """The queue and the cumulative counts, by period."""
    sizes = _stored("sizes")
    """Exchanges per replication, by kind and size."""
    members = _stored("members")
    """Under `cooperative`, each member's fair share, transplants and credit, by period."""
    ranks = _stored("ranks")
    """Doctors placed per replication, by the rank of their hospital on their list."""
    patients = _stored("patients")
    """A row for each patient (or doctor), replication and policy."""
    grafts = _stored("grafts")
    """A row for each graft (or placement), replication and policy."""
    periods = _stored("periods")
    """A row for each period, replication and policy."""
    regions = _stored("regions")
    """In a residency run, a row for each region, period, replication and policy."""
    hospitals = _stored("hospitals")
    """In a residency run, a row for each hospital, period, replication and policy."""

    _summary = _stored("summary")

    def _table(self, name: str) -> pd.DataFrame:
        if reason := self._why_missing(name):
            raise InputError(reason)
        return self._labelled(super()._table(name))

    def _why_missing(self, name: str) -> str | None:
        manifest, market = self.manifest, self.manifest["market"]
        if name in (("sizes",) if market == "residency" else ("ranks", "regions", "hospitals")):
            return f"a run of the {market} market has no table of {name}."
        if name in LARGE_TABLES and manifest["summaries_only"]:
            return f"the {name} were not kept. Run the study without summaries_only."
        if name == "contrasts" and len(manifest["points"]) == 1:
            return "these results have one point only. Add a [sweep], or use compare()."
        if name == "members" and "joint_transplants" not in set(self._summary["metric"]):
            return "these results have no fair shares. They come from the policy `cooperative`."
        if name == "ranges" and not has_ranges(manifest):
            return "only a run from today's list, without summaries_only, has ranges."
        if name == "options" and aim_of(manifest).keep is None:
            return "these results weigh no options. Add question.keep to the scenario."
        if name in uncertainty.TABLES and not manifest.get("uncertain"):
            return f"these results have no table of {name}. Add [uncertain] to the scenario."
        return None

    def _report(self, point: int) -> "Report":
        from graftsim.analysis.report.runs import run_report

        return run_report(view_of(self), point)

    def _paired(self, table: pd.DataFrame, metric: str | None, group: str | None) -> pd.DataFrame:
        if metric is not None and metric not in set(table["metric"]) and len(table):
            raise InputError(
                f"'{metric}' has no value per replication, so it cannot be paired. See summary()."
            )
        return _chosen(self._labelled(table), check=False, metric=metric, group=group)

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with what plots need to colour a policy alike in any selection of its rows."""
        ceilings = {label for point in self.manifest["points"] for label in ceilings_of(point)}
        table.attrs = {"policies": self.policies, "ceilings": sorted(ceilings)}
        calendar, *others = set(map(Calendar.of, self.manifest["points"]))
        table.attrs |= {} if others else calendar.described()
        return table


class Reproduction(Saved):
    """Published tables beside their simulated cells."""

    def __repr__(self) -> str:
        return f"<Reproduction of {', '.join(self.manifest['tables'])}>"

    def summary(self) -> pd.DataFrame:
        """A row for each published cell, as in `reproduction.csv`."""
        return self._table("reproduction")

    def _report(self, point: int) -> "Report":
        from graftsim.analysis.report.reproductions import reproduction_report

        cells = self.summary()
        report = reproduction_report(self.manifest, cells, TABLES)
        without = cells["table"][cells["published_sd"].isna()].unique()
        report.notes = [*report.notes, *(f"{table}: {NO_PUBLISHED_SD}" for table in without)]
        return report


class Incentives(Saved):
    """What members gain by switching strategy, and which profiles are stable."""

    def __repr__(self) -> str:
        return f"<Incentives in {self.manifest['name']}: {', '.join(self.manifest['strategies'])}>"

    gains = _stored("gains")
    """A row for each switch by one member, as in `gains.csv`."""
    profiles = _stored("profiles")
    """A row for each profile, with its verdict and its loss, as in `profiles.csv`."""

    @property
    def findings(self) -> list[str]:
        """The same in plain words."""
        return ["".join(sentence) for sentence in judged_of(self).findings()]

    def _table(self, name: str) -> pd.DataFrame:
        table = super()._table(name)
        table.attrs = {"policies": list(table["policy"].unique())}
        return table

    def _report(self, point: int) -> "Report":
        from graftsim.analysis.report.incentives import incentives_report

        return incentives_report(judged_of(self), point)


def judged_of(results: Incentives) -> "Judged":
    from graftsim.analysis.report.incentives import Judged

    return Judged(results.manifest, results.gains, results.profiles)


def view_of(results: Results) -> Study:
    """The small tables, with their figures ready to be looked up."""
    tables = {n: getattr(results, n) for n in _SMALL_TABLES if not results._why_missing(n)}
    return Study(results.manifest, tables | {"summary": results.summary()})


def load(folder: str | PathLike[str]) -> Results:
    """Open the folder that `graftsim run` or another study wrote."""
    manifest = read_manifest(Path(folder))
    if not manifest.get("complete"):
        raise InputError(f"the study in {folder} is not finished. Run the same command again.")
    name = _KINDS.get(manifest.get("command", "run"), "results:Results")
    kind = resolve_name(f"graftsim.studies.{name}")
    return cast("Results", kind(Path(folder), manifest))


def _more(one: Manifest, other: Manifest) -> bool:
    return bool((one.get("replications") or 0) > (other.get("replications") or 0))


def _chosen(table: pd.DataFrame, check: bool = True, **wanted: str | None) -> pd.DataFrame:
    keep = pd.Series(True, table.index)
    for column, value in wanted.items():
        if value is not None:
            if not isinstance(value, str):
                raise InputError(
                    f"{column} = {value!r} is not one name. Give one, or None for all."
                )
            if check and value not in set(table[column]):
                advice = suggest(value, table[column].unique())
                raise InputError(f"these results have no {column} '{value}'. {advice}")
            keep &= table[column] == value
    return table[keep].reset_index(drop=True)
