"""The report of a results folder, and its figures and tables as files."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from graftsim.analysis.report import typeset
from graftsim.analysis.report.page import page
from graftsim.analysis.report.parts import Report
from graftsim.errors import InputError, suggest
from graftsim.formats.atomic import replacing
from graftsim.formats.tables.csv_out import stream_csv
from graftsim.studies.folder import (
    LARGE_TABLES,
    ORGAN_TABLES,
    Manifest,
    damaged_table,
    table_path,
)

EXPORTS = "exports"
FIGURE_FORMATS = ("png", "svg", "pdf")
TABLE_FORMATS = {"md": typeset.markdown, "tex": typeset.latex}
_ALIASES = {"markdown": "md", "latex": "tex", "excel": "xlsx"}
_LEDGER = ".written.json"
_ROWS_AT_ONCE = 50_000


def write_report(
    folder: Path,
    manifest: Manifest,
    report: Report,
    *,
    figures: Iterable[str] = (),
    tables: Iterable[str] = (),
    csv: bool = False,
) -> list[Path]:
    """Write `report.html`, and whatever else is asked for into `exports`. Returns the files."""
    figures = _formats("figures", figures, FIGURE_FORMATS)
    tables = _formats("tables", tables, [*TABLE_FORMATS, "xlsx"])
    large = _large_tables(folder, manifest) if csv else ()
    source = folder / "scenario.toml"
    scenario = source.read_text("utf-8", errors="replace") if source.exists() else ""
    html = page(report, scenario, _versions(manifest))
    exports = _Exports(folder, manifest)
    with replacing(folder / "report.html") as draft:
        draft.write_text(html, encoding="utf-8", errors="replace")

    written = [folder / "report.html"]
    contents = {
        f"{c.name}.{suffix}": c.render(suffix) for suffix in figures for c in report.charts()
    }
    for suffix, typeset_as in TABLE_FORMATS.items():
        for table in report.tables() if suffix in tables else ():
            contents[f"{table.name}.{suffix}"] = typeset_as(table, report.looks).encode()
    if tables:
        from graftsim.analysis.report.workbook import workbook

        contents["tables.xlsx"] = workbook(report)
    written += exports.reserve([*contents, *(f"{name}.csv" for name in large)])
    for name, content in contents.items():
        with replacing(exports.folder / name) as draft:
            draft.write_bytes(content)
    for name in large:
        with replacing(exports.folder / f"{name}.csv") as draft:
            _as_csv(table_path(folder, name), draft)
    return written


class _Exports:
    """The folder of exported files. Those of earlier results go, lest they pass for these."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder = folder / EXPORTS
        self._results = [manifest["study"], manifest.get("replications")]
        try:
            ledger = json.loads((self.folder / _LEDGER).read_bytes())
            self._names, of = {str(name) for name in ledger["files"]}, ledger["results"]
        except (OSError, ValueError, KeyError, TypeError):
            self._names, of = set(), self._results
        if of != self._results and not self.folder.is_symlink():
            for path in self.folder.iterdir():
                if path.name in {*self._names, _LEDGER}:
                    path.unlink()
            self._names = set()

    def reserve(self, names: Sequence[str]) -> list[Path]:
        if names:
            if self.folder.is_file():
                raise InputError(f"{self.folder} is a file, and in the way. Move it.")
            self.folder.mkdir(exist_ok=True)
            ledger = {"results": self._results, "files": sorted({*self._names, *names})}
            with replacing(self.folder / _LEDGER) as draft:
                draft.write_text(json.dumps(ledger), encoding="utf-8")
        return [self.folder / name for name in names]


def _versions(manifest: Manifest) -> dict[str, str]:
    """Each package with every version of it that made some of the replications."""
    used = manifest.get("versions_used") or [manifest["versions"]]
    return {name: ", ".join(dict.fromkeys(each[name] for each in used)) for name in used[0]}


def _formats(what: str, given: Iterable[str], known: Sequence[str]) -> list[str]:
    words = ",".join([given] if isinstance(given, str) else given).lower().split(",")
    found = [_ALIASES.get(word, word) for each in words if (word := each.strip(" ."))]
    for word in found:
        if word not in known:
            raise InputError(f"{what} cannot be written as '{word}'. {suggest(word, known)}")
    return list(dict.fromkeys(found))


def _large_tables(folder: Path, manifest: Manifest) -> Sequence[str]:
    if manifest.get("command") == "reproduce":
        raise InputError("a reproduction has no large tables. Its cells are in reproduction.csv.")
    if manifest["summaries_only"]:
        raise InputError(f"{folder} has no large tables. Run the study without --summaries-only.")
    return LARGE_TABLES if manifest["market"] == "residency" else ORGAN_TABLES


def _as_csv(source: Path, target: Path) -> None:
    """A batch at a time, as the table may not fit in memory."""
    try:
        with pq.ParquetFile(source) as file:
            worded = [field.name for field in file.schema_arrow if pa.types.is_string(field.type)]
            texts = (
                text
                for batch in file.iter_batches(_ROWS_AT_ONCE, columns=worded)
                for column in batch.columns
                for text in pc.unique(column).drop_null().to_pylist()
            )
            stream_csv(target, file.schema_arrow.names, _rows(file), set(texts))
    except (FileNotFoundError, pa.ArrowException):
        raise damaged_table(source) from None


def _rows(file: pq.ParquetFile) -> Iterator[Sequence[object]]:
    for batch in file.iter_batches(_ROWS_AT_ONCE):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)
