"""One replication of an organ market under one policy."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, TypeVar

from numpy.random import Generator

from graftsim.agents.hospital import Hospital
from graftsim.agents.lotteries import lotteries_of, tier_of
from graftsim.agents.national import JointRun, NationalOrganiser
from graftsim.agents.organiser import (
    Booking,
    MatchRun,
    Member,
    Membership,
    Organiser,
    RegionalOrganiser,
)
from graftsim.agents.people import Donor, Patient
from graftsim.agents.slots import COUNTS, SlotBook
from graftsim.environment.clock import ClockedModel
from graftsim.environment.log import EventLog
from graftsim.environment.outlook import Forecast, RunOutlook, last_period
from graftsim.environment.record import Record
from graftsim.environment.settings.market import Settings
from graftsim.environment.streams import branch
from graftsim.matching.arrays import Ints
from graftsim.matching.assignment import Quotas
from graftsim.matching.exchange import Exchange, Graft
from graftsim.matching.history import NEVER, History
from graftsim.matching.pool import Pool
from graftsim.policies.options import PolicyTable, deals_slots
from graftsim.policies.programme import Round, rounds_of
from graftsim.policies.protocol import JointPolicy, is_joint

_Run = TypeVar("_Run", bound=MatchRun)


class OrganModel(ClockedModel):
    """Step it, and look at its `patients`, `donors`, `hospitals` and `organiser`."""

    def __init__(
        self,
        settings: Settings,
        history: History,
        policy: PolicyTable,
        rng: Generator,
        forecast: Forecast,
    ) -> None:
        super().__init__(settings.periods, rng)
        self.settings, self.history, self.cohort = settings, history, history.cohort
        self.last_period = last_period(settings)
        self.surgery, self.chains = settings.surgery, settings.chains
        self.failure_chances = self.surgery.failure.at(self.cohort.patients.pra).tolist()
        self.pair_patience = settings.compatible_pairs.patience
        self.log, self._forecast = EventLog(settings, history), forecast
        self._outlooks: list[RunOutlook] = []
        self._rngs: dict[int, Generator] = {0: self.rng}

        self.patients: dict[int, Patient] = {}
        self.donors: dict[int, Donor] = {}
        self.hospitals = [Hospital(self, h) for h in range(len(history.places.hospitals))]
        self.regions = {name: RegionalOrganiser(self, name) for name in history.places.regions}
        for hospital in self.hospitals:
            self.regions[hospital.region].hospitals.append(hospital)
        self.organiser = NationalOrganiser(self)
        self.runs: list[MatchRun] = []
        self._last_due: list[MatchRun] = []
        for round_ in rounds_of(policy, Round("nation", history.places.regions)):
            self._arrange(round_)
        if settings.slots and deals_slots(policy):
            self._open_slots(settings.slots.quotas(history.places), policy)

        self._arriving = _by_period(history.patients.arrival)
        self._leaving = _by_period(history.patients.departure)
        self._donors_arriving = _by_period(history.single_donors.arrival)
        self._donors_leaving = _by_period(history.single_donors.departure)
        self._falling_ill = _by_period(history.spells[:, 1])
        self._recovering = _by_period(history.spells[:, 2] + 1)
        self._start_processes()

    def pool(self) -> Pool:
        """Whoever could be matched now, as a policy would see them."""
        patients = [p for hospital in self.hospitals for p in hospital.candidates(True)]
        donors = [d for hospital in self.hospitals for d in hospital.single_donors]
        return self.organiser.pool(patients, donors, self.history.market.in_match_run[0])

    def totals(self) -> dict[str, int]:
        """The patients transplanted and departed so far, and the last period's queue."""
        states = Counter(patient.state for patient in self.patients.values())
        queue = self.log.queue[-1] if self.log.queue else 0
        return {
            "transplants": states["transplanted"],
            "departed": states["departed"],
            "queue": queue,
        }

    def record(self) -> Record:
        """The tables of what has happened so far."""
        return self.log.record(any(outlook.told_of_the_end for outlook in self._outlooks))

    def rng_of(self, lottery: int) -> Generator:
        """What a policy draws from. Draws at home leave those of the national run alone."""
        if lottery not in self._rngs:
            self._rngs[lottery] = branch(self.rng, f"lottery {lottery}")
        return self._rngs[lottery]

    def pool_in(self, period: int) -> Pool:
        """Run on to the arrivals of a later period, and collect whoever could then be matched."""
        self.env.run(until=(period - 1) * self.moments + 1)
        return self.pool()

    def discard(self) -> None:
        for hospital in self.hospitals:
            hospital.__dict__.clear()  # It and its patients refer to each other too.
        super().discard()

    def _start_processes(self) -> None:
        """In a period: arrivals, the match runs in order and their closing, surgery, departures."""
        last_closing = 2 * len(self.runs)
        self.moments = last_closing + 2
        self.every_period(0, self._open_period)
        for position, run in enumerate(self.runs):
            run.opens, run.closes = 1 + position, last_closing - position
        for organiser in dict.fromkeys(run.organiser for run in self.runs):
            self.env.process(organiser.keep_calendar())
        self.every_period(last_closing + 1, self._close_period)

    def _arrange(self, round_: Round) -> None:
        hospitals = [h for region in round_.regions for h in self.regions[region].hospitals]
        hosts: list[tuple[Organiser, list[Hospital]]] = [(self.organiser, hospitals)]
        if round_.level == "region":
            hosts = [(self.regions[round_.regions[0]], hospitals)]
        elif round_.level == "hospital":
            hosts = [(hospital, [hospital]) for hospital in hospitals]
        for organiser, members in hosts:
            run: MatchRun
            if is_joint(policy := round_.policy()):
                run = self._run(JointRun, organiser, members, round_, policy)
                run.members += self._enrol(round_, policy)
            else:
                run = self._run(MatchRun, organiser, members, round_, policy)
            if getattr(run.policy, "needs_blood_only", False):
                self.log.expect("optimality_gap")
            organiser.own_runs.append(run)
            self.runs.append(run)
            for hospital in members:
                hospital.runs.append(run)

    def _run(
        self,
        kind: type[_Run],
        organiser: Organiser,
        hospitals: Sequence[Hospital],
        round_: Round,
        policy: Any,
    ) -> _Run:
        numbers = [hospital.number for hospital in hospitals]
        share = self.settings.geography.hospital_shares[numbers].sum()
        outlook = RunOutlook(self._forecast, self.history, round_.every, share)
        self._outlooks.append(outlook)
        tier = tier_of(numbers, self.history.places)
        return kind(organiser, hospitals, policy, round_.table["name"], round_.every, tier, outlook)

    def _enrol(self, round_: Round, policy: JointPolicy) -> list[Member]:
        """Give each member of a joint programme its strategy and its limits."""
        homes: dict[Member, list[Hospital]] = {hospital: [hospital] for hospital in self.hospitals}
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
        self.organiser.slots = SlotBook(self, quotas, dealer.slot_quotas(quotas))
        for name in COUNTS:
            self.log.expect(name)

    def _arrivals(self) -> None:
        history = self.history
        for number in self._arriving[self.period]:
            Patient(self, number, self.hospitals[history.patients.hospital.item(number)]).register()
        for row in self._donors_arriving[self.period]:
            stays = history.single_donors
            hospital, until = self.hospitals[stays.hospital[row]], stays.departure.item(row)
            donor = Donor(self, history.cohort.single_donors.item(row), hospital)
            donor.offer(self.period + self.chains.patience if until == NEVER else until)
        for spells, available in ((self._recovering, True), (self._falling_ill, False)):
            for row in spells[self.period]:
                patient = self.patients[history.spells.item(row, 0)]
                patient.available = available or patient.kind == "compatible"

    def _open_period(self) -> None:
        self._arrivals()
        due = [run for run in self.runs if self.period % run.every == 0]
        if due and due != self._last_due:
            parts = [part for run in due for part in run.with_home_runs]
            for run, lottery in zip(parts, lotteries_of(parts), strict=True):
                run.lottery = lottery
            self._last_due = due

    def _close_period(self) -> None:
        self.organiser.surgery()
        self._departures()

    def _departures(self) -> None:
        self.log.queue.append(sum(hospital.queue_length for hospital in self.hospitals))
        for number in self._leaving[self.period]:
            self.patients[number].leave()
        for row in self._donors_leaving[self.period]:
            donor = self.donors[self.history.cohort.single_donors.item(row)]
            if donor.state == "offering":
                gift = Exchange("chain", (Graft(donor.number, None),))
                self.organiser.carry_out(Booking(gift, self.history.market.on_arrival), {})
        if self.chains.renege:
            for donor in [d for h in self.hospitals for d in h.single_donors.values()]:
                donor.reconsider()


def _by_period(periods: Ints) -> defaultdict[int, list[int]]:
    rows = defaultdict(list)
    for row, period in enumerate(periods.tolist()):
        rows[period].append(row)
    return rows
