"""A registry's column of PRA."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from graftsim.formats.faults import option_hint
from graftsim.formats.pool_file import Options
from graftsim.formats.registries.columns import Person
from graftsim.formats.registries.tissue import TissueColumns
from graftsim.formats.tables.table import Table
from graftsim.matching.arrays import Bools, Floats

_BOUND = re.compile(r"(?:[>≥]=? ?(9[5-9](?:[.,]\d+)?)|[<≤]=? ?([0-5](?:[.,]\d+)?)) ?%?")
"""How laboratories report the ends of the scale. A bound further in says too little."""


def read_pra(
    table: Table, patients: Sequence[Person], needs: Bools, options: Options, notes: list[str]
) -> Floats:
    """From 0 to 1; NaN where there is none."""
    pra, bare = np.full(len(patients), np.nan), []
    for p in np.flatnonzero(needs).tolist():
        row = patients[p].row
        if bound := _BOUND.fullmatch(unicodedata.normalize("NFKC", row.text("pra"))):
            limit = float((bound[1] or bound[2]).replace(",", "."))
            if bound[1] or limit >= 1 or bound[0].endswith("%"):
                pra[p] = (limit + (100 if bound[1] else 0)) / 200
                notes.append("A PRA such as >99 or <1 counts as the middle of its range.")
                continue
        marked = row.text("pra").endswith(("%", "\uff05"))
        scale = 1 if options.pra_unit == "fraction" and not marked else 100
        if (value := row.real("pra", 0, scale, units=["%"])) is not None:
            pra[p] = value / scale
            bare += [] if marked else [value]
    if options.pra_unit is None and 0 < max(bare, default=0) <= 1:
        table.fault(
            "pra",
            "its numbers all lie between 0 and 1, so they may be fractions or percentages. "
            f"Settle it with {option_hint('pra_unit', 'fraction', 'percent')}.",
        )
    return pra


def require_pra(
    tissue: TissueColumns, patients: Sequence[Person], needs: Bools, typed: bool, notes: list[str]
) -> None:
    """Check a file whose antigens cannot decide, and say what decides in their place."""
    table = tissue.table
    if "pra" not in table and typed:
        table.fault("unacceptable", "it is missing, although donors have HLA types. Add it.")
    elif "pra" not in table and needs.any():
        notes.append("With no column 'unacceptable' or 'pra', every crossmatch counts as negative.")
    elif "pra" in table:
        for p in np.flatnonzero(needs).tolist():
            if not patients[p].text("pra"):
                patients[p].fault("pra", "the cell is empty. Fill it in, with 0 if she has none.")
        if typed:
            notes.append("With no column 'unacceptable', the donors' HLA types excluded nobody.")
    if any(tissue.antibodies_listed(patient) for patient in patients):
        if any(map(tissue.is_typed, patients)):
            table.fault(
                "donor1_hla",
                "it is missing or empty, so only patients have HLA types. Start the headings of "
                "the donors' types with 'donor'.",
            )
        notes.append("No donor has an HLA type, so the unacceptable antigens excluded nobody.")
