"""The organ markets: who needs what, and the stages in which she may get it."""

from dataclasses import dataclass
from enum import IntEnum

BLOOD = ("O", "A", "B", "AB")
"""Blood types by code. A code's bits are its antigens; -1 stands for an unknown type."""


class Organ(IntEnum):
    LUNG = 0
    LIVER = 1
    KIDNEY = 2


class Kind(IntEnum):
    """A kind of patient. Files and tables use the lower-case name."""

    LUNG = 0
    KIDNEY = 1
    SLK = 2
    LIVER = 3
    INCOMPATIBLE = 4
    COMPATIBLE = 5
    SINGLE = 6

    @property
    def label(self) -> str:
        return self.name.lower()


NEEDS = {
    Kind.LUNG: (Organ.LUNG, Organ.LUNG),
    Kind.KIDNEY: (Organ.KIDNEY,),
    Kind.SLK: (Organ.KIDNEY, Organ.LIVER),
    Kind.LIVER: (Organ.LIVER,),
    Kind.INCOMPATIBLE: (Organ.KIDNEY,),
    Kind.COMPATIBLE: (Organ.KIDNEY,),
    Kind.SINGLE: (Organ.KIDNEY,),
}


@dataclass(frozen=True)
class Stage:
    """One route to a transplant. A market offers its stages in order, to whoever is left."""

    name: str
    direct: bool
    """Whether patients use their own donors here, so that the policy has nothing to decide."""
    split: bool = False
    """Whether each need is met by two grafts whose sizes add up."""
    second_choice: bool = False
    """Whether a kidney may cross the blood barrier here, and a liver donor give her right lobe."""
    one_donor_only: bool = False
    """Whether that holds only among patients with one donor. Those with two have a later stage."""

    def needs(self, kind: int) -> tuple[Organ, ...]:
        """The grafts that a patient of this kind must receive, all or none."""
        return NEEDS[kind] * (2 if self.split else 1)  # type: ignore[index]


@dataclass(frozen=True)
class Market:
    name: str
    kinds: tuple[Kind, ...]
    on_arrival: Stage
    in_match_run: tuple[Stage, ...]

    @property
    def stages(self) -> tuple[Stage, ...]:
        return (self.on_arrival, *self.in_match_run)


DIRECT = Stage("direct", direct=True)
EXCHANGE = Stage("exchange", direct=False)

MARKETS = {
    market.name: market
    for market in (
        Market("lung", (Kind.LUNG,), DIRECT, (EXCHANGE,)),
        Market(
            "liver",
            (Kind.LIVER,),
            Stage("one-donor-direct", direct=True),
            (
                Stage("one-donor-exchange", direct=False),
                Stage("two-donor-direct", direct=True, split=True),
                Stage("two-donor-exchange", direct=False, split=True),
            ),
        ),
        Market("kidney", (Kind.INCOMPATIBLE, Kind.COMPATIBLE, Kind.SINGLE), DIRECT, (EXCHANGE,)),
        Market("liver-kidney", (Kind.KIDNEY, Kind.SLK, Kind.LIVER), DIRECT, (EXCHANGE,)),
    )
}
