"""Settings for a process that is graftsim's own: the command's, or a worker's."""

import atexit
import gc
import os

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000
"""More than loading the libraries makes, none of which is garbage."""


def use_one_thread() -> None:
    """Before NumPy is loaded. On arrays as short as ours, its other threads only spin."""
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)


def collect_seldom() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Nor is there any point in looking on the way out.
