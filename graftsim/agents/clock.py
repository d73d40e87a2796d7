"""SimPy's clock, read in periods and in the moments that every period has."""

from collections.abc import Callable

import simpy

TICKS = 2**20
"""SimPy's units of time in a period."""

ARRIVALS = 0
SPELLS = 1
MATCH_RUNS = 2
"""The first of their moments. Runs open in the programme's order, and close in reverse."""
SURGERY = TICKS - 4
DEPARTURES = TICKS - 3
SECOND_THOUGHTS = TICKS - 2
END = TICKS - 1


class Clock(simpy.Environment):
    """Periods are numbered from 1."""

    def __init__(self, periods: int) -> None:
        super().__init__()
        self.periods = periods
        self.period = 0
        """The period under way, or the last one finished."""
        self._agendas: dict[int, list[Callable[[], object]]] = {}

    def step(self) -> None:
        self.period = int(self.peek()) // TICKS
        super().step()

    def until(self, period: int, moment: int) -> simpy.Timeout:
        """The event that a process waits for, to go on at this moment of this period."""
        return simpy.Timeout(self, period * TICKS + moment - self.now)

    def at(self, period: int, moment: int, action: Callable[[], object]) -> None:
        """Have something happen later, unless the study has ended by then.

        People share the event of a moment. A process for each would cost more than the rest of her.
        """
        if period <= self.periods:
            time = period * TICKS + moment
            if time not in self._agendas:
                self._agendas[time] = []
                self.until(period, moment).callbacks.append(self._act)
            self._agendas[time].append(action)

    def run_to(self, period: int, moment: int = END) -> None:
        """Let everything happen that comes before this moment."""
        self.run(until=period * TICKS + moment)

    def _act(self, _: simpy.Event) -> None:
        for action in self._agendas.pop(int(self.now)):
            action()
