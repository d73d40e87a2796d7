"""Organisers collect a pool from their hospitals, run a policy on it and book the exchanges."""

from collections.abc import Collection, Generator, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import simpy
from mesa import Agent

from graftsim.agents.people import Centre, Inhabited, next_run
from graftsim.agents.pools import pool_of
from graftsim.agents.theatre import Theatre
from graftsim.agents.world import Booking
from graftsim.matching.cooperation.joint_pool import as_options
from graftsim.matching.exchange import Limits, Matching, Priority
from graftsim.matching.gifts import parting_gifts
from graftsim.matching.markets import Stage
from graftsim.matching.outlook import Outlook
from graftsim.matching.own_donors import direct_donations
from graftsim.matching.pool import Pool
from graftsim.policies.declaration import Declared
from graftsim.policies.protocol import Policy, checked_match
from graftsim.policies.strategies import MemberView, Strategy, share


@dataclass(eq=False, kw_only=True)
class MatchRun:
    """A run that an organiser holds in every period divisible by `every`."""

    organiser: "Organiser"
    hospitals: Sequence[Centre]
    policy: Policy
    declares: Declared
    name: str
    every: int
    stages: Sequence[Stage]
    helpers: set[int]
    """The patients who may join it although they could use their own donors."""
    outlook: Outlook
    lottery: int = 0
    """The one that breaks its ties in the period under way."""
    memory: dict[Any, Any] = field(default_factory=dict)

    @property
    def with_home_runs(self) -> list["MatchRun"]:
        """The run, after any that are held as part of it."""
        return [self]

    def candidates(self, stage: Stage) -> list[int]:
        patients: list[int] = []
        for hospital in self.hospitals:
            patients += hospital.candidates(self.helpers)
        if stage.split:
            donors_of = self.organiser.world.cohort.donors_of
            return [patient for patient in patients if len(donors_of[patient]) > 1]
        return patients

    def single_donors(self) -> list[int]:
        return [donor for hospital in self.hospitals for donor in hospital.single_donors]

    def pool(self, patients: Collection[int], single_donors: Iterable[int], stage: Stage) -> Pool:
        return pool_of(
            self.organiser.world,
            patients,
            single_donors,
            stage,
            lottery=self.lottery,
            outlook=self.outlook,
            memory=self.memory,
        )


class Organiser(Agent):  # type: ignore[misc]
    def __init__(self, world: Inhabited, theatre: Theatre, name: str) -> None:
        world.model.note_agent(self)
        self.world, self.theatre, self.name = world, theatre, name

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"

    def hold(self, run: MatchRun, opens: int, closes: int) -> Generator[simpy.Event, None, None]:
        """The SimPy process of one of its runs, which has these two moments in a period."""
        clock = self.world.clock
        for period in range(run.every, clock.periods + 1, run.every):
            yield clock.until(period, opens)
            self.match_run(run)
            if run.helpers or run.single_donors():
                yield clock.until(period, closes)
                self.close_run(run)

    def match_run(self, run: MatchRun) -> None:
        """Offer each stage of the market to whoever is still waiting."""
        for stage in run.stages:
            if stage.direct:
                pool = run.pool(run.candidates(stage), (), stage)
                matching = direct_donations(pool, self.world.history.own_grafts[stage])
                self.book(matching, stage, run.declares.limits)
            else:
                self.exchange_stage(run, stage)

    def exchange_stage(self, run: MatchRun, stage: Stage) -> None:
        if run.declares.matches_nobody or not (patients := run.candidates(stage)):
            return
        pool = run.pool(patients, run.single_donors(), stage)
        matching = checked_match(run.policy, run.name, pool, self.world.rng_of(run.lottery))
        if not matching.optimal and matching.bound is not None:
            helped = np.setdiff1d(matching.patients, pool.patients[pool.has_fallback])
            gap = max(matching.bound - len(helped), 0)
            self.world.log.count(pool.period, "optimality_gap", gap)
        self.book(matching, stage, run.declares.limits)

    def close_run(self, run: MatchRun) -> None:
        """Let go of the helpers and single donors for whom this was the last run."""
        world, leaving = self.world, []
        for hospital in run.hospitals:
            for patient in hospital.helping & run.helpers & hospital.waiting.keys():
                world.patients[patient].resume()
            if hospital.single_donors:
                later = next_run(hospital.runs, world.clock.period + 1)
                leaving += [n for n, donor in hospital.single_donors.items() if donor.until < later]
        if leaving:
            stage = world.history.market.on_arrival
            single = world.cohort.single_patients.intersection(run.candidates(stage))
            for gift in parting_gifts(run.pool(single, leaving, stage)):
                delay = world.surgery.delay if gift.patients else 0
                self.theatre.schedule(Booking.of(gift, stage), delay)

    def book(self, matching: Matching, stage: Stage, limits: Limits) -> None:
        """Enter a checked matching in the calendar of surgery."""
        world = self.world
        if matching.released:
            giving = {donor for exchange in matching for donor, _ in exchange.grafts}
            for patient in matching.released:
                world.patients[patient].release_donor(giving)
            world.cohort = world.cohort.releasing(matching.released)
        for exchange in matching.exchanges:
            delay = 0 if exchange.kind == "direct" else world.surgery.delay
            self.theatre.schedule(Booking.of(exchange, stage, limits), delay)


class Report(NamedTuple):
    """All that the national organiser learns of a member's pool."""

    patients: Sequence[int]
    single_donors: Sequence[int]


class Membership(NamedTuple):
    strategy: Strategy
    limits: Limits
    home_priority: Priority
    home_run: MatchRun
    """Its own hospitals, lottery and outlook, for the moment before each joint run."""


class Member(Organiser):
    """A region or a hospital. Under `cooperative` it decides what to do at home."""

    membership: Membership
    credit = Fraction(0)
    """Its fair shares so far, less its transplants in joint runs."""

    def report(self, stage: Stage) -> Report:
        """Apply its strategy to its own pool, book what it does at home, and report the rest."""
        world, (strategy, limits, priority, run) = self.world, self.membership
        patients, donors = run.candidates(stage), run.single_donors()
        if strategy.target is share or not (patients or donors):
            return Report(patients, donors)  # That saves building a pool.
        pool, rng = run.pool(patients, donors, stage), world.rng_of(run.lottery)
        view = MemberView(self.name, float(self.credit), rng, *as_options(limits), priority)
        at_home, patients_told, donors_told = strategy.decide(pool, view)
        self.book(at_home, stage, limits)
        told = pool.patients[patients_told].tolist()
        offered = pool.single_donors[donors_told].tolist()
        return Report(
            [patient for patient in told if world.patients[patient].state == "waiting"],
            [donor for donor in offered if world.donors[donor].state == "offering"],
        )

    def settle(self, fair_share: Fraction, transplants: int) -> None:
        self.credit += fair_share - transplants


class RegionalOrganiser(Member):
    """Holds the match runs of its region, and of a coalition that it leads."""

    def __init__(self, world: Inhabited, theatre: Theatre, name: str) -> None:
        super().__init__(world, theatre, name)
        self.hospitals: list[Centre] = []
