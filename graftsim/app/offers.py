"""What the page offers of a scenario, and the scenario that a user's choices make of it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from graftsim.app.controls import Control, comments_in, controls_of, featured_among, member_controls
from graftsim.errors import InputError
from graftsim.policies import catalogue
from graftsim.policies.options import PolicyTable
from graftsim.scenarios.catalogue import scenario_files
from graftsim.scenarios.keys import assign, plain
from graftsim.scenarios.scenario import Scenario


class Offer:
    """A scenario at one setting of its sweep, with the policies and keys that may be chosen."""

    def __init__(self, source: str) -> None:
        self.scenario = scenario = Scenario.load(source)
        tables = scenario.points[0].policies
        self.ceilings = [table for table in tables if _is_ceiling(table["name"])]
        self.own_policies = [table for table in tables if table not in self.ceilings]
        self.other_policies = list(self._other_policies())
        self.held = {key: values[0] for key, values in scenario.sweep.items() if self._holds(key)}
        """Swept keys that stay at their first value, as they would change what is on offer."""
        swept = [key for key in scenario.sweep if key not in self.held]
        self._starts = {key: scenario.sweep[key][0] for key in swept}
        self._unmoved: list[PolicyTable] = []
        if len(self.own_policies) == 1 and (options := list(filter(_of_policies, swept))):
            # A sweep of a lone policy's options compares it with itself at the first of them.
            lone = dict(self.own_policies[0])
            self._unmoved = [lone | {"label": f"{lone['label']}, first setting"}]
            self.own_policies = [*self._unmoved, *self.own_policies]
            self._starts |= {key: scenario.sweep[key][-1] for key in options}
        self.policies = [*self.own_policies, *self.other_policies]
        self._plain = self.chosen(self.own_policies, {}).at_middle()
        """With nothing swept or uncertain, so that trying a value is quick."""
        candidates = controls_of(scenario, self._starts)
        usable = [control for control in candidates if self._can_move(control, candidates)]
        self.featured = [*member_controls(scenario.points[0]), *featured_among(usable, scenario)]
        self.folded = [control for control in usable if control not in self.featured]
        self.controls = [*self.featured, *self.folded]
        file = scenario_files().get(source, Path(source))
        self.comments = comments_in(file.read_text("utf-8", errors="replace"))

    @property
    def first_pair(self) -> tuple[int, int]:
        """The positions of the two policies that the page opens with: those of the question."""
        labels = [table["label"] for table in self.own_policies]
        first, second = self.scenario.question.compare or ("", "")
        if first in labels and second in labels:
            return labels.index(first), labels.index(second)
        if len(labels) > 1:
            return 0, len(labels) - 1
        idle = [catalogue.find(table["name"]).declares.matches_nobody for table in self.policies]
        return idle.index(True, 1) if any(idle[1:]) else 1, 0

    def chosen(self, policies: Sequence[PolicyTable], changes: Mapping[str, Any]) -> Scenario:
        """The scenario of these policies, with the controls that were moved and no sweep."""
        if len({table["label"] for table in policies}) < len(policies):
            raise InputError(f"both policies are '{policies[0]['label']}'. Choose two that differ.")
        values = self.held | self._starts | dict(changes)
        keys = {key: value for key, value in values.items() if not _of_policies(key)}
        keys |= {"policies": self._with_swept_options(policies, values)}
        keys |= {key: value for key, value in changes.items() if key not in self._starts}
        return self.scenario.with_changes({"sweep": None} | keys)

    def with_ceilings(self, chosen: Scenario, changes: Mapping[str, Any]) -> Scenario:
        """With the scenario's ceilings too, unless they would be none for what was chosen."""
        if self.ceilings:
            with suppress(InputError):
                ceilings = self._with_swept_options(self.ceilings, self._starts | dict(changes))
                return chosen.with_policies(*chosen.points[0].policies, *ceilings)
        return chosen

    def _with_swept_options(
        self, wanted: Sequence[PolicyTable], values: Mapping[str, Any]
    ) -> list[PolicyTable]:
        """A swept option may name any of the scenario's policies, so it is set among them all."""
        own = self.scenario.points[0].policies
        keys = {"policies": plain([*own, *self.other_policies])}
        for key in filter(_of_policies, self._starts):
            assign(keys, key, values[key])
        by_label = {table["label"]: table for table in (*keys["policies"], *self._unmoved)}
        return [by_label[table["label"]] for table in wanted]

    def _can_move(self, control: Control, others: Sequence[Control]) -> bool:
        """Whether any other value is taken, if need be after a control that the refusal names."""
        if control.key in self._starts or control.key in self.scenario.uncertain:
            return True
        for value in control.neighbours:
            refusal = self._refusal({control.key: value})
            needs = [o for o in others if o is not control and "." in o.key and o.key in refusal]
            if not refusal or any(
                not self._refusal({other.key: needed, control.key: value})
                for other in needs
                for needed in other.neighbours
            ):
                return True
        return False

    def _refusal(self, changes: Mapping[str, Any]) -> str:
        try:
            self._plain.with_changes(changes)
        except InputError as error:
            return str(error)
        return ""

    def _other_policies(self) -> Iterator[PolicyTable]:
        """Those of the catalogue, plug-ins included, that run here with their default options."""
        point = self.scenario.points[0]
        catalogue.load_installed()
        for name in sorted(set(catalogue.policies()) - {t["label"] for t in point.policies}):
            if not _is_ceiling(name):
                with suppress(InputError):
                    yield point.with_policy(name).policies[0]

    def _holds(self, key: str) -> bool:
        line_ups = {
            tuple((table["name"], table["label"]) for table in point.policies)
            for point in self.scenario.points
        }
        return key in ("market", "policies") or (_of_policies(key) and len(line_ups) > 1)


def _is_ceiling(name: str) -> bool:
    return catalogue.find(name).declares.is_ceiling


def _of_policies(key: str) -> bool:
    return key.partition(".")[0] == "policies"


class Offers:
    """The scenario that was named on the command line, and the built-in ones."""

    def __init__(self, first: str) -> None:
        self.sources = list(dict.fromkeys([first, *scenario_files()]))
        self._offer = cache(Offer)
        self._offer(first)

    def source(self, sent: object) -> str:
        """The browser can only pick from the list."""
        return next((source for source in self.sources if source == sent), self.sources[0])

    def offer(self, sent: object) -> Offer:
        return self._offer(self.source(sent))
