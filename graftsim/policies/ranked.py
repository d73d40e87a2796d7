"""Policies that rank several criteria, as national programmes do."""

from dataclasses import dataclass, field

from numpy.random import Generator

from graftsim.errors import InputError
from graftsim.matching.exchange import Limit, Limits, Matching, Priority
from graftsim.matching.failure import Failure, FailureChance
from graftsim.matching.optimiser import optimise
from graftsim.matching.optimiser.criteria import UK, Terms, check_criteria
from graftsim.matching.pool import Pool
from graftsim.policies.catalogue import policy
from graftsim.policies.declaration import Declaration


@policy("ranked")
@dataclass(frozen=True, kw_only=True)
class Ranked:
    """The best matching by a list of criteria, each of which outranks the next."""

    declares = Declaration(looks_ahead=False, uses_optimiser=True)

    criteria: list[str]
    max_size: Limit = 3
    max_chain: Limit | None = None
    priority: Priority = "random"
    sensitised_pra: float | None = None
    failure: Failure | None = None
    """For the criterion `expected`. None stands for the scenario's, as it does for `recourse`."""
    recourse: bool | None = None

    def __post_init__(self) -> None:
        limits = Limits.of(self.max_size, self.max_chain)
        check_criteria(
            self.criteria, Terms(limits, self.failure, self.recourse, self.sensitised_pra)
        )

    def match(self, pool: Pool, rng: Generator) -> Matching:
        failure: Failure | FailureChance | None = self.failure
        recourse = self.recourse
        if "expected" in self.criteria:
            if failure is None and pool.outlook is None:
                raise InputError(
                    "expected transplants need the chance that a graft fails. Give the option "
                    "failure, as in failure = 0.3."
                )
            if pool.outlook:
                failure = pool.outlook.failure if failure is None else failure
                recourse = pool.outlook.recourse if recourse is None else recourse
        return optimise(
            pool,
            criteria=self.criteria,
            max_size=self.max_size,
            max_chain=self.max_chain,
            priority=self.priority,
            sensitised_pra=self.sensitised_pra,
            failure=failure,
            recourse=recourse,
        )


@policy("uk", markets=["kidney"])
@dataclass(frozen=True, kw_only=True)
class UnitedKingdom(Ranked):
    """The five criteria of the UK's scheme, with cycles of three and chains of two patients."""

    criteria: list[str] = field(default_factory=lambda: list(UK), init=False)
    max_size: Limit = field(default=3, init=False)
    max_chain: Limit | None = field(default=2, init=False)
    sensitised_pra: float | None = field(default=None, init=False)
    failure: Failure | None = field(default=None, init=False)
    recourse: bool | None = field(default=None, init=False)


@policy("failure-aware")
@dataclass(frozen=True, kw_only=True)
class FailureAware(Ranked):
    """The most transplants to be expected once last-minute crossmatches have failed."""

    criteria: list[str] = field(default_factory=lambda: ["expected"], init=False)
    sensitised_pra: float | None = field(default=None, init=False)
