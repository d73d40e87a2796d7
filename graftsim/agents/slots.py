"""The national organiser's book of transplant slots."""

from collections import Counter
from collections.abc import Sequence

from graftsim.agents.people import Inhabited
from graftsim.errors import RuleError
from graftsim.matching.assignment import Quotas
from graftsim.matching.assignment.slots import Applicant, allot
from graftsim.matching.compatibility import chance
from graftsim.matching.exchange import Exchange

COUNTS = (
    "slot_refusals",
    "dropped_exchanges",
    "operated_away",
    "operated_outside_region",
    "slot_shortfall",
    "slots_over_cap",
)
_SLOTS = 0xE7037ED1A0B428DB


class SlotBook:
    """Deals each period's slots under the policy's quotas, and counts against the real ones."""

    def __init__(self, world: Inhabited, quotas: Quotas, as_run: Quotas) -> None:
        self.world, self.quotas, self.as_run = world, quotas, as_run

    def allot(self, exchanges: Sequence[Exchange]) -> dict[int, int]:
        """The hospital in which each patient is operated on today."""
        period = self.world.clock.period
        lined_up = [[self._application(p) for p in exchange.patients] for exchange in exchanges]
        venues = allot(self.as_run, lined_up)
        booked = Counter(venues.values())
        used = [booked[h] for h in range(len(self.quotas.hospitals))]
        if _excess(used, self.as_run.capacity) or _excess(
            self.as_run.totals(used), self.as_run.cap
        ):
            raise RuleError(f"more slots were dealt in period {period} than there are")

        region = self.quotas.region
        moves = [(a.home, venues[a.patient]) for e in lined_up for a in e if a.patient in venues]
        refused = [e for e in exchanges if e.patients and e.patients[0] not in venues]
        counts = (
            sum(len(exchange.patients) for exchange in refused),
            sum(exchange.kind != "direct" for exchange in refused),
            sum(home != venue for home, venue in moves),
            sum(region[home] != region[venue] for home, venue in moves),
            self.quotas.shortfall(used),
            _excess(self.quotas.totals(used), self.quotas.cap),
        )
        for name, count in zip(COUNTS, counts, strict=True):
            self.world.log.count(period, name, count)
        return venues

    def _application(self, number: int) -> Applicant:
        patient, period = self.world.patients[number], self.world.clock.period
        key = self.world.cohort.patients.key.item(number) ^ (period * _SLOTS) % 2**64
        wait = period - self.world.waiting_since.item(number)
        return Applicant(number, patient.hospital.number, wait, chance(key))


def _excess(counts: Sequence[int], limits: Sequence[int]) -> int:
    return sum(max(count - limit, 0) for count, limit in zip(counts, limits, strict=True))
