"""Before the first study ever: compile the kernels that every organ market needs, on all cores.

Numba compiles on one core, and each worker would do the same work over again. So a process on each
core clears a tiny pool in plain Python, to learn what the kernels are called with, and then
compiles its share of them into the cache.
"""

import subprocess
import sys
from contextlib import ExitStack

import numpy as np

from graftsim.matching import kernels
from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.markets import Kind, Organ
from graftsim.matching.optimiser import optimise
from graftsim.matching.pool import Pool
from graftsim.matching.verify import verify

MOST_PROCESSES = 4
"""With more, the largest kernel alone would decide how long it takes."""


def compile_on_cores(cores: int) -> None:
    """If a process fails, nothing is lost: its kernels are compiled when they are first called."""
    if cores < 2 or not kernels.never_compiled():
        return
    shares = min(cores, MOST_PROCESSES)
    with ExitStack() as stack:
        children = []
        for share in range(shares):
            command = [sys.executable, "-P", "-m", __name__, str(share), str(shares)]
            children.append(
                stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            )
            stack.callback(children[-1].kill)
        for child in children:
            child.wait()


def _clear_a_tiny_pool() -> None:
    rng, blood = np.random.default_rng(0), np.array([1, 2, 1, 2])
    patients = Patients.of(rng, blood=blood, kind=Kind.INCOMPATIBLE, pra=0.0)
    donors = Donors.of(rng, blood=3 - blood, patient=np.arange(4), organ=Organ.KIDNEY)
    pool = Pool.of(Cohort(patients, donors))
    for method in ("enumeration", "cycle-formulation"):
        verify(optimise(pool, max_size=3, method=method), pool)


if __name__ == "__main__":
    kernels.compile_share(_clear_a_tiny_pool, *map(int, sys.argv[1:]))
