"""`graftsim match`: clear the pool in one file."""

import json
import re
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from graftsim.cli.output import note, note_if_compiling, say
from graftsim.cli.targets import check_target
from graftsim.errors import InputError
from graftsim.formats.tables.csv_out import check_csv_name

if TYPE_CHECKING:
    from graftsim.formats.pool_file import PoolFile

_DRAWINGS = (".png", ".svg", ".pdf")
_SMALL_POOL, _NUMBA_SECONDS = 50, 0.5
"""Up to so many patients are cleared without numba, for as long as it would take to load."""


def _option(panel: str, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **more)


def command(
    file: Annotated[
        Path,
        typer.Argument(
            help="A registry in CSV or Excel, or a .json, .xml, .yaml, .wmd or .input.",
            metavar="FILE",
        ),
    ],
    policy: Annotated[
        str | None,
        _option("Policy", "See `graftsim list`.", metavar="NAME", show_default="two-three-way"),
    ] = None,
    max_size: Annotated[
        str | None, _option("Policy", "Most patients in an exchange, or unlimited.", metavar="K")
    ] = None,
    max_chain: Annotated[
        str | None,
        _option("Policy", "Most paired patients in a chain.", metavar="L", show_default="K - 1"),
    ] = None,
    compatible_pairs: Annotated[
        bool, _option("Policy", "Let compatible kidney pairs help.", "--compatible-pairs")
    ] = False,
    priority: Annotated[
        str | None,
        _option(
            "Policy", "Break ties: random, longest-waiting, hard-to-match, a trait.", metavar="RULE"
        ),
    ] = None,
    scores: Annotated[
        bool, _option("Policy", "Let the file's scores choose among the optima.", "--scores")
    ] = False,
    criteria: Annotated[
        str | None, _option("Policy", "Rank these, each outranking the next.", metavar="A,B,...")
    ] = None,
    failure: Annotated[
        str | None,
        _option("Policy", "The chance that a graft fails, or a table by PRA.", metavar="CHANCE"),
    ] = None,
    recourse: Annotated[
        bool, _option("Policy", "After a failure, the rest go ahead if they can.", "--recourse")
    ] = False,
    second_choice: Annotated[
        str | None, _option("Second choice", "never, own-donor or exchange.", metavar="WHERE")
    ] = None,
    blood_incompatible: Annotated[
        str | None,
        _option("Second choice", "Who can be desensitised: a column or a share.", metavar="WHO"),
    ] = None,
    right_lobe: Annotated[
        str | None,
        _option("Second choice", "Who would give it: a donor's trait or a share.", metavar="WHO"),
    ] = None,
    require: Annotated[
        list[str] | None,
        _option("Second choice", "Of compatible pairs, as in younger_by=10.", metavar="KEY=YEARS"),
    ] = None,
    settings: Annotated[
        list[str] | None, _option("Policy", "Any other option.", "--set", metavar="KEY=VALUE")
    ] = None,
    plugin: Annotated[
        list[Path] | None,
        _option("Policy", "A Python file with policies of your own.", metavar="FILE"),
    ] = None,
    blood_only: Annotated[
        bool, _option("Policy", "Ignore sizes and crossmatches between pairs.", "--blood-only")
    ] = False,
    time_limit: Annotated[
        float | None, _option("Policy", "Settle for the best found by then.", metavar="SECONDS")
    ] = None,
    seed: Annotated[
        int, _option("Policy", "For ties, and crossmatches drawn from a PRA.", metavar="N", min=0)
    ] = 1,
    market: Annotated[
        str | None, _option("Reading", "kidney, lung, liver or liver-kidney.", metavar="NAME")
    ] = None,
    sheet: Annotated[
        str | None, _option("Reading", "The sheet of a workbook.", metavar="NAME")
    ] = None,
    encoding: Annotated[
        str | None, _option("Reading", "Such as cp1252 or cp932.", metavar="NAME")
    ] = None,
    date_order: Annotated[
        str | None, _option("Reading", "day-first, month-first or year-first.", metavar="ORDER")
    ] = None,
    pra_unit: Annotated[
        str | None, _option("Reading", "percent or fraction.", metavar="UNIT")
    ] = None,
    height_unit: Annotated[str | None, _option("Reading", "cm or m.", metavar="UNIT")] = None,
    outcome: Annotated[
        list[str] | None,
        _option(
            "Reading", "What a word of the file says became of a patient.", metavar="WORD=KIND"
        ),
    ] = None,
    until: Annotated[
        str | None, _option("Reading", "Read a history as it stood on this day.", metavar="DATE")
    ] = None,
    allow_undecidable: Annotated[
        bool,
        _option("Reading", "Use grafts that HLA types cannot decide.", "--allow-undecidable"),
    ] = False,
    why: Annotated[
        tuple[str, str] | None,
        _option("Output", "Only say why a donor does not suit a patient.", metavar="DONOR PATIENT"),
    ] = None,
    as_json: Annotated[bool, _option("Output", "Print JSON.", "--json")] = False,
    csv: Annotated[
        Path | None, _option("Output", "Also save the result as this CSV.", metavar="FILE")
    ] = None,
    draw: Annotated[
        Path | None, _option("Output", "Also draw it as .png, .svg or .pdf.", metavar="FILE")
    ] = None,
    force: Annotated[bool, _option("Output", "Replace those files.", "--force")] = False,
) -> None:
    """Find the optimal exchanges for the patients and donors in a file."""
    from graftsim.formats.core_problem import is_problem
    from graftsim.formats.pools import read_pool
    from graftsim.formats.registries.outcome_words import outcome_words
    from graftsim.matching.kernels import interpreted_at_first

    flags = {"max_size": max_size, "max_chain": max_chain, "failure": failure}
    flags |= {"second_choice": second_choice, "right_lobe": right_lobe}
    flags["blood_incompatible"] = blood_incompatible
    options = _settings(settings or [])
    options |= {key: _value(text.lower()) for key, text in flags.items() if text is not None}
    switches = {"compatible_pairs": compatible_pairs, "scores": scores, "recourse": recourse}
    options |= {key: True for key, on in switches.items() if on}
    if require:
        options["require"] = _settings(require, "--require", "younger_by=10")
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


def _settings(settings: list[str], flag: str = "--set", example: str = "rule=i") -> dict[str, Any]:
    options: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or key.strip() == "name":
            raise InputError(f"{flag} {setting} does not set an option. Write it like {example}.")
        key = key.strip().removeprefix("second_choice.")  # As a scenario would write it.
        key = key.replace("compatible_pairs.require", "require")
        table, dot, inner = key.partition(".")
        if table in ("bonus", "points") and dot:
            inner, _, text = setting.partition(".")[2].rpartition("=")
        if table in ("bonus", "points", "require") and dot:
            options[table] = {**options.get(table, {}), inner.strip(): _value(text.strip())}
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
