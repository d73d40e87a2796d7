"""One fully checked setting of a scenario: a point of its sweep, ready to simulate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from graftsim.analysis.decisions import INPUTS
from graftsim.analysis.follow_up import FollowUp
from graftsim.analysis.measures import MOST_HOSPITAL_GROUPS, Measures
from graftsim.analysis.metrics import METRICS
from graftsim.environment.log import EventLog
from graftsim.environment.populations.population import Population
from graftsim.environment.record import Record
from graftsim.environment.residency.doctors import DoctorPopulation, Doctors
from graftsim.environment.settings.market import Settings
from graftsim.environment.settings.schema import parse
from graftsim.environment.streams import stream
from graftsim.errors import InputError
from graftsim.hindsight.ceilings import Ceilings
from graftsim.matching.history import History
from graftsim.policies.cooperative import Cooperative
from graftsim.policies.hindsight import NOT_A_POLICY
from graftsim.policies.options import PolicyTable, is_ceiling
from graftsim.policies.programme import Round
from graftsim.scenarios import idle_keys
from graftsim.scenarios.keys import Keys, assign, plain
from graftsim.scenarios.line_up import line_up
from graftsim.scenarios.markets import Setup, setup_of
from graftsim.scenarios.uncertain import Distribution

if TYPE_CHECKING:
    from graftsim.environment.model import MarketModel

_MOST_DRAWS = 100


@dataclass(frozen=True)
class Point:
    setup: Setup
    policies: tuple[PolicyTable, ...]
    """Each with its `name`, `label`, `every` and options."""
    uncertain: Mapping[str, Distribution] = field(default_factory=dict)
    """The keys that each replication draws anew. Here they stand at their middle values."""
    drawn: Mapping[str, float] = field(default_factory=dict)
    """Their values, in a point that is one replication's."""

    @classmethod
    def of(cls, keys: Mapping[str, Any], folder: Path) -> "Point":
        """Check the keys, and read the files that they name."""
        settings = parse(Settings, {k: v for k, v in keys.items() if k != "policies"})
        policies = line_up(keys.get("policies"), settings.market)
        idle_keys.check_market(settings)
        point = cls(setup_of(settings, folder), policies)
        _ = point.notes  # Whatever has a note to give may also have a reason to refuse.
        return point

    @property
    def population(self) -> Population | DoctorPopulation:
        return self.setup.population

    @property
    def settings(self) -> Settings:
        return self.setup.population.settings

    @property
    def cost(self) -> float:
        """A rough size of one replication, in people simulated."""
        return (self.population.size + self.settings.periods) * len(self.policies)

    @cached_property
    def notes(self) -> list[str]:
        """What a reader of the results should know."""
        notes = [*self.population.notes, *self.setup.check(self.policies)]
        for policy in self.policies:
            notes += self._check_policy(policy)
        if self.ceilings:
            notes += self.ceilings.notes()
        if (hospitals := len(self.population.places.hospitals)) > MOST_HOSPITAL_GROUPS:
            notes.append(
                f"The {hospitals:,} hospitals are too many to be groups in the results (the limit "
                f"is {MOST_HOSPITAL_GROUPS}). patients.parquet has each person's."
            )
        return list(dict.fromkeys([*notes, *idle_keys.notes(self)]))

    @cached_property
    def ceilings(self) -> Ceilings | None:
        return self.setup.ceilings({p["label"]: self.rounds(p) for p in self.policies})

    @cached_property
    def follow_ups(self) -> dict[str, FollowUp]:
        """Each policy's calendar, by label. One that is uncertain may have surgery on any day."""
        settings = self.settings
        varies = any(key == "surgery.delay" or key.endswith("every") for key in self.uncertain)
        follow_ups = {}
        for policy in self.policies:
            every = {round_.every for round_ in self.rounds(policy)} | ({1} if varies else set())
            follow_ups[policy["label"]] = FollowUp(
                settings.periods, settings.warm_up, tuple(sorted(every)), settings.surgery.delay
            )
        return follow_ups

    def rounds(self, policy: PolicyTable) -> list[Round]:
        return self.setup.rounds(policy)

    def cooperative(self, policy: PolicyTable) -> Cooperative | None:
        """The joint programme that the policy is, or that it holds as its national round."""
        joint = [round_ for round_ in self.rounds(policy) if round_.declares.members_choose]
        return joint[0].policy() if joint else None

    def with_policy(self, policy: str | Mapping[str, Any]) -> "Point":
        """The same market under this policy alone."""
        point = Point(self.setup, line_up([policy], self.settings.market))
        point._check_policy(point.policies[0])
        return point

    def with_values(self, drawn: Mapping[str, float]) -> "Point":
        """The point with other numbers for these keys. It reads no file, and checks little."""
        keys: Keys = self.settings.model_dump(exclude_unset=True)
        if of_policies := any(key.startswith("policies.") for key in drawn):
            keys["policies"] = plain(self.policies)
        for key, value in drawn.items():
            assign(keys, key, value)
        policies = self.policies
        if of_policies:
            policies = line_up(keys.pop("policies"), self.settings.market)
        return Point(self.setup.with_settings(parse(Settings, keys)), policies, drawn=drawn)

    def in_replication(self, replication: int) -> "Point":
        """The point with this replication's uncertain inputs. Each key has a stream of its own."""
        if not self.uncertain:
            return self
        seed = self.settings.seed
        rngs = {key: stream(seed, replication, f"uncertain {key}") for key in self.uncertain}
        for _ in range(_MOST_DRAWS):
            try:
                return self.with_values(
                    {key: self.uncertain[key].draw(rng) for key, rng in rngs.items()}
                )
            except InputError as error:  # Values that are each possible may not go together.
                refusal = error
        raise refusal.within("uncertain: the ranges hardly ever give values that go together")

    def model_arguments(
        self, history: History | Doctors, policy: PolicyTable, replication: int
    ) -> tuple[Any, ...]:
        if is_ceiling(policy):
            raise InputError(f"{NOT_A_POLICY}, so it has no model. Name another policy.")
        rng = stream(self.settings.seed, replication, "policy")
        return self.settings, history, policy, rng, *self.setup.model_arguments

    def model(
        self, history: History | Doctors, policy: PolicyTable, replication: int
    ) -> "MarketModel":
        from graftsim.environment.model import MarketModel

        return MarketModel(
            self.setup.market_class, *self.model_arguments(history, policy, replication)
        )

    def simulate(self, history: History | Doctors, policy: PolicyTable, replication: int) -> Record:
        return self.model(history, policy, replication).run_once()

    def replicate(self, replication: int) -> Iterator[tuple[str, Record, Measures]]:
        """Each policy's label, record and measures, all on the same inputs and people."""
        return (result for _, result in self.replicate_all([replication]))

    def replicate_all(
        self, numbers: Sequence[int]
    ) -> Iterator[tuple[int, tuple[str, Record, Measures]]]:
        """Each step is taken for all of them in turn, while the processor has its code at hand."""
        points = [self.in_replication(number) for number in numbers]
        histories = [point.population.history(n) for point, n in zip(points, numbers, strict=True)]
        models = list(map(Point._models, points, histories, numbers))
        records = [{label: model.run_once() for label, model in each.items()} for each in models]
        for number, point, history, own in zip(numbers, points, histories, records, strict=True):
            for result in point._measures(history, own, self.follow_ups):
                yield number, result

    def _models(self, history: History | Doctors, replication: int) -> dict[str, "MarketModel"]:
        runnable = [policy for policy in self.policies if not is_ceiling(policy)]
        return {policy["label"]: self.model(history, policy, replication) for policy in runnable}

    def _measures(
        self,
        history: History | Doctors,
        records: Mapping[str, Record],
        follow_ups: Mapping[str, FollowUp],
    ) -> Iterator[tuple[str, Record, Measures]]:
        bounds = {}
        if len(records) < len(self.policies) and self.ceilings and isinstance(history, History):
            nothing = EventLog(self.settings, history).record()
            bounds = self.ceilings.measure(history)
        for policy in self.policies:
            if (label := policy["label"]) in bounds:
                record, measures = nothing, bounds[label]
            else:
                record = records[label]
                if "surgery.delay" in self.drawn:  # Or its mean would leave out a delay of 0.
                    record.counts.setdefault("failed_exchanges", 0)
                measures = self.setup.measure(record, self.settings, follow_ups[label])
                if bounds and self.ceilings:
                    self.ceilings.add_shares(label, record, measures, bounds)
            measures.metrics.update({(INPUTS, key): value for key, value in self.drawn.items()})
            yield label, record, measures

    def measured(self) -> Iterator[tuple[str, str]]:
        """The groups and metrics that a replication will give, from models that have not run."""
        history = self.population.history(1)
        for policy in self.policies:
            if not is_ceiling(policy):
                record, follow_up = (
                    self.model(history, policy, 1).record(),
                    self.follow_ups[policy["label"]],
                )
                yield from self.setup.measure(record, self.settings, follow_up).metrics
        if self.ceilings:
            yield from (
                ("all", name) for name in METRICS if name.endswith(("hindsight", "whole_run"))
            )

    def measures_so_far(self, label: str, record: Record, period: int) -> Measures:
        """Those of a run that has reached this period, counting its warm-up too."""
        settings = self.settings.model_copy(update={"periods": period, "warm_up": 0})
        follow_up = replace(self.follow_ups[label], periods=period, warm_up=0)
        return self.setup.measure(record, settings, follow_up)

    def _check_policy(self, policy: PolicyTable) -> list[str]:
        try:
            for round_ in self.rounds(policy):
                if round_.every > self.settings.periods:
                    raise InputError(
                        f"a run every {round_.every} periods never comes in "
                        f"{self.settings.periods}. Lower `every` or `national_every`, or add "
                        "periods."
                    )
            return self.setup.check_policy(policy)
        except InputError as error:
            raise error.within(f"policy '{policy['label']}'") from None
