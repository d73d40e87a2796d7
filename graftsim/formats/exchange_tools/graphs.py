"""Kidney pools whose compatibility is listed arc by arc, as other exchange tools keep them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from graftsim.errors import InputError
from graftsim.formats.faults import some
from graftsim.formats.pool_file import PoolFile, check_size, keys_for
from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.markets import Kind, Organ
from graftsim.matching.traits import Trait


@dataclass(frozen=True)
class Graph:
    """People by position. One value for a column holds for everyone."""

    patient_ids: Sequence[str]
    donor_ids: Sequence[str]
    owner: ArrayLike
    """Each donor's patient, or -1."""
    arcs: tuple[ArrayLike, ArrayLike, ArrayLike]
    """The donor, the patient and the score of each arc."""
    blood: ArrayLike = -1
    donor_blood: ArrayLike = -1
    pra: ArrayLike = np.nan
    compatibility_chance: ArrayLike = np.nan
    notes: list[str] = field(default_factory=list)
    traits: dict[str, Trait] = field(default_factory=dict)
    donor_traits: dict[str, Trait] = field(default_factory=dict)


def pool_of(graph: Graph, source: str | Path, seed: int) -> PoolFile:
    """The pool in which a graft suits exactly if the graph has its arc."""
    n, m = len(graph.patient_ids), len(graph.donor_ids)
    if not n:
        raise InputError(f"{source} holds no patients.")
    check_size(source, m, n)
    givers, takers = (np.asarray(ends, np.int64) for ends in graph.arcs[:2])
    listed, scores = np.zeros((m, n), np.bool_), np.zeros((m, n))
    listed[givers, takers] = True
    scores[givers, takers] = graph.arcs[2]
    for arc in np.flatnonzero(scores[givers, takers] != graph.arcs[2])[:1]:
        raise InputError(
            f"{source}: the arc from donor {graph.donor_ids[givers[arc]]} to patient "
            f"{graph.patient_ids[takers[arc]]} is listed twice with different scores. Remove one."
        )

    owner = np.asarray(graph.owner, np.int64)
    suits_own = (owner >= 0) & listed[np.arange(m), owner]
    kind = np.full(n, Kind.SINGLE, np.int64)
    kind[owner[owner >= 0]] = Kind.INCOMPATIBLE
    kind[owner[suits_own]] = Kind.COMPATIBLE
    patients = Patients(
        blood=np.full(n, graph.blood, np.int64),
        key=keys_for(graph.patient_ids, "patient", seed),
        row=np.arange(n),
        kind=kind,
        size=np.zeros(n),
        pra=np.full(n, graph.pra, np.float64),
        compatibility_chance=np.full(n, graph.compatibility_chance, np.float64),
        traits=graph.traits,
    )
    donors = Donors(
        blood=np.full(m, graph.donor_blood, np.int64),
        key=keys_for(graph.donor_ids, "donor", seed),
        row=np.arange(m),
        patient=owner,
        organ=np.full(m, Organ.KIDNEY, np.int64),
        size=np.zeros(m),
        conflict=(owner >= 0) & ~suits_own,
        traits=graph.donor_traits,
    )
    cohort = Cohort(patients, donors, by_blood=False, by_pra=False, listed=listed, scores=scores)
    notes = (*graph.notes, *single_patient_notes(cohort, graph.patient_ids))
    return PoolFile("kidney", cohort, tuple(graph.patient_ids), tuple(graph.donor_ids), notes)


def single_patient_notes(cohort: Cohort, ids: Sequence[str]) -> list[str]:
    """A note that names the patients without a donor, who may be slips of the pen."""
    alone = [ids[p] for p in np.flatnonzero(cohort.patients.kind == Kind.SINGLE).tolist()]
    return [f"Patients without a donor can only end a chain: {some(alone)}."] if alone else []
