"""Each row's list, from the columns that hold it, with its ties broken by lot."""

import re
from collections.abc import Container, Mapping

from graftsim.formats.faults import shown, some
from graftsim.formats.residency.columns import ListColumns, names_no_one, rank_in
from graftsim.formats.tables.table import Row
from graftsim.formats.tables.values import EMPTY_MARKS, unbracketed
from graftsim.matching.assignment.market import _lot

Tiers = list[list[str]]
"""A list, best first. The names of one tier are tied."""


def read_lists(rows: Mapping[str, Row], columns: ListColumns) -> dict[str, Tiers]:
    """The list of everyone whose cells are not all empty."""
    lists = {}
    for name, row in rows.items():
        layouts = (_from_grid(row, columns), _from_places(row, columns), _from_run(row, columns))
        given = [tiers for tiers in layouts if tiers]
        if len(given) > 1:
            row.fault(None, "two sets of columns hold a list. Keep one of the two.")
        if given:
            lists[name] = [list(map(columns.names.meant_by, tier)) for tier in given[0]]
        elif columns.listed == "doctor" and (said := _says_no_one(row, columns)):
            row.fault(
                None,
                f"{shown(said)} may mean no ranking, or that no one is acceptable. Leave the "
                "cells empty for a lottery, or give a capacity of 0.",
            )
    return lists


def break_ties(lists: Mapping[str, Tiers], columns: ListColumns, seed: int) -> dict[str, list[str]]:
    """Strict lists. A hospital that ties everyone draws the same lots as one with no ranking."""
    strict, ties = {}, []
    for owner, tiers in lists.items():
        drawn = [sorted(tier, key=lambda name: _lot(seed, name, owner)) for tier in tiers]
        strict[owner] = [name for tier in drawn for name in tier]
        ties += [f"{owner} takes {_in_order(tier)}" for tier in drawn if len(tier) > 1]
    if ties:
        columns.table.notes.append(
            f"{columns.table.source}: ties between {columns.listed}s are broken by lot with --seed "
            f"{seed}, and the checks and choices refer to the order drawn: {some(ties)}."
        )
    return strict


def _in_order(tier: list[str]) -> str:
    return " before ".join(tier if len(tier) <= 4 else [*tier[:3], f"{len(tier) - 3:,} others"])


def _says_no_one(row: Row, columns: ListColumns) -> str:
    cells = (row.text_at(position) for position in sorted(columns.used))
    return next((cell for cell in cells if _is_no_one(cell)), "")


def _is_no_one(cell: str) -> bool:
    """Programs write marks such as NA for an empty cell, but a person may write N/A for none."""
    is_empty = not cell or cell in EMPTY_MARKS - {"None", "N/A", "n/a"}
    return not is_empty and names_no_one(unbracketed(cell))


def _from_grid(row: Row, columns: ListColumns) -> Tiers:
    tiers: dict[float, list[str]] = {}
    for position, name in columns.grid.items():
        if not (cell := row.text_at(position)) or names_no_one(cell):
            continue
        is_name = cell in columns.names and not cell.isdecimal()
        if (rank := rank_in(cell)) and not is_name:
            tiers.setdefault(rank, []).append(name)
        else:
            problem = "is not a rank. Give 1 for the best, or leave the cell empty."
            row.fault_at(position, f"{shown(cell)} {problem}")
    if min(tiers, default=0) > len(columns.grid):
        problem = f"the lowest number is {min(tiers):g}, so these look like scores or totals"
        row.fault(None, f"{problem}. Give ranks, with 1 for the best.")
    return [tiers[rank] for rank in sorted(tiers)]


def _from_places(row: Row, columns: ListColumns) -> Tiers:
    """Several names in one place are tied."""
    tiers = []
    for position, cell in _filled(row, columns.places, columns.names).items():
        within = _tiers_in(cell, columns.names)
        if len(within) > 1 and (len(columns.places) == 1 or ">" in cell):
            _refuse_list_or_tie(row, position)
        tiers.append([name for tier in within for name in tier])
    return tiers


def _from_run(row: Row, columns: ListColumns) -> Tiers:
    cells, tiers = _filled(row, columns.run, columns.names), []
    for position, cell in cells.items():
        within = _tiers_in(cell, columns.names)
        if len(within) > 1 and len(cells) > 1:
            _refuse_list_or_tie(row, position)
        tiers += within
    return tiers


def _refuse_list_or_tie(row: Row, position: int) -> None:
    row.fault_at(
        position,
        f"{shown(row.text_at(position))} may be a list or a tie. Give each name its own cell, "
        "or join tied names with '='.",
    )


def _filled(row: Row, positions: list[int], names: Container[str]) -> dict[int, str]:
    cells = {position: row.text_at(position) for position in positions}
    cells = {at: cell if cell in names else unbracketed(cell) for at, cell in cells.items()}
    return {at: cell for at, cell in cells.items() if cell in names or not names_no_one(cell)}


def _tiers_in(cell: str, names: Container[str]) -> Tiers:
    """The list in one cell. A comma parts it only if nothing else does, as names hold commas."""
    parts = [cell]
    if not all(name in names for name in _split(cell, "=", names)):
        separator = next((mark for mark in (r"[;|\n]", ">") if re.search(mark, cell)), ",")
        parts = _split(cell, separator, names)
    return [_split(part, "=", names) for part in parts]


def _split(text: str, separator: str, names: Container[str]) -> list[str]:
    parts = [text] if text in names else re.split(separator, text)
    return [name for part in parts if (name := part.strip())] or [text]
