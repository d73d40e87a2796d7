"""What a member of a cooperative programme does at home, and whom it reports."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from graftsim.errors import InputError, PluginError, RuleError, suggest
from graftsim.matching.arrays import Bools
from graftsim.matching.exchange import Limit, Limits, Matching, Priority
from graftsim.matching.optimiser import optimise
from graftsim.matching.pool import Pool
from graftsim.policies.catalogue import Registered, load_installed
from graftsim.policies.protocol import checked

_NOTHING = Matching()


class Decision(NamedTuple):
    """What a strategy returns. Whoever is matched at home is not reported."""

    at_home: Matching = _NOTHING
    report: ArrayLike = True
    """True for everyone, False for nobody, or a mark for each of `pool.patients`."""
    report_donors: ArrayLike | None = None
    """The same for `pool.single_donors`. By default they go unless `report` is just False."""


@dataclass(frozen=True)
class MemberView:
    """What a strategy knows of its member, beside the pool."""

    name: str
    credit: float
    """Its fair shares so far, less its transplants in joint runs."""
    rng: Generator
    max_size: Limit
    max_chain: Limit
    priority: Priority

    def match(self, pool: Pool) -> Matching:
        """The most transplants in the pool, under the member's limits and `home_priority`."""
        return optimise(
            pool, max_size=self.max_size, max_chain=self.max_chain, priority=self.priority
        )


_Function = Callable[[Pool, MemberView], Decision]
_F = TypeVar("_F", bound=_Function)
_entries: dict[str, "Strategy"] = {}


class Strategy(Registered):
    kind = "strategy"

    def register(self) -> None:
        self._enter(_entries)

    def decide(self, pool: Pool, member: MemberView) -> tuple[Matching, Bools, Bools]:
        """The checked matching at home, and which patients and single donors are to be reported."""
        decision = self._call(self.target, pool, member)
        if not isinstance(decision, Decision):
            raise PluginError(
                f"strategy '{self.name}' returned {type(decision).__name__}. Return a "
                "graftsim.Decision."
            )
        at_home, report, report_donors = decision
        try:
            at_home = checked(at_home, pool, Limits.of(member.max_size, member.max_chain))
        except RuleError as error:
            raise RuleError(
                f"Strategy '{self.name}' broke a rule in period {pool.period}: {error}."
            ) from None
        if report_donors is None:
            report_donors = bool(np.ndim(report) or report)
        return (
            at_home,
            self._marks(report, "report", len(pool)),
            self._marks(report_donors, "report_donors", len(pool.single_donors)),
        )

    def _marks(self, given: ArrayLike, field: str, count: int) -> Bools:
        marks = np.asarray(given)
        if (marks.size and marks.dtype != np.bool_) or marks.shape not in ((), (count,)):
            raise PluginError(
                f"strategy '{self.name}' gave a `{field}` of type {marks.dtype} and shape "
                f"{marks.shape}. Give True, False, or one of them for each of the {count}."
            )
        return np.full(count, marks, np.bool_)


def strategy(name: str) -> Callable[[_F], _F]:
    """Register a function `(pool, member) -> Decision` for the policy `cooperative`.

    It is called before each joint run with the member's own pool. `member` has `name`, `credit`,
    `rng`, `max_size` and `max_chain`, and `member.match(pool)` is the best matching at home.
    """
    if not isinstance(name, str):
        raise InputError('A strategy needs a name: write @graftsim.strategy("my-strategy").')

    def register(target: _F) -> _F:
        Strategy(name, target).register()
        return target

    return register


def strategies() -> Mapping[str, Strategy]:
    """Every strategy registered so far."""
    return _entries


def is_built_in(name: str) -> bool:
    return name in _entries and _entries[name].built_in


def find_strategy(name: str) -> Strategy:
    if name not in _entries:
        load_installed()
    if name not in _entries:
        raise InputError(
            f"unknown strategy {name!r}. {suggest(name, _entries)} "
            "One of your own needs --plugin FILE."
        )
    return _entries[name]


@strategy("share")
def share(pool: Pool, member: MemberView) -> Decision:
    """Report everyone."""
    return Decision()


@strategy("withhold")
def withhold(pool: Pool, member: MemberView) -> Decision:
    """Make the most transplants at home, and report the rest."""
    return Decision(member.match(pool))


@strategy("stay-out")
def stay_out(pool: Pool, member: MemberView) -> Decision:
    """Make the most transplants at home, and report nobody."""
    return Decision(member.match(pool), report=False)
