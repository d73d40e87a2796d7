"""`hindsight` in a scenario: which policies it bounds, and what it reports."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from graftsim.analysis.measures import Measures
from graftsim.environment.populations.population import Population
from graftsim.environment.record import Record
from graftsim.errors import InputError, RuleError
from graftsim.hindsight.planner import best_in_hindsight
from graftsim.matching.history import History
from graftsim.matching.markets import Kind
from graftsim.policies.programme import Round

_SHARES = {
    "share_of_hindsight": "transplants",
    "share_of_hindsight_whole_run": "transplants_whole_run",
}
"""With a warm-up, the first denies a policy the credit for serving earlier patients."""
_WIDTH = ("never", "own-donor", "exchange")
"""A ceiling with one of these values of `second_choice` bounds policies with those before it."""


class Ceilings:
    """The ceilings of one point of a sweep. Ceilings and policies go by their labels."""

    def __init__(self, population: Population, rounds: Mapping[str, Sequence[Round]]) -> None:
        self._settings = population.settings
        self._ceilings = {
            label: own[0] for label, own in rounds.items() if own[0].declares.is_ceiling
        }
        self._policies = {
            label: own for label, own in rounds.items() if label not in self._ceilings
        }
        self._bounded: dict[str, list[str]] = {label: [] for label in self._ceilings}
        sample = population.history(1) if self._settings.arrivals.from_file else None
        self._single_donors = population.has_single_donors
        self._compatible_pairs = Kind.COMPATIBLE in population.kinds
        self._check_frictions(bool(sample and sample.failing))
        for label in self._policies:
            self._place(label)

    def notes(self) -> Iterator[str]:
        for ceiling, bounded in self._bounded.items():
            if others := [label for label in self._policies if label not in bounded]:
                yield (
                    f"With max_size = {self._ceilings[ceiling].table['max_size']}, {ceiling} does "
                    f"not bound {', '.join(others)}. It is a ceiling only for policies that keep "
                    "to its max_size, max_chain, compatible_pairs, second_choice and every."
                )

    def measure(self, history: History) -> dict[str, Measures]:
        return {label: self._measure(label, history) for label in self._ceilings}

    def add_shares(
        self, label: str, record: Record, measures: Measures, ceilings: Mapping[str, Measures]
    ) -> None:
        """Give a policy its shares of the lowest ceiling that bounds it."""
        whole_run = record.array("periods", "transplants").sum()
        measures.metrics["all", "transplants_whole_run"] = float(whole_run)
        above = [ceilings[c] for c, bounded in self._bounded.items() if label in bounded]
        if not above:
            return
        for share, total in _SHARES.items():
            most = min(ceiling.metrics["all", total] for ceiling in above)
            transplants = measures.metrics["all", total]
            if transplants > most:
                raise RuleError(
                    f"Policy '{label}' transplanted {transplants:g} patients, past the ceiling of "
                    f"{most:g}. Hindsight is no bound for a policy that releases donors from "
                    "their patients: run the two in separate scenarios."
                )
            measures.metrics["all", share] = transplants / most if most else math.nan

    def _measure(self, label: str, history: History) -> Measures:
        ceiling = self._ceilings[label]
        bounded = [self._policies[policy] for policy in self._bounded[label]]
        plan = partial(best_in_hindsight, self._settings, history, ceiling, bounded)
        best = plan(after=self._settings.warm_up)
        whole_run = plan(after=0) if self._settings.warm_up else best
        metrics = {"arrivals": best.arrivals, "transplants": best.direct + best.others.patients}
        helped = ceiling.declares.compatible_pairs or ceiling.second_choice != "never"
        if len(history.market.in_match_run) == 1 and not helped:
            # Only then does every policy have the same direct donations.
            metrics |= {"direct": best.direct, "exchange": best.others.patients}
        metrics["lp_bound_only"] = not (best.others.reached and whole_run.others.reached)
        metrics["transplants_whole_run"] = whole_run.direct + whole_run.others.patients
        if not self._settings.warm_up:
            metrics["transplants_performed"] = metrics["transplants"]
        return Measures({("all", name): float(value) for name, value in metrics.items()})

    def _check_frictions(self, failing_in_file: bool) -> None:
        settings, surgery = self._settings, self._settings.surgery
        opening = f"policy '{next(iter(self._ceilings))}': hindsight would be no true ceiling with"
        if not self._policies:
            raise InputError(
                "hindsight is a ceiling for other policies, and there is none. "
                'Add a [[policies]] table, such as name = "two-three-way".'
            )
        if settings.slots:
            raise InputError(f"{opening} [slots], which it does not plan. Remove one of the two.")
        if settings.chains.bridge_donors:
            raise InputError(
                f"{opening} chains.bridge_donors, as its chains end in the period in which they "
                "start. Remove one of the two."
            )
        for key, present in (
            ("surgery.delay", surgery.delay),
            ("surgery.crossmatch_failure", surgery.failure),
            ("the file's failing crossmatches", failing_in_file),
        ):
            if present and self._single_donors:
                raise InputError(
                    f"{opening} single donors and {key}, as a donor whose chain falls through "
                    "stays on. Remove one of the three, as with arrivals.single_donors = 0."
                )

    def _place(self, label: str) -> None:
        """Enter the policy under each ceiling that bounds it. Only larger limits excuse it."""
        rounds, faults = self._policies[label], []
        for name, ceiling in self._ceilings.items():
            if all(self._within_limits(round_, ceiling) for round_ in rounds):
                faults.append([fault for r in rounds if (fault := self._fault(r, ceiling))])
                if not faults[-1]:
                    self._bounded[name].append(label)
        if faults and all(faults):
            raise InputError(f"hindsight would be no true ceiling for '{label}', {faults[0][0]}.")

    def _within_limits(self, round_: Round, ceiling: Round) -> bool:
        own, most = round_.declares.limits, ceiling.declares.limits
        chains_fit = own.chain <= most.chain or not self._single_donors
        return round_.declares.matches_nobody or (own.size <= most.size and chains_fit)

    def _fault(self, round_: Round, ceiling: Round) -> str | None:
        if round_.every % ceiling.every:
            return (
                f"whose every = {round_.every} is no multiple of its {ceiling.every}. "
                "Remove `every` from hindsight"
            )
        helped = round_.declares.compatible_pairs and self._compatible_pairs
        if helped and not ceiling.declares.compatible_pairs:
            return "which uses compatible pairs. Give hindsight compatible_pairs = true as well"
        if _WIDTH.index(round_.second_choice) > _WIDTH.index(ceiling.second_choice):
            option = f'second_choice = "{round_.second_choice}"'
            return f"which has {option}. Give hindsight {option} as well"
        if round_.declares.releases_donors:
            return "which parts donors from patients, as list_share does. Remove one of the two"
        return None
