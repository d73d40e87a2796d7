"""`graftsim match`: clear the pool in one file."""

import json
import re
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from graftsim.cli.options import (
    AllowUndecidable,
    DateOrder,
    Encoding,
    HeightUnit,
    Market,
    Outcomes,
    PraUnit,
    Sheet,
    Until,
    option,
)
from graftsim.cli.output import note, note_if_compiling, say
from graftsim.cli.targets import check_target
from graftsim.errors import InputError
from graftsim.formats.tables.csv_out import check_csv_name

if TYPE_CHECKING:
    from graftsim.formats.pool_file import PoolFile

_DRAWINGS = (".png", ".svg", ".pdf")
_TABLES = ("bonus", "points", "require")
_SMALL_POOL, _NUMBA_SECONDS = 50, 0.5
"""Up to so many patients are cleared without numba, for as long as it would take to load."""


def command(
    file: Annotated[
        Path,
        typer.Argument(
            help="A registry in CSV or Excel, or a .json, .xml, .yaml, .wmd or .input.",
            metavar="FILE",
        ),
    ],
    policy: Annotated[
        str | None, option("NAME", "See `graftsim list`.", show_default="two-three-way")
    ] = None,
    max_size: Annotated[
        str | None, option("K", "Most patients in an exchange, or unlimited.")
    ] = None,
    max_chain: Annotated[
        str | None, option("L", "Most paired patients in a chain.", show_default="K - 1")
    ] = None,
    compatible_pairs: Annotated[
        bool, typer.Option("--compatible-pairs", help="Let compatible kidney pairs help.")
    ] = False,
    priority: Annotated[
        str | None, option("RULE", "Break ties: random, longest-waiting, hard-to-match, a trait.")
    ] = None,
    scores: Annotated[
        bool, typer.Option("--scores", help="Let the file's scores choose among the optima.")
    ] = False,
    criteria: Annotated[
        str | None, option("A,B,...", "Rank these, each outranking the next.")
    ] = None,
    failure: Annotated[
        str | None, option("CHANCE", "The chance that a graft fails, or a table by PRA.")
    ] = None,
    recourse: Annotated[
        bool, typer.Option("--recourse", help="After a failure, the rest go ahead if they can.")
    ] = False,
    settings: Annotated[list[str] | None, option("KEY=VALUE", "Any other option.", "--set")] = None,
    plugin: Annotated[
        list[Path] | None, option("FILE", "A Python file with policies of your own.")
    ] = None,
    blood_only: Annotated[
        bool, typer.Option("--blood-only", help="Ignore sizes and crossmatches between pairs.")
    ] = False,
    time_limit: Annotated[
        float | None, option("SECONDS", "Settle for the best found by then.")
    ] = None,
    seed: Annotated[int, option("N", "For ties, and crossmatches drawn from a PRA.", min=0)] = 1,
    second_choice: Annotated[
        str | None, option("WHERE", "Second choices: never, own-donor or exchange.")
    ] = None,
    blood_incompatible: Annotated[
        str | None, option("WHO", "Who can be desensitised: a column or a share.")
    ] = None,
    right_lobe: Annotated[
        str | None, option("WHO", "Who would give it: a donor's trait or a share.")
    ] = None,
    require: Annotated[
        list[str] | None, option("KEY=YEARS", "Of compatible pairs: younger_by=10.")
    ] = None,
    market: Market = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    pra_unit: PraUnit = None,
    height_unit: HeightUnit = None,
    outcome: Outcomes = None,
    until: Until = None,
    allow_undecidable: AllowUndecidable = False,
    why: Annotated[
        tuple[str, str] | None,
        option("DONOR PATIENT", "Only say why a donor does not suit a patient."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    csv: Annotated[Path | None, option("FILE", "Also save the result as CSV.")] = None,
    draw: Annotated[Path | None, option("FILE", "Draw it as .png, .svg or .pdf.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace those files.")] = False,
) -> None:
    """Find the optimal exchanges for the patients and donors in a file."""
    from graftsim.formats.core_problem import is_problem
    from graftsim.formats.pools import read_pool
    from graftsim.formats.registries.outcome_words import outcome_words
    from graftsim.matching.kernels import interpreted_at_first

    flags = {"max_size": max_size, "max_chain": max_chain, "failure": failure}
    flags["second_choice"] = second_choice
    options = _settings([*(settings or []), *(f"require.{each}" for each in require or [])])
    options |= {key: _value(text.lower()) for key, text in flags.items() if text is not None}
    switches = {"compatible_pairs": compatible_pairs, "scores": scores, "recourse": recourse}
    options |= {key: True for key, on in switches.items() if on}
    for key, who in (("blood_incompatible", blood_incompatible), ("right_lobe", right_lobe)):
        if who is not None:
            per_cent = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) ?%", who)
            options[key] = float(per_cent[1]) / 100 if per_cent else _value(who.lower())
    if priority is not None:
        options["priority"] = priority.lower()
    if criteria is not None:
        options["criteria"] = [name.strip() for name in criteria.lower().split(",")]
    _check_outputs(file, csv, draw, force)
    if why and (csv or draw):
        raise InputError("--why finds no matching to save. Leave out --csv and --draw.")
    if is_problem(file):
        if policy not in (None, "core") or csv or draw or why:
            raise InputError(
                f"{file} holds preferences for the core mechanism. Use --policy core, without "
                "--csv, --draw or --why."
            )
        from graftsim.cli import match_core

        return match_core.command(file, options, seed=seed, as_json=as_json)
    if plugin:
        from graftsim.plugins.loading import load_plugin

        for path in plugin:
            load_plugin(path)
    reading: dict[str, Any] = {"market": market, "date_order": date_order, "pra_unit": pra_unit}
    reading = {k: v and v.lower() for k, v in (reading | {"height_unit": height_unit}).items()}
    reading |= {"allow_undecidable": allow_undecidable, "until": until}
    reading["outcomes"] = outcome_words(outcome or [])
    with interpreted_at_first(_NUMBA_SECONDS, note_if_compiling):
        # Days for periods, so that longest-waiting goes by the dates themselves.
        pool = read_pool(file, seed=seed, sheet=sheet, encoding=encoding, period_days=1, **reading)
    for text in pool.warnings:
        note(f"note: {text}")
    name = policy or _default_policy(options)
    pool = _blood_only(pool, file) if blood_only else pool
    is_small = len(pool.patient_ids) <= _SMALL_POOL and options.get("max_size", 3) in (2, 3)
    with interpreted_at_first(_NUMBA_SECONDS if is_small else 0, note_if_compiling):
        if why:
            return _explain(pool, *why, options, as_json)
        return _clear(pool, options | {"name": name}, seed, time_limit, as_json, csv, draw)


def _default_policy(options: dict[str, Any]) -> str:
    if "criteria" in options:
        return "ranked"
    return "static-optimal" if "max_size" in options else "two-three-way"


def _explain(
    pool: "PoolFile", donor: str, patient: str, options: dict[str, Any], as_json: bool
) -> None:
    from graftsim.clearing.match import why

    pool, explanation = why(pool, donor, patient, options)
    if as_json:
        notes = [*pool.notes, *pool.warnings]
        say(json.dumps(explanation.to_dict() | {"notes": notes}, indent=2))
    else:
        say(str(explanation))
    for text in pool.notes:
        note(f"note: {text}")


def _clear(
    pool: "PoolFile",
    policy: dict[str, Any],
    seed: int,
    time_limit: float | None,
    as_json: bool,
    csv: Path | None,
    draw: Path | None,
) -> None:
    from graftsim.clearing.match import match_pool
    from graftsim.cli.match_output import print_result
    from graftsim.cli.match_progress import showing_progress
    from graftsim.formats.tables.csv_out import write_csv

    with showing_progress():
        result = match_pool(pool, policy, seed=seed, time_limit=time_limit)
    if as_json:
        say(json.dumps(result.to_dict(), indent=2))
        for text in result.notes:
            note(f"note: {text}")
    else:
        print_result(result)
    if csv:
        write_csv(csv, result.columns, [list(row.values()) for row in result.rows()])
    if draw:
        from graftsim.analysis.figures.drawing import save_drawing

        for text in save_drawing(result, pool, draw):
            note(f"note: {text}")


def _settings(settings: list[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or key.strip() == "name":
            example = "--require younger_by=10" if key.startswith("require") else "--set rule=i"
            raise InputError(f"'{setting}' does not set an option. Write it like {example}.")
        key = key.strip().removeprefix("second_choice.")  # As a scenario would write it.
        key = key.replace("compatible_pairs.require", "require")
        table, dot, inner = key.partition(".")
        if table in ("bonus", "points") and dot:  # Its keys may hold "=" themselves.
            inner, _, text = setting.partition(".")[2].rpartition("=")
        holder = options.setdefault(table, {}) if table in _TABLES and dot else None
        if isinstance(holder, dict):
            holder[inner.strip()] = _value(text.strip())
        else:
            options[key] = _value(text.strip())
    return options


def _value(text: str) -> Any:
    """A TOML value if the text is one, and otherwise the text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return float(text) if re.fullmatch(r"\.[0-9]+", text) else text


def _check_outputs(source: Path, csv: Path | None, draw: Path | None, force: bool) -> None:
    if draw and draw.suffix.lower() not in _DRAWINGS:
        raise InputError(f"--draw {draw}: end the name in one of {', '.join(_DRAWINGS)}.")
    if csv and csv == draw:
        raise InputError(f"--csv and --draw both name {csv}. Give each its own file.")
    if csv:
        check_csv_name(csv, "--csv")
    for path in filter(None, (csv, draw)):
        if not path.parent.is_dir():
            raise InputError(f"{path} cannot be written: there is no folder {path.parent}.")
        check_target(path, force, "the pool", [source])


def _blood_only(pool: "PoolFile", source: Path) -> "PoolFile":
    if min(pool.cohort.patients.blood.min(), pool.cohort.donors.blood.min(initial=0)) < 0:
        raise InputError(f"--blood-only needs everyone's blood type, and {source} lacks some.")
    remark = "Only blood types counted, apart from each pair's own crossmatch."
    notes = [text for text in pool.notes if not text.startswith("Undecidable")]
    return replace(pool, cohort=pool.cohort.blood_only(), notes=(*notes, remark), undecidable={})
