"""What a function or class from a script, a notebook or a package is made of, as bytes to hash."""

import inspect
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from graftsim.user_code import is_users_module


def code_and_values(target: Callable[..., Any]) -> bytes:
    """Its code and the values that it uses, but not the rest of its script or notebook."""
    module = inspect.getmodule(target)
    installed = module is not None and not is_users_module(module)
    own_file = _source_of(module) if installed else b""
    if isinstance(target, FunctionType | type):
        return own_file + b"".join(_bytes_of(_parts_of(target), seen={id(target)}))
    return own_file + b"".join(_bytes_of(target, seen=set()))


def _bytes_of(value: Any, seen: set[int]) -> Iterator[bytes]:
    if isinstance(value, FunctionType | type | ModuleType):
        yield from _bytes_of_definition(value, seen)
    elif isinstance(value, CodeType):
        yield value.co_code
        yield from _bytes_of([value.co_names, value.co_consts], seen)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _bytes_of(item, seen)
    elif isinstance(value, dict):
        yield from _bytes_of(list(value.items()), seen)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value))).encode()
    elif wrapped := getattr(value, "__wrapped__", None) or getattr(value, "fget", None):
        yield from _bytes_of(wrapped, seen)
    else:
        try:
            yield pickle.dumps(value)
        except Exception:
            yield type(value).__name__.encode()


def _bytes_of_definition(
    definition: FunctionType | type | ModuleType, seen: set[int]
) -> Iterator[bytes]:
    """Each of the user's own definitions counts once. The libraries' do not count."""
    module = inspect.getmodule(definition)
    if id(definition) in seen or (module is not None and not is_users_module(module)):
        return
    seen.add(id(definition))
    if isinstance(definition, ModuleType):
        yield _source_of(definition)
    else:
        yield from _bytes_of(_parts_of(definition), seen)


def _parts_of(definition: FunctionType | type) -> list[Any]:
    if isinstance(definition, type):
        members = [
            member
            for name, member in vars(definition).items()
            if not name.startswith("_") or callable(member)
        ]
        return [members, definition.__bases__]
    code, namespace = definition.__code__, definition.__globals__
    used_globals = [namespace[name] for name in _names_in(code) if name in namespace]
    enclosed = [cell.cell_contents for cell in definition.__closure__ or ()]
    return [code, used_globals, enclosed, definition.__defaults__, definition.__kwdefaults__]


def _names_in(code: CodeType) -> list[str]:
    nested = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for inner in nested for name in _names_in(inner))]


def _source_of(module: ModuleType | None) -> bytes:
    file = getattr(module, "__file__", None)
    return Path(file).read_bytes() if file else b""
