"""Loading a plug-in, and packing the plug-ins of a study for its workers."""

import linecache
import pickle
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import sha256
from importlib.util import decode_source
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from graftsim.errors import InputError
from graftsim.plugins.files_read import FileRead, noting_files_read
from graftsim.plugins.fingerprints import code_and_values
from graftsim.policies import catalogue
from graftsim.policies.catalogue import Registered
from graftsim.policies.strategies import strategies
from graftsim.user_code import describe, is_users_module


def _everything_registered() -> list[Registered]:
    return [*catalogue.policies().values(), *strategies().values()]


class PluginFile(NamedTuple):
    path: str
    source: str

    @property
    def module_name(self) -> str:
        return f"graftsim_plugin_{sha256(self.source.encode()).hexdigest()[:16]}"

    def is_registered(self) -> bool:
        modules = {entry.target.__module__ for entry in _everything_registered()}
        return self.module_name in modules

    def execute(self) -> None:
        sys.modules[self.module_name] = module = ModuleType(self.module_name)
        module.__file__ = self.path
        # An error quotes its line from here, since a cluster's workers do not have the file.
        lines = [line + "\n" for line in self.source.split("\n")]
        linecache.cache[self.path] = (len(self.source), None, lines, self.path)
        try:
            with noting_files_read() as files_read:
                exec(compile(self.source, self.path, "exec"), module.__dict__)
        except (Exception, SystemExit) as error:
            raise InputError(describe(error)) from error
        _files_by_module[self.module_name] = self
        _read_at_load[self.module_name] = files_read


_files_by_module: dict[str, PluginFile] = {}
_read_at_load: dict[str, set[FileRead]] = {}


def load_plugin(path: str | PathLike[str]) -> None:
    """Run a Python file, so that the policies and strategies in it can be used by name."""
    try:
        file = PluginFile(str(path), decode_source(Path(path).read_bytes()))
    except (OSError, SyntaxError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or "it is not UTF-8 text"
        raise InputError(f"the plug-in {path} cannot be read: {reason}.") from None
    file.execute()
    if not file.is_registered():
        raise InputError(
            f'{path} registers no policy. Put @graftsim.policy("name") above yours, or '
            '@graftsim.strategy("name") above a strategy.'
        )


@dataclass(frozen=True)
class PortablePlugins:
    """Users' code in a form that any worker can take: files as text, and the rest pickled."""

    files: tuple[PluginFile, ...] = ()
    pickled: tuple[bytes, ...] = ()

    def register(self) -> None:
        for file in self.files:
            if not file.is_registered():
                file.execute()
        for entry in self.pickled:
            pickle.loads(entry).register()


@dataclass(frozen=True)
class Plugins:
    """The users' code that a study needs."""

    entries: tuple[Registered, ...] = ()

    @classmethod
    def among(cls, used: Iterable[Registered]) -> "Plugins":
        return cls(tuple(dict.fromkeys(entry for entry in used if not entry.built_in)))

    def fingerprint(self) -> str:
        digest = sha256()
        for entry in self.entries:
            file = _file_of(entry)
            digest.update(file.source.encode() if file else code_and_values(entry.target))
        return digest.hexdigest()

    def files_read_at_load(self) -> set[FileRead]:
        modules = {entry.target.__module__ for entry in self.entries}
        return {file for module in modules for file in _read_at_load.get(module, ())}

    def portable(self) -> PortablePlugins:
        files = {file for entry in self.entries if (file := _file_of(entry))}
        pickled = [_pickled(entry) for entry in self.entries if not _file_of(entry)]
        return PortablePlugins(tuple(sorted(files)), tuple(pickled))


def _file_of(entry: Registered) -> PluginFile | None:
    """None for what a script, a notebook or an installed package registered."""
    return _files_by_module.get(entry.target.__module__)


def _pickled(entry: Registered) -> bytes:
    """Code from the user's own files goes by value, as a cluster's workers may not have them."""
    import cloudpickle

    module = sys.modules.get(entry.target.__module__)
    by_value = module is not None and is_users_module(module)
    if by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(entry))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"'{entry.name}' cannot be sent to the workers ({error}). "
            "Use jobs=1, or put it in a file for load_plugin."
        ) from None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)
