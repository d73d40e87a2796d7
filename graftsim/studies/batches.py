"""Running stretches of replications in batches, wherever the workers are."""

import gc
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import pyarrow as pa

from graftsim.errors import PluginError
from graftsim.matching import precompiling
from graftsim.plugins.files_read import FileRead, noting_files_read
from graftsim.plugins.loading import Plugins, PortablePlugins
from graftsim.studies import workers
from graftsim.studies.folder import Versions, installed_versions
from graftsim.studies.process import OBJECTS_BETWEEN_COLLECTIONS
from graftsim.studies.store import Batch, pack

_BATCH_COST = 15_000
"""People simulated in a batch: about a second's work, which is all that a stop can lose."""
_BATCHES_PER_WORKER = 16
"""At least so many, where the work allows, so that the workers finish together."""
_WORTH_WORKERS = 30_000
"""Below this many people in all, starting worker processes takes longer than the work."""


class Job(Protocol):
    """One point of a study. It is sent to the workers."""

    @property
    def cost(self) -> float: ...
    def tables(self, replications: range) -> Mapping[str, pa.Table]: ...


class FinishedBatch(NamedTuple):
    batch: Batch
    packed_tables: bytes
    versions: Versions
    """Those of the process that ran it."""
    files_read: set[FileRead]


@dataclass(frozen=True)
class BatchRunner:
    jobs: Sequence[Job]
    plugins: Plugins
    processes: int | None
    """None for as many as are worth starting."""
    cluster: workers.Cluster | None
    needs_kernels: bool = True

    def run(self, stretches: Sequence[Batch]) -> Generator[FinishedBatch, None, None]:
        """The stretches cut into batches, each yielded as it finishes."""
        if not stretches:
            return
        cost = sum(len(s.replications) * self.jobs[s.point].cost for s in stretches)
        count = self._worker_count(cost, sum(len(s.replications) for s in stretches))
        in_this_process = self.cluster is None and count == 1
        plugins = PortablePlugins() if in_this_process else self.plugins.portable()
        has_plugins = bool(self.plugins.entries)
        batch_cost = min(_BATCH_COST, cost / (_BATCHES_PER_WORKER * count))
        tasks = (
            partial(_run_batch, self.jobs[batch.point], batch, plugins, note_files=has_plugins)
            for batch in self._split(stretches, batch_cost)
        )
        compiling = precompiling.tasks() if self.needs_kernels else []
        if self.cluster:
            yield from self.cluster.run(tasks)
        elif count > 1:
            yield from workers.on_cores(count, tasks, after=compiling)
        else:
            if compiling and (cores := min(self.processes or workers.cores(), len(compiling))) > 1:
                list(workers.on_cores(cores, compiling))
            yield from (task() for task in tasks)

    def _worker_count(self, cost: float, replications: int) -> int:
        if self.cluster:
            return max(self.cluster.threads, 1)
        if self.processes is not None:
            return min(self.processes, replications)
        return min(workers.cores(), replications) if cost > _WORTH_WORKERS else 1

    def _split(self, stretches: Sequence[Batch], batch_cost: float) -> Iterator[Batch]:
        for point, first, last in stretches:
            size = max(1, int(batch_cost / self.jobs[point].cost))
            for start in range(first, last + 1, size):
                yield Batch(point, start, min(start + size - 1, last))


def _original_of(error: PluginError) -> BaseException | None:
    """SimPy raises a copy of each error that passes through it, with the error as the cause."""
    cause = error.__cause__
    while isinstance(cause, PluginError):
        cause = cause.__cause__
    return cause


def _run_batch(
    job: Job, batch: Batch, plugins: PortablePlugins, *, note_files: bool
) -> FinishedBatch:
    plugins.register()
    # Agents live as long as their replication, so looking for garbage any sooner finds none.
    usual_threshold = gc.get_threshold()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    try:
        with noting_files_read() if note_files else nullcontext(set[FileRead]()) as files_read:
            tables = job.tables(batch.replications)
    except PluginError as error:
        raise error from _original_of(error)
    finally:
        gc.set_threshold(*usual_threshold)
    return FinishedBatch(batch, pack(tables), installed_versions(), files_read)
