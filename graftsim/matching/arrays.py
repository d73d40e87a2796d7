"""Array types, and keeping an array once it is worked out."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Indices = NDArray[np.int32]
Floats = NDArray[np.float64]
Keys = NDArray[np.uint64]


def no_one() -> Ints:
    """An empty list of patients or donors."""
    return np.empty(0, np.int64)


if TYPE_CHECKING:
    from functools import cached_property as cached
else:

    class cached:
        """`functools.cached_property` without the lock that it takes before Python 3.12."""

        def __init__(self, method: Any) -> None:
            self.method, self.__doc__ = method, method.__doc__

        def __get__(self, instance: Any, _: type) -> Any:
            if instance is None:
                return self
            value = instance.__dict__[self.method.__name__] = self.method(instance)
            return value
