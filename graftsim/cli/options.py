"""Declaring an option in a line, and the options of every command that reads a registry."""

from typing import Annotated, Any

import typer


def option(metavar: str, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, **more)


Market = Annotated[str | None, option("NAME", "kidney, lung, liver or liver-kidney.")]
Sheet = Annotated[str | None, option("NAME", "The sheet of a workbook.")]
Encoding = Annotated[str | None, option("NAME", "Such as cp1252 or cp932.")]
DateOrder = Annotated[str | None, option("ORDER", "day-first, month-first or year-first.")]
PraUnit = Annotated[str | None, option("UNIT", "percent or fraction.")]
HeightUnit = Annotated[str | None, option("UNIT", "cm or m.")]
Outcomes = Annotated[list[str] | None, option("WORD=KIND", "What a word for an outcome means.")]
Until = Annotated[str | None, option("DATE", "Read a history as it stood on this day.")]
AllowUndecidable = Annotated[
    bool, typer.Option("--allow-undecidable", help="Use grafts that HLA types cannot decide.")
]
