"""What every reader of pools takes and returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from hashlib import blake2b
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from graftsim.errors import TooLargeError
from graftsim.matching.arrays import Bools, Ints, Keys
from graftsim.matching.cohort import Cohort

if TYPE_CHECKING:
    from graftsim.formats.registries.hla.antigens import VirtualCrossmatch

MAX_PERIOD = 20_000
MAX_PAIRS = 150_000_000
"""The most donors times patients in a file whose compatibility is listed pair by pair."""

DateOrder = Literal["day-first", "month-first", "year-first"]
PraUnit = Literal["percent", "fraction"]
HeightUnit = Literal["cm", "m"]
Take = Literal["waiting", "everyone", "history"]

OUTCOMES = ("exchange", "transplanted_elsewhere", "died", "withdrew", "waiting")


@dataclass(frozen=True)
class Options:
    """How to read a file. None means: work it out, and refuse if it is ambiguous."""

    market: str | None = None
    seed: int = 1
    encoding: str | None = None
    sheet: str | None = None
    date_order: DateOrder | None = None
    pra_unit: PraUnit | None = None
    height_unit: HeightUnit | None = None
    period_days: float = 30
    needs_patients: bool = True
    """False where the file's people join others, so that it may hold single donors alone."""
    allow_undecidable: bool = False
    """Whether a graft suits where the donor's type cannot rule out the patient's antibody."""
    take: Take = "waiting"
    outcomes: Mapping[str, str] = field(default_factory=dict)
    until: date | None = None


@dataclass(frozen=True, eq=False)
class Stays:
    """When each of some people is there. Periods count from 1."""

    arrival: Ints
    """`NEVER` for someone who does not come."""
    departure: Ints
    """The last period in which she is there, or `NEVER`. Before `arrival` if she never is."""
    away: tuple[tuple[int, ...], ...]
    """The periods in which she is temporarily unavailable."""

    @classmethod
    def of(cls, stays: Sequence[tuple[int, int, tuple[int, ...]]]) -> "Stays":
        """From an (arrival, departure, away) per person."""
        return cls(
            np.array([stay[0] for stay in stays], np.int64),
            np.array([stay[1] for stay in stays], np.int64),
            tuple(stay[2] for stay in stays),
        )


@dataclass(frozen=True, eq=False)
class Records:
    """What became of a history's patients, and then of its non-directed donors."""

    arrival: NDArray[np.datetime64]
    outcome: NDArray[np.str_]
    """One of `OUTCOMES`. A non-directed donor who gave has `exchange`."""
    end: NDArray[np.datetime64]
    """The date of the outcome, or `last_day` for those who still wait."""
    first_day: date
    """The earliest arrival in the whole file, on which period 1 starts."""
    last_day: date
    """The day on which the records end: as the user says, or else the latest date in them."""
    last_exchange: date | None
    """The latest day on which any patient of the file had an exchange."""


@dataclass(frozen=True, eq=False)
class PoolFile:
    """The people in a file. Every sequence is in the order of the cohort's patients or donors."""

    market: str
    cohort: Cohort
    patient_ids: tuple[str, ...]
    donor_ids: tuple[str, ...]
    notes: tuple[str, ...] = ()
    """What was assumed where the file is silent. These belong with any result."""
    warnings: tuple[str, ...] = ()
    """What the user may want to check about the reading, such as columns that were not used."""
    hospital: tuple[str, ...] | None = None
    region: tuple[str, ...] | None = None
    donor_hospital: tuple[str, ...] | None = None
    donor_region: tuple[str, ...] | None = None
    """As with `donor_stays`, a paired donor has her patient's. An empty name is unknown."""
    stays: Stays | None = None
    donor_stays: Stays | None = None
    period_days: float | None = None
    """The length of the periods of `stays`, if the file gave dates."""
    drawn: Bools | None = None
    """The patients whose crossmatches were drawn from their PRA, if any were."""
    untested: Bools | None = None
    """The donors whose crossmatch with their own patient was drawn, if any was."""
    failing: frozenset[tuple[int, int]] = frozenset()
    """(donor, patient) pairs whose last-minute crossmatch will fail."""
    stated: frozenset[int] = frozenset()
    """The donors whose crossmatch with their own patient the file states."""
    crossmatch: "VirtualCrossmatch | None" = None
    """The tissue types and antibodies, if they decide any graft."""
    undecidable: Mapping[str, int] = field(default_factory=dict)
    """By donor id, how many grafts suit by blood type but cannot be decided by her tissue type."""
    records: Records | None = None
    """The dates and outcomes, if the file is a history."""


def keys_for(ids: Sequence[str], role: str, seed: int) -> Keys:
    """People's random keys. They follow the id, so that sorting a file changes no draw."""
    texts = (f"{seed} {role} {name}".encode(errors="surrogatepass") for name in ids)
    digests = b"".join(blake2b(text, digest_size=8).digest() for text in texts)
    return np.frombuffer(digests, "<u8").astype(np.uint64)


def check_size(source: str | Path, donors: int, patients: int) -> None:
    """Refuse a pool whose table of compatibility would be too large to hold."""
    if max(donors, 1000) * max(patients, 1000) > MAX_PAIRS:
        raise TooLargeError(
            f"{source} has {patients:,} patients and {donors:,} donors, past the limit of "
            f"{MAX_PAIRS:,} donor-patient pairs or {MAX_PAIRS // 1000:,} of either. Split it."
        )
