"""`graftsim bound`: the papers' closed-form maxima for one pool."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from graftsim.cli import options
from graftsim.cli.options import option
from graftsim.cli.output import note, say, table
from graftsim.errors import InputError, suggest

if TYPE_CHECKING:
    from graftsim.formats.type_counts import KidneyCounts, TripleCounts
    from graftsim.matching.theory.counts import Assumption, Maximum

_MARKETS = ("lung", "liver", "kidney")
_LETTERS = "o, a and b count single donors and AB patients' donors of blood type O, A and B."


@dataclass(frozen=True)
class _Report:
    market: str
    maxima: list["Maximum"]
    optima: list[int]
    assumptions: list["Assumption"]
    direct: int
    waiting_list: int
    notes: list[str]


def command(
    file: Annotated[
        Path,
        typer.Argument(
            help="Counts of types (JSON or a table), or a pool as for `match`.", metavar="FILE"
        ),
    ],
    market: Annotated[
        str | None, option("NAME", "lung or kidney.", show_default="detected")
    ] = None,
    seed: Annotated[int, option("N", "For own crossmatches drawn from a PRA.", min=0)] = 1,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    date_order: options.DateOrder = None,
    pra_unit: options.PraUnit = None,
    height_unit: options.HeightUnit = None,
    outcome: options.Outcomes = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show the most transplants that blood types allow, and the bottleneck that limits them."""
    from graftsim.formats.pools import read_pool
    from graftsim.formats.registries.outcome_words import outcome_words
    from graftsim.formats.type_counts import KidneyCounts, counts_of, read_counts

    market = market and market.lower()
    if market not in (None, *_MARKETS):
        raise InputError(f"no closed form for the market {market!r}. {suggest(market, _MARKETS)}")
    found, notes = read_counts(file, sheet=sheet, encoding=encoding), []
    if found is None:
        units = {"date_order": date_order, "pra_unit": pra_unit, "height_unit": height_unit}
        reading: dict[str, Any] = {name: text and text.lower() for name, text in units.items()}
        reading["outcomes"] = outcome_words(outcome or [])
        pool = read_pool(file, market=market, seed=seed, sheet=sheet, encoding=encoding, **reading)
        for text in pool.warnings:
            note(f"note: {text}")
        try:
            found, notes = counts_of(pool), list(pool.notes)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
    report = _kidney(found) if isinstance(found, KidneyCounts) else _dual_donor(found)
    if market and (market == "kidney") != (report.market == "kidney"):
        raise InputError(f"{file} counts {report.market} types. Leave out --market {market}.")
    report = replace(report, market=market or report.market, notes=report.notes + notes)
    if as_json:
        say(json.dumps(_document(report), indent=2))
    else:
        _print(report)


def _dual_donor(found: "TripleCounts") -> _Report:
    from graftsim.matching.theory.counts import Assumption
    from graftsim.matching.theory.dual_donor_maxima import long_run, maxima
    from graftsim.matching.theory.exact import dual_donor_optimum
    from graftsim.matching.theory.triples import DIRECT

    counts = found.counts
    rows = maxima(counts, sized=found.sized)
    direct = sum(counts[name] for name in DIRECT)
    assumptions = [long_run(counts, sized=found.sized)]
    notes = [f"The figures count patients in exchanges. Own donors serve {direct:,} more."]
    if not found.only_types_matter:
        assumptions.insert(0, Assumption("Blood types only", False, "some donors are too small"))
        rows = [replace(row, guaranteed=False) for row in rows]
        notes.append(
            "Sizes were ignored. With them, exchanges may serve fewer patients, or more: a patient "
            "whose own donors are too small joins the pool. `graftsim match` finds that optimum."
        )
    optima = [dual_donor_optimum(counts, row.max_size) for row in rows]
    return _Report("lung", rows, optima, assumptions, direct, 0, notes)


def _kidney(found: "KidneyCounts") -> _Report:
    from collections import Counter

    from graftsim.matching.theory.counts import Assumption
    from graftsim.matching.theory.exact import kidney_optimum
    from graftsim.matching.theory.kidney import transplants
    from graftsim.matching.theory.kidney_maxima import assumption_2, assumption_3, maxima

    # Single patients only take the place of the waiting list, which the formulas assume endless.
    counts = Counter({unit: number for unit, number in found.counts.items() if unit.donor})
    rows = maxima(counts)
    direct = sum(number for unit, number in counts.items() if unit.compatible)
    gifts = sum(number for unit, number in counts.items() if not unit.patient)
    notes = [
        f"The figures include the compatible pairs ({direct:,}), who may join exchanges, and a "
        f"waiting-list patient for each single donor ({gifts:,})."
    ]
    detail = "no crossmatch between different pairs is positive"
    if not found.only_types_matter:
        detail = "more than blood type decides who can give to other pairs"
        rows = [replace(row, guaranteed=False) for row in rows]
        notes.append("Crossmatches between pairs were ignored. `graftsim match` respects them.")
    first = Assumption("Assumption 1", found.only_types_matter, detail)
    assumptions = [first, assumption_2(counts), assumption_3(counts)]
    optima = [transplants(counts, kidney_optimum(counts, row.max_size)) for row in rows]
    return _Report("kidney", rows, optima, assumptions, direct, gifts, notes)


def _document(report: _Report) -> dict[str, Any]:
    return {
        "market": report.market,
        "limits": [
            {
                "max_size": row.max_size,
                "maximum": row.value,
                "guaranteed": row.guaranteed,
                "optimum": optimum,
                "source": row.source,
                "bottleneck": [asdict(term) for term in row.bottleneck],
            }
            for row, optimum in zip(report.maxima, report.optima, strict=True)
        ],
        "assumptions": [asdict(assumption) for assumption in report.assumptions],
        "direct": report.direct,
        "waiting_list": report.waiting_list,
        "notes": report.notes,
    }


def _print(report: _Report) -> None:
    def yes(holds: bool) -> str:
        return "yes" if holds else "no"

    table(
        ("max size", "source", "maximum", "guaranteed", "optimum on\nthese types"),
        [
            (row.max_size, row.source, f"{row.value:,}", yes(row.guaranteed), f"{optimum:,}")
            for row, optimum in zip(report.maxima, report.optima, strict=True)
        ],
        left=2,
    )
    say()
    kidney = report.market == "kidney"
    terms = [
        ("" if i else row.max_size, f"{term.name} = {term.formula}", f"{term.value:,}")
        for row in (report.maxima[:-1] if kidney else report.maxima)  # No limit repeats 4.
        for i, term in enumerate(row.bottleneck)
    ]
    table(("max size", "bottleneck", "value"), terms, left=2)
    if kidney:
        say(_LETTERS)
    say()
    rows = [(each.name, yes(each.holds), each.detail) for each in report.assumptions]
    table(("assumption", "holds", "why"), rows, left=3)
    say()
    for text in report.notes:
        say(text)
