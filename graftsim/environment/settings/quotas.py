"""The keys that `[slots]` and `[residency]` share: floors, caps and grades over `[geography]`."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import ValidationInfo, field_validator

from graftsim.environment.settings.schema import MOST, Table
from graftsim.errors import InputError, must_know
from graftsim.matching.assignment import HospitalQuota, Quotas, RegionQuota
from graftsim.matching.history import Places

_Numbers = int | list[int]
_ByHospital = _Numbers | dict[str, _Numbers]
"""One number for all, a list that repeats over a region's hospitals, or these by place."""


class QuotaTable(Table):
    heading: ClassVar[str] = "slots"

    capacity: _ByHospital
    floor: _ByHospital = 0
    grade: _ByHospital = 1
    region_floor: int | dict[str, int] = {}
    region_cap: int | dict[str, int] = {}

    @field_validator("capacity", "floor", "grade", "region_floor", "region_cap", mode="before")
    @classmethod
    def _whole_numbers(cls, given: Any, info: ValidationInfo) -> Any:
        least = 1 if info.field_name == "grade" else 0
        regional = str(info.field_name).startswith("region")
        for part in given.values() if isinstance(given, Mapping) else [given]:
            for number in part if isinstance(part, list) and part and not regional else [part]:
                if type(number) is not int or number < least:
                    forms = "a table by region" if regional else "a list, or a table by place"
                    raise ValueError(
                        f"{number!r} will not do. Give a whole number from {least} up, or {forms}"
                    )
                if number > MOST:
                    raise ValueError(f"the limit is {MOST:,}. Give a smaller number")
        return given

    def quotas(self, places: Places) -> Quotas:
        """The quotas of these hospitals and regions, or an `InputError` naming the one at fault."""
        try:
            return self._quotas(places)
        except InputError as error:
            raise error.within(f"[{self.heading}]") from None

    def _quotas(self, places: Places) -> Quotas:
        regions = [places.regions[r] for r in places.region_of.tolist()]
        columns = (
            self._by_hospital("capacity", places, None),
            regions,
            self._by_hospital("floor", places, 0),
            self._by_hospital("grade", places, 1),
        )
        limits = (self._by_region(key, places) for key in ("region_floor", "region_cap"))
        return Quotas(
            map(HospitalQuota, places.hospitals, *columns),
            map(RegionQuota, places.regions, *limits),
        )

    def _by_hospital(self, key: str, places: Places, default: int | None) -> list[int]:
        given = getattr(self, key)
        table = given if isinstance(given, dict) else dict.fromkeys(places.regions, given)
        must_know(key, "place", table, [*places.regions, *places.hospitals])
        numbers, seen = [], [0] * len(places.regions)
        for hospital, r in zip(places.hospitals, places.region_of.tolist(), strict=True):
            value = table.get(hospital, table.get(places.regions[r], default))
            if value is None:
                raise InputError(f"{key} has no number for '{hospital}' or its region. Add one.")
            numbers.append(value[seen[r] % len(value)] if isinstance(value, list) else value)
            seen[r] += 1
        return numbers

    def _by_region(self, key: str, places: Places) -> list[int | None]:
        given = getattr(self, key)
        table = given if isinstance(given, dict) else dict.fromkeys(places.regions, given)
        must_know(key, "place", table, places.regions)
        return [table.get(region) for region in places.regions]
