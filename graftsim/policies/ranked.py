"""Policies that rank several criteria, as national programmes do."""

from dataclasses import dataclass, field, replace

from numpy.random import Generator

from graftsim.errors import InputError
from graftsim.matching.exchange import Limit, Limits, Matching, Priority
from graftsim.matching.failure import Failure
from graftsim.matching.optimiser import optimise
from graftsim.matching.optimiser.criteria import (
    UK,
    Terms,
    check_criteria,
    counted_by_name,
    criteria_of,
)
from graftsim.matching.pool import Pool
from graftsim.policies.catalogue import policy
from graftsim.policies.declaration import Declaration
from graftsim.policies.points import Points, check_points, points_of


@policy("ranked")
@dataclass(frozen=True, kw_only=True)
class Ranked:
    """The best matching by a list of criteria, each of which outranks the next."""

    declares = Declaration(looks_ahead=False, uses_optimiser=True, takes_second_choice=True)

    criteria: list[str]
    max_size: Limit = 3
    max_chain: Limit | None = None
    compatible_pairs: bool = False
    priority: Priority = "random"
    sensitised_pra: float | None = None
    failure: Failure | None = None
    """For the criterion `expected`. None stands for the scenario's, as it does for `recourse`."""
    recourse: bool | None = None
    bonus: Points | None = None
    """What a patient counts for beyond 1, in the criterion `transplants`."""
    points: Points | None = None
    """What her graft earns in the criteria `score` and `uk-score`, beside a file's scores."""

    def __post_init__(self) -> None:
        check_points("bonus", self.bonus)
        check_points("points", self.points)
        check_criteria(self.criteria, self._terms)
        for option, users in (("bonus", ["transplants"]), ("points", ["score", "uk-score"])):
            if getattr(self, option) and not set(users) & set(self.criteria):
                raise InputError(
                    f"{option} applies only to the criterion '{users[0]}'. Add that, or remove it."
                )

    @property
    def _terms(self) -> Terms:
        limits = Limits.of(self.max_size, self.max_chain)
        return Terms(limits, self.failure, self.recourse, self.sensitised_pra)

    def match(self, pool: Pool, rng: Generator) -> Matching:
        terms = self._with_failure(pool) if "expected" in self.criteria else self._terms
        counted = counted_by_name(pool)
        if self.bonus and any(self.bonus.values()):
            terms = replace(terms, bonus=points_of(pool, "bonus", self.bonus, counted))
        if self.points:
            terms = replace(terms, points=points_of(pool, "points", self.points, counted))
        return optimise(
            pool,
            criteria=criteria_of(pool, self.criteria, terms),
            max_size=self.max_size,
            max_chain=self.max_chain,
            priority=self.priority,
        )

    def _with_failure(self, pool: Pool) -> Terms:
        if pool.outlook:
            return replace(
                self._terms,
                failure=pool.outlook.failure if self.failure is None else self.failure,
                recourse=pool.outlook.recourse if self.recourse is None else self.recourse,
            )
        if self.failure is None:
            raise InputError(
                "expected transplants need the chance that a graft fails. Give the option "
                "failure, as in failure = 0.3."
            )
        return self._terms


@policy("uk", markets=["kidney"])
@dataclass(frozen=True, kw_only=True)
class UnitedKingdom(Ranked):
    """The UK's order of criteria and its limits, without its points unless they are given."""

    criteria: list[str] = field(default_factory=lambda: list(UK), init=False)
    max_size: Limit = field(default=3, init=False)
    compatible_pairs: bool = field(default=False, init=False)
    max_chain: Limit | None = field(default=2, init=False)
    sensitised_pra: float | None = field(default=None, init=False)
    failure: Failure | None = field(default=None, init=False)
    recourse: bool | None = field(default=None, init=False)
    bonus: Points | None = field(default=None, init=False)


@policy("failure-aware")
@dataclass(frozen=True, kw_only=True)
class FailureAware(Ranked):
    """The most transplants to be expected once last-minute crossmatches have failed."""

    criteria: list[str] = field(default_factory=lambda: ["expected"], init=False)
    compatible_pairs: bool = field(default=False, init=False)
    bonus: Points | None = field(default=None, init=False)
    points: Points | None = field(default=None, init=False)
    sensitised_pra: float | None = field(default=None, init=False)
