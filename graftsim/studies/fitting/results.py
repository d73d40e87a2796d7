"""A finished fit, read from its folder."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from graftsim.analysis.fitting.backtest import COLUMNS, Backtest
from graftsim.analysis.fitting.verdict import Verdict
from graftsim.studies.folder import Manifest, damaged_table, table_path
from graftsim.studies.results import Saved
from graftsim.studies.summaries import write_table

if TYPE_CHECKING:
    from graftsim.analysis.report.parts import Report
    from graftsim.scenarios.scenario import Scenario


class Fit(Saved):
    """A model of a programme: its estimates, its scenarios, and how it fared in its tests."""

    def __repr__(self) -> str:
        return f"<Fit of {self.manifest['history']['file']}: {self._verdict.headline}>"

    @property
    def passed(self) -> bool:
        """Whether no test rejects the model."""
        return self._verdict.passed

    @property
    def findings(self) -> list[str]:
        """The verdict in words, and then where the model and the records part."""
        return self._verdict.findings()

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each estimated input, as in `estimates.csv`."""
        return _estimates(self.manifest)

    @cached_property
    def backtest(self) -> pd.DataFrame:
        """A row for each figure that was compared, as in `backtest.csv`."""
        return _backtest(self._verdict)

    @cached_property
    def replay(self) -> "Scenario":
        """What another rule would have done with the same patients."""
        return self._scenario("replay")

    @cached_property
    def forecast(self) -> "Scenario":
        """What may happen to today's list and to those yet to come."""
        return self._scenario("forecast")

    @cached_property
    def _verdict(self) -> Verdict:
        self._check_unchanged()
        return _verdict_of(self.folder, self.manifest)

    def _scenario(self, name: str) -> "Scenario":
        from graftsim.scenarios.scenario import Scenario

        return Scenario.load(self.folder / f"{name}.toml")

    def _report(self, point: int) -> "Report":
        from graftsim.analysis.report.fit import fit_report

        return fit_report(self._verdict)


def write_tables(folder: Path, manifest: Manifest) -> None:
    write_table(folder, "estimates", _estimates(manifest))
    write_table(folder, "backtest", _backtest(_verdict_of(folder, manifest)))


def _verdict_of(folder: Path, manifest: Manifest) -> Verdict:
    path = table_path(folder, "figures")
    try:
        rows = pq.read_table(path).to_pandas()
    except (OSError, pa.ArrowException):
        raise damaged_table(path) from None
    tests = []
    for point, test in enumerate(manifest["tests"]):
        values = rows["value"][rows["point"] == point].to_numpy()
        tests.append(Backtest(test["figures"], values.reshape(-1, len(test["figures"]))))
    return Verdict(manifest, *tests)


def _estimates(manifest: Manifest) -> pd.DataFrame:
    names = {"key": "input", "value": "estimate", "low": "ci_low", "high": "ci_high"}
    rows = pd.DataFrame(manifest["estimates"], columns=list(names)).rename(columns=names)
    return rows.astype(dict.fromkeys(rows.columns[1:], float))


def _backtest(verdict: Verdict) -> pd.DataFrame:
    tables = [verdict.replay.table]
    if verdict.forecast:
        rows = verdict.forecast.table
        tables.append(rows.assign(measure="forecast_" + rows["measure"]))
    return pd.concat(tables, ignore_index=True)[COLUMNS]
