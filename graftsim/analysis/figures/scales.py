"""Axes whose data are in periods or shares, and whose ticks are in the reader's units."""

from collections.abc import Sequence
from datetime import datetime, time
from typing import Any

import matplotlib.dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Locator, MaxNLocator

from graftsim.analysis.words import Calendar, is_share, scale_of


def time_axis(ax: Axes, calendar: Calendar, *, waited: bool = False) -> None:
    """Label an x axis of periods in days, months or years, or with dates if the start is known."""
    if calendar.start and calendar.period_days and not waited:
        _date_axis(ax, datetime.combine(calendar.start, time()), calendar.period_days)
        return
    high = ax.get_xlim()[1]
    long = high * calendar.length("years") >= 4 or calendar.unit == "years"
    unit = "years" if long and calendar.period_days else calendar.unit_for(high)
    if unit == "years" and not long:
        unit = "months"
    steps = [1, 1.2, 2, 3, 6, 10] if unit == "months" else [1, 2, 5, 10]
    round_numbers = MaxNLocator(7, integer=True, steps=steps, min_n_ticks=1)
    _rescale(ax.xaxis, round_numbers, calendar.length(unit))
    ax.set_xlabel(f"{unit} waited" if waited else f"{unit} from the start")


def measured_axis(axis: Axis, metric: str, calendar: Calendar) -> None:
    round_numbers = MaxNLocator(5, steps=[1, 2, 2.5, 5, 10])
    _rescale(axis, round_numbers, scale_of(metric, calendar), "%" if is_share(metric) else "")


def _rescale(axis: Axis, locator: Locator, scale: float, unit: str = "") -> None:
    axis.set_major_locator(_Scaled(locator, scale))
    axis.set_major_formatter(lambda x, _: f"{round(scale * x, 8):z,.10g}{unit}".replace("-", "−"))


class _Scaled(Locator):
    """Ticks that are round numbers once they are multiplied by a scale."""

    def __init__(self, locator: Locator, scale: float) -> None:
        self._locator, self._scale = locator, scale

    def __call__(self) -> Sequence[float]:
        assert self.axis
        ends = (self._scale * end for end in self.axis.get_view_interval())
        return [tick / self._scale for tick in self._locator.tick_values(*ends)]

    def set_params(self, **parameters: Any) -> None:
        self._locator.set_params(**parameters)


def _date_axis(ax: Axes, start: datetime, period_days: float) -> None:
    """Period t ends t periods after the start."""
    dates: Any = matplotlib.dates  # It has no annotations.
    origin = dates.date2num(start)
    low, high = (origin + period_days * end for end in ax.get_xlim())
    locator = dates.AutoDateLocator(minticks=2, maxticks=6)
    days = [d for d in locator.tick_values(*dates.num2date([low, high])) if low <= d <= high]
    moments = dates.num2date(days)
    style = "%d %b %Y" if any(moment.day > 1 for moment in moments) else "%b %Y"
    if all((moment.month, moment.day) == (1, 1) for moment in moments):
        style = "%Y"
    labels = [moment.strftime(style).lstrip("0") for moment in moments]
    ax.set_xticks([(day - origin) / period_days for day in days], labels)
    ax.set_xlabel("")
