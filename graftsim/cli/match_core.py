"""`graftsim match` on a file of preferences: the core mechanism, with its result checked."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from graftsim.cli.output import say, table
from graftsim.errors import InputError

if TYPE_CHECKING:
    from graftsim.matching.core import Problem

_OPTIONS = ("rule", "deterministic")


def command(path: Path, options: Mapping[str, Any], *, seed: int, as_json: bool) -> None:
    """Solve the problem in the file and print the result."""
    import numpy as np

    from graftsim.formats.core_problem import read_problem
    from graftsim.matching.core import solve
    from graftsim.policies.options import resolve

    resolved = resolve({**options, "name": "core"}, "kidney")
    for key in options:
        if key not in _OPTIONS:
            raise InputError(f"option '{key}' does not apply: {path} has the rankings. Remove it.")
    policy = {key: resolved[key] for key in ("name", *_OPTIONS)}
    problem = read_problem(path)
    rng = None if policy["deterministic"] else np.random.default_rng(seed)
    document = {"market": "kidney", "policy": policy}
    document |= _described(problem, solve(problem, policy["rule"], rng))
    if as_json:
        say(json.dumps(document, indent=2))
    else:
        _print(problem, document)


def _described(problem: "Problem", assignment: dict[str, str]) -> dict[str, Any]:
    from graftsim.clearing.result import named
    from graftsim.matching import core
    from graftsim.matching.core.exchanges import exchanges_of
    from graftsim.matching.exchange import Exchange, Graft

    patients, donors = problem.patients, problem.donors
    result = problem.numbered(assignment)
    exchanges = list(exchanges_of(problem.own, result, range(len(patients)), range(len(donors))))
    unused = set(range(len(donors))).difference(problem.own, result)
    exchanges += [Exchange("chain", (Graft(donor, None),)) for donor in sorted(unused)]
    served = {patient for exchange in exchanges for patient in exchange.patients}
    return {
        "transplants": len(served),
        "waiting_list": sum(exchange.grafts[-1].patient is None for exchange in exchanges),
        "optimal": False,
        "bound": None,
        "exchanges": [named(exchange, patients, donors) for exchange in exchanges],
        "unmatched": [name for patient, name in enumerate(patients) if patient not in served],
        "assignment": assignment,
        "individually_rational": core.is_individually_rational(problem, assignment),
        "core": core.in_core(problem, assignment),
        "strict_core": core.in_strict_core(problem, assignment),
        "pareto_optimal": core.is_pareto_optimal(problem, assignment),
    }


def _print(problem: "Problem", document: dict[str, Any]) -> None:
    places = {
        graft["patient"]: f"{exchange['kind']} {number}"
        for number, exchange in enumerate(document["exchanges"], start=1)
        for graft in exchange["grafts"]
    }
    rows = []
    for (patient, gets), own in zip(document["assignment"].items(), problem.own, strict=True):
        how = places.get(patient, "waiting list" if gets == "w" else "keeps her own donor")
        rows.append((patient, problem.donors[own] if own >= 0 else "", gets, how))
    table(("patient", "came with", "gets", "how"), rows, left=4)
    say(
        f"\n{document['transplants']:,} of {len(rows):,} patients transplanted by exchange under "
        f"rule {document['policy']['rule']}. Kidneys for the outside waiting list: "
        f"{document['waiting_list']:,}."
    )
    say("The mechanism follows preferences, so another matching may transplant more.\n")
    checks = ("individually_rational", "core", "strict_core", "pareto_optimal")
    verdicts = [
        (name.replace("_", " ").capitalize(), "yes" if document[name] else "no") for name in checks
    ]
    table(("check", "result"), verdicts, left=2)
