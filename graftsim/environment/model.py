"""The Mesa model of one replication: a market and its agents, on SimPy's clock."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import mesa
from numpy.random import Generator

from graftsim.agents.clock import Clock
from graftsim.environment import mesa_internals
from graftsim.environment.record import Record
from graftsim.environment.settings.market import Settings
from graftsim.policies.options import PolicyTable


class OpenMarket(Protocol):
    """A market whose agents exist, and whose processes are on the clock."""

    def totals(self) -> dict[str, int]: ...
    def record(self) -> Record: ...
    def discard(self) -> None: ...


class MarketModel(mesa.Model):  # type: ignore[misc]
    """A step is a period. The market's attributes, such as `patients`, are the model's too."""

    def __init__(
        self,
        market: Callable[..., OpenMarket],
        settings: Settings,
        drawn: Any,
        policy: PolicyTable,
        rng: Generator,
        *more: Any,
    ) -> None:
        self._noted: list[mesa.Agent] = []
        self.note_agent: Callable[[mesa.Agent], None] = self._noted.append
        """What an agent calls in place of `Agent.__init__`."""
        super().__init__(rng=rng)
        self.periods = settings.periods
        self.env = Clock(settings.periods)
        self._market = market(self, settings, drawn, policy, *more)
        mesa_internals.step_only_while(self, lambda: self.period < self.periods)

    def __getattr__(self, name: str) -> Any:
        if "_market" not in vars(self) or not hasattr(self._market, name):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self._market, name)

    @property
    def period(self) -> int:
        """The period under way, or the last one finished."""
        return self.env.period

    def step(self) -> None:
        """Run one more period."""
        if self.period < self.periods:
            self.env.run_to(self.period + 1)
        self.running = self.period < self.periods

    def run_model(self) -> None:
        """Run the periods that are left, without stopping between them."""
        if self.period < self.periods:
            self.env.run_to(self.periods)
        self.running = False

    def run_once(self) -> Record:
        """Run it to the end and `discard` it, as a study does."""
        try:
            self.run_model()
            return self.record()
        finally:
            self.discard()

    def totals(self) -> dict[str, int]:
        """The running totals that a `DataCollector` keeps."""
        return self._market.totals()

    def record(self) -> Record:
        """The tables of what has happened so far."""
        return self._market.record()

    def release(self) -> None:
        """Let the model be collected."""
        mesa_internals.forget(self)

    def discard(self) -> None:
        """Free the agents at once, and leave the model unusable.

        They and the model refer to each other, and finding that out costs Python a twentieth of
        a study.
        """
        self.release()
        self._market.discard()
        self.__dict__.clear()

    # Numbering agents and keeping Mesa's sets of them would take a third of a replication, and a
    # study never looks at either. So they are only noted until someone does look.

    def register_agents(self) -> None:
        """Hand Mesa the agents so far, and each later one as it is made."""
        self.note_agent = partial(mesa.Agent.__init__, model=self)
        noted, self._noted = self._noted, []
        for agent in noted:
            self.note_agent(agent)

    @property
    def agents(self) -> Any:
        self.register_agents()
        return super().agents

    @property
    def agents_by_type(self) -> Any:
        self.register_agents()
        return super().agents_by_type

    @property
    def agent_types(self) -> list[type]:
        return list(self.agents_by_type)
