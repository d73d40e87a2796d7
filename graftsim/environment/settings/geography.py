"""The `[geography]` table: regions, their hospitals and the distances between them."""

from collections.abc import Mapping
from functools import cached_property
from itertools import chain
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationError, field_validator, model_validator

from graftsim.environment.settings.schema import Chance, Table, adding_up, checked_as, one_of
from graftsim.errors import must_know
from graftsim.matching.arrays import Floats
from graftsim.matching.history import Places

MAX_REGIONS = 1_000
MAX_HOSPITALS = 20_000

_Division = int | dict[str, float]


class Geography(Table):
    regions: _Division = 1
    hospitals: int | dict[str, _Division] = 1
    allocation: Annotated[str, one_of("random", "exact")] = "random"
    populations: dict[str, str] = {}
    distances: dict[str, dict[str, Annotated[float, Field(ge=0)]]] = {}

    @field_validator("regions", mode="before")
    @classmethod
    def _regions(cls, given: Any) -> _Division:
        return _division(given, MAX_REGIONS)

    @field_validator("hospitals", mode="before")
    @classmethod
    def _hospitals(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            return {region: _division(part, MAX_HOSPITALS) for region, part in given.items()}
        if type(given) is not int:
            raise ValueError("it should be a number per region, or a table by region")
        return _division(given, MAX_HOSPITALS)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        known = self.region_shares
        if isinstance(self.hospitals, dict):
            must_know("hospitals", "region", self.hospitals, known)
        must_know("populations", "region", self.populations, known)
        must_know("distances", "region", chain(self.distances, *self.distances.values()), known)
        divisions = [self._hospitals_of(region) for region in self.region_shares]
        if sum(d if isinstance(d, int) else len(d) for d in divisions) > MAX_HOSPITALS:
            raise ValueError(f"the limit is {MAX_HOSPITALS:,} hospitals in all. Use fewer")
        names = self.places.hospitals
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"two hospitals are named '{twice}'. Rename one")
        return self

    @cached_property
    def region_shares(self) -> dict[str, float]:
        return _shares(self.regions, "")

    @cached_property
    def places(self) -> Places:
        names, regions, _ = zip(*self._hospital_rows(), strict=True)
        return Places(tuple(self.region_shares), names, np.array(regions), self._distances())

    @cached_property
    def hospital_shares(self) -> Floats:
        """The chance that an arrival comes to each hospital."""
        return np.array([share for _, _, share in self._hospital_rows()])

    def _hospitals_of(self, region: str) -> _Division:
        return self.hospitals.get(region, 1) if isinstance(self.hospitals, dict) else self.hospitals

    def _hospital_rows(self) -> list[tuple[str, int, float]]:
        return [
            (name, number, share * part)
            for number, (region, share) in enumerate(self.region_shares.items())
            for name, part in _shares(self._hospitals_of(region), f"{region}_").items()
        ]

    def _distances(self) -> Floats | None:
        if not self.distances:
            return None
        names = list(self.region_shares)
        matrix = np.zeros((len(names), len(names)))
        for i, j in zip(*np.triu_indices(len(names)), strict=True):
            a, b = names[i], names[j]
            given = {self.distances.get(a, {}).get(b), self.distances.get(b, {}).get(a)} - {None}
            if len(given) > 1 or (i != j and not given):
                raise ValueError(f"distances needs exactly one figure between '{a}' and '{b}'")
            matrix[i, j] = matrix[j, i] = given.pop() if given else 0
        return matrix


def _division(given: Any, most: int) -> _Division:
    """A count of equal parts, or named parts with their shares."""
    if isinstance(given, list) and given and all(isinstance(name, str) for name in given):
        if len(set(given)) < len(given):
            raise ValueError("a name is given twice. Keep one")
        given = dict.fromkeys(given, 1 / len(given))
    if isinstance(given, Mapping):
        try:
            given = adding_up(checked_as(dict[str, Chance], given))
        except ValidationError as error:
            fault = error.errors()[0]
            raise ValueError(
                f"the share of '{fault['loc'][0]}' is {fault['input']!r}. Give it between 0 and 1"
            ) from None
    elif type(given) is not int or given < 1:
        raise ValueError(
            "it should be a whole number from 1 up, a list of names, or shares such as "
            "{ north = 0.6, south = 0.4 }"
        )
    if (given if isinstance(given, int) else len(given)) > most:
        raise ValueError(f"the limit is {most:,}. Use fewer")
    return given  # type: ignore[no-any-return]


def _shares(division: _Division, prefix: str) -> dict[str, float]:
    if isinstance(division, int):
        return {f"{prefix}{k + 1}": 1 / division for k in range(division)}
    total = sum(division.values())
    return {name: share / total for name, share in division.items()}
