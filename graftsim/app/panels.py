"""The parts of a scene that only some scenarios have: groups, ranks, fair shares and quotas."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from graftsim.analysis.members import transplants_by_member
from graftsim.analysis.words import level_words, trait_of, trait_words
from graftsim.environment.record import Coded, Record
from graftsim.matching.assignment import Quotas
from graftsim.policies.cooperative import Cooperative

_MOST_LEVELS = 10
_RANKS = {"first": 1, "second": 2, "third": 3, "4th to 6th": 4, "lower": 7}
"""Each band of a doctor's list, with its first rank."""

Metrics = Mapping[tuple[str, str], float]
Bars = dict[str, list[tuple[str, list[int]]]]
"""By caption, each level with its number on each side."""


class Account(NamedTuple):
    """A member of a cooperative programme, so far."""

    member: str
    strategy: str
    fair_share: float
    matched: int
    """In joint runs."""
    transplants: int
    """By any route."""


def bars_of(metric: str, sides: Sequence[Metrics], first: str) -> Bars:
    """A count by each trait, beginning with that of the group `first`."""
    arrived = [group for (group, name), count in sides[0].items() if name == "arrivals" and count]
    traits: Bars = {}
    for group in sorted(arrived, key=lambda group: trait_of(group) != trait_of(first)):
        if group != "all" and trait_of(group) != "hospital":
            counts = [int(side[group, metric]) for side in sides]
            traits.setdefault(trait_of(group), []).append((level_words(group), counts))
    for rows in traits.values():
        rest = "others" if len(rows) > _MOST_LEVELS else "not known"
        del rows[_MOST_LEVELS:]
        shown = np.sum([counts for _, counts in rows], axis=0)
        if (left := [int(side["all", metric]) for side in sides] - shown).any():
            rows.append((rest, left.tolist()))
    if "cpra" in traits:  # One variable in two sets of bands.
        del traits["pra" if trait_of(first) == "cpra" else "cpra"]
    return {f"By {trait_words(trait)}": rows for trait, rows in traits.items() if len(rows) > 1}


def rank_bars(records: Sequence[Record]) -> Bars:
    edges = [*_RANKS.values(), np.inf]
    counts = np.transpose([np.histogram(r.array("patients", "rank"), edges)[0] for r in records])
    return {"Her hospital’s place on her list": list(zip(_RANKS, counts.tolist(), strict=True))}


def accounts_in(record: Record, joint: Cooperative) -> list[Account]:
    if not record.accounts:
        return []
    kind, shares, matched = record.accounts
    served = transplants_by_member(record, kind, warm_up=0)
    return [
        Account(name, joint.strategy_of(name).name, shares[:, i].sum(), matched[:, i].sum(), count)
        for i, (name, count) in enumerate(served.items())
    ]


def posts_in(record: Record, period: int) -> list[dict[str, Any]]:
    """Each region's doctors against its floor and cap, with those of its `hospitals`."""
    hospitals = _rows(record, "hospitals", period)
    return [
        region | {"hospitals": [each for each in hospitals if each["region"] == region["region"]]}
        for region in _rows(record, "regions", period)
    ]


def slots_in(record: Record, period: int, quotas: Quotas) -> list[dict[str, Any]]:
    """The same for the transplants of one period."""
    venues = record.array("patients", "operated_at")[record.array("patients", "period") == period]
    used = np.bincount(venues[venues >= 0], minlength=len(quotas.hospitals)).tolist()
    regions = []
    for number, (region, members) in enumerate(zip(quotas.regions, quotas.members, strict=True)):
        total, floor = sum(used[h] for h in members), quotas.region_floor[number]
        below_own = sum(max(quotas.floor[h] - used[h], 0) for h in members)
        hospitals = [
            {
                "hospital": quotas.hospitals[h],
                "staffing": used[h],
                "floor": quotas.floor[h],
                "capacity": quotas.capacity[h],
            }
            for h in members
        ]
        regions.append(
            {
                "region": region,
                "staffing": total,
                "floor": floor,
                "cap": quotas.cap[number],
                "shortfall": max(below_own, floor - total),
                "hospitals": hospitals,
            }
        )
    return regions


def _rows(record: Record, table: str, period: int) -> list[dict[str, Any]]:
    columns = {
        name: pd.Categorical.from_codes(*column) if isinstance(column, Coded) else column
        for name, column in record.tables[table].items()
    }
    return list(pd.DataFrame(columns).query(f"period == {period}").to_dict("records"))
