"""One replication of an organ market under one policy: who is in it, and which runs are held."""

from collections import defaultdict
from collections.abc import Generator, Sequence
from functools import cache, partial
from typing import Any

import mesa
import numpy as np
import simpy

from graftsim.agents.clock import ARRIVALS, DEPARTURES, MATCH_RUNS, Clock
from graftsim.agents.hospital import Hospital
from graftsim.agents.lotteries import deal_lotteries
from graftsim.agents.national import JointRun, NationalOrganiser
from graftsim.agents.organiser import MatchRun, Member, Membership, Organiser, RegionalOrganiser
from graftsim.agents.people import Centre, Donor, Patient
from graftsim.agents.pools import pool_of
from graftsim.agents.slots import COUNTS, SlotBook
from graftsim.agents.theatre import Theatre
from graftsim.agents.world import Booking
from graftsim.environment.log import EventLog
from graftsim.environment.outlook import Forecast, RunOutlook, last_period
from graftsim.environment.record import Record
from graftsim.environment.settings.market import Settings
from graftsim.environment.streams import branch
from graftsim.matching.arrays import Ints
from graftsim.matching.assignment import Quotas
from graftsim.matching.exchange import Exchange, Graft
from graftsim.matching.history import NEVER, History
from graftsim.matching.markets import Kind, Stage
from graftsim.matching.own_donors import direct_donations
from graftsim.matching.pool import Pool
from graftsim.matching.second_choice import Routes
from graftsim.policies.options import PolicyTable, deals_slots
from graftsim.policies.programme import Round, rounds_of
from graftsim.policies.protocol import JointPolicy

_Process = Generator[simpy.Event, None, None]


class OrganMarket:
    """The world of its `patients`, `donors`, `hospitals`, `regions` and `organiser`."""

    def __init__(
        self,
        model: mesa.Model,
        settings: Settings,
        history: History,
        policy: PolicyTable,
        forecast: Forecast,
    ) -> None:
        self.model, self.settings, self.history = model, settings, history
        self.clock: Clock = model.env
        self.cohort, self.surgery, self.chains = history.cohort, settings.surgery, settings.chains
        self.last_period, self.period_days = last_period(settings), settings.period_days
        self.pair_patience = settings.compatible_pairs.patience
        self.fallback_patience = settings.second_choice.patience
        self.waiting_since = history.patients.arrival - history.waited
        self.log, self._forecast = EventLog(settings, history), forecast
        self.homes = self.log.homes
        self._routes = cache(partial(Routes.of, history.cohort, history.market))
        self._outlooks: list[RunOutlook] = []
        self._rngs: dict[int, np.random.Generator] = {0: model.rng}

        self.patients: dict[int, Patient] = {}
        self.donors: dict[int, Donor] = {}
        self.barred: defaultdict[int, list[int]] = defaultdict(list)
        places, self.theatre = history.places, Theatre(self)
        self.hospitals = [Hospital(self, self.theatre, h) for h in range(len(places.hospitals))]
        self.regions = {r: RegionalOrganiser(self, self.theatre, r) for r in places.regions}
        self.organiser = NationalOrganiser(self, self.theatre, "national")
        self.theatre.hospitals = self.hospitals
        own_grafts = self._own_grafts(history.market.on_arrival, history.own_grafts_on_arrival)
        for hospital in self.hospitals:
            hospital.own_grafts = own_grafts
            self.regions[hospital.region].hospitals.append(hospital)
        self.runs: list[MatchRun] = []
        for round_ in rounds_of(policy, Round("nation", places.regions)):
            self._arrange(round_)
        if settings.slots and deals_slots(policy):
            self._open_slots(settings.slots.quotas(places), policy)

        self.clock.process(self._arrivals())
        self.clock.process(self._lotteries())
        for position, run in enumerate(self.runs):
            opens, closes = MATCH_RUNS + position, MATCH_RUNS + 2 * len(self.runs) - position
            self.clock.process(run.organiser.hold(run, opens, closes))

    def pool(self) -> Pool:
        """Whoever could be matched now, as a policy would see them."""
        patients = [p for hospital in self.hospitals for p in hospital.candidates(self.patients)]
        donors = [d for hospital in self.hospitals for d in hospital.single_donors]
        return pool_of(self, patients, donors, self.runs[-1].stages[0])

    def pool_in(self, period: int) -> Pool:
        """Run on to the arrivals of a later period, and collect whoever could then be matched."""
        self.clock.run_to(period, MATCH_RUNS)
        return self.pool()

    def totals(self) -> dict[str, int]:
        return self.log.totals(self.clock.period, len(self.patients))

    def record(self) -> Record:
        saw_the_end = any(outlook.told_of_the_end for outlook in self._outlooks)
        return self.log.record(self.clock.period, saw_the_end)

    def discard(self) -> None:
        for hospital in self.hospitals:
            for patients in (hospital.waiting, hospital.ready, hospital.booked):
                patients.clear()
        for part in (*self.hospitals, *self.regions.values(), self.theatre, self.clock, self):
            part.__dict__.clear()

    def rng_of(self, lottery: int) -> np.random.Generator:
        """What a policy draws from. Draws at home leave those of the national run alone."""
        if lottery not in self._rngs:
            self._rngs[lottery] = branch(self.model.rng, f"lottery {lottery}")
        return self._rngs[lottery]

    def open_theatre(self) -> None:
        self.theatre.open_in(0)

    def _arrivals(self) -> _Process:
        stays, spells = self.history.patients, defaultdict(list)
        for patient, first, last in self.history.spells.tolist():
            spells[patient].append((first, last))
        homes, departures = stays.hospital.tolist(), stays.departure.tolist()
        patients, donors = _by_period(stays.arrival), _by_period(self.history.single_donors.arrival)
        for period in sorted({*patients, *donors}):
            yield self.clock.until(period, ARRIVALS)
            for number in patients[period]:
                newcomer = Patient(self, number, self.hospitals[homes[number]], period)
                newcomer.register(spells.get(number, ()), departures[number])
            for row in donors[period]:
                self._single_donor_arrives(row, period)

    def _single_donor_arrives(self, row: int, period: int) -> None:
        stays, number = self.history.single_donors, self.history.cohort.single_donors.item(row)
        donor = Donor(self, number, self.hospitals[stays.hospital[row]])
        departure = stays.departure.item(row)
        donor.offer(period + self.chains.patience if departure == NEVER else departure)
        self.clock.at(departure, DEPARTURES, partial(self._give_to_the_list, donor))

    def _give_to_the_list(self, donor: Donor) -> None:
        if donor.state == "offering":
            gift = Exchange("chain", (Graft(donor.number, None),))
            self.theatre.carry_out(Booking.of(gift, self.history.market.on_arrival))

    def _lotteries(self) -> _Process:
        """They are dealt anew whenever other runs are due than the last time."""
        dealt: list[MatchRun] = []
        for period in range(1, self.clock.periods + 1):
            due = [run for run in self.runs if period % run.every == 0]
            if due and due != dealt:
                yield self.clock.until(period, ARRIVALS)
                deal_lotteries(dealt := due, self.history.places)

    def _own_grafts(self, stage: Stage, own: Sequence[tuple[int, ...]]) -> dict[int, Booking]:
        known = self.cohort.worked_out
        if stage not in known:
            donations = direct_donations(Pool.of(self.cohort, stage), own)
            known[stage] = {
                exchange.grafts[0].patient: Booking.of(exchange, stage) for exchange in donations
            }
        own_grafts: dict[int, Booking] = known[stage]
        return own_grafts

    def _arrange(self, round_: Round) -> None:
        hospitals = [h for region in round_.regions for h in self.regions[region].hospitals]
        hosts: list[tuple[Organiser, list[Centre]]] = [(self.organiser, hospitals)]
        if round_.level == "region":
            hosts = [(self.regions[round_.regions[0]], hospitals)]
        elif round_.level == "hospital":
            hosts = [(self.hospitals[hospital.number], [hospital]) for hospital in hospitals]
        if round_.declares.needs_blood_only:
            self.log.expect("optimality_gap")
        if round_.second_choice != "never":
            routes = self._routes(round_.second_choice)
            fallbacks = self._own_grafts(routes.fallback_stage, routes.fallback)
            own_grafts = hospitals[0].own_grafts | fallbacks
            for hospital in hospitals:
                hospital.own_grafts = own_grafts
        for organiser, members in hosts:
            policy = round_.policy()
            kind = JointRun if round_.declares.members_choose else MatchRun
            run = self._run(kind, organiser, members, round_, policy)
            if isinstance(run, JointRun):
                run.members = self._enrol(round_, policy)
            self.runs.append(run)
            for hospital in members:
                hospital.runs.append(run)

    def _run(
        self,
        kind: type[MatchRun],
        organiser: Organiser,
        hospitals: Sequence[Centre],
        round_: Round,
        policy: Any,
    ) -> MatchRun:
        share = self.settings.geography.hospital_shares[[h.number for h in hospitals]].sum()
        routes = self._routes(round_.second_choice)
        self._outlooks.append(RunOutlook(self._forecast, self.history, routes, round_.every, share))
        helpers = routes.joins
        if round_.declares.compatible_pairs:
            helpers = helpers | (self.cohort.patients.kind == Kind.COMPATIBLE)
        return kind(
            organiser=organiser,
            hospitals=hospitals,
            policy=policy,
            declares=round_.declares,
            name=round_.table["name"],
            every=round_.every,
            stages=routes.in_match_run,
            helpers=set(np.flatnonzero(helpers).tolist()),
            outlook=self._outlooks[-1],
        )

    def _enrol(self, round_: Round, policy: JointPolicy) -> list[Member]:
        """Give each member of a joint programme its strategy and its limits."""
        homes: dict[Member, list[Centre]] = {hospital: [hospital] for hospital in self.hospitals}
        if policy.members == "regions":
            homes = {region: region.hospitals for region in self.regions.values()}
        for member, hospitals in homes.items():
            member.membership = Membership(
                policy.strategy_of(member.name),
                policy.limits_of(member.name),
                policy.home_priority,
                self._run(MatchRun, member, hospitals, round_, policy),
            )
        if policy.has_shares(self.history.market):
            self.log.open_accounts(policy.members.removesuffix("s"), len(homes))
        return list(homes)

    def _open_slots(self, quotas: Quotas, policy: PolicyTable) -> None:
        dealer = Round("nation", quotas.regions, table=policy).policy()
        self.theatre.slots = SlotBook(self, quotas, dealer.slot_quotas(quotas))
        self.theatre.open_in(1)
        for name in COUNTS:
            self.log.expect(name)


def _by_period(periods: Ints) -> defaultdict[int, list[int]]:
    rows = defaultdict(list)
    for row, period in enumerate(periods.tolist()):
        rows[period].append(row)
    return rows
