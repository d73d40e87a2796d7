"""A long `graftsim match` says how far it has come, and Ctrl-C settles for the best so far."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from graftsim.cli.output import note
from graftsim.matching.clock import Progress, watching
from graftsim.matching.kernels import is_compiling

QUIET_SECONDS = 2.0
"""Before the first line, and between two."""
LONG_SECONDS = 5.0
LONG_SEARCH = (
    "This pool is a hard one, and without a limit the search may take hours. --time-limit 60 "
    "settles for the best matching found in a minute, and a lower --max-size is quicker to prove."
)


@contextmanager
def showing_progress() -> Iterator[None]:
    progress, ended = Progress(), threading.Event()
    reporter = threading.Thread(target=_report, args=(progress, ended), daemon=True)
    reporter.start()
    try:
        with watching(progress), _stopping_on_ctrl_c(progress):
            yield
    finally:
        ended.set()
        reporter.join()


@contextmanager
def _stopping_on_ctrl_c(progress: Progress) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield  # Only the main thread hears signals.
        return

    def stop(*_: object) -> None:
        if progress.stopped:
            raise KeyboardInterrupt
        progress.stopped = True

    before = signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _report(progress: Progress, ended: threading.Event) -> None:
    start = last_shown = searching_since = time.monotonic()
    shown, warned = "", False
    while not ended.wait(0.1):
        if progress.stopped:
            note("Stopping with the best matching so far. Press Ctrl-C again to give that up.")
            return
        now, standing = time.monotonic(), _standing(progress)
        if standing != shown and now > last_shown + QUIET_SECONDS:
            hint = "" if shown else " Ctrl-C stops with the best so far."
            note(f"{now - start:.0f} s: {standing}.{hint}")
            shown, last_shown = standing, now
        if is_compiling():
            searching_since = now
        if now > searching_since + LONG_SECONDS and not warned and not progress.has_time_limit:
            note(LONG_SEARCH)
            warned = True


def _standing(progress: Progress) -> str:
    if not progress.criterion or progress.bound == math.inf:
        return "searching"
    best, bound = progress.best / progress.scale, progress.bound / progress.scale
    name = "transplants by exchange" if progress.criterion == "transplants" else progress.criterion
    return f"{name}: best {best:,.7g}, bound {bound:,.7g}"
