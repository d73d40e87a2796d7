"""One user's pool, cleared once: who gives to whom, who is left, and what is proved."""

import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from graftsim.clearing.reasons import Explanation, explain
from graftsim.clearing.stages import Cleared
from graftsim.formats.pool_file import PoolFile
from graftsim.matching.exchange import Exchange, Graft
from graftsim.matching.markets import BLOOD, Organ
from graftsim.matching.second_choice import is_second_choice
from graftsim.policies.catalogue import find
from graftsim.policies.declaration import Declared
from graftsim.policies.options import PolicyTable, second_choice_of

COLUMNS = (
    *("exchange", "kind", "donor", "donor_blood", "came_with"),
    *("patient", "patient_blood", "organ", "score", "outcome"),
)


@dataclass(frozen=True, eq=False)
class MatchResult:
    """Iterating gives the exchanges, with direct donations last."""

    file: PoolFile
    policy: PolicyTable
    declares: Declared
    stages: list[Cleared]
    unmatched: dict[int, str]
    """Why each patient is left: `no-exchange`, `lost-out`, `undecided` or `chose-waiting-list`."""
    notes: tuple[str, ...]
    expected: float | None = None
    """The transplants to be expected after failures, if their chance was given."""

    def __repr__(self) -> str:
        patients = len(self.file.patient_ids)
        return f"<MatchResult: {self.transplants} of {patients} patients transplanted>"

    def __iter__(self) -> Iterator[Exchange]:
        exchanges = [exchange for _, _, matching in self.stages for exchange in matching]
        return map(self._in_turn, sorted(exchanges, key=self._place))

    @property
    def transplants(self) -> int:
        return len(self.file.patient_ids) - len(self.unmatched)

    @property
    def direct(self) -> int:
        return sum(exchange.kind == "direct" for exchange in self)

    @property
    def waiting_list(self) -> int:
        return sum(patient is None for exchange in self for _, patient in exchange.grafts)

    @cached_property
    def second_choices(self) -> frozenset[Graft] | None:
        """The blood-incompatible kidneys or the right lobes, if the policy allows any."""
        if second_choice_of(self.policy) == "never":
            return None
        return frozenset(
            graft
            for stage, pool, matching in self.stages
            for exchange in matching
            for graft in exchange.grafts
            if stage.second_choice and graft.patient is not None
            if is_second_choice(pool.cohort, stage, *np.array(graft))
        )

    @property
    def columns(self) -> tuple[str, ...]:
        """Those of `rows`."""
        return COLUMNS if self.second_choices is None else (*COLUMNS, "second_choice")

    @property
    def optimal(self) -> bool:
        return all(matching.optimal for stage, _, matching in self.stages if not stage.direct)

    @property
    def own_objective(self) -> bool:
        """Whether the policy may pursue something else before the number of transplants."""
        if not find(self.policy["name"]).built_in or any(self.policy.get("bonus", {}).values()):
            return True
        return next(iter(self.criteria), "transplants") != "transplants"

    @property
    def method(self) -> str | None:
        """How the optimiser solved the pool, or each of its stages in turn."""
        methods = dict.fromkeys(matching.method for _, _, matching in self.stages)
        return ", ".join(filter(None, methods)) or None

    @cached_property
    def criteria(self) -> dict[str, float]:
        """The value of each criterion that the policy ranked, over all its exchanges."""
        totals: dict[str, float] = {}
        for _, _, matching in self.stages:
            for name, value in matching.criteria.items():
                totals[name] = totals.get(name, 0) + value
        return totals

    @cached_property
    def bound(self) -> int | None:
        """A proved ceiling on `transplants` under the policy's limits, if the policy gave one."""
        if self.own_objective:
            return None
        if self.optimal:
            return self.transplants
        runs = [(pool, matching) for stage, pool, matching in self.stages if not stage.direct]
        (pool, last), everyone = runs[-1], len(self.file.patient_ids)
        if any(matching.bound is None for _, matching in runs):
            return None
        if not all(matching.optimal for _, matching in runs[:-1]):
            return everyone  # A better early stage would have left the later ones another pool.
        # Pairs with a fallback are transplanted in any case, and a policy's bound leaves them out.
        helped = len(np.setdiff1d(last.patients, pool.patients[pool.has_fallback]))
        gap = math.floor(min(last.bound or 0, everyone) + 1e-6) - helped
        possible = sum(reason != "no-exchange" for reason in self.unmatched.values())
        return self.transplants + min(max(gap, 0), possible)

    def score(self, donor: int, patient: int | None) -> float | None:
        """The file's score for a graft, if it has scores."""
        scores = self.file.cohort.scores
        return None if scores is None or patient is None else float(scores[donor, patient])

    @property
    def total_score(self) -> float | None:
        if self.file.cohort.scores is None:
            return None
        return math.fsum(self.score(*graft) or 0 for exchange in self for graft in exchange.grafts)

    def why(self, donor: str, patient: str) -> Explanation:
        """Whether the donor with this id suits the patient with that one, and if not, why."""
        return explain(self.file, donor, patient, second_choice_of(self.policy))

    def to_dict(self) -> dict[str, Any]:
        """What `graftsim match --json` prints."""
        patients, donors = self.file.patient_ids, self.file.donor_ids
        return {
            "market": self.file.market,
            "policy": self.policy,
            "transplants": self.transplants,
            "waiting_list": self.waiting_list,
            "second_choice_grafts": len(self.second_choices or ()),
            "optimal": self.optimal,
            "bound": self.bound,
            "method": self.method,
            "score": self.total_score,
            "criteria": self.criteria,
            "expected": self.expected,
            "exchanges": [named(e, patients, donors, self.second_choices) for e in self],
            "unmatched": [patients[p] for p in self.unmatched],
            "reasons": {patients[p]: reason for p, reason in self.unmatched.items()},
            **({"assignment": self._assignment()} if self.declares.follows_preferences else {}),
            "undecidable": {
                "grafts": sum(self.file.undecidable.values()),
                "donors": dict(self.file.undecidable),
            },
            "notes": [*self.notes, *self.file.warnings],
        }

    def rows(self) -> list[dict[str, Any]]:
        """A row of `columns` for each graft, and then for each unmatched patient."""
        donors, rows = self.file.cohort.donors, []
        for number, exchange in enumerate(self, 1):
            for donor, patient in exchange.grafts:
                owner = donors.patient[donor]
                given = {
                    "exchange": number,
                    "kind": exchange.kind,
                    "donor": self.file.donor_ids[donor],
                    "donor_blood": _blood(donors.blood[donor]),
                    "came_with": self.file.patient_ids[owner] if owner >= 0 else None,
                    "organ": Organ(donors.organ[donor]).name.lower(),
                    "score": self.score(donor, patient),
                    "outcome": "waiting-list" if patient is None else "transplant",
                }
                given |= _marked(Graft(donor, patient), self.second_choices)
                rows.append(self._patient_row(patient) | given)
        return rows + [self._patient_row(p) | {"outcome": why} for p, why in self.unmatched.items()]

    def _patient_row(self, patient: int | None) -> dict[str, Any]:
        row: dict[str, Any] = dict.fromkeys(self.columns)
        if patient is not None:
            row["patient"] = self.file.patient_ids[patient]
            row["patient_blood"] = _blood(self.file.cohort.patients.blood[patient])
        return row

    def _place(self, exchange: Exchange) -> tuple[bool, bool, int]:
        first = min(exchange.patients, default=len(self.file.patient_ids))
        return exchange.kind == "direct", exchange.kind == "chain", first

    def _in_turn(self, exchange: Exchange) -> Exchange:
        """A cycle in the order that people read it: after each patient, her donor's gift."""
        if exchange.kind != "cycle":
            return exchange
        gift_of = {self.file.cohort.donors.patient.item(g.donor): g for g in exchange.grafts}
        grafts = [gift_of.pop(min(gift_of))]
        while gift_of:
            last = grafts[-1].patient
            grafts.append(gift_of.pop(last if last in gift_of else min(gift_of)))
        return Exchange("cycle", tuple(grafts))

    def _assignment(self) -> dict[str, str]:
        """Each patient's donor: the one who gives to her, else her own, else "w" for the list."""
        given = {patient: donor for exchange in self for donor, patient in exchange.grafts}
        for patient, reason in self.unmatched.items():
            if (own := self.file.cohort.donors_of[patient]) and reason != "chose-waiting-list":
                given[patient] = own[0]
        return {
            name: self.file.donor_ids[given[patient]] if patient in given else "w"
            for patient, name in enumerate(self.file.patient_ids)
        }


def named(
    exchange: Exchange,
    patients: Sequence[str],
    donors: Sequence[str],
    second_choices: Container[Graft] | None = None,
) -> dict[str, Any]:
    """An exchange as `match --json` writes it."""
    grafts = [
        {"donor": donors[d], "patient": None if p is None else patients[p]}
        | _marked(Graft(d, p), second_choices)
        for d, p in exchange.grafts
    ]
    return {"kind": exchange.kind, "grafts": grafts}


def _marked(graft: Graft, second_choices: Container[Graft] | None) -> dict[str, Any]:
    return {} if second_choices is None else {"second_choice": graft in second_choices}


def _blood(code: int) -> str | None:
    return BLOOD[code] if code >= 0 else None
