"""Array types."""

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Floats = NDArray[np.float64]
Keys = NDArray[np.uint64]
Names = NDArray[np.str_]


def no_one() -> Ints:
    """An empty list of patients or donors."""
    return np.empty(0, np.int64)


def positions(people: Ints, among: int) -> Ints:
    """For each number below `among`, where it stands in `people`. For any other, and for -1, -1."""
    found = np.full(among + 1, -1)
    found[people] = np.arange(len(people))
    return found
