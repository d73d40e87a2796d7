"""`graftsim.match`: read a file, clear it under a policy, and find why each patient is left."""

import math
import time
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

from graftsim.clearing.result import MatchResult
from graftsim.clearing.stages import clear
from graftsim.errors import InputError
from graftsim.formats.pool_file import PoolFile
from graftsim.formats.pools import read_pool
from graftsim.matching.arrays import Bools
from graftsim.matching.exchange import Matching
from graftsim.matching.failure import FailureChance
from graftsim.matching.markets import MARKETS, Stage
from graftsim.matching.optimiser import expected_transplants, in_some_exchange
from graftsim.matching.pool import Pool
from graftsim.policies.catalogue import find
from graftsim.policies.declaration import declared
from graftsim.policies.options import PolicyTable, build, resolve
from graftsim.policies.protocol import Policy, review

_READING = tuple(signature(read_pool).parameters.keys() - {"path", "seed", "needs_patients"})
_LEAST_SECONDS = 2
"""What the reasons of the unmatched may take, however short the time limit."""


def match_pool(
    file: PoolFile | str | Path,
    policy: PolicyTable | str = "two-three-way",
    *,
    seed: int = 1,
    time_limit: float | None = None,
    **options: Any,
) -> MatchResult:
    """Clear everyone in a file at once: a path, or what `read_pool` gave.

    `options` are those of `read_pool`, such as `sheet`, and of the policy, such as `max_size`.
    A policy with its options may also be a table, as in a scenario. With `failure`, and perhaps
    `recourse`, any policy's result has its `expected` transplants.
    """
    reading = {name: options.pop(name) for name in _READING if name in options}
    if isinstance(file, PoolFile) and reading:
        raise InputError(f"the pool is already read. Give {', '.join(reading)} to read_pool.")
    if not isinstance(file, PoolFile):
        # Days for periods, so that longest-waiting goes by the dates themselves.
        file = read_pool(file, seed=seed, **{"period_days": 1, **reading})
    given = ({"name": policy} if isinstance(policy, str) else dict(policy)) | options
    failures = _take_failures(given, file.market)
    table = resolve(given, file.market)
    if table.get("scores") and file.cohort.scores is None:
        raise InputError("the file has no scores. Leave out --scores.")
    if table.get("priority") == "longest-waiting" and file.stays is None:
        raise InputError("priority longest-waiting needs arrivals. Add the column 'arrival'.")
    if time_limit is not None and not 0 <= time_limit < math.inf:
        raise InputError(f"--time-limit {time_limit:g} is not possible. Give it in seconds.")
    chosen, notes, pool = build(table, file.market), list(file.notes), Pool.of(file.cohort)
    if not isinstance(chosen, Policy):
        raise InputError(
            f"policy '{table['name']}' needs a scenario's regions or slots, so it cannot clear one "
            "pool. Use `graftsim run` on a scenario that names this file as arrivals.initial."
        )
    if file.stays:
        latest = int(file.stays.arrival.max(initial=1, where=file.stays.departure > 0))
        pool = replace(pool, period=latest, arrival=np.minimum(file.stays.arrival, latest))
        notes.append("Everyone was matched at once. To follow the file's times, replay it.")
    market = MARKETS[file.market]
    notes += [f"Under {table['name']}, {note}" for note in review(chosen, file.cohort, market, 1)]
    if time_limit is not None:
        pool = replace(pool, deadline=time.monotonic() + time_limit)
    stages = clear(pool, market, chosen, table["name"], np.random.default_rng(seed))
    notes += getattr(chosen, "notes", ())
    unmatched, expected = _unmatched(stages, chosen, time_limit), None
    if failures:
        failures["max_size"] = getattr(chosen, "max_size", "unlimited")
        expected = sum(expected_transplants(m, pool, **failures) for _, pool, m in stages)
    return MatchResult(file, table, declared(chosen), stages, unmatched, tuple(notes), expected)


def _take_failures(policy: PolicyTable, market: str) -> dict[str, Any]:
    """The terms of failure. They are taken out of the table unless the policy plans by them."""
    given = {key: policy[key] for key in ("failure", "recourse") if policy.get(key) is not None}
    if not given or "name" not in policy:
        return {}
    entry = find(policy["name"], market)
    if not entry.declares.uses_optimiser and given.keys() & entry.parameters.keys():
        return {}  # A plug-in may mean anything by its own option.
    if "failure" not in given:
        raise InputError("recourse needs the chance that a graft fails. Add --failure 0.3.")
    if not isinstance(given.get("recourse", False), bool):
        raise InputError(f"recourse = {given['recourse']!r} is not possible. Give true or false.")
    others = {key: value for key, value in policy.items() if key not in given}
    if "expected" not in declared(build(others, market)).criteria:
        for key in given:
            del policy[key]
    return given | {"failure": FailureChance.of(given["failure"])}


def _unmatched(
    stages: list[tuple[Stage, Pool, Matching]], policy: Policy, time_limit: float | None
) -> dict[int, str]:
    reasons = dict.fromkeys(range(len(stages[0][1].cohort.patients)), "no-exchange")
    for _, _, matching in stages:
        for patient in matching.patients:
            del reasons[patient]
    deadline = None if time_limit is None else time.monotonic() + max(time_limit, _LEAST_SECONDS)
    for stage, pool, matching in stages:
        if stage.direct or not reasons:
            continue
        left = np.isin(pool.patients, [p for p, why in reasons.items() if why != "lost-out"])
        found, undecided = _in_some_exchange(replace(pool, deadline=deadline), policy, left)
        reasons |= dict.fromkeys(pool.patients[undecided].tolist(), "undecided")
        reasons |= dict.fromkeys(pool.patients[left & found].tolist(), "lost-out")
        reasons |= dict.fromkeys(matching.released, "chose-waiting-list")
    return reasons


def _in_some_exchange(pool: Pool, policy: Policy, asked: Bools) -> tuple[Bools, Bools]:
    """Those found in an exchange, and those for whom time ran out."""
    if own_rule := getattr(policy, "in_some_exchange", None):
        return own_rule(replace(pool, deadline=None)), np.zeros_like(asked)
    limits = {k: getattr(policy, k) for k in ("max_size", "max_chain") if hasattr(policy, k)}
    return in_some_exchange(pool, asked=asked, **limits)
