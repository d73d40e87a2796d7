"""Programmes in which regions or hospitals clear their own pools."""

from dataclasses import replace

from graftsim.errors import InputError, suggest
from graftsim.policies.catalogue import policy
from graftsim.policies.declaration import Declaration
from graftsim.policies.options import PolicyTable
from graftsim.policies.programme import Round, rounds_of

_USUAL = {"name": "two-three-way"}


@policy("regional")
class Regional:
    """Each region or coalition clears its own pool; leftovers may meet nationally."""

    declares = Declaration(national_only=True, takes_second_choice=True)

    def __init__(
        self,
        within: PolicyTable = _USUAL,
        by_region: dict[str, PolicyTable] | None = None,
        coalitions: list[list[str | int]] | None = None,
        national_every: int = 0,
        national: PolicyTable | None = None,
    ) -> None:
        if national_every < 0:
            raise InputError(f"national_every = {national_every} is negative. Give 0 for never.")
        if national and "every" in national:
            raise InputError("national.every cannot apply. Use national_every.")
        self.within, self.by_region = within, by_region or {}
        self.coalitions = [
            tuple(map(str, coalition)) for coalition in coalitions or [] if coalition
        ]
        self.national_every, self.national = national_every, national or within

    def rounds(self, scope: Round) -> list[Round]:
        pooling = [region for coalition in self.coalitions for region in coalition]
        self._check(pooling, scope.regions)
        alone = [(region,) for region in scope.regions if region not in pooling]
        rounds = []
        for regions in (*self.coalitions, *alone):
            table = self.by_region.get(regions[0], self.within)
            rounds += rounds_of(table, replace(scope, level="region", regions=regions))
        if self.national_every:
            rounds += rounds_of(self.national | {"every": self.national_every}, scope)
        return rounds

    def _check(self, pooling: list[str], regions: tuple[str, ...]) -> None:
        for key, names in (("coalitions", pooling), ("by_region", list(self.by_region))):
            for name in names:
                if name not in regions:
                    advice = suggest(name, regions)
                    raise InputError(f"{key} names the unknown region '{name}'. {advice}")
        for name in pooling:
            if pooling.count(name) > 1:
                raise InputError(f"coalitions names '{name}' twice. A region joins one at most.")
            if name in self.by_region:
                raise InputError(
                    f"by_region.{name} cannot apply, as a coalition uses `within`. Remove one."
                )


@policy("hospital-first")
class HospitalFirst:
    """Hospitals match their own patients first, and submit only the rest."""

    declares = Declaration(takes_second_choice=True)

    def __init__(self, within: PolicyTable = _USUAL, national: PolicyTable | None = None) -> None:
        self.within, self.national = within, national or within

    def rounds(self, scope: Round) -> list[Round]:
        inside = rounds_of(self.within, replace(scope, level="hospital"))
        return inside + rounds_of(self.national, scope)
