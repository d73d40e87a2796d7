"""Clear a pickled pool with whichever graftsim is on the path, and print what that took.

It uses nothing that the release lacks.
"""

import json
import math
import pickle
import sys
import time
from pathlib import Path

from graftsim import Pool, optimise

ENOUGH_SECONDS, MOST_REPEATS = 3, 30


def main(path: str) -> None:
    cohort, stage, patients, time_limit, options = pickle.loads(Path(path).read_bytes())
    times = []
    while sum(times[1:]) < ENOUGH_SECONDS and sum(times) < 20 and len(times) < MOST_REPEATS:
        deadline = time.monotonic() + time_limit if time_limit < math.inf else None
        pool = Pool(cohort, patients, cohort.single_donors, stage, deadline=deadline)
        start = time.process_time()
        matching = optimise(pool, **options)
        times.append(time.process_time() - start)
    reached = next(iter(matching.criteria.values()), len(matching.patients))
    print(json.dumps([min(times), reached, matching.optimal]))


if __name__ == "__main__":
    main(sys.argv[1])
