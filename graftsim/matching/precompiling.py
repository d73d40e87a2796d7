"""Before the first study ever: the kernels that every organ market needs, as tasks for workers.

Numba compiles on one core, and each worker would do the same work over again. So they share these
kernels out, and read each other's from the cache. Any other is compiled when it is first called.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from graftsim.matching import kernels
from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.markets import Kind, Organ
from graftsim.matching.optimiser import optimise
from graftsim.matching.pool import Pool
from graftsim.matching.verify import verify

_SHARES = 8
_not_handed_out = iter(range(_SHARES))
"""They are handed out once, or a cache that cannot be written would cost every batch dear."""


def tasks() -> list[Callable[[], None]]:
    """Each is for a process that has called no kernel itself."""
    return [partial(_compile, share) for share in _not_handed_out if kernels.never_compiled()]


def _compile(share: int) -> None:
    for step in _steps()[share::_SHARES]:
        step()


@cache
def _steps() -> list[Callable[[], object]]:
    return kernels.compilers_for(_clear_a_tiny_pool)


def _clear_a_tiny_pool() -> None:
    rng, blood = np.random.default_rng(0), np.array([1, 2])
    patients = Patients.of(rng, blood=blood, kind=Kind.LIVER)
    donors = Donors.of(rng, blood=3 - blood, patient=np.arange(2), organ=Organ.LIVER)
    pool = Pool.of(Cohort(patients, donors))
    verify(optimise(pool, max_size=3), pool)
