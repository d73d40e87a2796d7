"""Whether saved replications may be reused, and the record of what made them.

A study's fingerprint covers its settings, its data and its code. It cannot cover what a plug-in
reads or imports, nor the libraries. So saved replications are run again and compared: a few of
each point, or all of them if a file that a plug-in read has changed.
"""

import json
from collections.abc import Iterable
from contextlib import closing
from itertools import groupby
from pathlib import Path

from graftsim.errors import InputError
from graftsim.formats.atomic import replacing
from graftsim.plugins.files_read import FileRead
from graftsim.studies.batches import BatchRunner, FinishedBatch
from graftsim.studies.folder import STORE, Manifest, Versions, read_manifest, write_manifest
from graftsim.studies.store import Batch, Store, unpack

_CHECKS_WITH_PLUGINS = 5
"""Replications of each point. Without plug-ins, one is checked."""


class StaleResultsError(InputError):
    """Saved replications that the study no longer gives."""


class Provenance:
    """The library versions and the plug-ins' files behind a folder's replications."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self._folder, self._manifest = folder, manifest
        self._files_path = folder / STORE / "files_read.json"
        self._versions: list[Versions] = []
        self._files: set[FileRead] = set()
        if (folder / STORE).exists():
            self._versions = read_manifest(folder).get("versions_used", [])
        if self._files_path.exists():
            try:
                self._files = {FileRead(*f) for f in json.loads(self._files_path.read_bytes())}
            except (ValueError, TypeError):
                raise InputError(f"{self._files_path} is damaged. Delete it.") from None

    def changed_files(self) -> list[str]:
        return sorted({file.path for file in self._files if file.has_changed()})

    def add(self, finished: FinishedBatch) -> None:
        """To be called before the batch is saved, so that a stop leaves none unaccounted for."""
        self.add_files(finished.files_read)
        if finished.versions not in self._versions:
            self._versions.append(finished.versions)
            self.write_manifest(complete=False)

    def add_files(self, files: set[FileRead]) -> None:
        if not files <= self._files:
            self.replace_files(self._files | files)

    def replace_files(self, files: set[FileRead]) -> None:
        self._files = files
        with replacing(self._files_path) as draft:
            draft.write_text(json.dumps(sorted(files, key=str)), encoding="utf-8")

    def write_manifest(self, *, complete: bool) -> None:
        manifest = self._manifest
        if self._versions:
            manifest = manifest | {"versions": self._versions[0], "versions_used": self._versions}
        write_manifest(self._folder, manifest, complete=complete)


def check_saved_replications(store: Store, runner: BatchRunner, provenance: Provenance) -> None:
    """Raise `StaleResultsError` unless running saved replications again gives what was saved."""
    stretches = store.saved()
    changed_files = provenance.changed_files()
    if not changed_files:
        stretches = _sample(stretches, _CHECKS_WITH_PLUGINS if runner.plugins.entries else 1)
    files_read: set[FileRead] = set()
    with closing(runner.run(stretches)) as recomputed:
        for finished in recomputed:
            if not store.agrees_with(finished.batch, finished.packed_tables):
                break
            files_read |= finished.files_read
        else:
            if changed_files:  # Every saved replication holds under the files as they are now.
                provenance.replace_files(files_read | runner.plugins.files_read_at_load())
            return
    raise StaleResultsError(
        f"the replications saved in {store.folder} are not what this study gives now. "
        + _explanation(finished, runner, changed_files)
    )


def _sample(stretches: Iterable[Batch], count: int) -> list[Batch]:
    """Up to so many replications of each point, evenly spread and ending with the last."""
    sample = []
    for point, of_point in groupby(sorted(stretches), key=lambda stretch: stretch.point):
        saved = sorted({number for stretch in of_point for number in stretch.replications})
        chosen = {saved[-1 - step * len(saved) // count] for step in range(count)}
        sample += [Batch(point, number, number) for number in sorted(chosen)]
    return sample


def _explanation(differing: FinishedBatch, runner: BatchRunner, changed_files: list[str]) -> str:
    way_forward = "Choose another --out, or add --force to replace them."
    if changed_files:
        return f"{changed_files[0]}, which a plug-in reads, has changed. {way_forward}"
    if not runner.plugins.entries:
        return f"The libraries or the machine are not those that made them. {way_forward}"
    names = " or ".join(f"'{entry.name}'" for entry in runner.plugins.entries)
    if not _is_repeatable(differing.batch, runner):
        return (
            f"{names} gives other results each time that it runs. Draw random numbers only from "
            "the `rng` that it is given, and keep nothing between replications. Then add --force."
        )
    return (
        f"Something that {names} reads or imports has changed, or it draws random numbers from "
        f"elsewhere than its `rng`. {way_forward}"
    )


def _is_repeatable(batch: Batch, runner: BatchRunner) -> bool:
    first, second = (unpack(finished.packed_tables) for finished in runner.run([batch, batch]))
    return all(table.equals(second[name]) for name, table in first.items())
