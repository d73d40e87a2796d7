"""Reading kep_solver's pools: JSON versions 1 to 3, YAML and XML.

The five differ mostly in what their keys are called, so one reader serves them all.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from graftsim.errors import InputError
from graftsim.formats.exchange_tools.graphs import Graph, pool_of
from graftsim.formats.exchange_tools.kep_entries import ARCS, PAIRED, Entry
from graftsim.formats.exchange_tools.kep_traits import read_traits
from graftsim.formats.faults import Faults, shown, some
from graftsim.formats.pool_file import PoolFile, Stays, check_size
from graftsim.formats.registries.trait_values import TraitReader
from graftsim.matching.traits import Trait, yes_or_no

_Arcs = tuple[list[int], list[int], list[float]]


def read_document(document: Any, source: str | Path, seed: int) -> PoolFile:
    """The pool in a parsed JSON or YAML file."""
    faults = Faults()
    top = Entry(document, "top level", source, faults)
    if top.get("donors", "data") is None:
        raise InputError(
            f"{source} is not a kep_solver pool: it has no 'donors' or 'data' at its top level. "
            "Core problems are read by `match --policy core`, and residency markets by `assign`."
        )
    modern = top.get("schema") is not None and top.number(top.get("schema"), "'schema'") >= 2
    donors = _people(top, top.get("donors", "data"), "donor")
    recipients = _people(top, top.get("recipients"), "recipient")
    _refuse_other_formats(list(donors.values()), list(recipients.values()), source)
    paired = [_recipient_of(donor, needed=modern) for donor in donors.values()]
    for name in filter(None, paired):
        recipients.setdefault(name, top.within(None, f"recipient {shown(name)}"))
    check_size(source, len(donors), len(recipients))
    position = {name: i for i, name in enumerate(recipients)}
    reader, declared = TraitReader(source), top.within(top.get("traits"), "'traits'")
    graph = Graph(
        list(recipients),
        list(donors),
        owner=[position.get(name, -1) for name in paired],
        arcs=_arcs(list(donors.values()), position),
        blood=[entry.blood() for entry in recipients.values()],
        donor_blood=[entry.blood() for entry in donors.values()],
        pra=[entry.pra(percent=modern) for entry in recipients.values()],
        compatibility_chance=[entry.compatibility_chance() for entry in recipients.values()],
        traits=read_traits(list(recipients.values()), declared.get("recipients"), reader),
        donor_traits=read_traits(list(donors.values()), declared.get("donors"), reader),
    )
    reader.withhold([graph.traits, graph.donor_traits])
    flagged = [
        name
        for (name, entry), recipient in zip(donors.items(), paired, strict=True)
        if recipient and yes_or_no(str(entry.get("altruistic")))
    ]
    if flagged:
        graph.notes.append(f"Marked altruistic but read as paired: {some(flagged)}.")
    ages = [entry.age() for entry in donors.values()]
    if not all(map(math.isnan, ages)):
        graph.donor_traits.setdefault("age", Trait(np.array(ages)))
    for entry in (*recipients.values(), *donors.values()):
        entry.check_standing()
    faults.check()
    # A paired donor comes, goes and is treated with her patient.
    leaders = [recipients.get(name, d) for name, d in zip(paired, donors.values(), strict=True)]
    pool = _with_places(pool_of(graph, source, seed), list(recipients.values()), leaders)
    if any(entry.get("arrival") is not None for entry in recipients.values()):
        pool = replace(
            pool,
            stays=Stays.of([entry.stay() for entry in recipients.values()]),
            donor_stays=Stays.of([entry.stay() for entry in leaders]),
            failing=_failing(top, pool),
        )
    faults.check()
    return replace(pool, warnings=tuple(reader.warnings()))


def document_of(root: Element) -> dict[str, Any]:
    """An XML pool in the shape of a JSON one."""

    def fields(element: Element) -> dict[str, Any]:
        return {child.tag: child.text for child in element if not len(child)}

    donors: list[dict[str, Any]] = [
        fields(entry)
        | {
            "id": entry.get("donor_id"),
            "sources": [
                source.text or ""
                for sources in entry.findall("sources")
                for source in list(sources) or [sources] * bool((sources.text or "").strip())
            ],
            "matches": [fields(match) for match in entry.findall("matches/*")],
        }
        | {child.tag: [] for child in entry if len(child) and child.tag not in (*ARCS, *PAIRED)}
        for entry in root
    ]
    return {"donors": donors}


def _people(top: Entry, section: Any, role: str) -> dict[str, Entry]:
    """The entries by id, from a list or a mapping. An entry's own `id` comes first."""
    if not isinstance(section, dict | list | None):
        top.fault(f"the {role}s must be a list or a mapping, not {shown(section)}.")
        section = None
    contents = section.items() if isinstance(section, dict) else [(None, c) for c in section or ()]
    people: dict[str, Entry] = {}
    for number, (outer, content) in enumerate(contents, 1):
        entry = top.within(content, f"{role} number {number}")
        inner = entry.get("id")
        if name := entry.name(outer if inner is None else inner, "its id"):
            entry.place = f"{role} {shown(name)}"
            entry.check_spelling()
            if name in people:
                entry.fault("the id is used twice. Give each person an id of her own.")
            people[name] = entry
    return people


def _refuse_other_formats(donors: list[Entry], recipients: list[Entry], source: str | Path) -> None:
    """Other tools have donors and recipients too, but pair them by other keys or list no arcs."""
    lacks = [names for names in (ARCS, PAIRED) if not any(donor.has(*names) for donor in donors)]
    unread = dict.fromkeys(name for entry in (*donors, *recipients) for name in entry.links())
    if ARCS in lacks or (lacks and unread):
        keys = ", nor ".join(f"'{names[0]}' or '{names[1]}'" for names in lacks)
        also = f", and {some([repr(name) for name in unread])} would not be read" if unread else ""
        raise InputError(
            f"{source} is not a kep_solver pool: no donor has {keys}{also}. Give the pool as a "
            "registry table, with a row for each patient and her donors."
        )


def _recipient_of(donor: Entry, needed: bool) -> str:
    if needed and donor.get(*PAIRED) is None:
        donor.fault("'paired_recipients' is missing. Give [] for a non-directed donor.")
    if needed and donor.get(*ARCS) is None:
        donor.fault("'outgoing_transplants' is missing. Give [] if she suits nobody.")
    names = [donor.name(value, "her recipient") for value in donor.items(*PAIRED)]
    if len(names) > 1:
        donor.fault(f"she is paired with {len(names)} recipients, {some(names)}. Name one.")
    return names[0] if names else ""


def _arcs(donors: Sequence[Entry], position: dict[str, int]) -> _Arcs:
    arcs: _Arcs = ([], [], [])
    givers, takers, scores = arcs
    for number, donor in enumerate(donors):
        for arc in donor.items(*ARCS):
            try:  # Large pools have a million arcs, nearly all of them in this plain form.
                taker, score = position[str(arc["recipient"])], arc["score"]
            except (KeyError, TypeError):
                score = None
            if type(score) not in (int, float) or not -1e12 <= score <= 1e12:
                taker, score = _unusual_arc(donor.within(arc, donor.place), position)
            givers.append(number)
            takers.append(taker)
            scores.append(score)
    return arcs


def _unusual_arc(arc: Entry, position: dict[str, int]) -> tuple[int, float]:
    name = arc.name(arc.get("recipient", "recipient_id"), "the recipient of an arc")
    if name in position:
        return position[name], arc.number(arc.get("score"), f"the score for {shown(name)}")
    if name:
        arc.fault(
            f"an arc goes to {shown(name)}, who has no donor and is not under 'recipients'. "
            "Correct the id, or add the recipient."
        )
    return -1, math.nan


def _with_places(pool: PoolFile, patients: list[Entry], leaders: list[Entry]) -> PoolFile:
    places: dict[str, Any] = {}
    for place in ("hospital", "region"):
        if any(names := tuple(entry.label(place) for entry in patients)):
            places[place] = names
            places[f"donor_{place}"] = tuple(entry.label(place) for entry in leaders)
    return replace(pool, **places)


def _failing(top: Entry, pool: PoolFile) -> frozenset[tuple[int, int]]:
    donors = {name: i for i, name in enumerate(pool.donor_ids)}
    patients = {name: i for i, name in enumerate(pool.patient_ids)}
    assert pool.cohort.listed is not None
    failing = set()
    for content in top.items("failing_transplants"):
        arc = top.within(content, "'failing_transplants'")
        giver, taker = (arc.name(arc.get(end), f"a {end}") for end in ("donor", "recipient"))
        pair = donors.get(giver, -1), patients.get(taker, -1)
        if min(pair) >= 0 and pool.cohort.listed[pair]:
            failing.add(pair)
        elif giver and taker:
            arc.fault(f"no arc goes from {shown(giver)} to {shown(taker)}. Correct the ids.")
    return frozenset(failing)
