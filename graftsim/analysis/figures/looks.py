"""What figures and tables have in common: each policy's colour, dashes and marker."""

from collections.abc import Collection, Sequence
from itertools import count
from typing import Any, NamedTuple

import pandas as pd

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#999999", "#332288")
"""Six of Okabe and Ito's colours for colour-blind readers, a grey, and Tol's indigo."""
_DASHES = ("solid", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
_HATCHES = ("", "///", "...", "xxx")
_MARKERS = "osD^vPX"


class Look(NamedTuple):
    label: str
    colour: str
    dashes: Any
    hatch: str
    marker: str


def looks(policies: Sequence[str], ceilings: Collection[str] = ()) -> dict[str, Look]:
    """A look for each policy, in order. Past eight colours, dashes and hatching tell them apart."""
    found, numbers = {}, count()
    for policy in policies:
        if policy in ceilings:
            found[policy] = Look(f"{policy} (ceiling)", "#555555", _DASHES[2], "///", "_")
            continue
        lap, place = divmod(number := next(numbers), len(_COLOURS))
        lap %= len(_DASHES)
        marker = _MARKERS[number % len(_MARKERS)]
        found[policy] = Look(policy, _COLOURS[place], _DASHES[lap], _HATCHES[lap], marker)
    return found


def looks_in(table: pd.DataFrame) -> dict[str, Look]:
    """The looks of a table's policies. Its `attrs` remember those whose rows were filtered out."""
    present = list(table["policy"].unique())
    everyone = list(dict.fromkeys([*table.attrs.get("policies", ()), *present]))
    found = looks(everyone, table.attrs.get("ceilings", ()))
    return {policy: look for policy, look in found.items() if policy in present}


def dashed_where_hiding(rows: pd.DataFrame, x: str, y: str) -> dict[str, Look]:
    """The looks of curves. One that runs along earlier ones is dashed, so that they show."""
    found, curves = looks_in(rows), rows.pivot(index=x, columns="policy", values=y)
    near = 0.02 * (rows[y].max() - rows[y].min())
    for place, (policy, look) in enumerate(found.items()):
        gaps = curves[list(found)[:place]].sub(curves[policy], axis=0).abs().max()
        if (hidden := int((gaps <= near).sum())) and look.dashes == _DASHES[0]:
            found[policy] = look._replace(dashes=(0, (3 / hidden, 5 - 3 / hidden)))
    return found
