"""`graftsim.match`: read a file, clear it under a policy, and find why each patient is left."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from graftsim.clearing.people import CHOICES, OPEN_TO, check_open_to, pool_of, with_choices
from graftsim.clearing.reasons import Explanation, explain
from graftsim.clearing.result import MatchResult
from graftsim.clearing.stages import Cleared, clear
from graftsim.errors import InputError
from graftsim.formats.pool_file import PoolFile
from graftsim.formats.pools import read_pool
from graftsim.formats.registries.crossmatch import notes_on_own_draws
from graftsim.matching.arrays import Bools
from graftsim.matching.cooperation.joint_pool import as_options
from graftsim.matching.failure import FailureChance
from graftsim.matching.markets import MARKETS
from graftsim.matching.optimiser import expected_transplants, in_some_exchange
from graftsim.matching.pool import Pool
from graftsim.policies.catalogue import find
from graftsim.policies.declaration import declared
from graftsim.policies.options import (
    PolicyTable,
    build,
    checked_second_choice,
    resolve,
    second_choice_of,
)
from graftsim.policies.protocol import Policy, WithNotes, WithOwnShapes
from graftsim.policies.review import review

if TYPE_CHECKING:
    from pandas import DataFrame

_READING = signature(read_pool).parameters.keys() - {"path", "seed", "needs_patients", "take"}
_LEAST_SECONDS = 0.5
"""What the reasons of the unmatched may take, however little of the time limit is left."""


def match_pool(
    file: "PoolFile | str | Path | DataFrame",
    policy: PolicyTable | str = "two-three-way",
    *,
    seed: int = 1,
    time_limit: float | None = None,
    **options: Any,
) -> MatchResult:
    """Clear everyone in a file at once: a path, a DataFrame, or what `read_pool` gave.

    `options` are those of `read_pool`, such as `sheet`, and of the policy, such as `max_size`.
    A policy with its options may also be a table, as in a scenario. With `failure`, and perhaps
    `recourse`, any policy's result has its `expected` transplants. With the policy's
    `second_choice`, give `blood_incompatible` or `right_lobe`: a share, or a yes-or-no trait.
    With its `compatible_pairs`, `require` says what they join for: `{"younger_by": 10}`.
    """
    reading = {name: options.pop(name) for name in _READING if name in options}
    if isinstance(file, PoolFile) and reading:
        raise InputError(f"the pool is already read. Give {', '.join(reading)} to read_pool.")
    if not isinstance(file, PoolFile):
        # Days for periods, so that longest-waiting goes by the dates themselves.
        file = read_pool(file, seed=seed, **{"period_days": 1, **reading})
    given = ({"name": policy} if isinstance(policy, str) else dict(policy)) | options
    choices = _take_choices(given)
    failures = _take_failures(given, file.market)
    table = resolve(given, file.market)
    name, chosen, market = table["name"], build(table, file.market), MARKETS[file.market]
    if not isinstance(chosen, Policy):
        raise InputError(
            f"policy '{name}' needs a scenario's regions or slots, so it cannot clear one "
            "pool. Use `graftsim run` on a scenario that names this file as arrivals.initial."
        )
    _check(table, file, choices, time_limit)
    file = with_choices(file, choices)
    pool, notes = pool_of(file), [*file.notes, *notes_on_own_draws(file)]
    if file.stays and not file.records:
        notes.append("Everyone was matched at once. To follow the file's times, replay it.")
    for note in review(chosen, file.cohort, market, pool.period_days, pool.homes):
        notes.append(f"Under {name}, {note}")
    if time_limit is not None:
        pool = replace(pool, deadline=time.monotonic() + time_limit)

    rng = np.random.default_rng(seed)
    stages = clear(pool, market, chosen, name, rng, second_choice_of(table))
    if isinstance(chosen, WithNotes):
        notes += chosen.notes
    unmatched, expected = _unmatched(stages, chosen, pool.deadline), None
    if failures:
        failures["max_size"] = as_options(declared(chosen).limits)[0]
        expected = sum(expected_transplants(m, pool, **failures) for _, pool, m in stages)
    return MatchResult(file, table, declared(chosen), stages, unmatched, tuple(notes), expected)


def why(
    file: PoolFile, donor: str, patient: str, options: Mapping[str, Any]
) -> tuple[PoolFile, Explanation]:
    """One graft explained under the options of `match_pool`, with no matching sought."""
    choices = {key: options[key] for key in CHOICES if key in options}
    file = with_choices(file, choices)
    usual = "exchange" if choices.keys() - {"require"} else "never"
    option = checked_second_choice(options.get("second_choice", usual), file.market)
    check_open_to(option, file, choices)
    return file, explain(file, donor, patient, option)


def _check(
    table: PolicyTable, file: PoolFile, choices: Mapping[str, Any], time_limit: float | None
) -> None:
    if table.get("scores") and file.cohort.scores is None:
        raise InputError("the file has no scores. Leave out --scores.")
    if table.get("priority") == "longest-waiting" and not (file.stays or file.records):
        raise InputError("priority longest-waiting needs arrivals. Add the column 'arrival'.")
    if time_limit is not None and not 0 <= time_limit < math.inf:
        raise InputError(f"--time-limit {time_limit:g} is not possible. Give it in seconds.")
    if choices.get("require") and not table.get("compatible_pairs"):
        raise InputError("require is for compatible pairs who join. Add --compatible-pairs.")
    check_open_to(second_choice_of(table), file, choices)
    if (key := OPEN_TO.get(file.market)) in choices and "second_choice" not in table:
        raise InputError(
            f"{key} changes nothing while second_choice is never. Add "
            "--second-choice exchange, or own-donor."
        )


def _take_choices(policy: PolicyTable) -> dict[str, Any]:
    """The options that describe the people. A plug-in keeps its own of the same names."""
    own = find(policy["name"]).parameters if "name" in policy else {}
    taken = {key: policy.pop(key) for key in CHOICES if key in policy and key not in own}
    return {key: value for key, value in taken.items() if value is not None}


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


def _unmatched(stages: list[Cleared], policy: Policy, deadline: float | None) -> dict[int, str]:
    reasons = dict.fromkeys(range(len(stages[0][1].cohort.patients)), "no-exchange")
    for _, _, matching in stages:
        for patient in matching.patients:
            del reasons[patient]
    if deadline is not None:
        deadline = max(deadline, time.monotonic() + _LEAST_SECONDS)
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
    if isinstance(policy, WithOwnShapes):
        return policy.in_some_exchange(replace(pool, deadline=None)), np.zeros_like(asked)
    size, chain = as_options(declared(policy).limits)
    return in_some_exchange(pool, asked=asked, max_size=size, max_chain=chain)
