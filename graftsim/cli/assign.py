"""`graftsim assign`: match the doctors of one market to its hospitals."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from graftsim.cli.options import Encoding, option
from graftsim.cli.output import note, say, table
from graftsim.cli.targets import check_target
from graftsim.errors import TooLargeError
from graftsim.formats.faults import some
from graftsim.matching import assignment as matching
from graftsim.matching.assignment import Assignment, Fault, TwoSidedMarket

_CHECKS = {
    "within_caps": matching.broken_caps,
    "meets_floors": matching.unmet_floors,
    "no_justified_envy": matching.justified_envy,
    "stable": matching.instability,
    "strongly_stable": matching.strong_instability,
    "efficient": matching.inefficiency,
}


def command(
    market: Annotated[
        Path,
        typer.Argument(
            help="A JSON file, or a workbook or folder of CSV files with the tables doctors, "
            "hospitals and regions.",
            metavar="MARKET",
        ),
    ],
    policy: Annotated[
        str, option("NAME", "hierarchical-da, plain-da or artificial-caps.")
    ] = "hierarchical-da",
    why: Annotated[
        tuple[str, str] | None, option("DOCTOR HOSPITAL", "Say why she did not get that hospital.")
    ] = None,
    seed: Annotated[int, option("N", "For lotteries: ties, and hospitals with no ranking.")] = 1,
    encoding: Encoding = None,
    out: Annotated[Path | None, option("FILE", "Also write the matching to this CSV.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Let --out replace a file.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Match doctors to hospitals under floors, caps and grades, and check the result."""
    from graftsim.formats.residency.reading import read_market
    from graftsim.formats.residency.tables import table_files
    from graftsim.formats.tables.csv_out import check_csv_name, write_csv
    from graftsim.policies.options import build

    mechanism = build(policy, "residency")
    if out is not None:
        check_csv_name(out, "--out")
        check_target(out, force, "the market", table_files(market) if market.is_dir() else [market])
    given, notes = read_market(market, seed=seed, encoding=encoding)
    notes += _list_notes(given, seed)
    for text in notes:
        note(f"note: {text}")
    result = mechanism.assign(given)
    reason = why and _reason(result, mechanism.as_run(given), policy, *why)
    if out is not None:
        write_csv(out, ("doctor", "hospital", "region", "choice"), _rows(result))
    if as_json:
        document = _document(result, policy) | {"notes": notes}
        say(json.dumps(document | ({"why": reason} if why else {}), indent=2))
    elif reason:
        say(reason)
    else:
        _print(result, policy)


def _reason(
    result: Assignment, as_run: TwoSidedMarket, policy: str, doctor: str, hospital: str
) -> str:
    reason = matching.why_not(Assignment(as_run, result.hospital_of), doctor, hospital)
    h = as_run.quotas.number[hospital]
    share, capacity = as_run.quotas.capacity[h], result.market.quotas.capacity[h]
    if share < capacity:
        reason += f" Under {policy}, {hospital} may fill only {share} of its {capacity} posts."
    return reason


def _list_notes(market: TwoSidedMarket, seed: int) -> list[str]:
    doctors, hospitals = market.doctors, market.quotas.hospitals
    topics = {
        "a doctor lists a hospital that does not rank her, so the pair is unacceptable": [
            f"{doctors[d]} lists {hospitals[h]}" for d, h in market.unranked()
        ],
        "a hospital ranks a doctor who does not list it, so the pair is unacceptable": [
            f"{hospitals[h]} ranks {doctors[d]}" for d, h in market.unreturned
        ],
        f"a hospital has no ranking, so it draws lots with --seed {seed}": [
            hospitals[h] for h in market.lotteries
        ],
    }
    return [f"{topic}: {some(cases)}." for topic, cases in topics.items() if cases]


def _faults(result: Assignment) -> dict[str, list[Fault] | None]:
    """The faults that each check finds, or None if the market is too large for it."""
    found: dict[str, list[Fault] | None] = {}
    for name, check in _CHECKS.items():
        try:
            # A failed check names a doctor and a hospital first, where it can.
            found[name] = sorted(check(result), key=lambda fault: fault.doctor is None)
        except TooLargeError:
            found[name] = None
    return found


def _rows(result: Assignment) -> list[tuple[object, ...]]:
    quotas = result.market.quotas
    return [
        (doctor, None, None, None)
        if h is None
        else (doctor, quotas.hospitals[h], quotas.regions[quotas.region[h]], result.rank(d))
        for d, (doctor, h) in enumerate(zip(result.market.doctors, result.hospital_of, strict=True))
    ]


def _document(result: Assignment, policy: str) -> dict[str, Any]:
    market, found = result.market, _faults(result)
    doctors, hospitals = market.doctors, market.quotas.hospitals
    one_sided = {"doctor": market.unranked(), "hospital": market.unreturned}
    return {
        "policy": policy,
        "matching": result.matching,
        "shortfall": result.shortfall,
        **{name: None if faults is None else not faults for name, faults in found.items()},
        "faults": {name: [f._asdict() for f in faults] for name, faults in found.items() if faults},
        "one_sided": [
            {"doctor": doctors[d], "hospital": hospitals[h], "listed_by": side}
            for side, pairs in one_sided.items()
            for d, h in pairs
        ],
        "lotteries": [hospitals[h] for h in market.lotteries],
    }


def _print(result: Assignment, policy: str) -> None:
    quotas, found = result.market.quotas, _faults(result)
    rows = [["-" if cell is None else cell for cell in row] for row in _rows(result)]
    table(("doctor", "hospital", "region", "choice"), rows, left=3)
    say()
    staffing = (quotas.regions, quotas.region_floor, quotas.totals(result.counts), quotas.cap)
    table(("region", "floor", "in post", "cap"), zip(*staffing, strict=True))
    placed = sum(h is not None for h in result.hospital_of)
    say(f"\n{policy} placed {placed:,} of {len(rows):,} doctors. Shortfall: {result.shortfall:,}.")
    for fault in found["meets_floors"] or ():
        say(f"  {fault}")
    say()
    verdicts = [(name.replace("_", " "), _verdict(faults)) for name, faults in found.items()]
    table(("check", "result"), verdicts, left=2)


def _verdict(faults: list[Fault] | None) -> str:
    if faults is None:
        return "not checked: the market is too large"
    return f"no: {some(faults, 1)}" if faults else "yes"
