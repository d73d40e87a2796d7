"""Saying early that a study will be long, and what to change."""

import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from graftsim.matching.cooperation.shares import NEED_EVERY_COALITION
from graftsim.scenarios.point import Point

_FIRST_WORD = 10
"""Seconds without a finished replication, after which its likely causes are named."""
_PACE_KNOWN, _LONG = 20, 15 * 60
"""Seconds after the first batch at which the pace is judged, and those left that are long."""
_QUICK_SIZE, _QUICK_MEMBERS = 3, 8


def slow_parts(points: Sequence[Point]) -> list[str]:
    """What can make one replication take minutes or hours, each with its cure."""
    found = {}
    for point in points:
        for table in point.policies:
            label, joint = table["label"], point.cooperative(table)
            if joint and joint.shares in NEED_EVERY_COALITION:
                members = len(joint.names(point.population.places))
                if members > _QUICK_MEMBERS:
                    found[label, "shares"] = (
                        f"Under {label}, the shares of {members} members take {2**members:,} "
                        'optima in each match run: shares = "benefit" takes far fewer.'
                    )
            declared = [round_.declares for round_ in point.rounds(table)]
            if any(d.uses_optimiser and d.limits.size > _QUICK_SIZE for d in declared):
                found[label, "size"] = (
                    f"Under {label}, the search for exchanges of more than {_QUICK_SIZE} patients "
                    f"can take hours in a large pool: max_size = {_QUICK_SIZE} is quick."
                )
    return list(found.values())


@contextmanager
def warning_if_long(causes: Sequence[str]) -> Iterator[Callable[[int], None]]:
    """Gives a function to call after each batch, with the replications that are left."""
    opening = f"No replication has finished in {_FIRST_WORD} seconds."
    alarm = threading.Timer(_FIRST_WORD, warnings.warn, [" ".join([opening, *causes])])
    first: tuple[float, int] | None = None
    judged = False

    def finished(left: int) -> None:
        nonlocal first, judged
        alarm.cancel()
        # The first batch may have waited for the compiler, so the pace is taken from there on.
        first = first or (time.monotonic(), left)
        if not judged and (spent := time.monotonic() - first[0]) > _PACE_KNOWN and left < first[1]:
            judged, to_go = True, spent * left / (first[1] - left)
            if to_go > _LONG:
                span = f"{to_go / 60:.0f} minutes" if to_go < 7200 else f"{to_go / 3600:,.0f} hours"
                advice = "Ctrl-C keeps what is finished, and fewer --replications end sooner."
                message = " ".join([f"At this pace the rest takes about {span}.", advice, *causes])
                warnings.warn(message, stacklevel=1)

    if causes:
        alarm.start()
    try:
        yield finished
    finally:
        alarm.cancel()
