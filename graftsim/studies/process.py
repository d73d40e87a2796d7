"""Settings for a process that is graftsim's own: the command's, or a worker's."""

import atexit
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
OBJECTS_BETWEEN_COLLECTIONS = 100_000


def take_over() -> None:
    """Call it before NumPy is loaded. On arrays as short as ours, its other threads only spin."""
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # There is no point in looking for garbage on the way out.


@contextmanager
def loading_libraries() -> Iterator[None]:
    """They make many objects and no garbage, so none of those is ever searched for cycles."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
