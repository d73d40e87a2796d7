"""A policy as a programme: who holds match runs, among whom, how often and under which policy."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from graftsim.errors import InputError
from graftsim.matching.second_choice import Option as SecondChoice
from graftsim.policies.catalogue import find
from graftsim.policies.declaration import Declared, declared
from graftsim.policies.options import PolicyTable, second_choice_of


@dataclass(frozen=True)
class Round:
    """A recurring match run. In a period, a programme's rounds are held in order."""

    level: Literal["hospital", "region", "nation"]
    """At the hospital level, each hospital of the regions holds a run of its own."""
    regions: tuple[str, ...]
    every: int = 1
    table: PolicyTable = field(default_factory=dict)
    second_choice: SecondChoice = "never"
    """Like `every`, it is inherited by the policies within, unless they have their own."""

    def policy(self) -> Any:
        """A fresh instance of the round's policy, whose options are checked already."""
        options = {k: v for k, v in self.table.items() if k not in ("name", "label", "every")}
        return find(self.table["name"]).build(options)

    @cached_property
    def declares(self) -> Declared:
        return declared(self.policy())


def rounds_of(table: PolicyTable, scope: Round) -> list[Round]:
    """The rounds of a policy that is in charge of `scope`.

    A policy that only arranges other policies has a method `rounds(scope)` in place of `match`.
    """
    every, second_choice = (
        table.get("every", scope.every),
        second_choice_of(table, scope.second_choice),
    )
    scope = replace(scope, table=table, every=every, second_choice=second_choice)
    if scope.declares.national_only and scope.level != "nation":
        raise InputError(f"policy '{table['name']}' cannot run within another. Give it on its own.")
    return list(scope.policy().rounds(scope)) if scope.declares.arranges_rounds else [scope]
