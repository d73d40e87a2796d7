"""Telling users' code from the libraries', and showing its errors at the user's own line."""

import inspect
import linecache
import site
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

from graftsim.errors import GraftsimError, InputError, PluginError

_LONGEST_MESSAGE = 500


@cache
def is_library_file(file: str) -> bool:
    """Whether the file belongs to Python, to an installed package or to graftsim."""
    folders = [sysconfig.get_path(place) for place in ("stdlib", "purelib", "platlib")]
    folders += [site.getusersitepackages(), str(Path(__file__).parent)]
    path = Path(file)
    return "site-packages" in path.parts or any(map(path.is_relative_to, folders))


def is_users_module(module: ModuleType) -> bool:
    file = getattr(module, "__file__", None)
    return module.__name__ == "__main__" if file is None else not is_library_file(file)


@contextmanager
def errors_at_users_line(whose: str, target: Callable[..., Any]) -> Iterator[None]:
    """Around a call of a user's function or class. `whose` is such as "policy 'mine'"."""
    try:
        yield
    except InputError as error:
        raise type(error)(describe(error, target)) from error
    except GraftsimError:
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(f"{whose} failed at {describe(error, target)}") from error


def describe(error: BaseException, target: Callable[..., Any] | None = None) -> str:
    """The file, the line and the error, with the line's text below."""
    message = str(error.msg if isinstance(error, SyntaxError) else error)
    if not isinstance(error, GraftsimError):
        if len(message) > _LONGEST_MESSAGE:
            message = message[:_LONGEST_MESSAGE] + " ..."
        message = f"{type(error).__name__}: {message}".removesuffix(": ")
    file, line = _users_line(error, target)
    text = linecache.getline(file, line).strip()
    place = f"{file}, line {line}" if line else file
    return f"{place}: {message}\n    {text}" if text else f"{place}: {message}"


def _users_line(error: BaseException, target: Callable[..., Any] | None) -> tuple[str, int]:
    if isinstance(error, SyntaxError) and error.filename and linecache.getlines(error.filename):
        return error.filename, error.lineno or 0
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if _is_users_frame(frame, target):
            return frame.f_code.co_filename, line
    # The call itself failed, as it does when a function takes the wrong arguments.
    if code := getattr(target and inspect.unwrap(target), "__code__", None):
        return code.co_filename, code.co_firstlineno
    module = sys.modules.get(getattr(target, "__module__", ""))
    return getattr(module, "__file__", None) or "its own code", 0


def _is_users_frame(frame: FrameType, target: Callable[..., Any] | None) -> bool:
    if frame.f_code.co_filename.startswith("<") and frame.f_globals.get("__name__") != "__main__":
        return False  # Generated code, such as a dataclass's, has no line to show.
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    if target is not None and package == target.__module__.partition(".")[0]:
        return True  # An installed plug-in lies among the libraries.
    file = frame.f_globals.get("__file__")
    return file is not None and not is_library_file(file)
