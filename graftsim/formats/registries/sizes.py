"""What a registry's patients need of a graft, and what its donors' grafts measure."""

from dataclasses import replace

import numpy as np

from graftsim.formats.faults import option_hint
from graftsim.formats.pool_file import Options
from graftsim.formats.registries.columns import Person
from graftsim.formats.tables.table import Table
from graftsim.formats.tables.values import numbers_in
from graftsim.matching.arrays import Floats
from graftsim.matching.bodies import NEEDED_SHARE, liver_volume, right_lobe
from graftsim.matching.cohort import Cohort

# The mean in Ergin, Sönmez and Ünver (2017).
_LEFT_LOBE_SHARE = 0.347

_UNITS = {"weight": ("kg", "kgs"), "graft": ("ml", "cc", "cm3"), "height": ("cm", "m")}
_OTHER_UNITS = ("lb", "lbs", "pounds", "st", "g", "in", "inch", "inches", "ft", "mm", "l", "%")
_RIGHT_LOBE = ("right_lobe_volume", "right_lobe_ml", "right_graft", "right_lobe")
_SMALLEST_RIGHT_LOBE = 200


def with_right_lobes(cohort: Cohort, warnings: list[str]) -> Cohort:
    """The donors' right lobes: as stated, or what her build leaves beside her left lobe."""
    donors = cohort.donors

    def known(name: str) -> Floats:
        trait = donors.traits.get(name)
        usable = trait and not trait.is_text and not trait.fault
        return trait.values if trait and usable else np.full(len(donors), np.nan)

    liver = liver_volume(known("height") / 100, known("weight"))
    for name in _RIGHT_LOBE:
        volumes = known(name)
        stated = volumes > 1  # 1 and 0 say whether she is willing.
        if (too_small := stated & (volumes < _SMALLEST_RIGHT_LOBE)).any():
            warnings.append(f"Some donors' '{name}' is too small to be in ml, so it is unknown.")
        liver = np.where(stated, np.where(too_small, np.nan, donors.size + volumes), liver)
    lobes = np.where(np.isnan(liver), np.nan, right_lobe(liver, donors.size))
    return replace(cohort, donors=replace(donors, right_lobe=lobes))


class Sizes:
    """Each method notes a fault and returns 0 if the cells will not do."""

    def __init__(self, table: Table, options: Options, notes: list[str]) -> None:
        self._table, self._options, self._notes = table, options, notes

    def weight(self, person: Person) -> float:
        """In kg."""
        return self._measure(person, "weight", 1, 400)

    def liver_needed(self, patient: Person) -> float:
        """In ml: as stated, or a share of her own liver's volume."""
        if patient.text("min_graft"):
            return patient.row.real("min_graft", 20, 2500, units=_UNITS["graft"]) or 0.0
        return NEEDED_SHARE * self._liver(patient, "min_graft")

    def liver_graft(self, donor: Person) -> float:
        """In ml: as stated, or the usual left lobe of someone of her build."""
        if donor.text("graft") or not donor.text("height"):
            return self._measure(donor, "graft", 20, 2500)
        self._notes.append(
            f"Where no graft volume is given, it was taken as {_LEFT_LOBE_SHARE:.1%} of the "
            "donor's liver, estimated from height and weight."
        )
        return _LEFT_LOBE_SHARE * self._liver(donor, "graft")

    def _liver(self, person: Person, instead: str) -> float:
        height, weight = self._height(person), self.weight(person)
        if not (height and weight):
            return 0.0
        if (volume := float(liver_volume(height, weight))) < 200:
            person.fault(
                "weight",
                f"the formula for a liver's volume does not hold for so small a body. Give the "
                f"volume in ml in the column '{person.column(instead)}'.",
            )
        return volume

    def _height(self, person: Person) -> float:
        """In metres."""
        column, cell = person.column("height"), person.text("height").lower()
        stated = next((unit for unit in ("cm", "m") if cell.endswith(unit)), None)
        unit = stated or self._options.height_unit or self._table.unit(column)
        if unit == "m":
            return self._measure(person, "height", 0.3, 2.5)
        if not (stated or self._options.height_unit) and 0 < min(numbers_in(cell), default=0) < 3:
            self._table.fault(
                column,
                "it has heights below 3, which may be metres. Give them in cm, or settle it "
                f"with {option_hint('height_unit', 'm')}.",
            )
            return 0.0
        return self._measure(person, "height", 30, 250) / 100

    def _measure(self, person: Person, field: str, low: float, high: float) -> float:
        column, units = person.column(field), _UNITS[field]
        if column not in self._table:
            self._table.fault(column, f"it is missing. Add it, in {units[0]}.")
        elif (unit := self._table.unit(column)) in _OTHER_UNITS:
            self._table.fault(column, f"it is in {unit}. Convert it to {units[0]}.")
        else:
            return person.row.real(column, low, high, required=True, units=units) or 0.0
        return 0.0
