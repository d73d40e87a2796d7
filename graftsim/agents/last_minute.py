"""What is left of a booked exchange on the day: members drop out and crossmatches fail."""

from collections import defaultdict

from graftsim.agents.people import Inhabited
from graftsim.agents.pools import pool_of
from graftsim.agents.world import Booking
from graftsim.matching.compatibility import chance
from graftsim.matching.exchange import Exchange, Graft
from graftsim.matching.failure import CROSSMATCH_SALT
from graftsim.matching.optimiser import optimise
from graftsim.matching.verify import verify

_RETEST = 0x589965CC75374CC3


class LastMinute:
    """The tests on the day of surgery."""

    def __init__(self, world: Inhabited) -> None:
        self.world = world
        patients, donors = world.cohort.patients, world.cohort.donors
        self._chances = world.surgery.failure.at(patients.pra).tolist()
        self._keys = (patients.key ^ CROSSMATCH_SALT).tolist()
        self._donor_keys, self._owners = donors.key.tolist(), donors.patient.tolist()
        self._tested: defaultdict[tuple[int, int], set[int]] = defaultdict(set)
        """With `retest`, the periods in which each graft has been tested."""

    def survivors(self, booking: Booking) -> list[Exchange]:
        """The exchanges that can go ahead in the booking's place."""
        exchange = booking.exchange
        failed = self._first_failure(exchange)
        if failed is None:
            return [exchange]
        self.world.log.count(self.world.clock.period, "failed_exchanges")
        if self.world.surgery.recourse:
            return self._recourse(booking)
        if exchange.kind == "chain" and failed:
            gift = Graft(exchange.grafts[failed][0], None)
            return [Exchange("chain", (*exchange.grafts[:failed], gift))]
        return []

    def _recourse(self, booking: Booking) -> list[Exchange]:
        """The largest matching among the members who are left. Its new grafts are tested too."""
        world, (first_donor, patients, failed, stage, limits) = self.world, booking
        size, chain = (int(min(limit, len(patients) + 1)) for limit in limits)
        members = [patient for patient in patients if self._has_come(patient)]
        start = [first_donor] if failed.kind == "chain" else []
        start = [donor for donor in start if world.donors[donor].state != "reneged"]
        while members:
            pool = pool_of(world, members, start, stage)
            matching = optimise(pool, max_size=size, max_chain=chain)
            verify(matching, pool, limits)
            failures = [self._first_failure(exchange) for exchange in matching]
            if all(failure is None for failure in failures):
                return list(matching)
        return []

    def _first_failure(self, exchange: Exchange) -> int | None:
        """The position of the first graft that cannot be made. Every crossmatch is run."""
        world, failed = self.world, []
        for position, (donor, patient) in enumerate(exchange.grafts):
            if patient is None:
                continue
            if not self._has_come(patient) or world.donors[donor].state == "reneged":
                failed.append(position)
            elif self._crossmatch_fails(donor, patient):
                world.barred[patient].append(donor)
                world.log.count(world.clock.period, "failed_crossmatches")
                failed.append(position)
        return failed[0] if failed else None

    def _has_come(self, number: int) -> bool:
        patient = self.world.patients[number]
        return patient.state == "booked" and number not in patient.hospital.away

    def _crossmatch_fails(self, donor: int, patient: int) -> bool:
        """A graft's first test is the same with or without `retest`, and under every policy."""
        if self._owners[donor] == patient:
            return False
        key = self._donor_keys[donor] ^ self._keys[patient]
        if self.world.surgery.retest:
            days = self._tested[donor, patient]
            days.add(self.world.clock.period)
            key ^= (len(days) - 1) * _RETEST % 2**64
        known = (donor, patient) in self.world.history.failing
        return known or chance(key) < self._chances[patient]
