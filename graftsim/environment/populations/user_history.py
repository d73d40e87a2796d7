"""A history's dates and outcomes, as periods, years at risk and causes of departure."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

from graftsim.environment.settings.schema import DAYS_PER_YEAR
from graftsim.formats.pool_file import PoolFile, Records
from graftsim.matching.arrays import Floats, Ints
from graftsim.matching.history import CAUSES


def periods_of(days: NDArray[np.datetime64] | date, start: date, period_days: float) -> Ints:
    """The period in which each day falls, where period 1 begins on `start`."""
    since = (np.asarray(days, "datetime64[D]") - np.datetime64(start)).astype(np.int64)
    return np.asarray(since // period_days + 1, np.int64)


def years_waited(file: PoolFile) -> Floats:
    """Each patient's years at risk. An exchange and the end of the records both censor."""
    assert file.records
    days = (file.records.end - file.records.arrival)[: len(file.patient_ids)]
    return np.asarray(days.astype(np.int64) / DAYS_PER_YEAR)


def causes_of(records: Records) -> Ints:
    """Each one's position in `CAUSES`, or -1 where no departure was seen."""
    return np.select([records.outcome == cause for cause in CAUSES], range(len(CAUSES)), -1)
