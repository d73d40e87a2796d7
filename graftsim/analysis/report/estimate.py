"""A mean with its interval, as sentences and tables show it."""

from collections.abc import Sequence
from math import inf, isnan, nan
from typing import NamedTuple

from graftsim.analysis.metrics import PERIODS, SHARE, YEARS, metric
from graftsim.analysis.words import PLAIN_PERIODS, Calendar, decimals, number, scale_of


class Figure(str):
    """A figure in a table. It keeps its numbers, for a workbook."""

    estimate: "Estimate"
    digits: int
    percent: bool

    def half(self) -> str:
        """Half of its interval, as a figure of its own."""
        return _figure(Estimate(self.estimate.half), self.digits, self.percent, signed=False)


class Estimate(NamedTuple):
    mean: float = nan
    low: float = nan
    high: float = nan

    def __neg__(self) -> "Estimate":
        return Estimate(-self.mean, -self.high, -self.low)

    @property
    def known(self) -> bool:
        return not isnan(self.mean)

    @property
    def has_interval(self) -> bool:
        return not isnan(self.high)

    @property
    def half(self) -> float:
        return self.high - self.mean

    @property
    def digits(self) -> int:
        """The decimals that the interval supports. What is not zero does not show as 0."""
        digits = least = decimals(self.mean, self.half)
        shown = [each for each in self if abs(each) > 1e-9] if self.low <= self.high else []
        while digits < least + 2 and not all(round(each, digits) for each in shown):
            digits += 1
        # A mean is no count of one, so it reads "1.0 patients".
        return 1 if digits == 0 and 0.5 < abs(self.mean) < 1.5 else digits

    def times(self, factor: float) -> "Estimate":
        return Estimate(*(factor * each for each in self))

    def amount(
        self,
        name: str,
        calendar: Calendar = PLAIN_PERIODS,
        *,
        signed: bool = False,
        difference: bool = False,
    ) -> str:
        """The mean, with its unit unless it is a count: "12.5", "3.2 months", "45%"."""
        shown = self.times(scale_of(name, calendar))
        figure = number(shown.mean, digits=shown.digits, signed=signed)
        units = {
            SHARE: " percentage points" if signed or difference else "%",
            PERIODS: f" {calendar.unit}",
            YEARS: " years",
        }
        return figure + units.get(metric(name).unit, "")

    def interval(self, name: str, calendar: Calendar = PLAIN_PERIODS) -> str:
        """As in " (95% interval 9 to 15)". Nothing if the figure does not vary."""
        shown = self.times(scale_of(name, calendar))
        if not shown.half > 1e-9:
            return ""
        low, high = (number(end, digits=shown.digits) for end in shown[1:])
        return f" (95% interval {low} to {high})"

    def text(self, name: str, calendar: Calendar = PLAIN_PERIODS, *, signed: bool = False) -> str:
        return self.amount(name, calendar, signed=signed) + self.interval(name, calendar)

    def cell(self, name: str, calendar: Calendar = PLAIN_PERIODS, *, signed: bool = False) -> str:
        """As a table shows it: with half its interval, if it varies."""
        return cells([self], name, calendar, signed=signed)[0]


def amounts(
    estimates: Sequence[Estimate], name: str, calendar: Calendar, finest: float = inf
) -> list[str]:
    """Means that stand side by side, as precise as the widest interval or else `finest` allows."""
    half = min(max(each.half for each in estimates), finest)
    alike = (Estimate(each.mean, nan, each.mean + half) for each in estimates)
    return [each.amount(name, calendar) for each in alike]


def cells(
    estimates: Sequence[Estimate],
    name: str,
    calendar: Calendar = PLAIN_PERIODS,
    *,
    signed: bool = False,
) -> list[str]:
    """Figures of one metric, with the same decimals as far as their intervals allow."""
    shown = [each.times(scale_of(name, calendar)) for each in estimates]
    halves = sorted(each.half for each in shown if each.half > 1e-9)
    common = max((decimals(each.mean) for each in shown), default=0)
    if halves:
        common = decimals(0, halves[len(halves) // 2])
    return [_figure(each, common, metric(name).unit == SHARE, signed) for each in shown]


def _figure(estimate: Estimate, digits: int, percent: bool, signed: bool) -> str:
    if not estimate.known:
        return "–"
    varies, unit = estimate.half > 1e-9, "%" if percent else ""
    if varies and not round(estimate.half, digits):
        digits = decimals(0, estimate.half)
    if varies and signed and round(abs(estimate.mean), digits) == round(estimate.half, digits):
        digits += 1  # So that it shows whether the interval reaches zero.
    text = number(estimate.mean, digits=digits, signed=signed) + unit
    if varies and round(estimate.mean - estimate.low - estimate.half, digits):  # Lopsided
        low, high = (number(end, digits=digits) for end in estimate[1:])
        return f"{text} ({low} to {high})"
    figure = Figure(f"{text} ± {number(estimate.half, digits=digits)}{unit}" if varies else text)
    figure.estimate, figure.digits, figure.percent = estimate, digits, percent
    return figure
