"""Liver sizes from body measurements, as Ergin, Sönmez and Ünver (2017) compute them."""

import numpy as np
from numpy.typing import ArrayLike

from graftsim.matching.arrays import Floats

NEEDED_SHARE = 0.4
"""The share of her own liver's volume that a patient must receive."""
REMNANT_SHARE = 0.3
"""The share of her liver that a donor must keep."""


def liver_volume(height_m: ArrayLike, weight_kg: ArrayLike) -> Floats:
    """Standard liver volume in ml, linear in body surface area."""
    surface = np.sqrt(np.multiply(height_m, weight_kg)) / 6
    return np.asarray(893.485 * surface - 439.169, np.float64)


def right_lobe(liver: ArrayLike, left_lobe: ArrayLike) -> Floats:
    """What a donor can give if she keeps her left lobe: the rest, or 0 if that is too small."""
    too_small = np.less(left_lobe, np.multiply(REMNANT_SHARE - 1e-9, liver))
    return np.where(too_small, 0.0, np.subtract(liver, left_lobe))
