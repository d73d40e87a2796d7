"""The calendar of surgery, and what happens on each of its days."""

from collections.abc import Sequence

from graftsim.agents.clock import SURGERY
from graftsim.agents.last_minute import LastMinute
from graftsim.agents.people import Centre, Inhabited
from graftsim.agents.slots import SlotBook
from graftsim.agents.world import Booking
from graftsim.matching.exchange import Exchange


class Theatre:
    """There is one for the whole market, as an exchange's operations are held on one day."""

    def __init__(self, world: Inhabited) -> None:
        self.world = world
        self.hospitals: Sequence[Centre] = ()
        self.calendar: dict[int, list[Booking]] = {}
        """The bookings by their period of surgery."""
        self.slots: SlotBook | None = None
        """Without slots, everyone is operated on in her own hospital."""
        can_fail = world.surgery.delay or world.surgery.failure or world.history.failing
        self._last_minute = LastMinute(world) if can_fail else None

    def open_in(self, delay: int = 0) -> list[Booking]:
        """Have a day of surgery in so many periods, and give its list."""
        clock = self.world.clock
        period = clock.period + delay
        if period not in self.calendar:
            self.calendar[period] = []
            clock.at(period, SURGERY, self._day_of_surgery)
        return self.calendar[period]

    def schedule(self, booking: Booking, delay: int) -> None:
        self.open_in(delay).append(booking)
        for patient in booking.patients:
            self.world.patients[patient].book()
        if booking.exchange.kind == "chain":
            self.world.donors[booking.first_donor].book()

    def carry_out(self, booking: Booking, venues: dict[int, int] | None = None) -> None:
        world, exchange, period = self.world, booking.exchange, self.world.clock.period
        if world.chains.bridge_donors:
            *body, last = exchange.grafts
            if body and last.patient is None:
                world.donors[last.donor].carry_chain()
                exchange = Exchange("chain", tuple(body))
        world.log.exchange(period, exchange, booking.stage)
        for donor, _ in exchange.grafts:
            world.donors[donor].give()
        for number in booking.patients:
            patient = world.patients[number]
            hospital = self.hospitals[venues[number]] if venues else patient.hospital
            hospital.operate(patient, period)

    def _day_of_surgery(self) -> None:
        """Carry out today's exchanges, as far as they still stand, and the direct donations."""
        period = self.world.clock.period
        today = [part for booking in self.calendar[period] for part in self._confirm(booking)]
        for hospital in self.hospitals:
            today += hospital.direct_donations()
        today.sort()
        venues = self.slots.allot([booking.exchange for booking in today]) if self.slots else None
        for booking in today:
            if venues is None or all(patient in venues for patient in booking.patients):
                self.carry_out(booking, venues)
            else:
                self._call_off(booking.exchange)
        del self.calendar[period]
        if self.slots or any(hospital.ready for hospital in self.hospitals):
            self.open_in(1)

    def _confirm(self, booking: Booking) -> list[Booking]:
        left = self._last_minute.survivors(booking) if self._last_minute else [booking.exchange]
        if left == [booking.exchange]:
            return [booking]
        self._call_off(booking.exchange, sparing=left)
        return [Booking.of(exchange, booking.stage, booking.limits) for exchange in left]

    def _call_off(self, exchange: Exchange, sparing: Sequence[Exchange] = ()) -> None:
        spared = [graft for part in sparing for graft in part.grafts]
        donors, patients = zip(*spared, strict=True) if spared else ((), ())
        for patient in exchange.patients:
            if patient not in patients:
                self.world.patients[patient].resume()
        if exchange.grafts[0].donor not in donors:
            self.world.donors[exchange.grafts[0].donor].resume()
