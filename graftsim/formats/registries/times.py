"""When a registry's people came and went, in periods or in dates."""

import re
from collections.abc import Container, Mapping, Sequence
from datetime import date

import numpy as np

from graftsim.formats.faults import shown
from graftsim.formats.pool_file import MAX_PERIOD, Options, Records, Stays
from graftsim.formats.registries.columns import further_columns
from graftsim.formats.registries.standing import Standing
from graftsim.formats.tables.dates import Cell, is_date, read_dates
from graftsim.formats.tables.table import Row, Table
from graftsim.matching.history import NEVER

_JOINED = (
    r"(registration|registered|listing|listed|waitlist(ed|ing)|entry|entered|enroll?(ment|ed)"
    r"|join(ed|ing)|added|activat(ed|ion)|inclusion|arriv(al|ed)|start)"
)
_ARRIVAL = re.compile(rf"(date (of )?)?{_JOINED}( (date|dt|on))?|reg date|登録日")
_LATEST_FIRST_PERIOD = 1900
"""Times that start later are calendar years, or days since some program's day 0."""
_PLANNED_YEARS = 10


def find_arrivals(table: Table) -> None:
    """Where times are needed and no column is headed 'arrival', take a programme's own heading."""
    if "arrival" in table:
        return
    found = [
        column
        for column in further_columns(table)
        if column.donor is None
        and _ARRIVAL.fullmatch(column.phrase)
        and ("date" in column.phrase.split() or any(map(is_date, column.known())))
    ]
    if len(found) > 1:
        headings = " and ".join(shown(column.heading) for column in found)
        table.fault(None, f"{headings} may each be the day of arrival. Head that one 'arrival'.")
    elif found:
        table.read_as(found[0].position, "arrival")


class Times:
    """The times of some rows. In a history, `standings` become those of its last day."""

    def __init__(
        self, table: Table, standings: Mapping[Row, Standing], options: Options, history: bool
    ) -> None:
        self.standings = dict(standings)
        self._table, self._options, self._is_history = table, options, history
        self._arrivals: dict[Row, int] = {}
        self._ends: dict[Row, int] = {}
        """Both hold periods, or else the ordinals of dates."""
        self._are_dates = False
        if any(row.text("arrival") for row in standings):
            self._read()
        elif not history and any(row.text("departure") for row in standings):
            table.notes.append("With no arrivals, the departures are not used.")
        if options.until or (history and options.take == "history"):
            self._check_history()
        self._first = min(self._arrivals.values(), default=1)
        self._last = max([self._first, *self._arrivals.values(), *self._ends.values()])
        if options.until and self._are_dates:
            self._end_on(options.until.toordinal())

    def __bool__(self) -> bool:
        return bool(self._arrivals)

    @property
    def period_days(self) -> float | None:
        return self._options.period_days if self._are_dates else None

    def notes(self) -> list[str]:
        if (days := self.period_days) in (None, 1) or self._is_history:
            return []
        return [f"Dates became periods of {days:g} days, from {date.fromordinal(self._first)}."]

    def stays(self, rows: Sequence[Row]) -> Stays:
        """With dates, period 1 starts on the earliest arrival."""
        stays = []
        for row in rows:
            end = self._ends.get(row)
            if self._is_history and self.standings[row].possible & {"exchange", "waiting"}:
                end = None  # Nobody saw when she would have left.
            arrival = self._period_of(self._arrivals.get(row, self._first))
            stays.append((arrival, NEVER if end is None else self._period_of(end), ()))
        return Stays.of(stays)

    def records(self, rows: Sequence[Row], non_directed: Container[Row]) -> Records | None:
        if not (self._is_history and self._are_dates) or self._options.take == "everyone":
            return None
        ends = [self._last if self.standings[row].waits else self._ends[row] for row in rows]
        exchanges = [
            self._ends[row]
            for row, standing in self.standings.items()
            if standing.possible == {"exchange"} and row in self._ends and row not in non_directed
        ]
        day_zero = np.datetime64("0001-01-01") - 1
        return Records(
            arrival=day_zero + np.array([self._arrivals[row] for row in rows], np.int64),
            outcome=np.array([min(self.standings[row].possible) for row in rows], str),
            end=day_zero + np.array(ends, np.int64),
            first_day=date.fromordinal(self._first),
            last_day=date.fromordinal(self._last),
            last_exchange=date.fromordinal(max(exchanges)) if exchanges else None,
        )

    def _period_of(self, time: int) -> int:
        return int((time - self._first) // self.period_days) + 1 if self.period_days else time

    def _end_column(self, row: Row) -> int | None:
        column = self.standings[row].date
        if self._is_history and column and (column.value(row) or not row.text("departure")):
            return column.position
        return self._table.position("departure")

    def _read(self) -> None:
        table, start = self._table, self._table.position("arrival")
        assert start is not None
        arrivals: dict[Row, Cell] = {}
        ends: dict[Row, Cell] = {}
        for row, standing in self.standings.items():
            if row.text("arrival", required=standing.waits or self._options.take != "waiting"):
                arrivals[row] = row, start
            if (end := self._end_column(row)) is not None and row.value_at(end):
                ends[row] = row, end
        cells = [*arrivals.values(), *ends.values()]
        numbers = [c for c in cells if re.fullmatch(r"[-+]?\d{1,7}([.,]\d+)?", c[0].text_at(c[1]))]
        self._are_dates = 2 * len(numbers) < len(cells)
        if self._are_dates:
            ahead = () if self._is_history else (table.position("departure"),)
            dates = read_dates(table, cells, self._options.date_order, ahead)
            self._refuse_the_future({c: day for c, day in dates.items() if c[1] not in ahead})
            times = {cell: day.toordinal() for cell, day in dates.items()}
        else:
            times = self._periods(cells, start)
        self._arrivals = {row: times[cell] for row, cell in arrivals.items() if cell in times}
        self._ends = {row: times[cell] for row, cell in ends.items() if cell in times}
        for row, end in self._ends.items():
            if end < self._arrivals.get(row, 0):
                text, arrival = shown(row.text_at(ends[row][1])), shown(row.text("arrival"))
                problem = f"{text} is before the arrival, {arrival}. Correct one of the two."
                row.fault_at(ends[row][1], problem)

    def _periods(self, cells: Sequence[Cell], arrival: int) -> dict[Cell, int]:
        starts = [re.match(r"\d{1,7}", row.text_at(at)) for row, at in cells if at == arrival]
        first = min((int(found[0]) for found in starts if found), default=1)
        if first >= _LATEST_FIRST_PERIOD:
            self._table.fault_at(
                arrival,
                f"its numbers start at {first}, so they look like calendar years or a program's "
                "day numbers. Give dates, such as 2024-03-31, or count periods from 1.",
            )
            return {}
        periods = {}
        for row, position in cells:
            text = row.text_at(position)
            if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text) and text != str(MAX_PERIOD):
                problem = "looks like a spreadsheet's day number. Format it as a date."
            elif is_date(text):
                problem = "is a date among periods. Use one or the other."
            else:
                if period := row.whole(self._table.columns[position], 1, MAX_PERIOD):
                    periods[row, position] = period
                continue
            row.fault_at(position, f"{shown(text)} {problem}")
        return periods

    def _refuse_the_future(self, dates: Mapping[Cell, date]) -> None:
        """Arrivals may be planned some years ahead, but a history tells of the past."""
        today = date.today()
        for (row, position), day in dates.items():
            if day.year > today.year + _PLANNED_YEARS or (self._is_history and day > today):
                problem = f"lies in the future, in {day:%B %Y}. Correct its year or month."
                row.fault_at(position, f"{shown(row.text_at(position))} {problem}")

    def _check_history(self) -> None:
        table = self._table
        if not self._are_dates:
            gone = {row: each for row, each in self.standings.items() if not each.waits}
            all_seen = all(
                row in self._ends and "exchange" not in gone[row].possible for row in gone
            )
            if all_seen and not self._options.until:
                return  # Every departure is given, so periods are enough to replay it.
            problem = "a history needs the date on which each person arrived"
            if not table.faults:
                table.fault("arrival", f"{problem}. Give it under this heading, like 2024-03-31.")
            return
        for row, standing in self.standings.items():
            if standing.waits:
                continue
            if (end := self._end_column(row)) is None:
                table.fault("outcome_date", "it is missing. Add it, with each outcome's date.")
            elif not row.value_at(end):
                row.fault_at(end, "the cell is empty. Give the date of her outcome.")

    def _end_on(self, last: int) -> None:
        """Forget whatever happened later."""
        self._last = last
        if last < self._first:
            first = date.fromordinal(self._first)
            problem = f"nobody had arrived by {self._options.until}. Choose a day after {first}."
            self._table.fault("arrival", problem)
        for row in list(self.standings):
            if self._arrivals.get(row, 0) > last:
                del self.standings[row]
            elif self._is_history and self._ends.get(row, 0) > last:
                self.standings[row] = Standing()
