"""Running the replications that a folder still lacks."""

import errno
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from graftsim.errors import GraftsimError, InputError
from graftsim.formats.atomic import replacing
from graftsim.plugins.loading import Plugins
from graftsim.studies import workers
from graftsim.studies.batches import BatchRunner, Job
from graftsim.studies.folder import STORE, Manifest, claimed, is_unfinished, remove_results
from graftsim.studies.pace import warning_if_long
from graftsim.studies.reuse import Provenance, StaleResultsError, check_saved_replications
from graftsim.studies.store import Store

Progress = Callable[[int, int], None]
"""Told how many replications are finished, and how many are wanted."""

_RESTARTS = 2
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class Study:
    jobs: Sequence[Job]
    replications: Sequence[int]
    tables: Sequence[str]
    manifest: Manifest
    """With `study`, a hash of everything that the results depend on but the replications."""
    finish: Callable[[Path], None]
    """Writes the summaries, once the tables are whole."""
    plugins: Plugins = field(default_factory=Plugins)
    scenario: str | None = None
    """The text of `scenario.toml`."""
    slow_parts: Sequence[str] = ()
    """What to tell a user if the study proves long."""


def conduct(
    study: Study,
    folder: Path,
    *,
    jobs: int | None = None,
    cluster: str | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> None:
    """Bring the folder up to the study's replications, keeping those that it has."""
    # The very command that was interrupted must resume, even if it says --force.
    start_afresh = force and not is_unfinished(folder, study.manifest)
    with (
        runner_of(study.jobs, study.plugins, jobs, cluster) as runner,
        claimed(folder, study.manifest, force=start_afresh),
        explaining_a_full_disk(folder),
    ):
        if study.manifest.get("market") == "residency":
            runner = replace(runner, needs_kernels=False)
        try:
            _complete(study, folder, runner, progress)
        except StaleResultsError:
            if not force:
                raise
            remove_results(folder)
            _complete(study, folder, runner, progress)


def check_workers(jobs: int | None, cluster: str | None) -> None:
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs {jobs} is not possible. Give a whole number from 1 up.")
    if jobs is not None and cluster:
        raise InputError("--jobs cannot apply with --cluster, whose workers do the work. Drop one.")


@contextmanager
def runner_of(
    tasks: Sequence[Job], plugins: Plugins, jobs: int | None, cluster: str | None
) -> Iterator[BatchRunner]:
    check_workers(jobs, cluster)
    with workers.on_cluster(cluster) if cluster else nullcontext() as remote:
        yield BatchRunner(tasks, plugins, jobs, remote)


def _complete(study: Study, folder: Path, runner: BatchRunner, progress: Progress | None) -> None:
    store = Store(folder, study.tables, study.replications)
    provenance = Provenance(folder, study.manifest)
    _restarting_lost_workers(lambda: check_saved_replications(store, runner, provenance))

    provenance.write_manifest(complete=False)
    (folder / STORE).mkdir(exist_ok=True)
    provenance.add_files(study.plugins.files_read_at_load())
    if study.scenario is not None:
        with replacing(folder / "scenario.toml") as draft:
            draft.write_text(study.scenario, encoding="utf-8")

    _restarting_lost_workers(lambda: _run_missing(study, store, runner, provenance, progress))
    store.merge()
    study.finish(folder)
    provenance.write_manifest(complete=True)


def _run_missing(
    study: Study,
    store: Store,
    runner: BatchRunner,
    provenance: Provenance,
    progress: Progress | None,
) -> None:
    gaps = store.missing()
    wanted = sum(store.wanted)
    done = wanted - sum(len(gap.replications) for gap in gaps)
    if progress:
        progress(done, wanted)
    with closing(runner.run(gaps)) as batches, warning_if_long(study.slow_parts) as tell_left:
        for finished in batches:
            provenance.add(finished)
            store.keep(finished.batch, finished.packed_tables)
            done += len(finished.batch.replications)
            tell_left(wanted - done)
            if progress:
                progress(done, wanted)


def _restarting_lost_workers(step: Callable[[], None]) -> None:
    for _ in range(_RESTARTS):
        with suppress(workers.WorkerLostError):
            return step()
    return step()


@contextmanager
def explaining_a_full_disk(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _DISK_FULL:
            raise
        raise GraftsimError(
            f"writing to {folder} failed ({os.strerror(error.errno)}). Finished "
            "replications are kept: make room and run the same command again."
        ) from None
