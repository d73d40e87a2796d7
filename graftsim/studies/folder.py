"""A results folder: its files, its manifest, and who may write to it."""

import json
import platform
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from graftsim.analysis import decisions
from graftsim.errors import InputError
from graftsim.formats.atomic import replacing
from graftsim.version import FORMAT, __version__

STORE = "store"
"""The subfolder for what resuming and `load` need, and users do not."""
ORGAN_TABLES = ("patients", "grafts", "periods")
LARGE_TABLES = (*ORGAN_TABLES, "regions", "hospitals")
"""A residency run has them all."""
_MANIFEST = "manifest.json"
_CSV = (
    *("summary", "comparisons", "contrasts", "runs", "waits", "timeline", "sizes", "ranks"),
    *("members", "gains", "profiles", "reproduction"),
)
_OF_ANY_STUDY = (
    "report.html",
    "scenario.toml",
    *(f"{name}.csv" for name in _CSV),
    *(f"{name}.parquet" for name in LARGE_TABLES),
)
_OF_A_COMMAND = {
    "fit": ("estimates.csv", "backtest.csv", "replay.toml", "forecast.toml"),
    "chance": ("chances.csv",),
}
_LIBRARIES = (
    "mesa",
    "simpy",
    "numpy",
    "scipy",
    "numba",
    "highspy",
    "pandas",
    "pyarrow",
    "mhcgnomes",
)

Manifest = dict[str, Any]
Versions = dict[str, str]


def table_path(folder: Path, name: str) -> Path:
    return (folder if name in LARGE_TABLES else folder / STORE) / f"{name}.parquet"


def damaged_table(path: Path) -> InputError:
    return InputError(
        f"{path} is missing or damaged. Delete it, and run the same study into the folder."
    )


def our_files(folder: Path) -> list[Path]:
    """What graftsim wrote in the folder, with the manifest last. It touches nothing else."""
    names = (*_OF_ANY_STUDY, *_further_files(_found_in(folder)), STORE, _MANIFEST)
    return [path for name in names if (path := folder / name).exists()]


def _further_files(manifest: Manifest) -> list[str]:
    """Those that only some studies write. In any other's folder, such a name is the user's."""
    names = list(_OF_A_COMMAND.get(manifest.get("command", ""), ()))
    if manifest.get("command") == "run":
        names += [f"{name}.csv" for name in decisions.names_of(manifest)]
        if any(point.get("forecast") for point in manifest["points"]):
            names.append("ranges.csv")
    return names


def _found_in(folder: Path) -> Manifest:
    try:
        return read_manifest(folder)
    except InputError:
        return {}


def read_manifest(folder: Path) -> Manifest:
    path = folder / _MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} holds no results: it has no {_MANIFEST}. Check the path.")
    try:
        manifest: Manifest = json.loads(path.read_bytes())
        written_in = int(manifest["format"])
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is damaged, or is not graftsim's. Run the study again with --force."
        ) from None
    if written_in > FORMAT:
        raise InputError(
            f"{folder} is in format {written_in}, from a newer graftsim; this one reads up to "
            f"{FORMAT}. Upgrade graftsim to open it."
        )
    return manifest


def write_manifest(folder: Path, manifest: Manifest, *, complete: bool) -> None:
    contents = {"format": FORMAT, "complete": complete} | manifest
    contents["complete"] = complete
    contents.setdefault("versions", installed_versions())
    text = json.dumps(contents, indent=2, ensure_ascii=False) + "\n"
    with replacing(folder / _MANIFEST) as draft:
        draft.write_text(text, encoding="utf-8")


@cache
def installed_versions() -> Versions:
    versions = {"graftsim": __version__, "python": platform.python_version()}
    return versions | {name: version(name) for name in _LIBRARIES}


@cache
def code_fingerprint() -> str:
    """A hash of graftsim's own files, since two checkouts may share a version number."""
    digest, root = sha256(), Path(__file__).parents[1]
    for path in sorted(root.rglob("*"), key=Path.as_posix):
        if path.suffix in (".py", ".toml", ".csv"):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def identity_of(*parts: object) -> str:
    """A study's hash, of graftsim's code and of all else that its replications depend on."""
    return sha256(json.dumps([*parts, code_fingerprint()]).encode()).hexdigest()


@contextmanager
def claimed(folder: Path, manifest: Manifest, *, force: bool) -> Iterator[None]:
    """Sole use of the folder for this study. With `force`, earlier results are removed first."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"{folder} cannot be a results folder ({error.strerror}). Choose another --out."
        ) from None
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"another graftsim is writing to {folder}. Wait for it, or choose another --out."
        ) from None
    try:
        _make_room(folder, manifest, force)
        yield
    finally:
        lock.release()


def is_unfinished(folder: Path, manifest: Manifest) -> bool:
    """Whether the folder holds an interrupted run of just this study."""
    found = _found_in(folder)
    same = all(found.get(key) == manifest.get(key) for key in ("study", "replications"))
    return same and not found.get("complete")


def remove_results(folder: Path) -> None:
    # First mark the folder, so that nobody opens or resumes what a stop leaves half removed.
    write_manifest(folder, _found_in(folder) | {"study": "removed"}, complete=False)
    for path in our_files(folder):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def _is_ours(folder: Path) -> bool:
    """Other programs write a `manifest.json` too, and not even `force` may remove their files."""
    try:
        manifest = json.loads((folder / _MANIFEST).read_bytes())
    except FileNotFoundError:
        return False
    except ValueError:
        return table_path(folder, "metrics").exists() or (folder / STORE / "parts").exists()
    return isinstance(manifest, dict) and {"format", "study"} <= manifest.keys()


def _make_room(folder: Path, manifest: Manifest, force: bool) -> None:
    found, earlier = our_files(folder), _found_in(folder)
    wanted = [folder / name for name in _further_files(manifest)]
    theirs = [path for path in wanted if path.exists() and path not in found]
    if found and not _is_ours(folder):
        theirs = found
    if theirs:
        raise InputError(
            f"{theirs[-1]} is in the way, and graftsim did not write it. Choose another --out."
        )
    if found and force:
        remove_results(folder)
    elif found and read_manifest(folder).get("study") != manifest["study"]:
        raise InputError(
            f"{folder} holds a different study: its scenario, data files, plug-ins or version of "
            "graftsim are not the same. Choose another --out, or add --force to replace it."
        )
    else:
        # The same replications may be asked another question, which leaves no use for these.
        for name in set(_further_files(earlier)) - set(_further_files(manifest)):
            (folder / name).unlink(missing_ok=True)
