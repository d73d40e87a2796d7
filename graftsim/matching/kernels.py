"""The decorator that compiles inner loops, and when it is quicker not to."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial, wraps
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar, cast

import numpy as np

from graftsim.matching.arrays import Indices

COMPILING = "The optimiser is compiled on first use. That takes about ten seconds, once."

_F = TypeVar("_F", bound=Callable[..., Any])
_uncompiled: list[Callable[..., Any]] = []
_subroutines: set[Callable[..., Any]] = set()
_compiling = Lock()
_SECONDS_BETWEEN_KERNELS = 1.5
_KEPT_BYTES = 2**24


@dataclass
class _Activity:
    """A listener to numba's compiler."""

    depth: int = 0
    last_ended: float = -math.inf

    def on_start(self, _: Any) -> None:
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth, self.last_ended = self.depth - 1, time.monotonic()


_busy = _Activity()


@dataclass
class _Trial:
    seconds_left: float
    on_loading: Callable[[], None]
    under_way: bool = False
    on_call: Callable[[Callable[..., Any], tuple[Any, ...]], None] = lambda *_: None
    """Told of each kernel that is called from outside the kernels, and of its arguments."""


_TRIAL: ContextVar[_Trial | None] = ContextVar("trial", default=None)


def kernel(function: _F) -> _F:
    """Compile a module-level function with numba on first use, and cache it on disk if it can.

    Numba is not imported before then, which keeps `graftsim list` quick. A kernel may call
    `doubled` and kernels of its own module only, as numba's cache does not notice changes in
    other files.
    """
    _uncompiled.append(function)

    @wraps(function)
    def call(*args: Any) -> Any:
        if _uncompiled:
            trial = _TRIAL.get()
            if trial and (trial.under_way or trial.seconds_left > 0):
                return _interpreted(function, args, trial)
            if trial:
                trial.on_loading()
            _hand_to_numba()
        return function.__globals__[function.__name__](*args)

    return cast(_F, call)


def subroutine(function: _F) -> _F:
    """A kernel that makes no array.

    It need not count references to its arguments, which can take longer than its own work.
    """
    _subroutines.add(function)
    return kernel(function)


@contextmanager
def interpreted_at_first(seconds: float, on_loading: Callable[[], None]) -> Iterator[_Trial]:
    """Run kernels as plain Python this long. A small pool is cleared before numba would load."""
    token = _TRIAL.set(trial := _Trial(seconds, on_loading))
    try:
        yield trial
    finally:
        _TRIAL.reset(token)


def compilers_for(work: Callable[[], None]) -> list[Callable[[], object]]:
    """A step for each kernel that this work calls, which compiles it. The longest come first.

    The work is done in plain Python, to learn what the kernels are called with.
    """
    from numba import typeof

    types: dict[Callable[..., Any], tuple[Any, ...]] = {}
    with interpreted_at_first(math.inf, lambda: None) as trial:
        trial.on_call = lambda function, args: types.update({function: tuple(map(typeof, args))})
        work()
    _hand_to_numba()
    longest_first = sorted(types, key=lambda function: -len(function.__code__.co_code))
    return [partial(f.__globals__[f.__name__].compile, types[f]) for f in longest_first]


def is_compiling() -> bool:
    """Whether a kernel is being compiled just now, rather than found on disk."""
    return _busy.depth > 0 or time.monotonic() < _busy.last_ended + _SECONDS_BETWEEN_KERNELS


def never_compiled() -> bool:
    """Whether the kernels are plainly not on disk yet, so that a run will be slow to start."""
    if cache := os.environ.get("NUMBA_CACHE_DIR"):
        return not any(Path(cache).glob("optimiser_*/*.nbi"))
    folder = Path(__file__).parent
    return os.access(folder, os.W_OK) and not any(folder.glob("optimiser/__pycache__/*.nbi"))


def doubled(rows: Indices) -> Indices:
    """For a kernel whose table is full: a copy with room for as many rows again."""
    more = np.empty((2 * len(rows), rows.shape[1]), np.int32)
    for row in range(len(rows)):
        for i in range(rows.shape[1]):
            more[row, i] = rows[row, i]
    return more


def _interpreted(function: Callable[..., Any], args: tuple[Any, ...], trial: _Trial) -> Any:
    if trial.under_way:
        return function(*args)
    trial.on_call(function, args)
    trial.under_way, start = True, time.process_time()
    try:
        with np.errstate(over="ignore"):  # Hashes wrap around on purpose.
            return function(*args)
    finally:
        trial.under_way = False
        trial.seconds_left -= time.process_time() - start


def _hand_to_numba() -> None:
    from numba import njit
    from numba.core import event
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys
    from numba.extending import register_jitable

    class ForgivingCache(FunctionCache):  # type: ignore[misc]
        """Numba has no option for either of these."""

        def load_overload(self, types: Any, context: Any) -> Any:
            """It would first load the whole compiler, which takes a quarter of a second."""
            rtsys.initialize(context)
            with suppress(OSError, AttributeError):
                return self._load_overload(types, context)
            return super().load_overload(types, context)

        def save_overload(self, *args: Any) -> None:
            """With `cache=True`, a full disk would end the run."""
            with suppress(OSError):
                super().save_overload(*args)

    class Listener(event.Listener):  # type: ignore[misc]
        on_start, on_end = _busy.on_start, _busy.on_end

    # Once glibc has freed a block this large, it keeps smaller ones for the next match run. Asking
    # the system for them anew each time takes a tenth of the time of `uk`.
    np.empty(_KEPT_BYTES, np.uint8)
    options = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    with _compiling:
        register_jitable(doubled)
        event.register("numba:compile", Listener())
        while _uncompiled:
            function = _uncompiled[-1]
            compiled = njit(**options, _nrt=function not in _subroutines)(function)
            with suppress(RuntimeError):  # Numba found no folder that it may write its cache to.
                compiled._cache = ForgivingCache(function)
            function.__globals__[function.__name__] = compiled
            _uncompiled.pop()
