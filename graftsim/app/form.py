"""The controls of a tab, read into a scenario, with a message beside each that is at fault."""

from collections.abc import Callable
from functools import partial
from typing import Any

from shiny import Session, reactive

from graftsim.app.controls import Control, option
from graftsim.app.faults import at_fault, in_page_words
from graftsim.app.offers import Offer
from graftsim.app.watch import watchable
from graftsim.errors import InputError
from graftsim.scenarios.scenario import Scenario

_POLICIES = ("first", "second")


class Form:
    def __init__(self, session: Session, offer: Offer) -> None:
        self._session, self._offer = session, offer
        self._controls = {f"key_{i}": control for i, control in enumerate(offer.controls)}
        self._sent: dict[str, object] = dict.fromkeys((*_POLICIES, *self._controls))
        """By each control's name in the page. The last to be moved comes last."""
        self._messages: dict[str, str] = {}
        self.to_watch: reactive.Value[Scenario | None] = reactive.Value(None)
        """Of the two policies. None while a value is bad."""
        self._to_repeat: reactive.Value[Scenario | None] = reactive.Value(None)
        self.to_study: reactive.Value[Scenario | None] = reactive.Value(None)
        self.marked: reactive.Value[dict[str, str]] = reactive.Value({})
        """The label of each control that has a message, by its name."""
        reactive.effect(priority=2)(self._check_scenario)
        reactive.effect(priority=1)(self._check_replications)

    async def _check_scenario(self) -> None:
        for name in list(self._sent):
            if (sent := self._session.input[name]()) != self._sent[name]:
                del self._sent[name]
                self._sent[name] = sent
        self._messages = {}
        pair = [self._read(name, partial(option, self._offer.policies)) for name in _POLICIES]
        changes = self._changes()
        to_watch = to_repeat = None
        if None not in pair:
            chosen = partial(self._offer.chosen, pair)
            if (scenario := self._tried(chosen, changes)) and not self._messages:
                to_repeat = self._offer.with_ceilings(scenario, changes)
                to_watch = self._tried(lambda changes: watchable(chosen(changes)), changes)
        self.to_watch.set(to_watch)
        self._to_repeat.set(to_repeat)
        await self._show_messages()

    async def _check_replications(self) -> None:
        sent, to_study = self._session.input.replications(), None
        self._messages.pop("replications", None)
        scenario = self._to_repeat()
        try:
            number = Control("replications", 100, whole=True).read(sent)
            to_study = scenario and scenario.with_changes({"replications": number})
        except InputError as error:
            self._messages["replications"] = in_page_words(str(error), self._offer.controls)
        self.to_study.set(to_study)
        await self._show_messages()

    def _changes(self) -> dict[str, Any]:
        """The values that can be read and are not the scenario's own, the latest last."""
        changes = {}
        for name in self._sent:
            if control := self._controls.get(name):
                value = self._read(name, control.read)
                if name not in self._messages and value != control.start:
                    changes[control.key] = value
        return changes

    def _read(self, name: str, read: Callable[[object], Any]) -> Any:
        try:
            return read(self._sent[name])
        except InputError as error:
            self._messages[name] = str(error)
            return None

    def _tried(
        self, build: Callable[[dict[str, Any]], Scenario], changes: dict[str, Any]
    ) -> Scenario | None:
        """The scenario with these changes, or else a message for each that stands in its way."""
        controls = self._offer.controls
        try:
            return build(changes)
        except InputError as error:
            refusal = str(error)
        try:
            build({})
        except InputError:
            policy = [name for name in self._sent if name in _POLICIES][-1]
            self._messages[policy] = in_page_words(refusal, controls)
            return None
        refused = at_fault(changes, build)
        for name, control in self._controls.items():
            if control.key in refused:
                cause = in_page_words(refused[control.key], controls)
                self._messages[name] = f"{cause} It was {control.shown(control.start)}."
        return None

    async def _show_messages(self) -> None:
        labels = {name: f"The {name} policy" for name in _POLICIES}
        labels |= {name: control.words for name, control in self._controls.items()}
        self.marked.set({name: labels.get(name, "Replications") for name in self._messages})
        await self._session.send_custom_message("messages", dict(self._messages))
