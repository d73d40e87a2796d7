"""A pandas DataFrame as the table that it would be saved as."""

import csv
import io
import re
from datetime import datetime, timedelta
from functools import cache
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from graftsim.errors import InputError
from graftsim.formats.faults import shown
from graftsim.formats.tables.workbooks.cells import cleaned

NOT_KEPT = (
    "The people were given as a DataFrame, which is not kept. To run the saved scenario again, "
    "save the DataFrame with to_csv, and name that file in it."
)


def is_frame(value: object) -> bool:
    """This loads no pandas."""
    return hasattr(value, "itertuples")


def cells_of(frame: Any) -> list[list[str]]:
    """The header and the rows. An index counts as a column if it has a name or holds text."""
    if not is_frame(frame):
        raise InputError(f"{shown(frame)} is neither the path of a file nor a pandas DataFrame.")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if named:
        frame = frame.reset_index(named)
    elif frame.index.inferred_type == "string":
        frame = frame.reset_index(names=[""], allow_duplicates=True)
    header = [_text(name, " ") for name in frame.columns]
    return [header, *(list(map(_text, row)) for row in frame.itertuples(index=False, name=None))]


def file_for(frame: Any) -> str:
    """A private copy as CSV that lasts as long as this process, for a study's workers to read."""
    text = io.StringIO()
    csv.writer(text).writerows(cells_of(frame))
    data = text.getvalue().encode(errors="backslashreplace")
    path = Path(_folder().name, f"DataFrame-{sha256(data).hexdigest()[:16]}.csv")
    if not path.exists():
        path.write_bytes(data)
    return str(path)


def stands_for_a_frame(path: Path) -> bool:
    return bool(re.fullmatch(r"DataFrame-[0-9a-f]{16}\.csv", path.name))


@cache
def _folder() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="graftsim-")


def _text(value: Any, separator: str = "; ") -> str:
    """The items of a list are parted by the separator, and those of a list within it by `=`."""
    import pandas as pd

    if isinstance(value, str):
        return cleaned(value)
    if pd.api.types.is_list_like(value):
        items = sorted(value, key=str) if isinstance(value, set | frozenset) else value
        return separator.join(_text(item, "=") for item in items)
    if pd.isna(value):
        return ""
    if isinstance(value, datetime):
        return str(value.date())
    if isinstance(value, timedelta):
        return f"{value / timedelta(days=1):.15g} days"
    return f"{value:.15g}" if isinstance(value, float) else str(value)
