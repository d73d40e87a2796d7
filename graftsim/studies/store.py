"""Replications on disk. Whenever the program is stopped, what is there is whole or is not read.

Each finished batch of replications is one file in `store/parts`. When none is missing they are
merged into the Parquet tables, each of which records how many replications it holds. Every file
is written under a temporary name and then renamed.
"""

import heapq
import io
import json
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from graftsim.errors import GraftsimError, InputError
from graftsim.formats.atomic import replacing
from graftsim.studies.columns import add_up
from graftsim.studies.folder import STORE, table_path

_ON_ONE_THREAD = pa.ipc.IpcReadOptions(use_threads=False)
_ROWS_IN_MEMORY = 50_000
_HELD = b"graftsim.replications"
_SUMMED_TABLE = "tallies"
"""Its rows are totals over replications. Every other table has a `replication` column."""
_PART = re.compile(r"\d+-\d+-\d+")


class Batch(NamedTuple):
    """Replications `first` to `last` of one point."""

    point: int
    first: int
    last: int

    @property
    def replications(self) -> range:
        return range(self.first, self.last + 1)

    def contains(self, other: "Batch") -> bool:
        return self.point == other.point and self.first <= other.first <= other.last <= self.last


def pack(tables: Mapping[str, pa.Table]) -> bytes:
    """A batch's tables as the contents of its part file."""
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, table in tables.items():
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
                writer.write_table(table)
            archive.writestr(name, sink.getvalue().to_pybytes())
    return packed.getvalue()


def unpack(packed: bytes) -> dict[str, pa.Table]:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        return {name: _table_in(archive, name) for name in archive.namelist()}


def row_groups(path: Path, point: int | None = None) -> Iterator[tuple[int, pa.Table]]:
    """A merged table piece by piece. Each piece holds whole replications of one point."""
    if path.exists():
        with pq.ParquetFile(path) as file:
            for index in range(file.num_row_groups):
                if point is not None and _point_of(file, index) != point:
                    continue
                if len(piece := file.read_row_group(index, use_threads=False)):
                    yield piece["point"][0].as_py(), piece.replace_schema_metadata()


def _point_of(file: pq.ParquetFile, row_group: int) -> int:
    """From the statistics that `Store` writes, without reading a row."""
    column = file.schema_arrow.get_field_index("point")
    return int(file.metadata.row_group(row_group).column(column).statistics.min)


class Store:
    """The tables of a study that wants so many replications of each of its points."""

    def __init__(self, folder: Path, tables: Sequence[str], wanted: Sequence[int]) -> None:
        self.folder, self.wanted = folder, list(wanted)
        self._parts = folder / STORE / "parts"
        # For each table, and then each point, the replications from 1 up to this are merged.
        self._held = {name: self._count(table_path(folder, name)) for name in tables}
        for held in self._held.values():
            for has, wants in zip(held, wanted, strict=True):
                if has > wants:
                    raise InputError(
                        f"{folder} holds {has:,} replications, more than the {wants:,} asked for. "
                        "Ask for as many or more, choose another --out, or add --force."
                    )
        self._in_all_tables = [min(counts) for counts in zip(*self._held.values(), strict=True)]
        self._remove_broken_parts()

    def saved(self) -> list[Batch]:
        """The stretches of replications that some table or some part holds."""
        merged = [
            Batch(point, 1, max(held[point] for held in self._held.values()))
            for point in range(len(self.wanted))
        ]
        return self._cut_at_table_ends(merged) + self._usable_parts()

    def missing(self) -> list[Batch]:
        """The stretches of replications that are still to be run."""
        gaps, reached = [], list(self._in_all_tables)
        for part in self._usable_parts():
            gaps.append(Batch(part.point, reached[part.point] + 1, part.first - 1))
            reached[part.point] = part.last
        gaps += [Batch(point, reached[point] + 1, last) for point, last in enumerate(self.wanted)]
        return sorted(self._cut_at_table_ends(gaps))

    def agrees_with(self, batch: Batch, packed: bytes) -> bool:
        """Whether these tables, of a batch within a saved stretch, are those that were saved."""
        for name, table in unpack(packed).items():
            if name == _SUMMED_TABLE:
                continue
            saved = self._saved_rows(name, batch)
            if saved is not None and not saved.equals(table):
                return False
        return True

    def keep(self, batch: Batch, packed: bytes) -> None:
        self._parts.mkdir(parents=True, exist_ok=True)
        with replacing(self._path(batch)) as draft:
            draft.write_bytes(packed)

    def merge(self) -> None:
        """Move the parts into the tables. No replication may be missing."""
        if self.missing():
            raise GraftsimError(
                f"files in {self._parts} went missing during the run. Run the same command again."
            )
        parts = self._usable_parts()
        for name, held in self._held.items():
            if held != self.wanted:
                new = [part for part in parts if part.first > held[part.point]]
                self._write(name, self._pieces(name, new))
                pa.default_memory_pool().release_unused()
        for part in parts:
            self._path(part).unlink()

    def _remove_broken_parts(self) -> None:
        for path in self._parts.glob("*"):
            if path.suffix == ".draft" or (_PART.fullmatch(path.name) and not _intact(path)):
                path.unlink()

    def _saved_rows(self, name: str, batch: Batch) -> pa.Table | None:
        replication = pc.field("replication")
        of_batch = (replication >= batch.first) & (replication <= batch.last)
        if batch.last <= self._held[name][batch.point]:
            path = table_path(self.folder, name)
            try:
                return pq.read_table(path, filters=of_batch & (pc.field("point") == batch.point))
            except (OSError, pa.ArrowException):
                raise _damaged(path) from None
        for part in self._parts_on_disk(batch.point):
            if part.contains(batch):
                return self._read(part, name).filter(of_batch)
        return None

    def _cut_at_table_ends(self, stretches: Iterable[Batch]) -> list[Batch]:
        """Each table then takes all of a piece or none of it. Empty stretches are dropped."""
        pieces = []
        for stretch in stretches:
            cuts = [stretch.first - 1, *self._table_ends_within(stretch), stretch.last]
            pieces += [Batch(stretch.point, before + 1, last) for before, last in pairwise(cuts)]
        return [piece for piece in pieces if piece.replications]

    def _table_ends_within(self, batch: Batch) -> list[int]:
        ends = {held[batch.point] for held in self._held.values()}
        return sorted(end for end in ends if batch.first <= end < batch.last)

    def _count(self, path: Path) -> list[int]:
        if not path.exists():
            return [0] * len(self.wanted)
        try:
            return list(json.loads(pq.read_schema(path).metadata[_HELD]))
        except (pa.ArrowException, KeyError, TypeError):
            raise _damaged(path) from None

    def _path(self, batch: Batch) -> Path:
        return self._parts / "-".join(map(str, batch))

    def _parts_on_disk(self, point: int | None = None) -> list[Batch]:
        paths = self._parts.glob("*" if point is None else f"{point}-*")
        names = [path.name for path in paths if _PART.fullmatch(path.name)]
        return sorted(Batch(*map(int, name.split("-"))) for name in names)

    def _usable_parts(self) -> list[Batch]:
        """The parts that this study needs. Those that are merged or cannot fit are removed."""
        usable = []
        for part in self._parts_on_disk():
            needed = Batch(part.point, self._in_all_tables[part.point] + 1, self.wanted[part.point])
            if part.first > needed.last:
                continue  # Left by a longer run, which may yet be resumed.
            if needed.contains(part) and not self._table_ends_within(part):
                usable.append(part)
            else:
                self._path(part).unlink()
        return usable

    def _pieces(self, name: str, parts: list[Batch]) -> Iterator[tuple[int, pa.Table]]:
        old = row_groups(table_path(self.folder, name))
        new = ((part.point, self._read(part, name)) for part in parts)
        return heapq.merge(old, new, key=itemgetter(0))

    def _read(self, part: Batch, name: str) -> pa.Table:
        with zipfile.ZipFile(self._path(part)) as archive:
            return _table_in(archive, name)

    def _write(self, name: str, pieces: Iterable[tuple[int, pa.Table]]) -> None:
        tables = _sum_by_point(pieces) if name == _SUMMED_TABLE else _join_into_row_groups(pieces)
        first = next(tables)
        schema = first.schema.with_metadata({_HELD: json.dumps(self.wanted)})
        with (
            replacing(table_path(self.folder, name)) as draft,
            pq.ParquetWriter(draft, schema, write_statistics=["point", "replication"]) as writer,
        ):
            writer.write_table(first, row_group_size=len(first) + 1)
            for table in tables:
                writer.write_table(table, row_group_size=len(table) + 1)


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged. Delete it, and it will be made again.")


def _table_in(archive: zipfile.ZipFile, name: str) -> pa.Table:
    return pa.ipc.open_stream(archive.read(name), options=_ON_ONE_THREAD).read_all()


def _intact(part: Path) -> bool:
    try:
        with zipfile.ZipFile(part) as archive:
            return archive.testzip() is None
    except zipfile.BadZipFile:
        return False


def _join_into_row_groups(pieces: Iterable[tuple[int, pa.Table]]) -> Iterator[pa.Table]:
    """Each row group is of one point, and no larger than memory allows."""
    for _, of_point in groupby(pieces, key=itemgetter(0)):
        gathered, rows = [], 0
        for _, piece in of_point:
            gathered.append(piece)
            rows += len(piece)
            if rows >= _ROWS_IN_MEMORY:
                yield pa.concat_tables(gathered)
                gathered, rows = [], 0
        if gathered:
            yield pa.concat_tables(gathered)


def _sum_by_point(pieces: Iterable[tuple[int, pa.Table]]) -> Iterator[pa.Table]:
    """One sorted row group of totals for each point."""
    for _, of_point in groupby(pieces, key=itemgetter(0)):
        gathered, new_rows = [], 0
        for _, piece in of_point:
            gathered.append(piece)
            new_rows += len(piece)
            # Waiting for as many rows as the running total has keeps the work linear.
            if new_rows >= max(_ROWS_IN_MEMORY, len(gathered[0])):
                gathered, new_rows = [add_up(pa.concat_tables(gathered))], 0
        totals = add_up(pa.concat_tables(gathered))
        yield totals.sort_by([(name, "ascending") for name in totals.column_names])
