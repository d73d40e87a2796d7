"""The files that users' code reads, so that a study can tell when one of them has changed.

Python announces each file that it opens (PEP 578). Files that compiled code opens for itself,
databases and the network go unseen.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, lru_cache
from hashlib import file_digest
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any, NamedTuple

from graftsim.user_code import is_library_file

_NOT_DATA = (".nbi", ".nbc")  # Numba's cache.
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/")


class FileRead(NamedTuple):
    path: str
    digest: str | None
    """Of the contents when they were read, or None if there was no such file."""

    def has_changed(self) -> bool:
        return _digest(self.path) != self.digest


_noted: ContextVar[set[FileRead] | None] = ContextVar("files read", default=None)


@contextmanager
def noting_files_read() -> Iterator[set[FileRead]]:
    """A set that gathers the files, other than the libraries', that are read within the block."""
    _listen()
    files: set[FileRead] = set()
    token = _noted.set(files)
    try:
        yield files
    finally:
        _noted.reset(token)


@cache
def _listen() -> None:
    sys.addaudithook(_note)


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or (files := _noted.get()) is None:
        return
    file, _, flags = arguments
    if isinstance(file, int) or flags & (os.O_WRONLY | os.O_RDWR):
        return
    path = str(Path(os.fsdecode(file)).absolute())
    if path.endswith(".pyc"):
        with suppress(ValueError):
            path = source_from_cache(path)
    if is_library_file(path) or path.endswith(_NOT_DATA) or path.startswith(_SYSTEM_FOLDERS):
        return
    token = _noted.set(None)  # Hashing opens the file too.
    try:
        files.add(FileRead(path, _digest(path)))
    finally:
        _noted.reset(token)


def _digest(path: str) -> str | None:
    try:
        if not Path(path).is_file():
            return None
        status = Path(path).stat()
        return _digest_of_version(path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    except OSError:
        return None


@lru_cache(maxsize=1024)
def _digest_of_version(path: str, version: tuple[int, ...]) -> str:
    """Cached, as a policy may open its file in every match run."""
    with Path(path).open("rb") as file:
        return file_digest(file, "sha256").hexdigest()
