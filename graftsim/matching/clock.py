"""When a search must stop, and how far it has come."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from threading import Thread
from typing import NamedTuple, TypeVar

_T = TypeVar("_T")
_SECONDS_BETWEEN_LOOKS = 0.05


class OutOfTimeError(Exception):
    """Work that was given up with nothing to show. It never leaves the optimiser."""


@dataclass
class Progress:
    """How far the latest search has come. Another thread may read it, and set `stopped`."""

    criterion: str = ""
    best: float = 0.0
    """Of a matching that has been found, in the whole numbers that the search works with."""
    bound: float = math.inf
    scale: float = 1.0
    """How many of those make a unit of the criterion."""
    has_time_limit: bool = False
    stopped: bool = False


_WATCHED: ContextVar[Progress | None] = ContextVar("watched", default=None)


@contextmanager
def watching(progress: Progress) -> Iterator[None]:
    """Searches within this block report to `progress`, and settle once it is stopped."""
    token = _WATCHED.set(progress)
    try:
        yield
    finally:
        _WATCHED.reset(token)


class Clock(NamedTuple):
    end: float = math.inf
    """By `time.monotonic()`."""
    progress: Progress | None = None
    reports: bool = False
    """False for a part of the problem, or a changed one, whose values would mislead."""

    @classmethod
    def until(cls, deadline: float | None) -> "Clock":
        return cls(math.inf if deadline is None else deadline, _WATCHED.get())

    @property
    def has_run_out(self) -> bool:
        return time.monotonic() > self.end or (self.progress is not None and self.progress.stopped)

    @property
    def can_run_out(self) -> bool:
        return self.end < math.inf or self.progress is not None

    def stoppable(self) -> "Clock":
        return self if self.progress else self._replace(progress=Progress())

    def wait_for(self, work: Callable[[], _T], patience: float) -> _T:
        """Do work that heeds this `stoppable` clock on a thread of its own.

        Compiled code hears neither Ctrl-C nor the clock. So once either has spoken, the work has
        `patience` seconds to finish, and is then left behind to stop when it next looks.
        """
        future: Future[_T] = Future()

        def run() -> None:
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

        Thread(target=copy_context().run, args=(run,), daemon=True).start()
        try:
            while not future.done() and not self.has_run_out:
                wait([future], _SECONDS_BETWEEN_LOOKS)
        except BaseException:
            assert self.progress
            self.progress.stopped = True
            raise
        finally:
            wait([future], patience)
        if not future.done():
            raise OutOfTimeError
        return future.result()

    def reporting(self, criterion: str, scale: float) -> "Clock":
        """For a new search of a whole problem."""
        if self.progress is None:
            return self
        self.progress.criterion, self.progress.scale = criterion, scale
        self.progress.best, self.progress.bound = 0.0, math.inf
        self.progress.has_time_limit = self.end < math.inf
        return self._replace(reports=True)

    def silent(self) -> "Clock":
        return self._replace(reports=False) if self.reports else self

    def report(self, best: float = 0.0, bound: float = math.inf) -> None:
        if self.progress and self.reports:
            self.progress.best = max(self.progress.best, best)
            self.progress.bound = min(self.progress.bound, bound)


NO_CLOCK = Clock()
