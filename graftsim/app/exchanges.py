"""The exchanges of a match run as small drawings, with one for all that look alike."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graftsim.environment.record import Record

_MOST_ROWS = 8
"""A longer exchange is drawn up to so many donors."""


class Family(NamedTuple):
    """A patient and those of her donors who give, as blood types. Either may be missing."""

    patient: str
    donors: tuple[str, ...]


class Shape(NamedTuple):
    """An exchange without its names. Donors have a row each, from the top."""

    title: str
    families: tuple[Family, ...]
    arrows: tuple[tuple[int, int], ...]
    """From a donor's row to a family's position."""
    hidden: int
    """The patients who are not drawn."""
    second_choice: tuple[int, ...]
    """The rows of the donors whose grafts are of second choice."""

    @property
    def tops(self) -> list[int]:
        """The first row of each family, and then the number of rows."""
        return np.cumsum([0, *(max(len(f.donors), 1) for f in self.families)]).tolist()  # type: ignore[no-any-return]


class Graft(NamedTuple):
    donor: str
    """Her blood type, or what else tells her apart."""
    owner: int
    """The patient with whom she came, or -1."""
    patient: int
    """-1 for the waiting list."""
    second_choice: bool = False


def shapes_in(record: Record, period: int, donors: Sequence[str]) -> list[tuple[Shape, int]]:
    """The exchanges carried out in a period, each with how many there were, commonest first."""
    kinds = record.coded("grafts", "kind")
    exchanged = (kinds.codes != kinds.names.index("direct")) & (record.array("grafts", "size") > 0)
    rows = exchanged & (record.array("grafts", "period") == period)
    columns = ["exchange", "kind", "donor", "donor_of", "patient"]
    if "second_choice_grafts" in record.tables["periods"]:
        columns.append("second_choice")
    grafts = defaultdict(list)
    for exchange, kind, donor, *rest in zip(
        *(record.array("grafts", column)[rows].tolist() for column in columns), strict=True
    ):
        grafts[exchange, kinds.names[kind]].append(Graft(donors[donor], *rest))
    codes, names = record.coded("patients", "blood")
    numbers = record.array("patients", "patient").tolist()
    blood = dict(zip(numbers, np.array([*names, "?"])[codes].tolist(), strict=True))
    shapes = Counter(_shape(kind, each, blood) for (_, kind), each in grafts.items())
    return sorted(shapes.items(), key=lambda pair: (-pair[1], pair[0]))


def _shape(kind: str, grafts: list[Graft], blood: dict[int, str]) -> Shape:
    patients = {graft.patient for graft in grafts}
    # A donor whose own patient gets nothing here starts the exchange, in a row to herself.
    starters = [g for g in grafts if g.owner < 0 or g.owner not in patients]
    gifts = {p: sorted(g for g in grafts if g.owner == p and p >= 0) for p in patients}
    families = {
        p: Family(blood[p] if p >= 0 else "list", tuple(g.donor for g in gifts[p]))
        for p in patients
    }
    order: list[int] = []
    following = [graft.patient for graft in starters]
    while left := patients.difference(order):
        following = [p for p in following if p in left] or [min(left, key=families.__getitem__)]
        order.append(following[0])
        following = [graft.patient for graft in gifts[order[-1]]] + following

    drawn = [Family("", (graft.donor,)) for graft in starters]
    row, position = len(drawn), {}
    ends = list(enumerate(starters))
    for patient in order:
        if row >= _MOST_ROWS:
            break
        position[patient] = len(drawn)
        drawn.append(families[patient])
        ends += enumerate(gifts[patient], row)
        row += max(len(gifts[patient]), 1)
    arrows = tuple((start, position[g.patient]) for start, g in ends if g.patient in position)
    second_choice = tuple(start for start, graft in ends if graft.second_choice)
    size = len(patients - {-1})
    title = f"chain of {size}" if kind == "chain" else f"{size}-way"
    return Shape(title, tuple(drawn), arrows, len(patients - {-1, *position}), second_choice)
