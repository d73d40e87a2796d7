"""The agents of the residency market: doctors, and the three levels that hold quota."""

from typing import Any, Literal, Protocol

from mesa import Agent

from graftsim.errors import RuleError
from graftsim.matching.assignment import Assignment, Quotas, TwoSidedMarket
from graftsim.policies.declaration import declaration_of


class Mechanism(Protocol):
    """A policy for the residency market.

    Capacities always bind. If it declares `keeps_quotas`, so do the caps and the national quota.
    """

    def assign(self, market: TwoSidedMarket) -> Assignment: ...


class Doctor(Agent):  # type: ignore[misc]
    """She applies with the same list in every match, until she is hired or gives up."""

    state: Literal["waiting", "in post", "finished", "departed"] = "waiting"
    hospital: "TrainingHospital | None" = None
    """The hospital that hired her."""
    wait = 0
    """The periods that have ended with her not yet placed."""

    def __init__(
        self, organiser: "NationalMatch", number: int, choices: list[int], standing: list[float]
    ) -> None:
        organiser.model.note_agent(self)
        self.organiser, organiser.applicants[number] = organiser, self
        self.number, self.choices, self.standing = number, choices, standing

    def __repr__(self) -> str:
        return f"<Doctor {self.number}: {self.state}>"

    def take_post(self, hospital: "TrainingHospital") -> None:
        if hospital.number not in self.choices:
            raise RuleError(f"doctor {self.number} did not list hospital {hospital.name}")
        self.state, self.hospital = "in post", hospital

    def give_up(self) -> None:
        if self.state == "waiting":
            del self.organiser.applicants[self.number]
            self.state = "departed"

    def remove(self) -> None:
        """Take her out of the model: she gives up applying, or leaves her post early."""
        self.give_up()
        self.finish()
        super().remove()

    def finish(self) -> None:
        """Leave the post at the end of her tenure."""
        if self.hospital is not None and self.state == "in post":
            self.hospital.release(self)
            self.state = "finished"


class QuotaHolder(Agent):  # type: ignore[misc]
    """Spends its own quota on a post while it lasts, and then draws on the level above."""

    def __init__(self, model: Any, name: str, quota: int, above: "QuotaHolder | None") -> None:
        model.note_agent(self)
        self.model, self.name, self.quota, self.above = model, name, quota, above
        self.spent = 0
        self.drawn = 0
        """The posts that the levels above pay for."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}: {self.spent} of {self.quota} spent>"

    def spend(self) -> None:
        if self.spent < self.quota or self.above is None:
            self.spent += 1
        else:
            self.above.spend()
            self.drawn += 1

    def refund(self) -> None:
        """A post is vacated. Quota goes back to the highest level that gave any."""
        if self.drawn and self.above is not None:
            self.above.refund()
            self.drawn -= 1
        else:
            self.spent -= 1


class TrainingHospital(QuotaHolder):
    """Its quota is its floor."""

    def __init__(self, model: Any, quotas: Quotas, number: int, region: "RegionalMatch") -> None:
        super().__init__(model, quotas.hospitals[number], quotas.floor[number], region)
        self.number, self.capacity = number, quotas.capacity[number]
        self.staff: dict[int, Doctor] = {}
        region.hospitals.append(self)

    def hire(self, doctor: Doctor) -> None:
        if len(self.staff) >= self.capacity:
            raise RuleError(f"hospital {self.name} would pass its capacity of {self.capacity}")
        doctor.take_post(self)
        self.spend()
        self.staff[doctor.number] = doctor

    def release(self, doctor: Doctor) -> None:
        del self.staff[doctor.number]
        self.refund()


class RegionalMatch(QuotaHolder):
    """The regional organiser. Its quota is the part of its floor that no hospital holds."""

    def __init__(self, model: Any, quotas: Quotas, number: int, nation: "NationalMatch") -> None:
        self.reserved = sum(quotas.floor[h] for h in quotas.members[number])
        """The quota that its hospitals hold."""
        quota = quotas.region_floor[number] - self.reserved
        super().__init__(model, quotas.regions[number], quota, nation)
        self.cap = quotas.cap[number]
        self.hospitals: list[TrainingHospital] = []

    @property
    def staffing(self) -> int:
        return sum(len(hospital.staff) for hospital in self.hospitals)

    @property
    def shortfall(self) -> int:
        """Quota left unspent in the region is a floor left unmet."""
        return sum(holder.quota - holder.spent for holder in (self, *self.hospitals))

    def audit(self) -> None:
        if self.reserved + self.spent + self.drawn > self.cap:
            raise RuleError(f"region {self.name} has claimed more than its cap of {self.cap}")


class NationalMatch(QuotaHolder):
    """The national organiser. It holds the match, and a unit for each doctor no floor needs."""

    def __init__(self, model: Any, quotas: Quotas) -> None:
        super().__init__(model, "national", 0, None)
        self.quotas = quotas
        self.applicants: dict[int, Doctor] = {}
        self.regions = [RegionalMatch(model, quotas, r, self) for r in range(len(quotas.regions))]
        self.hospitals = [
            TrainingHospital(model, quotas, h, self.regions[r]) for h, r in enumerate(quotas.region)
        ]

    def match_run(self, policy: Mechanism) -> list[Doctor]:
        """Match the applicants to the free posts. Returns those who were hired."""
        doctors = list(self.applicants.values())
        market = TwoSidedMarket(
            self.quotas,
            [str(doctor.number) for doctor in doctors],
            [doctor.choices for doctor in doctors],
            [doctor.standing for doctor in doctors],
            [len(hospital.staff) for hospital in self.hospitals],
        )
        self.quota = market.budget - sum(self.quotas.region_floor)
        result = policy.assign(market)
        if not isinstance(result, Assignment) or len(result.hospital_of) != len(doctors):
            raise RuleError("it must return an Assignment with an entry for every doctor")
        for doctor, hospital in zip(doctors, result.hospital_of, strict=True):
            if hospital is not None:
                self.hospitals[hospital].hire(self.applicants.pop(doctor.number))
        if declaration_of(policy).keeps_quotas:
            self.audit()
        return [doctor for doctor in doctors if doctor.hospital is not None]

    def audit(self) -> None:
        for region in self.regions:
            region.audit()
        if self.spent > self.quota:
            raise RuleError(f"{self.spent} posts draw on a national quota of {self.quota}")
