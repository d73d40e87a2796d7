"""The virtual crossmatch: patients' unacceptable antigens against donors' tissue types."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from graftsim.formats.faults import some
from graftsim.formats.registries.hla import serology
from graftsim.formats.registries.hla.names import Alternatives, Name
from graftsim.formats.registries.hla.tissue_types import TissueType, Verdict, loci_of, verdict

_LOCUS_NAMES = {"Bw": "B", "DRB3": "DR", "DRB4": "DR", "DRB5": "DR"}


@dataclass(frozen=True, eq=False)
class VirtualCrossmatch:
    """In the order of the file's donors and patients. A donor of another organ has no type."""

    types: Sequence[TissueType]
    antibodies: Sequence[tuple[Name, ...]]

    def verdicts(self) -> NDArray[np.int8]:
        """[donor, patient]: the highest `Verdict` of her antibodies."""
        carriers: dict[str, dict[Alternatives, list[int]]] = defaultdict(lambda: defaultdict(list))
        for donor, tissue in enumerate(self.types):
            for molecule in tissue.molecules:
                carriers[molecule[0].locus][molecule].append(donor)
        untyped = {
            locus: np.array([locus not in tissue.typed for tissue in self.types])
            for locus in self._typed_loci
        }
        holders: dict[Name, list[int]] = defaultdict(list)
        for patient, antibodies in enumerate(self.antibodies):
            for antibody in antibodies:
                holders[antibody].append(patient)

        verdicts = np.zeros((len(self.antibodies), len(self.types)), np.int8)
        for antibody, patients in holders.items():
            met = np.zeros(len(self.types), np.int8)
            for locus in self._typed_loci.intersection(loci_of(antibody)):
                met[untyped[locus]] = Verdict.UNDECIDABLE
            for molecule, donors in carriers[antibody.locus].items():
                if found := verdict(antibody, molecule):
                    met[donors] = np.maximum(met[donors], found.value)
            verdicts[patients] = np.maximum(verdicts[patients], met)
        return verdicts.T

    def findings(self, donor: int, patient: int) -> Iterator[tuple[Verdict, str]]:
        """Each verdict between the two that is not negative, with its grounds in words."""
        tissue = self.types[donor]
        for antibody in self.antibodies[patient]:
            for molecule in tissue.at(antibody.locus):
                found = verdict(antibody, molecule)
                has = "/".join(dict.fromkeys(name.written for name in molecule))
                if found == Verdict.POSITIVE:
                    yield found, f"the donor's {has} meets the antibody to {antibody.written}"
                elif found == Verdict.UNDECIDABLE:
                    yield found, f"the donor's {has} does not rule out {antibody.written}"
            for locus in sorted(self._typed_loci.intersection(loci_of(antibody)) - tissue.typed):
                lack = f"the donor is not fully typed for {_LOCUS_NAMES.get(locus, locus)}"
                yield Verdict.UNDECIDABLE, f"{lack}, so {antibody.written} is not ruled out"

    def notes(self) -> Iterator[str]:
        """What was assumed, where it could matter to some patient."""
        antibodies = {antibody for each in self.antibodies for antibody in each}
        rejected = {antibody.locus for antibody in antibodies}
        molecules = {molecule for tissue in self.types for molecule in tissue.molecules}
        names = {name for molecule in molecules for name in molecule if name.locus in rejected}
        if untyped := sorted(rejected - self._typed_loci):
            yield f"No donor is typed for {some(untyped)}, so those antigens excluded nobody."
        if unknown := sorted(name.written for name in antibodies | names if _is_unknown(name)):
            yield f"These are in no WHO table, and may be typing errors: {some(unknown)}."
        if unlisted := sorted(name.written for name in names if _is_unlisted(name)):
            yield (
                "These alleles have no antigen in the tables, and were read by their first field: "
                f"{some(unlisted)}."
            )
        if any(name.locus == "Bw" and not name.number for name in names):
            yield "Bw4 and Bw6 were inferred from the donors' A and B antigens."
        if any(name.locus in serology.LINKED_GENES and not name.number for name in names):
            yield "DR51 to DR53 were inferred from the donors' DR antigens where not stated."
        if single := sorted(filter(self._has_one_and_two, rejected - _LOCUS_NAMES.keys())):
            yield f"A donor with one antigen at {some(single)} counted as having no other there."

    @cached_property
    def _typed_loci(self) -> frozenset[str]:
        return frozenset().union(*(tissue.mentioned for tissue in self.types))

    def _has_one_and_two(self, locus: str) -> bool:
        return {1, 2} <= {len(tissue.at(locus)) for tissue in self.types if locus in tissue.typed}


def _is_unknown(name: Name) -> bool:
    return not serology.is_known(name.locus, name.number)


def _is_unlisted(name: Name) -> bool:
    if name.is_null or name.allele is None or name.locus not in serology.SEROLOGICAL_LOCI:
        return False
    return serology.of_allele(name.locus, name.allele) is None
